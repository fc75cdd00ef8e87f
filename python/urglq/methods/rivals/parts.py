"""The steps that the rivals have in common."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...model.array import angle_between
from ...model.covariance import floored_eigen
from ..classic import distortionless
from ..music import interferer_angles
from ..sectors import sector_nodes
from ..settings import Settings
from ..subspace import count_sources

POINTS = 20  # per sector: the paper's L
DOMINANT_SHARE = 0.9  # of a sector sum's trace: the paper's rho
_SEARCH_POINTS, _SEARCH_ROUNDS = 64, 6

Nodes = tuple[np.ndarray, np.ndarray]  # steering vectors at equal steps of angle, and the degrees that each stands for


class Window:
    """One covariance, taken apart once."""

    def __init__(self, covariance: np.ndarray, settings: Settings) -> None:
        self._covariance, self.settings = covariance, settings
        values, self._vectors = floored_eigen(covariance)
        self.inverse = (self._vectors / values) @ self._vectors.conj().T
        self._values = values
        self.noise = values[0] * np.eye(len(values))

    @cached_property
    def interferers(self) -> tuple[float, ...]:
        return interferer_angles(self._covariance, self.settings)

    def look_sector(self) -> Nodes:
        angles, widths = sector_nodes([self.settings.look], self.settings.half_width, "sum", POINTS)
        return self.settings.array.steering(angles), widths

    def interference_sectors(self, centres: Sequence[float]) -> Nodes:
        """Less any part in the look sector. These methods keep the wanted signal in R, and would null it there."""
        angles, widths = sector_nodes(centres, self.settings.half_width, "sum", POINTS)
        outside = angle_between(angles, self.settings.look) > self.settings.half_width
        return self.settings.array.steering(angles[outside]), widths[outside]

    def intersect(self, sector_sum: np.ndarray) -> np.ndarray:
        """Of the sum's dominant subspace, the vector nearest the signal subspace: where alternating projections end."""
        values, vectors = np.linalg.eigh(sector_sum)
        minor = np.searchsorted(np.cumsum(values), (1 - DOMINANT_SHARE) * values.sum())
        dominant = vectors[:, minor:]
        nearest = np.linalg.svd(dominant.conj().T @ self._signal_subspace)[0][:, 0]
        return np.sqrt(len(values)) * dominant @ nearest

    def corrected_steering(self, unwanted: np.ndarray) -> np.ndarray:
        """Minimise s^H R^-1 s, with a^H s = a^H a and s^H unwanted s <= a^H unwanted a.

        The two matrices share no eigenvectors, so the problem is solved where `unwanted` is white.
        """
        presumed = self.settings.presumed
        powers, directions = floored_eigen(unwanted)
        whitening = directions / np.sqrt(powers)
        objective, rotation = np.linalg.eigh(whitening.conj().T @ self.inverse @ whitening)
        basis = whitening @ rotation
        along = basis.conj().T @ presumed
        bound = powers @ np.abs(directions.conj().T @ presumed) ** 2 / len(presumed) ** 2
        gains = _least_feasible_gains(np.maximum(objective / objective[-1], 1e-16), np.abs(along) ** 2, bound)
        return basis @ (gains * along)

    def mvdr(self, unwanted: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """The estimate gets the presumed vector's length and phase, which keeps the output steady."""
        turn = np.exp(1j * np.angle(np.vdot(steering, self.settings.presumed)))
        steering = steering * turn * np.sqrt(len(steering)) / np.linalg.norm(steering)
        return distortionless(np.linalg.solve(unwanted, steering), steering)

    @cached_property
    def _signal_subspace(self) -> np.ndarray:
        """One dimension for each direction, as the papers assume; more if the eigenvalues show more sources."""
        rank = max(len(self.interferers) + 1, count_sources(self._values, self.settings.snapshots)[0])
        return self._vectors[:, -rank:]


def _least_feasible_gains(objective: np.ndarray, energy: np.ndarray, bound: float) -> np.ndarray:
    """1 / (objective + mu) for the least mu that meets the inequality, found on ever finer grids."""
    low, high = -50.0, 30.0  # log mu: as good as zero and infinity, for an objective of 1e-16 to 1
    for _ in range(_SEARCH_ROUNDS):
        logs = np.linspace(low, high, _SEARCH_POINTS)
        gains = 1 / (objective + np.exp(logs)[:, None])
        first = min(np.count_nonzero(gains**2 @ energy > bound * (gains @ energy) ** 2), _SEARCH_POINTS - 1)
        if first == 0:
            break
        low, high = logs[first - 1], logs[first]
    return gains[first]
