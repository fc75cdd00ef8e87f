"""Learning the interference from samples that lack the wanted signal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import DataError, SettingError, check_float
from ...model.patterns import decibels
from ..bands import BandSolver, band_settings
from ..look_sector import Looks, beam_sectors
from ..settings import BLIND_METHODS, DEFAULT_METHOD, Settings
from ..solver import Health, Solver
from ..status import Doubt, Status
from .beam import TrainedBeam
from .comparison import Comparison
from .samples import training_covariance

__all__ = ["TrainedSolver", "training_covariance"]

_NULLED_DB = -10.0
_MISSING = Doubt("stale-training", "no usable training samples have come, so the live samples alone set the weights")
_STALE = Doubt(
    "stale-training",
    "the live samples hold a source that is neither wanted nor in the training samples; only the default method "
    "nulls it, so train again",
)
_HOLDS_SIGNAL = Doubt(
    "signal-in-training",
    "the training samples hold a source in the look sector, which is nulled; if it is the wanted one, train without it",
)


class TrainedSolver:
    """As Solver, or with bands BandSolver, but told the interference. It is not thread-safe.

    The default method takes the wanted response from what the live samples add to the training, and turns to the live
    samples alone where they add more than that. Every other method is simply run on the training covariance.

    method: a name in `urglq.METHODS`
    settings: the array, the look and the rest
    looks: (azimuth, elevation or None) of each of several beams, in degrees; None: the one look of `settings`
    """

    is_native = False

    def __init__(self, method: str, settings: Settings, looks: Looks = None) -> None:
        kind, more = BandSolver if settings.bands > 1 else Solver, _keywords(looks)
        self._live: Any = kind(method, settings, **more)
        self._trained: Any = kind(method, settings, **more)
        self._beams: list[TrainedBeam] = []
        self._given: tuple[np.ndarray, float] | None = None
        self.change(method, settings, looks)
        self.forget()

    def change(self, method: str, settings: Settings, looks: Looks = None) -> None:
        """Other settings, for as many channels and bands. The training stays."""
        for solver in self._live, self._trained:
            solver.change(method, settings, **_keywords(looks))
        self.method, self.settings = method, settings
        self._shape = settings.bands, settings.array.channels, settings.array.channels
        each = band_settings(settings) if settings.bands > 1 else [settings]
        self._samples = each[0].snapshots
        self._sectors = [list(beam) for beam in zip(*(beam_sectors(band, looks) for band in each), strict=True)]
        if len(self._sectors) != len(self._beams):
            self._beams = [TrainedBeam(sectors) for sectors in self._sectors]
        for beam, sectors in zip(self._beams, self._sectors, strict=True):
            beam.change(sectors)

    def forget(self) -> None:
        """At a retune, a restart or a new calibration. What `train` was given stays."""
        self._live.forget()
        self._trained.forget()
        self._beams = [TrainedBeam(sectors) for sectors in self._sectors]
        self._training = self._given
        self._newest: np.ndarray | None = None

    def train(self, covariance: ArrayLike, snapshots: float) -> None:
        """Use this for every window that brings no training of its own.

        covariance: [bands x] M x M, as from `training_covariance`
        snapshots: the input samples behind it, 1 to 1e15
        """
        matrices, shape = np.array(covariance, complex), self._shape[self.settings.bands == 1 :]
        if matrices.shape != shape:
            raise SettingError(f"the training covariance must have the shape {shape}, not {matrices.shape}")
        if not _is_usable(matrices):
            raise DataError("the training covariance is zero or not finite")
        share = check_float("snapshots", snapshots, 1, 1e15) / self.settings.snapshots
        self._training = self._given = matrices.reshape(self._shape), share * self._samples

    @np.errstate(all="ignore")
    def __call__(
        self, covariances: np.ndarray, means: np.ndarray | None = None, training: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Weights of windows x [beams x] [bands x] M, and each window's Health.

        covariances: windows x [bands x] M x M, of the live samples
        means: windows x [bands x] M, or None
        training: shaped as `covariances`, or None; one that is zero or not finite leaves the last in use
        """
        weights, health = self._live(covariances, means)
        for index, covariance in enumerate(covariances):
            if training is not None and _is_usable(training[index]):
                self._training = training[index].reshape(self._shape).astype(complex), self._samples
            if health[index] == Health.UNUSABLE:
                continue
            self._newest = live = covariance.reshape(self._shape).astype(complex)
            if not self._training:
                continue
            if self.method == DEFAULT_METHOD:
                found = self._compare(live, self._training)
                rows = zip(self._beams, weights[index].reshape(len(self._beams), *self._shape[:2]), strict=True)
                trained = np.array([beam.weights(found, untrained) for beam, untrained in rows])
            else:
                trained = self._trained(self._training[0].reshape(1, *covariance.shape))[0]
            if np.isfinite(trained).all():
                weights[index] = trained.reshape(weights.shape[1:])
        return weights, health

    def observe(
        self, covariances: np.ndarray, means: np.ndarray | None = None, training: np.ndarray | None = None
    ) -> None:
        """For windows whose weights are not wanted."""
        self(covariances, means, training)

    @np.errstate(all="ignore")
    def status(self, weights: np.ndarray, beam: int = 0) -> Status | None:
        """Of the newest usable window. Where the signal alone is new, the training gives the SINR.

        weights: of that window, for all beams
        beam: its place in `looks`
        """
        status = self._live.status(weights, *[beam] * (weights.ndim > 1 + (self.settings.bands > 1)))
        if status is None or (live := self._newest) is None:
            return None
        if not self._training:
            return status.doubting(_MISSING)
        found = self._compare(live, self._training)
        if self.method in BLIND_METHODS:  # without a look, any one new source may be the wanted one
            return status.doubting(_STALE) if (found.sources > 1).any() else status
        # Fresh ones, so that asking does not change what the beams remember.
        hearing = [TrainedBeam(sectors).hears(found) for sectors in self._sectors]
        if np.where(found.sources == 1, ~np.any(hearing, axis=0), found.sources > len(hearing)).any():
            return status.doubting(_STALE)
        if not found.sources.any():
            is_nulled = any(source.wanted and source.gain_db < _NULLED_DB for source in status.sources)
            return status.doubting(_HOLDS_SIGNAL) if is_nulled else status
        if found.sources.max() > 1 or not hearing[beam].any():
            return status
        rows = weights.reshape(len(hearing), *self._shape[:2])[beam].conj()
        wanted = (hearing[beam] * found.excess) @ abs((rows * found.responses).sum(axis=1)) ** 2
        output = np.einsum("km,kmn,kn->", rows, live, rows.conj()).real
        return replace(status, sinr_db=float(decibels(wanted / max(output - wanted, 1e-12 * output, 1e-300))))

    def _compare(self, live: np.ndarray, training: tuple[np.ndarray, float]) -> Comparison:
        return Comparison(live, training[0], self._samples, training[1])


def _keywords(looks: Looks) -> dict[str, Any]:
    return {"looks": looks} if looks else {}


def _is_usable(covariances: np.ndarray) -> bool:
    return bool(np.isfinite(covariances).all() and np.trace(covariances, axis1=-2, axis2=-1).real.sum() > 1e-300)
