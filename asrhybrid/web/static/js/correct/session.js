// The phrase that somebody is in, and how they move from one to the next.

import { player } from "../player.js";
import { poll, prefer, store } from "../store.js";
import { isSamePlace } from "./transcript.js";

/** It sends `moved` when another phrase is entered or the phrases change, and `typed` when only a text does. */
export class Session extends EventTarget {
  /** @type {Phrase | null} */
  active = null;
  /** A time in the phrase that was pointed at, where it is split. @type {number | null} */
  cursor = null;
  loops = false;
  /** Those that were passed over, worst first, without being checked. @type {Set<number>} */
  #passed = new Set();

  /**
   * @param {import("./transcript.js").Transcript} transcript
   * @param {number} length The recording's, in milliseconds.
   */
  constructor(transcript, length) {
    super();
    this.transcript = transcript;
    this.length = length;
  }

  get index() {
    return this.active ? this.transcript.phrases.indexOf(this.active) : -1;
  }

  /** The speaker of a new phrase. */
  get tier() {
    return this.active?.tier ?? [...this.transcript.speakers.keys()][0] ?? "";
  }

  /**
   * The phrase at a time, or else the nearest.
   * @param {number} time
   */
  nearest(time) {
    const { phrases } = this.transcript;
    const distance = (/** @type {Phrase} */ { start, end }) =>
      start === time ? -1 : Math.max(start - time, time + 1 - end, 0);
    return phrases.length ? phrases.reduce((best, each) => (distance(each) < distance(best) ? each : best)) : null;
  }

  /**
   * @param {Phrase | null | undefined} phrase
   * @param {{ silently?: boolean }} [options]
   */
  enter(phrase, { silently = false } = {}) {
    const { name, phrases } = this.transcript;
    if (!phrase && phrases.length) return;
    const isNew = !isSamePlace(this.active, phrase ?? null);
    this.active = phrase ?? null;
    if (isNew) this.cursor = null;
    if (!silently) this.play();
    store.presence = { recording: name, start: phrase?.start };
    // The sound starts first, and the page is drawn once its promise has been kept.
    queueMicrotask(() => this.dispatchEvent(new Event("moved")));
    if (!isNew) return;
    prefer({ recording: name, places: phrase ? { [name]: phrase.start } : {} });
    setTimeout(() => {
      if (store.presence.recording !== name || this.active !== phrase) return;
      for (const near of [this.following(), phrases[this.index + 1], phrases[this.index - 1]])
        if (near) player.prepare(name, near);
      poll();
    }, 30);
  }

  /** @param {number} [from] */
  play(from) {
    if (this.active) player.play(this.transcript.name, this.active, from);
  }

  /** The phrase that comes after checking this one. */
  following() {
    const { phrases } = this.transcript;
    if (store.project.preferences.order !== "worst") return phrases[this.index + 1];
    const open = phrases.filter((each) => !each.checked && each !== this.active && !this.#passed.has(each.start));
    const doubt = (/** @type {Phrase} */ phrase) => phrase.error ?? (phrase.text ? 0 : -1);
    return open.length ? open.reduce((worst, each) => (doubt(each) > doubt(worst) ? each : worst)) : undefined;
  }

  /** Check the phrase and go on. Tell whether there was another. */
  checkAndGoOn() {
    const [phrase, next] = [this.active, this.following()];
    if (!phrase) return false;
    if (!phrase.text.trim()) this.#passed.add(phrase.start);
    else if (!phrase.checked) this.transcript.change([[phrase, { ...phrase, checked: true, error: null }]]);
    if (next) this.enter(next);
    else this.recover();
    if (!next) this.#passed.clear();
    return Boolean(next);
  }

  /**
   * Make a change, and stay with what has become of the first phrase in it.
   * @param {Change} change
   */
  change(change) {
    this.transcript.change(change);
    this.follow(change[0]);
  }

  /** @param {Step} step */
  follow([before, after]) {
    this.enter(after ?? this.nearest(before?.end ?? 0), { silently: true });
  }

  /** @param {Phrase} after */
  type(after) {
    if (!this.active) return;
    this.transcript.type(this.active, after);
    this.active = after;
    this.dispatchEvent(new Event("typed"));
  }

  /** Find the same phrase again, after the phrases have been replaced. */
  recover() {
    const old = this.active;
    const same = this.transcript.phrases.find((phrase) => isSamePlace(phrase, old));
    this.enter(same ?? this.nearest(old ? (old.start + old.end) / 2 : 0), { silently: true });
  }
}
