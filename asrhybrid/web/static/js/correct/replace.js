// Find and replace within a recording. Replacing checks no phrase, since nobody has listened to it.

import { button, h } from "../dom.js";
import { t } from "../i18n.js";
import { toast } from "../messages.js";

export class Replacer {
  #find = field("replace.find");
  #by = field("replace.by");
  #whole = h("input", { type: "checkbox" });
  #exact = h("input", { type: "checkbox" });
  #count = h("span", { class: "soft small grow", role: "status" });

  /**
   * @param {import("./session.js").Session} session
   * @param {import("./phrases.js").PhraseList} list
   */
  constructor(session, list) {
    this.session = session;
    this.list = list;
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#next();
    };
    this.element = h(
      "form",
      { class: "replacer row", role: "search", hidden: true, onsubmit, oninput: () => this.#recount() },
      [this.#find, h("button", {}, t("replace.next")), this.#by],
      button(t("replace.one"), () => this.#replace(session.active ? [session.active] : [])),
      button(t("replace.all"), () => this.#replace(session.transcript.phrases)),
      h("label", { class: "row small" }, this.#whole, t("replace.whole")),
      h("label", { class: "row small" }, this.#exact, t("replace.exact")),
      this.#count,
      button(t("close"), () => this.close(), { kind: "bare", icon: "close" }),
    );
    this.element.onkeydown = (event) => (event.key === "Escape" && !event.isComposing ? this.close() : undefined);
    session.addEventListener("moved", () => this.element.hidden || this.#recount());
  }

  open() {
    const { value, selectionStart, selectionEnd } = this.list.text;
    this.#find.value = value.slice(selectionStart, selectionEnd) || this.#find.value;
    this.element.hidden = false;
    this.#find.focus();
    this.#find.select();
    this.#recount();
  }

  close() {
    this.element.hidden = true;
    this.list.focus();
  }

  /** An accent may be stored with its letter or after it, and a letter with an accent is another letter. */
  get #pattern() {
    const forms = ["NFC", "NFD"].map((form) =>
      this.#find.value.normalize(form).replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&"),
    );
    const letter = "[\\p{L}\\p{M}\\p{N}]";
    const [before, after] = this.#whole.checked ? [`(?<!${letter})`, `(?!${letter})`] : ["", "(?!\\p{M})"];
    return new RegExp(
      forms[0] ? `${before}(?:${forms.join("|")})${after}` : "(?!)",
      this.#exact.checked ? "gu" : "giu",
    );
  }

  /** @param {Phrase[]} phrases */
  #matching(phrases) {
    const pattern = this.#pattern;
    return phrases.filter(({ text }) => text.search(pattern) >= 0);
  }

  #recount() {
    const count = this.#matching(this.session.transcript.phrases).length;
    this.#count.textContent = this.#find.value && t("replace.count", { count });
  }

  #next() {
    const { index, transcript } = this.session;
    this.session.enter(
      this.#matching([...transcript.phrases.slice(index + 1), ...transcript.phrases.slice(0, index + 1)])[0],
    );
  }

  /** @param {Phrase[]} phrases */
  #replace(phrases) {
    const [{ transcript }, pattern] = [this.session, this.#pattern];
    if (transcript.stored.fixed) return;
    /** @type {Change[]} */
    const changes = this.#matching(phrases).map((phrase) => {
      const text = phrase.text.replace(pattern, () => this.#by.value);
      return [[phrase, { ...phrase, text, checked: phrase.checked && Boolean(text.trim()) }]];
    });
    transcript.change(...changes);
    this.session.recover();
    if (phrases.length > 1) toast(t("replace.done", { count: changes.length }));
    else this.#next();
  }
}

/** @param {string} key */
const field = (key) => h("input", { dir: "auto", spellcheck: false, placeholder: t(key), "aria-label": t(key) });
