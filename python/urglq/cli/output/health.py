"""What `urglq info` and `urglq replay` say of a recording's samples, and how they give their warnings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...model.units import caution, frequency_slip
from ...recordings.levels import Levels
from ...recordings.recording import Recording
from .console import warn

Finding = tuple[str, str]  # a cause that a program can read, and a sentence

SAMPLED_CHUNKS = 64


def sampled_levels(source: Recording) -> Levels:
    """Of a short recording whole, and of a long one from chunks all through it."""
    levels, size = Levels(source.channels, source.full_scale), source.chunk_size
    for start in range(0, source.length, size * math.ceil(source.length / (size * SAMPLED_CHUNKS))):
        levels.add(source.read(start, size))
    return levels


def losses(source: Recording) -> list[int]:
    """The samples missing at each gap."""
    return [segment.lost for segment in source.segments if segment.lost] + [count for _, count in source.zero_fills]


def faults(levels: Levels) -> list[Finding]:
    """Those that put every estimate in doubt."""
    found = []
    if levels.dead.any():
        found.append(("dead-channel", f"No signal on {_channels(levels.dead)}: check the antenna and its cable."))
    if levels.clipped.any():
        share = f"up to {100 * levels.clipped.max():.2g}% of the values"
        found.append(("clipping", f"Clipping on {_channels(levels.clipped)}, in {share}: lower the gain."))
    return found


def blemishes(source: Recording, levels: Levels) -> list[Finding]:
    """The rest."""
    slip = frequency_slip(source.frequency)
    caution(slip)
    found = [("units", slip)] if slip else []
    if levels.not_finite.any():
        found.append(("not-finite", f"Some samples of {_channels(levels.not_finite)} are not finite."))
    if lost := sum(losses(source)):
        share = lost / (source.length + sum(segment.lost for segment in source.segments))
        found.append(("lost-samples", f"{100 * share:.3g}% of the samples were lost before they were recorded."))
    return found


def merged(first: Sequence[Finding], second: Iterable[Finding]) -> list[Finding]:
    """Both, but for what the second says of a cause that the first has."""
    return [*first, *(each for each in second if each[0] not in dict(first))]


def as_json(findings: Iterable[Finding]) -> list[dict[str, str]]:
    return [{"cause": cause, "text": text} for cause, text in findings]


def give(warnings: Iterable[dict[str, str]]) -> None:
    for each in warnings:
        if each["cause"] != "units":  # Python's warnings gave that one as it was noticed
            warn(each["text"])


def _channels(flags: np.ndarray) -> str:
    listed = np.flatnonzero(flags)
    return f"channel{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}"
