"""What `urglq replay` keeps of the streams, against plain NumPy and SciPy."""

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.blocks.beamforming.settings import BlockSettings
from gnuradio.urglq.cli.replaying.measures import Excerpts, MeanCovariance, Outcome, Spectrum
from helpers import gaussian
from scipy import signal

RNG = np.random.default_rng(0)


def outcome_of(statuses, faults=(), **settings):
    outcome = Outcome(BlockSettings(urglq.Array.ula(4), snapshots=10, **settings), 10 * len(statuses), None, faults)
    for window, status in enumerate(statuses):
        outcome.add_status(window, status)
    return outcome


def hearing(*sources, sinr_db=7, fits=True):
    return urglq.Status(sources, 1, sinr_db, fits)


def wanted(gain_db=0):
    return urglq.Source(0, 1, True, 0, gain_db)


@pytest.mark.parametrize("pieces", [1, 7, 100])
def test_excerpts_span_the_stream_however_it_is_cut(pieces):
    excerpts = Excerpts(100, 3, 2)
    for piece in np.array_split(np.arange(100), pieces):
        excerpts.add(piece)
    assert excerpts.items.tolist() == [0, 1, 49, 50, 98, 99]


def test_the_spectrum_is_welchs():
    x = gaussian(RNG, 16384) + 3 * np.exp(0.6j * np.arange(16384))
    spectrum = Spectrum(len(x))
    spectrum.add(x)
    expected = signal.welch(x, window=np.hanning(514)[1:-1], noverlap=0, detrend=False, return_onesided=False)
    np.testing.assert_allclose(spectrum.powers(), np.fft.fftshift(expected, axes=1), rtol=1e-4)


def test_the_mean_covariance_is_of_the_usable_windows_and_all_bands():
    matrices, mean = gaussian(RNG, 6, 2, 3, 3), MeanCovariance(3)
    assert mean.value is None
    matrices[1], matrices[4, 0, 0, 0], matrices[5, :, 0] = 0, np.nan, 0
    for piece in np.split(matrices.swapaxes(2, 3).reshape(6, -1), 2):
        mean.add(piece)
    np.testing.assert_allclose(mean.value, matrices[[0, 2, 3, 5]].mean(axis=(0, 1)))


def test_the_estimate_is_the_mean_of_the_windows_that_hear_the_signal():
    outcome = outcome_of([hearing(wanted(), sinr_db=4), hearing(sinr_db=-20), *[hearing(wanted(), sinr_db=10)] * 2])
    assert (outcome.mean_sinr_db, outcome.heard, outcome.verdict) == (8, 0.75, None)
    assert outcome_of([hearing()]).verdict == "no signal"
    blind = outcome_of([hearing(wanted())], method="power-inversion")
    assert (blind.heard, blind.verdict) == (0, "no look direction")


@pytest.mark.parametrize(
    ("fits", "faults", "expected"),
    [([1, 1, 0], [], True), ([1, 0], [], False), ([1, 1], [("clipping", "It clips.")], False), ([], [], None)],
)
def test_the_model_fits_if_it_mostly_does_and_the_samples_are_sound(fits, faults, expected):
    assert outcome_of([hearing(fits=bool(each)) for each in fits], faults).model_fits is expected


def test_the_sources_are_a_typical_windows_with_the_median_gains():
    def jammer(angle, gain_db):
        return urglq.Source(angle, 100, False, 0, gain_db)

    usual = [hearing(jammer(-30 + step, -40 - 10 * step), wanted(-step)) for step in range(3)]
    outcome = outcome_of([*usual, hearing(jammer(1, -9), jammer(50, -9), jammer(-36, -9))])
    assert [(source.angle, source.gain_db) for source in outcome.sources] == [(-28, -50), (0, -1)]
