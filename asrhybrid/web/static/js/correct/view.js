// The view in which phrases are corrected: opening a recording, and putting the parts together.

import { get, request } from "../api.js";
import { button, fill, h, icon, redraw } from "../dom.js";
import { t } from "../i18n.js";
import { jobCards } from "../jobs.js";
import { faultLine, faultsOf, toast } from "../messages.js";
import { act, isOver, jobsOf, linkTo, loadProject, prefer, store, watch } from "../store.js";
import { commandsFor, keyOf } from "./commands.js";
import { PhraseList } from "./phrases.js";
import { Replacer } from "./replace.js";
import { Session } from "./session.js";
import { toolbars } from "./toolbar.js";
import { isSamePlace, Transcript } from "./transcript.js";
import { chooseVersion } from "./versions.js";
import { Waveform } from "./waveform.js";

/** @type {View} */
export async function correct(root, signal, query) {
  const name = query.get("recording") || store.project.preferences.recording || (await get("recordings"))[0]?.name;
  const back = h("a", { class: "button", href: "#recordings" }, t("view.recordings"));
  if (!name) return void fill(root, h("div", { class: "page hero" }, h("h1", {}, t("correct.none")), back));
  const progress = h("progress", { "aria-label": t("correct.opening") });
  fill(
    root,
    h(
      "div",
      { class: "page hero late" },
      h("h1", {}, h("bdi", {}, name)),
      h("p", { class: "soft" }, t("correct.opening")),
      progress,
    ),
  );
  try {
    const [transcript, sound] = await Promise.all([
      Transcript.open(name),
      soundOf(name, progress, signal),
      loadProject(),
    ]);
    if (signal.aborted) return;
    history.replaceState(null, "", linkTo(name)); // A reload opens where people stopped, and not where a link led.
    const session = new Session(transcript, 1000 * sound.seconds);
    const list = layOut(root, session, new Waveform(session, sound.peaks, sound.rate, signal), signal);
    const at = query.has("at") ? Number(query.get("at")) : store.project.preferences.places?.[name];
    session.enter(
      at === undefined
        ? (transcript.phrases.find((phrase) => !phrase.checked) ?? transcript.phrases[0])
        : session.nearest(at),
    );
    list.draw();
    list.focus();
    const isAwaited = jobsOf("drafting").some((job) => !isOver(job) && job.options.names?.join() === name);
    if (!transcript.phrases.length && !isAwaited) await act("draft", { names: [name], only_new: true, urgent: true });
  } catch (error) {
    if (store.project.preferences.recording === name) prefer({ recording: "" });
    const versions = button(t("command.versions"), () => chooseVersion(name, () => location.reload()), {
      icon: "history",
    });
    const actions = h("div", { class: "row" }, back, versions);
    fill(
      root,
      h("div", { class: "page hero" }, h("h1", {}, t("correct.failed")), faultsOf(error).map(faultLine), actions),
    );
  }
}

/**
 * Wait until the server has decoded the recording, and give its length and peaks.
 * @param {string} recording
 * @param {HTMLProgressElement} progress
 * @param {AbortSignal} signal
 * @returns {Promise<{ seconds: number, rate: number, peaks: Uint8Array }>}
 */
async function soundOf(recording, progress, signal) {
  for (;;) {
    const sound = await get("sound", { recording });
    if (signal.aborted) return sound;
    if (sound.ready)
      return { ...sound, peaks: new Uint8Array(await (await request("peaks", { recording })).arrayBuffer()) };
    progress.value = sound.share;
  }
}

/**
 * @param {HTMLElement} root
 * @param {Session} session
 * @param {Waveform} waveform
 * @param {AbortSignal} signal
 */
