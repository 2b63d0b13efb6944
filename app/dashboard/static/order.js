// The order in which systems are shown.

const STATES = { selected: 0, feasible: 1, contender: 1, trailing: 2, eliminated: 2, infeasible: 3, withdrawn: 4 };

/** The leader comes first whatever its mean, which under shared seeds need not be the best. */
export function bestFirst({ systems, goal, decision }) {
  const sign = goal === "min" ? 1 : -1;
  const leads = (s) => s.name === decision.leader;
  return systems.toSorted((a, b) =>
    STATES[a.state] - STATES[b.state] || leads(b) - leads(a) || (a.mean == null) - (b.mean == null) || sign * (a.mean - b.mean));
}
