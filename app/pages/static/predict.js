// Predictions for a second file, beside its own rows.

import { call, send } from "./api.js";
import { decimalMark } from "./csv.js";
import { button, counted, el, field, fill, grid, hint, offer, save, short } from "./dom.js";
import { complain, problemBox, warningList } from "./notices.js";
import { quantity, toldApart } from "./numbers.js";
import { listed } from "./overview.js";
import { filePicker } from "./picker.js";
import { shownCell, titled } from "./reading.js";
import { chosenAs, recall } from "./store.js";
import { totalsView } from "./totals.js";
import { LABELS, groupOf } from "./wording.js";

const SHOWN_ROWS = 10;
const SHOWN_COLUMNS = 30;
const NAMED_FEATURES = 8;
const TYPING_PAUSE = 400;
const LEVELS = [
  ["0.8", "80%: right 8 times in 10"],
  ["0.9", "90%: right 9 times in 10"],
  ["0.95", "95%: right 19 times in 20"],
];

/** The headings of what is predicted, and a function that gives a row's cells under them. */
function outcomes(model, answer, level) {
  const percent = `${Math.round(100 * level)}%`;
  const [low, high] = [`Low (${percent})`, `High (${percent})`];
  const { predictions, lower, upper, classes, times = [] } = answer;
  // Rounding must not make a chance look like a certainty.
  const chances = (values) => toldApart(values, [1]);
  if (classes) {
    const range = model.cuts ? [low, high] : [];
    return [
      [`Predicted ${model.response}`, ...range, ...classes.map((name) => `Chance of ${name}`)],
      (i) => [
        ...[predictions, lower, upper].slice(0, 1 + range.length).map((each) => String(each[i])),
        ...answer.probabilities[i].flatMap((chance) => chances([chance])),
      ],
    ];
  }
  const mean = answer.horizon && `Mean ${model.response} up to ${quantity(answer.horizon)}`;
  const chance = model.positive !== null && `Chance that ${model.response} is ${model.positive}`;
  const shares = chance || model.family === "proportion";
  const curves = [answer.survival, answer.survival_lower, answer.survival_upper];
  return [
    [chance || mean || `Predicted ${model.response}`, ...times.map((time) => `Chance of lasting past ${time}`)].flatMap(
      (what) => [what, low, high],
    ),
    (i) => [
      ...(shares ? chances : toldApart)([predictions[i], lower[i], upper[i]]),
      ...times.flatMap((_, k) => chances(curves.map((each) => each[i][k]))),
    ],
  ];
}

function firstRows(model, answer, level, preview) {
  const [names, cells] = outcomes(model, answer, level);
  const flagged = answer.flags.slice(0, SHOWN_ROWS).some((codes) => codes.length);
  const own = (preview?.columns ?? []).slice(0, SHOWN_COLUMNS).map(titled);
  const heads = [...names, ...(flagged ? ["Warnings"] : []), ...own];
  const rows = answer.predictions.slice(0, SHOWN_ROWS).map((_, i) => [
    ...cells(i).map((text) => el("strong", {}, short(text, 40))),
    ...(flagged ? [answer.flags[i].join(", ").replaceAll("_", " ")] : []),
    ...(preview?.rows[i] ?? []).slice(0, SHOWN_COLUMNS).map(shownCell),
  ]);
  return grid(
    "The first predictions",
    heads.map((name) => short(name, 40)),
    rows,
  );
}

function introduction({ features, exposure, time, cohort_column, labels, request }) {
  const names = [...new Set([cohort_column, exposure, time, ...features])].filter((name) => name !== null);
  const columns = names.map((name) => titled({ name, label: Object.hasOwn(labels, name) && labels[name] }));
  const needs = columns.length > 0 && [
    " It needs the columns that the model learned from: ",
    listed(columns, NAMED_FEATURES),
    ".",
  ];
  const group = Object.entries(request.target?.where ?? {})
    .filter(([, is]) => is?.constructor !== Object) // A range names no group.
    .map(([name, is]) => `${name} ${is}`);
  return [
    el("p", {}, "Choose a table with a row for each case to predict.", needs),
    group.length > 0 && el("p", {}, "Every row is taken to be from ", listed(group), "."),
  ];
}

function downloadButton(model, file, query, detected) {
  const problem = problemBox();

  async function download() {
    fill(problem);
    try {
      const asked = { ...query, output: "file", output_decimal: decimalMark(detected) };
      const content = await (await send(`models/${model.id}/predict`, { file, query: asked })).blob();
      const ending = content.type.startsWith("text/") ? "csv" : "xlsx";
      save(content, `${file.name.replace(/\.[^.]*$/, "")}-predictions.${ending}`);
    } catch (error) {
      complain(problem, error, { predicting: true });
    }
  }

  return [el("p", {}, button("Download the predictions", download, "primary")), problem];
}

export function predictView(model) {
  const [result, context] = [el("div"), { predicting: true, group: groupOf(model) }];
  const picker = filePicker({ scope: "new rows", read, result, context });
  const level = chosenAs(["level"], el("select", { onchange: picker.again }));
  const levelField = field(
    "How sure should the range from low to high be?",
    offer(level, LEVELS, recall(["level"]) ?? "0.9"),
    model.positive !== null && "Each row gets a chance from 0 to 1, and a range for that chance.",
  );
  // A change comes only when the field is left, and would take away the button being pressed.
  let typing = null;
  function oninput() {
    clearTimeout(typing);
    fill(result);
    typing = setTimeout(picker.again, TYPING_PAUSE);
  }
  const times = chosenAs(["times", model.id], el("input", { type: "text", oninput }));
  times.value = recall(["times", model.id]) ?? "";
  const timesField =
    model.horizon !== null &&
    field(
      LABELS.times,
      times,
      `Times in the unit of ${model.response}, with spaces between. Follow-up ends at ${quantity(model.follow_up)}.`,
    );

  async function read(file, reading, signal) {
    fill(result);
    const top = { ...reading, limit: SHOWN_ROWS, as_written: true };
    const preview = await call("previews", { file, query: top, signal }).catch(() => null);
    const query = { ...reading, level: level.value, times: times.value.split(/,?\s+|;/).filter(Boolean) };
    const answer = await call(`models/${model.id}/predict`, {
      file,
      query: { ...query, flags: true },
      signal,
    }).catch((error) => {
      // It may have failed only because this is the wrong sheet.
      throw error.name === "AbortError" ? error : Object.assign(error, { detected: preview?.detected });
    });
    const flagged = answer.flags.filter((codes) => codes.length).length;
    fill(
      result,
      warningList(answer.warnings, context),
      downloadButton(model, file, query, preview?.detected),
      hint(
        "The download is your own file, with the predictions in its last columns.",
        flagged > 0 && ` Its column “Warnings” marks the ${counted(flagged, "row")} to check.`,
      ),
      firstRows(model, answer, query.level, preview),
      !answer.classes && !answer.horizon && totalsView(model, { file, query }, preview ?? {}),
    );
    return { table: preview, summary: `${counted(answer.predictions.length, "prediction")}.` };
  }

  return el("section", {}, introduction(model), levelField, timesField, picker.node);
}
