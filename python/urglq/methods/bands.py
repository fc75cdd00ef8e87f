"""One solver for each band of the filter bank."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernels.bands import check_bands, independent_samples
from .band_spread import without_spread
from .band_status import BandStatus, join
from .settings import Settings
from .solver import Health, Solver


class BandSolver:
    """As Solver, with an axis of bands before the channels. `settings.snapshots` counts input samples."""

    def __init__(self, method: str, settings: Settings) -> None:
        self._solvers: list[Solver] = []
        self.change(method, settings)

    def change(self, method: str, settings: Settings) -> None:
        each = band_settings(settings)
        if len(each) != len(self._solvers):
            self._solvers = [Solver(method, own) for own in each]
            self._newest = np.zeros((len(each), settings.array.channels, settings.array.channels), complex)
        else:
            for solver, own in zip(self._solvers, each, strict=True):
                solver.change(method, own)
        self.method, self.settings = method, settings

    def forget(self) -> None:
        for solver in self._solvers:
            solver.forget()

    def __call__(self, covariances: np.ndarray, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        covariances = without_spread(covariances, self._solvers[0].settings.snapshots)
        weights = np.empty(covariances.shape[:3], complex)
        health = np.empty(covariances.shape[:2], np.uint8)
        for k, solver in enumerate(self._solvers):
            weights[:, k], health[:, k] = solver(covariances[:, k], None if means is None else means[:, k])
        for window, usable in zip(covariances, health != Health.UNUSABLE.value, strict=True):
            self._newest[usable] = window[usable]
        return weights, health.min(axis=1, initial=Health.UNUSABLE.value)

    def observe(self, covariances: np.ndarray, means: np.ndarray | None = None) -> None:
        self(covariances, means)

    def status(self, weights: np.ndarray) -> BandStatus | None:
        each = tuple(solver.status(row) for solver, row in zip(self._solvers, weights, strict=True))
        return join(each, np.einsum("km,kmn,kn->k", weights.conj(), self._newest, weights).real)


def band_settings(settings: Settings) -> list[Settings]:
    """With each band's own samples, and the array in its own wavelengths."""
    array, bands = settings.array, check_bands(settings.bands, settings.snapshots, settings.array.channels)
    one = replace(settings, bands=1, sample_rate=None, snapshots=independent_samples(settings.snapshots, bands))
    if not (settings.sample_rate and array.frequency):
        return [one] * bands
    ratios = 1 + np.fft.fftfreq(bands, array.frequency / settings.sample_rate)
    return [replace(one, array=array.scaled(ratio)) for ratio in ratios.clip(1e-3, 1e3)]
