// Requests to `avpack review`.

import { operator } from "./operator.js";

/** @param {string} route @param {Record<string, string>} asked */
export function address(route, asked = {}) {
  return `${route}?${new URLSearchParams(asked)}`;
}

/** @param {string} url @param {RequestInit} [options] */
async function request(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("avpack review has stopped. Start it again, and use the address that it prints.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** @param {string} route @param {Record<string, string>} asked */
export function get(route, asked = {}) {
  return request(address(route, asked));
}

/** @type {Promise<unknown>} */
let last = Promise.resolve();

/**
 * Send a decision, under the name that is shown now. Decisions reach the server in their order.
 * @param {string} action
 * @param {Item | null} item The tape as it was shown, which the server holds against the one that has its name.
 * @param {object} asked
 */
export function post(action, item, asked) {
  const about = item && { item: item.name, capture: item.capture ?? undefined };
  const body = JSON.stringify({ ...about, operator: operator(), ...asked });
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  const answer = last.then(() => request(action, options));
  last = answer.catch(() => {});
  return answer;
}

/** Return an error's words, with the tape that they are about. @param {unknown} error */
export function wordsOf(error, name = "") {
  const words = error instanceof Error ? error.message : String(error);
  return words.includes(name) ? words : `${name}: ${words}`;
}
