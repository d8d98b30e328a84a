// Where a tape's programme starts and ends. A family's copy leaves out the rest.

import { refresh } from "./loading.js";
import { operator } from "./operator.js";
import { current } from "./player.js";
import { post, wordsOf } from "./server.js";
import { change, refuse, state } from "./state.js";

/** Put one end at the player's position. With neither, avpack's own ends hold again. @param {"start" | "end"} [end] */
export async function setProgramme(end) {
  const { item } = state;
  const master = current();
  if (!item || !master) return;
  try {
    await post("programme", item, { master: master.path, ...(end && { [end]: String(state.position) }) });
    await refresh();
    const what = end ? `the family's copy ${end}s here` : "the family's copy has avpack's own ends";
    change({ confirmation: `${item.name}: Saved by ${operator()}: ${what}.` });
  } catch (error) {
    refuse(`Not saved. ${wordsOf(error, item.name)}`);
  }
}
