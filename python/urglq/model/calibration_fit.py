"""Fitting one source to what channels have in common, whatever noise each adds."""

from __future__ import annotations

import numpy as np

_STEPS = 100


def one_source(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For ... x M x M covariances: each channel's rms level, the coherences, and the source's shares g of the levels.

    g g^H best matches the coherences off the diagonal, where unequal channel noise cannot bias it.
    """
    levels = np.sqrt(np.maximum(np.einsum("...ii->...i", covariances).real, 1e-300))
    coherences = covariances / (levels[..., :, None] * levels[..., None, :])
    between = coherences * (1 - np.eye(levels.shape[-1]))
    values, vectors = np.linalg.eigh(between)
    shares = vectors[..., -1] * np.sqrt(np.maximum(values[..., -1:], 0))
    for _ in range(_STEPS):
        power = np.abs(shares) ** 2
        others = np.maximum(power.sum(axis=-1, keepdims=True) - power, 1e-12)
        shares = (shares + (between @ shares[..., None])[..., 0] / others) / 2
        shares /= np.maximum(np.abs(shares), 1)
    return levels, coherences, shares


def tapered_spectra(x: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
    """From the lowest frequency up, faded at the ends and at gaps, where channels that differ ring differently."""
    times = np.arange(len(is_whole))
    since = times - np.maximum.accumulate(np.where(is_whole, -np.inf, times))
    until = np.minimum.accumulate(np.where(is_whole, np.inf, times)[::-1])[::-1] - times
    ramps = np.minimum(since, until) / 64, np.minimum(times, times[::-1]) / (len(times) / 8)
    taper = np.prod(np.sin(np.pi / 2 * np.minimum(ramps, 1)) ** 2, axis=0)
    return np.fft.fftshift(np.fft.fft(x * taper, norm="ortho"), axes=1)
