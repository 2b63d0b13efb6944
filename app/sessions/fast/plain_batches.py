"""Fast path for a batch of plain, sound results. Anything else takes the usual one, which names what is wrong."""

from typing import Annotated, Any, NotRequired

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from app.accounts.calls import Call
from app.sessions.schemas.batch import Batch
from app.sessions.schemas.requests import Tell
from app.settings import Settings
from app.web.body import decode_body, validate_document
from app.web.fields import ASIDE, is_printable

_FEWEST = 10
_COLUMNS = ("system", "replication", "value", "metrics", "seed")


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


def _plain(items: Any, settings: Settings) -> Batch | None:
    if not isinstance(items, list) or not _FEWEST <= len(items) <= settings.max_observations:
        return None
    try:
        plain: Any = _PLAIN.validate_python(items)
        sent = set[str]().union(*plain)
        columns: Any = ([item.get(key) for item in plain] if key in sent else [None] * len(plain) for key in _COLUMNS)
        batch = Batch.of_columns(*columns)
    except (ValidationError, OverflowError):
        return None
    metrics, numbers = batch.named or [{}], batch.replications
    names, outputs = set(batch.names).union(*metrics), [value for each in metrics for value in each.values()]
    within_limits = (
        max(map(len, names)) <= settings.max_name_length
        and max(map(len, metrics)) <= settings.max_metrics
        and max(np.abs(batch.values).max(), max(map(abs, outputs), default=0)) <= settings.max_value
        and (numbers - ASIDE * (numbers > ASIDE)).max() <= settings.max_replications
    )
    return batch if within_limits and all(map(is_printable, names)) else None
