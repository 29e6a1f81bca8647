// Totals and means of a file's rows, by any of its columns.

import { call, latest } from "./api.js";
import { csv, decimalMark } from "./csv.js";
import { button, counted, el, field, fill, folded, grid, hint, offer, save, short } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { toldApart } from "./numbers.js";
import { columnOptions } from "./values.js";

const SHOWN_GROUPS = 50;
const KINDS = [
  ["sum", "Total"],
  ["mean", "Mean"],
];

export function totalsView(model, { file, query }, preview) {
  function build() {
    const [output, problem, next] = [el("div"), problemBox(), latest()];
    const kind = offer(el("select", { onchange: load }), KINDS);
    const columns = [["", "All the rows together"], ...columnOptions(preview.columns ?? [])];
    const by = offer(el("select", { onchange: load }), columns, model.cohort_column);

    function show({ groups }) {
      const percent = `${Math.round(100 * query.level)}%`;
      const what = `${kind.selectedOptions[0].text} of ${model.response}`;
      const head = [by.value || "Group", "Rows", what, `Low (${percent})`, `High (${percent})`];
      const rows = (numbers) =>
        groups.map((each) => [
          each.group ?? (by.value ? "(empty)" : "All"),
          each.n_rows,
          ...numbers([each.estimate, each.lower, each.upper]),
        ]);
      const name = `${file.name.replace(/\.[^.]*$/, "")}-totals.csv`;
      const download = () => save(csv([head, ...rows((values) => values)], decimalMark(preview.detected)), name);
      const shown = rows(toldApart)
        .slice(0, SHOWN_GROUPS)
        .map(([group, ...rest]) => [short(group), ...rest]);
      fill(
        output,
        grid(
          "Totals",
          head.map((each) => short(each, 40)),
          shown,
        ),
        groups.length > SHOWN_GROUPS && hint(`The download has all ${counted(groups.length, "group")}.`),
        el("p", {}, button("Download the totals (CSV)", download)),
      );
    }

    function load() {
      const signal = next();
      const asked = { ...query, aggregate: kind.value, ...(by.value && { by: by.value }) };
      for (const each of [problem, output]) fill(each);
      call(`models/${model.id}/predict`, { file, query: asked, signal }).then(
        show,
        (error) => signal.aborted || complain(problem, error, { predicting: true }),
      );
    }

    load();
    return el("div", {}, field("Add up as", kind), field("For each", by), problem, output);
  }

  return folded("Totals and means", build);
}
