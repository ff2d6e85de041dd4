// Naming speakers, and moving phrases between them.

import { button, fill, h } from "../dom.js";
import { t } from "../i18n.js";
import { dialog, toast } from "../messages.js";
import { store } from "../store.js";
import { giveTo } from "./edits.js";

/**
 * @param {import("./transcript.js").Transcript} transcript
 * @param {string} tier
 */
export const speakerName = (transcript, tier) => transcript.speakers.get(tier) || tier;

/**
 * @param {import("./session.js").Session} session
 * @param {string | undefined} tier
 */
export function giveToSpeaker(session, tier) {
  const { active, transcript } = session;
  if (!active || tier === undefined || tier === active.tier) return;
  const change = giveTo(transcript.phrases, active, tier);
  if (change) return session.change(change);
  toast(t("speaker.busy", { name: speakerName(transcript, tier) }));
  session.recover();
}

/** @param {import("./session.js").Session} session */
export function editSpeakers({ transcript }) {
  const known = h(
    "datalist",
    { id: "known-speakers" },
    store.project.speakers.map((value) => h("option", { value })),
  );
  const rows = h("div", { class: "stack" });
  /** The names being typed, by tier. A new speaker has none. @type {[string | null, HTMLInputElement][]} */
  const fields = [];

  function addRow(/** @type {string | null} */ tier) {
    const label = t("speaker.number", { number: fields.length + 1 });
    const input = h("input", {
      class: "grow",
      dir: "auto",
      maxLength: 80,
      value: transcript.speakers.get(tier ?? "") ?? "",
    });
    input.setAttribute("list", known.id);
    fields.push([tier, input]);
    rows.append(h("label", { class: "row" }, h("span", { class: "soft" }, label), input));
    input.focus();
  }

  async function save(/** @type {Event} */ event) {
    event.preventDefault();
    for (const [tier, { value }] of fields) {
      if (value.trim() && value !== transcript.speakers.get(tier ?? "")) await transcript.nameSpeaker(tier, value);
    }
    asking.close();
  }

  for (const tier of transcript.speakers.keys()) addRow(tier);
  const actions = [
    button(t("speaker.add"), () => addRow(null), { icon: "add" }),
    h("button", { class: "primary" }, t("done")),
  ];
  const form = fill(
    h("form", { class: "stack", onsubmit: save }),
    rows,
    known,
    h("div", { class: "actions" }, actions),
  );
  const asking = dialog(t("command.speakers"), h("p", { class: "soft" }, t("speaker.how")), form);
}
