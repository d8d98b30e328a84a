// Finding and filling the page's elements. Names and notes come from people, so they are only ever set as text.

/** @template {Element} T @param {string} selector @param {new () => T} kind @param {ParentNode} within */
export function find(selector, kind, within = document) {
  const found = within.querySelector(selector);
  if (found instanceof kind) return found;
  throw new Error(`The page has no ${selector}.`);
}

/** Find an element of whatever kind. @param {string} selector @param {ParentNode} within */
export function part(selector, within = document) {
  return find(selector, HTMLElement, within);
}

/** Set an element's text. The same text again would end a selection in it. @param {HTMLElement} element @param {string} text */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const keys = new WeakMap();

/**
 * Give `parent` a copy of a template for each entry. Rows that stay are filled in place, so that no click and no
 * typing is lost in one.
 * @template T
 * @param {HTMLElement} parent
 * @param {string} template
 * @param {T[]} entries
 * @param {(entry: T) => string} keyOf
 * @param {(row: HTMLElement, entry: T) => void} fill
 */
export function rows(parent, template, entries, keyOf, fill) {
  const wanted = new Map(entries.map((entry) => [keyOf(entry), entry]));
  const present = new Map([...parent.children].map((row) => [keys.get(row) ?? "", row]));
  for (const [key, row] of present) if (!wanted.has(key)) row.remove();
  let next = parent.firstElementChild;
  for (const [key, entry] of wanted) {
    const model = () => document.importNode(part("*", find(template, HTMLTemplateElement).content), true);
    const row = /** @type {HTMLElement} */ (present.get(key) ?? model());
    keys.set(row, key);
    fill(row, entry);
    if (row === next) next = row.nextElementSibling;
    else parent.insertBefore(row, next);
  }
}

/** Fill a list with plain lines. @param {HTMLElement} list @param {string[]} texts */
export function listIn(list, texts) {
  rows(list, "#text", texts, (text) => text, write);
}

/** Such as 1:02:03.40. @param {number} seconds */
export function timecode(seconds) {
  return new Date(Math.round(seconds * 1000)).toISOString().slice(12, 22);
}
