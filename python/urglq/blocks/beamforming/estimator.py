"""The covariance of each window of a stream, for the Covariance and Beamformer blocks."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ... import kernels
from ...kernels.bands import measure_bands
from ..streams.state import Span, zero_runs
from .clipping import LATELY, Clipping
from .parallel import in_parts, parts_for, thread_count
from .settings import BlockSettings
from .windows import Chunk

_LARGEST = 1e36  # of a trace: complex64 must hold the result
_MOSTLY = 0.5
_LEAST_LOSS = 1e-6  # a smaller share of lost samples is reported as none


@dataclass(frozen=True)
class Condition:
    """What the solver and the status need to know of a stream, and cannot see in its covariances."""

    forgetting: float = 0.0
    forward_backward: bool = False
    clipped: tuple[float, ...] = ()  # each channel's share of values, lately; empty if none clips
    lost: float = 0.0  # the share of samples, lately


@dataclass
class Estimates:
    """Of consecutive windows. The lists and the dictionary count windows from the first."""

    covariances: np.ndarray  # complex64; zeros for a window that is unusable
    means: np.ndarray | None = None
    condition: Condition = Condition()
    training: np.ndarray | None = None  # covariances without the wanted signal
    fresh: list[int] = field(default_factory=list)  # nothing learnt before these windows applies to them
    stand_ins: list[int] = field(default_factory=list)  # mostly lost, so mostly a copy of the window before
    rates: dict[int, float] = field(default_factory=dict)  # the sample rate, where it becomes known or changes


class Plan(NamedTuple):
    """How to estimate consecutive windows, as long as each is usable."""

    offset: int
    filled: np.ndarray | None
    blending: tuple[np.ndarray, ...]  # Solver.beamform's blends and past; none for plain sample covariances


class Estimator:
    def __init__(self, settings: BlockSettings, warn: Callable[[str, str], None]) -> None:
        self._channels, self._snapshots, self._warn = settings.array.channels, settings.snapshots, warn
        self._bands, self._threads = settings.bands, thread_count(settings.threads, settings.bands)
        self.reset()

    def reset(self) -> None:
        self._breaks: list[int] = []
        self._rates: list[tuple[int, float]] = []
        self._gaps: list[Span] = []
        self._last: np.ndarray | None = None  # a covariance and its means, in one row
        self._memory_windows = 0.0  # how many windows _last stands for
        self._clipping = Clipping(self._channels, self._snapshots, self._warn)
        self._lost, self._windows = 0.0, 0

    def read_news(self, chunk: Chunk) -> None:
        """Before the chunk's windows are estimated."""
        for change in chunk.news.changes:
            self._breaks += [chunk.offset + change.offset] * change.outdates
            self._rates += [(chunk.offset + change.offset, change.sample_rate)] if change.sample_rate else []
        if chunk.news.gaps:
            self._gaps += [(chunk.offset + a, chunk.offset + b) for a, b in zero_runs(chunk.streams, chunk.news.gaps)]

    def plan(self, offset: int, samples: int, settings: BlockSettings) -> Plan | None:
        """For a caller that measures the next windows itself, in one thread. None unless they are of the usual kind."""
        windows, forgetting = samples // self._snapshots, settings.forgetting
        if self._breaks or self._rates or settings.forward_backward or self._bands > 1 or self._parts(windows) > 1:
            return None
        filled = self._filled(offset, windows)
        if filled is None and not forgetting:
            return Plan(offset, None, ())
        if self._last is None or (filled is not None and filled.max() > _MOSTLY):
            return None
        counts = list(
            itertools.accumulate(range(windows), lambda n, _: 1 + forgetting * n, initial=self._memory_windows)
        )
        blends = np.empty((windows, 2))
        blends[:, 0] = counts[1:]
        blends[:, 1] = _weight_of_past(0.0 if filled is None else filled, blends[:, 0])
        return Plan(offset, filled, (blends, self._last.view(complex)))

    def accept(
        self, plan: Plan, measures: kernels.Measures, streams: list[np.ndarray], settings: BlockSettings
    ) -> Estimates:
        """The first windows of a plan, as the caller has measured and blended them."""
        windows = len(measures.means)
        self._remember(measures.covariances[-1], measures.means[-1])
        if plan.blending:
            self._memory_windows = float(plan.blending[0][windows - 1, 0])
        self._drop_gaps(plan.offset, windows)
        condition = self._condition(measures, streams, settings, None if plan.filled is None else plan.filled[:windows])
        return Estimates(measures.covariances, measures.means, condition)

    @np.errstate(all="ignore")
    def estimate(self, offset: int, streams: list[np.ndarray], settings: BlockSettings) -> Estimates:
        """For whole windows that start at `offset`."""
        measures = self._measure(streams)
        matrices, means, windows = measures.covariances, measures.means, len(measures.means)
        levels = np.einsum("...ii", matrices.real).reshape(windows, -1).sum(axis=1)
        if not levels.max() < _LARGEST:
            self._warn("samples", "a window holds samples that are NaN, infinite or too large; it is left out")
            is_bad = ~(levels < _LARGEST)
            matrices[is_bad] = means[is_bad] = levels[is_bad] = measures.extremes[is_bad] = 0
        filled = self._filled(offset, windows)
        self._drop_gaps(offset, windows)
        result = Estimates(matrices, means, self._condition(measures, streams, settings, filled))
        self._take_changes(offset, result)
        if settings.forgetting or filled is not None or result.fresh or not levels.min() > 0:
            self._blend_with_past(result, levels, np.zeros(windows) if filled is None else filled, settings.forgetting)
        else:
            self._remember(matrices[-1], means[-1])
        if settings.forward_backward:
            result.covariances, result.means = (
                (result.covariances + result.covariances[..., ::-1, ::-1].conj()) / 2,
                None,
            )
        result.covariances = result.covariances.astype(np.complex64)
        return result

    def _parts(self, windows: int) -> int:
        return parts_for(windows, self._snapshots * self._channels * (self._channels + 1) // 2, self._threads)

    def _measure(self, streams: list[np.ndarray]) -> kernels.Measures:
        size, windows = self._snapshots, len(streams[0]) // self._snapshots
        if self._bands > 1:
            return measure_bands(streams, size, self._bands, self._threads)
        first, *others = in_parts(
            lambda start, end: kernels.measure([stream[start * size : end * size] for stream in streams], size),
            windows,
            self._parts(windows),
        )
        if not others:
            return first
        covariances, means, extremes = (np.concatenate([part[item] for part in (first, *others)]) for item in range(3))
        return kernels.Measures(covariances, means, extremes, first.examined)

    def _remember(self, covariance: np.ndarray, means: np.ndarray) -> None:
        self._last, self._memory_windows = np.concatenate([covariance.ravel(), means.ravel()]), 1.0

    def _filled(self, offset: int, windows: int) -> np.ndarray | None:
        """Each window's share of filled samples, or None if there are none."""
        if not self._gaps:
            return None
        counts, size, end = [0] * windows, self._snapshots, windows * self._snapshots
        for start, stop in self._gaps:
            start, stop = max(0, start - offset), min(end, stop - offset)
            while start < stop:
                window = start // size
                counts[window] += min(stop, (window + 1) * size) - start
                start = (window + 1) * size
        return np.array(counts) / size

    def _drop_gaps(self, offset: int, windows: int) -> None:
        self._gaps = [gap for gap in self._gaps if gap[1] > offset + windows * self._snapshots]

    def _take_changes(self, offset: int, result: Estimates) -> None:
        """A window with a break inside it mixes before and after, so the next one starts afresh too."""
        size, windows = self._snapshots, len(result.covariances)
        end = offset + windows * size
        if self._breaks:
            places = [max(0, place - offset) for place in self._breaks if place < end]
            fresh = {place // size for place in places} | {-(-place // size) for place in places}
            self._breaks = [end] * (windows in fresh) + self._breaks[len(places) :]
            result.fresh = sorted(fresh - {windows})
        if self._rates:
            result.rates = {max(0, place - offset) // size: rate for place, rate in self._rates if place < end}
            self._rates = [entry for entry in self._rates if entry[0] >= end]

    def _blend_with_past(self, result: Estimates, levels: np.ndarray, filled: np.ndarray, forgetting: float) -> None:
        """The last estimate stands in for filled samples, and is then averaged in:

        estimate = (R + filled * last) / n + (1 - 1/n) * last, where n = 1 + forgetting * n counts the windows.
        """
        assert result.means is not None
        rows = np.concatenate(
            [result.covariances.reshape(len(levels), -1), result.means.reshape(len(levels), -1)], axis=1
        )
        last, count, fresh = self._last, self._memory_windows, set(result.fresh)
        split = result.covariances[0].size
        # A gap spreads a mean's power over the bands. Standing in for the mean too would claim more than a band holds.
        stands_in = np.arange(2 * rows.shape[1]) < 2 * split if self._bands > 1 else 1
        for index, (row, level, share) in enumerate(
            zip(rows.view(float), levels.tolist(), filled.tolist(), strict=True)
        ):
            last = None if index in fresh else last
            if last is None:
                if level > 0:
                    row /= 1 - share * stands_in
                    last, count = row, 1.0
            elif level > 0 or share == 1:
                count = 1 + forgetting * count
                if share or forgetting:
                    row /= count
                    row += _weight_of_past(share * stands_in, count) * last.view(float)
                    result.stand_ins += [index] * (share > _MOSTLY)
                last = row
        self._last, self._memory_windows = last, count
        result.covariances = rows[:, :split].reshape(result.covariances.shape)
        result.means = rows[:, split:].reshape(result.means.shape)

    def _condition(
        self, measures: kernels.Measures, streams: list[np.ndarray], settings: BlockSettings, filled: np.ndarray | None
    ) -> Condition:
        self._clipping.follow(measures, streams)
        clipped = tuple(self._clipping.shares.tolist()) if self._clipping.shares.any() else ()
        kept = 1 - 1 / LATELY
        self._lost *= kept ** len(measures.means)
        if filled is not None:
            self._lost += float(filled[::-1] @ kept ** np.arange(len(filled))) / LATELY
        self._windows += len(measures.means)
        lost = self._lost / (1 - kept**self._windows) if self._lost >= _LEAST_LOSS else 0.0
        return Condition(settings.forgetting, settings.forward_backward, clipped, lost)


def _weight_of_past(filled: Any, count: Any) -> Any:
    return 1 + (filled - 1) / count


def to_items(matrices: np.ndarray) -> np.ndarray:
    """On a stream, a covariance is column-major, and the bands' covariances follow one another."""
    return matrices.swapaxes(-1, -2).reshape(len(matrices), -1)


def from_items(items: np.ndarray, channels: int, bands: int = 1) -> np.ndarray:
    return items.reshape(-1, *[bands] * (bands > 1), channels, channels).swapaxes(-1, -2)
