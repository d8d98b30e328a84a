// The search of every page. It finds words whatever their accents and case.

/** @type {Record<string, string>} Letters that are no plain letter with an accent. */
const SPELLED = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", "’": "'" };

/** Return text as it is compared. @param {string} text */
export function plain(text) {
  const bare = text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  return bare.replace(/[^ -~]/g, (letter) => SPELLED[letter] ?? letter);
}

/** Return a test of whether plain text has every typed word. Names have _ for an apostrophe. @param {string} typed */
export function searchFor(typed) {
  const words = plain(typed).split(/[\s']+/);
  return (/** @type {string} */ text) => words.every((word) => text.includes(word));
}
