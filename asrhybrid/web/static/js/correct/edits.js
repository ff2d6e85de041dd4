// The changes that people make to phrases. Each function only works one out, and gives null if it cannot be made.

export const LEAST_MS = 100;
const NEW_MS = 2000;

/** @param {Phrase} phrase */
export const stateOf = (phrase) => (phrase.checked ? "checked" : phrase.text.trim() ? "drafted" : "empty");

/**
 * @param {Phrase} phrase
 * @param {string} text As in ELAN, to edit a phrase is to check it.
 * @returns {Phrase}
 */
export const typed = (phrase, text) => ({ ...phrase, text, checked: Boolean(text.trim()), error: null });

/**
 * The same speaker's phrases before and after a time.
 * @param {Phrase[]} phrases
 * @param {string} tier
 * @param {number} time
 */
function neighbours(phrases, tier, time) {
  const own = phrases.filter((other) => other.tier === tier);
  return [own.findLast((other) => other.start < time), own.find((other) => other.start > time)];
}

/**
 * Move a boundary. A neighbour that is in the way gives up its time, down to the shortest length.
 * @param {Phrase[]} phrases
 * @param {Phrase} phrase
 * @param {"start" | "end"} edge
 * @param {number} time
 * @param {number} length The recording's.
 * @returns {Change}
 */
export function moveEdge(phrases, phrase, edge, time, length) {
  const [before, after] = neighbours(phrases, phrase.tier, phrase.start);
  const within = (/** @type {number} */ least, /** @type {number} */ most) =>
    Math.round(Math.max(least, Math.min(most, time)));
  if (edge === "start") {
    const start = Math.min(phrase.end - 1, within(before ? before.start + LEAST_MS : 0, phrase.end - LEAST_MS));
    const moved = /** @type {Step} */ ([phrase, { ...phrase, start }]);
    return before && before.end > start ? [moved, [before, { ...before, end: start }]] : [moved];
  }
  const end = within(phrase.start + LEAST_MS, after ? after.end - LEAST_MS : Math.floor(length));
  const moved = /** @type {Step} */ ([phrase, { ...phrase, end }]);
  return after && after.start < end ? [moved, [after, { ...after, start: Math.min(end, after.end - 1) }]] : [moved];
}

/**
 * The translation stays with the first part.
 * @param {Phrase} phrase
 * @param {number} caret
 * @param {number} time
 * @returns {Change | null}
 */
export function split(phrase, caret, time) {
  if (phrase.end - phrase.start < 2 * LEAST_MS) return null;
  const at = Math.round(Math.max(phrase.start + LEAST_MS, Math.min(phrase.end - LEAST_MS, time)));
  const part = (/** @type {string} */ text) => ({
    ...phrase,
    text: text.trim(),
    checked: phrase.checked && Boolean(text.trim()),
  });
  const second = { ...part(phrase.text.slice(caret)), start: at, translation: "", rival: "", rival_translation: "" };
  return [
    [phrase, { ...part(phrase.text.slice(0, caret)), end: at }],
    [null, second],
  ];
}

/**
 * Join a phrase with the same speaker's next. As in ELAN, the whole is checked if either was, lest a draft replace it.
 * @param {Phrase[]} phrases
 * @param {Phrase} phrase
 * @returns {Change | null}
 */
export function join(phrases, phrase) {
  const [, next] = neighbours(phrases, phrase.tier, phrase.start);
  if (!next) return null;
  const both = (/** @type {"text" | "translation" | "rival" | "rival_translation"} */ field) =>
    [phrase[field].trim(), next[field].trim()].filter(Boolean).join(" ");
  const checked = phrase.checked || next.checked;
  const texts = {
    text: both("text"),
    translation: both("translation"),
    rival: both("rival"),
    rival_translation: both("rival_translation"),
  };
  return [
    [phrase, { ...phrase, ...texts, end: next.end, checked, error: checked ? null : (phrase.error ?? next.error) }],
    [next, null],
  ];
}

/**
 * An empty phrase, cut to the room that its speaker has.
 * @param {Phrase[]} phrases
 * @param {string} tier
 * @param {number} length The recording's.
 * @param {number} from
 * @param {number} [to]
 * @returns {Change | null}
 */
export function add(phrases, tier, length, from, to = from + NEW_MS) {
  const [before, after] = neighbours(phrases, tier, from + 0.25);
  const [start, end] = [Math.max(0, from, before?.end ?? 0), Math.min(to, after?.start ?? length)].map(Math.floor);
  const blank = { text: "", checked: false, translation: "", error: null, rival: "", rival_translation: "" };
  return end - start < LEAST_MS ? null : [[null, { tier, start, end, ...blank }]];
}

/**
 * @param {Phrase[]} phrases
 * @param {Phrase} phrase
 * @param {string} tier
 * @returns {Change | null} Null if that speaker is saying something else at the time.
 */
export function giveTo(phrases, phrase, tier) {
  const isBusy = phrases.some((other) => other.tier === tier && other.start < phrase.end && phrase.start < other.end);
  return isBusy ? null : [[phrase, { ...phrase, tier }]];
}
