// The form that becomes a fit request.

import { cohortChoice } from "./cohort.js";
import { el, field, fill, offer, short, visible } from "./dom.js";
import { featureChoice } from "./features.js";
import { complain, problemBox } from "./notices.js";
import { responseChoice } from "./response.js";
import { columnOptions } from "./values.js";

export function questionForm(submit) {
  let busy = false;
  const [response, cohort, features] = [responseChoice(), cohortChoice(), featureChoice()];
  const unit = el("select");
  const name = el("input", { type: "text", maxlength: 200 });
  const [unitProblem, problem] = [problemBox(), problemBox()];
  const go = el("button", { class: "primary" }, "Make the model");
  const roles = [response.column, cohort.column, unit];
  const places = [
    [/response|positive|family/, response.problem],
    [/source|matching_rows/, cohort.problem],
    [/unit/, unitProblem],
    [/feature/, features.problem],
  ];

  function refresh() {
    const taken = roles.map((select) => select.value);
    features.reserve(taken);
    roles.forEach((select, i) => {
      const twice = taken[i] && taken.indexOf(taken[i]) < i;
      select.setCustomValidity(twice ? "This column is chosen above already. Choose another." : "");
    });
    const [groups, one] = [short(cohort.column.value, 40), short(cohort.target.value, 40)];
    const group = groups && (one ? ` for ${groups} ${one}` : ` for each ${groups}`);
    name.placeholder = short(visible(short(response.column.value) + group), 200);
  }

  function refused(error) {
    const aboutGroup = error.code === "too_few_rows" && cohort.column.value;
    const place = places.find(([codes]) => codes.test(error.code ?? ""))?.[1];
    const box = aboutGroup ? cohort.problem : (place ?? problem);
    complain(box, error);
    box.scrollIntoView({ block: "center" });
    box.focus({ preventScroll: true });
  }

  async function onsubmit(event) {
    event.preventDefault();
    // Disabling the button instead would take the keyboard's place away.
    if (busy) return;
    busy = true;
    go.setAttribute("aria-disabled", true);
    for (const box of node.querySelectorAll(".problem")) fill(box);
    try {
      const chosen = await response.fields();
      refresh();
      await submit({
        name: name.value.trim() || name.placeholder,
        method: "auto",
        ...chosen,
        ...cohort.fields(),
        ...features.fields(),
        ...(unit.value && { unit: unit.value }),
      });
    } catch (error) {
      refused(error);
    }
    busy = false;
    go.removeAttribute("aria-disabled");
  }

  const section = (title, ...parts) => el("section", {}, el("h2", {}, title), parts);
  const node = el(
    "form",
    { hidden: true, onsubmit, onchange: refresh },
    section("2. What do you want to predict?", response.node, features.node),
    section(
      "3. Whose rows are they?",
      cohort.node,
      field(
        "Rows that belong together (optional)",
        unit,
        "If one patient, machine or batch has several rows, choose the column with its id.",
      ),
      unitProblem,
    ),
    section("4. Make the model", field("Name (optional)", name), problem, go),
  );

  return {
    node,
    refused,
    /** Choices are kept where the new table has the same columns. */
    ask(dataset) {
      for (const part of [response, cohort, features]) part.ask(dataset);
      offer(unit, [["", "None: each row stands alone"], ...columnOptions(dataset.columns)]);
      for (const box of node.querySelectorAll(".problem")) fill(box);
      refresh();
      node.hidden = false;
    },
  };
}
