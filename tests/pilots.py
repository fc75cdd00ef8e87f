"""Pilots as an imperfect receiver hears them, for the calibration tests."""

import numpy as np
from helpers import ROOT, gaussian, plane_waves

# The receiver that data/calibration_v1.json describes.
VERSION_1 = ROOT / "tests" / "data" / "calibration_v1.json"
GAINS = 10 ** (np.array([0, -1.5, 2, 0.5]) / 20) * np.exp(1j * np.radians([0, 90, -135, 20]))
DELAYS = [1, 0, 3, 1]


def heard(signal, angle=0.0, snr_db=20.0, gains=GAINS, delays=DELAYS, seed=0):
    """A signal of unit power through the receiver, with noise. Delays wrap round."""
    late = np.array([np.roll(signal, delay) for delay in delays])
    noise = gaussian(np.random.default_rng([seed, 1]), *late.shape) * 10 ** (-np.reshape(snr_db, (-1, 1)) / 20)
    return (plane_waves(len(gains), [angle]) * np.reshape(gains, (-1, 1)) * late + noise).astype(np.complex64)


def wide_band(count, bandwidth=1.0, seed=0):
    spectrum = gaussian(np.random.default_rng(seed), count) * (abs(np.fft.fftfreq(count)) <= bandwidth / 2)
    return np.fft.ifft(spectrum) * np.sqrt(count / bandwidth)


def tone(count, cycles_per_sample=1 / 64):
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count))


def uneven(channels, count, seed=0, skew=0.1, ripple=0.03):
    """Each channel's response at each FFT bin: a true delay, and the ripple of faint reflections."""
    rng, f = np.random.default_rng([seed, 2]), np.fft.fftfreq(count)
    reflections = ripple / 2 * gaussian(rng, channels, 4) @ np.exp(-2j * np.pi * np.outer([-2, -1, 1, 2], f))
    return np.exp(-2j * np.pi * f * rng.normal(0, skew, (channels, 1))) * (1 + reflections)


def through(responses, samples):
    return np.fft.ifft(np.fft.fft(samples) * responses).astype(np.complex64)
