// What a search's model has learned: which factors matter, each one's effect around the best design, and the progress.
import { scaleOf, ticksOf } from "./charts.js";
import { card, h, svg } from "./dom.js";
import { count, counted, figure } from "./format.js";
import { levelText, titled } from "./outputs.js";

/** The bands may stretch the value axis by this share of what the lines need. Any wider band is cut off. */
const BAND_ROOM = 0.5;
const [MOST_LABELS, ROOM_FOR_LABELS, MANY_FACTORS] = [6, 28, 10];

const better = ({ goal }) => `${goal === "min" ? "lower" : "higher"} is better`;
const shareText = (share) => (share < 0.005 ? "under 1%" : `${Math.round(100 * share)}%`);
const percentOf = (scale, value) => parseFloat(scale.at(Math.min(Math.max(value, scale.low), scale.high)));
const heightOf = (scale, value) => 100 - percentOf(scale, value);
const stretched = (...marks) => svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, marks);

/** A chart's grid and labels. `labels` are pairs of a place, in percent, and a text. */
function frame(title, up, labels, ...marks) {
  const y = (value) => `${heightOf(up, value)}%`;
  return h("div", { class: "chart" }, svg("svg", { role: "img", "aria-label": title },
    ticksOf(up).map((tick) => [svg("line", { class: "grid", x1: 0, x2: "100%", y1: y(tick), y2: y(tick) }),
      svg("text", { class: "up", x: -8, y: y(tick), dy: 4, "text-anchor": "end" }, figure(tick, 0))]),
    labels.map(([x, text]) => svg("text", { class: "across", x: `${x}%`, y: "100%", dy: 18, "text-anchor": "middle" }, text)),
    marks));
}

function valueScale(effects) {
  const points = effects.flatMap((effect) => effect.points);
  const { low, high } = scaleOf([0, ...points.map(({ change }) => change)]);
  const room = BAND_ROOM * (high - low) || Infinity;
  const ends = scaleOf([low, high, ...points.flatMap(({ lower, upper }) => [lower, upper])]);
  return scaleOf([Math.max(ends.low, low - room), Math.min(ends.high, high + room)]);
}

/** Where a level lies, in percent, and the labels. */
function onAScale({ level, log, points }) {
  const [levels, scaled] = [[level, ...points.map((point) => point.level)], log ? Math.log : (x) => x];
  const [scale, { low, high }] = [scaleOf(levels.map(scaled)), scaleOf(levels)];
  const place = (x) => percentOf(scale, scaled(x));
  const ticks = log ? [low, Number(Math.sqrt(low * high).toPrecision(2)), high].filter((x) => low <= x && x <= high)
    : ticksOf(scale).filter((x) => Number.isInteger(x) || !levels.every(Number.isInteger));
  const labels = ticks.map((x) => [place(x), figure(log ? Number(x.toPrecision(4)) : x, 0)]);
  const crowded = !log && labels.reduce((room, [, text]) => room + text.length + 2, 0) > ROOM_FOR_LABELS - 4;
  return [place, labels.filter((_, i) => !crowded || i % 2 === 0)];
}

function evenly({ points }) {
  const keys = points.map(({ level }) => JSON.stringify(level));
  const place = (level) => (100 * (keys.indexOf(JSON.stringify(level)) + 0.5)) / keys.length;
  const shown = points.filter((_, i) => i % Math.ceil(points.length / MOST_LABELS) === 0);
  const most = Math.floor(ROOM_FOR_LABELS / shown.length);
  const label = (text) => [text.length > most ? `${text.slice(0, most - 1)}…` : text, svg("title", null, text)];
  return [place, shown.map(({ level }) => [place(level), label(levelText(level))])];
}

