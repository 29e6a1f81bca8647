// A fit's progress, until it ends.

import { call, Refusal } from "./api.js";
import { button, el, fill, heading, hint, pause } from "./dom.js";
import { complain, problemBox, statusLine } from "./notices.js";

const STAGES = {
  queued: "Waiting for its turn…",
  starting: "Starting. The first model after an installation takes a minute longer…",
  "compiling the solver, once": "Setting up. Only the first model after an installation needs this…",
  prepare: "Preparing the table…",
  validate: "Testing the model on rows that it has not seen…",
  store: "Storing the model…",
};

/** `takesBack(id)` says whether the form that made the job will show its failure. */
export function jobView(id, signal, takesBack) {
  const title = heading(1, "Making the model");
  const bar = el("progress", { max: 1, class: "wide", "aria-label": "Progress" });
  const [status, problem] = [statusLine(), problemBox()];
  const cancel = button("Cancel", () =>
    call(`jobs/${id}/cancel`, { method: "POST", signal }).catch((error) =>
      complain(problem, error),
    ),
  );
  const running = el(
    "div",
    {},
    bar,
    hint("You may leave this page. The stored models will list the model, or say why there is none."),
    cancel,
  );

  function stop(outcome) {
    fill(title, outcome).focus();
    fill(status);
    fill(running, el("a", { href: "#/" }, "Back to the table and your choices"));
  }

  function end(job) {
    if (job.model_id) return location.replace(`#/models/${job.model_id}`);
    if (job.status === "cancelled") return stop("Cancelled: no model was made");
    if (!job.error) return stop("This job made no model");
    if (takesBack(id)) return location.replace("#/");
    stop("The model could not be made");
    complain(problem, new Refusal(job.error));
  }

  async function follow() {
    for (let wait = 0; !signal.aborted; wait = 1) {
      try {
        const job = await call(`jobs/${id}`, { query: { wait }, signal });
        fill(problem);
        if (job.finished_at) return end(job);
        const stage = STAGES[job.progress.stage] ?? "Learning from the rows…";
        if (status.textContent !== stage) fill(status, stage);
        if (job.progress.fraction > 0) bar.value = job.progress.fraction;
      } catch (error) {
        complain(problem, error);
        if (error.status >= 400 && error.status < 500) return stop("The progress cannot be shown");
        // The job outlives a restart of the service, or a lost connection.
        await pause(2000);
      }
    }
  }

  follow();
  return el("div", {}, title, el("section", {}, status, problem, running));
}
