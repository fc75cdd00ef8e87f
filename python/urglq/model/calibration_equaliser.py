"""Filters that make every channel's response that of channel 0, across the band of a noise pilot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .calibration import INNER_BAND
from .calibration_delays import Aligned
from .calibration_fit import one_source, tapered_spectra
from .patterns import decibels

SAMPLES_PER_TAP = 64  # the least that a pilot must have
_BANDS = 512
_BINS = 16  # the least in a band
_HEARD = 0.6  # the pilot's share of a band's power
_PRIOR = 0.3  # how far an unmeasured response is taken to be from a pure delay
_TAPER_KEEPS = 0.9  # of the independent samples
_SKIRT_STEPS = 8
_SKIRT_SLACK = 3


class Equaliser(NamedTuple):
    filters: np.ndarray  # channels x taps
    covered: float  # the share of the inner band that the pilot fills
    mismatch_db: float  # the most that a channel still differs from channel 0 there, the pilot's noise included


def design(pilot: Aligned, gains: np.ndarray, lateness: np.ndarray, taps: int) -> Equaliser:
    """By weighted least squares. The filters follow `gains`, and leave `lateness` (samples) in each channel."""
    frequencies, is_heard, responses, scatters = _responses(pilot)
    is_inner = np.abs(frequencies) < INNER_BAND
    used = is_heard & is_inner if (is_heard & is_inner).any() else np.ones_like(is_inner)
    delays = pilot.fractions - pilot.fractions[0]
    phases = np.outer(delays, frequencies - pilot.centre) - np.outer(lateness, frequencies)
    targets = np.where(is_heard, (gains / gains[0])[:, None] / responses, 1) * np.exp(2j * np.pi * phases)
    basis = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(taps) - taps // 2))
    turns = np.exp(2j * np.pi * np.outer(np.arange(1 - taps, taps), frequencies))
    apart = np.subtract.outer(np.arange(taps), np.arange(taps)) + taps - 1

    def gram(weights: np.ndarray) -> np.ndarray:
        """basis^H diag(weights) basis, which is Toeplitz."""
        return (turns @ weights)[apart]

    filters, mismatches = [np.eye(taps)[taps // 2]], []
    for target, variances in zip(targets[1:], np.where(is_heard, scatters, _PRIOR**2)[1:], strict=True):
        slack = np.zeros(len(target))
        # No short filter follows a step at the band's edge. Trying would spoil the inner band, so the skirts count
        # for as much as they turn out to fit.
        for _ in range(_SKIRT_STEPS):
            weights = 1 / (variances + slack)
            inverse = np.linalg.inv(gram(weights))
            row = inverse @ ((weights * target) @ basis.conj())
            errors = basis @ row - target
            misfits = np.abs(errors) ** 2
            slack = np.where(is_inner, misfits[used].mean(), _SKIRT_SLACK * misfits)
        filters.append(row)
        scatter = inverse @ gram(weights**2 * variances * is_heard) @ inverse  # of the taps, from the pilot's noise
        chance = np.vdot(gram(used / used.sum()), scatter).real
        unmet = np.mean((errors * np.roll(errors, 1).conj()).real[used])  # neighbours share it, but not their noise
        # The fit took `chance` out of the errors. Two standard deviations more keep the figure from flattering.
        mismatches.append(max(unmet + chance, 0) + chance * (1 + 2 / np.sqrt(taps)))
    return Equaliser(np.array(filters), float(is_heard[is_inner].mean()), float(decibels(max(mismatches))))


def _responses(pilot: Aligned) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each band's frequency and whether it has the pilot; the responses over channel 0's, and their variances."""
    spectra = tapered_spectra(pilot.samples, pilot.is_whole)
    count = spectra.shape[1]
    bands = min(_BANDS, count // _BINS)
    width = count // bands
    bins = np.linspace(0, count - width, bands).astype(int)[:, None] + np.arange(width)
    split = spectra[:, bins].swapaxes(0, 1)
    levels, _, shares = one_source(split @ split.conj().swapaxes(1, 2))
    fraction = np.abs(shares) ** 2
    is_heard = fraction.min(axis=1) > _HEARD
    noises = (1 - fraction) / np.maximum(fraction, _HEARD)
    # Neighbours steady the estimate of the noise.
    variances = np.mean([np.roll(noises + noises[:, :1], shift, axis=0) for shift in (-1, 0, 1)], axis=0)
    responses = np.where(is_heard[:, None], levels * shares, 1)
    frequencies = np.fft.fftshift(np.fft.fftfreq(count, 1.0))[bins].mean(axis=1)
    return frequencies, is_heard, (responses / responses[:, :1]).T, variances.T / (_TAPER_KEEPS * width) + 1e-10
