"""Beamforming samples that are already in memory."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..errors import DataError, SettingError, UrglqWarning, check_snapshots
from ..kernels.bands import BandFilter, measure_bands
from ..model.array import Array
from .bands import BandSolver
from .modulus import ModulusRefiner, check_modulus
from .settings import DEFAULT_METHOD, Settings, array_for
from .solver import Health, Solver
from .status import Status
from .training import TrainedSolver, training_covariance


@dataclass(frozen=True)
class Beamformed:
    """What `beamform` gives.

    samples: the beam, complex64, as long as the input and in step with it
    weights: windows x M, or windows x bands x M, for y = w^H x; samples after the last whole window take its weights
    status: of the last usable window; with bands, its `bands` has each band's own
    """

    samples: np.ndarray
    weights: np.ndarray
    status: Status


def beamform(
    samples: ArrayLike,
    array: Array | int,
    look: float = 0.0,
    *,
    method: str = DEFAULT_METHOD,
    training: ArrayLike | None = None,
    **settings: Any,
) -> Beamformed:
    """The Beamformer block's work, without a flowgraph: `beamform(x, array, 10, bands=64, snapshots=65536)`.

    samples: channels x count, at least one window of them
    array: the geometry; or for power-inversion, the number of channels
    look: the wanted signal's direction, in degrees
    method: a name in `urglq.METHODS`
    training: channels x any count of samples without the wanted signal, from which to learn the interference
    settings: `bands`, `snapshots`, `sample_rate`, `signal` and the others that the Weights block has
    """
    checked = Settings(array_for(method, array), look, **settings)
    channels, snapshots, bands = checked.array.channels, check_snapshots(checked.snapshots), checked.bands
    solver: Solver | BandSolver | TrainedSolver
    if training is None:
        solver = (BandSolver if bands > 1 else Solver)(method, checked)
    else:
        solver = TrainedSolver(method, checked)
        solver.train(*training_covariance([np.asarray(training)], checked))
    refiner = None
    if checked.signal == "constant-modulus":
        check_modulus(method, checked)
        refiner = ModulusRefiner(checked)
    x = np.ascontiguousarray(samples, np.complex64)
    if x.ndim != 2 or len(x) != channels or x.shape[1] < snapshots:
        raise SettingError(f"samples must be {channels} channels x at least snapshots ({snapshots}), not {x.shape}")
    streams = list(x)
    measures = measure_bands(streams, snapshots, bands) if bands > 1 else kernels.measure(streams, snapshots)
    weights, health = solver(measures.covariances, measures.means)
    weights = weights[_stand_ins(health != Health.UNUSABLE)]
    if refiner:
        weights = refiner(streams, weights)
    rows = np.concatenate((weights, weights[-1:]), dtype=np.complex64)
    if bands > 1:
        band_filter = BandFilter(channels, bands, snapshots)
        beam = np.concatenate((band_filter.push(streams, rows), band_filter.flush()))
        zeroed = band_filter.zeroed
    else:
        beam = np.empty(x.shape[1], np.complex64)
        zeroed = kernels.apply_weights(streams, rows, snapshots, beam)
    if zeroed:
        warnings.warn(f"{zeroed} samples were NaN or infinite, and are taken as zero", UrglqWarning, stacklevel=2)
    status = solver.status(weights[-1])
    assert status
    return Beamformed(beam, weights, refiner.status(status) if refiner else status)


def _stand_ins(usable: np.ndarray) -> np.ndarray:
    """For each window, the latest usable one; or the first, before there is any."""
    if not usable.any():
        raise DataError("every window is all zeros, not finite or not solvable")
    if not usable.all():
        notice = f"{(~usable).sum()} windows are all zeros, not finite or not solvable; they take a neighbour's weights"
        warnings.warn(notice, UrglqWarning, stacklevel=3)
    return np.maximum.accumulate(np.where(usable, np.arange(len(usable)), usable.argmax()))
