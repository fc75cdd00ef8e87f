"""A pilot that is not one steady source is refused, and what a receiver does to a good one is not."""

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.model.calibration_pilot import measure
from helpers import gaussian
from pilots import DELAYS, GAINS, heard, through, tone, uneven, wide_band

COUNT = 8192
TIME = np.arange(COUNT) / COUNT
PILOTS = {"noise": wide_band(COUNT), "narrow": wide_band(COUNT, 0.1), "tone": tone(COUNT, 0.123)}
OTHERS = {"noise": wide_band(COUNT, seed=7), "tone": tone(COUNT, -0.2), "near tone": tone(COUNT, 0.125)}


def measured(samples, delays=DELAYS):
    return measure(samples, None, None, None, urglq.Calibration(np.ones(len(samples)), delays))


@pytest.mark.parametrize("pilot_db", [20, 45, 70])
@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("pilot", PILOTS)
def test_a_second_source_over_the_noise_is_refused_however_strong_the_pilot(pilot, other, pilot_db):
    alone = heard(PILOTS[pilot] * 10 ** (pilot_db / 20), snr_db=0)
    with pytest.raises(urglq.DataError, match=r"more than one source|second source"):
        measured(alone + heard(OTHERS[other] * 10 ** (8 / 20), 25, 200))
    faint = heard(OTHERS[other] * 10 ** (-10 / 20), 25, 200)
    np.testing.assert_allclose(measured(alone + faint).calibration.gains, GAINS, rtol=0.01)


@pytest.mark.parametrize(("channels", "angle"), [(3, -25), (4, -54.8), (8, -54.8)])
@pytest.mark.parametrize("seed", range(4))
def test_a_jammer_is_no_pilot_while_the_wanted_signal_is_on(channels, angle, seed):
    emitters = [urglq.Emitter(8.1, 5), urglq.Emitter(angle, 30)]
    errors = urglq.ArrayErrors(gain=0.05, phase=4.5, skew=0.1 * (seed % 2), ripple=0.03 * (seed % 2))
    with pytest.raises(urglq.DataError, match="more than one source"):
        urglq.measure_calibration(urglq.Scene(urglq.Array.ula(channels), emitters, 0, errors, seed).generate(COUNT))


@pytest.mark.parametrize("seed", range(6))
def test_a_jammer_is_no_pilot_while_a_wanted_carrier_is_on_at_zero_hz(seed):
    emitters = [urglq.Emitter(8.1, 5, "tone"), urglq.Emitter(-54.8, 30)]
    with pytest.raises(urglq.DataError, match="second source, at 0 Hz"):
        urglq.measure_calibration(urglq.Scene(urglq.Array.ula(4), emitters, seed=seed).generate(COUNT))


@pytest.mark.parametrize("channels", [3, 8])
def test_a_receivers_own_offsets_are_no_second_source(channels):
    rng = np.random.default_rng(0)
    for _ in range(40):
        gains = np.exp(2j * np.pi * rng.random((channels, 1)))
        x = 100 * gains * gaussian(rng, 1024) + gaussian(rng, channels, 1024) + 3 * gaussian(rng, channels, 1)
        found = urglq.measure_calibration(x).gains
        np.testing.assert_allclose(found / found[0], gains[:, 0] / gains[0], atol=0.01)


def test_a_second_tone_on_the_pilots_image_is_refused_if_no_mixer_is_that_bad():
    with pytest.raises(urglq.DataError, match="more than one source"):
        measured(heard(PILOTS["tone"], snr_db=40) + heard(0.1 * PILOTS["tone"].conj(), 30, 200))


@pytest.mark.parametrize("angle", range(-70, 80, 20))
def test_delays_that_fit_a_narrow_pilot_and_a_tone_at_once_are_not_believed(angle):
    emitters = [urglq.Emitter(0, 27, "gmsk", 0.18, 8), urglq.Emitter(angle, 9, "tone", -0.29)]
    with pytest.raises(urglq.DataError, match="more than one source"):
        measured(urglq.Scene(urglq.Array.ula(4), emitters).generate(COUNT), None)


