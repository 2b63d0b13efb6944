// A live session.
import { api, download, poll, sessionPath } from "./api.js";
import { badge, card, h, put, reporting } from "./dom.js";
import { count, counted } from "./format.js";
import { planCard } from "./lab.js";
import { evidenceCard, historyCard, verdictCard, workersCard } from "./panels.js";
import { systemsCard } from "./systems.js";
import { fileChooser, readingReport } from "./upload.js";

export async function sessionPage(view, project, signal, name) {
  const path = sessionPath(project.name, name);
  const [top, errors, verdict, history] = [h("div"), h("div"), h("div"), h("div")];
  const [pair, systems, canEdit] = [h("div", { class: "pair" }), systemsCard(), project.role !== "viewer"];
  const drawn = new Map();
  let events = 8;

  // Drawing only what has changed keeps a selection, a focus or a click from being lost.
  function when(part, content, draw) {
    const text = JSON.stringify([content, Math.floor(Date.now() / 60000)]);
    if (drawn.get(part) !== text) draw();
    drawn.set(part, text);
  }

  async function look() {
    const [session, trace, workers, past] = await Promise.all([
      api("GET", path),
      api("GET", `${path}/evidence`),
      api("GET", `${path}/workers`),
      api("GET", `${path}/history`, { query: { newest_first: true, limit: events } }),
    ]);
    const { decision } = session;
    const more = reporting(errors, () => look((events = Math.min(4 * events, 10000))));
    when(top, [decision.status, decision.reason, session.tags, session.description, session.systems.length], () => put(top, heading(session)));
    when(verdict, decision, () => put(verdict, verdictCard(session)));
    when(systems, [session.systems, decision.leader], () => systems.show(session));
    when(pair, [trace, workers, decision], () => put(pair, evidenceCard(session, trace.items), workersCard(workers.items)));
    when(history, past, () => put(history, historyCard(past, more)));
  }

  function heading(session) {
    const { status, reason } = session.decision;
    const action = (label, route, ask = () => ({})) => h("button", {
      onclick: reporting(errors, async () => {
        const body = ask();
        if (body) await look(await api("POST", `${path}/${route}`, { body: { session_id: session.id, ...body } }));
      }),
    }, label);
    const largerBudget = () => {
      const budget = prompt("The new budget, in replications:", 2 * (session.budget ?? session.decision.observations_used));
      return budget && { budget: Number(budget) };
    };
    const save = (label, what, ending) =>
      h("button", { onclick: reporting(errors, () => download(`${path}/export`, { what }, `${name}-${what}.${ending}`)) }, label);
    const { name: procedure, ...settings } = session.procedure;
    const terms = ["delta", "relative_delta", "epsilon", "alpha"].filter((key) => settings[key] != null).map((key) => `${key} ${settings[key]}`);
    return h("div", { class: "heading" },
      h("div", null,
        h("a", { href: `#/${encodeURIComponent(project.name)}`, class: "muted" }, "← Sessions"),
        h("h1", null, name, " ", badge(status)),
        h("p", { class: "muted" }, [`Procedure ${procedure}`, ...terms, counted(session.systems.length, "system"), `by ${session.owner}`].join(" · "),
          session.tags.map((tag) => h("span", { class: "tag" }, tag))),
        session.description && h("p", null, session.description)),
      h("div", { class: "controls" },
        canEdit && [
          status === "running" && action("Pause", "pause"),
          (status === "paused" || reason === "stopped_by_user") && action("Resume", "resume"),
          reason === "budget_spent" && !session.decision.warnings.some(({ code }) => code === "seeds_spent")
            && action("Raise the budget", "resume", largerBudget),
          status !== "stopped" && action("Stop", "stop", () => confirm(session.decision.within == null ? "Stop now, with no guarantee?" : "Stop now, and keep what can be said so far?") && {}),
        ],
        save("Export CSV", "observations", "csv"),
        save("Export archive", "archive", "pickbest")));
  }

  await look();
  document.title = `${name} · pickbest`;
  put(view, top, errors, verdict, systems.element, pair, history, canEdit && [planCard(project, path, signal), uploadCard(path, look)]);
  poll(signal, 1.5, look);
}

function uploadCard(path, look) {
  const [result, chooser, append] = [h("div", { role: "status" }), fileChooser(), h("input", { type: "checkbox" })];
  const send = (dryRun) => chooser.offering(result, async () => {
    if (!chooser.chosen()) throw new Error("Choose a file first.");
    const reply = await api("POST", `${path}/import`, chooser.request({ dry_run: dryRun, append: append.checked }));
    const stored = `${dryRun ? "Would store" : "Stored"} ${counted(reply.accepted, "value")}; ${count(reply.duplicates)} were there already.`;
    put(result, h("p", null, h("strong", null, stored)), readingReport(reply));
    await look();
  });
  return card("Upload results", chooser.element,
    h("div", { class: "controls" },
      h("button", { class: "primary", onclick: send(false) }, "Upload"),
      h("button", { onclick: send(true) }, "Check only"),
      h("label", null, append, " These are further runs, whatever their numbers")),
    result);
}
