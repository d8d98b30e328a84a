// The player: the access copy, the master's own frame, and the timeline.

import { find, part, rows, timecode, write } from "./elements.js";
import { address } from "./server.js";
import { change, idOf, onChange, state } from "./state.js";

const video = find("#video", HTMLVideoElement);
const frame = find("#frame", HTMLImageElement);
const masters = find("#master", HTMLSelectElement);

/** Return the shown tape's master that is in the player. */
export function current() {
  const own = state.item?.masters ?? [];
  return own.find((each) => each.path === state.master) ?? own[0] ?? null;
}

/** @param {Master} master */
function plays(master) {
  return master.plays && !video.error;
}

/** @param {Master} master */
function hasFrames(master) {
  return master.rate > 0 && master.at_hand;
}

/** @param {Master} master */
function frameNumber(master) {
  return Math.floor(state.position * master.rate + 0.05); // a container's times are rounded to milliseconds
}

/** Return the class that gives a finding its colour, which follows its mark. @param {Finding} finding */
export function toneOf(finding) {
  if (finding.severity === "error" || !finding.review) return finding.severity;
  return { "capture again": "again", "false alarm": "dismissed" }[finding.review.decision] ?? "info";
}

/** @param {number} seconds @param {Master | null} master */
export function seek(seconds, master = current()) {
  if (!master) return;
  video.pause();
  change({ master: master.path, position: Math.min(Math.max(seconds, 0), master.duration) });
  // A little into the frame, or rounding would show the one before.
  if (plays(master)) video.currentTime = state.position + (master.rate ? 0.2 / master.rate : 0);
}

/** @param {number} by */
export function stepFrame(by) {
  const master = current();
  if (master) seek(master.rate ? (frameNumber(master) + by) / master.rate : state.position + by / 10);
}

export function playOrPause() {
  if (video.paused) video.play().catch(() => {});
  else video.pause();
}

export function toggleFrame() {
  video.pause();
  change({ showsFrame: !state.showsFrame });
}

/** Give an element a source, unless it has that one. @param {HTMLElement} element @param {string | null} source */
function load(element, source) {
  if (element.getAttribute("src") === source) return;
  if (source) element.setAttribute("src", source);
  else element.removeAttribute("src");
  if (element === video) video.load();
}

/** Return what covers the screen while there is no picture, lest that be taken for a black one. @param {Master} master */
function veilOver(master) {
  if (!frame.hidden) {
    if (!frame.complete) return "Loading the frame…";
    return frame.naturalWidth ? "" : "The master has no frame to show here";
  }
  if (!plays(master)) return "No copy can be played here";
  if (video.seeking || video.readyState < video.HAVE_CURRENT_DATA) return "Loading…";
  return video.videoWidth ? "" : "Sound only";
}

/** @param {Item} item @param {Master} master */
function drawTimeline(item, master) {
  const place = (/** @type {HTMLElement} */ span, /** @type {number} */ start, /** @type {number} */ end) => {
    span.style.left = `${Math.min((start / master.duration) * 100, 99.5)}%`;
    span.style.width = `${((Math.min(end, master.duration) - start) / master.duration) * 100}%`;
  };
  load(part("#filmstrip"), master.filmstrip);
  rows(part("#recordings"), "#span", master.recordings, String, (span, recording) => {
    const number = master.recordings.indexOf(recording) + 1;
    write(span, String(number));
    span.title = `Recording ${number}: ${recording.map(timecode).join(" to ")}`;
    place(span, ...recording);
  });
  const timed = item.findings.filter((each) => each.master === master.path && each.start !== null);
  const keyOf = (/** @type {Finding} */ finding) => idOf(item, finding);
  rows(part("#marks"), "#span", timed, keyOf, (span, finding) => {
    span.className = toneOf(finding);
    span.title = [finding.code, finding.review?.decision].filter(Boolean).join(": ");
    place(span, finding.start ?? 0, finding.end ?? finding.start ?? 0);
  });
  const [start, end] = master.programme;
  place(part("#before"), 0, start);
  place(part("#after"), end, master.duration);
  find("#own-ends", HTMLButtonElement).disabled = !master.is_programme_set;
  part("#playhead").style.left = `${(state.position / (master.duration || 1)) * 100}%`;
}

function draw() {
  const { item } = state;
  const master = current();
  // The capture is in the address, so that a replacement under the same name is loaded anew.
  const about = item && master && { item: item.name, master: master.path, capture: item.capture ?? "" };
  load(video, about && master?.plays ? address("copy", about) : null);
  part("#player").classList.toggle("idle", !master);
  if (!item || !master || !about) {
    frame.hidden = true;
    write(part("#veil"), item ? "There is nothing to play" : "Loading…");
    return;
  }
  frame.hidden = !hasFrames(master) || !(state.showsFrame || !plays(master));
  if (!frame.hidden) load(frame, address("frame", { ...about, at: String(frameNumber(master) / master.rate) }));
  write(part("#veil"), veilOver(master));
  write(part("#play"), video.paused ? "Play" : "Pause");
  write(part("#caption"), frame.hidden ? "" : "The master, with both fields");
  Object.assign(part("#show-master"), { disabled: !hasFrames(master), ariaPressed: !frame.hidden });
  write(part("#time"), timecode(state.position) + (master.rate ? ` · frame ${frameNumber(master)}` : ""));
  const keyOf = (/** @type {Master} */ each) => each.path;
  rows(masters, "#option", item.masters, keyOf, (option, each) => {
    write(option, each.name);
    option.setAttribute("value", each.path);
  });
  Object.assign(masters, { value: master.path, hidden: item.masters.length < 2 });
  drawTimeline(item, master);
}

onChange(draw);
for (const news of ["loadeddata", "seeking", "seeked", "pause", "error"]) video.addEventListener(news, draw);
frame.onload = frame.onerror = draw;
video.ontimeupdate = () => {
  if (video.readyState && !video.seeking) change({ position: video.currentTime });
};
video.onplay = () => change({ showsFrame: false });
masters.onchange = () => {
  masters.blur();
  change({ master: masters.value, position: 0 });
};
part("#timeline").onclick = (event) => {
  const box = part("#timeline").getBoundingClientRect();
  seek(((event.clientX - box.left) / box.width) * (current()?.duration ?? 0));
};
