"""Numbers, counts and lists as people write them."""

import math
from collections.abc import Sequence


def figure(value: float, resolution: float = 0.0) -> str:
    """With the digits that show a difference of `resolution`; without one, as a setting would be typed."""
    if not resolution:
        return f"{value + 0.0:.15g}"
    place = math.floor(math.log10(resolution))
    if place >= -7 and abs(value) < 1e12:
        return f"{value:z,.{max(-place, 0)}f}"
    digits = math.floor(math.log10(abs(value))) - place + 1 if value else 1
    return f"{value + 0.0:.{min(max(digits, 1), 17)}g}"


def rounded_up(value: float) -> str:
    """To three digits, so that a bound never claims more than the evidence."""
    if value < 1e-300:
        return f"{value:.3g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit - 1e-9) * unit:.6g}"


def percent(share: float) -> str:
    return f"{100 * share:.14g}%"


def at_least(probability: float) -> str:
    """Rounded down, and never to certainty."""
    return f"{min(math.floor(1000 * probability), 999) / 10:g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def shortened(text: str, most: int) -> str:
    """Names from a grid differ at both ends, so the middle goes."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"
