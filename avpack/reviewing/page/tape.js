// The heading of the tape that is shown: its name, bans and advice, and the decisions that can be made about it.

import { listIn, part, timecode, write } from "./elements.js";
import { onChange, state } from "./state.js";

const TWIN = "There is another capture of this name. The player and the marks are those of the packaged one.";

onChange(() => {
  const { item } = state;
  const line = item ?? state.lines.find((each) => each.name === state.name);
  part("#empty").hidden = !!line || !state.queue.operator;
  part("#item").hidden = !line;
  part("#item").ariaBusy = String(!item);
  if (!line) return;
  const length = line.duration && timecode(line.duration).slice(0, -3);
  const once = line.former_names.length && `once ${line.former_names.join(", ")}`;
  write(part("#name"), line.name);
  write(
    part("#facts"),
    [line.title, line.date, line.format, length, line.collection, once].filter(Boolean).join(" · "),
  );
  part("#facts").title = part("#facts").textContent;
  listIn(part("#bans"), line.bans);
  write(part("#advice"), line.step || line.headline);
  part("#advice").className = line.state;
  write(part("#reason"), [line.why, line.has_twin && item?.masters.length && TWIN].filter(Boolean).join(" "));
  for (const action of ["accept", "describe", "rename", "withdraw"]) {
    part(`#${action}`).hidden = !item?.may.includes(action);
  }
  part("#unchecked").hidden = !item?.unchecked.length;
  listIn(part("#unchecked ul"), item?.unchecked ?? []);
});
