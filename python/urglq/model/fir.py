"""Band weights as one FIR filter for each channel."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from ..kernels.bands import band_taps


def to_fir(weights: ArrayLike) -> np.ndarray:
    """M x (2 bands - 1) complex taps: the very filters that the Beamformer applies.

    Filter each channel with its row, and add: that is the beam, `bands - 1` samples late. The taps are already
    conjugated, so for an FPGA use `to_fixed_point(taps, conjugate=False)`.

    weights: bands x M, for y = w^H x, with band k centred on `numpy.fft.fftfreq(bands)[k]` cycles per sample;
        or M, for one band
    """
    values = np.asarray(weights, dtype=complex)
    if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
        raise DataError(f"weights must be bands x channels finite values; these have the shape {values.shape}")
    return band_taps(np.atleast_2d(values))
