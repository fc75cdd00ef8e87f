"""Whether a pilot is one steady source. What the receiver itself does to it must not pass for a second one."""

from __future__ import annotations

import numpy as np

from ..errors import DataError
from .calibration import INNER_BAND
from .calibration_delays import Aligned, channels_named
from .calibration_fit import tapered_spectra
from .patterns import decibels

MIN_SNR_DB = 3.0  # on every channel
MAX_DRIFT = 0.05  # rms change of a channel's complex gain: a steady turn of 10 degrees
_MAX_JITTER = 0.2  # the same, where it does not build up
_MAX_STRAY = 0.02  # power that the channels share apart from the pilot, over the total
_SECOND_LEVEL = 1.0  # a second source may have this power at each element, over the noise
_MAX_UNEVENNESS = 0.35  # rms departure of one band's response from the pilot's; more is another direction
_MAX_IMAGE = 0.15  # amplitude of the pilot's I/Q image
_MAX_SLOPE = 0.15  # samples of delay that ripple can pass for
_SKIRT = 0.43  # cycles per sample, beyond which the channels' filters may differ by any amount
_BANDS = 32
_PARTS = 16  # in time
_SECOND_SOURCE = (
    "the channels hear more than one source; switch off all but the pilot. Echoes and clipping look the same"
)


def check_pilot(pilot: Aligned, levels: np.ndarray, coherence: np.ndarray, shares: np.ndarray) -> None:
    """Raise DataError, with the cause, unless it is good. The other arguments are one_source's results."""
    fraction = np.abs(shares) ** 2
    order = np.argsort(-fraction, kind="stable")  # the clearest channel first: it stands for the pilot
    x = pilot.samples / levels[:, None]
    stray = (coherence - np.outer(shares, shares.conj())) * (1 - np.eye(len(x)))
    chance = 3 * (1 - fraction.min()) / np.sqrt(x.shape[1])
    is_mixed = np.linalg.norm(stray, 2) / (len(x) - 1) > _MAX_STRAY + chance
    snr_db = decibels(fraction / np.maximum(1 - fraction, 1e-12))
    _check_steady(x, order[0])
    if not is_mixed and (weak := snr_db < MIN_SNR_DB).any():
        cause = "a pause in it, delays over a quarter of the samples"
        raise DataError(
            f"{channels_named(weak)}: the pilot is too weak, {snr_db.min():.0f} dB over the noise where "
            f"{MIN_SNR_DB:g} dB is needed; {cause if weak.all() else 'a dead or unlocked channel'} "
            "or a second source would look the same"
        )
    alike = x[order] / shares[order, None]
    if is_mixed or _hears_another(alike, pilot.is_whole) or _has_false_delays(alike, pilot):
        raise DataError(_SECOND_SOURCE)


