// The list of tapes, its search, and the totals.

import { find, part, rows, write } from "./elements.js";
import { openItem } from "./loading.js";
import { plain, searchFor } from "./search.js";
import { change, inOrder, onChange, state } from "./state.js";

const search = find("#filter", HTMLInputElement);
/** @type {unknown[]} Hundreds of rows are drawn only when one of these has changed. */
let drawn = [];

/** Return the tapes that the search finds, in the order that is shown. */
function found() {
  const isFound = searchFor(state.search);
  return state.lines.filter((line) =>
    isFound(plain(`${line.words} ${line.headline} ${line.bans.length ? "restricted" : ""}`)),
  );
}

/** Go to a tape, from whichever view. @param {string} name */
export function goTo(name) {
  change({ view: "tapes" });
  openItem(name);
  document.querySelector("#queue [aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

/** @param {number} by */
export function stepItem(by) {
  const lines = found();
  const next = lines[lines.findIndex((line) => line.name === state.name) + by];
  if (next) goTo(next.name);
  else change({ confirmation: `${state.name} is the ${by > 0 ? "last" : "first"} tape of the list.` });
}

/** @param {HTMLElement} row @param {Line} line */
function fill(row, line) {
  const button = part("button", row);
  Object.assign(button, { className: line.state, ariaCurrent: line.name === state.name });
  button.dataset.name = line.name;
  button.onclick = () => goTo(line.name);
  write(part("b", row), line.name);
  write(part(".standing", row), [line.headline, line.title].filter(Boolean).join(" · "));
  part(".ban", row).hidden = !line.bans.length;
}

onChange(() => {
  const { queue, lines } = state;
  const now = [lines, state.search, state.name];
  if (now.every((each, place) => each === drawn[place])) return;
  drawn = now;
  document.title = `Review: ${queue.title}`;
  write(part("#event"), queue.title);
  const headlines = Object.keys(queue.states).flatMap((standing) =>
    lines.filter((line) => line.state === standing).map((line) => line.headline),
  );
  const totals = [...new Set(headlines)].map(
    (words) => `${words}: ${headlines.filter((each) => each === words).length}`,
  );
  write(part("#totals"), totals.join(" · "));
  rows(part("#queue"), "#line", found(), (line) => line.name, fill);
  part("#unfound").hidden = !lines.length || found().length > 0;
  find("#sort", HTMLButtonElement).disabled = lines.every((line, place) => line === queue.items[place]);
});

part("#sort").onclick = () => change(inOrder(state.queue.items));
search.oninput = () => change({ search: search.value });
// While nothing is found, the keys stay in the field, or they would act on the tape that is still shown.
search.onkeydown = (event) => {
  const [first] = found();
  if (event.key !== "Enter" || !first) return;
  search.blur();
  if (state.view === "tapes") goTo(first.name);
};
