"""Noticing, with one weight for each channel, that a jammer's response changes across the band."""

from __future__ import annotations

import numpy as np

from ..kernels.bands import measure_bands
from .status import Doubt

_BANDS = 16
_MOST_SAMPLES = 16384
_SAME_RESPONSE = 0.7  # the least share that two bands' strongest responses have in common, if they are one source's
_SAME_POWER = 3.0  # and the greatest ratio of their powers
_NULLED = 0.1  # of the weights' gain on noise
_ESCAPES = 0.25  # from band to band; over the whole band, such a turn leaks about three times the noise
_RUN = 5  # steps in a row; where one jammer ends and another begins, the response moves in at most three


@np.errstate(all="ignore")
def wideband_doubt(streams: list[np.ndarray], weights: np.ndarray) -> Doubt | None:
    """A doubt if the strongest jammer, as each band hears it, escapes the null of the next.

    With u a band's strongest response and p its power, p_l u_k^H R_l^-1 u_k is 1 on like channels.
    None also where the samples are too few to tell: under 128 for each channel.
    """
    channels, count = len(streams), min(len(streams[0]), _MOST_SAMPLES)
    if count < 8 * _BANDS * channels:
        return None
    covariances = measure_bands([stream[:count] for stream in streams], count, _BANDS).covariances[0]
    if not np.isfinite(covariances).all():
        return None
    powers, vectors = np.linalg.eigh(np.fft.fftshift(covariances, axes=0))
    strongest, peaks = vectors[:, :, -1], powers[:, -1]
    turning = abs(strongest[1:] @ weights.conj()) ** 2 < _NULLED * np.vdot(weights, weights).real
    chance = 4 * channels * _BANDS / count
    for this, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        shares = abs(np.einsum("km,kmi->ki", strongest[this].conj(), vectors[other])) ** 2
        turning &= (shares[:, -1] > _SAME_RESPONSE) & (peaks[this] < _SAME_POWER * peaks[other])
        turning &= (shares / np.maximum(powers / peaks[:, None], 1e-6)[other]).sum(axis=1) > 1 + _ESCAPES + chance
    if not np.lib.stride_tricks.sliding_window_view(turning, _RUN).all(axis=1).any():
        return None
    return Doubt(
        "wideband",
        "a jammer's response changes across the band, from unlike channels or from echoes, so one weight for each "
        "channel cannot null it well; setting bands would help",
    )
