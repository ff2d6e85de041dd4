// The list of phrases. The one being corrected is a form that never leaves the page, with its neighbours drawn around it.

import { button, fill, h, icon, redraw, select } from "../dom.js";
import { clock, percent, t } from "../i18n.js";
import { announce } from "../messages.js";
import { store } from "../store.js";
import { stateOf, typed } from "./edits.js";
import { giveToSpeaker, speakerName } from "./speakers.js";
import { isSamePlace } from "./transcript.js";

const NEAR = 14; // phrases are drawn on each side, and more as the list is scrolled
const MORE = 60;

export class PhraseList {
  text = textArea("text");
  translation = textArea("translation");
  #above = h("ol");
  #below = h("ol");
  #facts = h("div", { class: "facts" });
  #state = h("div", { class: "state" });
  #rivals = h("div");
  #form = h(
    "div",
    { class: "phrase active" },
    this.#facts,
    h("div", { class: "texts" }, this.text, this.translation, this.#rivals),
    this.#state,
  );
  element = h("div", { class: "phrases", tabIndex: -1 }, this.#above, this.#form, this.#below);
  #first = 0;
  #last = 0;
  /** @type {Phrase | null} */
  #shown = null;

  /** @param {import("./session.js").Session} session */
  constructor(session) {
    this.session = session;
    const { transcript } = session;
    this.text.oninput = () => session.active && session.type(typed(session.active, this.text.value));
    this.translation.oninput = () =>
      session.active && session.type({ ...session.active, translation: this.translation.value });
    for (const name of ["compositionstart", "compositionend"]) {
      this.#form.addEventListener(name, () => {
        transcript.isComposing = name === "compositionstart";
      });
    }
    this.element.onscroll = () => this.#extend();
    session.addEventListener("moved", () => this.draw());
    session.addEventListener("typed", () => this.#drawState());
  }

