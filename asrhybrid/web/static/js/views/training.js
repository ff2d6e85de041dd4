// Training, and the errors of each model so far.

import { get } from "../api.js";
import { bar, button, fill, h, redraw } from "../dom.js";
import { duration, moment, percent, t } from "../i18n.js";
import { jobCards } from "../jobs.js";
import { act, isOver, jobsOf, poll, store, watch } from "../store.js";
import { chooseFiles } from "../uploads.js";
import { goalCard } from "./goal.js";

/** @type {View} */
export async function training(root, signal) {
  const [goal, start, models] = [h("div"), h("div"), h("div")];
  const jobs = jobCards(() => {
    const drafting = jobsOf("drafting").filter((job) => !isOver(job));
    return [...jobsOf("training", "importing").slice(-1), ...drafting];
  }, signal);
  const heading = h(
    "div",
    { class: "heading" },
    h("h1", {}, t("view.training")),
    h("p", { class: "soft" }, t("train.lead")),
  );
  fill(root, h("div", { class: "page" }, heading, jobs, goal, start, models));
  get("recordings").then(poll);
  const chosen = { way: "" }; // outlasts the card, which is drawn again as more speech is checked
  watch(() => {
    const { in_use, checked, test } = store.status;
    const isTraining = jobsOf("training").some((job) => !isOver(job));
    redraw(goal, [in_use, checked, isTraining], () => in_use === null && !isTraining && goalCard());
    redraw(start, [in_use, checked, isTraining], () =>
      isTraining ? h("p", { class: "soft" }, t("train.meanwhile")) : startCard(chosen),
    );
    redraw(models, [store.status.models, in_use, test], modelList);
  }, signal);
}

/** @param {{ way: string }} chosen */
function startCard(chosen) {
  const [{ in_use, checked }, { least }] = [store.status, store.project];
  const ways = in_use === null ? ["best", "quick"] : ["model", "best", "quick"];
  const choices = ways.map((way) => {
    const onchange = () => {
      chosen.way = way;
    };
    const words = [
      h("strong", {}, t(`train.${way}`, { number: in_use ?? "" })),
      h("span", { class: "soft" }, t(`train.${way}.how`)),
    ];
    return h(
      "label",
      { class: "choice" },
      h("input", { type: "radio", name: "start", checked: way === (chosen.way || ways[0]), onchange }),
      h("span", {}, words),
    );
  });
  const ask = h("div", { class: "choices", role: "radiogroup", "aria-label": t("train.from") }, choices);
  const facts =
    checked < least ? t("train.little", { least: duration(least) }) : t("train.speech", { time: duration(checked) });
  const go = button(t("train.start"), () => act("train", { start: chosen.way || ways[0] }), {
    kind: "primary large",
    disabled: checked < least,
  });
  return h(
    "section",
    { class: "card" },
    in_use === null && ask,
    h(
      "div",
      { class: "row" },
      go,
      h("span", { class: "soft grow" }, facts),
      button(t("train.import"), chooseFiles, { kind: "quiet", icon: "upload" }),
    ),
    in_use !== null && h("details", { open: Boolean(chosen.way) }, h("summary", {}, t("train.from")), ask),
  );
}

function modelList() {
  const { models, test } = store.status;
  if (!models.length) return null;
  const widest = Math.max(
    ...models.map(({ errors }) => errors?.characters.interval?.[1] ?? errors?.characters.rate ?? 0),
    1,
  );
  const rows = models.toReversed().map((model) => modelRow(model, 1.1 * widest));
  const basis =
    test.words &&
    h("p", { class: "soft small" }, t("models.test", { time: duration(test.seconds ?? 0), words: test.words }));
  return [h("h2", {}, t("models")), h("ul", { class: "card models" }, rows), basis || null];
}

/**
 * @param {Model} model
 * @param {number} scale The error at the end of the chart.
 */
function modelRow({ number, time, seconds, file, errors }, scale) {
  const facts = [
    file && t("models.from", { file }),
    seconds && t("models.learnt", { time: duration(seconds) }),
    time && moment(1000 * time),
  ];
  const name = h(
    "div",
    {},
    h("strong", {}, t("models.name", { number })),
    h("span", { class: "soft small" }, facts.filter(Boolean).join(" · ")),
  );
  async function use() {
    await act("model", { number });
    await act("draft");
  }
  const choice =
    number === store.status.in_use ? h("span", { class: "badge" }, t("models.used")) : button(t("models.use"), use);
  return h(
    "li",
    {},
    name,
    errors ? errorChart(errors, scale) : h("span", { class: "soft" }, t("models.untested")),
    choice,
  );
}

/**
 * @param {NonNullable<Model["errors"]>} errors
 * @param {number} scale
 */
function errorChart({ characters, words }, scale) {
  const [low, high] = characters.interval ?? [characters.rate, characters.rate];
  const chart = bar({
    gap: low / scale,
    below: (characters.rate - low) / scale,
    point: 0,
    above: (high - characters.rate) / scale,
  });
  const described = (/** @type {string} */ key, /** @type {ErrorRate} */ { rate, interval }) => {
    const range =
      interval && t("models.interval", { low: percent(interval[0] / 100, 1), high: percent(interval[1] / 100, 1) });
    return [t(key, { rate: percent(rate / 100, 1) }), range].filter(Boolean).join(" ");
  };
  const plain = h("strong", {}, t("models.plain", { count: Math.round(characters.rate) }));
  return h(
    "div",
    { class: "errors" },
    plain,
    chart,
    h(
      "span",
      { class: "soft small" },
      `${described("models.letters", characters)} · ${described("models.words", words)}`,
    ),
  );
}
