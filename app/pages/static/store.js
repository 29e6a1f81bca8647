// The one owner of what a person has chosen. It lasts as long as the tab, and holds no guess.
// A control shows the choice kept here if that can apply, and otherwise what the data suggest.

const SLOT = `transl2e ${location.pathname}`;

/** A browser that blocks site data throws, and choices then last until the page is left. */
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

const kept = new Map(stored((storage) => JSON.parse(storage.getItem(SLOT))));

/** A key is a list, such as ["family", column]. */
export const recall = (key) => kept.get(JSON.stringify(key));

export function rememberAll(entries) {
  for (const [key, value] of entries) {
    if (value == null) kept.delete(JSON.stringify(key));
    else kept.set(JSON.stringify(key), value);
  }
  stored((storage) => storage.setItem(SLOT, JSON.stringify([...kept])));
}

export const remember = (key, value) => rememberAll([[key, value]]);

/** The rest of each key that starts with `prefix`, and its value. */
export const recallAll = (prefix) =>
  [...kept]
    .map(([key, value]) => [JSON.parse(key), value])
    .filter(([key]) => prefix.every((part, i) => key[i] === part))
    .map(([key, value]) => [key.slice(prefix.length), value]);

export const forgetAll = () => stored((storage) => storage.removeItem(SLOT));

/** Makes a control's changes choices. `key` may be a function, if it depends on other controls. */
export function chosenAs(key, control) {
  const keep = () =>
    remember(
      typeof key === "function" ? key() : key,
      control.type === "checkbox" ? control.checked : control.value,
    );
  for (const event of ["input", "change"]) control.addEventListener(event, keep, { capture: true });
  return control;
}