  draw() {
    const { active, index, transcript } = this.session;
    const isNew = !isSamePlace(active, this.#shown);
    const offset = this.#form.offsetTop - this.element.scrollTop;
    this.#shown = active;
    this.#form.hidden = !active;
    if (isNew) [this.#first, this.#last] = [Math.max(0, index - NEAR), index + 1 + NEAR];
    fill(this.#above, this.#rows(this.#first, Math.max(0, index)));
    fill(this.#below, this.#rows(index + 1, this.#last));
    if (!active) return;

    const place = t("phrase.place", { number: index + 1, count: transcript.phrases.length });
    for (const field of /** @type {const} */ (["text", "translation"])) {
      if (isNew || this[field].value !== active[field]) this[field].value = active[field];
      Object.assign(this[field], { readOnly: transcript.stored.fixed, ariaLabel: `${t(`phrase.${field}`)}, ${place}` });
    }
    this.translation.hidden = !showsTranslations(transcript);
    fill(
      this.#facts,
      h("time", {}, clock(active.start / 1000)),
      transcript.speakers.size > 1 && this.#speakerChoice(active),
    );
    this.#drawState();
    this.element.scrollTop = this.#form.offsetTop - (isNew ? 0.3 * this.element.clientHeight : offset);
    if (isNew)
      announce(
        [place, transcript.speakers.get(active.tier), t(`state.${stateOf(active)}`), active.text]
          .filter(Boolean)
          .join(". "),
      );
  }

  focus() {
    this.text.focus({ preventScroll: true });
  }

  #drawState() {
    const { active } = this.session;
    if (!active) return;
    this.#form.className = `phrase active ${stateOf(active)}`;
    fill(this.#state, badge(active));
    const rivals = /** @type {const} */ ([
      ["text", "rival"],
      ["translation", "rival_translation"],
    ]);
    redraw(this.#rivals, [active.rival, active.rival_translation], () =>
      rivals.map(([field, rival]) => active[rival] && this.#rival(field, rival, active[rival])),
    );
  }

  /**
   * The choice between the phrase's text and one that was typed at the same time elsewhere.
   * @param {"text" | "translation"} field
   * @param {"rival" | "rival_translation"} rival
   * @param {string} text
   */
  #rival(field, rival, text) {
    const choose = (/** @type {boolean} */ takesIt) => () => {
      const { active } = this.session;
      if (!active) return;
      const taken = field === "text" ? typed(active, text) : { ...active, translation: text };
      this.session.change([[active, { ...(takesIt ? taken : active), [rival]: "" }]]);
      this.focus();
    };
    const words = h(
      "div",
      { class: "grow" },
      h("span", { class: "small" }, t(`rival.${field}`)),
      h("span", { class: "speech", dir: "auto" }, text),
    );
    return h(
      "div",
      { class: "rival row" },
      icon("warning"),
      words,
      button(t("rival.take"), choose(true)),
      button(t("rival.drop"), choose(false)),
    );
  }

  /** @param {Phrase} phrase */
  #speakerChoice(phrase) {
    const { transcript } = this.session;
    /** @type {[string, string][]} */
    const names = [...transcript.speakers.keys()].map((tier) => [tier, speakerName(transcript, tier)]);
    return select(names, phrase.tier, t("speaker"), (tier) => {
      giveToSpeaker(this.session, tier);
      this.focus();
    });
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  #rows(from, to) {
    const { transcript } = this.session;
    const [tiers, translates] = [[...transcript.speakers.keys()], showsTranslations(transcript)];
    return transcript.phrases.slice(from, to).map((phrase) => {
      const colour = `speaker speaker-${tiers.indexOf(phrase.tier) % 4}`;
      const speaker = tiers.length > 1 && h("bdi", { class: colour }, speakerName(transcript, phrase.tier));
      const translation =
        translates && phrase.translation && h("div", { class: "translation", dir: "auto" }, phrase.translation);
      const onclick = () => {
        this.session.enter(phrase);
        this.focus();
      };
      return h(
        "li",
        { class: `phrase ${stateOf(phrase)}`, onclick },
        h("div", { class: "facts" }, h("time", {}, clock(phrase.start / 1000)), speaker),
        h("div", { class: "texts" }, h("div", { class: "text speech", dir: "auto" }, phrase.text), translation),
        h("div", { class: "state" }, badge(phrase)),
      );
    });
  }

  #extend() {
    const { scrollTop, scrollHeight, clientHeight } = this.element;
    if (scrollTop < 100 && this.#first > 0) {
      const first = Math.max(0, this.#first - MORE);
      this.#above.prepend(...this.#rows(first, this.#first));
      this.element.scrollTop = scrollTop + this.element.scrollHeight - scrollHeight;
      this.#first = first;
    } else if (scrollHeight - scrollTop - clientHeight < 300) {
      this.#below.append(...this.#rows(this.#last, this.#last + MORE));
      this.#last += MORE;
    }
  }
}

/** @param {import("./transcript.js").Transcript} transcript */
export const showsTranslations = (transcript) =>
  store.project.preferences.translations ?? transcript.phrases.some((phrase) => phrase.translation);

/** @param {string} field Spell checkers are off: they do not know the language, and some send the text away. */
function textArea(field) {
  const traits = {
    rows: 1,
    dir: "auto",
    spellcheck: false,
    autocapitalize: "off",
    placeholder: t(`phrase.${field}.hint`),
  };
  return h("textarea", { class: `${field} speech`, "aria-describedby": "hints", ...traits });
}

/** @param {Phrase} phrase */
function badge(phrase) {
  const state = stateOf(phrase);
  if (phrase.rival || phrase.rival_translation) return h("span", { class: "badge doubt" }, t("state.rival"));
  if (state === "checked") return [icon("check"), h("span", { class: "unseen" }, t("state.checked"))];
  if (state === "empty" || phrase.error === null) return h("span", { class: "soft small" }, t(`state.${state}`));
  const title = t("state.error", { share: percent(phrase.error) });
  return h(
    "span",
    { class: `badge ${phrase.error >= 0.15 ? "doubt" : "calm"}`, title, role: "img", "aria-label": title },
    percent(phrase.error),
  );
}
