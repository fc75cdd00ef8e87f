"""The filter bank: a covariance for each of B bands, and the beam from each band's weights.

Band k is centred on numpy.fft.fftfreq(B)[k] cycles per sample. One taper g[t], |t| < B, serves both ways:

    band k's samples    z_k[n] = sum_t g[t] x[nB + t] exp(-j 2 pi k t / B)
    the beam            y[n] = sum_t h[t] x[n - t],   h[t] = g[t] mean_k(conj(w_k) exp(j 2 pi k t / B))

So a band's weights act on just the frequencies that its covariance has seen, and the response passes smoothly from
band to band. Equal weights leave only h[0], and the input comes back exactly.
"""

from __future__ import annotations

import importlib
import warnings
from functools import cache
from typing import Any

import numpy as np

from ..errors import SettingError, UrglqWarning, check_int
from . import Measures, native, plain

MAX_BANDS = 1024
_KAISER_BETA = 11.0  # sidelobes of -82 dB, from 1.8 bands off the centre
_LEAST_FRAMES = 15


def check_band_count(bands: Any) -> int:
    count = check_int("bands", bands, 1, MAX_BANDS)
    if count & (count - 1):
        raise SettingError(f"bands must be 1 or a power of two up to {MAX_BANDS}, not {count}")
    return count


def check_bands(bands: Any, snapshots: float, channels: int) -> int:
    """With only 2 M frames, sampling a band's covariance already costs 3 dB."""
    count = check_band_count(bands)
    least = count * (max(2 * channels, _LEAST_FRAMES) + 1)
    if count > 1 and snapshots < least:
        raise SettingError(
            f"snapshots must be at least {least} for {count} bands on {channels} channels, not {snapshots:.0f}; "
            f"{1024 * count} would do well"
        )
    return count


@cache
def taper(bands: int) -> np.ndarray:
    """g[t] from t = -B, where it is zero, to B - 1."""
    values = np.kaiser(2 * bands + 1, _KAISER_BETA)[:-1]
    values[0] = 0
    values.setflags(write=False)
    return values


