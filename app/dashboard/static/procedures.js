// The advanced part of the form. Its fields come from the server's catalogue of procedures.
import { field, h, put } from "./dom.js";
import { filled } from "./inputs.js";
import { ASKED } from "./wishes.js";

const RULES = {
  eoc: { label: "The expected loss is small", fields: { beta: "The expected loss that you accept" } },
  pgs: { label: "A good selection is likely", fields: { delta: "How far from the best is good enough", alpha: "0.05 by default" } },
  pcs: { label: "The correct selection is likely", fields: { alpha: "0.05 by default" } },
  budget: { label: "The budget is used", fields: {} },
};

export function proceduresPart(catalogue, onchange) {
  const [about, parameters, stopping, ruleFields] = [h("p", { class: "note" }), h("div"), h("div"), h("div", { class: "fields" })];
  const procedure = h("select", { onchange: () => (drawProcedure(), onchange()) },
    catalogue.map((entry) => h("option", { selected: entry.name === "auto" }, entry.name)));
  const rule = h("select", { onchange: drawRule });
  const chosen = () => catalogue[procedure.selectedIndex];

  function drawProcedure() {
    const entry = chosen();
    const isAuto = entry.name === "auto";
    const fields = h("div", { class: "fields" }, entry.parameters.filter((p) => !(isAuto && ASKED.includes(p.name))).map((p) =>
      field(p.name, h("input", { name: p.name, required: p.required, placeholder: p.default ?? null }), p.description)));
    put(about, isAuto ? "Leave this at auto, unless you need a particular method from the literature." : `${entry.summary} Choose it when: ${entry.choose_when}`);
    put(parameters, isAuto ? h("details", null, h("summary", null, "More settings of auto"), fields) : fields);
    put(rule, Object.entries(RULES).filter(([key]) => entry.stopping_rules.includes(key)).map(([key, { label }]) => h("option", { value: key }, label)));
    put(stopping, entry.stopping_rules.length > 0 && [h("div", { class: "fields" }, field("Stop when", rule)), ruleFields]);
    drawRule();
  }

  function drawRule() {
    put(ruleFields, Object.entries(RULES[rule.value]?.fields ?? {}).map(([key, hint]) => field(key, h("input", { name: key }), hint)));
  }

  drawProcedure();
  return {
    element: h("div", { class: "advanced" }, h("div", { class: "fields" }, field("Procedure", procedure)), about, parameters, stopping),
    chosen,
    definition: (settings) => ({
      procedure: { name: chosen().name, ...settings, ...filled(parameters) },
      stopping: chosen().stopping_rules.length ? { rule: rule.value, ...filled(ruleFields) } : null,
    }),
  };
}
