// Calls the service's public API.

import { askForKey, currentKey } from "./key.js";

const ROOT = new URL("../v1/", import.meta.url);

export class Refusal extends Error {
  constructor({ code, detail, sheet, sheets }, status = 0) {
    super(detail);
    Object.assign(this, { code, status, sheet, sheets });
  }
}

async function refusalOf(response) {
  const problem = await response.json().catch(() => null);
  if (typeof problem?.detail === "string") return new Refusal(problem, response.status);
  // A proxy's answer, and not the service's.
  const detail =
    response.status === 413
      ? "The file is larger than the server in front of this service allows."
      : `The service answered with error ${response.status}. Try again in a moment.`;
  return new Refusal({ detail }, response.status);
}

async function attempt(url, init, key) {
  try {
    return await fetch(url, { ...init, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    const file = " If the file has changed or moved, or is too large, choose it or another again.";
    const detail = "The service cannot be reached. Check that it is running.";
    throw new Refusal({ detail: init.body instanceof FormData ? detail + file : detail });
  }
}

/** The response, or a `Refusal`. A request that lacks a key waits for one and goes again. */
export async function send(path, { query = {}, file, json, method, signal } = {}) {
  const url = new URL(path, ROOT);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) url.searchParams.append(name, value);
  }
  const body = file ? new FormData() : json && JSON.stringify(json);
  if (file) body.append("file", file);
  const init = { method: method ?? (body ? "POST" : "GET"), body, signal, cache: "no-store" };
  for (;;) {
    const key = currentKey();
    const response = await attempt(url, init, key);
    if (response.ok) return response;
    const refusal = await refusalOf(response);
    if (refusal.code !== "missing_key" && refusal.code !== "invalid_key") throw refusal;
    if (key === currentKey() && !(await askForKey(key ? refusal.message : ""))) throw refusal;
  }
}

export const call = async (path, options) => (await send(path, options)).json();

/** Makes signals, each of which aborts the one before, so that a late answer is never shown. */
export function latest() {
  let controller = null;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
