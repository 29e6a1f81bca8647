// The way from a file to a queued fit.

import { call, send } from "./api.js";
import { el, fill, heading, hint } from "./dom.js";
import { filePicker } from "./picker.js";
import { questionForm } from "./question.js";
import { readingOf, summaryOf } from "./reading.js";

export function fitView() {
  let unused = null;
  let lastJob = null;
  let failure = null;
  const reading = el("div");
  const question = questionForm(submit);
  const picker = filePicker(read, reading);

  /** Each reading is a stored dataset. One that no fit has used is not left behind by the next. */
  function discard() {
    if (unused) send(`datasets/${unused}`, { method: "DELETE" }).catch(() => {});
    unused = null;
  }

  async function read(file, query, signal) {
    question.node.hidden = true;
    discard();
    const dataset = await call("datasets", { file, query, signal });
    unused = dataset.id;
    picker.offerSheets(dataset.detected);
    const rows = await call(`datasets/${dataset.id}/rows`, { query: { limit: 5 }, signal });
    fill(reading, readingOf(dataset, rows.items, picker.retype));
    question.ask(dataset);
    return summaryOf(dataset);
  }

  async function submit(request) {
    lastJob = (await call("fits", { json: request })).id;
    if (unused === (request.cohorts ?? request.target).dataset) unused = null;
    location.hash = `#/jobs/${lastJob}`;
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

  return {
    node,
    /** Whether the job that failed came from this form, which will then show why. */
    takeBack(job, error) {
      if (job !== lastJob || question.node.hidden) return false;
      failure = error;
      return true;
    },
    shown() {
      if (failure) question.refused(failure);
      failure = null;
    },
  };
}
