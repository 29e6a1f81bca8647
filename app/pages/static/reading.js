// Shows how a file was read.

import { counted, el, fill, grid, hint, offer, short } from "./dom.js";
import { warningList } from "./notices.js";

const MOST_COLUMNS = 100;
const TYPES = { number: "number", text: "text", boolean: "yes or no", date: "date" };
const DELIMITERS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces" };
const FORMATS = [
  [/^xls/, "an Excel workbook"],
  [/^ods$/, "an OpenDocument spreadsheet"],
  [/^(z?sav|por)$/, "an SPSS file"],
  [/^dta$/, "a Stata file"],
  [/^(sas7bdat|xpt)$/, "a SAS file"],
  [/^rd[sa]$/, "an R file"],
  [/^parquet$/, "a Parquet file"],
];

function formatOf({ format, delimiter, decimal, compression }) {
  let name = FORMATS.find(([pattern]) => pattern.test(format))?.[1] ?? format.toUpperCase();
  if (/^[ct]sv$/.test(format) && delimiter) {
    name += ` with ${DELIMITERS[delimiter] ?? `“${delimiter}”`} between the cells`;
  }
  if (decimal === ",") name += ", using decimal commas";
  return compression ? `${name}, packed in ${compression}` : name;
}

export function summaryOf({ n_rows, columns, detected }) {
  const size = `${counted(n_rows, "row")} and ${counted(columns.length, "column")}`;
  return `${size}, read as ${formatOf(detected)}.`;
}

export function shownCell(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  // A workbook's dates have no spelling of their own.
  if (typeof value === "string") value = value.replace(/(?<=^\d{4}-\d\d-\d\d) 00:00:00$/, "");
  return typeof value === "string" ? short(value, 40) : value;
}

export const titled = ({ name, label }) => (label ? `${label} (${name})` : name);

function firstRows(columns, rows) {
  const shown = columns.slice(0, MOST_COLUMNS);
  const heads = shown.map((each) => [short(titled(each), 40), el("small", {}, TYPES[each.type])]);
  const cells = rows.map((row) => shown.map(({ name }) => shownCell(row[name])));
  const part = shown.length < columns.length ? `, in the first ${MOST_COLUMNS} columns` : "";
  const caption = hint(`The first ${counted(rows.length, "row")}${part}, as understood:`);
  return [caption, grid("The first rows", heads, cells)];
}

/** Each change is used at once. The rows stay, so that typing and the keyboard's place do too. */
function columnList(picker) {
  const node = el("div");
  let rows = new Map();

  function controls(name) {
    const change = (what) => (event) => picker.setColumn(what, name, event.target.value);
    const type = el("select", { "aria-label": `Type of ${name}`, onchange: change("type") });
    const codes = el("input", { "aria-label": `Codes for empty in ${name}`, onchange: change("empty") });
    codes.value = picker.column("empty", name) ?? "";
    return [offer(type, Object.entries(TYPES)), el("span"), codes];
  }

  function show(columns) {
    const same = columns.length === rows.size && columns.every(({ name }) => rows.has(name));
    if (!same) {
      rows = new Map(columns.map(({ name }) => [name, controls(name)]));
      fill(
        node,
        hint(
          "Numbers that are only codes, such as ward 1, 2 and 3, should be text. If some values " +
            "mean “no answer”, list them beside their column, as in 98; 99.",
        ),
        grid(
          "The columns",
          ["Column", "Type", "Empty cells", "Codes for empty"],
          columns.map((each) => [short(titled(each), 40), ...rows.get(each.name)]),
        ),
      );
    }
    for (const { name, type, missing } of columns) {
      const [select, count, codes] = rows.get(name);
      select.value = picker.column("type", name) ?? type;
      if (codes !== document.activeElement) codes.value = picker.column("empty", name) ?? "";
      fill(count, missing);
    }
  }

  return { node, show };
}

export function readingView(picker) {
  let columns = [];
  const [top, list] = [el("div"), columnList(picker)];
  // A table may have thousands of columns, so the list is built only when it is opened.
  const refresh = () => types.open && list.show(columns);
  const summary = el("summary", {}, "See or change the columns' types");
  const types = el("details", { ontoggle: refresh }, summary, list.node);
  return {
    node: el("div", {}, top, types),
    show(dataset, rows) {
      columns = dataset.columns;
      fill(top, warningList(dataset.warnings), firstRows(columns, rows));
      refresh();
    },
  };
}
