"""Short FIR filters: designing a delay, and running one on a stream."""

from __future__ import annotations

import numpy as np

REACH = 9  # samples to each side of a fractional delay
_KAISER = 5.5  # with that reach, the delay is true to about -50 dB over 80% of the band


def delay_taps(delay: float) -> np.ndarray:
    """A windowed sinc that delays by `delay` + REACH samples. `delay` is 0 or more."""
    late = np.arange(int(delay) + 2 * REACH + 1) - (delay + REACH)
    if delay == int(delay):
        return (late == 0).astype(float)
    inside = np.maximum(1 - (late / REACH) ** 2, 0)
    return np.sinc(late) * np.i0(_KAISER * np.sqrt(inside)) / np.i0(_KAISER) * (inside > 0)


def stacked(rows: list[np.ndarray]) -> np.ndarray:
    """Filters of any lengths as the rows of one array, with zeros after their ends."""
    length = max(map(len, rows))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def in_series(taps: np.ndarray, others: np.ndarray | None) -> np.ndarray:
    """Each row of filters followed by the same row of others."""
    return taps if others is None else np.array([np.convolve(*pair) for pair in zip(taps, others, strict=True)])


class Fir:
    """Filters one stream, piece by piece. Zeros at the ends of the taps cost nothing."""

    def __init__(self, taps: np.ndarray) -> None:
        used = np.flatnonzero(taps)
        self._taps = taps[used[0] : used[-1] + 1].astype(complex)
        self._held = np.zeros(used[-1], complex)

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        if not len(piece):
            return piece
        joined = np.concatenate([self._held, piece])
        self._held = joined[len(piece) :].copy()
        return np.convolve(joined[: len(piece) + len(self._taps) - 1], self._taps, "valid").astype(np.complex64)
