// The review page. state.js has all that it knows, and each of these modules draws one part.

import "./corrections.js";
import "./description.js";
import "./families.js";
import "./keys.js";
import "./recaptures.js";
import "./status.js";
import "./tape.js";
import { part } from "./elements.js";
import { poll } from "./loading.js";
import { change, onChange, state } from "./state.js";

for (const view of ["tapes", "families", "recaptures"]) {
  const button = part(`#show-${view}`);
  button.onclick = () => change({ view });
  onChange(() => {
    button.ariaPressed = String(state.view === view);
    part(`#${view}`).classList.toggle("away", state.view !== view);
  });
}

poll();