function panel(effect, up) {
  const { name, level: own, ordered, points } = effect;
  const joined = ordered && points.every(({ level }) => typeof level === "number");
  const [place, labels] = joined ? onAScale(effect) : evenly(effect);
  const line = (key) => points.map((point) => `${place(point.level)},${heightOf(up, point[key])}`);
  const [x, y] = [(level) => `${place(level)}%`, (value) => `${heightOf(up, value)}%`];
  const marks = joined
    ? stretched(svg("polygon", { class: "band", points: [...line("lower"), ...line("upper").reverse()].join(" ") }),
      svg("polyline", { class: "line", points: line("change").join(" ") }))
    : points.map(({ level, change, lower, upper }) => [
      svg("line", { class: "band", x1: x(level), x2: x(level), y1: y(lower), y2: y(upper) }),
      svg("circle", { class: "dot", cx: x(level), cy: y(change), r: 3.5 }, svg("title", null, levelText(level)))]);
  return h("div", { class: "effect" }, h("h3", null, name), frame(`The effect of ${name}`, up, labels,
    svg("line", { class: "zero", x1: 0, x2: "100%", y1: y(0), y2: y(0) }), marks,
    place(own) >= 0 && svg("circle", { class: "own", cx: x(own), cy: y(0), r: 5 })));
}

function effectsCard(session) {
  const { effects } = session.search;
  const [up, rules] = [valueScale(effects), session.require?.length ? ", or move only as the rules demand" : ""];
  return card("What if one factor changes",
    h("p", null, `Each chart shows the change in ${titled(session)} when one factor moves away from the best design, `,
      `which is the green dot; ${better(session)}. The other factors stay put${rules}.`,
      session.constraints.length > 0 && " The charts ignore the limits, so a level that looks better may break one."),
    h("div", { class: "effects" }, effects.map((effect) => panel(effect, up))),
    h("p", { class: "note" }, "These are the model's guesses, and the shading is its 95% band, which is no promise. ",
      "All charts share one scale, and a band may run off it."));
}

function importanceCard({ search: { effects } }) {
  const row = ({ name, importance }) => h("li", null, h("span", { class: "clipped", title: name }, name),
    svg("svg", { "aria-hidden": "true" }, svg("rect", { class: "fill", height: "100%", rx: 2, width: `${(100 * importance) / (effects[0].importance || 1)}%` })),
    h("span", { class: "number" }, shareText(importance)));
  return card("Which factors matter", h("ul", { class: `shares${effects.length > MANY_FACTORS ? " many" : ""}` }, effects.map(row)),
    h("p", { class: "note" }, "Each bar is a factor's share of the effects near the best design, as the model estimates ",
      "them. A wider range gives a factor a larger share."));
}

function progressCard(session) {
  const { runs, designs, failed_designs: failed, progress } = session.search;
  const effort = `${counted(runs, "run")} of ${counted(designs, "design")}${failed ? `, of which ${count(failed)} failed` : ""}.`;
  if (progress.length < 2) return card("Progress of the search", h("p", { class: "empty" }, "It shows as results come in."));
  const [up, across] = [scaleOf(progress.map(({ estimate }) => estimate)), scaleOf([0, progress.at(-1).runs])];
  const points = progress.map((point) => `${percentOf(across, point.runs)},${heightOf(up, point.estimate)}`).join(" ");
  const labels = ticksOf(across).filter(Number.isInteger).map((tick) => [percentOf(across, tick), count(tick)]);
  return card("Progress of the search", h("div", { class: "search-progress" },
    frame("The model's estimate of its best design, by runs", up, labels, stretched(svg("polyline", { class: "line", points }))),
    h("p", { class: "note" }, `${effort} The line is the model's guess at its best design after so many runs: `,
      `${titled(session)}, where ${better(session)}. It may turn back as the model learns that a design was lucky.`)));
}

export function searchCards(session) {
  if (!session.search) return null;
  if (!session.search.effects.length) return progressCard(session);
  const beside = session.search.effects.length <= MANY_FACTORS;
  return [h("div", { class: beside && "pair" }, importanceCard(session), progressCard(session)), effectsCard(session)];
}
