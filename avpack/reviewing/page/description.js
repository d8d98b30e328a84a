// The dialog for a tape's title, date and rights. It sends only what a person has changed.

import { dialogFor, typedIn } from "./dialog.js";
import { find, listIn, part, rows, write } from "./elements.js";
import { operator } from "./operator.js";
import { get, post } from "./server.js";
import { change } from "./state.js";

const FIELDS = /** @type {const} */ (["title", "date", "restriction", "until", "note"]);
const form = find("#describe-dialog form", HTMLFormElement);
/** @type {Description | null} What is stored; null while that is not known. */
let stored = null;
/** @type {Set<string>} The fields that were typed in, which a slow answer must leave alone. */
let touched = new Set();

/** @param {string} name */
function field(name) {
  return /** @type {HTMLInputElement | HTMLSelectElement} */ (form.elements.namedItem(name));
}

/** Say so where "Yes" does not free the tape. */
function showBans() {
  const withheld = field("restriction").value === "Allow" ? (stored?.withheld_by ?? []) : [];
  listIn(part("#other-bans ul"), stored?.other_bans ?? []);
  part("#other-bans").hidden = !stored?.other_bans.length;
  write(part("#withheld"), withheld.length ? `It is withheld all the same: ${withheld.join("; ")}.` : "");
}

/** @param {Item} item */
function showSuggestions(item) {
  rows(part("#suggestions"), "#suggestion", Object.entries(item.suggestions), String, (row, [what, text]) => {
    const name = what === "date" ? "date" : "title";
    write(part("span", row), `Read by machine, from the ${what === "date" ? "picture" : "label"}: ${text}`);
    write(part("button", row), `Use as the ${name}`);
    part("button", row).onclick = () => {
      field(name).value = text;
      touched.add(name);
    };
  });
}

/** Return the fields that differ from the stored ones. A new choice comes with its end and note. */
function changes() {
  const typed = typedIn(form);
  const changed = FIELDS.filter((name) => touched.has(name) && typed[name] !== (stored?.[name] ?? ""));
  if (changed.includes("restriction")) changed.push("until", "note");
  return Object.fromEntries(changed.map((name) => [name, typed[name]]));
}

form.oninput = (event) => {
  touched.add(/** @type {HTMLInputElement} */ (event.target).name);
  showBans();
};

dialogFor(
  "describe",
  async ({ item, isOpen }) => {
    [stored, touched] = [null, new Set()];
    const blank = find("option", HTMLOptionElement, form);
    Object.assign(blank, { text: "Leave as it is", disabled: false });
    write(part("#unread"), "What is stored has not been read. An empty field stays as it is.");
    showBans();
    showSuggestions(item);
    /** @type {Description} */
    const answer = await get("description", { item: item.name });
    if (!isOpen()) return;
    stored = answer;
    for (const name of FIELDS) if (!touched.has(name)) field(name).value = answer[name];
    Object.assign(blank, { text: "Not said", disabled: !!answer.restriction });
    write(part("#unread"), "");
    showBans();
  },
  async ({ item }) => {
    const changed = changes();
    const withheld = part("#withheld").textContent;
    const isNews = Object.keys(changed).length > 0;
    if (isNews) await post("describe", item, changed);
    change({
      confirmation: `${item.name}: ${isNews ? `Saved by ${operator()}: ${Object.keys(changed).join(", ")}.` : "Nothing was changed."} ${withheld}`,
    });
  },
);
