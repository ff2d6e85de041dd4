// Going back to an earlier version of a transcript.

import { get, post } from "../api.js";
import { button, h } from "../dom.js";
import { moment, t } from "../i18n.js";
import { dialog, toast } from "../messages.js";
import { saveAll } from "./transcript.js";

/**
 * @param {string} recording
 * @param {() => unknown} then
 */
export async function chooseVersion(recording, then) {
  await saveAll();
  /** @type {{ time: number, origin: string }[]} */
  const versions = await get("versions", { recording });
  const rows = versions.map(({ time, origin }) => {
    async function restore() {
      await post("restore", { recording, time });
      choosing.close();
      toast(t("versions.restored", { time: moment(time) }));
      then();
    }
    const words = h(
      "div",
      { class: "grow" },
      h("strong", {}, moment(time)),
      h("span", { class: "soft small" }, t(`versions.origin.${origin}`)),
    );
    return h("li", { class: "row" }, words, button(t("versions.restore"), restore));
  });
  const explanation = h("p", { class: "soft" }, t(rows.length ? "versions.how" : "versions.none"));
  const choosing = dialog(t("command.versions"), explanation, h("ul", { class: "versions" }, rows));
}
