// The part of the form that asks which question to answer.
import { field, h, put } from "./dom.js";
import { typed } from "./inputs.js";

const KINDS = {
  best: "Which has the best mean?",
  beat: "Which are better than a baseline?",
  top: "Which few are the best?",
  all_good: "Which are about as good as the best?",
  pareto: "What is the trade-off with another output?",
  quantile: "Whose worst runs are least bad?",
};

export function questionPart(onchange) {
  const input = (value) => h("input", { value, required: true });
  const [m, metric, margin, level, tolerance] = [input("3"), input(), input(), input("0.95"), input("0.02")];
  const fixed = h("input", { inputmode: "decimal" });
  const choices = (entries) => Object.entries(entries).map(([value, label]) => h("option", { value }, label));
  const goal = h("select", null, choices({ min: "Lower is better", max: "Higher is better" }));
  const details = {
    beat: [[field("Or a fixed number to beat", fixed, "Leave it empty to compare with the baseline above.")], toBeat],
    top: [[field("How many", m)], () => ({ m: typed(m.value) })],
    pareto: [[field("Other output", metric, "As your model calls it, such as wait"), field("For that output", goal), field("Its difference that matters", margin)],
      () => ({ objectives: [{ name: metric.value.trim(), goal: goal.value, delta: typed(margin.value) }] })],
    quantile: [[field("Level", level, "0.95 compares the value that 95% of runs stay under. If higher is better, the worst runs are at 0.05."),
      field("Tolerance of the level", tolerance, "The smallest difference in that share that matters.")],
    () => ({ level: typed(level.value), tolerance: typed(tolerance.value) })],
  };

  function toBeat(baseline) {
    if (Boolean(fixed.value.trim()) === (baseline != null)) {
      throw new Error("Give either a baseline or a fixed number to beat.");
    }
    if (baseline == null && typeof typed(fixed.value) !== "number") throw new Error("Write the number as in 0.5.");
    return { baseline: baseline ?? typed(fixed.value) };
  }

  const fields = h("div", { class: "fields thirds" });
  const kind = h("select", { onchange: () => (put(fields, details[kind.value]?.[0]), onchange()) }, choices(KINDS));
  return {
    element: h("div", null, h("div", { class: "fields" }, field("Your question", kind)), fields),
    kind: () => kind.value,
    definition: (baseline) => ({ kind: kind.value, ...details[kind.value]?.[1](baseline) }),
  };
}
