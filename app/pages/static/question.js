// The form that becomes a fit request. What is sent is read from the controls as they stand.

import { cohortChoice } from "./cohort.js";
import { el, field, fill, offer, short, tick, visible } from "./dom.js";
import { featureChoice } from "./features.js";
import { complain, problemBox } from "./notices.js";
import { responseChoice } from "./response.js";
import { chosenAs, recall, remember } from "./store.js";
import { summaryChoice } from "./summaries.js";
import { columnOptions } from "./values.js";
import { LABELS } from "./wording.js";

/** `settled()` waits for any reading that is under way, and says whether it gave a table. */
export function questionForm(settled, submit) {
  let [busy, dataset] = [false, null];
  const [response, cohort, features] = [responseChoice(), cohortChoice(), featureChoice()];
  const summaries = summaryChoice();
  const [unit, weight, time] = ["unit", "weight", "time"].map((role) => chosenAs([role], el("select")));
  const wild = chosenAs(["wild"], el("input", { type: "checkbox" }));
  wild.checked = recall(["wild"]) ?? false;
  // A name is for one file, or after a refusal for the one that corrects it.
  const nameKey = () => ["name", dataset.sha256];
  const name = chosenAs(nameKey, el("input", { type: "text", maxlength: 200 }));
  const [unitProblem, problem] = [problemBox(), problemBox()];
  const go = el("button", { class: "primary" }, "Make the model");
  const roles = [response.column, ...response.companions, cohort.column, unit, weight, time];
  const places = [
    [/summary|plan_mismatch|duplicate_source/, summaries.problem],
    [/response|positive|family|event|levels/, response.problem],
    [/source|matching_rows/, cohort.problem],
    [/unit|weight|invalid_time/, unitProblem],
    [/feature/, features.problem],
  ];

  function refresh() {
    const taken = roles.map((select) => select.value);
    features.reserve(taken);
    roles.forEach((select, i) => {
      const twice = taken[i] && taken.indexOf(taken[i]) < i;
      select.setCustomValidity(twice ? "This column is chosen above already. Choose another." : "");
    });
    const label = ({ value }) => dataset.columns.find((each) => each.name === value)?.label ?? value;
    const [groups, one] = [short(label(cohort.column), 40), short(cohort.target.value, 40)];
    const group = groups && (one ? ` for ${groups} ${one}` : ` for each ${groups}`);
    name.placeholder = short(visible(short(label(response.column)) + group), 200);
  }

  function refused(error) {
    const aboutGroup = error.code === "too_few_rows" && cohort.column.value;
    const place = places.find(([codes]) => codes.test(error.code ?? ""))?.[1];
    const box = aboutGroup ? cohort.problem : (place ?? problem);
    remember(["refused"], { response: response.column.value, name: name.value });
    complain(box, error, { group: cohort.target.value });
    box.scrollIntoView({ block: "center" });
    box.focus({ preventScroll: true });
  }

  async function request() {
    const chosen = { ...(await response.fields()), ...(await cohort.fields()) };
    const lent = await summaries.sources();
    if (lent.length) chosen.sources = [...(chosen.sources ?? []), ...lent];
    refresh();
    return {
      name: name.value.trim() || name.placeholder,
      method: "auto",
      ...chosen,
      ...features.fields(),
      ...(weight.value && { weight: weight.value }),
      ...(time.value && { time: time.value }),
      ...(unit.value && { unit: unit.value }),
      ...(wild.checked && { wild_values: "keep" }),
    };
  }

  async function onsubmit(event) {
    event.preventDefault();
    // Disabling the button instead would take the keyboard's place away.
    if (busy) return;
    busy = true;
    go.setAttribute("aria-disabled", true);
    for (const box of node.querySelectorAll(".problem")) fill(box);
    try {
      remember(["refused"], null);
      if ((await settled()) && node.reportValidity()) await submit(await request());
    } catch (error) {
      refused(error);
    }
    busy = false;
    go.removeAttribute("aria-disabled");
  }

  const section = (title, ...parts) => el("section", {}, el("h2", {}, title), parts);
  const node = el(
    "form",
    { hidden: true, onsubmit, onchange: refresh, onoffered: refresh },
    section("2. What do you want to predict?", response.node, features.node),
    section(
      "3. Whose rows are they?",
      cohort.node,
      field(
        `${LABELS.unit} (optional)`,
        unit,
        "If one patient, machine or batch has several rows, choose the column with its id.",
      ),
      field(
        `${LABELS.weight} (optional)`,
        weight,
        "If this is a survey or a sample, choose the column that says how many each row stands for.",
      ),
      field(
        `${LABELS.time} (optional)`,
        time,
        "If the rows run over time and you will predict later ones, the model gains a trend and seasons.",
      ),
      unitProblem,
      summaries.node,
    ),
    section(
      "4. Make the model",
      tick(wild, LABELS.wild_values, "Otherwise a value such as an age of 999 counts as empty"),
      field("Name (optional)", name),
      problem,
      go,
    ),
  );

  return {
    node,
    refused,
    divert: (files) => !node.hidden && summaries.divert(files),
    ask(next) {
      dataset = next;
      for (const part of [response, cohort, features]) part.ask(dataset);
      const all = columnOptions(dataset.columns);
      const numbers = columnOptions(dataset.columns.filter(({ type }) => type === "number"));
      offer(unit, [["", "None: each row stands alone"], ...all], recall(["unit"]));
      offer(weight, [["", "None: every row counts the same"], ...numbers], recall(["weight"]));
      const times = columnOptions(dataset.columns.filter(({ type }) => ["date", "number"].includes(type)));
      offer(time, [["", "None: time does not matter"], ...times], recall(["time"]));
      const before = recall(["refused"]);
      if (before?.response === response.column.value && recall(nameKey()) === undefined) {
        remember(nameKey(), before.name);
        remember(["refused"], null);
      }
      name.value = recall(nameKey()) ?? "";
      for (const box of node.querySelectorAll(".problem")) fill(box);
      refresh();
      node.hidden = false;
    },
  };
}
