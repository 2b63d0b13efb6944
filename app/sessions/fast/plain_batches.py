"""Fast path for a batch of plain, sound results. Anything else takes the usual one, which names what is wrong."""

from typing import Annotated, Any, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from app.accounts.calls import Call
from app.sessions.schemas.requests import Tell, Told
from app.settings import Settings
from app.web.body import decode_body, validate_document
from app.web.fields import ASIDE, is_printable

_FEWEST = 10


@with_config(ConfigDict(extra="forbid", strict=True, allow_inf_nan=False))
class _Plain(TypedDict):
    system: str
    value: float
    replication: NotRequired[Annotated[int, Field(ge=1)] | None]
    metrics: NotRequired[dict[str, float]]
    seed: NotRequired[Annotated[int, Field(ge=0, lt=2**63)] | None]
    error: NotRequired[None]
    params: NotRequired[dict[str, str | int | float | bool | None]]
    expires_at: NotRequired[str]


_PLAIN = TypeAdapter(Annotated[list[_Plain], Field(fail_fast=True)])


def parse_tell(call: Call) -> Tell:
    """As `call.parse(Tell)`."""
    document = decode_body(call.body, call.settings)
    envelope = document if isinstance(document, dict) else {"observations": document}
    if told := _plain(envelope.get("observations"), call.settings):
        request = validate_document(envelope | {"observations": []}, Tell, call.settings)
        return request.model_copy(update={"observations": told})
    return validate_document(document, Tell, call.settings)


def _plain(items: Any, settings: Settings) -> list[Told] | None:
    if not isinstance(items, list) or not _FEWEST <= len(items) <= settings.max_observations:
        return None
    try:
        told = [
            Told(item["system"], item.get("replication"), item["value"], item.get("metrics", {}), item.get("seed"))
            for item in _PLAIN.validate_python(items)
        ]
    except ValidationError:
        return None
    systems, replications, values, metrics, *_ = zip(*told, strict=True)
    names = set(systems).union(*metrics)
    outputs = [*values, *(value for each in metrics if each for value in each.values())]
    within_limits = (
        max(map(len, names)) <= settings.max_name_length
        and max(map(len, metrics)) <= settings.max_metrics
        and max(map(abs, outputs)) <= settings.max_value
        and all(
            number - ASIDE * (number > ASIDE) <= settings.max_replications for number in filter(None, set(replications))
        )
    )
    return told if within_limits and all(map(is_printable, names)) else None
