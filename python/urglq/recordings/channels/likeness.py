"""What the samples themselves say of their arrangement. An array's channels hear the same waves; its frames do not."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

GLANCE = 2048  # samples of each row
ROWS = 8
ALIKE = 0.2  # the least correlation that counts: a source 6 dB under the noise
CHANCE = 2.5  # unrelated rows of n samples correlate by less than this over sqrt(n)


def likeness(rows: np.ndarray) -> float:
    """The r.m.s. correlation between the rows, from 0 to 1. NaN, which fails every comparison, if they cannot say."""
    unit = _unit(rows)
    count = len(unit)
    if count < 2:
        return math.nan
    return math.sqrt(max(0.0, (np.sum(np.abs(_products(unit, unit.conj())) ** 2) - count) / (count * (count - 1))))


def are_unrelated(rows: np.ndarray) -> bool:
    return likeness(rows) < CHANCE / math.sqrt(rows.shape[1])


def most_alike(candidates: Sequence[np.ndarray]) -> int | None:
    """Which set of rows is the channels, if one is far more alike than all the others."""
    scores = [likeness(rows) for rows in candidates]
    for place, score in enumerate(scores):
        is_clear = all(score > 3 * other for other in scores[:place] + scores[place + 1 :])
        if is_clear and score > max(ALIKE, CHANCE / math.sqrt(candidates[place].shape[1])):
            return place
    return None


def look_like_iq(channels: np.ndarray) -> bool:
    """True I and Q have E[x x^T] = 0. Two microphones taken for them do not, unless they hear nothing in common."""
    unit = _unit(channels)
    limit = max(ALIKE, 2 * CHANCE / math.sqrt(channels.shape[1]))
    return not (np.abs(_products(unit, unit)) > limit).any() and not are_unrelated(channels)


def echo_lag(first: np.ndarray, later: np.ndarray, distance: int) -> int | None:
    """How far on `first` comes again, turned and scaled, as in the next channel. `later` begins `distance` on."""
    first, later = _unit(first[None, : len(later) // 2]), _unit(later[None])
    if not (first.size and later.size):
        return None
    count, size = first.size, 1 << (later.size - 1).bit_length()
    sums = np.fft.ifft(np.fft.fft(later[0], size) * np.fft.fft(first[0], size).conj())[: later.size - count + 1]
    running = np.concatenate([[0], np.cumsum(np.abs(later[0]) ** 2)])
    scores = np.abs(sums) / np.sqrt(running[count:] - running[:-count] + 1e-9)
    found = np.flatnonzero(scores > max(ALIKE, 2 * CHANCE / math.sqrt(count), scores.max() / 2))
    return int(found[0]) + distance if len(found) else None


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Without BLAS, whose first call takes more memory than all the rest of a reader."""
    return np.einsum("it,jt->ij", first, second)


def _unit(rows: np.ndarray) -> np.ndarray:
    """Each row with no mean and a norm of 1. Those that are constant or not finite are left out."""
    with np.errstate(all="ignore"):
        centred = rows.astype(complex) - rows.sum(axis=1, keepdims=True, dtype=complex) / rows.shape[1]
        unit = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    return unit[np.isfinite(unit).all(axis=1)]
