"""The one rule of what a retune is."""

from __future__ import annotations

TOLERANCE = 1e-6  # a synthesiser lands only near what it was asked for


def same_tuning(first: float, second: float) -> bool:
    """Whether two frequencies, or two sample rates, are one setting of a receiver: within a part per million."""
    return abs(first - second) <= TOLERANCE * abs(second)
