// Buttons for the letters that a keyboard lacks.

import { h } from "../dom.js";
import { t } from "../i18n.js";
import { dialog } from "../messages.js";
import { prefer, store } from "../store.js";

/** Those that people have listed, or else those that their checked phrases use. */
export const letters = () => store.project.preferences.letters ?? store.project.letters;

/** @type {HTMLInputElement | HTMLTextAreaElement | null} */
let field = null;

addEventListener("focusin", ({ target }) => {
  const isText =
    target instanceof HTMLTextAreaElement || (target instanceof HTMLInputElement && target.selectionStart !== null);
  if (isText && !target.closest("dialog")) field = target;
});

/**
 * Type a letter where the caret last was.
 * @param {string | undefined} letter
 * @param {boolean} isCapital
 */
export function insertLetter(letter, isCapital) {
  if (!letter || !field?.isConnected || field.readOnly) return;
  const [first, ...rest] = letter;
  field.focus();
  field.setRangeText(
    (isCapital ? first.toUpperCase() : first) + rest.join(""),
    field.selectionStart ?? 0,
    field.selectionEnd ?? 0,
    "end",
  );
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

export function letterButtons() {
  return letters().map((letter, index) => {
    const title = t(index < 9 ? "letters.key" : "letters.shift", { number: index + 1 });
    const onclick = (/** @type {MouseEvent} */ event) => insertLetter(letter, event.shiftKey);
    return h("button", { type: "button", class: "letter speech", title, onclick }, letter.replace(/^\p{M}/u, "◌$&"));
  });
}

/** @param {() => void} then */
export function editLetters(then) {
  const input = h("input", {
    class: "speech large",
    dir: "auto",
    value: letters().join(" "),
    "aria-label": t("letters"),
  });
  function save(/** @type {Event} */ event) {
    event.preventDefault();
    prefer({ letters: input.value.split(/\s+/).filter(Boolean) });
    asking.close();
    then();
  }
  const form = h(
    "form",
    { class: "stack", onsubmit: save },
    input,
    h("div", { class: "actions" }, h("button", { class: "primary" }, t("done"))),
  );
  const asking = dialog(t("letters"), h("p", { class: "soft" }, t("letters.how")), form);
}
