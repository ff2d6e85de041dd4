// All that can be done while correcting, each with its keys. The buttons and the list of keys are made from this.

import { h } from "../dom.js";
import { t } from "../i18n.js";
import { dialog, toast } from "../messages.js";
import { player } from "../player.js";
import { prefer, store } from "../store.js";
import { add, join, moveEdge, split } from "./edits.js";
import { insertLetter, letters } from "./letters.js";
import { showsTranslations } from "./phrases.js";
import { editSpeakers, giveToSpeaker } from "./speakers.js";
import { chooseVersion } from "./versions.js";

export const SPEEDS = [0.5, 0.65, 0.8, 1, 1.25, 1.5];
const NUDGE_MS = 50;
const IS_APPLE = /Mac|iPad|iPhone/.test(navigator.platform);

/**
 * @typedef {object} Command
 * @property {string[]} keys
 * @property {(event?: KeyboardEvent) => unknown} run
 * @property {boolean} [edits] It is off in a transcript that cannot be edited.
 * @property {boolean} [inText] Its keys have their usual meaning outside the phrase's text.
 */

/**
 * @param {import("./session.js").Session} session
 * @param {import("./phrases.js").PhraseList} list
 * @param {import("./waveform.js").Waveform} waveform
 * @param {import("./replace.js").Replacer} replacer
 * @returns {Record<string, Command>}
 */
export function commandsFor(session, list, waveform, replacer) {
  const { transcript, length } = session;

  /**
   * @param {(phrase: Phrase) => Change | null} work
   * @param {string} [otherwise] What to say if it cannot be done.
   */
  const changing = (work, otherwise) => () => {
    const change = session.active && work(session.active);
    if (change) session.change(change);
    else if (otherwise) toast(t(otherwise));
    if (change?.some(([before, after]) => before?.start !== after?.start || before?.end !== after?.end)) session.play();
  };

  /** @param {Phrase} phrase It is cut at the caret, and where the waveform was clicked or else at a quiet moment. */
  function splitAtCaret(phrase) {
    const [caret, span] = [list.text.selectionStart, phrase.end - phrase.start];
    const guess = phrase.start + span * (phrase.text ? caret / phrase.text.length : 0.5);
    return split(phrase, caret, session.cursor ?? waveform.quietest(guess, Math.min(600, span / 4)));
  }

  function addPhrase() {
    const change = add(transcript.phrases, session.tier, length, session.active?.end ?? 0);
    if (!change) return toast(t("cannot.add"));
    session.change(change);
    session.play();
  }

  /** @param {"start" | "end"} edge */
  const nudge = (edge) => (/** @type {KeyboardEvent | undefined} */ event) => {
    const step = event?.key === "ArrowUp" ? -NUDGE_MS : NUDGE_MS;
    changing((phrase) => moveEdge(transcript.phrases, phrase, edge, phrase[edge] + step, length))();
    if (edge === "end" && session.active) session.play(Math.max(session.active.start, session.active.end - 1000));
  };

  /** @param {Step | undefined} step */
  const reversed = (step) => (step ? session.follow(step) : toast(t("cannot.undo")));

  /** @param {number} step */
  function changeSpeed(step) {
    const speed = SPEEDS[SPEEDS.indexOf(store.project.preferences.speed ?? 1) + step];
    if (speed) prefer({ speed });
    session.recover();
  }

  function toggleLoop() {
    session.loops = !session.loops;
    session.recover();
    if (session.loops && player.position === null) session.play();
  }

  /** @param {KeyboardEvent} [event] The key goes to the translation and back, and the button shows or hides it. */
  function translate(event) {
    const goesThere = event ? document.activeElement !== list.translation : !showsTranslations(transcript);
    if (goesThere || !event) prefer({ translations: goesThere });
    session.recover();
    list.draw();
    (goesThere ? list.translation : list.text).focus();
  }

  function check() {
    if (session.checkAndGoOn()) return list.focus();
    const count = transcript.phrases.filter((phrase) => !phrase.checked).length;
    toast(t(count ? "end.open" : "end.done", { count }), h("a", { href: "#recordings" }, t("view.recordings")));
  }

  /** @type {Record<string, Command>} */
  const commands = {
    check: { keys: ["Enter"], run: check, inText: true },
    play: { keys: ["Tab"], run: () => session.play(), inText: true },
    next: {
      keys: ["ArrowDown", "PageDown"],
      run: () => session.enter(transcript.phrases[session.index + 1]),
      inText: true,
    },
    previous: {
      keys: ["ArrowUp", "PageUp"],
      run: () => session.enter(transcript.phrases[session.index - 1]),
      inText: true,
    },
    leave: { keys: ["Escape"], run: () => player.stop(), inText: true },
    loop: { keys: ["Ctrl+L"], run: toggleLoop },
    slower: { keys: ["Ctrl+,"], run: () => changeSpeed(-1) },
    faster: { keys: ["Ctrl+."], run: () => changeSpeed(1) },
    split: { keys: ["Ctrl+Enter"], run: changing(splitAtCaret, "cannot.split"), edits: true },
    join: { keys: ["Ctrl+J"], run: changing((phrase) => join(transcript.phrases, phrase), "cannot.join"), edits: true },
    add: { keys: ["Ctrl+I"], run: addPhrase, edits: true },
    remove: { keys: ["Ctrl+D"], run: changing((phrase) => [[phrase, null]]), edits: true },
    uncheck: { keys: ["Ctrl+U"], run: changing((phrase) => [[phrase, { ...phrase, checked: false }]]), edits: true },
    start: { keys: ["Alt+ArrowUp", "Alt+ArrowDown"], run: nudge("start"), edits: true },
    end: { keys: ["Alt+Shift+ArrowUp", "Alt+Shift+ArrowDown"], run: nudge("end"), edits: true },
    undo: { keys: ["Ctrl+Z"], run: () => reversed(transcript.undo()), edits: true },
    redo: { keys: ["Ctrl+Y", "Ctrl+Shift+Z"], run: () => reversed(transcript.redo()), edits: true },
    speaker: {
      keys: ["Ctrl+1…9"],
      run: (event) => giveToSpeaker(session, [...transcript.speakers.keys()][digitOf(event) - 1]),
      edits: true,
    },
    letter: {
      keys: ["Alt+1…9", "Alt+Shift+1…9"],
      run: (event) => insertLetter(letters()[digitOf(event) - 1], Boolean(event?.shiftKey)),
    },
    translate: { keys: ["Ctrl+E"], run: translate },
    search: { keys: ["Ctrl+F"], run: () => replacer.open() },
    speakers: { keys: ["Ctrl+K"], run: () => editSpeakers(session), edits: true },
    versions: { keys: [], run: () => chooseVersion(transcript.name, () => transcript.refresh()) },
    keys: { keys: ["F1"], run: () => showKeys(commands) },
  };
  return commands;
}

