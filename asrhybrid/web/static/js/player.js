// Playing stretches of recordings. Each is fetched as a short WAV file, if possible before it is wanted.

import { request } from "./api.js";

const CLIPS_KEPT = 10;

/** @typedef {{ start: number, end: number }} Span */

class Player extends EventTarget {
  /** @type {Map<string, Promise<HTMLAudioElement>>} */
  #clips = new Map();
  /** @type {{ audio: HTMLAudioElement, start: number } | null} */
  #current = null;
  #turn = 0;
  #speed = 1;
  #loops = false;

  /**
   * Make a clip ready to sound at once.
   * @param {string} recording
   * @param {Span} span
   */
  prepare(recording, { start, end }) {
    const key = `${start} ${end} ${recording}`;
    const clip = this.#clips.get(key) ?? load(recording, start, end);
    this.#clips.delete(key);
    this.#clips.set(key, clip);
    clip.catch(() => this.#clips.delete(key));
    for (const old of [...this.#clips.keys()].slice(0, -CLIPS_KEPT)) this.#forget(old);
    return clip;
  }

  /**
   * @param {string} recording
   * @param {Span} span
   * @param {number} [from]
   */
  async play(recording, span, from = span.start) {
    this.stop();
    const turn = this.#turn;
    const audio = await this.prepare(recording, span);
    if (turn !== this.#turn) return;
    this.#current = { audio, start: span.start };
    const offset = (from - span.start) / 1000;
    if (audio.currentTime !== offset) audio.currentTime = offset;
    this.configure(this.#speed, this.#loops);
    // A browser may refuse to play before the first key or click, and the next phrase may interrupt this one.
    await audio.play().catch((error) => /NotAllowed|Abort/.test(error.name) || Promise.reject(error));
    this.dispatchEvent(new Event("play"));
  }

  stop() {
    this.#turn += 1;
    this.#current?.audio.pause();
    this.#current = null;
  }

  /** Forget the clips, whose recordings may change before they are next played. */
  reset() {
    this.stop();
    this.configure(1, false);
    for (const key of [...this.#clips.keys()]) this.#forget(key);
  }

  /**
   * @param {number} speed The pitch stays the same.
   * @param {boolean} loops
   */
  configure(speed, loops) {
    [this.#speed, this.#loops] = [speed, loops];
    if (this.#current) Object.assign(this.#current.audio, { playbackRate: speed, loop: loops, preservesPitch: true });
  }

  /** Where in its recording the sound is, or null in silence. */
  get position() {
    const current = this.#current;
    return current && !current.audio.paused ? current.start + 1000 * current.audio.currentTime : null;
  }

  /** @param {string} key */
  async #forget(key) {
    const clip = this.#clips.get(key);
    this.#clips.delete(key);
    const audio = await clip?.catch(() => null);
    if (!audio) return;
    URL.revokeObjectURL(audio.src);
    audio.removeAttribute("src");
    audio.load();
  }
}

/**
 * @param {string} recording
 * @param {number} start
 * @param {number} end
 */
async function load(recording, start, end) {
  return new Audio(URL.createObjectURL(await (await request("clip", { recording, start, end })).blob()));
}

export const player = new Player();
