"""The part of a session that a step does not change: its terms, its systems and its procedure."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from app.errors import Invalid, quoted
from app.selection.procedures.registry import build
from app.sessions.definition import Terms
from app.sessions.seeds import Seeds
from app.settings import Settings


class SystemRow(NamedTuple):
    name: str
    params: str
    stream: int


class Plan:
    def __init__(self, terms: Terms, systems: Sequence[SystemRow]) -> None:
        self.terms, self.systems = terms, systems
        self.names = [system.name for system in systems]
        self.procedure = build(terms.procedure, terms.problem(len(systems)))
        self._positions = {name: position for position, name in enumerate(self.names)}
        self._seeds = Seeds(terms.seed or 0)

    def position(self, name: str, field: str) -> int:
        """Find a system that the request names at `field`."""
        if name not in self._positions:
            some = ", ".join(map(quoted, self.names[:5])) + (", …" if len(self.names) > 5 else "")
            raise Invalid("unknown_system", f"{field}: the session has no system {quoted(name)}; it has {some}", field)
        return self._positions[name]

    def params(self, system: int) -> dict[str, Any]:
        return json.loads(self.systems[system].params)

    def seed(self, system: int, replication: int) -> int:
        return self._seeds.at(0 if self.terms.common_random_numbers else self.systems[system].stream, replication)

    def size(self) -> int:
        """Roughly the bytes that it occupies."""
        return 20_000 + sum(400 + len(system.name) + len(system.params) for system in self.systems)

    def check_limits(self, settings: Settings) -> None:
        """Refuse what is too large for this procedure."""
        first_stage = int(self.procedure.first_stage().sum())
        unit = "replications" if self.procedure.fixed_size else "replications in its first stage"
        sizes = [("procedure", first_stage, "max_replications", unit)]
        if self.procedure.pairwise:
            sizes.append(("systems", len(self.names), "max_pairwise_systems", "systems"))
            sizes.append(("procedure.n0", first_stage, "max_pairwise_values", unit))
        for field, size, setting, unit in sizes:
            if size > (limit := getattr(settings, setting)):
                detail = (
                    f"{field}: {self.terms.procedure.name} would have {size:,} {unit}, over the limit of {limit:,}"
                    f" (PICKBEST_{setting.upper()})"
                )
                raise Invalid("limit_exceeded", detail, field)
