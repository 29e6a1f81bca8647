// Which column to predict, and what kind of thing it is.

import { call, latest } from "./api.js";
import { companionChoice } from "./companions.js";
import { el, field, fill, offer } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { chosenAs, recall, rememberAll } from "./store.js";
import { columnOptions, matching, valueOptions, valuesOf } from "./values.js";
import { LABELS } from "./wording.js";

const YES = /^(1|true|yes)$/i;
const NO = /^(0|false|no)$/i;
const UNKNOWN = /^(na|n\/a|#n\/a|nan|null|\?|\.)$/i;
const MOST_OUTCOMES = 10;
const MOST_CLASSES = 20;

/** Without the marks for an empty cell, unless one of them is the second outcome. */
const outcomesOf = (values) =>
  values.length > 2 ? values.filter(({ value }) => !UNKNOWN.test(value)) : values;

export function responseChoice() {
  let [dataset, loading, families] = [null, null, []];
  const nextLoad = latest();
  const problem = problemBox();
  const column = chosenAs(["response"], el("select", { required: true, onchange: reload }));
  const about = (what) => () => [what, column.value];
  const positive = chosenAs(about("positive"), el("select"));
  const positiveField = field(LABELS.positive, positive);
  const companions = companionChoice((error) => complain(problem, error));
  const choices = el("div");
  const kinds = el(
    "fieldset",
    { onchange: showPositive },
    el("legend", {}, "What kind of thing is it?"),
    choices,
  );
  const radios = () => [...choices.querySelectorAll("input")];
  const family = () => families.find((_, i) => radios()[i].checked);

  function showPositive() {
    positiveField.hidden = !family()?.classes || !positive.length;
    positive.required = !positiveField.hidden;
    companions.show(dataset, column.value, family());
  }

  function offerFamilies(offered) {
    families = offered;
    rememberAll(families.map(({ name, label }) => [["kind", name], label]));
    if (radios().length) return;
    const choice = ({ name, label, example }) =>
      el(
        "label",
        { class: "choice" },
        chosenAs(about("family"), el("input", { type: "radio", name: "family", value: name })),
        el("span", {}, label, el("small", {}, example)),
      );
    fill(choices, families.map(choice));
  }

  /** Words are never a quantity, nor `many` values classes, whatever was chosen for another file. */
  function check(guess, many = false) {
    const chosen = families.find(({ name }) => name === recall(about("family")()));
    const words = dataset.columns.some(({ name, type }) => name === column.value && type === "text");
    const applies = chosen && (chosen.classes || chosen.fields.includes("levels") ? !many : !words);
    const name = applies ? chosen.name : guess;
    for (const radio of radios()) radio.checked = radio.value === name;
    showPositive();
  }

  async function load(signal) {
    fill(problem);
    offer(positive, []);
    check();
    kinds.hidden = !column.value;
    if (!column.value) return;
    const [values, offered] = await Promise.all([
      valuesOf(dataset, column.value, signal),
      call(`datasets/${dataset.id}/families`, { query: { column: column.value }, signal }),
    ]);
    offerFamilies(offered);
    if (values && values.length <= MOST_OUTCOMES) {
      const [outcomes, chosen] = [outcomesOf(values), recall(about("positive")())];
      const guess =
        outcomes.find(({ value }) => YES.test(value)) ??
        outcomes.findLast(({ value }) => !/^none$/i.test(value));
      // A guess in place of a choice that is gone could turn the question round unseen.
      const yes = chosen ? matching(outcomes, chosen) : guess?.value;
      const blank = chosen && !yes ? [["", "Choose a value…"]] : [];
      offer(positive, [...blank, ...valueOptions(outcomes)], yes);
    }
    check(offered.find(({ likely }) => likely).name, !values || values.length > MOST_CLASSES);
  }

  function reload() {
    loading = load(nextLoad()).catch((error) => complain(problem, error));
  }

  return {
    node: el("div", {}, field("Column to predict", column), kinds, positiveField, companions.node, problem),
    column,
    companions: companions.columns,
    problem,
    ask(next) {
      dataset = next;
      const usable = dataset.columns.filter(({ type }) => type !== "date");
      offer(column, [["", "Choose a column…"], ...columnOptions(usable)], recall(["response"]));
      reload();
    },
    async fields() {
      await loading;
      const fields = { response: column.value, family: family()?.name, ...(await companions.fields()) };
      const plain = [...positive.options].every(({ value, selected }) => (selected ? YES : NO).test(value));
      return positiveField.hidden || plain ? fields : { ...fields, positive: positive.value };
    },
  };
}
