"""`reuse`: starting a study from the runs of an earlier one."""

from typing import NamedTuple

from pickbest.common.errors import Json, PickbestError
from pickbest.results.findings import Result
from pickbest.sessions.client import Client
from pickbest.sessions.levels import places_in
from pickbest.studies.kept import found, load
from pickbest.studies.signing import Signature

_OF_A_SYSTEM = ("name", "params", "failed")
_OF_A_RUN = ("system", "replication", "value", "metrics", "seed", "worker", "stage", "params")


class Source(NamedTuple):
    """The study whose runs are reused."""

    name: str
    field: str | Json
    """What the definition's `reuse` is: the name where the host has that study, and otherwise all its runs."""
    is_of_another_model: bool


def source_of(reuse: Result | str, host: Client, name: str, signature: Signature) -> Source:
    """For the study `name`, which the `host` is to hold."""
    if not isinstance(reuse, Result | str):
        raise PickbestError(
            f"`reuse` takes what `select` has returned, or the name of a kept study, not a {type(reuse).__name__}."
        )
    other = isinstance(reuse, Result) and signature.has_other_objects(reuse._levels)
    old = reuse if isinstance(reuse, str) else reuse.name
    document = found(host, old, systems=True)
    if document and (isinstance(reuse, str) or document["id"] == reuse.document["id"]):
        workers = {worker["name"] for worker in host.session(old).workers() if worker["observations"]}
        return Source(old, old, other or _any_differs(signature, workers, document))
    if isinstance(reuse, str) and found(host, name):  # It has the runs already, so their source may be gone.
        return Source(old, old, False)
    result = load(reuse) if isinstance(reuse, str) else reuse
    field = _inline(result)
    workers = {run.get("worker") for run in field["observations"]}
    return Source(old, field, other or _any_differs(signature, workers, result.document))


def _any_differs(signature: Signature, workers: set[str | None], document: Json) -> bool:
    places = places_in(document)
    return any(signature.differs(worker, places) for worker in workers)


def _inline(result: Result) -> Json:
    document = result.document
    return {
        "name": result.name,
        "seed": document["seed"],
        "common_random_numbers": document["common_random_numbers"],
        "value": document.get("value"),
        "failure_value": document.get("failure_value"),
        "systems": [{key: system[key] for key in _OF_A_SYSTEM if key in system} for system in document["systems"]],
        "observations": [{key: run[key] for key in _OF_A_RUN if key in run} for run in result._exported()],
    }
