"""Which channels carry something of their own."""

from __future__ import annotations

import numpy as np

from ..thresholds import DEAD_LEVEL, NOISE_FLOOR


def dead_channels(powers: np.ndarray) -> np.ndarray:
    """True where a channel's power is far under the typical one: the upper quartile, since half may be dead."""
    return ~(powers > DEAD_LEVEL * np.sort(powers)[len(powers) * 3 // 4])


def copied_channels(covariance: np.ndarray) -> np.ndarray:
    """True where a channel repeats an earlier one sample for sample: |x_i - x_j|^2 = R_ii + R_jj - 2 Re R_ij = 0."""
    powers = covariance.diagonal().real
    return np.tril(2 * covariance.real >= (1 - NOISE_FLOOR) * (powers + powers[:, None]), -1).any(axis=1)


def working_channels(covariance: np.ndarray, least: int = 2) -> np.ndarray:
    """The indices of all but the dead ones and the copies, whose silence would pass for the noise floor.

    If that leaves fewer than `least`, all of them.
    """
    working = np.flatnonzero(~(dead_channels(covariance.diagonal().real) | copied_channels(covariance)))
    return working if len(working) >= least else np.arange(len(covariance))
