// The list of recordings, with how much of each is drafted and checked.

import { get } from "../api.js";
import { bar, button, fill, h, icon, redraw, select } from "../dom.js";
import { clock, duration, percent, t } from "../i18n.js";
import { jobCards } from "../jobs.js";
import { confirmed, faultLine, toast } from "../messages.js";
import { act, isOver, jobsOf, linkTo, prefer, store, watch } from "../store.js";
import { chooseFiles, uploads } from "../uploads.js";
import { goalCard } from "./goal.js";

const ROWS_AT_ONCE = 100;
const IDLE_MS = 5000;

/** @type {View} */
export async function recordings(root, signal) {
  /** @type {Recording[]} */
  let listed = await get("recordings");
  let [shown, lastListed, isListing, lastEvents] = [ROWS_AT_ONCE, performance.now(), false, ""];
  const [heading, goal, sending, tools, list] = ["heading", "", "", "row tools", ""].map((kind) =>
    h("div", { class: kind }),
  );
  const filter = h("input", {
    type: "search",
    placeholder: t("list.filter"),
    "aria-label": t("list.filter"),
    oninput: draw,
  });
  const worthShowing = (/** @type {Job} */ job) => !isOver(job) || job.faults.length > 0 || job.kind === "importing";
  const jobs = jobCards(() => jobsOf("drafting", "importing").filter(worthShowing), signal);
  const more = button(t("list.more"), () => {
    shown += 5 * ROWS_AT_ONCE;
    draw();
  });
  const steps = firstSteps();
  fill(root, h("div", { class: "page" }, heading, sending, jobs, goal, tools, steps, list, more));

  function draw() {
    const hasModel = store.status.in_use !== null;
    const wanted = listed.filter(({ name }) =>
      name.normalize().toLowerCase().includes(filter.value.normalize().toLowerCase()),
    );
    const total = (/** @type {"seconds" | "checked"} */ key) =>
      duration(listed.reduce((sum, each) => sum + (each[key] ?? 0), 0));
    const summary = t("list.summary", { count: listed.length, length: total("seconds"), checked: total("checked") });
    const fresh = listed.filter((each) => (each.phrases === 0 || (hasModel && each.empty > 0)) && !each.faults.length);
    const names = fresh.map(({ name }) => name);
    const isDrafting = jobsOf("drafting").some((job) => !isOver(job));
    redraw(heading, summary, () => (listed.length ? title(summary) : welcome()));
    redraw(sending, uploads, uploadCard);
    const isReady = store.status.checked >= store.project.goal;
    const toTraining = isReady && h("a", { class: "button primary", href: "#training" }, t("view.training"));
    redraw(
      goal,
      [hasModel, listed.length > 0, store.status.checked],
      () => !hasModel && listed.length > 0 && goalCard(toTraining),
    );
    redraw(tools, [listed.length > 8, listed.length > 0, names, hasModel, isDrafting], () => [
      listed.length > 8 && filter,
      h("span", { class: "grow" }),
      hasModel && speakerChoice(), // A recording is drafted as soon as it is added.
      names.length > 0 &&
        !isDrafting &&
        button(t(hasModel ? "list.draft" : "list.cut", { count: names.length }), () => act("draft", { names })),
    ]);
    const rows = wanted.slice(0, shown);
    redraw(list, rows, () => rows.length > 0 && table(rows, relist));
    steps.hidden = listed.length > 0 || hasModel;
    more.hidden = wanted.length <= shown;
  }

  async function relist() {
    isListing = true;
    listed = await get("recordings").catch(() => listed);
    [isListing, lastListed] = [false, performance.now()];
    draw();
  }

  watch(() => {
    const events = JSON.stringify([uploads.finished, store.status.jobs.map(({ state }) => state)]);
    const isChanging = (lastEvents && events !== lastEvents) || listed.some((each) => each.pending);
    if (!isListing && !document.hidden && (isChanging || performance.now() - lastListed > IDLE_MS)) relist();
    else if (isChanging) return draw();
    lastEvents = events;
    draw();
  }, signal);
}

/** @param {string} summary */
function title(summary) {
  const words = h("div", { class: "grow" }, h("h1", {}, t("view.recordings")), h("p", { class: "soft" }, summary));
  return h("div", { class: "row" }, words, button(t("add"), chooseFiles, { kind: "primary", icon: "upload" }));
}