/** @param {KeyboardEvent} [event] */
const digitOf = (event) => Number(/^Digit([1-9])$/.exec(event?.code ?? "")?.[1]);

/**
 * A key's name as the commands have it. A letter of another script goes by its place on the keyboard.
 * @param {KeyboardEvent} event
 */
export function keyOf(event) {
  const place = /^Key([A-Z])$/.exec(event.code)?.[1];
  const key = digitOf(event)
    ? "1…9"
    : /^[a-z]$/i.test(event.key)
      ? event.key.toUpperCase()
      : /^[^ -~]$/.test(event.key) && place
        ? place
        : event.key;
  if (event.altKey && digitOf(event) > letters().length) return ""; // On some keyboards it types a sign.
  return [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", event.shiftKey && "Shift", key]
    .filter(Boolean)
    .join("+");
}

/** @param {string} key */
export const keyLabel = (key) =>
  key
    .replace("ArrowUp", "↑")
    .replace("ArrowDown", "↓")
    .replace("Escape", "Esc")
    .replace("Ctrl", IS_APPLE ? "⌘" : "Ctrl");

/** @param {Record<string, Command>} commands */
function showKeys(commands) {
  const rows = Object.entries(commands)
    .filter(([, { keys }]) => keys.length)
    .map(([name, { keys }]) =>
      h(
        "div",
        {},
        h("dt", {}, t(`command.${name}`)),
        h(
          "dd",
          {},
          keys.map((key) => h("kbd", {}, keyLabel(key))),
        ),
      ),
    );
  dialog(
    t("command.keys"),
    h("dl", { class: "keys" }, rows),
    h("p", { class: "soft small" }, t("wave.how")),
  ).classList.add("wide");
}
