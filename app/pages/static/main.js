// Shows the view that the address names, so that Back, reloading and bookmarks work.

import { call, latest } from "./api.js";
import { fitView } from "./fit.js";
import { jobView } from "./job.js";
import { onLateKey } from "./key.js";
import { modelView } from "./model.js";
import { modelsView } from "./models.js";

const main = document.querySelector("main");
const nextView = latest();
// Made once, so that the file and the choices are still there after a look at something else.
const fit = fitView();
let admin = true;

function viewFor(signal) {
  const [, kind, id, part] = location.hash.match(/^#\/(\w+)(?:\/(\w[\w.-]*))?(?:\/(\w+))?$/) ?? [];
  if (kind === "models" && id) return modelView(id, part, signal, admin);
  if (kind === "models" || !admin) return modelsView(signal, admin);
  return kind === "jobs" && id ? jobView(id, signal, fit.takesBack) : fit.node;
}

function show() {
  main.replaceChildren(viewFor(nextView()));
  const section = location.hash.startsWith("#/models") || !admin ? "#/models" : "#/";
  for (const link of document.querySelectorAll("header a")) {
    link.setAttribute("aria-current", link.hash === section);
    link.hidden = link.hash === "#/" && !admin;
  }
  document.title = `${main.querySelector("h1").textContent} · TransL2E`;
  if (fit.node.isConnected) fit.shown();
}

/** Also asks for any key, before a large file is sent without one. */
async function start() {
  admin = (await call("caller").catch(() => null))?.role !== "predict";
  show();
}

addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  main.querySelector("h1").focus();
});

// A file may be dropped anywhere. Left to the browser, a near miss would replace the page.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    const zone = main.querySelector(".drop");
    zone?.classList.toggle("over", type === "dragover");
    if (type !== "drop") return;
    zone?.dispatchEvent(new CustomEvent("files", { detail: [...event.dataTransfer.files] }));
  });
}

onLateKey(() => start().then(() => admin && fit.withKey()));
start();
