// Which column to predict, and what kind of thing it is.

import { call, latest } from "./api.js";
import { el, field, fill, offer } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { columnOptions, valueOptions, valuesOf } from "./values.js";

const YES = /^(1|true|yes)$/i;
const UNKNOWN = /^(na|n\/a|#n\/a|nan|null|none|\?|\.)$/i;
const MOST_OUTCOMES = 10;

/** Without the marks for an empty cell, unless one of them is the second outcome. */
const outcomesOf = (values) =>
  values.length > 2 ? values.filter(({ value }) => !UNKNOWN.test(value)) : values;

export function responseChoice() {
  let dataset = null;
  let loading = null;
  const nextLoad = latest();
  const problem = problemBox();
  const column = el("select", { required: true, onchange: () => (loading = load()) });
  const positive = el("select");
  const positiveField = field("Predict the chance of", positive);
  const choices = el("div");
  const kinds = el(
    "fieldset",
    { onchange: showPositive },
    el("legend", {}, "What kind of thing is it?"),
    choices,
  );
  let families = [];
  const radios = () => [...choices.querySelectorAll("input")];
  const family = () => families.find((_, i) => radios()[i].checked);

  function showPositive() {
    positiveField.hidden = !family()?.classes || !positive.length;
  }

  function offerFamilies(offered) {
    if (families.length) return;
    families = offered;
    const choice = ({ name, label, example }) =>
      el(
        "label",
        { class: "choice" },
        el("input", { type: "radio", name: "family", value: name }),
        el("span", {}, label, el("small", {}, example)),
      );
    fill(choices, families.map(choice));
  }

  async function load(chosen) {
    fill(problem);
    offer(positive, []);
    for (const radio of radios()) radio.checked = radio.value === chosen?.family;
    kinds.hidden = !column.value;
    showPositive();
    const signal = nextLoad();
    if (!column.value) return;
    try {
      const [values, offered] = await Promise.all([
        valuesOf(dataset, column.value, signal),
        call(`datasets/${dataset.id}/families`, { query: { column: column.value }, signal }),
      ]);
      offerFamilies(offered);
      if (values && values.length <= MOST_OUTCOMES) {
        const outcomes = outcomesOf(values);
        const yes =
          outcomes.find(({ value }) => value === chosen?.positive) ??
          outcomes.find(({ value }) => YES.test(value)) ??
          outcomes.at(-1);
        offer(positive, valueOptions(outcomes), yes?.value);
      }
      // A person who was quicker than the service keeps their own choice.
      if (!family()) radios()[offered.findIndex(({ likely }) => likely)].checked = true;
      showPositive();
    } catch (error) {
      complain(problem, error);
    }
  }

  return {
    node: el("div", {}, field("Column to predict", column), kinds, positiveField, problem),
    column,
    problem,
    ask(next) {
      // The same file, read in another way, keeps the person's choices.
      const again = next.sha256 === dataset?.sha256 && !kinds.hidden;
      const chosen = again ? { family: family()?.name, positive: positive.value } : null;
      dataset = next;
      const usable = dataset.columns.filter(({ type }) => type !== "date");
      offer(column, [["", "Choose a column…"], ...columnOptions(usable)]);
      loading = load(chosen);
    },
    async fields() {
      await loading;
      const fields = { response: column.value, family: family()?.name };
      if (!positiveField.hidden && !YES.test(positive.value)) fields.positive = positive.value;
      return fields;
    },
  };
}
