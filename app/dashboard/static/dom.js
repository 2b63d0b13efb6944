// Builds elements. Text only ever becomes a text node, so a system named <b> stays text.
import { count } from "./format.js";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

/** Replaces an element's children. Lists are flattened; null and false are left out. */
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Like `put`, but what the user has unfolded stays unfolded. */
export function redraw(element, ...children) {
  const open = [...element.querySelectorAll("details")].map((details) => details.open);
  put(element, children).querySelectorAll("details").forEach((details, i) => (details.open = open[i] ?? false));
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", null, title), children);

export const badge = (word) => h("span", { class: `badge ${word}` }, word.replaceAll("_", " "));

/** A name such as "agents=5,lines=2", which may break after its commas. */
export const breakable = (name) => name.split(/(?<=,)/).map((part, i) => [i > 0 && h("wbr"), part]);

export const field = (label, control, hint) =>
  h("label", { class: "field" }, h("span", null, label), control, hint && h("small", null, hint));

const LISTED = 8;

/** Names after a few words, each in a box since it may hold commas. A long list unfolds to its whole length. */
export function listing(words, names) {
  const boxed = (some) => some.map((name) => [h("span", { class: "item" }, name), " "]);
  return h("div", { class: "listing" }, words, boxed(names.slice(0, LISTED)),
    names.length > LISTED && h("details", null, h("summary", null, `and ${count(names.length - LISTED)} more`), h("div", null, boxed(names.slice(LISTED)))));
}

/** `columns` are [heading, cell, class]. */
export function table(columns, rows, rowClass = () => null) {
  const head = columns.map(([heading, , kind]) => h("th", { class: kind, scope: "col" }, heading));
  const body = rows.map((row) =>
    h("tr", { class: rowClass(row) }, columns.map(([, cell, kind]) => h("td", { class: kind }, cell(row)))));
  return h("div", { class: "scroll" }, h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, body)));
}

/** Wraps a handler so that its failure shows in `box`. */
export const reporting = (box, handler) => async (event) => {
  event?.preventDefault();
  put(box);
  try {
    await handler(event);
  } catch (error) {
    put(box, h("p", { class: "error", role: "alert" }, error.message));
  }
};
