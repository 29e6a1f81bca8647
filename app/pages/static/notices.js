// Errors and warnings.

import { counted, el, fill, folded, hint } from "./dom.js";
import { namesAReadingOption, plainly } from "./wording.js";

const MOST_ALIKE = 2;
const ABOUT_KEYS = {
  admin_required: "Your key can only predict with stored models. To use another, press Forget key.",
  missing_key: "This service needs a key. Press Enter key, at the top of the page.",
  invalid_key: "The service does not know this key. Press Enter key, at the top of the page.",
};

/** A place for an error. Screen readers announce it only if it is there before the error is. */
export const problemBox = () => el("div", { class: "problem", role: "alert", tabindex: -1 });

export const statusLine = () => el("p", { class: "status", role: "status" });

/** `context` is that of `plainly`. */
export function complain(box, error, context) {
  if (error.name === "AbortError") return;
  fill(box, ABOUT_KEYS[error.code] ?? plainly(error.message, context));
  box.scrollIntoView({ block: "nearest" });
}

/** The first few of each kind, so that many alike do not bury a rare one or what follows. */
export function warningList(warnings, context) {
  if (!warnings.length) return null;
  const [first, rest, seen] = [[], [], new Map()];
  for (const { code, message } of warnings) {
    seen.set(code, (seen.get(code) ?? 0) + 1);
    (seen.get(code) <= MOST_ALIKE ? first : rest).push(plainly(message, context));
  }
  const list = (messages) =>
    el(
      "ul",
      {},
      messages.map((message) => el("li", {}, message)),
    );
  return el(
    "div",
    { class: "warnings" },
    el("strong", {}, `${counted(warnings.length, "thing")} to check`),
    list(first),
    rest.length > 0 && folded(`${rest.length} more like these`, () => list(rest)),
    [...first, ...rest].some(namesAReadingOption) &&
      hint("The settings that these name are under “Change how the file is read”."),
  );
}
