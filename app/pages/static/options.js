// The controls that correct how a file is read.

import { el, field, offer } from "./dom.js";
import { LABELS } from "./wording.js";

const select = (...options) => offer(el("select"), [["", "Work it out"], ...options]);
const count = () => el("input", { type: "number", min: 0, max: 10000 });
const text = (placeholder) => el("input", { type: "text", autocapitalize: "off", placeholder });
const yesNo = () => select(["true", "Yes"], ["false", "No"]);
const ORDERS = [
  ["dmy", "Day first"],
  ["mdy", "Month first"],
  ["ymd", "Year first"],
];
const DELIMITERS = ["comma", "semicolon", "tab", "bar", "space"].map((name) => [name, name]);

const NUMBERS = /^[+-]?[\d.]+(?:(?:,|\s+(?:and\s+|or\s+)?)[+-]?[\d.]+)+$/;

/** Several values, however a person parts them. In a file of decimal commas, 9,5 is one. */
export function several(typed = "", decimal = ".") {
  const numbers = (part) =>
    part.split(/\s+(?:and\s+|or\s+)?/).flatMap((each) => {
      const one = decimal === "," && /^[+-]?\d+,\d+$/.test(each);
      return one ? each : each.split(",");
    });
  const parts = typed.split(/;|,\s/).map((each) => each.trim());
  const values = [typed.trim(), ...parts, ...parts.filter((each) => NUMBERS.test(each)).flatMap(numbers)];
  return [...new Set(values.filter(Boolean))];
}

/** `apply` gets the options whenever one changes, so that none is shown and not used. */
export function readingOptions(apply) {
  const controls = Object.entries({
    decimal: select([".", "Point: 1.5"], [",", "Comma: 1,5"]),
    percent: select(["fraction", "0.12"], ["points", "12"]),
    date_order: select(...ORDERS),
    header: yesNo(),
    units_row: yesNo(),
    row_labels: yesNo(),
    skip_rows: count(),
    skip_footer: count(),
    missing_value: text("In any column, such as: -; n.k."),
    delimiter: select(...DELIMITERS),
    encoding: text(),
  });

  function changed(event) {
    event.preventDefault();
    const given = controls.filter(([, control]) => control.value);
    apply(Object.fromEntries(given.map(([name, control]) => [name, control.value])));
  }

  const form = el(
    "form",
    { onsubmit: changed, onchange: changed },
    el(
      "div",
      { class: "options" },
      controls.map(([name, control]) => field(LABELS[name], control)),
    ),
    el("button", {}, "Read it again"),
  );
  const node = el("details", {}, el("summary", {}, "Change how the file is read"), form);

  return {
    node,
    show(options) {
      for (const [name, control] of controls) control.value = options[name] ?? "";
      node.open ||= Object.keys(options).length > 0;
    },
    openFor(message) {
      node.open ||= controls.some(([name]) => new RegExp(`\`${name}\`|\\b${name}=`).test(message));
    },
  };
}
