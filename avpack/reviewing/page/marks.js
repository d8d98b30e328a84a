// Saving a mark and its note, and telling what is saved from what is not.

import { refresh } from "./loading.js";
import { post, wordsOf } from "./server.js";
import { change, hasEnded, idOf, refuse, state, without } from "./state.js";

export const TAKEN_BACK = "taken back";

/** @param {Finding} finding */
export function canBeMarked(finding) {
  return !!finding.key && (finding.severity !== "info" || !!finding.review);
}

/** Return a finding's mark that is made, but not saved yet. @param {Item} item @param {Finding} finding */
export function unsavedMark(item, finding) {
  const names = [item.name, ...item.former_names];
  const job = state.activity.jobs.findLast(
    (each) => !hasEnded(each) && names.includes(each.item) && each.mark?.finding === finding.key,
  );
  return state.sent[idOf(item, finding)] ?? job?.mark ?? null;
}

/** Return the mark that a finding has, or is about to have. @param {Item} item @param {Finding} finding */
export function markOf(item, finding) {
  const mark = unsavedMark(item, finding) ?? finding.review;
  return mark?.decision === TAKEN_BACK ? null : mark;
}

/** @param {Item} item @param {Finding} finding */
export function noteOf(item, finding) {
  return state.drafts[idOf(item, finding)] ?? markOf(item, finding)?.note ?? "";
}

/** Save a decision with the note that is shown. @param {Item} item @param {Finding} finding @param {string} decision */
export async function saveMark(item, finding, decision) {
  const id = idOf(item, finding);
  const before = markOf(item, finding);
  const note = decision === TAKEN_BACK ? "" : noteOf(item, finding).trim();
  const isNews = decision !== (before?.decision ?? TAKEN_BACK) || note !== (before?.note ?? "");
  change({ drafts: without(state.drafts, id) });
  if (!finding.key || !isNews) return;
  const mark = { finding: finding.key, decision, note };
  change({ sent: { ...state.sent, [id]: mark }, confirmation: "" });
  try {
    await post("mark", item, mark);
    await refresh();
  } catch (error) {
    if (note) change({ drafts: { [id]: note, ...state.drafts } });
    refuse(`The mark on ${finding.code} was not saved. ${wordsOf(error, item.name)}`);
  }
  if (state.sent[id] === mark) change({ sent: without(state.sent, id) });
}

/** Save a note whose finding has its mark already. Any other waits for one. @param {Item} item @param {Finding} finding */
export function saveNote(item, finding) {
  const id = idOf(item, finding);
  const mark = markOf(item, finding);
  if (!(id in state.drafts)) return;
  if (mark) saveMark(item, finding, mark.decision);
  else if (!state.drafts[id].trim()) change({ drafts: without(state.drafts, id) });
}

addEventListener("beforeunload", (event) => {
  if (Object.keys({ ...state.drafts, ...state.sent }).length) event.preventDefault();
});
