// Telling people things: faults, passing remarks, and dialogs.

import { Refusal } from "./api.js";
import { button, byId, fill, h, icon } from "./dom.js";
import { isKnown, t } from "./i18n.js";

const TOAST_MS = 7000;

/** @param {unknown} error */
export function faultsOf(error) {
  if (error instanceof Refusal) return error.faults;
  console.error(error);
  return [{ kind: "unexpected", file: "", line: null, cause: String(error), remedy: "" }];
}

/**
 * A fault's kind in the interface's language, and then the library's own words, which are English.
 * @param {Fault} fault
 */
export function faultLine({ kind, file, line, cause, remedy }) {
  const lead = t(isKnown(`fault.${kind}`) ? `fault.${kind}` : "fault.unexpected");
  const place = file && h("bdi", {}, line ? `${file}:${line}` : file);
  const detail = file
    ? [place, `: ${cause}. ${remedy}`]
    : `${cause.charAt(0).toUpperCase()}${cause.slice(1)}. ${remedy}`;
  const words = h("span", {}, h("strong", {}, lead), " ", cause && h("span", { lang: "en" }, detail));
  return h("p", { class: "fault" }, icon("warning"), words);
}

/** @param {import("./dom.js").Child[]} content */
export function toast(...content) {
  const element = h("div", { class: "toast" }, content);
  fill(byId("toasts"), element);
  setTimeout(() => element.remove(), TOAST_MS);
}

/** @param {string} text For screen readers alone. */
export const announce = (text) => fill(byId("announcements"), text);

/**
 * Show a dialog. The focus goes back to where it was when it closes.
 * @param {string} title
 * @param {(import("./dom.js").Child | import("./dom.js").Child[])[]} content
 */
export function dialog(title, ...content) {
  const closer = button(t("close"), () => element.close(), { kind: "bare", icon: "close" });
  const element = h("dialog", { "aria-label": title }, h("h2", {}, title), ...content, closer);
  element.onclose = () => element.remove();
  document.body.append(element);
  element.showModal();
  return element;
}

/**
 * @param {string} title
 * @param {string} explanation
 * @param {string} action
 * @returns {Promise<boolean>}
 */
export function confirmed(title, explanation, action) {
  const answers = [
    button(t("cancel"), () => asking.close()),
    button(action, () => asking.close("yes"), { kind: "primary" }),
  ];
  const asking = dialog(title, h("p", {}, explanation), h("div", { class: "actions" }, answers));
  return new Promise((resolve) => asking.addEventListener("close", () => resolve(asking.returnValue === "yes")));
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  toast(...faultsOf(event.reason).map(faultLine));
});
