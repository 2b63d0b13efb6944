// What the answer of a search adds: its best design, how far it has come, and the guess at more search.
import { h, table } from "./dom.js";
import { count, counted } from "./format.js";
import { isSearching, levelText, systemNamed } from "./outputs.js";

const [MOST_LEVELS, MOST_IN_ONE_TABLE] = [4, 4];

/** A factor of a `space`, such as "0 to 150 in steps of 5" or "fifo, lifo". */
function rangeText(levels = []) {
  if (!Array.isArray(levels)) {
    const { min, max, step, log } = levels;
    return `${min} to ${max}${step ? ` in steps of ${step}` : ""}${log ? " on a log scale" : ""}`;
  }
  const texts = levels.map(levelText);
  return texts.length > MOST_LEVELS ? `${texts[0]}, …, ${texts.at(-1)} (${count(texts.length)} levels)` : texts.join(", ");
}

/** The title and the design: the winner, the leader of the race, or else the model's best guess. */
function bestDesign(session) {
  const { status, selected, leader } = session.decision;
  const stopped = status === "stopped";
  const system = systemNamed(session, stopped ? selected : leader);
  if (system?.n && !isSearching(session)) return [stopped ? "The chosen design" : "The leading finalist", system];
  return stopped ? ["The model's best guess", system] : ["The model's best guess so far", system ?? session.search.best];
}

export function designTable(session) {
  const [title, design] = session.search ? bestDesign(session) : [];
  if (!design) return null;
  const [rows, ranges] = [Object.entries(design.params), new Map(Object.entries(session.space))];
  const columns = [
    ["Factor", ([factor]) => factor, "name"],
    ["Level", ([, level]) => h("strong", null, levelText(level)), "name"],
    ["Searched", ([factor]) => rangeText(ranges.get(factor)), "name muted"],
  ];
  const half = Math.ceil(rows.length / 2);
  const parts = rows.length > MOST_IN_ONE_TABLE ? [rows.slice(0, half), rows.slice(half)] : [rows];
  return h("div", { class: "design" }, h("h2", null, title), h("div", { class: "pair" }, parts.map((part) => table(columns, part))));
}

export function searchedBar(session) {
  const share = session.decision.searched;
  return isSearching(session) && share != null && h("p", { class: "note searched" },
    h("progress", { max: 1, value: share }), ` The search is ${Math.floor(100 * share)}% done. Its finalists are then raced.`);
}

/** Twice the runs and twice the time, of those that the session limits. Either might end it. */
function doubled({ budget, max_seconds: allowed, seconds_used: spent }) {
  return {
    ...(budget != null && { budget: 2 * budget }),
    ...(allowed != null && { max_seconds: Math.ceil(2 * Math.max(allowed, spent ?? 0)) }),
  };
}

/** The guess, once the search has ended. `buy` is null for a user who may not go on with it. */
export function moreSearch(session, buy) {
  const { search: { more_search: guess }, decision: { status, reason, warnings } } = session;
  if (status !== "stopped") return null;
  const goesOn = buy && reason !== "stopped_by_user"
    && !warnings.some(({ code }) => code === "seeds_spent");
  const totals = doubled(session);
  const raises = [totals.budget && `the budget to ${count(totals.budget)}`,
    totals.max_seconds && `the time to ${counted(totals.max_seconds, "second")}`].filter(Boolean).join(" and ");
  return Boolean(guess || goesOn) && h("div", { class: "offers" }, h("ul", null, h("li", null,
    h("span", null, h("strong", null, "More search. "), guess?.statement),
    goesOn && h("button", { onclick: buy.resume(totals) }, `Double ${raises}`))));
}
