// The view for the desk: where each family's tapes stand, and how long the family has to wait.

import { find, part, rows, write } from "./elements.js";
import { refresh } from "./loading.js";
import { goTo } from "./queue.js";
import { plain, searchFor } from "./search.js";
import { post, wordsOf } from "./server.js";
import { change, onChange, refuse, state } from "./state.js";

/** @typedef {{name: string, collection: string, state: string, words: string, searched: string, left?: number | null}} Tape */

/** What the desk says of a tape in each state. */
const GROUPS = {
  "being captured": ["capturing"],
  waiting: ["waiting", "working"],
  "to capture again": ["again"],
  "held or failed": ["held", "failed"],
  ready: ["warning", "confirmed", "ok"],
  withdrawn: ["withdrawn"],
};

/** Return every tape. What a run says of one is newer than the reports. */
function tapes() {
  const { run } = state.activity;
  /** @type {Map<string, Tape>} */
  const all = new Map();
  for (const line of state.lines) {
    const words = [line.title, line.headline, ...line.cures, ...line.bans].filter(Boolean).join(" · ");
    all.set(line.name, { ...line, collection: line.collection ?? "", words, searched: line.words });
  }
  for (const [name, collection] of Object.entries(run?.planned ?? {})) {
    const own = run?.working[name] ? "working" : "waiting";
    const tape = { name, collection: collection ?? "", state: own, words: state.queue.states[own], searched: name };
    if (!all.has(name)) all.set(name, tape);
  }
  for (const { name, collection, state: own, why, seconds_left: left } of run?.queue ?? []) {
    const known = all.get(name);
    const isSentBack = known?.state === "again" && own !== "capturing";
    const words = [state.queue.states[own], own === "waiting" && why, isSentBack && known.words];
    all.set(name, {
      name,
      collection: collection ?? "",
      state: isSentBack ? "again" : own,
      words: words.filter(Boolean).join(" · "),
      searched: known?.searched ?? name,
      left,
    });
  }
  return [...all.values()].sort((a, b) => a.name.localeCompare(b.name));
}

/** Return how long a family has to wait, in words. @param {Tape[]} own */
function waitOf(own) {
  const unfinished = own.filter((tape) => ["capturing", "waiting", "working"].includes(tape.state) || tape.left);
  const minutes = Math.max(Math.ceil(Math.max(...unfinished.map((tape) => tape.left ?? 0)) / 60), 1);
  if (!unfinished.length) return "";
  if (!state.activity.run) return "No run is going";
  if (unfinished.every((tape) => typeof tape.left === "number")) return `About ${minutes} min left`;
  if (!state.activity.run.watching) return "Only a run with --watch tells the time left";
  return "The time left is known once the stations are done";
}

/** @param {string} collection */
async function putFirst(collection) {
  try {
    await post("first", null, { collection });
    change({ confirmation: `${collection} is now first. A tape that is being checked is finished before it.` });
    await refresh();
  } catch (error) {
    refuse(wordsOf(error, collection));
  }
}

/** @param {HTMLElement} card @param {[string, Tape[]]} family */
function fill(card, [collection, own]) {
  const { run, first } = state.activity;
  const counts = Object.entries(GROUPS).flatMap(([words, states]) => {
    const count = own.filter((tape) => states.includes(tape.state)).length;
    return count ? [`${count} ${words}`] : [];
  });
  write(part("h2", card), collection || "No collection");
  write(part(".counts", card), counts.join(", "));
  write(part(".left", card), waitOf(own));
  const button = find(".first", HTMLButtonElement, card);
  button.hidden = !collection || !run?.queue.some((tape) => tape.collection === collection);
  button.disabled = first[0] === collection;
  write(button, button.disabled ? "This family is first" : "Put this family first");
  button.onclick = () => putFirst(collection);
  const keyOf = (/** @type {Tape} */ tape) => tape.name;
  rows(part("ol", card), "#family-tape", own, keyOf, (row, tape) => {
    const link = find("button", HTMLButtonElement, row);
    row.className = tape.state;
    write(link, tape.name);
    link.disabled = !state.lines.some((line) => line.name === tape.name);
    link.onclick = () => goTo(tape.name);
    write(part("span", row), tape.words);
  });
}

onChange(() => {
  if (state.view !== "families") return;
  const isFound = searchFor(state.search);
  /** @type {Map<string, Tape[]>} */
  const families = new Map();
  for (const tape of tapes()) families.set(tape.collection, [...(families.get(tape.collection) ?? []), tape]);
  const shown = [...families].filter(([, own]) => own.some((tape) => isFound(plain(tape.searched))));
  rows(part("#families ol"), "#family", shown, ([collection]) => collection, fill);
});
