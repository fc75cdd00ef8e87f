"""The covariance of each window of a stream, for the Covariance and Beamformer blocks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import kernels
from ..errors import check_flag, check_float
from .stream_state import Span, zero_runs
from .windows import Chunk

_LARGEST = 1e36  # of a trace: complex64 must hold the result


class Estimator:
    def __init__(self, snapshots: int, forgetting: float, forward_backward: bool, warn: Callable[[str, str], None]):
        self.set_forgetting(forgetting)
        self.set_forward_backward(forward_backward)
        self._snapshots, self._warn = snapshots, warn
        self.reset()

    def set_forgetting(self, forgetting: float) -> None:
        self._forgetting = check_float("forgetting", forgetting, 0, 0.999999)

    def set_forward_backward(self, forward_backward: bool) -> None:
        self.forward_backward = check_flag("forward_backward", forward_backward)

    def reset(self) -> None:
        self._breaks: list[int] = []
        self._gaps: list[Span] = []
        self._last: np.ndarray | None = None
        self._memory_windows = 0.0  # how many windows _last stands for

    def read_tags(self, chunk: Chunk) -> None:
        self._breaks += [chunk.offset + change.offset for change in chunk.news.changes if change.outdates]
        self._gaps += [(chunk.offset + a, chunk.offset + b) for a, b in zero_runs(chunk.streams, chunk.news.gaps)]

    @property
    def is_plain(self) -> bool:
        """Whether the next estimates are just sample covariances, which the caller may then work out itself."""
        return not (self._needs_past or self.forward_backward)

    @property
    def _needs_past(self) -> bool:
        return bool(self._forgetting or self._gaps or self._breaks)

    def remember(self, covariance: np.ndarray) -> None:
        """The newest plain estimate."""
        self._last, self._memory_windows = covariance, 1.0

    @np.errstate(all="ignore")
    def estimate(self, offset: int, streams: list[np.ndarray]) -> np.ndarray:
        """windows x M x M complex64, for whole windows that start at `offset`. An unusable window gives zeros."""
        matrices = kernels.covariances(streams, self._snapshots)
        levels = np.einsum("wii->w", matrices.real)
        if not levels.max() < _LARGEST:
            self._warn("samples", "a window holds samples that are NaN, infinite or too large; it is left out")
            matrices[~(levels < _LARGEST)] = 0
        if self._needs_past or not levels.min() > 0:
            for index, matrix in enumerate(matrices):
                self._blend_with_past(matrix, offset + index * self._snapshots)
        elif (usable := np.flatnonzero(levels < _LARGEST)).size:
            self.remember(matrices[usable[-1]])
        if self.forward_backward:
            matrices = (matrices + matrices[:, ::-1, ::-1].conj()) / 2
        return matrices.astype(np.complex64)

    def _blend_with_past(self, matrix: np.ndarray, start: int) -> None:
        """In place: let the last covariance stand in for filled samples, then average with forgetting."""
        stop = start + self._snapshots
        breaks = [offset for offset in self._breaks if offset < stop]
        filled = sum(max(0, min(end, stop) - max(begin, start)) for begin, end in self._gaps) / self._snapshots
        del self._breaks[: len(breaks)]
        self._gaps = [gap for gap in self._gaps if gap[1] > stop]
        if breaks:
            self._last = None
        if self._last is not None and filled:
            matrix += filled * self._last
        elif 0 < filled < 1:
            matrix /= 1 - filled
        if not matrix.trace().real > 0:
            return
        self._memory_windows = 1 + (0 if self._last is None else self._forgetting * self._memory_windows)
        if self._last is not None and self._forgetting:
            matrix += (self._last - matrix) * (1 - 1 / self._memory_windows)
        # A window with a break inside it mixes before and after, so it is not remembered.
        self._last = None if breaks and breaks[-1] > start else matrix


def to_items(matrices: np.ndarray) -> np.ndarray:
    """On a stream, a covariance is column-major."""
    return matrices.swapaxes(1, 2).reshape(len(matrices), -1)


def from_items(items: np.ndarray, channels: int) -> np.ndarray:
    return items.reshape(-1, channels, channels).swapaxes(1, 2)
