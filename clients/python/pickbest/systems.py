"""What a caller gives as systems, as the list that the server takes."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from pickbest.connection import PickbestError

System = str | int | Mapping[str, Any]

_LISTING_A_GRID = """\
systems = [
    {"name": ",".join(f"{k}={v}" for k, v in zip(grid, values)), "params": dict(zip(grid, values))}
    for values in itertools.product(*grid.values())
]"""


def listed(systems: Iterable[System], argument: str = "systems") -> list[System]:
    """`list` alone would take a mapping's keys, a table's columns or a name's letters for the systems."""
    if isinstance(systems, str | bytes) and len(systems) != 1:
        raise PickbestError(f"`{argument}` takes a list, not one string. For one system, write [{systems!r}].")
    if hasattr(systems, "columns"):
        raise PickbestError(f'`{argument}` takes a list, not a table. Give each row as {{"name": …, "params": {{…}}}}.')
    if not isinstance(systems, Mapping):
        return list(systems)
    if factors := [str(name) for name, levels in systems.items() if _several(levels)]:
        raise PickbestError(
            f"`{argument}` takes a list, but this is a grid of the factors {', '.join(factors)}. With the mapping as"
            f" `grid` and each factor's levels in a list, this lists its systems:\n\n{_LISTING_A_GRID}\n\n"
            "If the keys are themselves the systems' names, pass list(grid)."
        )
    if isinstance(systems.get("name"), str | int):
        return [systems]
    warnings.warn(
        f"`{argument}` is a mapping, so its keys name the systems and its values are not sent. To send them, list each"
        ' system as {"name": …, "params": {…}}. For the names alone, pass a list of the keys.',
        stacklevel=3,
    )
    return list(systems)


def _several(levels: object) -> bool:
    return isinstance(levels, Iterable) and not isinstance(levels, str | bytes | Mapping)
