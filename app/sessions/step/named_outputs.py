"""Takes a run's value from its outputs, where the definition names one of them."""

from collections.abc import Sequence
from contextlib import suppress

from app.accounts.calls import Call
from app.errors import Invalid, quoted
from app.sessions.fast.plain_batches import parse_tell
from app.sessions.schemas.requests import Report, Tell, Told, with_outputs_as_metrics
from app.sessions.store.setup import Setup
from app.web.body import decode_body, validate_document

_MOST_NAMED = 10


def read_tell(call: Call) -> Tell:
    """Fields that an observation does not know may be outputs. Only the session can say, so the refusal is kept."""
    try:
        return parse_tell(call)
    except Invalid as refusal:
        if refusal.code == "unknown_field":
            document = with_outputs_as_metrics(decode_body(call.body, call.settings))
            with suppress(Invalid):
                return validate_document(document, Tell, call.settings).taking_outputs(refusal)
        raise


def with_values(setup: Setup, reports: Sequence[Report | Told]) -> Sequence[Report | Told]:
    """Afterwards, only a run that failed has no value."""
    name = setup.terms.value
    found = list(reports)
    for index, report in enumerate(reports):
        if name in report.metrics and report.error is None:
            value, metrics = report.metrics[name], dict(report.metrics)
            if name not in setup.metrics:
                del metrics[name]
            if report.value not in (None, value):  # It is one more output.
                metrics["value"] = report.value
            found[index] = Told(report.system, report.replication, value, metrics, report.seed)
        elif report.value is None and report.error is None:
            raise _no_value(name, list(report.metrics), f"observations[{index}]")
    return found


def _no_value(name: str | None, outputs: list[str], field: str) -> Invalid:
    sent = ", ".join(map(quoted, outputs[:_MOST_NAMED]))
    if name:
        field = f"{field}.metrics.{name}"
        return Invalid("missing_metric", f"{field}: is required, since `value` names it; the run has {sent}", field)
    detail = (
        f"{field}: the run has the outputs {sent}, and no `value`. Name the one to optimise as the definition's"
        " `value`, or send its number as `value`. For a run that failed, send `error`."
    )
    return Invalid("value_not_named", detail, field)
