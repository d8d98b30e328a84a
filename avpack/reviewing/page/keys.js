// The keys, and the buttons that do the same.

import { part } from "./elements.js";
import { markChosen, stepFinding, typeNote } from "./findings.js";
import { TAKEN_BACK } from "./marks.js";
import { playOrPause, stepFrame, toggleFrame } from "./player.js";
import { setProgramme } from "./programme.js";
import { stepItem } from "./queue.js";
import { change, state } from "./state.js";

/** @type {Record<string, () => void>} */
const ANYWHERE = {
  j: () => stepItem(1),
  k: () => stepItem(-1),
  f: () => change({ view: state.view === "families" ? "tapes" : "families" }),
  "/": () => part("#filter").focus(),
  x: () => document.querySelector("#problems li")?.dispatchEvent(new Event("click")),
};

/** @type {Record<string, () => void>} These act on a tape, so they need it in view. */
const ON_A_TAPE = {
  n: () => stepFinding(1),
  p: () => stepFinding(-1),
  arrowright: () => stepFrame(1),
  arrowleft: () => stepFrame(-1),
  " ": playOrPause,
  m: toggleFrame,
  1: () => markChosen("on the tape"),
  2: () => markChosen("false alarm"),
  3: () => markChosen("capture again"),
  0: () => markChosen(TAKEN_BACK),
  "[": () => setProgramme("start"),
  "]": () => setProgramme("end"),
  t: typeNote,
  e: () => part("#describe").hidden || part("#describe").click(),
};

/** @param {KeyboardEvent} event */
function actionOf(event) {
  const key = event.key.toLowerCase();
  const { target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return null;
  if (document.querySelector("dialog[open]")) return null;
  const isAnEnd = key === "escape" || (key === "enter" && target !== part("#filter"));
  if (target instanceof HTMLInputElement) return isAnEnd ? () => target.blur() : null;
  if (state.ignoresKeys) return () => change({ ignoresKeys: !isAnEnd });
  return ANYWHERE[key] ?? (state.view === "tapes" ? ON_A_TAPE[key] : null);
}

// In the capturing phase, and on the way up too, or Space would also press the button that has the focus.
addEventListener(
  "keydown",
  (event) => {
    const act = actionOf(event);
    if (act) event.preventDefault();
    act?.();
  },
  true,
);
addEventListener("keyup", (event) => event.key === " " && actionOf(event) && event.preventDefault(), true);

for (const button of document.querySelectorAll("[data-key]")) {
  button.addEventListener("click", ON_A_TAPE[button.getAttribute("data-key") ?? ""]);
}
part("#own-ends").onclick = () => setProgramme();
addEventListener("click", () => state.ignoresKeys && change({ ignoresKeys: false }), true);
