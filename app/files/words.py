"""The roles that a column can have, and what its heading suggests. A column's contents must bear a heading out."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from app.files.cells import text_of
from app.files.options import Cell
from app.web.fields import searchable


class Role(Enum):
    CONSTANT = auto()
    ROW = auto()
    """It labels rows and means nothing more, as an index or a timestamp."""
    RUN = auto()
    SEED = auto()
    COUNTER = auto()
    """It counts 1, 2, 3, and may count runs or the steps of one."""
    TIME = auto()
    MEMBER = auto()
    """Something of which one run has many, such as an agent or a customer."""
    SYSTEM = auto()
    SETTING = auto()
    INSTANCE = auto()
    """A problem on which every system is tried."""
    METRIC = auto()
    """It says which quantity a row holds."""
    BOOKKEEPING = auto()
    OUTPUT = auto()


SYSTEM = ("system", "scenario", "design", "alternative", "policy", "configuration", "config", "treatment")
REPLICATION = (
    "replication",
    "rep",
    "replicate",
    "replicationnumber",
    "runnumber",
    "run",
    "runid",
    "trial",
    "iteration",
)
VALUE = ("value", "result", "output", "response", "objective")
"""The customary headings, as `heading` spells them, with the likeliest first."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FILLERS = _set(
    "id ids no nr num number index idx name label uuid type param params parameter config sim simulation random"
    " behaviorspace mc monte carlo current global model of the data test"
)
_TIME_UNITS = _set("s sec secs seconds ms min mins minutes h hr hours days in total elapsed wall")
_MEANINGS = {
    Role.RUN: _set(
        "run rep repl replic replica replicate replication repetition repeat trial execution fork fold realization"
        " realisation rerun runid lauf durchlauf wiederholung replikation replicacion replicación réplica"
        " répétition réplication repeticion repetición replicação"
    ),
    Role.COUNTER: _set("iteration iter it episode day week period round sample batch observation obs i"),
    Role.TIME: _set(
        "step steps tick ticks time t timestep timesteps epoch generation gen evaluation evaluations eval evals nfe"
        " fe fes cycle clock frame simtime timestamp date year month hour minute second zeit schritt tiempo temps tempo"
    ),
    Role.MEMBER: _set("agent customer patient entity who turtle vehicle person passenger packet individual client"),
    Role.SYSTEM: _set(
        "system scenario design alternative policy configuration treatment algorithm algo alg method strategy variant"
        " solver approach heuristic szenario variante escenario scénario cenário"
    ),
    Role.INSTANCE: _set("instance problem dataset function func task env environment map workload testcase game"),
    Role.METRIC: _set("metric metrics indicator measure measurement kpi statistic stat quantity reporter unit units"),
    Role.BOOKKEEPING: _set(
        "worker host hostname user used note notes comment comments remark remarks status state path filename pid"
        " commit description"
    ),
}
_MAY_NAME_METRICS = _set("variable var name key tag output response result attribute item field property what")
_PARAMETER = _set("param params parameter parameters config hp hparams setting")
_INDEX = re.compile(r"|unnamed:\d+|index|idx|indexlevel\d+|row|rowid|rownumber|id|no|nr|number")
_OF_A_RUN = re.compile(
    r"(?:rep|replication|replicate|replica|repetition|run|trial|seed|fold|split|r)([0-9]{1,9})(?:testscore)?"
)
_QUANTITIES = _set(
    "time times duration runtime elapsed latency delay wait waiting waits throughput utilization utilisation util"
    " cost costs profit revenue price distance speed length queue wip accuracy acc precision recall loss error errors"
    " rmse mse mae auc score reward return fitness energy power memory mem cpu count counts total rate ratio percent"
    " pct fraction share probability prob efficiency makespan tardiness lateness inventory stock backlog demand"
    " arrivals departures served completed processed dropped lost blocked failures failed success successes solved"
    " converged steps ticks iterations seconds secs ms minutes hours bytes mean avg average median std stddev sd"
    " variance min max sum population infected deaths dead alive yield waste service occupancy idle busy jitter"
    " bandwidth temperature pressure weight height width size age volume quality hypervolume igd gap outcome winner"
    " won win wins reason timeout feasible valid correct collisions late final"
)
_OFTEN_SET = _set(
    "size width height length weight rate ratio max min price demand population temperature pressure probability prob"
    " age volume queue service stock inventory memory cpu power speed distance fraction share percent pct mean count"
    " bandwidth timeout"
)


def heading(cell: Cell) -> str:
    """`[run number]`, `Run_Number` and `RunNumber` are one heading."""
    return re.sub(r"[ _\[\]#.-]", "", searchable(text_of(cell)))


def words(text: str) -> list[str]:
    """Split at punctuation, digits and capitals: `avgWait_2(s)` is avg, wait, 2 and s."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:300])
    return re.findall(r"[^\W\d_]+|[0-9]+", searchable(spaced))


def suggested_role(text: str) -> Role | None:
    parts = words(text)
    core = [word for word in parts if word not in _FILLERS]
    if _INDEX.fullmatch(heading(text)):
        return Role.ROW
    if (core and core[-1].endswith("seed")) or heading(text).endswith(("randomstate", "rngrun", "seedset", "rng")):
        return Role.SEED
    if len(parts) > 1 and parts[0] in _PARAMETER and core:
        return Role.RUN if len(core) == 1 and core[0] in _MEANINGS[Role.RUN] else Role.SETTING
    if len(parts) > 1 and parts[0] == "metrics":
        return Role.OUTPUT
    if not core:
        return Role.RUN if {"sim", "simulation"} & set(parts) else Role.SYSTEM if "config" in parts else None
    for role, meanings in _MEANINGS.items():
        said = [word for word in core if word not in _TIME_UNITS] if role is Role.TIME else core
        if said and len(said) <= 2 and set(said) <= meanings:
            return role
    return Role.METRIC if core[-1] in _MEANINGS[Role.METRIC] - {"unit", "units"} else None


def is_an_id(text: str) -> bool:
    """Whether it identifies something that is not plainly a system, as `car_id` does."""
    parts = words(text)
    return parts[-1:] == ["id"] and not _set("point case experiment exp combination combo set group").intersection(
        parts
    )


def replication_number(text: str) -> int | None:
    """The 3 of a heading such as `Rep 3`."""
    return int(match[1]) if (match := _OF_A_RUN.fullmatch(heading(text))) else None


def may_name_metrics(text: str) -> bool:
    return bool(_MAY_NAME_METRICS.intersection(words(text)))


def names_a_quantity(text: str) -> bool:
    return bool(_QUANTITIES.intersection(words(text)))


def names_an_outcome(text: str) -> bool:
    """A quantity that a run measures, and that nobody sets."""
    return bool((_QUANTITIES - _OFTEN_SET).intersection(words(text)))


def is_family(headings: Sequence[str]) -> bool:
    """Whether they differ only in a number or a letter, as `design 1` and `design 2`, or `A` and `B`."""
    patterns = {re.sub(r"-?[0-9]+(?:\.[0-9]+)?|(?<![^\W\d_])(?![txyz])[^\W\d_](?![^\W\d_])", "#", h) for h in headings}
    return len(patterns) == 1 and "#" in patterns.pop() and not all(re.fullmatch("[fxy][0-9]", h) for h in headings)


def unit_of(text: str) -> str | None:
    """The `m/s` of `Speed (m/s)`."""
    return match[1] if (match := re.search(r".[(\[]([^()\[\]0-9=]{1,12})[)\]]$", text)) else None