def _check_steady(x: np.ndarray, reference: int) -> None:
    """Compares each channel with the reference, in each part of the time."""
    parts = x[:, : x.shape[1] // _PARTS * _PARTS].reshape(len(x), _PARTS, -1)
    powers = (np.abs(parts[reference]) ** 2).sum(axis=1)
    is_on = powers >= 0.5 * powers.mean()
    parts, powers = np.fft.fft(parts[:, is_on], norm="ortho"), powers[is_on]
    gains = (parts * parts[reference].conj()).sum(axis=2) / powers
    misfits = np.abs(parts - gains[..., None] * parts[reference]) ** 2
    # Narrow noise has fewer independent samples, which the first sum sees; it is blind under a tone.
    chance = np.maximum((misfits * np.abs(parts[reference]) ** 2).sum(axis=2) / powers, misfits.mean(axis=2)) / powers
    sizes = np.maximum((np.abs(gains) ** 2).mean(axis=1), 1e-300)
    change = gains.var(axis=1)
    jitter = (np.abs(np.diff(gains)) ** 2).sum(axis=1) / (2 * len(powers))  # which averages out, as noise does
    limits = np.where(change > 3 * jitter, MAX_DRIFT, _MAX_JITTER) ** 2 * sizes
    if not (change > np.maximum(limits, 4 * chance.mean(axis=1))).any():
        return
    # The reference may be the one that drifts, so blame those that part from most of the others.
    tracks = gains / np.sqrt(sizes)[:, None]
    apart = np.sqrt(np.maximum(1 - np.abs(tracks @ tracks.conj().T / tracks.shape[1]) ** 2, 0))
    blame = np.sort(apart, axis=1)[:, len(x) // 2]
    other = apart[worst := blame.argmax()].argmax()
    ratios = tracks[worst] * tracks[other].conj()
    turn = np.degrees(np.ptp(np.unwrap(np.angle(ratios)))) * len(ratios) / (len(ratios) - 1)
    swing = np.ptp(decibels(np.abs(tracks[worst]) ** 2) - decibels(np.abs(tracks[other]) ** 2))
    raise DataError(
        f"{channels_named(blame > 0.5 * blame.max())}: the response drifts during the pilot, by about {turn:.0f} "
        f"degrees and {swing:.1f} dB; check that the channels are phase locked and their gains fixed. "
        "A second source that comes and goes, or is near in frequency, looks the same"
    )


def _hears_another(x: np.ndarray, is_whole: np.ndarray) -> bool:
    """`x` has the pilot alike on all channels. Is what is left of them, beside the first, more than their noise?

    Skew, ripple, I/Q images, DC and a slight drift leave something too, so they are fitted and taken out first.
    """
    channels, count = x.shape
    drift = np.linspace(-1, 1, count) * x[0]
    terms = tapered_spectra(np.array([x[0], drift, np.ones(count), x[0].conj()]), is_whole)
    pilot = terms[0]
    rest = tapered_spectra(x[1:] - x[0], is_whole)
    fitted = _fit(terms, rest)
    has_image = np.abs(fitted[:, -1]).max() < _MAX_IMAGE
    rest = rest - (fitted @ terms if has_image else _fit(terms[:-1], rest) @ terms[:-1])
    edge = count // 100  # a fraction of a sample of delay makes a step at the band's edge
    signals = terms[[0, -1] if has_image else [0]]
    before, foreign = np.vdot(rest, rest).real, 0.0
    for band in np.array_split(np.arange(edge, count - edge), min(_BANDS, count // 64)):
        power = max(np.vdot(pilot[band], pilot[band]).real, 1e-300)
        if has_image and np.vdot(signals[1, band], signals[1, band]).real > 10 * power:  # its image rules here
            rest[:, band] = _without_smooth_response(rest[:, band], signals[1:, band], is_skirt=False)
        uneven = rest[:, band] @ pilot[band].conj() / power
        is_skirt = abs(band.mean() / count - 0.5) > _SKIRT
        if is_skirt or np.mean(np.abs(uneven) ** 2) < _MAX_UNEVENNESS**2:
            rest[:, band] = _without_smooth_response(rest[:, band], signals[:, band], is_skirt)
        elif (np.abs(1 + uneven) ** 2 * power > 0.8 * (np.abs(rest[:, band] + pilot[band]) ** 2).sum(axis=1)).all():
            foreign += (np.abs(uneven) ** 2).sum() * power  # all that two channels can show of a second source
    kept = rest[:, edge : count - edge]
    left = kept @ kept.conj().T
    # What single precision and the taper can leave of the pilot.
    floor = 1e-11 * np.vdot(pilot, pilot).real + (20 / count) ** 2 * max(before - left.trace().real, 0)
    limit = (1 + _SECOND_LEVEL * channels) * (1 + 2 * np.sqrt(channels / count)) ** 2
    return bool(foreign > 0.75 * (left.trace().real + floor) or _spread(left + floor * np.eye(channels - 1)) > limit)


def _has_false_delays(x: np.ndarray, pilot: Aligned) -> bool:
    """Some delays fit any two narrow sources. The slope of the phase within each of them then says otherwise."""
    if pilot.is_doubtful.any():
        return False
    spectra = tapered_spectra(x, pilot.is_whole)
    bands = spectra[:, : x.shape[1] // _BANDS * _BANDS].reshape(len(x), _BANDS, -1)
    powers = np.abs(bands[0]) ** 2
    totals = np.maximum(powers.sum(axis=1, keepdims=True), 1e-300)
    frequencies = np.arange(powers.size).reshape(powers.shape) / x.shape[1]
    within = frequencies - (powers * frequencies).sum(axis=1, keepdims=True) / totals
    rest = bands[1:] - (bands[1:] * bands[0].conj()).sum(axis=2, keepdims=True) / totals * bands[0]
    slope = 2j * np.pi * within * bands[0] * (np.abs(frequencies - 0.5) < INNER_BAND)  # what a delay of one sample adds
    size = max(np.vdot(slope, slope).real, 1e-300)
    delays = np.abs((rest * slope.conj()).sum(axis=(1, 2)).real) / size
    chance = np.sqrt((np.abs(rest * slope) ** 2).sum(axis=(1, 2)) / 2) / size
    spread = np.cov(frequencies.ravel(), aweights=powers.ravel())
    return bool(spread > 4 * np.average(within**2, weights=powers) and (delays > _MAX_SLOPE + 4 * chance).any())


def _fit(terms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(terms.T, rows.T, rcond=1e-6)[0].T


def _without_smooth_response(rest: np.ndarray, signals: np.ndarray, is_skirt: bool) -> np.ndarray:
    """Fits a polynomial in frequency. One too steep for a receiver would be fitting a second narrow source."""
    offsets = np.linspace(-1, 1, rest.shape[1])
    for degree in (4, 2, 1, 0):
        terms = np.concatenate([signals * offsets**power for power in range(degree + 1)])
        fitted = _fit(terms, rest)
        if is_skirt or np.abs(fitted[:, len(signals) :]).max(initial=0) < _MAX_UNEVENNESS:
            break
    return rest - fitted @ terms


def _spread(left: np.ndarray) -> float:
    """The ratio of the extreme eigenvalues, over those of the likeliest noise: 1 for noise alone.

    Noise gives diag(d) + d0 1 1^T, since the first channel's is in every difference. Each step is one of
    minorisation-maximisation of the likelihood of d and d0.
    """
    ways = np.hstack([np.ones((len(left), 1)), np.eye(len(left))])
    noises = np.append(left.diagonal().real.min(), left.diagonal().real) / 2
    for _ in range(100):
        weights = np.linalg.solve(ways * noises @ ways.T, ways)
        noises *= np.sqrt((weights * (left.real @ weights)).sum(axis=0) / (weights * ways).sum(axis=0))
    values = np.linalg.eigvals(np.linalg.solve(ways * noises @ ways.T, left)).real
    return float(values.max() / max(values.min(), 1e-300))
