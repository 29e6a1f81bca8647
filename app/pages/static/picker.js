// Takes a file, by a button or a drop, and has it read again when a choice about it changes.

import { latest } from "./api.js";
import { button, el, field, fill, hint, offer, short } from "./dom.js";
import { complain, problemBox, statusLine } from "./notices.js";
import { readingOptions } from "./options.js";
import { readings } from "./readings.js";
import { LABELS } from "./wording.js";

/**
 * `read(file, query, signal)` is called for each file and each change. It answers with the `table`
 * and a `summary`, and may fill the node `result`. If it throws, `failed()` is called. `divert(files)`
 * may answer with a promise of whether it has taken them, as they are not tables.
 */
export function filePicker({ scope, read, result, failed = () => {}, context, divert }) {
  let [file, name, reading] = [null, null, Promise.resolve(false)];
  let lackedKey = false;
  const [choices, nextRead] = [readings(scope), latest()];
  const [status, problem] = [statusLine(), problemBox()];

  const input = el("input", { type: "file", hidden: true, onchange: () => take([...input.files]) });
  const choose = button("Choose a file", () => input.click(), "primary");
  const formats = hint("Excel, CSV, SPSS, Stata, SAS, R and more");
  const drop = el("div", { class: "drop", onfiles: (event) => take(event.detail) });
  fill(drop, input, el("p", {}, choose, " ", el("span", {}, "or drop it here")), formats);

  const options = readingOptions((given) => {
    if (JSON.stringify(given) === JSON.stringify(choices.options(name))) return;
    choices.setOptions(name, given);
    run();
  });
  const sheet = el("select", { onchange: () => turnTo(sheet.value) });
  const sheetField = field(LABELS.sheet, sheet);
  const undo = button("Undo the changes to the columns", () => run(choices.forgetColumns()));
  sheetField.hidden = options.node.hidden = undo.hidden = true;

  function turnTo(chosen) {
    choices.setSheet(name, chosen);
    options.show(choices.options(name));
    run();
  }

  function take(files) {
    input.value = "";
    const diverted = divert?.(files);
    if (diverted) diverted.then((taken) => taken || takeTable(files));
    else takeTable(files);
  }

  function takeTable(files) {
    if (files.length > 1) complain(problem, new Error("Drop one file at a time."));
    if (files.length !== 1) return;
    [file, name] = [files[0], files[0].name];
    sheetField.hidden = true;
    options.node.open = false;
    run(true);
  }

  function offerSheets({ sheet: read, sheets } = {}) {
    if (!sheets || sheets.length < 2) return;
    // Within an archive, the sheet that was read is named after its file: `book.xlsx/Sheet1`.
    const chosen = sheets.find((each) => each === read) ?? sheets.find((each) => read.startsWith(`${each}/`));
    offer(
      sheet,
      sheets.map((each) => [each, short(each)]),
      chosen,
    );
    choices.settle(name, chosen);
    sheetField.hidden = false;
  }

  function show({ table, summary }) {
    offerSheets(table?.detected);
    fill(status, el("strong", {}, short(name)), `: ${summary}`);
    fill(choose, "Choose another file").className = "";
    drop.classList.add("used");
    options.node.hidden = false;
  }

  async function attempt(signal, fresh) {
    try {
      if (!file) throw new Error(`Choose ${short(name)} again, and it will be read in this way.`);
      const query = await choices.query(file, signal);
      if (fresh && !signal.aborted) options.show(choices.options(name));
      const found = await read(file, query, signal);
      signal.throwIfAborted();
      show(found);
      if (found.table) choices.succeeded(name, found.table);
      return true;
    } catch (error) {
      if (signal.aborted) return false;
      if (error.code === "unknown_sheet" && fresh) {
        // Another file, under a name that was seen before.
        choices.setSheet(name, null);
        return attempt(signal, false);
      }
      lackedKey = error.status === 401;
      failed();
      fill(result);
      fill(status, el("strong", {}, short(name)), " could not be used.");
      complain(problem, error, context);
      offerSheets(error.sheets ? error : error.detected);
      options.show(choices.options(name));
      options.openFor(error.message);
      options.node.hidden = false;
      undo.hidden = !file || !choices.hasColumns();
      return false;
    }
  }

  function run(fresh = false) {
    if (!name) return;
    [undo.hidden, lackedKey] = [true, false];
    fill(problem);
    fill(status, el("progress", { "aria-hidden": "true" }), ` Reading ${short(name)}…`);
    if (fresh) fill(result, failed());
    reading = attempt(nextRead(), fresh);
  }

  return {
    node: el("div", {}, drop, status, problem, undo, sheetField, result, options.node),
    again: () => run(),
    /** Reads a file that was refused for want of a key. */
    withKey: () => lackedKey && run(),
    column: choices.column,
    setColumn: (...change) => run(choices.setColumn(...change)),
    /** Whether the last change has been read, once it has. */
    async settled() {
      for (let awaited; awaited !== reading; ) await (awaited = reading);
      return reading;
    },
    /** After a reload, when the service has the table and the browser no longer has its file. */
    resume(filename, found) {
      [name, reading] = [filename, Promise.resolve(true)];
      options.show(choices.options(name));
      show(found);
    },
    used: () => name !== null,
  };
}
