"""What a live covariance R holds that a training covariance T does not.

The solutions of R v = m T v are weights whose output power has grown m times. If one source is new, the v of largest m
is T^-1 a for its response a: the best weights there are, whatever the array's errors and the echoes.
"""

from __future__ import annotations

import numpy as np

from ...model.channels import working_channels

_FLOOR = 1e-7  # of the mean channel power: the rounding of a covariance summed in single precision
_OLD = 0.5  # over M: weights whose training output has a smaller share of noise hear a known jammer, which may swell
_LEAST_GROWTH = 1.5  # a new source that adds less costs under 1 dB if it is overlooked
_OWN_ECHOES = 0.005  # of the strongest new source: so much of it may arrive late, or through unlike filters


class Comparison:
    """Of bands x M x M covariances, behind which are so many independent samples. Results have a row for each band.

    sources: how many are new
    weights: v, for the strongest new source, with v^H T v = 1
    responses: T v
    excess: m less its value for noise alone, which is that source's best SINR
    scatter: the share of v that is chance
    has_room: whether the known jammers leave three or more dimensions free
    used: the channels that work in both; one row for all bands
    """

    def __init__(self, live: np.ndarray, training: np.ndarray, samples: float, training_samples: float) -> None:
        channels = live.shape[-1]
        working = np.zeros((2, channels), bool)
        for row, each in zip(working, (live, training), strict=True):
            row[working_channels(each.sum(axis=0), least=1)] = True
        self.used = working.all(axis=0) if working.all(axis=0).any() else working[0]
        self.training = training
        live, training = self._floored(live), self._floored(training)
        values, vectors = np.linalg.eigh(training)
        self._whitening = vectors / np.sqrt(np.maximum(values, _FLOOR * values[:, -1:] / channels))[:, None]
        growths, turns = np.linalg.eigh(_adjoint(self._whitening) @ live @ self._whitening)
        weights = self._whitening @ turns
        quiet = values[:, :1] * (abs(weights) ** 2).sum(axis=1) > _OLD / channels
        # The least growth is the receiver's own change of gain, if a signal and a jammer leave room to measure it.
        least = np.where(quiet, growths, np.inf).min(axis=1).clip(1e-30)
        self.has_room = quiet.sum(axis=1) > 2
        least = np.where(self.has_room, least, np.minimum(least, 1))
        growths = np.where(quiet, growths, 0) / least[:, None]
        bands, top = np.arange(len(live)), growths.argmax(axis=1)
        scatter = min((channels / samples + channels / training_samples) ** 0.5, 0.9)
        edge = max(_LEAST_GROWTH, ((1 + scatter) / (1 - scatter)) ** 2)  # Marchenko and Pastur's, for both
        self.sources = (growths > np.maximum(edge, _OWN_ECHOES * growths[bands, top])[:, None]).sum(axis=1)
        self.excess = (growths[bands, top] - 1) * least
        self.scatter = scatter**2 * growths[bands, top] / np.maximum(growths[bands, top] - 1, 1e-9) ** 2
        self.weights = self._spread(weights[bands, :, top])
        self.responses = self._spread((training @ weights[bands, :, top, None])[..., 0])

    def toward(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For bands x M responses a, the weights T^-1 a / (a^H T^-1 a), and the power that they pass of T."""
        white = _adjoint(self._whitening) @ responses[:, self.used, None]
        powers = 1 / (abs(white) ** 2).sum(axis=1)
        return self._spread((self._whitening @ white)[..., 0] * powers), powers[:, 0]

    def _floored(self, covariances: np.ndarray) -> np.ndarray:
        kept = covariances[:, self.used][:, :, self.used].astype(complex)
        level = kept.trace(axis1=1, axis2=2).real.mean() / kept.shape[-1]
        return kept + _FLOOR * level * np.eye(kept.shape[-1])

    def _spread(self, vectors: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(vectors), len(self.used)), complex)
        whole[:, self.used] = vectors
        return whole


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
