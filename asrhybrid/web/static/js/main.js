// The page's frame: its language, the bar at the top, and which view is shown.

import { get, post, shareToken } from "./api.js";
import { saveAll, unsaved } from "./correct/transcript.js";
import { correct } from "./correct/view.js";
import { button, byId, fill, h, redraw, select } from "./dom.js";
import { t, useLanguage } from "./i18n.js";
import { outcomeOf, stageOf, titleOf } from "./jobs.js";
import { confirmed, faultLine, faultsOf, toast } from "./messages.js";
import { player } from "./player.js";
import { isOver, keepPolling, loadProject, poll, prefer, sendPreferences, store, watch } from "./store.js";
import { acceptDrops } from "./uploads.js";
import { exporting } from "./views/exporting.js";
import { recordings } from "./views/recordings.js";
import { searching } from "./views/searching.js";
import { training } from "./views/training.js";

/** @type {Record<string, View>} */
const VIEWS = { recordings, correct, training, searching, exporting };
const HOMES = {
  training: "training",
  importing: "training",
  drafting: "recordings",
  searching: "searching",
  exporting: "exporting",
};

const activity = h("div", { class: "activity" });
const running = new Set();
let showing = new AbortController();

async function show() {
  const [wanted, query] = location.hash.slice(1).split("?");
  const name = Object.hasOwn(VIEWS, wanted) ? wanted : store.project.preferences.recording ? "correct" : "recordings";
  showing.abort();
  showing = new AbortController();
  player.reset();
  fill(byId("toasts"));
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = link.matches(`[href="#${name}"]`) ? "page" : null;
  document.title = `${t(`view.${name}`)} · ${store.project.name}`;
  const root = h("div", { class: name });
  fill(byId("view"), root).focus();
  try {
    await VIEWS[name](root, showing.signal, new URLSearchParams(query));
  } catch (error) {
    fill(root, h("div", { class: "page" }, faultsOf(error).map(faultLine)));
  }
}

/** @param {string} code */
async function speak(code) {
  await useLanguage(code);
  document.body.dataset.drop = t("add.drop");
  const links = Object.keys(VIEWS).map((name) => h("a", { href: `#${name}` }, t(`view.${name}`)));
  const languages = select(Object.entries(store.project.languages), code, t("language.label"), async (language) => {
    prefer({ language });
    await speak(language);
    if (t("language.note")) toast(t("language.note"));
  });
  const name = h(
    "div",
    { class: "project" },
    h("img", { src: "/static/icon.svg", alt: "asrhybrid" }),
    h("bdi", {}, store.project.name),
  );
  fill(byId("top"), name, h("nav", {}, links), activity, languages, button(t("quit"), quit, { kind: "quiet" }));
  await show();
}

async function quit() {
  if (!(await confirmed(t("quit.title"), t("quit.explanation"), t("quit")))) return;
  await Promise.all([saveAll(), sendPreferences()]);
  if (unsaved().length) return;
  store.isClosed = true;
  await post("quit");
  showing.abort();
  player.stop();
  fill(document.body, h("main", { class: "page hero" }, h("h1", {}, t("quit.done")), h("p", {}, t("quit.again"))));
}

/** Show the running job that matters most, and remark on those that end out of sight. */
function showJobs() {
  const { jobs } = store.status;
  const busy = jobs.filter((job) => !isOver(job));
  const job = busy.find(({ kind }) => kind === "training") ?? busy[0];
  const words = job && `${titleOf(job)}: ${stageOf(job)}`;
  redraw(
    activity,
    words ?? "",
    () => job && h("a", { href: `#${HOMES[job.kind]}` }, h("span", { class: "spinner" }), h("span", {}, words)),
  );
  for (const ended of jobs.filter((each) => isOver(each) && running.delete(each.id))) {
    const isNews = ended.state === "failed" || (ended.state === "done" && HOMES[ended.kind] === "training");
    const link = `#${HOMES[ended.kind]}`;
    if (isNews && location.hash !== link) toast(outcomeOf(ended), h("a", { href: link }, t("details")));
  }
  for (const { id } of busy) running.add(id);
}

function showTrouble() {
  const failing = unsaved().filter((transcript) => transcript.trouble);
  const faults = [failing[0]?.trouble ?? store.trouble].filter(Boolean).flatMap(faultsOf);
  const names = failing.map(({ name }) => name).join(", ");
  redraw(byId("alerts"), [names, faults], () => [
    names && h("strong", {}, t("save.failed", { names })),
    ...faults.map(faultLine),
  ]);
}

await Promise.all([loadProject(), poll()]);
shareToken(store.project.id);
const known = [
  store.project.preferences.language,
  ...navigator.languages.flatMap((code) => [code, code.split("-")[0]]),
];
addEventListener("hashchange", show);
acceptDrops();
keepPolling();
await useLanguage(known.find((code) => code && code in store.project.languages) ?? "en");
watch(() => store.isClosed || [showJobs(), showTrouble()]);
await speak(document.documentElement.lang);
if (!document.querySelector(".recordings")) await get("recordings"); // The totals come from this look at the folder.
