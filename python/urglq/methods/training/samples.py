"""The covariance of a training recording."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np

from ... import kernels
from ...errors import DataError, SettingError, UrglqWarning
from ...kernels.bands import measure_bands
from ..settings import Settings

_PIECE = 4096  # samples at least: a bad sample costs one piece


def training_covariance(chunks: Iterable[np.ndarray], settings: Settings) -> tuple[np.ndarray, int]:
    """[bands x] M x M, and the samples behind it: the arguments of `train`.

    chunks: each is channels x count samples without the wanted signal
    settings: those of the solver
    """
    channels, bands = settings.array.channels, settings.bands
    total, count, skipped = np.zeros((bands, channels, channels), complex), 0, 0
    for chunk in chunks:
        if chunk.ndim != 2 or len(chunk) != channels:
            raise SettingError(f"training must be {channels} channels x samples, not {chunk.shape}")
        if chunk.shape[1] < 2 * bands:
            continue
        for piece in np.array_split(chunk, max(1, chunk.shape[1] // max(_PIECE, 64 * bands)), axis=1):
            streams, size = list(np.ascontiguousarray(piece, np.complex64)), piece.shape[1]
            measures = measure_bands(streams, size, bands) if bands > 1 else kernels.measure(streams, size)
            if np.isfinite(measures.covariances).all() and measures.covariances.any():
                total, count = total + size * measures.covariances[0], count + size
            else:
                skipped += size
    if count < (least := 4 * channels * bands):
        raise DataError(f"training needs at least {least} samples that are finite and not all zero; it has {count}")
    if skipped:
        notice = f"{skipped} training samples are left out, in pieces that are all zeros or not finite"
        warnings.warn(notice, UrglqWarning, stacklevel=2)
    return (total if bands > 1 else total[0]) / count, count
