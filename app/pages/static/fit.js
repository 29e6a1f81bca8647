// The way from a file to a queued fit.

import { call, Refusal, send } from "./api.js";
import { el, fill, heading, hint } from "./dom.js";
import { filePicker } from "./picker.js";
import { questionForm } from "./question.js";
import { readingView, summaryOf } from "./reading.js";
import { recall, remember } from "./store.js";

const remove = (id) => send(`datasets/${id}`, { method: "DELETE" }).catch(() => {});

export function fitView() {
  const result = el("div");
  const question = questionForm(() => picker.settled(), submit);
  const picker = filePicker({ scope: "table", read, result, failed, divert: question.divert });
  const reading = readingView(picker);

  function failed() {
    question.node.hidden = true;
    remember(["table", "current"], null);
  }

  async function present(dataset, signal) {
    const rows = await call(`datasets/${dataset.id}/rows`, { query: { limit: 5 }, signal });
    signal?.throwIfAborted();
    reading.show(dataset, rows.items);
    if (!result.hasChildNodes()) fill(result, reading.node);
    question.ask(dataset);
    return { table: dataset, summary: summaryOf(dataset) };
  }

  /** Each reading is a stored dataset. One that no fit has used is not left behind by the next. */
  async function read(file, query, signal) {
    // Not aborted, since the service would store it all the same.
    const dataset = await call("datasets", { file, query });
    const stale = signal.aborted ? dataset.id : recall(["unused"]);
    if (stale) remove(stale);
    signal.throwIfAborted();
    remember(["unused"], dataset.id);
    remember(["table", "current"], { id: dataset.id, name: file.name });
    return present(dataset, signal);
  }

  async function resume() {
    const current = recall(["table", "current"]);
    const dataset = current && (await call(`datasets/${current.id}`).catch(() => null));
    if (dataset && !picker.used()) picker.resume(current.name, await present(dataset));
  }

  async function submit(request) {
    const { id } = await call("fits", { json: request });
    remember(["unused"], null);
    remember(["job"], id);
    remember(["name of", id], request.name);
    location.hash = `#/jobs/${id}`;
  }

  /** Says what became of the last fit, whether or not the person waited for it. */
  async function catchUp() {
    const id = recall(["job"]);
    const job = id && (await call(`jobs/${id}`).catch(() => null));
    if (!job?.finished_at || id !== recall(["job"]) || !node.isConnected) return;
    remember(["job"], null);
    if (job.error && !question.node.hidden) question.refused(new Refusal(job.error));
  }

  const node = el(
    "div",
    {},
    heading(1, "Make a model from your table"),
    hint(
      "A model predicts one column from the others. If the table has rows from several " +
        "clinics, plants or places, each gets its own predictions and borrows from the rest.",
    ),
    el("section", {}, el("h2", {}, "1. Your table"), picker.node),
    question.node,
  );

  let resumed = null;
  return {
    node,
    /** Whether the job that failed came from this form, which will then show why. */
    takesBack: (job) => job === recall(["job"]) && !question.node.hidden,
    withKey: picker.withKey,
    shown: () => (resumed ??= resume().catch(() => {})).then(catchUp),
  };
}
