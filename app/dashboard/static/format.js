// Numbers and sentences.

export const count = (n) => n.toLocaleString("en");

export const counted = (n, thing) => `${count(n)} ${thing}${n === 1 ? "" : "s"}`;

/** With all its digits, but for the noise of arithmetic. */
function plainly(value) {
  const clean = Number(value.toPrecision(12)) + 0; // Adding 0 turns -0 into 0.
  return Math.abs(clean) >= 1000 && Math.abs(clean) < 1e12 ? clean.toLocaleString("en", { maximumFractionDigits: 9 })
    : String(clean);
}

/** With digits down to about a hundredth of `scale`, the size of the differences that matter. */
export function figure(value, scale = Math.abs(value) / 10) {
  if (value == null) return "–";
  if (value === 0 || !scale) return plainly(value);
  return toDecimals(value, 2 - Math.floor(Math.log10(scale) + 0.3));
}

function toDecimals(value, decimals) {
  if (decimals > 7 || Math.abs(value) >= 1e12) {
    return value.toExponential(Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) + decimals, 1), 15));
  }
  const places = Math.max(decimals, 0);
  return value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
}

/** With no more digits than are known: two of the `width` of its interval. Without one, it has three of its own. */
export function rough(value, width) {
  if (!value) return figure(value);
  return toDecimals(value, width > 0 ? 1 - Math.floor(Math.log10(width)) : 2 - Math.floor(Math.log10(Math.abs(value))));
}

/** A distance from the best, rounded up to three digits as the server does, so that it never claims too much. */
export function roundedUp(value) {
  const unit = value ? 10 ** (Math.floor(Math.log10(value)) - 2) : 1;
  return plainly(Math.ceil(value / unit - 1e-9) * unit);
}

/** A confidence, rounded down: 0.98333 is "98.3%", and 0.9995 is "99.95%". */
export function confidence(level) {
  const steps = 10 ** Math.min(Math.max(1 - Math.floor(Math.log10(100 * (1 - level)) + 1e-6), 1), 10);
  return `${Math.floor(Number((100 * level * steps).toPrecision(14))) / steps}%`;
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

/** A setting such as 0.05, as "5%". */
export const asPercent = (share) => `${Number((100 * share).toPrecision(10))}%`;

/** What a session is after, in a few words each. */
export function aims({ procedure, question, search, budget, max_seconds: seconds, common_random_numbers: shared }) {
  const { name, delta, relative_delta: relative, alpha } = procedure;
  const best = search ? "the best finalist" : "the best";
  const close = delta || relative ? `within ${delta ?? asPercent(relative)} of ${best}`
    : `as close to ${best} as the ${budget ? "budget" : "time"} allows`;
  const settings = ["delta", "epsilon", "alpha"].filter((key) => procedure[key] != null);
  const margin = delta && question.kind !== "quantile" && `difference that matters ${delta}`;
  const terms = question.kind !== "best"
    ? [`Question: ${question.kind.replace("_", " ")}`, margin, `${confidence(1 - alpha)} sure`]
    : name === "auto" ? [`Aim: ${close}, ${confidence(1 - alpha)} sure`]
    : [`Procedure ${name}`, ...settings.map((key) => `${key} ${Number(procedure[key].toPrecision(6))}`)];
  const limits = [budget && `budget ${count(budget)}`, seconds && `at most ${counted(seconds, "second")}`];
  return [...terms, ...limits, shared && "shared seeds"].filter(Boolean);
}
