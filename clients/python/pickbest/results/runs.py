"""The single runs of a study, which a result keeps as the session's export."""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from pickbest.common.errors import Json
from pickbest.common.factors import column_of, factors_of

if TYPE_CHECKING:
    from pickbest.sessions.session import Session

_COLUMNS = ("system", "replication", "seed", "stage")


@dataclass(frozen=True)
class Export:
    """A session's observations as JSON Lines. They stay packed until they are needed."""

    packed: bytes

    @classmethod
    def of(cls, session: Session) -> Self:
        session.export(file := io.BytesIO(), format="jsonl")
        return cls(zlib.compress(file.getbuffer(), 1))

    def __iter__(self) -> Iterator[Json]:
        return map(json.loads, zlib.decompress(self.packed).splitlines())


def output_column(name: str) -> str:
    """An output's column has its name, unless every run has another of that name."""
    return f"metrics.{name}" if name in _COLUMNS else name


def flat_runs(document: Json, export: Export) -> list[Json]:
    """One dict for each run. All have the same keys, with None for a factor or an output that the run lacks."""
    params, value = {system["name"]: system["params"] for system in document["systems"]}, document.get("value")
    runs = [run | {"params": run.get("params") or params.get(run["system"], {})} for run in export]
    first = output_column(value or "value")
    metrics = {name: output_column(name) for run in runs for name in run["metrics"] if name != value}
    metrics = {name: f"metrics.{name}" if column == first else column for name, column in metrics.items()}
    taken = {*_COLUMNS, first, *metrics.values()}
    factors = {factor: column_of(factor, taken) for factor in factors_of([*document["systems"], *runs])}
    return [
        {"system": run["system"], "replication": run["replication"]}
        | {column: run["params"].get(factor) for factor, column in factors.items()}
        | {"seed": run["seed"], first: run["value"]}
        | {column: run["metrics"].get(name) for name, column in metrics.items()}
        | {"stage": run.get("stage") or "race"}
        for run in runs
    ]
