// The part of the form that says which systems to compare: a list, or a grid of factors.
import { field, h, put } from "./dom.js";
import { gridSummary, readGrid, settingsIn } from "./grid.js";

/** A line is a name, or a name and then its params as JSON. */
function system(line) {
  const [, name, params] = line.match(/^(.*?)\s+(\{.*\})$/) ?? [];
  try {
    return name ? { name, params: JSON.parse(params) } : line;
  } catch {
    throw new Error(`The params of ${name} are not JSON, such as {"s": 20}.`);
  }
}

const lineOf = ({ name, params }) => (Object.keys(params).length ? `${name} ${JSON.stringify(params)}` : name);

export function candidatesPart() {
  const list = h("textarea", { rows: 4, spellcheck: "false", placeholder: 'today\ntwo-tills {"tills": 2}' });
  const grid = h("textarea", { rows: 4, spellcheck: "false", placeholder: "servers: 3..8\nrule: fifo, lifo", oninput });
  const size = h("div", { class: "grid-size", role: "status" });
  const baseline = h("input", { spellcheck: "false" });
  let found = new Map(); // The lines that came from files. A name from there may hold braces.
  const foundText = () => [...found.keys()].join("\n");

  function oninput() {
    const hasGrid = Boolean(grid.value.trim());
    if (list.value === (hasGrid ? foundText() : "")) list.value = hasGrid ? "" : foundText();
    try {
      put(size, hasGrid && h("p", null, gridSummary(readGrid(grid.value))));
    } catch (error) {
      put(size, h("p", { class: "warning" }, error.message));
    }
  }

  return {
    element: [
      h("p", { class: "muted" }, "A system is one of the alternatives that you compare. List them, or give a grid of factors."),
      h("div", { class: "pair" },
        field("Systems", list, "One a line, with its settings after it if it has any. A file of results fills this in."),
        field("Grid", grid, "A factor a line, with its values: 3, 4, 5 or 3..8 or 0.1..0.5 step 0.1. Every combination is compared.")),
      size,
      h("div", { class: "pair" }, field("Baseline", baseline,
        "Optional. Today's design, to say what the winner gains: its name, or servers=3, rule=fifo.")),
    ],
    /** Takes the systems that files hold. A grid goes before them. */
    offer(systems) {
      found = new Map(systems.map(({ name, params }) => [lineOf({ name, params }), { name, params }]));
      if (!grid.value.trim()) list.value = foundText();
    },
    /** The name of one of the `systems`, or else factors if it reads as such. */
    baseline({ systems = [] }) {
      const text = baseline.value.trim();
      if (!text) return undefined;
      return systems.some((each) => (each.name ?? each) === text) ? text : settingsIn(text) ?? text;
    },
    definition() {
      const [lines, factors] = [list.value.split("\n").map((line) => line.trim()).filter(Boolean), readGrid(grid.value)];
      if (Boolean(lines.length) === Boolean(factors.size)) throw new Error(`Fill in either Systems or Grid${lines.length ? ", not both" : ""}.`);
      return factors.size ? { grid: Object.fromEntries(factors) } : { systems: lines.map((line) => found.get(line) ?? system(line)) };
    },
  };
}
