// The stored models, and the fits that have not become one.

import { call, latest } from "./api.js";
import { button, el, field, fill, heading, hint, pause, short, when } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { factsOf, manage, titleOf } from "./overview.js";
import { recall, remember } from "./store.js";
import { plainly } from "./wording.js";

const PAGE = 50;
const WEEK = 7 * 24 * 3600 * 1000;

function entry(model, admin) {
  const title = short(titleOf(model), 100);
  const link = (label, part) =>
    el(
      "a",
      { class: "button", href: `#/models/${model.id}${part}`, "aria-label": `${label}: ${title}` },
      label,
    );
  const own = admin && manage(model, (next) => (next ? node.replaceWith(entry(next, admin)) : node.remove()));
  const node = el(
    "li",
    {},
    el("div", {}, el("strong", {}, title), factsOf(model)),
    el("p", { class: "actions" }, admin && link("Report", ""), link("Predict", "/predict"), own.buttons),
    own.node,
  );
  return node;
}

function jobEntry(job) {
  const name = recall(["name of", job.id]);
  const state = job.error ? "could not be made" : "is being made";
  function dismiss() {
    remember(["seen", job.id], true);
    node.remove();
  }
  const node = el(
    "li",
    {},
    el(
      "div",
      {},
      el("strong", {}, name ? `“${short(name, 100)}” ${state}` : `A model ${state}`),
      hint(`Asked for ${when(job.created_at)}`),
      job.error && el("p", { class: "problem" }, plainly(job.error.detail)),
    ),
    job.error
      ? button("Dismiss", dismiss)
      : el("a", { class: "button", href: `#/jobs/${job.id}` }, "See its progress"),
  );
  return node;
}

/** Keeps `list` up to date for as long as a fit is under way, and calls `made` when one ends. */
async function followJobs(list, made, signal) {
  const failed = (job) =>
    job.error && Date.now() - Date.parse(job.finished_at) < WEEK && !recall(["seen", job.id]);
  let [waiting, shown] = [[], ""];
  do {
    const query = { kind: "fit", limit: PAGE };
    const jobs = await call("jobs", { query, signal }).catch(() => null);
    if (jobs) {
      if (jobs.items.some((job) => job.model_id && waiting.includes(job.id))) made();
      const listed = jobs.items.filter((job) => !job.finished_at || failed(job));
      waiting = listed.filter((job) => !job.finished_at).map((job) => job.id);
      const now = listed.map((job) => `${job.id} ${job.finished_at}`).join();
      if (now !== shown) fill(list, listed.map(jobEntry));
      shown = now;
    }
    await pause(1000);
  } while (waiting.length && !signal.aborted);
}

export function modelsView(signal, admin) {
  const [jobs, list] = [el("ul", { class: "models" }), el("ul", { class: "models" })];
  const [problem, none, nextLoad] = [problemBox(), el("p"), latest()];
  const search = el("input", { type: "search", maxlength: 200, oninput: () => load(0) });
  const more = button("Show older models", async () => (await load())?.querySelector("a").focus());
  const seen = new Set();
  more.hidden = true;

  /** Adds the next models, and returns the first of them. */
  async function load(offset = list.children.length) {
    try {
      const query = { limit: PAGE, offset, search: search.value };
      const { items, total } = await call("models", { query, signal: nextLoad() });
      if (!offset) seen.clear(fill(list));
      // A model made meanwhile moves the others down the list.
      const entries = items.filter(({ id }) => !seen.has(id) && seen.add(id));
      const nodes = entries.map((model) => entry(model, admin));
      list.append(...nodes);
      fill(problem);
      const nothing = ["No model is stored yet. ", admin && el("a", { href: "#/" }, "Make one.")];
      fill(none, !total && (query.search.trim() ? "No model has those words." : nothing));
      more.hidden = offset + items.length >= total;
      return nodes[0];
    } catch (error) {
      complain(problem, error);
    }
  }

  load();
  if (admin) followJobs(jobs, () => load(0), signal);
  const find = field("Search by name, column or file", search);
  return el("div", {}, heading(1, "Stored models"), find, jobs, list, none, problem, more);
}
