// The part of the form about the model's outputs: which one counts, its unit, and the rarer settings.
import { field, h } from "./dom.js";
import { settingsIn } from "./grid.js";
import { typed } from "./inputs.js";

/** One number for the optimised output, or a number for each output by name. */
function failedRun(text, name) {
  if (typeof typed(text) === "number") return typed(text);
  const outputs = Object.entries(settingsIn(text) ?? {});
  if (!outputs.length || outputs.some(([, number]) => typeof number !== "number")) {
    throw new Error("Say what a failed run counts as with a number, or with one for each output: cost=900, wait=60.");
  }
  const isValue = ([output]) => output === name || output === "value";
  return { value: outputs.find(isValue)?.[1], metrics: Object.fromEntries(outputs.filter((each) => !isValue(each))) };
}

export function measuresPart() {
  const [value, unit, exact, failure] = [h("input"), h("input"), h("input"), h("input")];
  const fresh = h("input", { type: "number", min: 0 });
  const fold = (title, ...fields) =>
    h("details", null, h("summary", null, title), h("div", { class: "fields thirds" }, fields));
  return {
    fields: [
      field("Output to optimise", value, "Optional. As your model calls it, such as cost"),
      field("Its unit", unit, "Optional, such as € a day"),
    ],
    folded: [
      fold("A fair figure for the winner", field("Fresh runs", fresh,
        "The winner and the baseline run this many times more at the end. It is on with a baseline; 0 turns it off.")),
      fold("Outputs that never vary, and runs that fail",
        field("Exact outputs", exact, "Those that need no runs, such as a price. Separate them by commas."),
        field("A failed run counts as", failure, "A number, or cost=900, wait=60. If empty, it is tried again.")),
    ],
    /** `units` are pairs of a further output and its unit. */
    definition(units) {
      const [name, own] = [value.value.trim(), unit.value.trim()];
      const byName = Object.fromEntries(own ? [...units, [name || "value", own]] : units);
      return {
        value: name || undefined,
        unit: units.length ? byName : own || undefined,
        estimate_runs: fresh.value ? Number(fresh.value) : undefined,
        exact: exact.value.split(",").map((output) => output.trim()).filter(Boolean),
        failure_value: failure.value.trim() ? failedRun(failure.value.trim(), name) : undefined,
      };
    },
  };
}
