// "Your name", which every decision carries. While it is empty, the name in grey counts.

import { find } from "./elements.js";
import { onChange, state } from "./state.js";

const field = find("#operator", HTMLInputElement);
const HALF_A_DAY = 43200;
let isFilled = false;

// A cookie outlasts a restart on another port. Its name has the server's own, so that a new --operator comes first.
const cookieName = () => `avpack-${encodeURIComponent(state.queue.operator)}=`;

field.oninput = () => {
  // biome-ignore lint/suspicious/noDocumentCookie: older browsers have no other way to set one
  document.cookie = `${cookieName()}${encodeURIComponent(field.value)}; path=/; max-age=${HALF_A_DAY}; samesite=strict`;
};

onChange(() => {
  if (isFilled || !state.queue.operator) return;
  const kept = document.cookie.split("; ").find((cookie) => cookie.startsWith(cookieName()));
  field.value ||= decodeURIComponent(kept?.slice(cookieName().length) ?? "") || state.queue.operator;
  field.placeholder = state.queue.operator;
  isFilled = true;
});

export function operator() {
  return field.value.trim() || state.queue.operator;
}
