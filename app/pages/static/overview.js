// What is said of a model in a few lines, and the buttons that rename and delete it.

import { call, send } from "./api.js";
import { button, counted, el, field, fill, hint, short, when } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { quantity } from "./numbers.js";

const MOST_NAMED = 4;

export const titleOf = (model) => model.name ?? `A model of ${model.response}`;

export function listed(names, most = MOST_NAMED) {
  const shown = names.slice(0, most).map((name, i) => [i > 0 && ", ", el("bdi", {}, short(name, 40))]);
  return [shown, names.length > most && ` and ${names.length - most} more`];
}

function accuracy({ family, positive, typical_error, loss, loss_baseline }) {
  if (loss === null) return "Its accuracy was not measured.";
  const percent = (share) => (share > 0.99 ? "over 99%" : `${Math.round(100 * share)}%`);
  const gain = `it explains ${percent(1 - loss / loss_baseline)} of the variation.`;
  const against = loss < loss_baseline ? gain : "it does no better than the average.";
  if (family === "survival") return `In who has the event and when, ${against}`;
  const lead =
    positive === null && typical_error !== null
      ? `A typical prediction is off by ${quantity(typical_error)}`
      : `It typically gives the true answer a chance of ${percent(Math.exp(-loss))}`;
  return `${lead}, and ${against}`;
}

export function factsOf({ response, created_at, aliases, tags, overview }) {
  const known = aliases.length > 0 && ` · known as ${aliases.join(", ")}`;
  const tagged = tags.length > 0 && [" · tagged ", listed(tags)];
  const made = hint("Predicts ", listed([response]), ` · made ${when(created_at)}`, known, tagged);
  if (!overview) return made;
  const { tables, n_rows, excluded } = overview;
  const of = tables.length > 0 && [" of ", listed(tables)];
  const without = excluded.length > 0 && [", without ", listed(excluded)];
  return [made, hint(`From ${counted(n_rows, "row")}`, of, without, `. ${accuracy(overview)}`)];
}

/** The buttons, and the place where they ask. `changed` gets the model, or null once it is gone. */
export function manage(model, changed) {
  const [asking, problem] = [el("div"), problemBox()];
  const path = `models/${model.id}`;

  function ask(question, answer, act) {
    const opener = document.activeElement;
    function onsubmit(event) {
      event.preventDefault();
      act().then(changed, (error) => complain(problem, error));
    }
    const cancel = button("Cancel", () => [fill(asking), fill(problem), opener.focus()]);
    const buttons = el("p", { class: "actions" }, el("button", {}, answer), cancel);
    fill(asking, el("form", { onsubmit }, question, buttons));
    (asking.querySelector("input") ?? cancel).focus();
  }

  function rename() {
    const name = el("input", { type: "text", maxlength: 200, value: model.name });
    ask(field("New name", name), "Save the name", () =>
      call(path, { method: "PATCH", json: { name: name.value.trim() || null } }),
    );
  }

  const remove = () =>
    ask(el("p", {}, "Delete this model for good? Its table stays."), "Yes, delete it", () =>
      send(path, { method: "DELETE" }).then(() => null),
    );

  return {
    buttons: [button("Rename", rename, "link"), button("Delete", remove, "link")],
    node: el("div", { class: "asking" }, asking, problem),
  };
}
