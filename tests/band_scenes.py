"""Wideband scenes built in the frequency domain from true delays, and a judge that knows only the waveform."""

import numpy as np
import scipy.signal
from helpers import gaussian

WIDE = (-0.4, 0.4)


def received(sources, channels=4, count=1 << 15, skews=0.0, width=0.0, seed=0):
    """Samples with unit noise on a half-wavelength line, and the first source's waveform.

    A source is (degrees, dB, (low, high) in cycles per sample). `width` is the sample rate over the carrier.
    """
    rng, f = np.random.default_rng(seed), np.fft.fftfreq(count)
    spectrum, waveforms = gaussian(rng, channels, count), []
    for angle, db, (low, high) in sources:
        inside = (f >= low) & (f <= high)
        waveforms.append(gaussian(rng, count) * inside / np.sqrt(inside.mean()))
        turns = np.outer(np.arange(channels) / 2 * np.sin(np.radians(angle)), 1 + width * f) - np.outer(skews, f)
        spectrum += 10 ** (db / 20) * np.exp(2j * np.pi * turns) * waveforms[-1]
    return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64), np.fft.ifft(waveforms[0], norm="ortho")


def sinrs_db(beam, wanted, band=WIDE):
    """At each frequency inside the band, from the beam's coherence with the waveform. The ends are left out."""
    options = {"nperseg": 128, "window": ("kaiser", 8), "detrend": False, "return_onesided": False}
    pair = beam[256:-256], wanted[256:-256]
    f, cross = scipy.signal.csd(*pair, **options)
    share = abs(cross) ** 2 / np.prod([scipy.signal.welch(each, **options)[1] for each in pair], axis=0)
    return 10 * np.log10(share / (1 - share))[(f > band[0] + 0.015) & (f < band[1] - 0.015)]
