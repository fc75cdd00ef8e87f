"""The robust Capon beamformer of Li, Stoica and Wang (IEEE Trans. Signal Processing 51, 2003).

Of the responses within a sphere round the presumed one, it takes that which can hold the most power:

    minimise a^H R^-1 a  subject to  |a - presumed|^2 <= radius^2
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ..model.channels import working_channels
from ..model.covariance import floored_eigen
from .cone import cone_responses
from .settings import Settings

ARRAY_ERRORS = 0.05  # of M; gains of 5% and 4.5 degrees take 0.009 on average, and seldom over 0.04
LARGEST_SPHERE = 0.5  # of M: the half-power edge of the main lobe, beyond which the sphere takes in jammers

_spheres: WeakKeyDictionary[Settings, float] = WeakKeyDictionary()


def weights(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    """w = R^-1 a / (a^H R^-1 a), with a scaled to the norm of a plane wave."""
    used = working_channels(covariance, least=1)
    values, vectors = floored_eigen(covariance[used][:, used])
    presumed = settings.presumed[used] @ vectors.conj()
    response = strongest_response(values, presumed, sphere_share(settings) * len(values))
    direction = response / values
    scale = (np.vdot(response, response).real / len(values)) ** 0.5 / np.vdot(response, direction).real
    result = np.zeros(len(covariance), complex)
    result[used] = vectors @ direction * scale
    return result


def sphere_share(settings: Settings) -> float:
    """radius^2 / M: the most that a plane wave in the sector differs from the look's, plus the array's errors."""
    if settings not in _spheres:
        sector = cone_responses(settings, settings.half_width)
        likeness = abs(settings.presumed.conj() @ sector).min() / settings.array.channels
        _spheres[settings] = min(1 - float(likeness) ** 2 + ARRAY_ERRORS, LARGEST_SPHERE)
    return _spheres[settings]


def strongest_response(values: np.ndarray, presumed: np.ndarray, radius_squared: float) -> np.ndarray:
    """In R's eigenbasis, a = z - z / (1 + t values), where the multiplier t puts a on the sphere.

    1 / |a - z| is concave in t, so Newton's steps rise to the root from t = 0 and never pass it.
    """
    terms, multiplier = list(zip((abs(presumed) ** 2).tolist(), values.tolist(), strict=True)), 0.0
    for _ in range(100):
        squared = slope = 0.0
        for power, value in terms:
            shrink = 1 / (1 + multiplier * value)
            squared += power * shrink**2
            slope += power * shrink**3 * value
        excess = (squared / radius_squared) ** 0.5 - 1
        if excess < 1e-10:
            break
        multiplier += excess * squared / slope
    return presumed * (multiplier * values / (1 + multiplier * values))
