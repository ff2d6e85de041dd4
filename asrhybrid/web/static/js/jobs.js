// Showing jobs: the stage, the time left and a way to stop, and then how each has ended.

import { address } from "./api.js";
import { button, h, icon, redraw } from "./dom.js";
import { duration, percent, t } from "./i18n.js";
import { confirmed, faultLine } from "./messages.js";
import { act, isOver, store, watch } from "./store.js";

/** The library's names of a training's stages, and what people are told. @type {[RegExp, string][]} */
const STAGES = [
  [/copies|checking|headers/, "reading"],
  [/features/, "listening"],
  [/flat_start|align/, "timing"],
  [/frame|sequence/, "learning"],
  [/./, "testing"],
];

/** @param {Job} job */
export function stageOf({ kind, state, stage }) {
  if (state === "waiting" || !stage) return t(state === "waiting" ? "stage.waiting" : "stage.starting");
  if (/download|cutting/.test(stage)) return t(stage === "cutting" ? "stage.cutting" : "stage.download");
  if (kind === "training") return t(`stage.${STAGES.find(([pattern]) => pattern.test(stage))?.[1]}`);
  return t("stage.listening");
}

/** @param {Job} job */
export const titleOf = ({ kind, options }) =>
  t(kind === "drafting" && store.status.in_use === null ? "job.cutting" : `job.${kind}`, {
    query: options.query ?? "",
    format: t(`format.${options.format}`),
    name: options.name ?? "",
  });

/** @param {Job} job */
export function timeLeft({ left, whole }) {
  if (!left) return "";
  const time = left < 60 ? t("left.little") : t("left.about", { time: duration(60 * Math.round(left / 60)) });
  return t(whole ? "left.whole" : "left.stage", { time });
}

/**
 * An element that follows some jobs for as long as the view lasts.
 * @param {() => Job[]} choose
 * @param {AbortSignal} signal
 */
export function jobCards(choose, signal) {
  const cards = h("div", { class: "jobs" });
  watch(() => {
    const jobs = choose();
    const lasting = jobs.map(({ id, state, faults }) => [id, state, faults]);
    redraw(cards, lasting, () => jobs.map((job) => (isOver(job) ? endedCard(job) : runningCard(job))));
    for (const [index, job] of jobs.entries()) showProgress(cards.children[index], job);
  }, signal);
  return cards;
}

/** @param {Job} job */
function runningCard(job) {
  async function stop() {
    const isCostly = job.kind === "training" && job.state === "running";
    if (!isCostly || (await confirmed(t("stop.title"), t("stop.explanation"), t("stop"))))
      await act("stop", { job: job.id });
  }
  const words = h("div", { class: "grow" }, h("strong", {}, titleOf(job)), h("span", { class: "stage soft" }));
  const progress = h("progress", { "aria-label": titleOf(job) });
  return h(
    "section",
    { class: "card job" },
    h("div", { class: "row" }, words, button(t("stop"), stop)),
    progress,
    job.faults.map(faultLine),
  );
}

/**
 * @param {Element} card
 * @param {Job} job
 */
function showProgress(card, job) {
  const [stage, progress] = [card.querySelector(".stage"), card.querySelector("progress")];
  if (!stage || !progress) return;
  stage.textContent = [stageOf(job), job.share && percent(job.share), timeLeft(job)].filter(Boolean).join(" · ");
  if (job.share) progress.value = job.share;
  else progress.removeAttribute("value");
}

/** @param {Job} job */
function endedCard(job) {
  const file = job.state === "done" && job.result.file;
  const link = file && h("a", { class: "button primary", href: address("download", { job: job.id }), download: file });
  if (link) link.append(icon("download"), t("export.save"));
  const words = h("div", { class: "grow" }, h("strong", { dir: "auto" }, outcomeOf(job)));
  const forget = button(t("dismiss"), () => act("stop", { job: job.id }), { kind: "bare", icon: "close" });
  const heading = h("div", { class: "row" }, job.state === "done" && icon("check"), words, link, forget);
  const passedOver = job.state === "done" && job.faults.length > 0 && h("p", { class: "soft" }, t("job.but"));
  return h("section", { class: `card job ${job.state}` }, heading, passedOver, job.faults.map(faultLine));
}

/** @param {Job} job */
export function outcomeOf(job) {
  const { kind, state, result } = job;
  if (state !== "done") return t(`job.${state}`, { job: titleOf(job) });
  if (kind === "training") return t(`verdict.${result.verdict}`, { number: result.number ?? "" });
  if (kind === "importing") return t("job.imported", { number: result.number ?? "" });
  if (kind === "drafting") return t(result.cut ? "job.cut" : "job.drafted", { count: result.recordings ?? 0 });
  return result.file ?? titleOf(job);
}
