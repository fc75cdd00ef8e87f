"""The NumPy twins of the native filter bank, lib/bands/binding.cc."""

from __future__ import annotations

import numpy as np
import scipy.fft

from .plain import find_extremes

__all__ = ["filter_segments", "find_extremes", "measure_bands", "without_spread"]

_VALUES_PER_PASS = 1 << 15  # stays in the cache
_LARGEST_SAMPLE = 1e30


@np.errstate(all="ignore")
def measure_bands(
    streams: list[np.ndarray], snapshots: int, windows: int, parts: int, taper: np.ndarray, sums: np.ndarray, _: int
) -> None:
    channels, bands = len(streams), len(taper) // 4
    frames, step = snapshots // bands - 1, max(64, _VALUES_PER_PASS // (channels * bands))
    rise, fall = taper.reshape(2, -1)
    for window in range(windows):
        for first in range(0, frames, step):
            start = window * snapshots + first * bands
            stop = start + (min(step, frames - first) + 1) * bands
            x = np.stack([stream[start:stop] for stream in streams]).view(np.float32).reshape(channels, -1, 2 * bands)
            spectra = scipy.fft.fft((x[:, :-1] * rise + x[:, 1:] * fall).view(np.complex64), overwrite_x=True)
            z = np.ascontiguousarray(spectra.transpose(2, 0, 1), complex)
            sums[window, 0, :, :channels] += z @ z.conj().swapaxes(1, 2) / frames
            sums[window, 0, :, channels] += z.sum(axis=2) / frames


@np.errstate(all="ignore")
def filter_segments(
    past: np.ndarray,
    streams: list[np.ndarray],
    taps: np.ndarray,
    edges: np.ndarray,
    sets: np.ndarray,
    beams: int,
    bands: int,
    size: int,
    out: np.ndarray,
    _: int,
) -> int:
    x, zeroed = np.concatenate((past, streams), axis=1), 0
    for k, index in enumerate(sets):
        if k == 0 or index != sets[k - 1]:
            responses = np.array([scipy.fft.fft(own, size) for own in taps[index]])
        samples, beam = x[:, edges[k] : edges[k + 1] + 2 * bands], out[:, edges[k] : edges[k + 1]]
        if _convolve(samples, responses, bands, beam):
            continue
        # One bad sample has spoilt the whole transform. Leave that instant out of every channel, so that nulls hold.
        bad = ~(abs(samples) < _LARGEST_SAMPLE).all(axis=0)
        if _convolve(np.where(bad, np.complex64(0), samples), responses, bands, beam):
            zeroed += int(bad[bands:-bands].sum())
        else:
            beam[:] = 0
            zeroed += beam.shape[1]
    return zeroed


def _convolve(samples: np.ndarray, responses: np.ndarray, bands: int, out: np.ndarray) -> bool:
    """Beam by beam, since SciPy 1.18 rounds a transform differently in a batch."""
    spectra = (scipy.fft.fft(samples, responses.shape[-1]) * responses).sum(axis=1)
    for beam, spectrum in zip(out, spectra, strict=True):
        beam[:] = scipy.fft.ifft(spectrum, overwrite_x=True)[2 * bands - 1 : samples.shape[1] - 1]
    return bool(np.isfinite(out).all())


@np.errstate(all="ignore")
def without_spread(
    covariances: np.ndarray, bands: int, channels: int, factor: float, least: float, most_unlike: float, out: np.ndarray
) -> None:
    """Less `factor` times the second difference, where the neighbours are alike and `least` of each power stays."""
    bend = np.roll(covariances, 1, axis=-3) + np.roll(covariances, -1, axis=-3) - 2 * covariances
    centred = covariances - factor * bend
    volumes, rest = _log_determinants(np.stack((covariances, centred - least * covariances)))
    alike = abs(np.roll(volumes, 1, axis=-1) - volumes) < most_unlike
    sound = alike & np.roll(alike, -1, axis=-1) & np.isfinite(rest)
    out[:] = np.where(sound[..., None, None], centred, covariances)


def _log_determinants(matrices: np.ndarray) -> np.ndarray:
    """By Cholesky's elimination. Not finite for a matrix that is not positive definite, where NumPy's would raise."""
    rest, total = np.moveaxis(matrices, (-2, -1), (0, 1)).copy(), np.zeros(matrices.shape[:-2])
    while len(rest):
        total += np.log(rest[0, 0].real)
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / rest[0, 0].real)
    return total
