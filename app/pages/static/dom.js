// Builds the page from nodes. Nothing here parses markup, so a user's text stays text.

const HIDDEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** Spells out the characters that are invisible, or that would reverse the text after them. */
export function visible(text) {
  return text.replace(HIDDEN, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Replaces a node's children. Lists are flattened, and null and false are left out. */
export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child == null || child === false) continue;
    node.append(child instanceof Node ? child : visible(String(child)));
  }
  return node;
}

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

export const button = (label, onclick, kind) =>
  el("button", { type: "button", class: kind, onclick }, label);

export const hint = (...text) => el("p", { class: "hint" }, text);

export const heading = (level, ...text) => el(`h${level}`, { tabindex: -1 }, text);

/** Gives a select its options, as [value, label], and selects `chosen` if that is among them. */
export function offer(select, options, chosen) {
  fill(
    select,
    options.map(([value, label]) => el("option", { value }, label)),
  );
  if (options.some(([value]) => value === chosen)) select.value = chosen;
  return select;
}

let fields = 0;

export function field(label, control, help) {
  control.id = `field-${++fields}`;
  const note = help && el("p", { class: "hint", id: `${control.id}-hint` }, help);
  if (note) control.setAttribute("aria-describedby", note.id);
  return el("div", { class: "field" }, el("label", { for: control.id }, label), note, control);
}

export const tick = (box, label, help) =>
  el("label", { class: "choice" }, box, el("span", {}, label, help && el("small", {}, help)));

/** A part that opens, and is built only then: a table may have thousands of columns. */
export function folded(summary, build) {
  const details = el("details", {}, el("summary", {}, summary));
  details.addEventListener("toggle", () => details.append(build()), { once: true });
  return details;
}

/** A table that scrolls within its own box, by keyboard too. */
export function grid(label, heads, rows) {
  const cell = (value) => el("td", {}, value);
  const head = el(
    "tr",
    {},
    heads.map((each) => el("th", { scope: "col" }, each)),
  );
  const body = rows.map((row) => el("tr", {}, row.map(cell)));
  const table = el("table", {}, el("thead", {}, head), el("tbody", {}, body));
  return el("div", { class: "grid", role: "region", "aria-label": label, tabindex: 0 }, table);
}

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const when = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Cuts out the middle, since long names mostly differ at their ends. */
export function short(text, most = 60) {
  const marks = [...text];
  if (marks.length <= most) return text;
  return `${marks.slice(0, most - 21).join("")}…${marks.slice(-20).join("")}`;
}

export function save(blob, filename) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
