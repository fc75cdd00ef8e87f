"""One window's samples, as the refinement uses them. Weights are always bands x M here."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ... import kernels
from ...errors import MAX_CHANNELS
from ...kernels.bands import BandFilter, measure_bands
from .envelope import Envelope

_FLOOR = 1e-7  # of the mean channel power: the rounding of a covariance summed in single precision
_SEARCH_SAMPLES = 4096
_SEARCH_STEPS = 10
_SEARCH_SOURCES = 3


class Window:
    def __init__(self, streams: list[np.ndarray], bands: int) -> None:
        self._streams, self._bands, self._count = streams, bands, len(streams[0])

    @cached_property
    def covariances(self) -> np.ndarray:
        """bands x M x M"""
        if self._bands == 1:
            return kernels.covariances(self._streams, self._count)
        return measure_bands(self._streams, self._count, self._bands).covariances[0]

    @cached_property
    def _inverses(self) -> np.ndarray:
        channels = len(self._streams)
        level = self.covariances.trace(axis1=1, axis2=2).real.sum() / (channels * self._bands)
        return np.linalg.inv(self.covariances + _FLOOR * level * np.eye(channels))

    def times(self, weights: np.ndarray) -> np.ndarray:
        """R w: in each band, the response of whatever these weights put out."""
        return (self.covariances @ weights[..., None])[..., 0]

    def envelope(self, weights: np.ndarray) -> Envelope:
        rows = weights[None].astype(np.complex64)
        if self._bands == 1:
            beam = np.empty(self._count, np.complex64)
            kernels.apply_weights(self._streams, rows[0], self._count, beam)
        else:
            beam = np.zeros(self._count, np.complex64)  # the filters overhang the window's ends, and null nothing there
            inner = BandFilter(len(self._streams), self._bands, self._count).push(self._streams, rows)[self._bands :]
            beam[self._bands : -self._bands] = inner
        return Envelope(beam)

    def correction(self, envelope: Envelope) -> np.ndarray:
        """R^-1 mean(x conj(error)): the least-squares constant-modulus step (Agee, 1986)."""
        error = envelope.error()
        if self._bands == 1:
            cross = np.array([[np.vdot(error, stream) for stream in self._streams]], complex) / self._count
        else:
            groups = filter(None, (self._streams[: MAX_CHANNELS - 1], self._streams[MAX_CHANNELS - 1 :]))
            joint = [measure_bands([*group, error], self._count, self._bands).covariances[0] for group in groups]
            cross = np.hstack([each[:, :-1, -1] for each in joint])
            if len(joint) == 1:
                self.covariances = joint[0][:, :-1, :-1]
        return (self._inverses @ cross[..., None])[..., 0]

    def search(self, start: np.ndarray) -> Iterator[np.ndarray]:
        """Weights for one source after another that is not Gaussian, beginning near the M weights `start`.

        On whitened samples z, the step v = mean(z conj(y) |y|^2) - 2 v drops all that is Gaussian from y = v^H z.
        """
        x = np.array([stream[:: -(-self._count // _SEARCH_SAMPLES)] for stream in self._streams], complex)
        if not np.isfinite(x).all() or not (x := x[:, x.any(axis=0)]).size:
            return
        values, vectors = np.linalg.eigh(x @ x.conj().T / x.shape[1])
        heard = values > _FLOOR * values.mean()
        whitening = vectors[:, heard] / np.sqrt(values[heard])
        z = (whitening.conj().T @ x).astype(np.complex64)
        origin, rest = values[heard] * (start @ whitening.conj()), np.eye(len(z), dtype=complex)
        for _ in range(min(len(z), _SEARCH_SOURCES)):
            v = _unit(rest @ origin)
            for _ in range(_SEARCH_STEPS):
                y = (v.astype(np.complex64).conj() @ z).conj()
                v, last = _unit(rest @ (z @ (y * (y * y.conj())) / len(y) - 2 * v)), v
                if abs(np.vdot(v, last)) > 0.999:
                    break
            yield np.tile(whitening @ v, (self._bands, 1))
            rest -= np.outer(v, v.conj())


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)
