// The lines that say what was saved, what was not, and what a run is doing. They have a fixed place, so nothing jumps.

import { listIn, part, rows, write } from "./elements.js";
import { change, hasEnded, onChange, state } from "./state.js";

/** @typedef {{text: string, dismiss: () => void}} Problem */

/** Return what went wrong. What a job has to say stays until it is clicked, also when the page is loaded again. */
function problems() {
  /** @type {Problem[]} */
  const found = state.refusals.map((text) => ({
    text,
    dismiss: () => change({ refusals: state.refusals.filter((other) => other !== text) }),
  }));
  const unread = state.activity.jobs.filter((job) => hasEnded(job) && job.said.length && !state.dismissed[job.number]);
  for (const job of unread) {
    const alike = unread.filter((other) => wordsOf(other) === wordsOf(job)).map((other) => [other.number, true]);
    const dismiss = () => change({ dismissed: { ...state.dismissed, ...Object.fromEntries(alike) } });
    found.push({ text: wordsOf(job), dismiss });
  }
  if (state.ignoresKeys) found.push({ text: "There is no place for a note. Press Enter to go on.", dismiss() {} });
  if (state.silence) found.push({ text: state.silence, dismiss: () => {} });
  return found.reverse();
}

/** A mark that failed is told in full, so that its note is not lost. @param {Job} job */
function wordsOf(job) {
  if (job.state === "done") return job.said.join(" ");
  const mark = job.mark
    ? ` It was "${job.mark.decision}"${job.mark.note && `, with the note "${job.mark.note}"`}.`
    : "";
  return `${job.item}: ${job.what} failed. ${job.said.join(" ")}${mark}`;
}

/** Return what is being worked on, behind the page and in a run. */
function work() {
  const { run, jobs } = state.activity;
  const lines = jobs.filter((job) => !hasEnded(job)).map((job) => `${job.item}: ${job.what}…`);
  for (const [name, { step, share }] of Object.entries(run?.working ?? {})) {
    lines.push(`${name}: ${step}${share === null ? "…" : `, ${Math.min(Math.round(share * 100), 100)}%`}`);
  }
  return run?.watching ? [...lines, "A run is watching the drives."] : lines;
}

onChange(() => {
  const { run } = state.activity;
  const announced = (run?.announced ?? []).map(
    (each) => `${each.time} ${each.is_urgent ? "ATTENTION " : ""}${each.text}`,
  );
  listIn(part("#alarms"), run?.alarms ?? []);
  write(part("#saved"), state.confirmation);
  listIn(part("#activity"), work());
  listIn(part("#announced"), announced.reverse());
  const keyOf = (/** @type {Problem} */ problem) => problem.text;
  rows(part("#problems"), "#problem", problems(), keyOf, (row, problem) => {
    write(part("span", row), problem.text);
    row.onclick = problem.dismiss;
  });
});
