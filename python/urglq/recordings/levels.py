"""What one pass over a recording shows about each channel."""

from __future__ import annotations

import numpy as np

from ..model.channels import dead_channels
from ..model.covariance import sample_covariance
from ..model.patterns import decibels

PILE_UP = 1e-3  # more of the values than this at the very peak means a limit short of full scale
PILE_UP_COUNT = 8  # fewer than this is chance
FEWEST_LEVELS = 64  # a weak signal of a few integer steps piles up at its peak without clipping


class Levels:
    """`full_scale` is the largest I or Q that the file can hold, where it has such a limit."""

    def __init__(self, channels: int, full_scale: float | None) -> None:
        self.length = 0
        self.not_finite = np.zeros(channels, int)
        self._full_scale = None if full_scale is None else np.float32(full_scale)
        self._products = np.zeros((channels, channels), complex)
        self._sums = np.zeros(channels, complex)
        self._extremes = np.full((2, channels), -np.inf)  # the highest I or Q, and the lowest negated
        self._at_extremes = np.zeros((2, channels), int)
        self._is_finely_graded = np.zeros(channels, bool)

    def add(self, samples: np.ndarray) -> None:
        bad = ~np.isfinite(samples)
        if bad.any():
            self.not_finite += bad.sum(axis=1)
            samples = np.where(bad, np.complex64(0), samples)
        self.length += samples.shape[1]
        self._products += samples.shape[1] * sample_covariance(samples)
        self._sums += samples.sum(axis=1, dtype=complex)
        values = samples.view(np.float32)
        for side, (sign, found) in enumerate(((1, values.max(axis=1)), (-1, values.min(axis=1)))):
            for channel in np.flatnonzero(sign * found >= self._extremes[side]):
                earlier = self._at_extremes[side, channel] * (sign * found[channel] == self._extremes[side, channel])
                self._at_extremes[side, channel] = earlier + np.count_nonzero(values[channel] == found[channel])
                self._extremes[side, channel] = sign * found[channel]
        for channel in np.flatnonzero(~self._is_finely_graded):
            self._is_finely_graded[channel] = len(np.unique(values[channel, :4096])) >= FEWEST_LEVELS

    @property
    def covariance(self) -> np.ndarray:
        return self._products / self.length

    @property
    def means(self) -> np.ndarray:
        return self._sums / self.length

    @property
    def powers_db(self) -> np.ndarray:
        return decibels(self.covariance.diagonal().real)

    @property
    def peaks(self) -> np.ndarray:
        """The largest I or Q."""
        return np.abs(self._extremes.max(axis=0))

    @property
    def clipped(self) -> np.ndarray:
        """The fraction of the I and Q values that sit at a limit."""
        is_limit = self._is_finely_graded & (self._at_extremes >= max(PILE_UP_COUNT, PILE_UP * self.length))
        is_limit &= self._extremes > 0
        if self._full_scale is not None:
            is_limit |= self._extremes >= self._full_scale
        return (self._at_extremes * is_limit).sum(axis=0) / (2 * self.length)

    @property
    def dead(self) -> np.ndarray:
        """Silent, stuck at one value, or far under the others."""
        powers = self.covariance.diagonal().real
        varying = powers - np.abs(self.means) ** 2
        return (varying <= 1e-6 * powers) | dead_channels(varying)
