// One model: its report, its predictions and its file.

import { call, send } from "./api.js";
import { button, el, fill, heading, hint, save, short } from "./dom.js";
import { factsOf, titleOf } from "./models.js";
import { complain, problemBox } from "./notices.js";
import { predictView } from "./predict.js";
import { reportView } from "./report.js";

export function modelView(id, part, signal) {
  const predicting = part === "predict";
  const title = heading(1, "Model");
  const [facts, problem, body] = [hint(), problemBox(), el("div")];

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
          const query = route === "report" ? group : {};
          save(await (await send(`models/${id}/${route}`, { query })).blob(), filename);
        } catch (error) {
          complain(problem, error);
        }
      },
      "link",
    );

  function show(model) {
    fill(title, short(titleOf(model), 100));
    document.title = `${title.textContent} · TransL2E`;
    const stem = [...titleOf(model).replace(/[^\p{L}\p{M}\p{N}]+/gu, "-")].slice(0, 60).join("");
    const named = (ending) => `${stem}-${ending}`.replace(/^-+|-(?=-)/g, "");
    fill(facts, factsOf(model));
    fill(
      body,
      el(
        "p",
        { class: "actions" },
        download("Download the report", "report", named("report.html")),
        download("Download the model", "export", named("model.json")),
      ),
      el(
        "nav",
        { class: "tabs", "aria-label": "This model" },
        tab("Report", "", !predicting),
        tab("Predict for a new file", "/predict", predicting),
      ),
      predicting ? predictView(model) : reportView(model, signal, choose),
    );
  }

  call(`models/${id}`, { signal }).then(show, (error) => complain(problem, error));
  return el("div", {}, title, facts, problem, body);
}
