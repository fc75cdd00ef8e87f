"""One solver for each band of the filter bank, and what passes between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import kernels
from ..kernels.bands import check_bands, independent_samples
from .band_sharing import share
from .band_spread import without_spread
from .band_status import BandStatus, survey_bands
from .settings import DEFAULT_METHOD, Settings
from .solver import Health, Look, Solver
from .status import Status

_SHARING_PERIOD = 64  # windows; before that, the bands confer after 1, 2, 4 and so on
_FOLLOWED = 0.5  # a gain on the wanted response below which a band has no phase to speak of


class BandSolver:
    """As Solver, with an axis of bands before the channels. `settings.snapshots` counts input samples."""

    def __init__(self, method: str, settings: Settings, looks: Sequence[Look] | None = None) -> None:
        self._solvers: list[Solver] = []
        self._shape: tuple[int, ...] = ()
        self.change(method, settings, looks)

    @property
    def is_native(self) -> bool:
        return self._solvers[0].is_native

    def change(self, method: str, settings: Settings, looks: Sequence[Look] | None = None) -> None:
        each = band_settings(settings)
        shape = (len(each), 1 if looks is None else len(looks), settings.array.channels)
        if shape != self._shape:
            self._solvers, self._shape = [Solver(method, own, looks) for own in each], shape
            self.forget()
        else:
            for solver, own in zip(self._solvers, each, strict=True):
                solver.change(method, own, looks)
        self.method, self.settings, self._has_looks, self._age = method, settings, looks is not None, 0
        trackers = [tracker for solver in self._solvers for tracker in getattr(solver.engine, "trackers", ())]
        self._trackers = trackers if len(trackers) == len(each) else []
        aims = [(settings.look, settings.elevation)] if looks is None else looks
        aims = [(angle, settings.elevation if elevation is None else elevation) for angle, elevation in aims]
        self._ideal = np.array([[own.array.steering(*aim) for aim in aims] for own in each])
        if method != DEFAULT_METHOD:
            self._references[:] = self._corrections[:] = 0

    def forget(self) -> None:
        for solver in self._solvers:
            solver.forget()
        bands, _, channels = self._shape
        self._newest = np.zeros((bands, channels, channels), complex)
        self._means = np.zeros((bands, channels), complex)
        self._references, self._corrections = np.zeros((2, *self._shape), complex)
        self._age = 0

    def __call__(self, covariances: np.ndarray, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """windows x [beams x] bands x M weights, and for each window the Health of its best band."""
        covariances = without_spread(np.ascontiguousarray(covariances, complex), self._solvers[0].settings.snapshots)
        means = np.zeros(covariances.shape[:3], complex) if means is None else np.ascontiguousarray(means, complex)
        weights = np.empty((len(covariances), *self._shape), complex)
        health = np.empty(covariances.shape[:2], np.uint8)
        for window in zip(covariances, means, weights, health, strict=True):
            self._solve(*window)
        rows = weights.swapaxes(1, 2) if self._has_looks else weights[:, :, 0]
        return np.ascontiguousarray(rows), health.min(axis=1, initial=Health.UNUSABLE.value)

    def observe(self, covariances: np.ndarray, means: np.ndarray | None = None) -> None:
        self(covariances, means)

    def status(self, weights: np.ndarray, beam: int = 0) -> BandStatus | None:
        rows = weights.swapaxes(0, 1) if self._has_looks else weights

        def status_of(band: int) -> Status | None:
            if not self._newest[band].any():
                return None
            self._solvers[band].note_newest(self._newest[band], self._means[band])
            return self._solvers[band].status(rows[band], beam)

        return survey_bands(status_of, self._newest, weights[beam] if self._has_looks else weights)

    def _solve(self, covariances: np.ndarray, means: np.ndarray, weights: np.ndarray, health: np.ndarray) -> None:
        """One window. `weights` is bands x beams x M."""
        if self._trackers:
            kernels.native().update_each(self._trackers, covariances, means, weights, health)
        else:
            for k, solver in enumerate(self._solvers):
                weights[k], health[k : k + 1] = solver(covariances[k : k + 1], means[k : k + 1])
        usable = health != Health.UNUSABLE.value
        np.copyto(self._newest, covariances, where=usable[:, None, None])
        np.copyto(self._means, means, where=usable[:, None])
        if self.method != DEFAULT_METHOD or not usable.any():
            return
        self._age += 1
        if self._age % _SHARING_PERIOD == 0 or (self._age < _SHARING_PERIOD and self._age.bit_count() == 1):
            self._confer(weights)
        self._join(weights)
        for band, beam in zip(*self._corrections[..., 0].nonzero(), strict=True):
            weights[band, beam] = _toward(self._newest[band], self._corrections[band, beam])

    def _confer(self, weights: np.ndarray) -> None:
        """Tell each band the wanted response that all have found, and take the weights that follow."""
        responses, noises = zip(*(solver.wanted() for solver in self._solvers), strict=True)
        heard, samples = np.reshape(responses, self._shape), self._solvers[0].settings.snapshots
        self._join(weights)
        expected = np.empty_like(weights)
        for beam in range(self._shape[1]):
            expected[:, beam], self._references[:, beam], self._corrections[:, beam] = share(
                heard[:, beam], np.array(noises), self._ideal[:, beam], weights[:, beam], self._newest, samples
            )
        for k, solver in enumerate(self._solvers):
            solver.expect(expected[k] if self._has_looks else expected[k, 0])
            if (rows := solver.weights()) is not None:
                weights[k] = rows

    def _join(self, weights: np.ndarray) -> None:
        """Turn each band, so that the wanted signal leaves all with one phase."""
        gains = np.einsum("kbm,kbm->kb", weights.conj(), self._references)[..., None]
        sizes = abs(gains)
        weights *= np.divide(gains, sizes, out=np.ones_like(gains), where=sizes > _FOLLOWED)


def _toward(covariance: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Capon's weights, which spare nothing but `response` itself."""
    weights = np.linalg.solve(covariance + 1e-7 * covariance.trace() * np.eye(len(response)), response)
    return weights / np.vdot(response, weights)


def band_settings(settings: Settings) -> list[Settings]:
    """With each band's own samples, and the array in its own wavelengths."""
    array, bands = settings.array, check_bands(settings.bands, settings.snapshots, settings.array.channels)
    one = replace(settings, bands=1, sample_rate=None, snapshots=independent_samples(settings.snapshots, bands))
    if not (settings.sample_rate and array.frequency):
        return [one] * bands
    ratios = 1 + np.fft.fftfreq(bands, array.frequency / settings.sample_rate)
    return [replace(one, array=array.scaled(ratio)) for ratio in ratios.clip(1e-3, 1e3)]
