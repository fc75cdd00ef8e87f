"""Keeping a strong source, whose response turns across its band, from passing for two.

A band's covariance is a mean over frequency, R_k = R(f_k) + s^2 R''/2, where s is the band's rms width in bands.
Under a 45 dB jammer on skewed channels, the second term stands over the noise. Nulling it would cost an antenna, and
is needless, because the filter bank's weights turn with the source. The neighbours give R'' = R_k+1 - 2 R_k + R_k-1.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..kernels.bands import band_kernels, taper

_MARGIN = 4.0  # times a covariance's relative scatter: this much of the term stays, so that R stays positive
_MOST_UNLIKE = 0.4  # in log det R, which no turning changes: beyond it, the neighbours hear other sources


def without_spread(covariances: np.ndarray, samples: float) -> np.ndarray:
    """... x bands x M x M covariances, each of `samples` independent samples, as they are at the bands' centres."""
    left = _MARGIN / samples**0.5
    if left >= 1:
        return covariances
    matrices = np.ascontiguousarray(covariances, complex)
    out, (bands, channels) = np.empty_like(matrices), matrices.shape[-3:-1]
    factor = (1 - left) * _width_squared(bands) / 2
    band_kernels().without_spread(matrices, bands, channels, factor, left / 2, _MOST_UNLIKE, out)
    return out


@cache
def _width_squared(bands: int) -> float:
    """From the taper's slope: the mean of f^2 is the energy of g' / 2 pi over that of g."""
    g = taper(bands)
    return float(((np.roll(g, 1) - g) ** 2).sum() / (g @ g) * (bands / (2 * np.pi)) ** 2)
