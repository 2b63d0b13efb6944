// The form for a new session. Its fields come from the server's catalogue of procedures.
import { api, sessionPath } from "./api.js";
import { card, field, h, put, reporting } from "./dom.js";
import { sessionLink } from "./list.js";
import { fileChooser, readingReport } from "./upload.js";

const RULES = {
  eoc: { label: "The expected loss is small", fields: { beta: "The expected loss that you accept" } },
  pgs: { label: "A good selection is likely", fields: { delta: "How far from the best is good enough", alpha: "0.05 by default" } },
  pcs: { label: "The correct selection is likely", fields: { alpha: "0.05 by default" } },
  budget: { label: "The budget is used", fields: {} },
};

/** A number, true, false or a list of numbers if it reads as one. Anything else goes as text, for the server to name. */
function typed(text, list = false) {
  try {
    return JSON.parse(list ? `[${text}]` : text.trim().replace(/^\./, "0."));
  } catch {
    return text;
  }
}

const filled = (box) => Object.fromEntries([...box.querySelectorAll("input[name]")]
  .filter((input) => input.value.trim()).map((input) => [input.name, typed(input.value, input.name === "variances")]));

/** A line is a name, or a name and then its params as JSON. */
function system(line) {
  const [, name, params] = line.match(/^(.*?)\s+(\{.*\})$/) ?? [];
  try {
    return name ? { name, params: JSON.parse(params) } : line;
  } catch {
    throw new Error(`The params of ${name} are not JSON, such as {"s": 20}.`);
  }
}

export async function createPage(view, project) {
  const { items: catalogue } = await api("GET", "procedures");
  const [errors, preview, about] = [h("div"), h("div", { role: "status" }), h("p", { class: "note" })];
  const [parameters, stopping, ruleFields, limits] = [h("div", { class: "fields" }), h("div"), h("div", { class: "fields" }), h("div")];
  const name = h("input", { required: true });
  const goal = h("select", { required: true }, h("option", { value: "" }, "Choose…"),
    h("option", { value: "min" }, "Lower is better"), h("option", { value: "max" }, "Higher is better"));
  const systems = h("textarea", { rows: 5, required: true, placeholder: 's20-S60 {"s": 20, "S": 60}\ns30-S80 {"s": 30, "S": 80}' });
  const [budget, tags, description] = [h("input", { type: "number", min: 1 }), h("input"), h("input")];
  const common = h("input", { type: "checkbox" });
  const commonLabel = h("label", null, common, " Give every system the same seeds (common random numbers)");
  const procedure = h("select", { onchange: drawProcedure }, catalogue.map((entry) => h("option", { selected: entry.name === "auto" }, entry.name)));
  const rule = h("select", { onchange: drawRule });
  let found = { lines: new Map(), importable: true }; // What the files hold. A name from there may hold braces.
  const chooser = fileChooser((event) => chooser.offering(preview, async () => {
    if (!chooser.chosen()) return;
    const reply = await api("POST", "preview", chooser.request());
    const line = ({ name, params }) => (Object.keys(params).length ? `${name} ${JSON.stringify(params)}` : name);
    found = {
      lines: new Map(reply.systems.map(({ name, params }) => [line({ name, params }), { name, params }])),
      importable: reply.read.every((how) => how.layout !== "summary"),
    };
    systems.value = [...found.lines.keys()].join("\n");
    put(preview, readingReport(reply));
  })(event));
  const chosen = () => catalogue[procedure.selectedIndex];

  function drawProcedure() {
    const entry = chosen();
    put(about, `${entry.summary} Choose it when: ${entry.choose_when}`);
    put(parameters, entry.parameters.map((p) =>
      field(p.name, h("input", { name: p.name, required: p.required, placeholder: p.default ?? null }), p.description)));
    put(rule, Object.entries(RULES).filter(([key]) => entry.stopping_rules.includes(key)).map(([key, { label }]) => h("option", { value: key }, label)));
    put(stopping, entry.stopping_rules.length > 0 && [h("div", { class: "fields" }, field("Stop when", rule)), ruleFields]);
    put(limits, entry.constraints && [limitRow(), h("button", { type: "button", onclick: (event) => event.target.before(limitRow()) }, "Another constraint")]);
    commonLabel.hidden = !entry.common_random_numbers;
    drawRule();
  }

  function drawRule() {
    put(ruleFields, Object.entries(RULES[rule.value]?.fields ?? {}).map(([key, hint]) => field(key, h("input", { name: key }), hint)));
  }

  const limitRow = () => h("div", { class: "fields" },
    field("Constrained output", h("input", { class: "output" })),
    ["max", "min", "tolerance"].map((key) => field(key, h("input", { name: key }))));

  const onsubmit = reporting(errors, async () => {
    const entry = chosen();
    const body = {
      name: name.value.trim(),
      goal: goal.value,
      systems: systems.value.split("\n").map((line) => line.trim()).filter(Boolean).map((line) => found.lines.get(line) ?? system(line)),
      procedure: { name: entry.name, ...filled(parameters) },
      stopping: entry.stopping_rules.length ? { rule: rule.value, ...filled(ruleFields) } : null,
      constraints: [...limits.querySelectorAll(".fields")]
        .map((row) => ({ name: row.querySelector(".output").value.trim(), ...filled(row) })).filter((limit) => Object.values(limit).join("")),
      budget: budget.value ? Number(budget.value) : null,
      common_random_numbers: entry.common_random_numbers && common.checked,
      tags: tags.value.split(",").map((tag) => tag.trim()).filter(Boolean),
      description: description.value,
    };
    await api("POST", sessionPath(project.name), { body });
    if (chooser.chosen() && found.importable) {
      await api("POST", `${sessionPath(project.name, body.name)}/import`, chooser.request()).catch((error) => {
        throw new Error(`The session was created, but the file was not imported. ${error.message}`);
      });
    }
    location.hash = sessionLink(project, body.name);
  });

  drawProcedure();
  put(view, h("h1", null, "New session"), h("form", { onsubmit },
    card("What to compare",
      h("div", { class: "fields" }, field("Name", name, "Letters, digits, . _ and -"), field("Goal", goal), field("Tags", tags, "Separate them by commas")),
      field("Description", description),
      field("Systems", systems, "One a line, with its params after it if it has any. A file of results fills this in.")),
    card("Results that you already have", chooser.element, preview),
    card("How to decide",
      h("div", { class: "fields" }, field("Procedure", procedure), field("Budget", budget, "The most replications; optional")),
      about, parameters, stopping, limits, commonLabel),
    errors, h("button", { class: "primary" }, "Create session")));
}
