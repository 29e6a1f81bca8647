// How a file is to be read: which of a person's earlier choices apply to it.

import { call } from "./api.js";
import { several } from "./options.js";
import { recall, recallAll, remember } from "./store.js";

const namesOf = ({ columns }) => columns.map(({ name }) => name);

/** Options belong to one sheet of one file, and a column's type and codes to its name. */
export function readings(scope) {
  const sheetOf = (name) => recall([scope, "sheet", name]);
  const optionsKey = (name) => [scope, "options", name, sheetOf(name) ?? ""];

  function layout(sheet, { missing_value, ...options } = {}, decimal = options.decimal) {
    const query = { ...options, missing_value: several(missing_value, decimal), row_numbers: "file" };
    return sheet ? { ...query, sheet } : query;
  }

  const look = (file, query, signal) => call("previews", { file, query: { ...query, limit: 0 }, signal });

  /** A file of another name takes the last one's options if they give it the same columns. */
  async function inherit(file, signal) {
    const last = recall([scope, "last"]);
    if (!last || recallAll([scope, "options", file.name]).length || sheetOf(file.name)) return;
    const names = await look(file, layout(last.sheet, last.options), signal).then(namesOf, () => []);
    const shared = names.filter((name) => last.names.includes(name)).length;
    if (signal.aborted || shared < 0.8 * Math.max(names.length, last.names.length)) return;
    remember([scope, "sheet", file.name], last.sheet);
    remember(optionsKey(file.name), last.options);
  }

  return {
    options: (name) => recall(optionsKey(name)) ?? {},
    setOptions: (name, options) => remember(optionsKey(name), options),
    setSheet: (name, sheet) => remember([scope, "sheet", name], sheet),
    column: (what, column) => recall([scope, "column", column, what]),
    setColumn: (what, column, value) => remember([scope, "column", column, what], value || null),
    hasColumns: () => recallAll([scope, "column"]).length > 0,
    forgetColumns() {
      for (const [key] of recallAll([scope, "column"])) remember([scope, "column", ...key], null);
    },
    /** The sheet that was read unasked becomes the one that its options belong to. */
    settle(name, sheet) {
      if (sheetOf(name) || !sheet) return;
      const options = recall(optionsKey(name));
      remember(optionsKey(name), null);
      remember([scope, "sheet", name], sheet);
      if (options) remember(optionsKey(name), options);
    },
    succeeded(name, table) {
      const options = recall(optionsKey(name)) ?? {};
      if (!sheetOf(name) && !Object.keys(options).length) return;
      remember([scope, "last"], { names: namesOf(table), sheet: sheetOf(name), options });
    },
    async query(file, signal) {
      await inherit(file, signal);
      const [sheet, options] = [sheetOf(file.name), recall(optionsKey(file.name))];
      const changes = recallAll([scope, "column"]);
      if (!changes.length && !options?.missing_value?.includes(",")) return layout(sheet, options);
      const table = await look(file, layout(sheet, options, ","), signal);
      const [names, { decimal }] = [namesOf(table), table.detected];
      const query = layout(sheet, options, decimal);
      const values = (wanted) => changes.filter(([[name, what]]) => what === wanted && names.includes(name));
      query.column_type = values("type").map(([[name], type]) => `${name}:${type}`);
      for (const [[name], codes] of values("empty")) {
        query.missing_value.push(...several(codes, decimal).map((code) => `${name}:${code}`));
      }
      return query;
    },
  };
}
