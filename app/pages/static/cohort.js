// Which groups the rows are in, and whether the model is for all of them or for one.

import { latest } from "./api.js";
import { el, field, fill, offer } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { columnOptions, valueOptions, valuesOf } from "./values.js";

const ALL = ["", "All the groups"];

export function cohortChoice() {
  let dataset = null;
  const nextLoad = latest();
  const problem = problemBox();
  const column = el("select", { onchange: () => load("") });
  const target = el("select");
  const columnField = field(
    "Column that names the groups",
    column,
    "Such as the clinic, the plant or the town. The report calls these groups cohorts.",
  );
  const targetField = field(
    "Your group",
    target,
    "The model is for all the groups, and new ones too, unless you choose one. Each borrows from the rest.",
  );

  async function load(chosen) {
    fill(problem);
    offer(target, [ALL]);
    targetField.hidden = !column.value;
    const signal = nextLoad();
    if (!column.value) return;
    try {
      // Null for too many to choose from, which a model of them all can still have.
      const values = await valuesOf(dataset, column.value, signal);
      if (values?.length === 0) {
        throw new Error("This column is empty, so it does not name groups. Choose another.");
      }
      offer(target, [ALL, ...valueOptions(values ?? [])], chosen);
    } catch (error) {
      if (signal.aborted) return;
      complain(problem, error);
    }
  }

  return {
    node: el("div", {}, columnField, targetField, problem),
    column,
    target,
    problem,
    ask(next) {
      dataset = next;
      offer(column, [["", "None: all the rows are mine"], ...columnOptions(dataset.columns)]);
      load(target.value);
    },
    fields() {
      if (!column.value) return { target: { dataset: dataset.id } };
      const groups = { dataset: dataset.id, split_by: column.value };
      if (!target.value) return { cohorts: groups };
      return {
        target: { dataset: dataset.id, where: { [column.value]: target.value } },
        sources: [groups],
      };
    },
  };
}
