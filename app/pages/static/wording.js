// The service's messages name its options. Here they are put in terms of the page's own controls.

import { recall } from "./store.js";

const READING = {
  decimal: "Decimal mark",
  percent: "12% means",
  date_order: "Dates",
  header: "Columns have names",
  units_row: "Units under the names",
  row_labels: "First column is labels",
  skip_rows: "Lines above the names",
  skip_footer: "Rows to skip at the end",
  missing_value: "Also means empty",
  delimiter: "Between the cells",
  encoding: "Character set",
};
export const LABELS = {
  ...READING,
  sheet: "Sheet or table",
  positive: "Predict the chance of",
  event: "Column that says whether the event was seen",
  seen: "The value that means it was seen",
  exposure: "Exposure",
  trials: "Out of",
  levels: "The order of the grades",
  times: "Also give the chance of lasting past",
  unit: "Rows that belong together",
  weight: "Sampling weights",
  time: "Date or period of each row",
  split_by: "Column that names the groups",
  wild_values: "Keep values that look wild",
  borrow: "Borrow from the other groups",
};
const VALUES = { points: "12", true: "Yes", false: "No", dmy: "Day first", mdy: "Month first" };
const TYPES = "in the list of types";
const QUOTED = /(?<![\p{L}\d])('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?![\p{L}\d])/gu;
const SET = "(?:(?:[Ss]et|[Ss]end the file with|upload the file with|read it as text with) )?";

export const namesAReadingOption = (text) =>
  Object.values(READING).some((label) => text.includes(`“${label}”`));

const named = (option) => `“${LABELS[option]}”`;
const kindOf = (family) => recall(["kind", family]) && `“${recall(["kind", family])}”`;
const verb = (found, word) => (/^[A-Z]/.test(found) ? word[0].toUpperCase() + word.slice(1) : word);

/** A person's own text stands as \0N\0 while these run, and an option's as \0N=OPTION\0. */
const rulesFor = ({ group, predicting }, quoted) => [
  [/, or \0\d+=column_type\0 if [^.]*/g, (found) => (predicting ? "" : found)],
  [
    new RegExp(`${SET}(?:the option )?\0(\\d+)=(column_type|missing_value)\0`, "g"),
    (found, place, option) => {
      const value = quoted[place].slice(option.length + 2, -1);
      if (option === "missing_value") return `${verb(found, "enter")} “${value}” as ${named(option)}`;
      if (predicting) return "`column_type`";
      const [, column, type] = value.match(/^(.*):(\w+)$/s) ?? [null, value, "text"];
      return `${verb(found, "make")} “${column}” ${type} ${TYPES}`;
    },
  ],
  [
    /set (?:the option )?column_type=NAME:(\w+)/g,
    (_, type) => (predicting ? "`column_type`" : `make it ${type} ${TYPES}`),
  ],
  [
    /set the option `missing_value` to NAME:CODE/g,
    `enter it ${predicting ? `as ${named("missing_value")}` : `beside its column ${TYPES}`}`,
  ],
  [/set `wild_values` to `keep`/g, `tick ${named("wild_values")} and make the model again`],
  [/(Name|fit with) it as `time`/g, (found) => `${verb(found, "choose")} it as ${named("time")}`],
  [/upload the file with (?=the option \w+=)/g, "set "],
  [/Fit again without the sources/g, `Untick ${named("borrow")} and make the model again`],
  [/Fit each cohort on its own/g, `Choose your group, untick ${named("borrow")}, and make it again`],
  [/, or lower options\.folds/g, ""],
  [/cross-validation in \d+ folds/g, "a model"],
  [/Pick some with `only`, or split by a coarser column/g, "Choose all the groups, or a coarser column"],
  [/fit with `cohorts`/g, "choose “All the groups”"],
  [/[Tt]he family (\w+)(?: with the method auto)?/g, (found, name) => kindOf(name) ?? found],
  [/`positive`(?= which one means|\.$)/g, named("seen")],
  [/^times:/g, `${named("times")}:`],
  [/Give it to a fit with --summary[^.]*/g, "Choose your own table first, and then add it as a summary"],
  [/give it another `name`/g, "have its source give it another name"],
  [/`(transl2e \w+)`/g, "“$1”"],
  [/another family/g, "another kind"],
  [/ \(TRANSL2E_\w+\)/g, ""],
  [/raise TRANSL2E_\w+/gi, (found) => `${verb(found, "ask")} whoever runs the service to raise it`],
  [/Send the file with the option/g, "Set"],
  [/ or date_order=mdy/g, ` or “${VALUES.mdy}”`],
  [
    /(?:the option )?\b(percent|units_row|header|date_order|row_labels)=(\w+)/g,
    (_, option, value) => `${named(option)} to “${VALUES[value] ?? value}”`,
  ],
  [/(?:the option )?`(\w+)`/g, (found, option) => (Object.hasOwn(LABELS, option) ? named(option) : found)],
  // What is left names something that the page does not have.
  [/(?<=\. )(?:[^.]|\.(?=\S))*?(?:`\w+`|\/v1\/|options\.\w)(?:[^.]|\.(?=\S))*\.? ?/g, ""],
  ...(group
    ? [
        [/\ba target of\b/g, () => `${group}, with`],
        [/\b[Tt]he target\b/g, () => group],
        [/\b(?<!\ba )target (rows?)\b/g, (_, rows) => `${rows} of ${group}`],
        [/\b([Tt])he sources\b(')?/g, "$1he other groups$2"],
        [/\b([Ii]n (?:the )?)source (?=\0)/g, "$1group "],
      ]
    : [
        [/\b([Tt]he|a) target\b(?! rows?)/g, "$1 table"],
        [/\btarget (?=rows?\b)/g, ""],
      ]),
  [/No (?:source|group) was given/g, "No other group was used"],
];

/** `group` is the name of the person's own, and `predicting` says that columns have no types. */
export function plainly(message, context = {}) {
  const quoted = [];
  let text = message.replaceAll("\0", "").replace(QUOTED, (found) => {
    const option = found.match(/^.(column_type|missing_value)=/)?.[1];
    return `\0${quoted.push(found) - 1}${option ? `=${option}` : ""}\0`;
  });
  for (const [pattern, instead] of rulesFor(context, quoted)) text = text.replace(pattern, instead);
  return text.replace(/\0(\d+)[^\0]*\0/g, (_, place) => quoted[place]);
}

/** The one value that picks a model's own rows, if there is one. */
export function groupOf({ request }) {
  const values = Object.values(request.target?.where ?? {}).flat();
  const named = values.filter((is) => is?.constructor !== Object); // A range names no group.
  return named.length === 1 ? String(named[0]) : null;
}
