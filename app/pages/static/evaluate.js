// A model scored on a file of new rows that have their responses, and its earlier scores.

import { call, send } from "./api.js";
import { button, counted, el, field, fill, folded, grid, heading, hint, offer, save, short, when } from "./dom.js";
import { complain, problemBox, warningList } from "./notices.js";
import { quantity } from "./numbers.js";
import { filePicker } from "./picker.js";
import { columnOptions } from "./values.js";
import { groupOf, plainly } from "./wording.js";

const SHOWN_GROUPS = 200;
const SHOWN_SHIFTS = 10;
const LEADS = {
  holds: "The model holds on these rows.",
  unclear: "It is unclear whether the model holds on these rows.",
  worse: "The model does worse on these rows than expected.",
};
const percent = (share) => `${Math.round(100 * share)}%`;
const MEASURES = [
  ["n_rows", "Rows", quantity],
  ["n_outliers", "Outliers", quantity],
  ["loss", "Loss", quantity],
  ["loss_expected", "Expected loss", quantity],
  ["coverage", "Within their ranges", percent],
  ["observed_over_expected", "Observed / expected", quantity],
  ["calibration_slope", "Calibration slope", quantity],
  ["auc", "AUC", quantity],
  ["concordance", "Concordance", quantity],
  ["accuracy", "Accuracy", percent],
];

/** `rows` are pairs of a heading and its scores. A measure that none has is left out. */
function scoreGrid(label, first, rows) {
  const measures = MEASURES.filter(([key]) => rows.some(([, scores]) => scores[key] !== null));
  return grid(
    label,
    [first, "Verdict", ...measures.map(([, name]) => name)],
    rows.map(([name, scores]) => [
      name,
      scores.verdict === "worse" ? el("strong", {}, scores.verdict) : scores.verdict,
      ...measures.map(([key, , written]) => (scores[key] === null ? "" : written(scores[key]))),
    ]),
  );
}

function groupGrid({ by, groups, ...all }) {
  const isWorse = (each) => each.verdict === "worse";
  const many = groups?.length > SHOWN_GROUPS;
  const shown = many ? [...groups.filter(isWorse), ...groups.filter((each) => !isWorse(each))] : (groups ?? []);
  const rows = shown.slice(0, SHOWN_GROUPS).map((each) => [short(each.group ?? "(empty)"), each]);
  return [
    scoreGrid("The scores", short(by ?? "Group", 40), [["All the rows", all], ...rows]),
    many && hint(`These are ${SHOWN_GROUPS} of ${counted(groups.length, "group")}, with those that did worse first.`),
  ];
}

function shiftList(shifts) {
  const list = (some) => el("ul", {}, some.map((each) => el("li", {}, each.message)));
  const rest = shifts.slice(SHOWN_SHIFTS);
  return [
    heading(2, "What has changed since training"),
    list(shifts.slice(0, SHOWN_SHIFTS)),
    rest.length > 0 && folded(`${rest.length} more`, () => list(rest)),
  ];
}

function reportButton(label, id, problem, kind) {
  async function download() {
    fill(problem);
    try {
      save(await (await send(`evaluations/${id}/report`)).blob(), "evaluation.html");
    } catch (error) {
      complain(problem, error);
    }
  }
  return button(label, download, kind);
}

/** Without `admin`, nothing is stored, so there is no report. */
export function evaluateView(model, admin) {
  const [result, earlier, problem] = [el("div"), el("div"), problemBox()];
  const context = { predicting: true, group: groupOf(model) };
  const picker = filePicker({ scope: "scored rows", read, result, context });
  let chosen = model.cohort_column ?? "";
  const by = el("select", { onchange: () => ((chosen = by.value), picker.again()) });
  const byField = field("Also score each", by);
  byField.hidden = true;
  /** The file that was last scored, and what was stored of it. */
  let last = {};

  async function listEarlier() {
    const { items } = await call(`models/${model.id}/evaluations`);
    const named = ({ id, created_at }) =>
      admin ? reportButton(when(created_at), id, problem, "link") : when(created_at);
    const rows = items.map((each) => [named(each), each]);
    fill(earlier, rows.length > 0 && [heading(2, "Evaluations so far"), scoreGrid("Evaluations so far", "When", rows)]);
  }

  async function read(file, reading, signal) {
    fill(result);
    const preview = await call("previews", { file, query: { ...reading, limit: 1 }, signal }).catch(() => null);
    offer(by, [["", "Nothing: all the rows together"], ...columnOptions(preview?.columns ?? [])], chosen);
    byField.hidden = !preview;
    const query = { ...reading, ...(by.value && { by: by.value }) };
    const found = await call(`models/${model.id}/evaluate`, { file, query, signal }).catch((error) => {
      // It may have failed only because this is the wrong sheet.
      throw error.name === "AbortError" ? error : Object.assign(error, { detected: preview?.detected });
    });
    // One file is one evaluation, however often it is regrouped or read anew.
    const [before, sheet] = [last, preview?.detected.sheet];
    last = { file, sheet, id: found.id };
    if (before.id && before.file === file && before.sheet === sheet) {
      await send(`evaluations/${before.id}`, { method: "DELETE" }).catch(() => null);
    }
    signal.throwIfAborted();
    fill(
      result,
      el("p", {}, el("strong", {}, LEADS[found.verdict]), " ", plainly(found.reason, context)),
      warningList(found.warnings, context),
      groupGrid(found),
      hint(
        "The loss says how far off the predictions were, so lower is better. Outliers are not scored.",
        found.coverage !== null && ` About ${percent(found.level)} of the rows should be within their ranges.`,
      ),
      found.shifts.length > 0 && shiftList(found.shifts),
      found.id && el("p", {}, reportButton("Download the evaluation's report", found.id, problem, "primary")),
    );
    await listEarlier();
    return { table: preview, summary: `${counted(found.n_rows, "row")} scored.` };
  }

  listEarlier().catch((error) => complain(problem, error));
  const needs = [model.response, model.event, model.trials].filter((name) => name !== null);
  const introduction = el(
    "p",
    {},
    "To see whether the model still holds, choose a table of rows that it has not seen. It needs ",
    `the columns that a prediction does, and what came of each row: ${needs.map((name) => short(name)).join(" and ")}.`,
  );
  return el("section", {}, introduction, byField, picker.node, problem, earlier);
}
