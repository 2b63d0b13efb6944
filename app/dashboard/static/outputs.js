// A session's outputs: their names and units, and how a system stands against the limits on them.

/** The name of the output that is optimised. */
export const valueName = (session) => session.value ?? "value";

/** The unit of an output, or "". A `unit` that is plain text belongs to the optimised output. */
export function unitOf(session, name = valueName(session)) {
  const [{ unit }, isValue] = [session, name === valueName(session)];
  if (unit == null || typeof unit === "string") return (isValue && unit) || "";
  const units = new Map(Object.entries(unit));
  return units.get(name) ?? (isValue ? units.get("value") : null) ?? "";
}

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : `${text}`);

/** For a heading or an axis, as in "cost (€ a day)". */
export function titled(session, name = valueName(session), words = name) {
  const unit = unitOf(session, name);
  return unit ? `${words} (${unit})` : words;
}

export const isExact = (session, name = valueName(session)) =>
  (session.exact ?? []).some((each) => each === name || (each === "value" && name === valueName(session)));

export const levelText = (level) => (level === undefined ? "" : typeof level === "string" ? level : JSON.stringify(level));

/** Whether a search is still searching. Any systems are then the finalists of an earlier race. */
export const isSearching = ({ phase, decision }) => phase === "searching" && decision.status !== "stopped";

/** Whether there is a race to show. That of a search comes last, and may never begin. */
export const hasARace = (session) => !session.search || (!isSearching(session) && session.systems.some((s) => s.n > 0));

export const systemNamed = ({ systems }, name) => systems.find((system) => system.name === name);

/** The difference that matters, in the output's unit. Null if the session has none, or none yet. */
export function deltaOf(session) {
  const { delta, relative_delta: share } = session.procedure;
  const mean = systemNamed(session, session.decision.leader)?.mean;
  return delta ?? (share && mean ? share * Math.abs(mean) : session.stopping?.delta ?? null);
}

/** How far a mean is on the wrong side of a limit; negative on the right side. */
export const excess = ({ max, min }, mean) => (max == null ? min - mean : mean - max);

export const looksOverALimit = ({ constraints }, system) =>
  constraints.some((limit, i) => system.constraints[i].mean != null && excess(limit, system.constraints[i].mean) > 0);

/**
 * Whether the runs have shown that a system meets the limits. A budget or a user can end a session with a system
 * selected before they have, and `within` is then empty.
 */
export function isChecked({ constraints, decision: { reason, within } }, { state }) {
  if (!constraints.length || state === "feasible") return true;
  return state === "selected" && (reason === "target_met" || within != null);
}

/** A system's state as it may be shown: never `selected` before it has been checked against the limits. */
export const standing = (session, system) =>
  (system.state === "selected" && !isChecked(session, system) ? "limits_not_checked" : system.state);
