// Keeps the state up with the server: the queue, the tape that is shown, and what is being worked on.

import { get, wordsOf } from "./server.js";
import { change, hasEnded, idOf, inOrder, state } from "./state.js";

const POLL_MILLISECONDS = 700;
/** Answers can overtake each other, and only the latest counts. */
let lastAsked = 0;
/** @type {Promise<void>} */
let refreshing = Promise.resolve();

/** Show a tape. The one before is gone at once, so that no key can be meant for it. @param {string} name */
export async function openItem(name) {
  if (name !== state.name) change({ name, item: null, chosen: "", master: "", position: 0 });
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  // If this fails, the next poll tries again, and says why.
  await loadItem().catch(() => {});
}

async function loadItem() {
  const asked = ++lastAsked;
  /** @type {Item} */
  const item = await get("item", { item: state.name });
  if (asked !== lastAsked) return;
  const isStillThere = item.findings.some((finding) => idOf(item, finding) === state.chosen);
  change({ item, chosen: isStillThere ? state.chosen : "" });
}

/** Return the queue's items in the order that is shown. A renamed one keeps its place; new ones come last. @param {Line[]} items */
function inShownOrder(items) {
  const names = new Set(items.map((line) => line.name));
  const places = new Map(Object.entries(state.places));
  const placeOf = (/** @type {Line} */ line) => {
    const known = [line.name, ...line.former_names.filter((name) => !names.has(name))];
    return known.map((name) => places.get(name)).find((place) => place !== undefined) ?? places.size;
  };
  return items.toSorted((a, b) => placeOf(a) - placeOf(b));
}

async function loadQueue() {
  /** @type {Queue} */
  const queue = await get("event");
  change({ queue, ...inOrder(inShownOrder(queue.items)) });
  const shown =
    queue.items.find((line) => line.name === state.name) ??
    queue.items.find((line) => line.former_names.includes(state.name)) ??
    (state.item ? null : queue.items[0]);
  if (shown) await openItem(shown.name);
}

async function catchUp() {
  /** @type {Activity} */
  const activity = await get("state");
  const before = state.activity;
  const isFirst = !state.queue.operator;
  const ended = activity.jobs.filter((job) => hasEnded(job) && job.state !== before.jobs[job.number]?.state);
  // The activity is noted last, so that nothing is confirmed before it shows, and a failure here is tried again.
  if (isFirst || activity.stamp !== before.stamp || ended.length) await loadQueue();
  else if (!state.item && state.lines.length) await loadItem();
  const done = isFirst ? undefined : ended.findLast((job) => job.state === "done" && job.done);
  change({ activity, silence: "", confirmation: done ? `${done.item}: ${done.done}` : state.confirmation });
}

/** Ask the server what is new, after any asking that is under way. */
export function refresh() {
  refreshing = refreshing.then(catchUp).catch((error) => change({ silence: wordsOf(error) }));
  return refreshing;
}

export async function poll() {
  await refresh();
  setTimeout(poll, POLL_MILLISECONDS);
}
