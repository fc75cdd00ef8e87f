"""An imperfect receiver, and a judge that knows only the wanted waveform."""

import numpy as np
from gnuradio import urglq
from helpers import gaussian, plane_waves


class Radio:
    """A half-wavelength line with errors of 5%, and unit noise."""

    def __init__(self, channels=4, seed=0, count=16384):
        self.rng, self.channels, self.count = np.random.default_rng(seed), channels, count
        self.gains = 1 + 0.07 * gaussian(self.rng, channels, 1)
        self.array, self.time = urglq.Array.ula(channels), np.arange(count)

    def fm(self, step=0.2):
        return np.exp(1j * np.cumsum(step * np.repeat(self.rng.choice((-1, 1), self.count // 8), 8)))

    def noise(self):
        return gaussian(self.rng, self.count)

    def qam(self):
        return self.rng.choice((-3, -1, 1, 3), (self.count, 2)) @ [1, 1j] / 10**0.5

    def wave(self, angle, db, waveform):
        return self.gains * plane_waves(self.channels, np.atleast_1d(angle)) * 10 ** (db / 20) * waveform

    def hear(self, *waves):
        return (sum(waves) + gaussian(self.rng, self.channels, self.count)).astype(np.complex64)


def sinr_db(inputs, wanted):
    """Of the best fixed sum of the inputs, so a wandering gain counts as noise."""
    inputs = np.atleast_2d(inputs).T.astype(complex)
    error = np.linalg.lstsq(inputs, wanted, rcond=None)[1][0]
    return 10 * np.log10(np.vdot(wanted, wanted).real / error - 1)
