"""What `select` does on Ctrl-C: it keeps the runs, and says where the study stands and how to go on."""

from concurrent.futures import wait

from pickbest.common.errors import PickbestError
from pickbest.results.findings import Result
from pickbest.running.attempts import in_background
from pickbest.sessions.client import Client
from pickbest.sessions.session import Session

_PATIENCE_SECONDS = 3.0
"""For a server that may not answer. Whoever has pressed Ctrl-C does not want to wait for it."""


def parting_words(host: Client, session: Session, named: bool, on_a_server: bool) -> str:
    """An unnamed study that is on no server would end with its service, so this first moves it to the kept ones."""
    if not (named or on_a_server):
        if not any(session.observations()):
            return "Interrupted before any run had ended."
        try:
            host.request("POST", "/keep", {"name": session.name})
        except PickbestError as error:
            return f"Interrupted. {_so_far(session, None)}The runs could not be kept: {error}"
    again = "make the same call again" if named else f'make the same call with name="{session.name}"'
    return (
        f"Interrupted. {_so_far(session, _PATIENCE_SECONDS if on_a_server else None)}The runs are kept. To go on,"
        f' {again}. To start another study from them, give reuse="{session.name}".'
    )


def _so_far(session: Session, patience: float | None) -> str:
    reading = in_background(session.read)[0]
    if not wait([reading], patience).done or reading.exception():
        return ""
    result = Result(reading.result())
    verdict = result.verdict.replace("is still running", "is not finished")
    return "\n".join([verdict, result.statement, *result._warning_lines(), ""])
