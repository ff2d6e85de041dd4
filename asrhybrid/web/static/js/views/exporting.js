// Taking transcripts, measurements and the model away.

import { get } from "../api.js";
import { button, fill, h, select } from "../dom.js";
import { t } from "../i18n.js";
import { jobCards } from "../jobs.js";
import { act, jobsOf, store, watch } from "../store.js";

const FORMATS = ["eaf", "textgrid", "srt", "vtt", "txt", "csv", "model"];
const NEED_A_MODEL = ["textgrid", "csv", "model"];

/** @type {View} */
export async function exporting(root, signal) {
  /** @type {Recording[]} */
  const listed = await get("recordings");
  /** @type {[string, string][]} */
  const names = listed.map(({ name }) => [name, name]);
  const which = select([["", t("export.all")], ...names], "", t("export.which"), () => {});
  const awaited = new Set();

  const cards = FORMATS.map((format) => {
    const lacksModel = NEED_A_MODEL.includes(format) && store.status.in_use === null;
    const recording = () => (format !== "model" && which.value) || null;
    const make = async () => awaited.add(await act("export", { format, recording: recording() }));
    const action = button(t(`format.${format}`), make, {
      icon: "download",
      disabled: lacksModel || (!listed.length && format !== "model"),
    });
    return h(
      "li",
      { class: "card" },
      action,
      h("span", { class: "soft" }, t(`format.${format}.how`), lacksModel && ` ${t("export.model")}`),
    );
  });
  const jobs = jobCards(() => jobsOf("exporting").slice(-3).reverse(), signal);
  const words = h(
    "div",
    { class: "grow" },
    h("h1", {}, t("view.exporting")),
    h("p", { class: "soft" }, t("export.lead")),
  );
  fill(
    root,
    h(
      "div",
      { class: "page" },
      h("div", { class: "heading row" }, words, which),
      h("ul", { class: "formats" }, cards),
      jobs,
    ),
  );

  watch(() => {
    for (const link of jobs.querySelectorAll("a")) {
      if (awaited.delete(new URL(link.href).searchParams.get("job"))) link.click();
    }
  }, signal);
}
