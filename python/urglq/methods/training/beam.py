"""One beam of the default method, under training."""

from __future__ import annotations

import numpy as np

from ..look_sector import Sector
from .comparison import Comparison

_SAME_SOURCE = 0.02  # the share of a response that may change before its direction is looked at again
_GAIN_MEMORY = 64  # windows


class TrainedBeam:
    """Has a sector for each band, and remembers the new source's response in each."""

    def __init__(self, sectors: list[Sector]) -> None:
        shape = len(sectors), sectors[0].settings.array.channels
        self._responses = np.zeros(shape, complex)  # scaled so that the last weights' gain on them is 1
        self._windows = np.zeros(len(sectors))  # for which the source has been followed
        self.change(sectors)

    def change(self, sectors: list[Sector]) -> None:
        self._sectors, self._presumed = sectors, np.array([sector.settings.presumed for sector in sectors])
        self._judged, self._inside = np.zeros_like(self._responses), np.zeros(len(sectors), bool)

    def hears(self, found: Comparison) -> np.ndarray:
        """In each band, whether just one source is new, and comes from the sector."""
        single = found.sources == 1
        whitened = np.where(single, abs(_products(found.weights, self._judged)) ** 2, 1)
        for band in np.flatnonzero(abs(whitened - 1) > _SAME_SOURCE + 4 * found.scatter * single):
            weights, response = found.weights[band], found.responses[band]
            power = 1 / (len(weights) * np.vdot(weights, weights).real)
            # A known jammer leaves its trace in the response, at worst in full: two carriers within one window.
            trace = 1 / (1 + found.excess[band]) if found.has_room[band] else 2 * found.scatter[band]
            errors = trace * found.training[band] + np.diag(1e6 * power * ~found.used)
            self._inside[band] = self._sectors[band].holds(response[None], errors[None], np.array([power]))
            self._judged[band] = response
        return single & self._inside

    def weights(self, found: Comparison, untrained: np.ndarray) -> np.ndarray:
        """Toward the look if nothing is new, or the measured response if only the signal is. Otherwise `untrained`."""
        heard, (plain, unwanted) = self.hears(found), found.toward(self._presumed)
        # Alone, a window would be scaled like the plain weights: the same phase on the look, the same unwanted power.
        phases = np.exp(1j * np.angle(_products(found.weights, self._presumed)))
        alone = phases * np.sqrt(unwanted)
        # That wavers from window to window, so keep the gain on the remembered response, and move it slowly.
        kept = 1 / _products(self._responses, found.weights)
        self._windows = np.where(abs(kept / alone - 1) < 0.5, np.minimum(self._windows + heard, _GAIN_MEMORY), 1)
        scales = np.where(self._windows > 1, kept + (alone - kept) / self._windows, alone)[:, None]
        self._responses = np.where(heard[:, None], found.responses / scales.conj(), self._responses)
        return np.where(heard[:, None], scales * found.weights, np.where(found.sources[:, None], untrained, plain))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first.conj() * second).sum(axis=-1)
