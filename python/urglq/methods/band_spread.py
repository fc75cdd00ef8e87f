"""Keeping a strong source, whose response turns across its band, from passing for two.

A band's covariance is a mean over frequency, R_k = R(f_k) + s^2 R''/2, where s is the band's rms width in bands.
Under a 45 dB jammer on skewed channels, the second term stands over the noise. Nulling it would cost an antenna, and
is needless, because the filter bank's weights turn with the source. The neighbours give R'' = R_k+1 - 2 R_k + R_k-1.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..kernels.bands import taper

_MARGIN = 4.0  # times a covariance's relative scatter: this much of the term stays, so that R stays positive
_MOST_UNLIKE = 0.4  # in log det R, which no turning changes: beyond it, the neighbours hear other sources


@np.errstate(all="ignore")
def without_spread(covariances: np.ndarray, samples: float) -> np.ndarray:
    """... x bands x M x M covariances, each of `samples` independent samples, as they are at the bands' centres."""
    left = _MARGIN / samples**0.5
    if left >= 1:
        return covariances
    bend = np.roll(covariances, 1, axis=-3) + np.roll(covariances, -1, axis=-3) - 2 * covariances
    centred = covariances - (1 - left) * _width_squared(covariances.shape[-3]) / 2 * bend
    volumes, rest = _log_determinants(np.stack((covariances, centred - left / 2 * covariances)))
    alike = abs(np.roll(volumes, 1, axis=-1) - volumes) < _MOST_UNLIKE
    sound = alike & np.roll(alike, -1, axis=-1) & np.isfinite(rest)
    return np.where(sound[..., None, None], centred, covariances)


@cache
def _width_squared(bands: int) -> float:
    """From the taper's slope: the mean of f^2 is the energy of g' / 2 pi over that of g."""
    g = taper(bands)
    return float(((np.roll(g, 1) - g) ** 2).sum() / (g @ g) * (bands / (2 * np.pi)) ** 2)


def _log_determinants(matrices: np.ndarray) -> np.ndarray:
    """By Cholesky's elimination. Not finite for a matrix that is not positive definite, where NumPy's would raise."""
    rest, total = np.moveaxis(matrices, (-2, -1), (0, 1)).copy(), np.zeros(matrices.shape[:-2])
    while len(rest):
        total += np.log(rest[0, 0].real)
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / rest[0, 0].real)
    return total
