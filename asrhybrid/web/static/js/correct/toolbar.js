// The bars above and below the phrases.

import { bar, button, fill, h, icon, redraw, select } from "../dom.js";
import { duration, t } from "../i18n.js";
import { player } from "../player.js";
import { prefer, store, watch } from "../store.js";
import { keyLabel, SPEEDS } from "./commands.js";
import { editLetters, letterButtons } from "./letters.js";
import { showsTranslations } from "./phrases.js";

/** @typedef {Record<string, import("./commands.js").Command>} Commands */

/**
 * @param {import("./session.js").Session} session
 * @param {Commands} commands
 * @param {() => void} refocus Gives the focus back to the phrase.
 * @param {AbortSignal} signal
 */
export function toolbars(session, commands, refocus, signal) {
  const { transcript } = session;

  /**
   * @param {string} name
   * @param {import("../dom.js").Icon} picture
   * @param {string} [kind]
   */
  function tool(name, picture, kind = "bare") {
    const { keys, run, edits } = commands[name];
    const label = t(kind === "bare" ? `command.${name}` : `tool.${name}`);
    const press = () => {
      refocus();
      run();
    };
    const element = button(label, press, { kind, icon: picture, disabled: Boolean(edits && transcript.stored.fixed) });
    element.title = keys.length ? `${t(`command.${name}`)} (${keyLabel(keys[0])})` : label;
    return element;
  }

  const { preferences } = store.project;
  /** @type {[string, string][]} */
  const speeds = SPEEDS.map((each) => [String(each), t("speed.times", { speed: each })]);
  const speed = select(speeds, "1", t("speed"), (value) => {
    prefer({ speed: Number(value) });
    session.recover();
  });
  const order = select(
    [
      ["time", t("order.time")],
      ["worst", t("order.worst")],
    ],
    preferences.order ?? "time",
    t("order"),
    (value) => {
      prefer({ order: value });
      if (value !== "worst") return;
      session.active = null;
      session.enter(session.following() ?? transcript.phrases[0]);
      refocus();
    },
  );
  const [loop, translate] = [tool("loop", "loop"), tool("translate", "translate")];
  const [progress, saved, letters] = [
    h("div", { class: "tally" }),
    h("span", { class: "saved" }),
    h("div", { class: "letters" }),
  ];

  function drawLetters() {
    const buttons = letterButtons();
    fill(
      letters,
      buttons,
      button(t("letters"), () => editLetters(drawLetters), { kind: buttons.length ? "bare" : "quiet", icon: "edit" }),
    );
  }

  function drawProgress() {
    const [count, checked] = [transcript.phrases.length, transcript.phrases.filter((phrase) => phrase.checked).length];
    const { goal } = store.project;
    const toGoal =
      store.status.checked < goal
        ? t("goal.short", { done: duration(store.status.checked), goal: duration(goal) })
        : t("goal.reached");
    const words = [t("phrase.tally", { checked, count }), store.status.in_use === null && toGoal]
      .filter(Boolean)
      .join(" · ");
    redraw(progress, words, () => [bar({ checked: checked / count }), h("span", { class: "soft small" }, words)]);
    const state = transcript.isSaved ? "saved" : transcript.trouble ? "unsaved" : "saving";
    saved.dataset.state = state;
    redraw(saved, state, () => [
      state !== "saving" && icon(state === "saved" ? "check" : "warning"),
      t(`save.${state}`),
    ]);
  }

  session.addEventListener("moved", () => {
    const chosen = store.project.preferences.speed ?? 1;
    player.configure(chosen, session.loops);
    speed.value = String(chosen);
    loop.ariaPressed = String(session.loops);
    translate.ariaPressed = String(showsTranslations(transcript));
  });
  transcript.addEventListener("saving", drawProgress, { signal });
  watch(drawProgress, signal);
  drawLetters();

  const group = (/** @type {Node[]} */ ...tools) => h("div", { class: "group" }, tools);
  const hints = ["check", "play", "next", "leave", "keys"].map((name) =>
    h("span", {}, h("kbd", {}, keyLabel(commands[name].keys[0])), ` ${t(`hint.${name}`)} `),
  );
  return {
    title: h("div", { class: "title row" }, h("h1", {}, h("bdi", {}, transcript.name)), progress, saved, order),
    tools: h(
      "div",
      { class: "toolbar row", role: "group", "aria-label": t("tools") },
      group(tool("play", "play"), loop, speed),
      group(
        tool("split", "split", "quiet"),
        tool("join", "join", "quiet"),
        tool("add", "add", "quiet"),
        tool("remove", "remove", "quiet"),
      ),
      group(tool("undo", "undo"), tool("redo", "redo")),
      h("span", { class: "grow" }),
      group(
        tool("search", "search"),
        translate,
        tool("speakers", "people"),
        tool("versions", "history"),
        tool("keys", "keys"),
      ),
      tool("check", "check", "primary"),
    ),
    footer: h(
      "div",
      { class: "footer row" },
      letters,
      h("div", { id: "hints", class: "soft small" }, hints, h("span", { class: "unseen" }, t("hint.trap"))),
    ),
  };
}
