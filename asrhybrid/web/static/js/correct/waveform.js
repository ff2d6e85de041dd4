// The waveform around the phrase, with its boundaries to drag, and a strip of the whole recording below it.

import { h } from "../dom.js";
import { clock, t } from "../i18n.js";
import { player } from "../player.js";
import { add, moveEdge, stateOf } from "./edits.js";

const GRIP_PX = 9;
const RULER_PX = 18;
const [LEAST_SPAN_MS, USUAL_SPAN_MS, MOST_SPAN_MS] = [1000, 9000, 600_000];
const TICKS_MS = [1, 2, 5, 10, 30, 60, 120].map((seconds) => 1000 * seconds);

export class Waveform {
  #canvas = h("canvas", { class: "wave", role: "img", "aria-label": t("wave.label") });
  #strip = h("canvas", { class: "strip", "aria-hidden": true, title: t("wave.strip") });
  #playhead = h("div", { class: "playhead", hidden: true });
  #window = h("div", { class: "window" });
  element = h("div", { class: "waveform", dir: "ltr" }, this.#canvas, this.#playhead, this.#strip, this.#window);
  #start = 0;
  #span = USUAL_SPAN_MS;
  /** What is being dragged: a boundary, or else a new phrase. @type {{ edge?: "start" | "end", from: number, to: number } | null} */
  #drag = null;
  #isDue = false;
  #isFollowing = false;
  /** @type {Phrase[] | null} */
  #inStrip = null;

  /**
   * @param {import("./session.js").Session} session
   * @param {Uint8Array} peaks
   * @param {number} rate Peaks in a second.
   * @param {AbortSignal} signal
   */
  constructor(session, peaks, rate, signal) {
    this.session = session;
    this.peaks = peaks;
    this.perMs = rate / 1000;
    const resizing = new ResizeObserver(() => {
      this.#inStrip = null;
      this.draw();
    });
    resizing.observe(this.element);
    signal.addEventListener("abort", () => resizing.disconnect());
    session.addEventListener("moved", () => this.#frame());
    player.addEventListener("play", () => this.#isFollowing || this.#followSound(), { signal });
    this.element.onmousedown = (event) => event.preventDefault(); // The text keeps the focus.
    this.#canvas.onpointerdown = (event) => this.#press(event);
    this.#canvas.onpointermove = (event) => this.#move(event);
    this.#canvas.onpointerup = () => this.#release();
    this.#canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    this.#strip.onclick = (event) =>
      session.enter(session.nearest((session.length * event.offsetX) / this.#strip.clientWidth));
  }

  /**
   * The quietest moment near a time, where a phrase is best split.
   * @param {number} time
   * @param {number} reach
   */
  quietest(time, reach) {
    const loudness = (/** @type {number} */ at) =>
      this.#peak(at - 40, at + 40) * (1 + (0.5 * Math.abs(at - time)) / reach);
    let best = time;
    for (let at = time - reach; at <= time + reach; at += 10) if (loudness(at) < loudness(best)) best = at;
    return best;
  }

  draw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (!this.element.isConnected) return;
      this.#drawWave();
      this.#drawStrip();
    });
  }

  /** Bring the phrase into view, unless it is in view with room to spare. */
  #frame() {
    const { active } = this.session;
    const margin = 0.06 * this.#span;
    if (active && (active.start < this.#start + margin || active.end > this.#start + this.#span - margin)) {
      const span = Math.max(USUAL_SPAN_MS, 1.5 * (active.end - active.start));
      this.#show((active.start + active.end - span) / 2, span);
    }
    this.draw();
  }

  /**
   * @param {number} start
   * @param {number} span
   */
  #show(start, span) {
    this.#span = Math.max(LEAST_SPAN_MS, Math.min(span, MOST_SPAN_MS, 1.04 * this.session.length));
    const spare = 0.02 * this.#span; // keeps a boundary at the recording's edge within reach
    this.#start = Math.max(-spare, Math.min(start, this.session.length + spare - this.#span));
    this.draw();
  }

  /** @param {number} time */
  #x = (time) => ((time - this.#start) / this.#span) * this.#canvas.clientWidth;

  /** @param {number} x */
  #time = (x) => this.#start + (x / this.#canvas.clientWidth) * this.#span;

  /**
   * @param {number} from
   * @param {number} to
   */
  #peak(from, to) {
    const last = Math.min(this.peaks.length - 1, to * this.perMs);
    let peak = 0;
    for (let index = Math.max(0, Math.floor(from * this.perMs)); index <= last; index++)
      peak = Math.max(peak, this.peaks[index]);
    return peak ** 2;
  }

  /** @param {number} x */
  #edgeAt(x) {
    const { active, transcript } = this.session;
    if (!active || transcript.stored.fixed) return undefined;
    const [start, end] = [active.start, active.end].map((time) => Math.abs(this.#x(time) - x));
    return Math.min(start, end) > GRIP_PX ? undefined : start < end ? "start" : "end";
  }

  /** @param {PointerEvent} event */
  #press(event) {
    if (event.button !== 0) return;
    this.#canvas.setPointerCapture(event.pointerId);
    const time = this.#time(event.offsetX);
    this.#drag = { edge: this.#edgeAt(event.offsetX), from: time, to: time };
  }

