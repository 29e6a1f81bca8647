// What only some kinds of response are asked: a further column, or the order of their grades.

import { latest } from "./api.js";
import { button, el, field, fill, hint, offer, short } from "./dom.js";
import { chosenAs, recall, remember } from "./store.js";
import { columnOptions, matching, valueOptions, valuesOf } from "./values.js";
import { LABELS } from "./wording.js";

const COLUMNS = {
  event: ["Choose a column…", "It has one value where the event was seen, and another where follow-up ended first."],
  exposure: ["None", "Optional: how long, or how much, was at risk in each row."],
  trials: ["None: it is a share already", "Optional: how many tries the successes are out of."],
};
const YES = /^(1|true|yes)$/i;
const NO = /^(0|false|no)$/i;
const MOST_VALUES = 10;

function gradeOrder() {
  let [key, levels] = [null, []];
  const list = el("ol", { "aria-label": LABELS.levels });
  const node = el("div", { class: "field" }, el("strong", {}, LABELS.levels), hint("The lowest comes first."), list);

  function raise(i) {
    levels.splice(i - 1, 0, ...levels.splice(i, 1));
    remember(key, levels);
    draw();
    list.querySelectorAll("button")[Math.max(i - 2, 0)].focus();
  }

  function item(level, i) {
    const up = i > 0 && button("Move up", () => raise(i), "link");
    if (up) up.setAttribute("aria-label", `Move ${short(level)} up`);
    return el("li", {}, el("bdi", {}, short(level)), " ", up);
  }

  const draw = () => fill(list, levels.map(item));

  return {
    node,
    show(response, offered) {
      key = ["levels", response];
      const values = (offered ?? []).map((value) => ({ value }));
      const chosen = (recall(key) ?? []).flatMap((level) => matching(values, level) ?? []);
      levels = [...new Set([...chosen, ...(offered ?? [])])];
      node.hidden = !offered;
      draw();
    },
    fields: () => (node.hidden ? {} : { levels }),
  };
}

export function companionChoice(complain) {
  let [dataset, response, loading] = [null, null, null];
  const [order, nextLoad] = [gradeOrder(), latest()];
  const roles = Object.entries(COLUMNS).map(([role, [none, help]]) => {
    const select = chosenAs(() => [role, response], el("select"));
    return { role, none, select, node: field(LABELS[role], select, help) };
  });
  const event = roles[0].select;
  const seen = chosenAs(() => ["seen", event.value], el("select"));
  const seenField = field(LABELS.seen, seen);
  event.addEventListener("change", offerSeen);

  /** Only a yes and a no are taken as read. Of 1 and 2, either may be the event. */
  function offerSeen() {
    const signal = nextLoad();
    [seenField.hidden, seen.required] = [true, false];
    if (!event.value) return;
    loading = valuesOf(dataset, event.value, signal).then((values) => {
      if (!values || values.length > MOST_VALUES) return;
      const plain = values.every(({ value }) => YES.test(value) || NO.test(value));
      if (plain && !/cens/i.test(event.value)) return;
      const chosen = matching(values, recall(["seen", event.value]));
      offer(seen, [["", "Choose a value…"], ...valueOptions(values)], chosen);
      [seenField.hidden, seen.required] = [false, true];
    }, complain);
  }

  return {
    node: el("div", {}, roles.map(({ node }) => node), seenField, order.node),
    columns: roles.map(({ select }) => select),
    show(table, column, family) {
      [dataset, response] = [table, column];
      for (const { role, none, select, node } of roles) {
        node.hidden = !family?.fields.includes(role);
        const suits = ({ name, type }) => name !== column && (role === "event" || type === "number");
        const options = node.hidden ? [] : columnOptions(dataset.columns.filter(suits));
        offer(select, [["", none], ...options], recall([role, column]) ?? family?.[role]);
      }
      event.required = !roles[0].node.hidden;
      offerSeen();
      order.show(column, family?.levels);
      event.dispatchEvent(new Event("offered", { bubbles: true }));
    },
    async fields() {
      await loading;
      const chosen = roles.filter(({ select }) => select.value).map(({ role, select }) => [role, select.value]);
      const positive = !seenField.hidden && seen.value && { positive: seen.value };
      return { ...Object.fromEntries(chosen), ...positive, ...order.fields() };
    },
  };
}
