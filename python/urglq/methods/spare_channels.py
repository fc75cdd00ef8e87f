"""The channels that a method of least power may use. It would put all its weight on a silent one."""

from __future__ import annotations

import numpy as np

from .channels import dead_channels


def own_channels(covariance: np.ndarray) -> np.ndarray:
    """The ascending indices of those that are neither dead nor, sample for sample, the copy of an earlier one."""
    powers = covariance.diagonal().real
    alive = ~dead_channels(powers)
    same = powers + powers[:, None] - 2 * covariance.real <= 1e-12 * powers
    return np.flatnonzero(alive & (same.argmax(axis=0) == np.arange(len(powers))))