  /** @param {PointerEvent} event */
  #move(event) {
    this.#canvas.classList.toggle("grips", Boolean(this.#drag ? this.#drag.edge : this.#edgeAt(event.offsetX)));
    if (!this.#drag) return;
    this.#drag.to = this.#time(event.offsetX);
    this.draw();
  }

  /** What the drag would do if it ended now. */
  #dragged() {
    const { active, transcript, tier, length } = this.session;
    if (!this.#drag || transcript.stored.fixed) return null;
    const { edge, from, to } = this.#drag;
    if (Math.abs(this.#x(to) - this.#x(from)) < 3) return null;
    if (edge && active) return moveEdge(transcript.phrases, active, edge, to, length);
    return add(transcript.phrases, tier, length, Math.min(from, to), Math.max(from, to));
  }

  #release() {
    const { session } = this;
    const [change, time] = [this.#dragged(), this.#drag?.from];
    this.#drag = null;
    this.draw();
    if (time === undefined) return;
    const holds = (/** @type {Phrase | null} */ phrase) => phrase && phrase.start <= time && time < phrase.end;
    if (change) {
      session.change(change);
      session.play();
    } else if (holds(session.active)) {
      session.cursor = time;
      session.play(time);
    } else if (holds(session.nearest(time))) {
      session.enter(session.nearest(time));
    } else if (time >= 0) {
      player.play(session.transcript.name, { start: Math.round(time), end: Math.round(time + 3000) });
    }
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    event.preventDefault();
    if (!event.ctrlKey && !event.metaKey) return this.#show(this.#time(event.deltaX + event.deltaY), this.#span);
    const span = this.#span * Math.exp(event.deltaY / 300);
    this.#show(this.#time(event.offsetX) - (span * event.offsetX) / this.#canvas.clientWidth, span);
  }

  #followSound() {
    const { position } = player;
    this.#isFollowing = position !== null;
    this.#playhead.hidden = position === null;
    if (position === null) return;
    this.#playhead.style.transform = `translateX(${this.#x(position)}px)`;
    requestAnimationFrame(() => this.#followSound());
  }

  #drawWave() {
    const { pen, width, height, colour } = blank(this.#canvas);
    const { transcript, cursor } = this.session;
    const [floor, end] = [height - RULER_PX, this.#start + this.#span];
    const active = this.#dragged()?.[0][1] ?? this.session.active;
    for (const phrase of transcript.phrases.filter((each) => each.end > this.#start && each.start < end)) {
      pen.fillStyle = colour(`${stateOf(phrase)}-wash`);
      if (phrase !== this.session.active)
        pen.fillRect(this.#x(phrase.start) + 1, 0, this.#x(phrase.end) - this.#x(phrase.start) - 2, floor);
    }
    const [left, right] = active ? [this.#x(active.start), this.#x(active.end)] : [0, 0];
    pen.fillStyle = colour("accent-wash");
    pen.fillRect(left, 0, right - left, floor);

    const loudest = Math.max(this.#peak(this.#start, end), 100);
    const inks = [colour("wave"), colour("accent")];
    for (let x = 0; x < width; x += 2) {
      const reach = 0.5 + (floor / 2 - 6) * (this.#peak(this.#time(x), this.#time(x + 2)) / loudest) ** 0.75;
      pen.fillStyle = inks[Number(left <= x && x < right)];
      pen.fillRect(x, floor / 2 - reach, 1.5, 2 * reach);
    }

    pen.fillStyle = colour("accent");
    for (const x of active ? [left, right] : []) {
      pen.fillRect(x - 1, 0, 2, floor);
      pen.beginPath();
      pen.roundRect(x - 4, floor / 2 - 14, 8, 28, 4);
      pen.fill();
    }
    pen.fillStyle = colour("ink");
    if (cursor !== null) pen.fillRect(this.#x(cursor), 0, 1, floor);

    const tick = TICKS_MS.find((each) => (each / this.#span) * width > 70) ?? MOST_SPAN_MS;
    pen.fillStyle = colour("soft");
    pen.font = "11px system-ui, sans-serif";
    for (let time = Math.max(0, Math.ceil(this.#start / tick) * tick); time < end; time += tick) {
      pen.fillRect(this.#x(time), floor, 1, 5);
      pen.fillText(clock(time / 1000), this.#x(time) + 4, height - 5);
    }
  }

  #drawStrip() {
    const { transcript, length } = this.session;
    Object.assign(this.#window.style, {
      left: `${(100 * this.#start) / length}%`,
      width: `${(100 * this.#span) / length}%`,
    });
    if (this.#inStrip === transcript.phrases) return;
    this.#inStrip = transcript.phrases;
    const { pen, width, height, colour } = blank(this.#strip);
    for (const state of ["empty", "drafted", "checked"]) {
      pen.fillStyle = colour(state);
      for (const { start, end } of transcript.phrases.filter((phrase) => stateOf(phrase) === state)) {
        pen.fillRect((width * start) / length, 0, Math.max(1, (width * (end - start)) / length - 1), height);
      }
    }
  }
}

/**
 * Clear a canvas, for drawing in the page's pixels and colours.
 * @param {HTMLCanvasElement} canvas
 */
function blank(canvas) {
  const [width, height, style] = [canvas.clientWidth, canvas.clientHeight, getComputedStyle(canvas)];
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height, colour: (/** @type {string} */ name) => style.getPropertyValue(`--${name}`) };
}
