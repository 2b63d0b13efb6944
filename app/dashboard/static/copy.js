// Lines of code with a button that copies them.
import { h } from "./dom.js";

/** Browsers offer the clipboard only over https and on this machine. Elsewhere they still copy what is selected. */
async function copy(element) {
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    getSelection().selectAllChildren(element);
    return document.execCommand("copy");
  }
}

export function copyable(title, text) {
  const lines = h("pre", null, text.split(/(?<= )(--[\w-]{0,24})(?= )/).map((part, i) => (i % 2 ? h("span", { class: "unbroken" }, part) : part)));
  const button = h("button", { type: "button", title: `Copy: ${title}`, onclick }, "Copy");
  async function onclick() {
    button.textContent = (await copy(lines)) ? "Copied" : "Press Ctrl+C";
    setTimeout(() => (button.textContent = "Copy"), 3000);
  }
  return h("div", { class: "copyable" }, h("div", null, h("strong", null, title), button), lines);
}
