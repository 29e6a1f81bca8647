// Which groups the rows are in, and whether the model is for all of them or for one.

import { latest } from "./api.js";
import { el, field, fill, offer, tick } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { chosenAs, recall } from "./store.js";
import { columnOptions, matching, valueOptions, valuesOf } from "./values.js";
import { LABELS } from "./wording.js";

const ALL = ["", "All the groups"];

export function cohortChoice() {
  let [dataset, loading] = [null, null];
  const nextLoad = latest();
  const problem = problemBox();
  const column = chosenAs(["cohort"], el("select", { onchange: reload }));
  const target = chosenAs(() => ["target", column.value], el("select", { onchange: showBorrow }));
  const borrow = chosenAs(["borrow"], el("input", { type: "checkbox" }));
  borrow.checked = recall(["borrow"]) ?? true;
  const borrowField = tick(borrow, LABELS.borrow);
  const columnField = field(
    LABELS.split_by,
    column,
    "Such as the clinic, the plant or the town. The report calls these groups cohorts.",
  );
  const targetField = field(
    "Your group",
    target,
    "The model is for all the groups, and new ones too, unless you choose one. Each borrows from the rest.",
  );

  function showBorrow() {
    borrowField.hidden = !target.value;
  }

  async function load(signal) {
    fill(problem);
    offer(target, [ALL]);
    showBorrow();
    targetField.hidden = !column.value;
    if (!column.value) return;
    // Null for too many to choose from, which a model of them all can still have.
    const values = await valuesOf(dataset, column.value, signal);
    if (values?.length === 0) {
      throw new Error("This column is empty, so it does not name groups. Choose another.");
    }
    const chosen = matching(values ?? [], recall(["target", column.value]));
    offer(target, [ALL, ...valueOptions(values ?? [])], chosen);
    showBorrow();
    target.dispatchEvent(new Event("offered", { bubbles: true }));
  }

  function reload() {
    loading = load(nextLoad()).catch((error) => complain(problem, error));
  }

  return {
    node: el("div", {}, columnField, targetField, borrowField, problem),
    column,
    target,
    problem,
    ask(next) {
      dataset = next;
      const none = ["", "None: all the rows are mine"];
      offer(column, [none, ...columnOptions(dataset.columns)], recall(["cohort"]));
      reload();
    },
    async fields() {
      await loading;
      if (!column.value) return { target: { dataset: dataset.id } };
      const groups = { dataset: dataset.id, split_by: column.value };
      if (!target.value) return { cohorts: groups };
      return {
        target: { dataset: dataset.id, where: { [column.value]: target.value } },
        sources: borrow.checked ? [groups] : [],
      };
    },
  };
}
