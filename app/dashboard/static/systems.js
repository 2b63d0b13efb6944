// The table of systems: the best first, a page at a time, so that a thousand stay readable.
import { countBar, intervalStrip, limitStrip, scaleOf } from "./charts.js";
import { badge, card, h, put, table } from "./dom.js";
import { count, figure } from "./format.js";

const PAGE = 15;
const ORDER = { selected: 0, feasible: 1, contender: 1, trailing: 2, eliminated: 2, infeasible: 3, withdrawn: 4 };

export function systemsCard() {
  const [body, note] = [h("div"), h("p", { class: "note" })];
  let [session, page] = [null, 0];
  const turnTo = (number) => draw(void (page = number));
  const filter = h("input", { type: "search", placeholder: "Find a system", "aria-label": "Find a system", oninput: () => turnTo(0) });

  function draw() {
    const sign = session.goal === "min" ? 1 : -1;
    const found = session.systems
      .filter((s) => s.name.toLowerCase().includes(filter.value.toLowerCase()))
      .sort((a, b) => ORDER[a.state] - ORDER[b.state] || (a.mean == null) - (b.mean == null) || sign * (a.mean - b.mean));
    const pages = Math.max(Math.ceil(found.length / PAGE), 1);
    page = Math.min(page, pages - 1);
    const shown = found.slice(page * PAGE, (page + 1) * PAGE);
    filter.hidden = session.systems.length <= PAGE;
    put(body, table(columns(session, shown), shown, (s) => `${s.state}${s.name === session.decision.leader ? " leader" : ""}`),
      pages > 1 && h("div", { class: "controls pager" },
        h("span", { class: "muted" }, `${count(page * PAGE + 1)} to ${count(page * PAGE + shown.length)} of ${count(found.length)}`),
        h("button", { disabled: page === 0, onclick: () => turnTo(page - 1) }, "Previous"),
        h("button", { disabled: page === pages - 1, onclick: () => turnTo(page + 1) }, "Next")));
    const { valid, statement } = session.intervals.interval;
    put(note, `${session.goal === "min" ? "Lower" : "Higher"} is better. Lines are ${Number((100 * session.intervals.confidence).toPrecision(12))}% intervals. `,
      valid || session.decision.observations_used ? statement : "",
      session.constraints.length > 0 && " The band around a limit is its tolerance.");
  }

  return { element: card(null, h("div", { class: "heading" }, h("h2", null, "Systems"), filter), body, note), show: (latest) => draw((session = latest)) };
}

function columns(session, shown) {
  const reference = session.systems.find((s) => s.name === session.decision.leader)?.mean;
  const scale = scaleOf([reference, ...shown.flatMap((s) => [s.mean, s.interval?.lower, s.interval?.upper])]);
  const widths = shown.map((s) => s.interval && s.interval.upper - s.interval.lower).filter(Boolean);
  const precision = widths.length ? Math.min(...widths) : undefined;
  const most = Math.max(...shown.map((s) => s.n));
  const axis = scale.high > scale.low && h("div", { class: "axis" }, h("span", null, figure(scale.low, precision)), h("span", null, figure(scale.high, precision)));
  const limits = session.constraints.flatMap(({ name, max, min, tolerance }, i) => {
    const limit = max ?? min;
    const range = scaleOf([limit - 2 * tolerance, limit + 2 * tolerance, ...shown.map((s) => s.constraints[i].mean)]);
    return [
      [`${name} ${max == null ? "≥" : "≤"} ${limit}`, (s) => figure(s.constraints[i].mean, tolerance * 4), "number"],
      ["", (s) => limitStrip(s.constraints[i].mean, limit, tolerance, range), "drawing short wide-only"],
    ];
  });
  return [
    ["System", (s) => [s.name, h("div", { class: "narrow-only" }, badge(s.state))], "name"],
    ["Mean", (s) => figure(s.mean, precision), "number"],
    [axis, (s) => intervalStrip(s, scale, reference), `drawing${limits.length ? " wide-only" : ""}`],
    ...limits,
    ["Runs", (s) => count(s.n), "number"],
    ["", (s) => countBar(s.n, most), "drawing short wide-only"],
    ["State", (s) => badge(s.state), "wide-only"],
  ];
}
