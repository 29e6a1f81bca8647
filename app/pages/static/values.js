// A column's values with their row counts.

import { call } from "./api.js";
import { counted, short } from "./dom.js";
import { titled } from "./reading.js";

const MOST_VALUES = 2000;

/** Null if there are too many to choose from. */
export async function valuesOf(dataset, column, signal) {
  try {
    const query = { column, limit: MOST_VALUES };
    const { items, total } = await call(`datasets/${dataset.id}/values`, { query, signal });
    return total > items.length ? null : items;
  } catch (error) {
    if (error.code === "too_many_values") return null;
    throw error;
  }
}

/** The value that was `chosen`, which a corrected file may spell in another case. */
export const matching = (values, chosen) =>
  (
    values.find(({ value }) => value === chosen) ??
    values.find(({ value }) => value.toLowerCase() === chosen?.toLowerCase())
  )?.value;

export const valueOptions = (values) =>
  values.map(({ value, n_rows }) => [value, `${short(value)} (${counted(n_rows, "row")})`]);

export const columnOptions = (columns) => columns.map((each) => [each.name, short(titled(each))]);
