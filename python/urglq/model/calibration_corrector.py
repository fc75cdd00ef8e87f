"""Applying a calibration to streams, piece by piece."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import kernels

if TYPE_CHECKING:
    from .calibration import Calibration


class Corrector:
    """`shifts` is how much later each channel's samples come out; an output reaches `span` samples back."""

    def __init__(self, calibration: Calibration, dtype: np.dtype) -> None:
        waits = (calibration.delays.max() - calibration.delays).tolist()
        self.latency = calibration.latency
        self.shifts: list[int] = [wait + self.latency for wait in waits]
        self.span: int = max(waits) + calibration.taps - 1
        taps = (1 / calibration.gains)[:, None]
        if calibration.filters is not None:
            taps = taps * calibration.filters
        self._channels = [_Channel(row.astype(dtype), wait) for row, wait in zip(taps, waits, strict=True)]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> None:
        """Fill each output from an input of the same length."""
        for channel, stream, out in zip(self._channels, inputs, outputs, strict=True):
            channel.correct(stream, out)


class _Channel:
    def __init__(self, taps: np.ndarray, wait: int) -> None:
        used = np.flatnonzero(taps)
        self._taps = taps[used[0] : used[-1] + 1]
        self._weights = self._taps[::-1].conj()[None].copy()
        self._held = np.zeros(wait + used[-1], taps.dtype)  # the last inputs

    def correct(self, stream: np.ndarray, out: np.ndarray) -> None:
        """Only the outputs that reach back before this piece need a copy of their inputs."""
        held, extra = self._held, len(self._taps) - 1
        early = min(len(held), len(stream))
        if early:
            joined = held if early + extra <= len(held) else np.concatenate([held, stream[:extra]])
            self._filter(joined[: early + extra], out[:early])
        if early < len(stream):
            self._filter(stream[: len(stream) - early + extra], out[early:])
        if early:
            held[:-early] = held[early:]
            held[-early:] = stream[-early:]

    def _filter(self, x: np.ndarray, out: np.ndarray) -> None:
        taps, count = self._taps, len(out)
        if len(taps) == 1 and taps[0] == 1:
            out[:] = x
            return
        if taps.dtype == np.complex64 and (len(taps) > 1 or kernels.native()):
            # A filter is a beam over delayed copies. The kernel hides samples that are not finite, but counts them.
            x = np.ascontiguousarray(x, taps.dtype)
            copies = [x[start : start + count] for start in range(len(taps))]
            if not kernels.apply_weights(copies, self._weights, count, out):
                return
        if len(taps) == 1:
            np.multiply(x, taps[0], out=out)
        else:
            out[:] = np.convolve(x, taps, "valid")
