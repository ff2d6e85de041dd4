// How far it is to a first model.

import { bar, h } from "../dom.js";
import { duration, t } from "../i18n.js";
import { store } from "../store.js";

/** @param {import("../dom.js").Child} [action] */
export function goalCard(action) {
  const [{ checked }, { goal }] = [store.status, store.project];
  const title =
    checked >= goal ? t("goal.reached") : t("goal.title", { done: duration(checked), goal: duration(goal) });
  const words = h(
    "div",
    { class: "grow" },
    h("strong", {}, title),
    h("span", { class: "soft" }, t(checked >= goal ? "goal.next" : "goal.how")),
  );
  return h(
    "section",
    { class: "card goal" },
    h("div", { class: "row" }, words, action),
    bar({ checked: checked / goal }),
  );
}