def test_two_channels_hear_a_second_source_that_lies_beside_the_pilot():
    two = {"gains": GAINS[:2], "delays": [0, 0]}
    with pytest.raises(urglq.DataError, match="more than one source"):
        measured(heard(300 * tone(COUNT), snr_db=0, **two) + heard(4 * OTHERS["noise"], 30, 200, **two), None)


def _with_gaps(x):
    x[:, 1000:1364] = x[:, 5000:5091] = 0
    return x


RECEIVERS = {
    "unequal noise": lambda x, rng: x + gaussian(rng, 4, COUNT) * [[0], [30], [0], [8]],
    "skew and ripple": lambda x, rng: through(uneven(4, COUNT, 0, 0.1, 0.05), x),
    "images": lambda x, rng: x + 0.03 * gaussian(rng, 4, 1) * x.conj(),
    "large DC": lambda x, rng: x + 1000 * gaussian(rng, 4, 1),
    "lost packets": lambda x, rng: _with_gaps(x + 100 * gaussian(rng, 4, 1)),
    "two boards that part by 2 degrees": lambda x, rng: x * np.exp(0.035j * np.outer([0, 0, 1, 1], TIME)),
}


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("pilot", PILOTS)
def test_the_receivers_own_faults_are_no_second_source(pilot, receiver):
    rng = np.random.default_rng(3)
    clean = heard(300 * PILOTS[pilot], snr_db=200) + gaussian(rng, 4, COUNT)
    found, caveat, _ = measured(RECEIVERS[receiver](clean, rng))
    assert (found.delays.tolist(), "DC" in caveat) == (DELAYS, False)
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.4 if "skew" in receiver else 0.02)


@pytest.mark.parametrize("pilot", PILOTS)
@pytest.mark.parametrize(
    ("channels", "change", "words"),
    [
        ([2], np.exp(0.6j * np.pi * TIME), "^channel 2: .*drifts.* about 1[01]. degrees"),
        ([0], np.exp(-0.35j * TIME), "^channel 0: .*drifts.* about (19|2.) degrees"),
        ([1], 1 + 0.4 * (TIME > 0.5), r"^channel 1: .*drifts.* (2\.[89]|3\.\d) dB"),
        ([3], np.exp(6j * np.pi * TIME), "^channel 3: .*(drifts|unlocked)"),
        ([3], np.exp(600j * np.pi * TIME), "^channel 3: .*unlocked"),
        ([2, 3], np.exp(1j * TIME), "drifts"),
    ],
)
def test_a_channel_that_drifts_is_named(pilot, channels, change, words):
    x = heard(PILOTS[pilot], snr_db=25)
    x[channels] *= change
    with pytest.raises(urglq.DataError, match=words):
        measured(x)


@pytest.mark.parametrize("seed", range(5))
def test_narrow_noise_is_no_drift(seed):
    x = through(abs(np.fft.fftfreq(COUNT)) < 0.01, heard(wide_band(COUNT, seed=seed), snr_db=12, seed=seed))
    np.testing.assert_allclose(measured(x).calibration.gains, GAINS, rtol=0.15)


def test_a_pilot_at_0_hz_beside_another_signal_is_doubted():
    assert "DC offset stronger" in measured(heard(30 * np.ones(COUNT)) + heard(PILOTS["tone"], 30, 200)).caveat


def test_a_dead_channel_is_named_and_a_faint_one_is_doubted():
    x = heard(PILOTS["noise"], snr_db=60)
    assert measured(x * [[1], [0.03], [1], [1]]).caveat.startswith("channel 1: 34 dB down")
    x[1] = 0.01 * OTHERS["noise"]
    with pytest.raises(urglq.DataError, match=r"^channel 1: dead"):
        measured(x)
