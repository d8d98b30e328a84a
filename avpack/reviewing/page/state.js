// All that the page knows. Modules change it through `change`, and each draws its own part from it.

/** What was typed or dismissed, and the order of the tapes, outlast a reload. @param {string} what */
function kept(what) {
  return JSON.parse(sessionStorage.getItem(`${location.pathname} ${what}`) ?? "{}");
}

export const state = {
  /** @type {Queue} The server's, which has the worst first. */
  queue: { title: "Review", operator: "", states: {}, items: [] },
  /** @type {Line[]} The same items in the order in which they are shown. Only a person sorts them again. */
  lines: [],
  /** @type {Record<string, number>} The place of each in that order, by its name. */
  places: kept("places"),
  search: "",
  /** @type {string} "tapes", "families" or "recaptures" */
  view: "tapes",

  /** The name of the tape that is shown. */
  name: decodeURIComponent(location.hash.slice(1)),
  /** @type {Item | null} That tape, once it has come. It is never another. */
  item: null,
  /** The id of its chosen finding. */
  chosen: "",

  /** The path of the master in the player; if it has none such, its first. */
  master: "",
  /** In seconds. */
  position: 0,
  /** Whether the master's own frame covers the access copy. */
  showsFrame: false,

  /** @type {Activity} */
  activity: { stamp: "", run: null, jobs: [], first: [] },
  /** @type {Record<string, string>} Notes that are typed and not saved, by the id of their finding. */
  drafts: kept("drafts"),
  /** @type {Record<string, Mark>} Marks that are on their way to the server, by the same ids. */
  sent: {},
  /** The latest word that something was saved. */
  confirmation: "",
  /** @type {string[]} What was not saved. Each stays until it is clicked. */
  refusals: [],
  /** @type {Record<number, boolean>} The jobs whose messages have been read. */
  dismissed: kept("dismissed"),
  /** A note is being typed that has no field. */
  ignoresKeys: false,
  /** Why the server does not answer. */
  silence: "",
};

/** @type {(() => void)[]} */
const drawers = [];

/** Have a part of the page drawn after each change. @param {() => void} draw */
export function onChange(draw) {
  drawers.push(draw);
}

/** @param {Partial<typeof state>} changes */
export function change(changes) {
  Object.assign(state, changes);
  for (const what of /** @type {const} */ (["drafts", "dismissed", "places"])) {
    if (what in changes) sessionStorage.setItem(`${location.pathname} ${what}`, JSON.stringify(state[what]));
  }
  for (const draw of drawers) draw();
}

/** Return the change that shows the tapes in this order. @param {Line[]} lines */
export function inOrder(lines) {
  return { lines, places: Object.fromEntries(lines.map((line, place) => [line.name, place])) };
}

/** Say that something was not done. @param {string} text */
export function refuse(text) {
  change({ refusals: [...new Set([...state.refusals, text])], confirmation: "" });
}

/** Return what tells a finding from every other of the event. @param {Item} item @param {Finding} finding */
export function idOf(item, finding) {
  return `${item.capture ?? item.name} ${finding.key ?? finding.message}`;
}

/** @param {Job} job */
export function hasEnded(job) {
  return job.state === "done" || job.state === "failed";
}

/** Return a record less one entry. @template T @param {Record<string, T>} record @param {string} key */
export function without(record, key) {
  return Object.fromEntries(Object.entries(record).filter(([own]) => own !== key));
}
