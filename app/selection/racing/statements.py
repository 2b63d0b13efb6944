"""What `auto` promises, in words."""

from app.selection.procedure import Guarantee, confidence
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing.jumps import chance_of_missing
from app.selection.specs import Problem
from app.selection.state import Reason

NEAR_ZERO = Guarantee(
    "none",
    "Nothing is selected. The leader's mean cannot be told from 0, so a share of it, which `relative_delta` asks for,"
    " means nothing. Clone the session with a `delta` in the output's unit; the clone keeps every result.",
)


def target_of(parameters: AutoParameters) -> str:
    if parameters.relative_delta:
        return f"{100 * parameters.relative_delta:.6g}% (of its own mean)"
    return f"{parameters.delta:g}" if parameters.delta else "the figure `within`"


def claim(parameters: AutoParameters, problem: Problem, subject: str, distance: str) -> str:
    sure = f"probability at least {confidence(parameters.alpha)}"
    if problem.constraints:
        return (
            f"With {sure}, {subject} breaks no limit by more than its tolerance, and is within {distance} of the best"
            " system that meets every limit with its tolerance to spare."
        )
    return f"{subject[0].upper()}{subject[1:]} is within {distance} of the best with {sure}."


def grounds(parameters: AutoParameters, problem: Problem) -> str:
    if not parameters.proved:
        return "This is measured on a wide range of problems, not proved, and assumes independent replications."
    if parameters.lower is None:
        return "This is proved for independent, normal replications."
    limits = ", and normal constraint outputs" if problem.constraints else ""
    return f"This is proved for independent replications between {parameters.lower:g} and {parameters.upper:g}{limits}."


def admission(parameters: AutoParameters, own_runs: int, fewest_runs: int) -> str:
    """No rule can see an event that has not happened."""
    own, any_ = (f"{100 * chance_of_missing(n, parameters.alpha):.2g}%" for n in (own_runs, fewest_runs))
    rivals = f", or {any_} of a rival's," if any_ != own else ""
    remedy = "" if parameters.rare else "; `rare` rules out rarer ones"
    return f"An event that happens in under {own} of the leader's runs{rivals} could have been missed{remedy}."


def none_feasible(parameters: AutoParameters) -> str:
    return (
        "No system meets every limit with its tolerance to spare. If one did, this verdict would come with probability"
        f" at most {100 * parameters.alpha:.6g}%."
    )


def progress(parameters: AutoParameters, reason: Reason) -> str:
    """How the run stands, where it has met no target."""
    if reason == Reason.RUNNING:
        aim = (
            f"the leader is within {target_of(parameters)} of the best"
            if parameters.has_target
            else "its budget is spent"
        )
        return f"The run goes on until {aim}."
    cause = {Reason.BUDGET_SPENT: "The budget", Reason.STOPPED_BY_USER: "A user"}.get(reason)
    return f"{cause} ended the run." if cause else ""


def answer(parameters: AutoParameters, problem: Problem, clause: str) -> str:
    """A question's claim as a sentence."""
    limits = (
        " With the same probability, nothing that is chosen breaks a limit by its tolerance. A system may be passed"
        " over unless it meets every limit with its tolerance to spare."
    )
    return f"With probability at least {confidence(parameters.alpha)}, {clause}.{limits * bool(problem.constraints)}"


def grounds_of_counts(parameters: AutoParameters, problem: Problem) -> str:
    proof = "This is proved for independent replications, whatever the shape of the output"
    if not problem.constraints:
        return f"{proof}."
    return f"{proof}{', if the constraint outputs are normal' if parameters.proved else '; the limits rest on tests'}."


def admission_for_all(parameters: AutoParameters, fewest_runs: int) -> str:
    share = f"{100 * chance_of_missing(fewest_runs, parameters.alpha):.2g}%"
    remedy = "" if parameters.rare else "; `rare` rules out rarer ones"
    return f"An event that happens in under {share} of a system's runs could have been missed{remedy}."
