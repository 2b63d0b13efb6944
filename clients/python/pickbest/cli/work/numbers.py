"""A number as programs print it."""

import re
from contextlib import suppress

_FORTRAN_LONG_EXPONENT = re.compile(r"([+-]?[0-9]*[.,][0-9]+)([+-][0-9]{3})")
"""From 100 on, Fortran leaves out the exponent's letter."""
_GROUPING = "'’\u00a0\u202f"
"""Not the plain space, which may as well lie between two numbers."""


class NoNumber(ValueError):
    pass


def _under(text: str, decimal: str) -> float | None:
    groups = _GROUPING + ("," if decimal == "." else ".")
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+"
    if re.fullmatch(rf"[+-]?(?:{whole})(?:[{decimal}][0-9]*)?(?:[eEdD][+-]?[0-9]+)?", text):
        with suppress(ValueError):
            return float(text.translate(str.maketrans(f"{decimal}dD", ".ee", groups)))
    return None


def read_number(text: str, decimal: str | None = None) -> float:
    """Without `decimal`, a lone point is the decimal mark, and a comma is read where it can mean only one thing."""
    if decimal != "," or "." not in text:
        with suppress(ValueError):
            return float(text)
    plain = text.replace("−", "-")
    if match := _FORTRAN_LONG_EXPONENT.fullmatch(plain):
        plain = "e".join(match.groups())
    readings = [value for mark in decimal or ".," if (value := _under(plain, mark)) is not None]
    if not readings:
        raise NoNumber(f"{text[:200]!r} is no number" + (f" with the decimal mark {decimal!r}" if decimal else ""))
    if len(set(readings)) > 1 and "," in plain:
        raise ValueError(
            f"{text!r} is ambiguous: it may be {readings[0]:g} or {readings[1]:g}. Give --decimal as '.' or ','."
        )
    return readings[0]
