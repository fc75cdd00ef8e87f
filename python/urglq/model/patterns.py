"""What an array hears from each direction, and what a set of weights does to it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import check_int
from .array import Array
from .covariance import NOISE_FLOOR, check_shape, floored_eigen, floored_inverse, normalised, quadratic_forms


def decibels(power: ArrayLike) -> np.ndarray:
    """10 log10, with zero at -300 dB."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def capon_spectrum(covariance: ArrayLike, array: Array, angles: ArrayLike) -> np.ndarray:
    """Power from each angle, linear and in the units of the covariance.

    covariance: M x M, mean(x x^H).
    array: the Array of M elements.
    angles: degrees, at the array's elevation.
    """
    matrix, level = normalised(check_shape(covariance, array))
    return level / quadratic_forms(floored_inverse(matrix), array.steering(angles))


def music_spectrum(covariance: ArrayLike, array: Array, angles: ArrayLike, sources: int) -> np.ndarray:
    """The MUSIC pseudo-spectrum, linear: 1 far from every source, and large at one.

    covariance: M x M, mean(x x^H).
    array: the Array of M elements.
    angles: degrees, at the array's elevation.
    sources: how many there are, 0 to M-1.
    """
    noise_dimensions = array.channels - check_int("sources", sources, 0, array.channels - 1)
    _, vectors = floored_eigen(normalised(check_shape(covariance, array))[0])
    outside = np.abs(vectors[:, :noise_dimensions].conj().T @ array.steering(angles)) ** 2
    return 1 / np.maximum(outside.sum(axis=0) / array.channels, NOISE_FLOOR)


def beam_pattern(weights: ArrayLike, array: Array, angles: ArrayLike) -> np.ndarray:
    """Power gain |w^H a|^2 toward each angle, linear.

    weights: M complex numbers, for y = w^H x.
    array: the Array of M elements.
    angles: degrees, at the array's elevation.
    """
    return np.abs(np.conj(weights) @ array.steering(angles)) ** 2


def sinr_db(weights: ArrayLike, wanted: ArrayLike, unwanted: ArrayLike) -> float:
    """The signal to interference-plus-noise ratio of the output, in dB.

    weights: M complex numbers, for y = w^H x.
    wanted: M x M, the covariance of the wanted signal alone.
    unwanted: M x M, that of the interference and the noise, in the same units.
    """
    w = np.asarray(weights, dtype=complex)
    return float(decibels(quadratic_forms(np.asarray(wanted), w) / quadratic_forms(np.asarray(unwanted), w)))