function layOut(root, session, waveform, signal) {
  const { transcript } = session;
  const list = new PhraseList(session);
  const replacer = new Replacer(session, list);
  const commands = commandsFor(session, list, waveform, replacer);
  const { title, tools, footer } = toolbars(session, commands, () => list.focus(), signal);
  const isForThis = (/** @type {Job} */ { options }) =>
    !transcript.phrases.length && options.names?.join() === transcript.name;
  const jobs = jobCards(
    () =>
      jobsOf("drafting")
        .filter(isForThis)
        .slice(-1)
        .filter((job) => job.state !== "done" || job.faults.length > 0),
    signal,
  );
  const notices = h("div", { class: "notices" });
  fill(root, title, waveform.element, tools, replacer.element, notices, jobs, list.element, footer);

  /** @type {unknown} */
  let damage = null;
  const drawNotices = () =>
    redraw(
      notices,
      [transcript.stored.lost, transcript.stored.converts, !transcript.phrases.length, String(damage)],
      () => noticesOf(session, damage),
    );
  session.addEventListener("moved", drawNotices);
  transcript.addEventListener("refused", (event) => toast(t(`refused.${/** @type {CustomEvent} */ (event).detail}`)), {
    signal,
  });
  function recover() {
    const wasEmpty = !session.active;
    session.recover();
    if (wasEmpty) setTimeout(() => list.focus());
  }
  transcript.addEventListener("reloaded", recover, { signal });
  watch(async () => {
    const { version } = store.status;
    if (version === null || store.trouble) return;
    damage = await transcript.refresh(version).then(
      () => null,
      (error) => error,
    );
    drawNotices();
  }, signal);

  let lastKey = "";
  const press = (/** @type {KeyboardEvent} */ event) => {
    if (event.isComposing || event.keyCode === 229 || document.querySelector("dialog")) return;
    const [key, { target }] = [keyOf(event), event];
    const command = Object.values(commands).find(({ keys }) => keys.includes(key));
    const isLeaving = key === "Tab" && lastKey === "Escape";
    lastKey = key;
    if (isLeaving) return;
    const isInText = target instanceof HTMLTextAreaElement;
    if (!command || (command.inText && !isInText) || (isInText && movesCaret(key, target))) return;
    if (target instanceof HTMLInputElement && command.edits) return;
    event.preventDefault();
    if (!(command.edits && transcript.stored.fixed)) command.run(event);
  };
  addEventListener("keydown", press, { signal });
  signal.addEventListener("abort", () => {
    store.presence = {};
    transcript.isComposing = false;
  });
  return list;
}

/**
 * In a text of several lines, the arrows leave the phrase only from its ends.
 * @param {string} key
 * @param {HTMLTextAreaElement} area
 */
function movesCaret(key, area) {
  const hasLines = area.scrollHeight > 1.8 * Number.parseFloat(getComputedStyle(area).lineHeight);
  return (
    hasLines &&
    ((key === "ArrowUp" && area.selectionStart > 0) || (key === "ArrowDown" && area.selectionEnd < area.value.length))
  );
}

/**
 * @param {Session} session
 * @param {unknown} damage Why the file can no longer be read.
 */
function noticesOf(session, damage) {
  const { transcript } = session;
  const { lost, converts, fixed } = transcript.stored;
  /** @type {(text: string, action?: Node) => HTMLElement} */
  const notice = (text, action) =>
    h("div", { class: "notice row" }, action && icon("warning"), h("span", { class: "grow" }, text), action);
  function bringBack() {
    const undone = lost.map(([before, after]) => [
      transcript.phrases.find((now) => isSamePlace(now, before) && now.text === before?.text),
      after,
    ]);
    transcript.stored.lost = [];
    transcript.change(...undone.filter(([now]) => now).map((step) => [/** @type {Step} */ (step)]));
    session.recover();
  }
  const versions = button(t("command.versions"), () => chooseVersion(transcript.name, () => transcript.refresh()));
  return [
    ...(damage
      ? [h("div", { class: "notice row" }, h("div", { class: "grow" }, faultsOf(damage).map(faultLine)), versions)]
      : []),
    lost.length > 0 &&
      notice(
        t("notice.lost", { count: lost.length }),
        button(t("notice.lost.action", { count: lost.length }), bringBack),
      ),
    converts.length > 0 && notice(t("notice.converts", { names: converts.join(", ") })),
    fixed && notice(t("notice.fixed")),
    !transcript.phrases.length && notice(t("notice.empty")),
  ];
}
