// What more runs would buy once a session has ended, each with a button that buys them.
import { h } from "./dom.js";
import { count, counted } from "./format.js";
import { canRaiseBudget } from "./needs.js";
import { unitOf, withUnit } from "./outputs.js";
import { moreSearch } from "./search.js";

/** The forecast of runs is rough, so the time that is allowed for them has this much to spare. */
const SPARE_TIME = 1.5;

/** The new totals for a session that ran out of runs or of time. The time is reckoned at its pace so far. */
function totals(session, { more, budget }) {
  const { max_seconds: allowed, seconds_used: spent, estimate_runs: fresh, reused, decision } = session;
  const made = Math.max(decision.observations_used - (reused?.raced ?? 0), 1); // Reused runs took no time.
  const seconds = Math.ceil(spent * (1 + (SPARE_TIME * (more + 2 * (fresh ?? 0))) / made));
  return { ...(budget != null && { budget }), ...(allowed != null && seconds > allowed && { max_seconds: seconds }) };
}

/**
 * `buy` is null for a user who may not. A session that ran out goes on by `buy.resume(totals)`. One that met its target
 * keeps its answer, and `buy.narrow(delta)` makes a copy that goes on.
 */
export function offers(session, buy) {
  if (session.search) return moreSearch(session, buy);
  const met = session.decision.reason === "target_met";
  if (!session.outlook.length || !(met || canRaiseBudget(session))) return null;
  const offer = (entry) => {
    const raised = met ? {} : totals(session, entry);
    const raises = [raised.budget && `the budget to ${count(raised.budget)}`,
      raised.max_seconds && `the time to ${counted(raised.max_seconds, "second")}`].filter(Boolean).join(" and ");
    const distance = withUnit(Number(entry.within.toPrecision(3)), unitOf(session));
    return h("li", null, h("span", null, `Within ${distance} of the best: about ${counted(entry.more, "more run")}`),
      buy && h("button", { onclick: met ? buy.narrow(entry.within) : buy.resume(raised) },
        met ? "Go on in a copy" : raises ? `Raise ${raises}` : "Go on"));
  };
  const list = h("ul", null, session.outlook.map(offer));
  return met
    ? h("details", { class: "offers" }, h("summary", null, "Get closer with more runs"), list)
    : h("div", { class: "offers" }, h("strong", null, "Get closer with more runs"), list);
}
