// The API key: asked for when the service wants one, and kept for this tab alone.

import { forgetAll, recall, remember } from "./store.js";

const dialog = document.getElementById("key-dialog");
const input = document.getElementById("key");
const [enter, forget] = ["enter-key", "forget-key"].map((id) => document.getElementById(id));

let asking = null;

export const currentKey = () => recall(["key"]);
forget.hidden = !currentKey();

/** Whether a key was typed. Requests that are refused together share one question. */
export function askForKey(complaint) {
  asking ??= new Promise((resolve) => {
    dialog.querySelector(".problem").textContent = complaint;
    dialog.returnValue = "";
    dialog.onclose = () => {
      asking = null;
      enter.hidden = dialog.returnValue === "typed";
      resolve(dialog.returnValue === "typed");
    };
    dialog.showModal();
  });
  return asking;
}

dialog.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  remember(["key"], input.value.trim());
  input.value = "";
  forget.hidden = false;
  dialog.close("typed");
});

/** For a key that is typed after the question was waved away. */
export const onLateKey = (then) =>
  enter.addEventListener("click", async () => (await askForKey("")) && then());

forget.addEventListener("click", () => {
  forgetAll();
  // Which also clears whatever the key had brought onto the screen.
  location.reload();
});
