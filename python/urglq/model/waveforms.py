"""The emitters' waveforms at unit power: their samples, and the autocorrelations that the true SINR needs."""

from __future__ import annotations

import functools

import numpy as np

from .emitters import Emitter

_BLOCK = 1 << 14  # filtering whole blocks makes the rounding the same however the samples are asked for
_PULSE = 4  # symbols that one phase step of fm or gmsk takes
_SPREAD = np.sqrt(np.log(2)) / (2 * np.pi * 0.3)  # of the Gaussian filter with BT = 0.3, in symbols
_FM_STEP = 1.5  # rms radians per symbol
_MEMORY = 32  # symbols after which fm and gmsk have forgotten their phase: exp(-32 * 1.5^2 / 2)


def white_noise(rng: np.random.Generator, count: int) -> np.ndarray:
    return (rng.standard_normal(2 * count, dtype=np.float32) * np.float32(0.5**0.5)).view(np.complex64)


class Waveform:
    """One emitter's baseband samples, piece by piece, before its carrier offset and its bursts."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._position = rng, 0
        self._symbol = np.complex64(0)
        self._steps, self._phase = np.zeros(_PULSE), 0.0
        self._filtered: tuple[str, int, float] | None = None
        self._held = self._ready = np.empty(0, np.complex64)

    def __call__(self, emitter: Emitter, count: int) -> np.ndarray:
        if emitter.bandwidth == 1:
            return self._unfiltered(emitter, count)
        from scipy.signal import fftconvolve  # slow to import

        taps = _band_filter(*_shape(emitter))
        if self._filtered != _shape(emitter):
            self._filtered, self._ready = _shape(emitter), self._ready[:0]
            self._held = self._unfiltered(emitter, len(taps) - 1)
        pieces = [self._ready]
        for _ in range(len(self._ready), count, _BLOCK):
            joined = np.concatenate([self._held, self._unfiltered(emitter, _BLOCK)])
            self._held = joined[_BLOCK:]
            pieces.append(fftconvolve(joined.astype(complex), taps, "valid").astype(np.complex64))
        samples, self._ready = np.split(np.concatenate(pieces), [count])
        return samples

    def _unfiltered(self, emitter: Emitter, count: int) -> np.ndarray:
        first, self._position = self._position, self._position + count
        if emitter.waveform == "noise":
            return white_noise(self._rng, count)
        if emitter.waveform == "tone":
            return np.ones(count, np.complex64)
        within = (first + np.arange(count)) % emitter.samples_per_symbol
        numbers, fresh = np.cumsum(within == 0), int((within == 0).sum())  # symbol 0 began in an earlier piece
        if emitter.waveform == "qpsk":
            symbols = np.exp(0.5j * np.pi * (np.floor(4 * self._rng.random(fresh)) + 0.5))
            symbols = np.append(self._symbol, symbols).astype(np.complex64)
            self._symbol = symbols[-1]
            return symbols[numbers]
        if emitter.waveform == "fm":
            steps = np.append(self._steps, _FM_STEP * self._rng.standard_normal(fresh))
        else:
            steps = np.append(self._steps, np.pi * (np.floor(2 * self._rng.random(fresh)) - 0.5))
        finished = np.cumsum(np.append(self._phase, steps[:fresh]))
        self._steps, self._phase = steps[fresh:], finished[-1]
        phases = finished[numbers]  # phase(t) = sum over k of step[k] q(t - k)
        for age, pulse in enumerate(_sampled_pulse(emitter.samples_per_symbol)):
            phases += steps[numbers + _PULSE - 1 - age] * pulse[within]
        return np.exp(1j * phases).astype(np.complex64)


def autocorrelation(emitter: Emitter, count: int) -> np.ndarray:
    """mean(s[t + lag] conj s[t]) for lags from 0, over the power while it is on. An input is taken to be white."""
    lags = np.arange(count)
    if emitter.bandwidth == 1:
        values = _unfiltered_autocorrelation(emitter.waveform, emitter.samples_per_symbol, lags)
    else:
        taps = _band_filter(*_shape(emitter))
        values = _through(taps, emitter.waveform, emitter.samples_per_symbol, count)
    if bursts := emitter.bursts:
        apart = lags % bursts.period
        overlap = np.maximum(bursts.length - apart, 0) + np.maximum(bursts.length - (bursts.period - apart), 0)
        values = values * overlap / bursts.length
    return values * np.exp(2j * np.pi * emitter.offset * lags)


def _shape(emitter: Emitter) -> tuple[str, int, float]:
    return emitter.waveform, emitter.samples_per_symbol, emitter.bandwidth


@functools.lru_cache(64)
def _band_filter(waveform: str, samples_per_symbol: int, bandwidth: float) -> np.ndarray:
    """A low-pass, 6 dB down at the band's edges and 80 dB down a tenth further out, that keeps the power."""
    reach = round(25 / bandwidth)
    taps = np.sinc(bandwidth * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, 8)
    return taps / np.sqrt(_through(taps, waveform, samples_per_symbol, 1)[0])


def _through(taps: np.ndarray, waveform: str, samples_per_symbol: int, count: int) -> np.ndarray:
    from scipy.signal import fftconvolve

    lags = np.abs(np.arange(1 - len(taps), count + len(taps) - 1))
    before = _unfiltered_autocorrelation(waveform, samples_per_symbol, lags)
    return fftconvolve(before, fftconvolve(taps, taps[::-1]), "valid")


def _unfiltered_autocorrelation(waveform: str, samples_per_symbol: int, lags: np.ndarray) -> np.ndarray:
    if waveform in ("noise", "input"):
        return (lags == 0).astype(float)
    if waveform == "tone":
        return np.ones(len(lags))
    if waveform == "qpsk":
        return np.maximum(1 - lags / samples_per_symbol, 0)
    values, near = np.zeros(len(lags)), lags < _MEMORY * samples_per_symbol
    apart = lags[near] / samples_per_symbol
    places = min(samples_per_symbol, 16)  # in a symbol, to average over
    ages = np.arange(-int(apart.max()) - 1, _PULSE)[:, None]
    for start in np.arange(places) / places:
        turns = _phase_pulse(start + ages + apart) - _phase_pulse(start + ages)
        each = np.exp(-0.5 * (_FM_STEP * turns) ** 2) if waveform == "fm" else np.cos(np.pi / 2 * turns)
        values[near] += each.prod(axis=0) / places  # the steps are independent
    return values


@functools.lru_cache(4)
def _sampled_pulse(samples_per_symbol: int) -> np.ndarray:
    return _phase_pulse(np.arange(_PULSE * samples_per_symbol) / samples_per_symbol).reshape(_PULSE, -1)


def _phase_pulse(symbols: np.ndarray) -> np.ndarray:
    """q: a ramp from 0 to 1 that is one symbol long, through the Gaussian filter."""
    from scipy.special import ndtr

    def smoothed_ramp(time: np.ndarray) -> np.ndarray:
        return time * ndtr(time / _SPREAD) + _SPREAD * np.exp(-0.5 * (time / _SPREAD) ** 2) / np.sqrt(2 * np.pi)

    centred = symbols - _PULSE / 2
    return np.where(abs(centred) < _PULSE / 2, smoothed_ramp(centred + 0.5) - smoothed_ramp(centred - 0.5), centred > 0)
