// The part of the form that limits the means of other outputs.
import { field, h } from "./dom.js";
import { filled } from "./inputs.js";

const row = () => h("div", { class: "fields" },
  field("Limited output", h("input", { class: "output" }), "As your model calls it, such as wait"),
  field("Mean at most", h("input", { name: "max" })),
  field("Or mean at least", h("input", { name: "min" })),
  field("Tolerance", h("input", { name: "tolerance" }), "A mean this close to the limit may be judged either way."),
  field("Unit of that output", h("input", { class: "unit" }), "Optional, such as minutes"));

export function limitsPart() {
  const element = h("details", { class: "limits" }, h("summary", null, "Limits on other outputs"), row(),
    h("button", { type: "button", onclick: (event) => event.target.before(row()) }, "Another limit"));
  return {
    element,
    /** Pairs of an output and its unit. */
    units: () => [...element.querySelectorAll(".fields")]
      .map((line) => [".output", ".unit"].map((part) => line.querySelector(part).value.trim()))
      .filter(([, unit]) => unit),
    constraints: () => [...element.querySelectorAll(".fields")]
      .map((line) => ({ name: line.querySelector(".output").value.trim(), ...filled(line) })).filter((limit) => Object.values(limit).join("")),
  };
}
