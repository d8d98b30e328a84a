// The cards of the shown tape's findings, and which of them is chosen.

import { find, part, rows, write } from "./elements.js";
import { canBeMarked, markOf, noteOf, saveMark, saveNote, TAKEN_BACK, unsavedMark } from "./marks.js";
import { seek, toneOf } from "./player.js";
import { change, idOf, onChange, refuse, state } from "./state.js";

/** @param {Item} item @param {Finding} finding */
function choose(item, finding) {
  change({ chosen: idOf(item, finding) });
  document.querySelector("#findings [aria-current=true]")?.scrollIntoView({ block: "nearest" });
  const master = item.masters.find((each) => each.path === finding.master);
  if (master && finding.start !== null) seek(finding.start, master);
}

/** Return the findings as they are listed: errors, warnings and notes, each in order of time. @param {Item} item */
function inOrder(item) {
  const rank = (/** @type {Finding} */ each) => ["error", "warning", "info"].indexOf(each.severity);
  return item.findings.toSorted(
    (a, b) =>
      rank(a) - rank(b) ||
      Number(a.start === null) - Number(b.start === null) ||
      (a.master ?? "").localeCompare(b.master ?? "") ||
      (a.start ?? 0) - (b.start ?? 0),
  );
}

/** Go to the next or the previous finding that is no mere note. @param {number} by */
export function stepFinding(by) {
  const { item } = state;
  if (!item) return;
  const listed = inOrder(item);
  const place = listed.findIndex((each) => idOf(item, each) === state.chosen);
  const beyond = by > 0 ? listed.slice(place + 1) : listed.slice(0, Math.max(place, 0)).reverse();
  const next = beyond.find((each) => each.severity !== "info");
  if (next) choose(item, next);
}

/** Return the chosen finding if it takes a mark, and else say why not. */
function markable() {
  const { item } = state;
  const finding = item?.findings.find((each) => idOf(item, each) === state.chosen);
  if (item && finding && canBeMarked(finding)) return { item, finding };
  if (!item) refuse(`${state.name} has not opened, so nothing was marked.`);
  else if (item.capture) refuse(`${item.name}: nothing was marked. No finding that takes a mark is chosen.`);
  else refuse(`${item.name}: nothing was marked. A tape takes marks once it has had its full check.`);
  return null;
}

/** @param {string} decision */
export function markChosen(decision) {
  const chosen = markable();
  if (chosen) saveMark(chosen.item, chosen.finding, decision);
}

/** Where there is no field, the note that is typed all the same must not be taken for keys. */
export function typeNote() {
  if (markable()) part("#findings [aria-current=true] input").focus();
  else change({ ignoresKeys: true });
}

/** Return what a card says of its mark, and whether that is saved. @param {Item} item @param {Finding} finding */
function wordsOnMark(item, finding) {
  const id = idOf(item, finding);
  const { review } = finding;
  if (id in state.drafts) {
    return { text: `The note is not saved yet. ${markOf(item, finding) ? "Press Enter." : "Give it a mark."}` };
  }
  if (id in state.sent) return { text: "Saving…" };
  if (unsavedMark(item, finding)) return { text: "Not saved yet: the tape is being worked on. Leave avpack running." };
  const text = review ? `${review.operator}: ${review.decision}${review.note && `. ${review.note}`}` : "";
  return { text, isSaved: true };
}

/** @param {HTMLElement} card @param {Item} item @param {Finding} finding */
function fill(card, item, finding) {
  const id = idOf(item, finding);
  const mark = markOf(item, finding);
  Object.assign(card, { className: toneOf(finding), ariaCurrent: id === state.chosen });
  write(part("b", card), finding.code);
  write(part(".message", card), finding.message);
  part(".what", card).onclick = () => choose(item, finding);
  const moments = item.masters.find((each) => each.path === finding.master)?.moments ?? [];
  const moment = moments.find((each) => each.code === finding.code && each.start === finding.start);
  const picture = find("img", HTMLImageElement, card);
  if (moment && picture.hidden) Object.assign(picture, { src: moment.picture, hidden: false });

  part(".marking", card).hidden = !canBeMarked(finding);
  const { text, isSaved } = wordsOnMark(item, finding);
  write(part(".decided", card), text);
  part(".decided", card).classList.toggle("unsaved", !isSaved);
  const note = find("input", HTMLInputElement, card);
  if (note.value !== noteOf(item, finding)) note.value = noteOf(item, finding);
  note.onfocus = () => change({ chosen: id });
  note.oninput = () => change({ drafts: { ...state.drafts, [id]: note.value } });
  // A card that is being taken off the page loses its focus in the middle of a change.
  note.onblur = () => queueMicrotask(() => saveNote(item, finding));
  for (const button of card.querySelectorAll("button")) {
    const { decision } = button.dataset;
    if (!decision) continue;
    if (decision === TAKEN_BACK) button.disabled = !mark;
    else button.ariaPressed = String(mark?.decision === decision);
    button.onclick = () => {
      change({ chosen: id });
      saveMark(item, finding, decision);
    };
  }
}

/** The capture whose first open finding has been chosen. */
let opened = "";

onChange(() => {
  const { item } = state;
  part("#nothing").hidden = !item || item.findings.length > 0 || item.state !== "ok";
  if (!item) {
    opened = "";
    part("#findings").replaceChildren();
    return;
  }
  const keyOf = (/** @type {Finding} */ finding) => idOf(item, finding);
  rows(part("#findings"), "#finding", inOrder(item), keyOf, (card, finding) => fill(card, item, finding));
  if (opened !== (item.capture ?? item.name)) {
    opened = item.capture ?? item.name;
    const faults = inOrder(item).filter((finding) => finding.severity !== "info");
    const first = faults.find((finding) => canBeMarked(finding) && !markOf(item, finding)) ?? faults[0];
    if (first) choose(item, first);
  }
});