function firstSteps() {
  const steps = ["add", "correct", "train"].map((step) =>
    h("li", {}, h("strong", {}, t(`welcome.${step}`)), h("span", { class: "soft" }, t(`welcome.${step}.how`))),
  );
  return h("ol", { class: "steps" }, steps);
}

function welcome() {
  const gibibytes = (/** @type {string} */ kind) => store.project.limits[kind] / 2 ** 30;
  return h(
    "div",
    { class: "dropzone" },
    icon("upload"),
    h("h1", {}, t("welcome.title")),
    h("p", { class: "soft" }, t("welcome.kinds")),
    button(t("add"), chooseFiles, { kind: "primary" }),
    h(
      "p",
      { class: "soft small" },
      t("welcome.limits", { recording: gibibytes("recording"), model: gibibytes("model") }),
    ),
  );
}

function uploadCard() {
  const { count, finished, bytes, sent, faults } = uploads;
  const isSending = finished < count;
  if (!isSending && !faults.length) return null;
  const label = isSending
    ? t("add.sending", { number: finished + 1, count })
    : t("add.refused", { count: faults.length });
  const progress = isSending && h("progress", { value: sent / (bytes || 1), "aria-label": label });
  return h(
    "section",
    { class: `card job ${isSending ? "" : "failed"}`, role: "status" },
    h("strong", {}, label),
    progress,
    faults.map(faultLine),
  );
}

function speakerChoice() {
  /** @type {[string, string][]} */
  const counts = [2, 3, 4, 5, 6].map((count) => [String(count), t("speakers.count", { count })]);
  const chosen = store.project.preferences.speakers ?? "";
  const choice = select(
    [["", t("speakers.one")], ["auto", t("speakers.auto")], ...counts],
    chosen,
    t("speakers.label"),
    (speakers) => prefer({ speakers }),
  );
  return h("label", { class: "row soft" }, t("speakers.label"), choice);
}

/**
 * @param {Recording[]} rows
 * @param {() => unknown} relist
 */
function table(rows, relist) {
  const headings = ["name", "length", "progress"].map((name) =>
    h("th", { scope: "col", class: name }, t(`list.${name}`)),
  );
  const last = h("th", { scope: "col" }, h("span", { class: "unseen" }, t("remove")));
  const body = rows.map((recording) => row(recording, relist));
  return h("table", { class: "card" }, h("thead", {}, h("tr", {}, headings, last)), h("tbody", {}, body));
}

/**
 * @param {Recording} recording
 * @param {() => unknown} relist
 */
function row(recording, relist) {
  const { name, pending, seconds, faults } = recording;
  async function remove() {
    if (!(await confirmed(t("remove.title", { name }), t("remove.explanation"), t("remove")))) return;
    toast(t("remove.done", await act("remove", { recording: name })));
    if (store.project.preferences.recording === name) prefer({ recording: "" });
    relist();
  }
  return h(
    "tr",
    {},
    h("th", { scope: "row" }, h("a", { href: linkTo(name) }, h("bdi", {}, name)), faults?.map(faultLine)),
    h("td", { class: "length" }, seconds ? clock(Math.round(seconds)) : ""),
    h(
      "td",
      { class: "progress" },
      pending ? h("span", { class: "soft" }, t("list.pending")) : !faults.length && progress(recording),
    ),
    h("td", {}, button(t("remove.one", { name }), remove, { kind: "bare", icon: "remove" })),
  );
}

/** @param {Recording} recording Its shares are of its phrases, so that pauses do not keep it from being finished. */
function progress({ checked, drafted, empty, phrases }) {
  if (!phrases) return h("span", { class: "soft" }, t("list.untouched"));
  const whole = checked + drafted + empty;
  const words = [
    checked > 0 && t("list.checked", { share: percent(checked < whole ? Math.min(0.99, checked / whole) : 1) }),
    drafted > 0 && t("list.drafted", { share: percent(drafted / whole) }),
    empty > 0 && t("list.empty", { share: percent(empty / whole) }),
  ];
  return [
    bar({ checked: checked / whole, drafted: drafted / whole }),
    h("span", { class: "soft small" }, words.filter(Boolean).join(" · ")),
  ];
}
