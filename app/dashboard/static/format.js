// Numbers and sentences.

export const count = (n) => n.toLocaleString("en");

export const counted = (n, thing) => `${count(n)} ${thing}${n === 1 ? "" : "s"}`;

/** With digits down to about a hundredth of `scale`, the size of the differences that matter. */
export function figure(value, scale = Math.abs(value) / 10) {
  if (value == null) return "–";
  if (value === 0 || !scale) return String(Number(value.toPrecision(12)));
  const decimals = 2 - Math.floor(Math.log10(scale) + 0.3);
  if (decimals > 7 || Math.abs(value) >= 1e12) {
    return value.toExponential(Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) + decimals, 1), 15));
  }
  const places = Math.max(decimals, 0);
  return value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
}

/** Rounded down, so that it never claims more than the evidence. */
export const percent = (p) => (p > 0.999 ? "over 99.9%" : `${Math.floor(1000 * p) / 10}%`);

export function ago(moment) {
  const seconds = Math.max((Date.now() - new Date(moment)) / 1000, 0);
  for (const [unit, size] of [["day", 86400], ["hour", 3600], ["minute", 60]]) {
    if (seconds >= size) return `${counted(Math.floor(seconds / size), unit)} ago`;
  }
  return "just now";
}

const some = (names) => names.slice(0, 6).join(", ") + (names.length > 6 ? ` and ${count(names.length - 6)} more` : "");

export function verdict({ decision, constraints }) {
  const after = `after ${counted(decision.observations_used, "replication")}`;
  if (decision.status !== "stopped") {
    if (!decision.observations_used) return "Waiting for the first results.";
    if (!decision.leader) return `No system is known to be feasible yet, ${after}.`;
    return `${decision.leader} leads ${after}, with ${counted(decision.contenders, "system")} in contention.`;
  }
  if (decision.reason === "no_feasible_system") return `No system meets the limits, ${after}.`;
  if (decision.reason === "mean_near_zero") return `The leader's mean is too near 0 for a relative delta, ${after}.`;
  if (decision.reason === "exit_option") return `No system is good enough, ${after}.`;
  const early = { budget_spent: "when the budget ran out", stopped_by_user: "when it was stopped" }[decision.reason];
  if (decision.selected) return `${decision.selected} ${early ? `led ${early},` : "is selected"} ${after}.`;
  if (decision.subset?.length) return `${constraints.length ? "Feasible" : "The shortlist"} ${after}: ${some(decision.subset)}.`;
  return early ? `Nothing had been selected ${early}, ${after}.` : `The estimates are complete ${after}.`;
}
