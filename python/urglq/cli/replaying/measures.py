"""What `urglq replay` keeps of the streams. Its size is fixed, and it does not depend on how they were cut."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...blocks.beamforming.settings import BlockSettings
from ...findings import NO_LOOK, verdict, warnings_of
from ...methods.settings import BLIND_METHODS, UnknownArray
from ...methods.status import Source, Status
from ...model.array import unit_vectors
from ...model.truth import Truth
from ..output.health import Finding, merged

KEPT_WINDOWS = 200
SPECTRUM_POINTS = 512
SPECTRUM_SLICES = 256
NOTABLE_SHARE = 0.1  # of the windows: a rarer doubt is a passing one, such as those of the first window
SAME_SOURCE_DEGREES = 3.0


class Excerpts:
    """Up to `count` runs of `size` items, spread evenly over a stream of `length` items."""

    def __init__(self, length: int, count: int, size: int = 1, item: tuple[int, ...] = ()) -> None:
        starts = np.linspace(0, length - size, min(count, length // size)).round().astype(np.int64)
        self.places = (starts[:, None] + np.arange(size)).ravel()
        self.items = np.zeros((len(self.places), *item), np.complex64)
        self.seen = 0

    def add(self, items: np.ndarray) -> None:
        wanted = slice(*np.searchsorted(self.places, [self.seen, self.seen + len(items)]))
        self.items[wanted] = items[self.places[wanted] - self.seen]
        self.seen += len(items)


class Spectrum(Excerpts):
    def __init__(self, length: int) -> None:
        self._size = max(1, min(SPECTRUM_POINTS, length // 16))
        super().__init__(length, SPECTRUM_SLICES, self._size)

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies in cycles per sample, and a density whose mean is the stream's power."""
        taper = np.hanning(self._size + 2)[1:-1]
        slices = np.where(np.isfinite(self.items), self.items, 0).reshape(-1, self._size) * taper
        density = (np.abs(np.fft.fft(slices)) ** 2).mean(axis=0) / (taper @ taper)
        return np.fft.fftshift(np.fft.fftfreq(self._size, 1.0)), np.fft.fftshift(density)


