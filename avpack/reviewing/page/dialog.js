// What every dialog does: it is about one tape, sends its decision once, and keeps the typing when that is refused.

import { find, part, write } from "./elements.js";
import { refresh } from "./loading.js";
import { wordsOf } from "./server.js";
import { change, hasEnded, onChange, refuse, state } from "./state.js";

/**
 * One time that a dialog is open. What comes late for it finds `isOpen` false.
 * @typedef {{item: Item, form: HTMLFormElement, isOpen: () => boolean}} Visit
 */

/**
 * Set up the dialog of an action, and the button that opens it.
 * @param {string} action
 * @param {(visit: Visit) => void | Promise<void>} fill
 * @param {(visit: Visit) => Promise<{job: number} | void>} send The dialog stays open until any job has ended.
 */
export function dialogFor(action, fill, send) {
  const dialog = find(`#${action}-dialog`, HTMLDialogElement);
  const form = find("form", HTMLFormElement, dialog);
  const cancel = part(".cancel", form);
  /** @type {Visit | null} */
  let visit = null;
  /** @type {number | null} */
  let awaited = null;

  /** @param {string} problem @param {boolean} isBusy */
  function show(problem, isBusy) {
    write(part(".problem", form), problem);
    write(cancel, isBusy ? "Close, and let it go on" : "Cancel");
    find("fieldset", HTMLFieldSetElement, form).disabled = isBusy;
    part("[type=submit]", form).hidden = isBusy;
    part(".busy", form).hidden = !isBusy;
    if (isBusy) cancel.blur();
    else if (problem) form.querySelector("input")?.focus();
  }

  part(`#${action}`).onclick = async () => {
    if (!state.item || dialog.open) return;
    /** @type {Visit} */
    const own = { item: state.item, form, isOpen: () => dialog.open && visit === own };
    [visit, awaited] = [own, null];
    form.reset();
    show("", false);
    write(part(".tape", form), own.item.name);
    dialog.showModal();
    try {
      await fill(own);
    } catch (error) {
      if (own.isOpen()) write(part(".problem", form), wordsOf(error, own.item.name));
    }
  };

  form.onsubmit = async (event) => {
    event.preventDefault();
    const own = visit;
    if (!own || !part(".busy", form).hidden) return;
    const sending = send(own); // first, since a form does not give its disabled fields
    show("", true);
    try {
      const answer = await sending;
      if (own.isOpen() && answer) awaited = answer.job;
      else if (own.isOpen()) dialog.close();
      await refresh();
    } catch (error) {
      if (own.isOpen()) show(wordsOf(error, own.item.name), false);
      else refuse(`Not saved. ${wordsOf(error, own.item.name)}`);
    }
  };

  onChange(() => {
    const job = awaited === null ? null : state.activity.jobs[awaited];
    if (!job || !hasEnded(job) || !dialog.open) return;
    awaited = null;
    if (job.state === "done") return dialog.close();
    show(wordsOf(job.said.join(" "), job.item), false);
    change({ dismissed: { ...state.dismissed, [job.number]: true } });
  });

  // The second half of a double click must not hit this button, which has moved.
  cancel.onclick = (event) => event.detail < 2 && dialog.close();
}

/** @param {HTMLFormElement} form */
export function typedIn(form) {
  return /** @type {Record<string, string>} */ (Object.fromEntries(new FormData(form)));
}
