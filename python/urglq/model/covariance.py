"""Sample covariance, and the checks that every user of one needs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..errors import MAX_CHANNELS, DataError, SettingError
from ..thresholds import NOISE_FLOOR
from .array import Array


def sample_covariance(samples: ArrayLike) -> np.ndarray:
    """R[i, j] = mean(x_i conj(x_j)), in double precision.

    samples: channels x snapshots, with 1 to 64 channels.
    """
    x = np.asarray(samples)
    if x.ndim != 2 or not 1 <= len(x) <= MAX_CHANNELS or x.shape[1] == 0:
        raise SettingError(f"samples must be channels x snapshots with 1 to {MAX_CHANNELS} channels, not {x.shape}")
    if x.dtype == np.complex64:
        covariance = kernels.covariances(list(np.ascontiguousarray(x)), x.shape[1])[0]
        if 1e-28 < covariance.trace().real < 1e36:  # beyond these, single-precision products underflow or overflow
            return covariance
    x = x.astype(complex, copy=False)
    return x @ x.conj().T / x.shape[1]


def check_shape(covariance: ArrayLike, array: Array) -> np.ndarray:
    matrix = np.asarray(covariance, dtype=complex)
    if matrix.shape != (array.channels, array.channels):
        raise SettingError(f"covariance must be {array.channels} x {array.channels} for this array, not {matrix.shape}")
    return matrix


def normalised(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """The Hermitian part scaled to a mean channel power of 1, and that mean power."""
    level = float(covariance.trace().real) / len(covariance)
    if not (1e-300 < level < 1e300 and np.isfinite(covariance).all()):
        raise DataError("the covariance is zero or not finite")
    scaled = covariance / (2 * level)
    return scaled + scaled.conj().T, level


def smallest_power(eigenvalues: np.ndarray) -> float:
    """The first of a normalised covariance's ascending eigenvalues, kept clear of zero and of rounding."""
    return float(max(eigenvalues[0], -2 * eigenvalues[0], NOISE_FLOOR))


def floored_eigen(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending, positive eigenvalues and the eigenvectors of a normalised covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return np.maximum(values, smallest_power(values)), vectors


def floored_inverse(covariance: np.ndarray) -> np.ndarray:
    values, vectors = floored_eigen(covariance)
    return (vectors / values) @ vectors.conj().T


def quadratic_forms(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """v^H matrix v for one vector, or for each column."""
    return (vectors.conj() * (matrix @ vectors)).sum(axis=0).real
