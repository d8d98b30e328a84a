// "Your name", which every decision carries. The browser keeps it. While it is empty, the name in grey counts.

import { find } from "./elements.js";
import { onChange, state } from "./state.js";

const field = find("#operator", HTMLInputElement);
const KEY = `${location.pathname} operator`;
field.value = localStorage.getItem(KEY) ?? "";
field.oninput = () => localStorage.setItem(KEY, field.value);

onChange(() => {
  field.placeholder = state.queue.operator;
  if (!field.value && document.activeElement !== field) field.value = state.queue.operator;
});

export function operator() {
  return field.value.trim() || state.queue.operator;
}
