// The summaries that sources have sent in place of their rows.

import { call, send } from "./api.js";
import { button, counted, el, fill, hint, short } from "./dom.js";
import { complain, problemBox } from "./notices.js";
import { recall, remember } from "./store.js";

const KEY = ["summaries"];

const isSummary = async (file) => /"transl2e-summary"/.test(await file.slice(0, 200).text());

export function summaryChoice() {
  let adding = Promise.resolve();
  const [list, problem] = [el("ul", { "aria-label": "Summaries" }), problemBox()];
  const input = el("input", { type: "file", multiple: true, onchange: () => add([...input.files]) });
  const chosen = () => recall(KEY) ?? [];

  function keep(summaries) {
    remember(KEY, summaries);
    show(summaries);
  }

  function show(summaries) {
    const item = ({ id, name, n_rows, round }) => {
      const remove = button("Remove", () => drop(id), "link");
      remove.setAttribute("aria-label", `Remove ${name}`);
      return el("li", {}, el("bdi", {}, short(name)), `: ${counted(n_rows, "row")}, round ${round} `, remove);
    };
    fill(list, summaries.map(item)).hidden = !summaries.length;
  }

  /** It stays stored, since a model's refit may need it. */
  function drop(id) {
    keep(chosen().filter((each) => each.id !== id));
    fill(problem);
    choose.focus();
  }

  /** A source's later round takes the place of its earlier one, and a file counts once. */
  async function store(file) {
    const added = await call("summaries", { file });
    if (chosen().some(({ sha256 }) => sha256 === added.sha256)) {
      return send(`summaries/${added.id}`, { method: "DELETE" });
    }
    keep([...chosen().filter(({ name, plan }) => name !== added.name || plan === added.plan), added]);
  }

  function add(files) {
    input.value = "";
    fill(problem);
    const faults = [];
    for (const file of files) adding = adding.then(() => store(file)).catch((error) => faults.push(error));
    adding = adding.then(() => {
      if (faults.length > 1) complain(problem, new Error(faults.map(({ message }) => message).join(" ")));
      else if (faults.length) complain(problem, faults[0]);
      else list.scrollIntoView({ block: "nearest" });
    });
  }

  const choose = button("Add summaries", () => input.click());
  const help = hint(
    "Sources that cannot share their rows can send summaries. Make a model, download its plan " +
      "and send them that. Then add their files here, and make the model again.",
  );
  show(chosen());
  return {
    node: el("div", { class: "field" }, help, list, choose, problem),
    problem,
    /** Takes files that were dropped, or chosen as the table, if they are all summaries. */
    divert: (files) =>
      files.length > 0 &&
      files.every(({ name }) => /\.json$/i.test(name)) &&
      Promise.all(files.map(isSummary)).then(
        (found) => found.every(Boolean) && (add(files), true),
        () => false,
      ),
    sources: () => adding.then(() => chosen().map(({ id }) => ({ summary: id }))),
  };
}
