// The list of tapes to capture again, which is what the page prints.

import { part, rows, write } from "./elements.js";
import { onChange, state } from "./state.js";

/** @param {HTMLElement} row @param {Line} line */
function fill(row, line) {
  const cures = line.cures.map((cure) => `${cure[0].toUpperCase()}${cure.slice(1)}.`);
  write(part(".tape", row), [line.name, line.title].filter(Boolean).join("\n"));
  write(part(".cures", row), [...cures, ...line.notes.map((note) => `Note: ${note}`)].join("\n"));
  write(part(".why", row), line.why);
}

onChange(() => {
  const wanted = state.queue.items.filter((line) => line.cures.length);
  write(part("#recaptures h2"), `Tapes to capture or copy again: ${wanted.length || "none"}`);
  rows(part("#recaptures tbody"), "#recapture", wanted, (line) => line.name, fill);
});

part("#print").onclick = () => print();
addEventListener("beforeprint", () => write(part("#printed"), `${state.queue.title}, ${new Date().toLocaleString()}`));
