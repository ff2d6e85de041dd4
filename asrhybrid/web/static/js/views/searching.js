// Finding a word: at once in the transcripts, and then with the model in the sound itself.

import { get } from "../api.js";
import { letterButtons } from "../correct/letters.js";
import { button, fill, h, icon, redraw } from "../dom.js";
import { clock, percent, t } from "../i18n.js";
import { jobCards } from "../jobs.js";
import { player } from "../player.js";
import { act, isOver, jobsOf, linkTo, store, watch } from "../store.js";

const CONTEXT_MS = 400;

/** The last search is still there when people come back from a hit. */
const last = { query: "", job: "", written: /** @type {Hit[]} */ ([]), heard: /** @type {Hit[] | null} */ (null) };

/** @type {View} */
export async function searching(root, signal) {
  const label = t("search.label");
  const input = h("input", {
    type: "search",
    class: "grow large",
    dir: "auto",
    value: last.query,
    placeholder: label,
    "aria-label": label,
  });
  const go = h("button", { class: "primary large" }, icon("search"), t("view.searching"));
  const results = h("div", { class: "results" });
  const current = () => jobsOf("searching").find((job) => job.id === last.job);
  const jobs = jobCards(
    () => jobsOf("searching").filter((job) => job.id === last.job && (!isOver(job) || job.faults.length > 0)),
    signal,
  );

  async function search(/** @type {Event} */ event) {
    event.preventDefault();
    const query = input.value.trim();
    if (!query) return;
    await get("recordings");
    Object.assign(last, { query, job: "", written: await get("matches", { query }), heard: null });
    if (store.status.in_use !== null) last.job = await act("search", { query });
    draw();
  }

  async function draw() {
    const job = current();
    if (job?.state === "done" && !last.heard) {
      const { hits } = await get("result", { job: job.id });
      if (job.id === last.job) last.heard = hits;
    }
    redraw(results, last, resultLists);
  }

  const lead = h("p", { class: "soft" }, t(store.status.in_use === null ? "search.lead.written" : "search.lead"));
  const form = h("form", { class: "row", role: "search", onsubmit: search }, input, go);
  const heading = h("div", { class: "heading" }, h("h1", {}, t("view.searching")), lead);
  fill(
    root,
    h("div", { class: "page" }, heading, form, h("div", { class: "letters" }, letterButtons()), jobs, results),
  );
  input.focus();
  watch(draw, signal);
}

function resultLists() {
  if (!last.query) return null;
  const isWritten = (/** @type {Hit} */ hit) =>
    last.written.some((other) => other.recording === hit.recording && other.start < hit.end && hit.start < other.end);
  const heard = last.heard?.filter((hit) => !isWritten(hit));
  return [...hitList("search.written", last.written), ...(heard ? hitList("search.heard", heard) : [])];
}

/**
 * @param {string} title
 * @param {Hit[]} hits
 */
function hitList(title, hits) {
  const heading = h("h2", {}, t(title, { count: hits.length }));
  return [
    heading,
    hits.length ? h("ul", { class: "card hits" }, hits.map(hitRow)) : h("p", { class: "soft" }, t("search.none")),
  ];
}

/** @param {Hit} hit */
function hitRow({ recording, start, end, before, match, after, checked, score }) {
  const margin = score === undefined ? 0 : CONTEXT_MS;
  const listen = () => player.play(recording, { start: Math.max(0, start - margin), end: end + margin });
  const kind =
    score === undefined ? t(checked ? "state.checked" : "state.drafted") : t("search.score", { share: percent(score) });
  const words = h("span", { class: "speech", dir: "auto" }, before, h("mark", {}, match), after);
  const place = h("span", { class: "soft small" }, h("bdi", {}, recording), ` · ${clock(start / 1000)} · ${kind}`);
  const open = h("a", { class: "button", href: linkTo(recording, Math.round((start + end) / 2)) }, t("search.open"));
  return h(
    "li",
    { class: "row" },
    button(t("search.listen"), listen, { kind: "bare round", icon: "play" }),
    h("div", { class: "grow" }, words, place),
    open,
  );
}