class Outcome:
    """Of one method and one look: the beam's spectrum, and the weights and statuses of a selection of its windows."""

    def __init__(self, settings: BlockSettings, length: int, truth: Truth | None, faults: Sequence[Finding]) -> None:
        self.settings, self.truth = settings, truth
        self.spectrum = Spectrum(length)
        self.weights = Excerpts(
            length // settings.snapshots, KEPT_WINDOWS, item=(settings.bands, settings.array.channels)
        )
        self.statuses: dict[int, Status] = {}  # by window, from the solver that made the beam
        self._faults, self._true_sinr_sum = faults, 0.0

    def add_weights(self, weights: np.ndarray) -> None:
        """weights: windows x bands x channels"""
        if self.truth:
            self._true_sinr_sum += float(self._true_sinr_db(weights, self.weights.seen + np.arange(len(weights))).sum())
        self.weights.add(weights)

    def add_status(self, window: int, status: Status) -> None:
        if not self.look:
            status = replace(status, sources=tuple(replace(source, wanted=False) for source in status.sources))
        self.statuses[window] = status

    @property
    def look(self) -> tuple[float, float] | None:
        settings = self.settings
        elevation = settings.array.elevation if settings.elevation is None else settings.elevation
        return None if settings.method in BLIND_METHODS else (settings.look, elevation)

    @cached_property
    def sinr_db(self) -> np.ndarray:
        """Of each kept window: true with a ground truth, and otherwise estimated, or NaN if the signal is not heard."""
        if self.truth:
            return self._true_sinr_db(self.weights.items, self.weights.places)
        statuses = map(self.statuses.get, self.weights.places)
        return np.array([status.sinr_db if status and _hears(status) else np.nan for status in statuses])

    @property
    def mean_sinr_db(self) -> float:
        if self.truth:
            return self._true_sinr_sum / self.weights.seen
        return float(np.nanmean(self.sinr_db)) if np.isfinite(self.sinr_db).any() else np.nan

    @property
    def heard(self) -> float:
        """The share of the windows in which the wanted signal is."""
        return sum(map(_hears, self.statuses.values())) / len(self.weights.places)

    @property
    def model_fits(self) -> bool | None:
        """Whether it does in most of the usable windows, and the samples are sound."""
        verdicts = [status.model_fits for status in self.statuses.values()]
        return 2 * sum(verdicts) > len(verdicts) and not self._faults if verdicts else None

    @property
    def verdict(self) -> str | None:
        """The words that stand in for the estimated SINR."""
        return verdict(self.heard > 0, bool(self.model_fits), dict(self._doubts)) if self.look else NO_LOOK

    @cached_property
    def sources(self) -> list[Source]:
        """Those of a typical window, each with the median of the beam's gain on it over the windows."""
        if not self.statuses or isinstance(self.settings.array, UnknownArray):
            return []
        by_kind = {(len(status.sources), _hears(status)): status for status in self.statuses.values()}
        usual, _ = Counter((len(each.sources), _hears(each)) for each in self.statuses.values()).most_common(1)[0]
        every = [source for status in self.statuses.values() for source in status.sources]
        toward = unit_vectors([source.angle for source in every], [source.elevation for source in every])
        gains_db, kinds = np.array([source.gain_db for source in every]), np.array([source.wanted for source in every])
        typical = []
        for source in by_kind[usual].sources:
            is_same = unit_vectors(source.angle, source.elevation) @ toward > np.cos(np.radians(SAME_SOURCE_DEGREES))
            typical.append(replace(source, gain_db=float(np.median(gains_db[is_same & (kinds == source.wanted)]))))
        return typical

    @cached_property
    def warnings(self) -> list[Finding]:
        others = [(source.angle, source.elevation) for source in self.sources if not source.wanted]
        fits, is_heard = self.model_fits is not False, self.heard >= NOTABLE_SHARE
        return warnings_of(self.settings.array, self.look, others, is_heard, fits, self._doubts)

    @cached_property
    def _doubts(self) -> list[Finding]:
        """The newest sentence of each cause."""
        doubts = [{doubt.cause: doubt.text for doubt in status.doubts} for status in self.statuses.values()]
        texts = {cause: text for each in doubts for cause, text in each.items()}
        shares = {cause: sum(cause in each for each in doubts) / len(doubts) for cause in texts}
        found = [
            (cause, text + f" (in {shares[cause]:.0%} of the windows)" * (shares[cause] < 1 - NOTABLE_SHARE))
            for cause, text in texts.items()
            if shares[cause] >= NOTABLE_SHARE or cause == "clipping"
        ]
        return merged(self._faults, found)

    def _true_sinr_db(self, weights: np.ndarray, windows: np.ndarray) -> np.ndarray:
        assert self.truth
        served = windows + (self.settings.timing == "previous")
        spans = np.stack([served, served + 1], axis=1) * self.settings.snapshots
        return self.truth.sinr_db(weights if self.settings.bands > 1 else weights[:, 0], spans)


class MeanCovariance:
    """Over the whole band and the usable windows. `value` is None if there are none."""

    def __init__(self, channels: int) -> None:
        self._total, self._count = np.zeros((channels, channels), complex), 0

    @np.errstate(all="ignore")
    def add(self, items: np.ndarray) -> None:
        matrices = items.reshape(len(items), -1, *self._total.shape).mean(axis=1, dtype=complex)
        usable = matrices[np.isfinite(matrices).all(axis=(1, 2)) & matrices.any(axis=(1, 2))]
        self._total += usable.sum(axis=0).T  # the items are column-major
        self._count += len(usable)

    @property
    def value(self) -> np.ndarray | None:
        return self._total / self._count if self._count else None


def _hears(status: Status) -> bool:
    return any(source.wanted for source in status.sources)