def independent_samples(snapshots: float, bands: int) -> float:
    """In one band of one window of white noise. Each frame shares a little with its two neighbours."""
    g = taper(bands)
    shared = g[:bands] @ g[bands:] / (g @ g)
    return float((snapshots // bands - 1) / (1 + 2 * shared**2))


def band_taps(weights: np.ndarray) -> np.ndarray:
    """... x bands x M weights -> ... x M x (2 bands - 1) taps h[t], from t = 1 - B."""
    bands = weights.shape[-2]
    cycle = np.fft.ifft(weights.conj().swapaxes(-1, -2))
    return np.concatenate((cycle[..., 1:], cycle), axis=-1) * taper(bands)[1:]


def measure_bands(streams: list[np.ndarray], snapshots: int, bands: int, threads: int = 1) -> Measures:
    """As `measure`, with windows x bands x M x M covariances and windows x bands x M means.

    White noise has its whole power in every band. The means are zero in the bands that 0 Hz does not reach.
    """
    windows, channels = len(streams[0]) // snapshots, len(streams)
    # Threads share a window by parts, which are cut by its size alone so that the rounding stays the same.
    parts = max(1, min(4, snapshots // (256 * bands)))
    sums = np.zeros((windows, parts, bands, channels + 1, channels), complex)
    extremes = np.empty((windows, channels, 4), np.float32)
    band_kernels().measure_bands(streams, snapshots, windows, parts, _frame_taper(bands), sums, threads)
    band_kernels().find_extremes(streams, snapshots, windows, extremes)
    with np.errstate(all="ignore"):
        total = sums.sum(axis=1)
    total[:, 2:-1, channels] = 0
    covariances, means = total[:, :, :channels].copy(), total[:, :, channels].copy()
    return Measures(covariances, means, extremes, 2 * plain.examined_samples(snapshots))


class BandFilter:
    """Applies each window's band weights to a stream. Output n belongs to input n, however the input is cut.

    delay: the samples that are still inside after a whole window
    longest_delay: the most that are inside at any time
    zeroed: counts the samples that were NaN or infinite, and were taken as zero
    """

    def __init__(self, channels: int, bands: int, snapshots: int) -> None:
        self._channels, self._bands, self._snapshots = channels, bands, snapshots
        self._size = max(1024, 8 * bands)  # of the transform
        # Segments lie alike in every window. The last, which must wait for the next window's samples, is short.
        self._starts = np.append(np.arange(0, snapshots - bands, self._size - 2 * bands), snapshots - bands)
        self.delay = bands
        self.longest_delay = bands + int(np.diff(self._starts).max()) - 1
        self.zeroed = 0
        self.reset()

    def reset(self) -> None:
        """Drop what is inside. The next sample starts a window, with silence before it."""
        self._past = np.zeros((self._channels, self._bands), np.complex64)
        self._done = 0  # outputs so far, of the first unfinished window
        self._taps = np.empty(0, np.complex64)  # of each unfinished window
        self._beams: tuple[int, ...] = ()

    @property
    def waiting(self) -> int:
        """The samples that have gone in and not come out."""
        return self._past.shape[1] - self._bands

    def push(self, streams: list[np.ndarray], rows: np.ndarray, threads: int = 1) -> np.ndarray:
        """The outputs that these samples finish. `rows` has the weights of each window that the samples touch.

        Rows of windows x bands x M give one stream, and windows x beams x bands x M give beams x samples.
        """
        given, count = self._done + self.waiting, len(streams[0])
        if count:
            first, last = given // self._snapshots, (given + count - 1) // self._snapshots
            taps = band_taps(rows[: last + 1 - first]).astype(np.complex64, order="C")
            self._beams = rows.shape[1:-2]
            taps = taps.reshape(last + 1 - first, -1, self._channels, 2 * self._bands - 1)
            self._taps = np.concatenate((self._taps[:first], taps)) if first else taps
        edges = self._edges(given + count - self._bands)
        out = self._filter(streams, edges, threads)
        used, kept = out.shape[-1], self._past.shape[1]
        self._past = np.concatenate((self._past[:, used:], [x[max(0, used - kept) :] for x in streams]), axis=1)
        finished, self._done = divmod(self._done + used, self._snapshots)
        self._taps = self._taps[finished:]
        return out

    def flush(self) -> np.ndarray:
        """The waiting samples, as if silence followed them. Then a reset."""
        end = self._done + self.waiting
        silence = np.zeros((self._channels, self._bands), np.complex64)
        out = self._filter(list(silence), np.union1d(self._edges(end), [end]), 1)
        self.reset()
        return out

    def _edges(self, limit: int) -> np.ndarray:
        """Of the segments that end by `limit`, counted from the start of the first unfinished window."""
        limit = max(limit, self._done)
        grid = np.add.outer(np.arange(0, limit + 1, self._snapshots), self._starts).ravel()
        return grid[(grid >= self._done) & (grid <= limit)]

    def _filter(self, streams: list[np.ndarray], edges: np.ndarray, threads: int) -> np.ndarray:
        out = np.empty((*self._beams, edges[-1] - self._done), np.complex64)
        streams = [np.ascontiguousarray(stream) for stream in streams]
        if out.size:
            beams = self._taps.shape[1]
            cuts = (edges - self._done).astype(np.intc), (edges[:-1] // self._snapshots).astype(np.intc)
            sizes = beams, self._bands, self._size
            self.zeroed += band_kernels().filter_segments(
                self._past, streams, self._taps, *cuts, *sizes, out.reshape(beams, -1), threads
            )
        return out


@cache
def _frame_taper(bands: int) -> np.ndarray:
    """With unit energy, and each value twice: for I and for Q."""
    return np.repeat(taper(bands) / np.linalg.norm(taper(bands)), 2).astype(np.float32)


@cache
def native_bands() -> Any:
    """The filter bank's extension module, or None if it does not load."""
    try:
        return importlib.import_module(".._native_bands", __package__)
    except Exception as error:  # a broken extension fails in more ways than ImportError
        notice = f"the native filter bank did not load ({error}); bands run on NumPy, which is slower. It needs FFTW."
        warnings.warn(notice, UrglqWarning, stacklevel=2)
        return None


def band_kernels() -> Any:
    """The extension, or its NumPy twin."""
    return (native() and native_bands()) or importlib.import_module(".plain_bands", __package__)
