// Predictions for a second file, beside its own rows.

import { call } from "./api.js";
import { csv, decimalMark } from "./csv.js";
import { button, counted, el, field, fill, grid, hint, offer, save, short } from "./dom.js";
import { warningList } from "./notices.js";
import { filePicker } from "./picker.js";
import { shownCell } from "./reading.js";
import { totalsView } from "./totals.js";

const SHOWN_ROWS = 10;
const SHOWN_COLUMNS = 30;
const NAMED_FEATURES = 8;
const LEVELS = [
  ["0.8", "80%: right 8 times in 10"],
  ["0.9", "90%: right 9 times in 10"],
  ["0.95", "95%: right 19 times in 20"],
];

/** The answer's columns, as [name, values]. */
function resultsOf(model, answer, level) {
  const name =
    model.positive !== null
      ? `Chance that ${model.response} is ${model.positive}`
      : `Predicted ${model.response}`;
  const percent = `${Math.round(100 * level)}%`;
  const results = [
    [name, answer.predictions],
    [`Low (${percent})`, answer.lower],
    [`High (${percent})`, answer.upper],
  ];
  return results.filter(([, values]) => values);
}

/** The file's own cells, or row numbers if those cannot be had or would not line up. */
function ownCells(preview, count) {
  if (preview.rows?.length === count) {
    return { names: preview.columns.map(({ name }) => name), rows: preview.rows };
  }
  const why = preview.message ? ` ${preview.message}` : "";
  const note = `The predictions are in the file's order, without its own columns.${why}`;
  return { names: ["Row"], rows: Array.from({ length: count }, (_, i) => [i + 1]), note };
}

function quantity(value) {
  const digits =
    Math.abs(value) < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return value.toLocaleString([], digits);
}

/** Rounding must not make a chance look like a certainty. */
const chance = (value) => (value > 0.999 ? `> ${quantity(0.999)}` : quantity(value));

function firstRows(results, own, rounded) {
  const heads = [...results.map(([name]) => name), ...own.names.slice(0, SHOWN_COLUMNS)];
  const rows = own.rows
    .slice(0, SHOWN_ROWS)
    .map((row, i) => [
      ...results.map(([, values]) => el("strong", {}, rounded(values[i]))),
      ...row.slice(0, SHOWN_COLUMNS).map(shownCell),
    ]);
  return grid(
    "The first predictions",
    heads.map((name) => short(name, 40)),
    rows,
  );
}

function introduction({ features, exposure, cohort_column, request }) {
  const columns = [cohort_column, exposure, ...features].filter((name) => name !== null);
  const listed = (names) => names.map((name, i) => [i > 0 && ", ", el("bdi", {}, short(name, 40))]);
  const others = columns.length - NAMED_FEATURES;
  const needs = columns.length > 0 && [
    " It needs the columns that the model learned from: ",
    listed(columns.slice(0, NAMED_FEATURES)),
    others > 0 ? ` and ${others} more.` : ".",
  ];
  const group = Object.entries(request.target?.where ?? {}).map(([name, is]) => `${name} ${is}`);
  return [
    el("p", {}, "Choose a table with a row for each case to predict.", needs),
    group.length > 0 && el("p", {}, "Every row is taken to be from ", listed(group), "."),
  ];
}

export function predictView(model) {
  const output = el("div");
  const picker = filePicker(predict, output);
  const level = offer(el("select", { onchange: picker.again }), LEVELS, "0.9");
  const levelField = field(
    "How sure should the range from low to high be?",
    level,
    model.positive !== null &&
      "Each row gets a chance from 0 to 1, and a range for that chance.",
  );

  async function predict(file, query, signal) {
    const preview = await call("previews", { file, query, signal }).catch((error) => error);
    // Known before the prediction, which may fail only because this is the wrong sheet.
    picker.offerSheets(preview.detected);
    const range = { level: level.value };
    const answer = await call(`models/${model.id}/predict`, {
      file,
      query: { ...query, ...range, flags: true },
      signal,
    });
    const results = resultsOf(model, answer, range.level);
    const own = ownCells(preview, answer.predictions.length);

    function download() {
      const notes = answer.flags.map((codes) => codes.join(" "));
      const added = notes.some(Boolean) ? [["Warnings", notes], ...results] : results;
      const head = [...own.names, ...added.map(([name]) => name)];
      const rows = own.rows.map((row, i) => [...row, ...added.map(([, values]) => values[i])]);
      const stem = file.name.replace(/\.[^.]*$/, "");
      save(csv([head, ...rows], decimalMark(preview.detected)), `${stem}-predictions.csv`);
    }

    fill(
      output,
      warningList(answer.warnings),
      el("p", {}, button("Download the predictions (CSV)", download, "primary")),
      hint(
        own.note ??
          "The download has every row of your file, with the predictions in its last columns.",
      ),
      firstRows(results, own, model.positive !== null ? chance : quantity),
      totalsView(model, { file, query: { ...query, ...range }, signal }, preview, quantity),
    );
    return `${counted(answer.predictions.length, "prediction")}.`;
  }

  return el("section", {}, introduction(model), levelField, picker.node);
}
