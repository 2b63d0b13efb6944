"""Figures for people."""

import math


def rounded_up(value: float) -> str:
    """To three digits, so that it never claims more than the evidence.

    >>> rounded_up(0.12301), rounded_up(0.25), rounded_up(0)
    ('0.124', '0.25', '0')
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 2) if value else 1
    return f"{math.ceil(value / unit - 1e-9) * unit:.6g}"
