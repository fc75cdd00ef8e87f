"""Finding the delays between channels from a pilot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import DataError

# Coherences here are squared.
_HEARD = 0.1  # what the weakest usable pilot still shows when it is half a sample off
_TONE_LIKE = 0.1  # mean coherence, over the peak: one over the number of tones
_RIVAL_PEAK = 0.8  # a peak this near the highest may be a repeat of the pilot
_BEAT_PEAK = 0.3  # and one this near may be a beat between two narrow signals
_FRACTIONS = np.linspace(-1, 1, 201)
_BANDS = 512
_FAINT = 0.02  # of the power of the bands that hold half of it


class Aligned(NamedTuple):
    """A pilot with its channels in step."""

    samples: np.ndarray
    is_whole: np.ndarray  # False where some channel lost its sample, and all are zero
    delays: np.ndarray  # the whole samples taken out
    fractions: np.ndarray  # and the rest
    centre: float  # the frequency, in cycles per sample, whose phase the fractions leave alone
    caveats: list[str]
    is_doubtful: np.ndarray  # for each channel, whether its delay is unsure
    is_tone: bool = False


def align(x: np.ndarray, is_lost: np.ndarray, assumed: np.ndarray) -> Aligned:
    """`assumed` delays hold where the pilot cannot show them."""
    reference, coherences, heard = _hearing(x)
    if not heard.any() or any(map(_is_tone_like, coherences[heard])):
        fate = "the earlier ones are kept" if assumed.any() else "they are taken as zero"
        caveat = f"the pilot is a tone or nearly so, which cannot show delays as a wide-band one does, so {fate}"
        zeros = np.zeros(len(x))
        return Aligned(*_overlap(x, is_lost, assumed), assumed, zeros, 0.0, [caveat], zeros == 0, is_tone=True)
    delays, doubtful = np.zeros(len(x), int), np.zeros(len(x), bool)
    for channel in np.flatnonzero(heard):
        usual = assumed[channel] - assumed[reference]
        delays[channel], doubtful[channel] = _best_lag(coherences[channel], usual, x.shape[1])
    delays -= delays.min()
    overlap, is_whole = _overlap(x, is_lost, delays)
    samples, fractions, centre = _without_fractions(overlap, reference)
    caveats = []
    if any(len(_peaks(coherence, _RIVAL_PEAK)) > 1 for coherence in coherences[heard]):
        caveats.append("the pilot repeats, so the nearest delays that fit were taken")
    if doubtful.any():
        caveats.append(f"{channels_named(doubtful)}: the pilot is too narrow to fix the delay to one sample")
    return Aligned(samples, is_whole[: samples.shape[1]], delays, fractions, centre, caveats, doubtful)


def is_heard(x: np.ndarray) -> bool:
    """Whether channels have a signal in common, at any delay."""
    return bool(_hearing(x)[2].any())


def _hearing(x: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    for reference in (0, 1):  # if channel 0 is dead, the refusal should name it alone
        coherences = _coherences(x, reference)
        heard = (coherences.max(axis=1) > _HEARD) & (np.arange(len(x)) != reference)
        if heard.any():
            break
    return reference, coherences, heard


def channels_named(chosen: np.ndarray) -> str:
    if chosen.all():
        return "all channels"
    return f"channel{'s' if chosen.sum() > 1 else ''} {', '.join(map(str, np.flatnonzero(chosen)))}"


def _coherences(x: np.ndarray, reference: int) -> np.ndarray:
    """channels x lags, against the middle half of the reference. Lag 0 is central."""
    count = x.shape[1]
    reach = count // 4
    span = count - 2 * reach
    middle = x[reference, reach : reach + span]
    template = np.fft.fft(middle, count).conj() / max(float(np.linalg.norm(middle)), 1e-150)
    coherences = np.empty((len(x), 2 * reach + 1))
    for row, coherence in zip(x, coherences, strict=True):
        products = np.abs(np.fft.ifft(np.fft.fft(row) * template)[: len(coherence)]) ** 2
        running = np.append(0, np.cumsum(np.abs(row) ** 2))
        coherence[:] = products / np.maximum(running[span:] - running[:-span], 1e-9 * running[-1])
    return np.minimum(coherences, 1 - 1e-9)


def _peaks(coherence: np.ndarray, level: float) -> list[np.ndarray]:
    """The runs of places that reach this fraction of the highest."""
    high = np.flatnonzero(coherence >= level * coherence.max())
    return np.split(high, np.flatnonzero(np.diff(high) > 1) + 1)


def _is_tone_like(coherence: np.ndarray) -> bool:
    """Whether the pilot is a few spectral lines. Some lag fits those, even if they are separate sources."""
    beats = [_peaks(coherence, level) for level in (_BEAT_PEAK, _RIVAL_PEAK)]
    spans = [coherence, *(coherence[peaks[0][0] : peaks[-1][-1] + 1] for peaks in beats if len(peaks) > 1)]
    return any(span.mean() > _TONE_LIKE * coherence.max() for span in spans)


def _best_lag(coherence: np.ndarray, usual: int, count: int) -> tuple[int, bool]:
    """The top of the peak nearest to `usual`, and whether that top is too flat to be sure of."""
    centre = len(coherence) // 2
    peak = min(_peaks(coherence, _RIVAL_PEAK), key=lambda places: np.abs(places - centre - usual).min())
    misfit, lags = 1 - coherence[peak], peak - centre
    tied = lags[misfit <= misfit.min() * (1 + 4 / np.sqrt(count))]  # within sampling noise
    is_flat = len(tied) > 2
    return usual if is_flat and usual in tied else lags[misfit.argmin()], is_flat


def _overlap(x: np.ndarray, is_lost: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = x.shape[1] - delays.max()
    if count < x.shape[1] // 2:
        raise DataError(f"{x.shape[1]} samples are too few for a delay of {delays.max()}")
    is_whole = ~np.any([is_lost[delay : delay + count] for delay in delays], axis=0)
    return np.array([row[delay : delay + count] for row, delay in zip(x, delays, strict=True)]) * is_whole, is_whole


def _without_fractions(x: np.ndarray, reference: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The samples without what is left of each delay, which would pass for noise; those delays; and the centre.

    The phase stays as it was at the pilot's centre frequency.
    """
    count = min(_BANDS, x.shape[1] // 8)
    width = x.shape[1] // count
    spectra = np.fft.fftshift(np.fft.fft(x[:, : width * count]), axes=1)
    frequencies = np.fft.fftshift(np.fft.fftfreq(width * count, 1.0))
    cross = (spectra * spectra[reference].conj()).reshape(len(x), count, width).sum(axis=2)
    bands = frequencies.reshape(count, width).mean(axis=1)
    power = np.abs(np.delete(cross, reference, axis=0)).sum(axis=0)
    ranked = np.sort(power)
    typical = ranked[np.searchsorted(np.cumsum(ranked), power.sum() / 2)]
    cross *= power > _FAINT * typical  # a faint image, far from a narrow pilot, would have the longer lever
    fractions = _FRACTIONS[np.abs(cross @ np.exp(2j * np.pi * np.outer(bands, _FRACTIONS))).argmax(axis=1)]
    centre = power @ bands / max(power.sum(), 1e-300)
    spectra *= np.exp(2j * np.pi * np.outer(fractions, frequencies - centre))
    return np.fft.ifft(np.fft.ifftshift(spectra, axes=1)), fractions, float(centre)
