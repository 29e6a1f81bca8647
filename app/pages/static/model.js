// One model: its report, its predictions, its evaluations and its files.

import { call, send } from "./api.js";
import { button, el, fill, heading, save, short } from "./dom.js";
import { evaluateView } from "./evaluate.js";
import { complain, problemBox } from "./notices.js";
import { factsOf, manage, titleOf } from "./overview.js";
import { predictView } from "./predict.js";
import { reportView } from "./report.js";

/** By model and part, so that a file's results outlast a look at anything else. */
const views = new Map();

function kept(model, part, build) {
  const key = `${model.id}/${part}`;
  if (!views.has(key)) views.set(key, build());
  return views.get(key);
}

/** Without `admin`, there is no report and no file that could hold rows. */
export function modelView(id, part, signal, admin) {
  const evaluating = part === "evaluate";
  const predicting = part === "predict" || (!admin && !evaluating);
  const title = heading(1, "Model");
  const [facts, problem, actions, body] = [el("div"), problemBox(), el("div"), el("div")];

  const tab = (label, path, current) =>
    el("a", { href: `#/models/${id}${path}`, "aria-current": current && "page" }, label);

  let group = {};
  const choose = (cohort) => (group = cohort ? { cohort } : {});

  const download = (label, route, filename) =>
    button(
      label,
      async () => {
        fill(problem);
        try {
          const query = { report: group, effects: { ...group, format: "csv" } }[route];
          const content = await (await send(`models/${id}/${route}`, { query })).blob();
          // Without the mark at its start, Excel reads UTF-8 as a legacy code page.
          save(route === "effects" ? new Blob(["\ufeff", content]) : content, filename);
        } catch (error) {
          complain(problem, error);
        }
      },
      "link",
    );

  function describe(model) {
    if (!model) return location.replace("#/models");
    fill(title, short(titleOf(model), 100));
    document.title = `${title.textContent} · TransL2E`;
    const stem = [...titleOf(model).replace(/[^\p{L}\p{M}\p{N}]+/gu, "-")].slice(0, 60).join("");
    const named = (ending) => `${stem}-${ending}`.replace(/^-+|-(?=-)/g, "");
    const own = admin && manage(model, describe);
    fill(facts, factsOf(model));
    fill(
      actions,
      el(
        "p",
        { class: "actions" },
        admin && download("Download the report", "report", named("report.html")),
        download("Download the effects", "effects", named("effects.csv")),
        admin && download("Download the model", "export", named("model.json")),
        admin && model.method === "auto" && download("Download the plan", "plan", named("plan.json")),
        own.buttons,
      ),
      own.node,
    );
  }

  function show(model) {
    describe(model);
    const tabs = [
      admin && tab("Report", "", !predicting && !evaluating),
      tab("Predict for a new file", "/predict", predicting),
      tab("Evaluate on new rows", "/evaluate", evaluating),
    ];
    fill(
      body,
      el("nav", { class: "tabs", "aria-label": "This model" }, tabs),
      predicting && kept(model, "predict", () => predictView(model)),
      evaluating && kept(model, `evaluate as ${admin}`, () => evaluateView(model, admin)),
      !predicting && !evaluating && reportView(model, signal, choose),
    );
  }

  call(`models/${id}`, { signal }).then(show, (error) => complain(problem, error));
  return el("div", {}, title, facts, problem, actions, body);
}
