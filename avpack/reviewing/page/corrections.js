// The dialogs that accept, rename and withdraw a tape.

import { dialogFor, typedIn } from "./dialog.js";
import { find, listIn, part, rows, write } from "./elements.js";
import { post } from "./server.js";
import { state } from "./state.js";

dialogFor(
  "accept",
  ({ item, form }) => {
    const errors = item.findings.filter((finding) => finding.severity === "error");
    const messages = errors.map((error) => error.message);
    listIn(part("ul", form), messages);
  },
  ({ item, form }) => {
    const shown = item.findings.map((finding) => finding.key).join(" ");
    return post("accept", item, { ...typedIn(form), shown });
  },
);

dialogFor(
  "rename",
  ({ item, form }) => {
    find("[name=name]", HTMLInputElement, form).value = item.name;
    const families = state.lines.flatMap((line) => line.collection ?? []).sort();
    rows(part("#collections"), "#option", families, String, write);
  },
  ({ item, form }) => post("rename", item, typedIn(form)),
);

dialogFor(
  "withdraw",
  async ({ item, form, isOpen }) => {
    const erase = find("[type=submit]", HTMLButtonElement, form);
    erase.disabled = true;
    listIn(part("ul", form), []);
    const { paths, said } = await post("preview", item, {});
    if (!isOpen()) return;
    listIn(part("ul", form), [...paths, ...said]);
    erase.disabled = false;
  },
  ({ item, form }) => post("withdraw", item, typedIn(form)),
);
