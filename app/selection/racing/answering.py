"""The procedure for any question but the best mean: it has the question examine the data, and adds the limits."""

import math

import numpy as np

from app.selection.arrays import Bools, Floats, Ints
from app.selection.evidence import Evidence
from app.selection.moments import OBJECTIVE
from app.selection.past import InMemory
from app.selection.procedure import Guarantee
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing import anchors, jumps, statements
from app.selection.racing.allocation import divide_by_demand
from app.selection.racing.boundaries import Measured, ProvedNormal
from app.selection.racing.doubts import Demand, Doubts, demand, largest_bound, least_margin
from app.selection.racing.field import OUT_OF_REACH, Field
from app.selection.racing.hypotheses import NATS, Hypotheses
from app.selection.racing.limits import Limits
from app.selection.racing.questions.question import Case, Question
from app.selection.racing.sampling import SETTLING, Sampling
from app.selection.specs import DefinitionError, Problem
from app.selection.state import Reason, State

_MOST_NAMED = 5


class Answering(Sampling):
    fewest_systems = 1
    remembered = ("fall", "rise")

    def __init__(self, parameters: AutoParameters, problem: Problem) -> None:
        assert isinstance(problem.question, Question)
        self.question, self.field = problem.question, Field(parameters, problem, problem.question.hypotheses)
        super().__init__(parameters, problem)
        self.returns, of_means = self.question.returns, self.question.compares_means
        self.reads_past, self.pairwise = self.field.paired and of_means, self.question.is_pairwise()
        self.assumes_normal = of_means and self.bounds[1] == np.inf
        boundary = ProvedNormal() if parameters.proved else Measured()
        self._limits = Limits(problem, boundary, parameters.alpha) if problem.constraints else None

    @property
    def width(self) -> int:
        return super().width * self.question.width()

    def check(self) -> None:
        kind = self.question.kind
        if self.parameters.relative_delta and self.question.compares_means:
            detail = f"it is a share of one leader's mean, which the question {kind} does not have; give `delta`"
            raise DefinitionError("procedure.relative_delta", detail)
        if self.question.needs_delta and not self.parameters.delta:
            raise DefinitionError("procedure.delta", f"is required, since it says which systems {kind} returns")
        self.question.check(self.field)

    def start(self, seeds: Ints, entered: Bools | None = None) -> State:
        state = super().start(seeds, entered)
        state.own |= {name: np.zeros(state.n.shape) for name in (*Demand._fields, "bound")}
        state.own |= {name: np.zeros(state.n.shape, bool) for name in ("member", "passed", "failed")}
        self.question.start(state)
        if self.reads_past:
            anchors.start(state, len(self.field.outputs))
            state.past = InMemory.empty(len(seeds), self.problem.k, (len(self.field.outputs),))
        return state

    def record(self, state: State, counts: Ints, values: Floats) -> None:
        if state.past:
            state.past.add(state.n, counts, values[:, self.field.outputs])
        self.question.record(self.field, state, counts, values)
        super().record(state, counts, values)

    def _judge(self, state: State) -> None:
        own, eligible, limits = state.own, state.entered, list[Doubts]()
        own["passed"], own["failed"] = state.entered.copy(), np.zeros_like(state.entered)
        if self._limits:
            checks = self._limits.check(state, np.full((1, 1), self._nats_of_limits), self._nats_of_limits)
            own["passed"], own["failed"] = (state.entered & (check.margin >= 0) for check in checks)
            eligible = eligible & self._limits.look_met(state)
        case = self.question.examine(self.field, state, eligible)
        own["member"], doubts = case.members, [*case.doubts, self._of_vacancies(state, case)]
        own["bound"] = largest_bound(doubts) * (case.members | ~own["failed"])
        if self._limits:  # An outsider is sampled for whichever sets it aside sooner.
            aside = state.entered & ~case.members & (checks.is_safe.margin >= np.minimum(least_margin(doubts), 0))
            limits = [Doubts.alone(checks.breaks, case.members, 0), Doubts.alone(checks.is_safe, aside, 0)]
            doubts = [each.of(~aside) for each in doubts]
            own["bound"] = np.where(case.members & ~own["passed"], OUT_OF_REACH, own["bound"])
        if rate := self.parameters.rare:
            runs = np.full(state.n.shape, jumps.runs_to_rule_out(rate, jumps.nats(self.alpha, self.problem.k)), float)
            doubts.append(Doubts.alone(Hypotheses.until(state.n.astype(float), runs), state.entered, 0))
            own["bound"] = np.where(state.entered & (state.n < runs), OUT_OF_REACH, own["bound"])
        own |= demand([*doubts, *limits], state.n, self.reads_past)._asdict()
        settled = np.all(own["doubt"] >= 0, axis=1)
        state.stop(settled & case.unopposed & ~case.members.any(axis=1), Reason.NO_FEASIBLE_SYSTEM)
        state.stop(settled, Reason.TARGET_MET)
        if self.problem.budget:
            state.stop(state.n.sum(axis=1) >= self.budget, Reason.BUDGET_SPENT)

    @property
    def _nats_of_limits(self) -> float:
        """The measured promise leaves them half of α."""
        if self.parameters.proved or not self.question.compares_means:
            return self.field.nats
        return math.log(2 * self.problem.k * len(self.problem.constraints) / self.alpha)

    @staticmethod
    def _of_vacancies(state: State, case: Case) -> Doubts:
        """While the answer has a place left, only a limit can keep a system out."""
        hopeless = Hypotheses(np.full(state.n.shape, -NATS), np.maximum(state.n, 1.0))
        return Doubts.alone(hopeless, state.entered & ~case.members & case.unopposed[:, None], OUT_OF_REACH)

    def _divide(self, state: State, pending: Ints, count: Ints, keep_busy: bool) -> Ints:
        return divide_by_demand(state.own["margin"], state.own["price"], state.n, pending, count, keep_busy)

    def contenders(self, state: State) -> Bools:
        """The members, and the systems whose place is in doubt."""
        return state.entered & (state.own["member"] | (state.own["doubt"] < 0) | ~self.informed(state)[:, None])

    def candidates(self, state: State) -> Bools:
        return state.own["member"]

    def feasible(self, state: State) -> tuple[Bools, Bools]:
        if not self._limits:
            return super().feasible(state)
        met = self._limits.look_met(state)
        return state.own["passed"] & met, state.own["failed"] & ~met

    def evidence(self, state: State) -> Evidence:
        return Evidence()

    def within(self, state: State) -> Floats:
        known = self.informed(state) & (state.own["bound"].max(axis=1) < OUT_OF_REACH / 2)
        known &= state.reason != Reason.NO_FEASIBLE_SYSTEM
        if not known.any():
            return super().within(state)
        within = self.question.within(self.field, state)
        if target := self.question.target(self.field):
            within = np.where(state.reason == Reason.TARGET_MET, np.fmin(within, target), within)
        return np.where(known, within, np.nan)

    def decisive(self, state: State) -> Bools:
        if not state.moments.squares[..., OBJECTIVE].any():
            return state.entered
        close = (state.own["price"] > 0) & (state.own["doubt"] < NATS)
        return state.entered & close & (~state.running[:, None] | (state.n >= SETTLING))

    def forecast(self, state: State) -> Floats:
        return state.own["needed"]

    def _claiming(self, within: float | None, *, before: str = "", after: str = "") -> Guarantee:
        proved = self.parameters.proved or not (self.question.compares_means or self._limits)
        claim = statements.answer(self.parameters, self.problem, self.question.claim(self.field, within))
        grounds = statements.grounds if self.question.compares_means else statements.grounds_of_counts
        sentences = before, claim, grounds(self.parameters, self.problem), after
        return Guarantee("finite_sample" if proved else "empirical", " ".join(filter(None, sentences)))

    def headline(self, state: State) -> str:
        """The answer of a batch of one, as a clause."""
        members = np.flatnonzero(state.own["member"][0]).tolist()
        who = f"{len(members):,} systems" if members else "no system" + " within the limits" * bool(self._limits)
        if 0 < len(members) <= _MOST_NAMED:
            *others, last = (self.problem.names[i] if self.problem.names else str(i) for i in members)
            comma = "; " if any("," in name for name in others) else ", "
            who = f"{comma.join(others)} and {last}" if others else last
        return self.question.headline(self.field, who, len(members))

    def promise(self) -> Guarantee:
        return self._claiming(None)

    def statement(self, state: State) -> Guarantee:
        reason, within = Reason(int(state.reason[0])), float(self.within(state)[0])
        if reason == Reason.NO_FEASIBLE_SYSTEM:
            return Guarantee(self.promise().kind, statements.none_feasible(self.parameters))
        if math.isnan(within):
            return self.guarantee(reason)
        missed = statements.admission_for_all(self.parameters, int(state.n[state.entered].min())) * self.assumes_normal
        if reason == Reason.TARGET_MET and self.question.target(self.field):
            return self._claiming(None, after=missed)
        before = "The run goes on." if reason == Reason.RUNNING else statements.progress(self.parameters, reason)
        return self._claiming(within, before=before, after=missed)


class AnsweringWithinLimits(Answering):
    takes_constraints = True
