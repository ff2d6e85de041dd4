// One recording's phrases in the page: changing them, undoing that, and saving each change until the server has it.

import { get, post } from "../api.js";
import { notify } from "../store.js";

const SAVE_DELAY_MS = 200;
const RETRY_MS = 1000;
const TYPING_PAUSE_MS = 1500; // starts a new step of undo

/** Transcripts outlive their view until they are saved. @type {Map<string, Transcript>} */
const held = new Map();

export const unsaved = () => [...held.values()].filter((transcript) => !transcript.isSaved);
export const saveAll = () => Promise.all(unsaved().map((transcript) => transcript.save()));

addEventListener("visibilitychange", saveAll);
addEventListener("beforeunload", (event) => {
  saveAll();
  if (unsaved().length) event.preventDefault();
});

/**
 * @param {Phrase | null} one
 * @param {Phrase | null} other
 */
export const isSamePlace = (one, other) =>
  Boolean(one && other && one.start === other.start && one.end === other.end && one.tier === other.tier);

/** It sends the events `saving`, `reloaded`, and `refused` with the outcome as its detail. */
export class Transcript extends EventTarget {
  /** In the order of time. A phrase is never changed, only replaced. @type {Phrase[]} */
  phrases = [];
  /** Each tier's speaker. @type {Map<string, string>} */
  speakers = new Map();
  stored = /** @type {StoredTranscript} */ ({});
  /** Why the last save failed, if it did. @type {unknown} */
  trouble = null;
  /** While an input method is at work, nothing may replace the text. */
  isComposing = false;

  #version = "";
  /** @type {Change[]} */
  #waiting = [];
  /** How many of those have been sent, and may have arrived. */
  #sent = 0;
  /** @type {Promise<void> | null} */
  #saving = null;
  #timer = 0;
  #edits = 0;
  #typedAt = 0;
  #isRefreshing = false;
  /** @type {Change[][]} */
  #done = [];
  /** @type {Change[][]} */
  #undone = [];

  /** @param {string} name */
  constructor(name) {
    super();
    this.name = name;
  }

  /** @param {string} name */
  static async open(name) {
    const transcript = held.get(name) ?? new Transcript(name);
    await transcript.refresh();
    for (const other of held.values()) if (other.isSaved) held.delete(other.name);
    held.set(name, transcript);
    return transcript;
  }

  get isSaved() {
    return this.#waiting.length === 0;
  }

  /**
   * Take the file as it is now, unless an edit is under way: saving that will merge the two.
   * @param {string} [version] The file's, if that is known.
   */
  async refresh(version) {
    if (version === this.#version || !this.isSaved || this.#isRefreshing) return;
    const edits = this.#edits;
    this.#isRefreshing = true;
    try {
      const stored = await get("transcript", { recording: this.name });
      if (edits === this.#edits && stored.version !== this.#version) this.#adopt(stored);
    } finally {
      this.#isRefreshing = false;
    }
  }

  /** @param {Change[]} changes They are undone together. */
  change(...changes) {
    if (!changes.length) return;
    this.#done.push(changes);
    [this.#undone, this.#typedAt] = [[], 0];
    this.#make(changes);
  }

  /**
   * A change by a keystroke, which is undone together with those just before it.
   * @param {Phrase} before
   * @param {Phrase} after
   */
  type(before, after) {
    const last = this.#done.at(-1)?.[0][0];
    if (last?.[1] === before && performance.now() - this.#typedAt < TYPING_PAUSE_MS) {
      last[1] = after;
      this.#make([[[before, after]]]);
    } else {
      this.change([[before, after]]);
    }
    this.#typedAt = performance.now();
  }

  undo() {
    return this.#reverse(this.#done, this.#undone);
  }

  redo() {
    return this.#reverse(this.#undone, this.#done);
  }

  /**
   * Name a tier's speaker, or add a tier for a new one. Give the tier.
   * @param {string | null} tier
   * @param {string} name
   * @returns {Promise<string>}
   */
  async nameSpeaker(tier, name) {
    await this.save();
    const answer = await post("speaker", { recording: this.name, tier, name });
    this.speakers = new Map(answer.transcript.speakers);
    this.#adopt(answer.transcript);
    return answer.tier;
  }

  /** Send all that is waiting. A failure is kept in `trouble`, and the save is tried again. */
  save() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    this.#saving ??= this.#send().finally(() => {
      this.#saving = null;
      if (!this.isSaved) this.#timer ||= setTimeout(() => this.save(), this.trouble ? RETRY_MS : 0);
      this.dispatchEvent(new Event("saving"));
    });
    return this.#saving;
  }

  async #send() {
    const hadTrouble = this.trouble;
    try {
      while (!this.isSaved) {
        this.#sent = this.#waiting.length;
        const answer = await post("edits", { recording: this.name, version: this.#version, changes: this.#waiting });
        this.#waiting.splice(0, this.#sent);
        [this.#sent, this.trouble] = [0, null];
        // Without a version, the next answer brings the transcript again.
        this.#version = answer.transcript ? "" : answer.version;
        if (answer.transcript) this.#adopt(answer.transcript);
        const refusal = answer.outcomes.find((/** @type {string} */ outcome) => outcome !== "made");
        if (refusal) this.dispatchEvent(new CustomEvent("refused", { detail: refusal }));
      }
    } catch (error) {
      this.trouble = error;
    }
    if (hadTrouble || this.trouble) notify();
  }

  /** @param {StoredTranscript} stored */
  #adopt(stored) {
    if (!this.isSaved || this.isComposing) return;
    [this.stored, this.#version, this.phrases] = [stored, stored.version, stored.phrases];
    this.speakers = new Map(stored.speakers);
    this.dispatchEvent(new Event("reloaded"));
  }

  /** @param {Change[]} changes */
  #make(changes) {
    const gone = new Set(changes.flat().map(([before]) => before));
    const come = changes.flat().flatMap(([, after]) => after ?? []);
    this.phrases = [...this.phrases.filter((phrase) => !gone.has(phrase)), ...come];
    this.phrases.sort(
      (one, other) => one.start - other.start || one.end - other.end || one.tier.localeCompare(other.tier),
    );
    for (const change of changes) {
      const last = this.#waiting.length > this.#sent ? this.#waiting.at(-1) : undefined;
      const [[before, after], ...others] = change;
      if (last?.length === 1 && !others.length && last[0][1] === before && isSamePlace(before, after))
        last[0][1] = after;
      else this.#waiting.push(change.map((step) => [...step]));
    }
    this.#edits += 1;
    this.#timer ||= setTimeout(() => this.save(), SAVE_DELAY_MS);
    this.dispatchEvent(new Event("saving"));
  }

  /**
   * Reverse the latest changes of one stack, but not those whose phrases somebody else has changed since.
   * @param {Change[][]} from
   * @param {Change[][]} to
   * @returns {Step | undefined} A step that was made.
   */
  #reverse(from, to) {
    const present = (/** @type {Phrase} */ then) =>
      this.phrases.find(
        (now) => isSamePlace(now, then) && now.text === then.text && now.translation === then.translation,
      );
    const reversed = (from.pop() ?? []).map((change) =>
      change.map(([before, after]) => [after && present(after), before]),
    );
    const changes = /** @type {Change[]} */ (reversed.filter((change) => change.every(([now]) => now !== undefined)));
    if (!changes.length) return undefined;
    to.push(changes);
    this.#typedAt = 0;
    this.#make(changes);
    return changes[0][0];
  }
}
