// Shows a report in a frame. It is fetched here, because a frame's own request has no key.

import { call, send } from "./api.js";
import { el, field, fill, offer, visible, when } from "./dom.js";
import { complain, problemBox, statusLine } from "./notices.js";
import { valueOptions } from "./values.js";
import { groupOf, plainly } from "./wording.js";

const MOST_GROUPS = 10_000;

// The page's only markup from a string, which the service has escaped and the sandbox disarms.
const rules = { createHTML: (html) => html };
const markup = globalThis.trustedTypes?.createPolicy("report", rules) ?? rules;

/** Puts the report's own words, and not the names in it, in the page's terms and time zone. */
function reword(report, group) {
  for (const time of report.querySelectorAll("time")) fill(time, when(time.dateTime));
  const texts = report.createTreeWalker(report.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const text = texts.currentNode;
    if (text.parentElement.closest("bdi, code, td")) continue;
    const plain = plainly(text.data, { group: group && visible(group) });
    if (plain !== text.data) text.data = plain;
  }
}

/** Firefox does not scroll the page to a place in a frame. */
function followLinks(frame) {
  const report = frame.contentDocument;
  for (const link of report.querySelectorAll('a[href^="#"]')) {
    const place = report.getElementById(link.getAttribute("href").slice(1));
    // It would otherwise be read against this page's address, and load that in the frame.
    link.href = `about:srcdoc#${place.id}`;
    link.addEventListener("click", (event) => {
      event.preventDefault();
      place.tabIndex = -1;
      place.focus({ preventScroll: true });
      scrollBy(0, frame.getBoundingClientRect().top + place.getBoundingClientRect().top);
    });
  }
}

function adopt(frame, group, signal) {
  const report = frame.contentDocument;
  reword(report, group);
  followLinks(frame);
  // The page has the title already.
  for (const each of report.querySelectorAll("header .kind, header h1")) each.hidden = true;
  // As tall as its content, so that there is one scroll bar, also on a phone.
  const fit = () => {
    frame.height = Math.ceil(report.documentElement.getBoundingClientRect().height);
  };
  const observer = new ResizeObserver(() => requestAnimationFrame(fit));
  observer.observe(report.documentElement);
  signal.addEventListener("abort", () => observer.disconnect());
  fit();
}

function drawn(model, cohort, signal) {
  const [status, problem] = [statusLine(), problemBox()];
  const node = el("div", {}, status, problem);
  fill(status, el("progress", { "aria-hidden": "true" }), " Drawing the report…");

  async function load() {
    const query = cohort ? { cohort } : {};
    const html = await (await send(`models/${model.id}/report`, { query, signal })).text();
    const frame = el("iframe", { title: "The model's report", sandbox: "allow-same-origin" });
    frame.addEventListener("load", () => adopt(frame, cohort || groupOf(model), signal));
    frame.srcdoc = markup.createHTML(html);
    node.append(frame);
  }

  load()
    .catch((error) => complain(problem, error))
    .finally(() => fill(status));
  return node;
}

/** `chosen` is told which group's report is shown, or "" for that of them all. */
export function reportView(model, signal, chosen) {
  const body = el("div", {}, drawn(model, "", signal));
  if (model.cohort_column === null) return body;
  const [all, problem] = [["", "All the groups"], problemBox()];
  const group = offer(el("select", { onchange }), [all]);

  function onchange() {
    chosen(group.value);
    fill(body, drawn(model, group.value, signal));
  }

  call(`models/${model.id}/cohorts`, { query: { limit: MOST_GROUPS }, signal }).then(
    ({ items }) =>
      offer(group, [all, ...valueOptions(items.map((each) => ({ ...each, value: each.name })))]),
    (error) => complain(problem, error),
  );
  return el("div", {}, field("Read the report for", group), problem, body);
}
