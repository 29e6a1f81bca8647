// Writes a table as CSV that a spreadsheet opens in columns, and in which it runs nothing.

const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const SIGNED_NUMBER = /^[+-]\d[\d.,]*%?$/;

function cell(value, decimal) {
  if (value == null) return "";
  if (typeof value === "number") return String(value).replace(".", decimal);
  let text = String(value);
  if (FORMULA.test(text) && !SIGNED_NUMBER.test(text)) text = `'${text}`;
  // A spreadsheet that expects another separator ignores quotes that are not at a cell's start.
  text = text.replace(/([,;\t\r\n])(?=[ "]*[=+\-@＝＋－＠](?![\d.,]*$))/g, "$1'");
  return /[,;"\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A text file's own convention, or else that of the person's language. */
export function decimalMark(detected) {
  if (!/^[ct]sv$/.test(detected?.format)) return (1.5).toLocaleString().includes(",") ? "," : ".";
  return detected.delimiter === ";" ? "," : (detected.decimal ?? ".");
}

export function csv(rows, decimal) {
  const separator = decimal === "," ? ";" : ",";
  const lines = rows.map(
    (row) => `${row.map((value) => cell(value, decimal)).join(separator)}\r\n`,
  );
  // Without the mark at its start, Excel reads UTF-8 as a legacy code page.
  return new Blob(["\ufeff", lines.join("")], { type: "text/csv" });
}
