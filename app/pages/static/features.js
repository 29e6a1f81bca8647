// Which columns the model may use.

import { button, el, fill, hint, short, tick } from "./dom.js";
import { problemBox } from "./notices.js";
import { titled } from "./reading.js";
import { chosenAs, recall, rememberAll } from "./store.js";

export function featureChoice() {
  let boxes = [];
  const problem = problemBox();
  const summary = el("summary");
  const list = el("div", { class: "ticks", role: "group", "aria-label": "Columns to use" });
  const offered = () => boxes.filter((box) => !box.parentNode.hidden);
  const unticked = (among) => among.filter((box) => !box.checked).map((box) => box.value);

  function recount() {
    const [all, out] = [offered().length, unticked(offered()).length];
    fill(summary, `Choose the columns to predict from (${all - out} of ${all})`);
  }

  function tickAll(checked) {
    for (const box of offered()) box.checked = checked;
    rememberAll(offered().map((box) => [["use", box.value], checked]));
    recount();
  }

  const details = el(
    "details",
    { onchange: recount },
    summary,
    hint(
      "Untick any that you will not know yet when you need a prediction. Dates, ids and " +
        "columns that are mostly empty are left out for you, and the report lists them.",
    ),
    el(
      "p",
      { class: "actions" },
      button("Tick all", () => tickAll(true)),
      button("Untick all", () => tickAll(false)),
    ),
    list,
  );

  return {
    node: el("div", {}, details, problem),
    problem,
    ask({ columns }) {
      boxes = columns.map(({ name }) =>
        chosenAs(["use", name], el("input", { type: "checkbox", value: name })),
      );
      for (const box of boxes) box.checked = recall(["use", box.value]) ?? true;
      fill(
        list,
        boxes.map((box, i) => tick(box, el("bdi", {}, short(titled(columns[i]))))),
      );
    },
    /** Hides the columns that have another part to play. */
    reserve(names) {
      for (const box of boxes) box.parentNode.hidden = names.includes(box.value);
      recount();
    },
    fields() {
      const exclude = unticked(offered());
      return exclude.length ? { exclude } : {};
    },
  };
}
