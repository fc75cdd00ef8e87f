"""One solver for each band of the filter bank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import check_float
from ..kernels.bands import check_bands, independent_samples
from ..model.array import Array
from .settings import Settings
from .solver import Health, Solver
from .status import Status


@dataclass(frozen=True)
class BandStatus(Status):
    bands: tuple[Status | None, ...] = ()


class BandSolver:
    """As Solver, with an axis of bands before the channels. `settings.snapshots` counts input samples."""

    def __init__(self, method: str, settings: Settings, bands: int, sample_rate: float | None = None) -> None:
        self.bands, self.forgetting = check_bands(bands, settings.snapshots, settings.array.channels), 0.0
        self.method, self.settings = method, settings
        self._solvers = [Solver(method, settings) for _ in range(self.bands)]
        self.set_sample_rate(sample_rate)

    def set_sample_rate(self, sample_rate: float | None) -> None:
        self.sample_rate = None if sample_rate is None else check_float("sample_rate", sample_rate, 1e-3, 1e12, "Hz")
        self.change(self.method, self.settings)

    def change(self, method: str, settings: Settings) -> None:
        check_bands(self.bands, settings.snapshots, settings.array.channels)
        samples = independent_samples(settings.snapshots, self.bands)
        for solver, array in zip(self._solvers, band_arrays(settings.array, self.bands, self.sample_rate), strict=True):
            solver.change(method, replace(settings, array=array, snapshots=samples))
        self.method, self.settings = method, settings

    def forget(self) -> None:
        for solver in self._solvers:
            solver.forget()

    def __call__(self, covariances: np.ndarray, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        weights = np.empty(covariances.shape[:3], complex)
        health = np.empty(covariances.shape[:2], np.uint8)
        for k, solver in enumerate(self._solvers):
            weights[:, k], health[:, k] = solver(covariances[:, k], None if means is None else means[:, k])
        return weights, health.min(axis=1, initial=Health.UNUSABLE.value)

    def observe(self, covariances: np.ndarray, means: np.ndarray | None = None) -> None:
        self(covariances, means)

    def status(self, weights: np.ndarray) -> BandStatus | None:
        each = tuple(solver.status(row) for solver, row in zip(self._solvers, weights, strict=True))
        known = [status for status in each if status]
        return BandStatus(**vars(max(known, key=lambda status: status.sinr_db)), bands=each) if known else None


def band_arrays(array: Array, bands: int, sample_rate: float | None) -> list[Array]:
    """The array in each band's own wavelengths."""
    if not (sample_rate and array.frequency):
        return [array] * bands
    ratios = 1 + np.fft.fftfreq(bands) * sample_rate / array.frequency
    return [Array(array.positions * ratio, array.frequency * ratio, array.elevation) for ratio in ratios]
