// Building elements. Text only ever becomes text nodes, so no transcript or file name can become markup.

/** @typedef {Node | string | number | false | null | undefined} Child */

const ICONS = {
  play: "M7 4.500v15l12-7.500z",
  loop: "M17 3l3 3-3 3M4 11v-1a4 4 0 0 1 4-4h12M7 21l-3-3 3-3M20 13v1a4 4 0 0 1-4 4H4",
  check: "M5 12.500l4.500 4.500L19 7.500",
  split: "M12 3v18M8 9l-4 3 4 3M16 9l4 3-4 3",
  join: "M12 5v14M3 9l4 3-4 3M21 9l-4 3 4 3",
  add: "M12 5v14M5 12h14",
  remove: "M4 7h16M9 7V4h6v3M6.500 7l1 13h9l1-13",
  undo: "M9 5L4 10l5 5M4 10h10a5 5 0 0 1 0 10h-3",
  redo: "M15 5l5 5-5 5M20 10H10a5 5 0 0 0 0 10h3",
  search: "M10.500 4a6.500 6.500 0 1 0 0 13 6.500 6.500 0 0 0 0-13zM15.500 15.500L20 20",
  people:
    "M9 4a3.500 3.500 0 1 0 0 7 3.500 3.500 0 0 0 0-7zM3 20a6 6 0 0 1 12 0M16 4.500a3.500 3.500 0 0 1 0 6M18 15a6 6 0 0 1 3 5",
  history: "M12 3.500a8.500 8.500 0 1 0 0 17 8.500 8.500 0 0 0 0-17zM12 7.500V12l3 2",
  keys: "M3 6h18v12H3zM7 10h.010M11 10h.010M15 10h.010M8 14.500h8",
  translate: "M3 6h10M8 4v2M11 6c-1 4-4 7-7 8M6 9c1 2 3 4 5 5M13 20l4-9 4 9M14.500 17h5",
  upload: "M12 16V4M7 9l5-5 5 5M4 16v4h16v-4",
  download: "M12 4v12M7 11l5 5 5-5M4 16v4h16v-4",
  warning: "M12 4L2.500 20h19zM12 10v4.500M12 17.300v.010",
  close: "M6 6l12 12M18 6L6 18",
  edit: "M4 20l1-4L16 5l3 3L8 19zM14 7l3 3",
};

/** @typedef {keyof typeof ICONS} Icon */

/**
 * Make an element. `class`, `role` and names with a dash are attributes, and the others are properties.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]> & { class?: string, [attribute: `${string}-${string}`]: unknown }} [traits]
 * @param {(Child | Child[])[]} children
 */
export function h(tag, traits = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(traits)) {
    if (value === undefined) continue;
    if (/^(class|role)$|-/.test(name)) element.setAttribute(name, String(value));
    else Object.assign(element, { [name]: value });
  }
  return fill(element, ...children);
}

/**
 * Replace an element's content.
 * @template {Element} Parent
 * @param {Parent} parent
 * @param {(Child | Child[])[]} children
 */
export function fill(parent, ...children) {
  const shown = children.flat().filter((child) => child !== false && child !== null && child !== undefined);
  parent.replaceChildren(...shown.map((child) => (child instanceof Node ? child : String(child))));
  return parent;
}

/** @type {WeakMap<Element, string>} */
const drawnFrom = new WeakMap();

/**
 * Fill an element only if the facts that it shows have changed, so that polling does not take the focus away.
 * @param {Element} parent
 * @param {unknown} facts
 * @param {() => Child | Child[]} draw
 */
export function redraw(parent, facts, draw) {
  const key = JSON.stringify(facts);
  if (drawnFrom.get(parent) === key) return;
  drawnFrom.set(parent, key);
  fill(parent, draw());
}

/** @param {Icon} name */
export function icon(name) {
  const space = "http://www.w3.org/2000/svg";
  const picture = document.createElementNS(space, "svg");
  picture.setAttribute("viewBox", "0 0 24 24");
  picture.setAttribute("class", `icon icon-${name}`);
  picture.setAttribute("aria-hidden", "true");
  picture.appendChild(document.createElementNS(space, "path")).setAttribute("d", ICONS[name]);
  return picture;
}

/**
 * @param {string} label
 * @param {(event: MouseEvent) => unknown} onclick
 * @param {{ kind?: string, icon?: Icon, disabled?: boolean }} [look] The kind `bare` shows only the icon.
 */
export function button(label, onclick, { kind = "", icon: name, disabled = false } = {}) {
  const isBare = kind.includes("bare");
  const traits = { class: kind, onclick, disabled, title: isBare ? label : undefined };
  return h(
    "button",
    { type: "button", ...traits },
    name && icon(name),
    h("span", { class: isBare ? "unseen" : "" }, label),
  );
}

/**
 * @param {[string, string][]} options Each value with its label.
 * @param {string} chosen
 * @param {string} label
 * @param {(value: string) => unknown} choose
 */
export function select(options, chosen, label, choose) {
  const choices = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  const element = h("select", { "aria-label": label, title: label }, choices);
  element.onchange = () => choose(element.value);
  return element;
}

/**
 * A bar of several parts, each a share of the whole.
 * @param {Record<string, number>} shares By the class of each part.
 */
export function bar(shares) {
  const parts = Object.entries(shares).map(([kind, share]) => {
    const part = h("span", { class: kind });
    part.style.width = `${100 * Math.min(1, share || 0)}%`;
    return part;
  });
  return h("div", { class: "bar", "aria-hidden": true }, parts);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}
