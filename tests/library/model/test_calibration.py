import json
from contextlib import nullcontext

import numpy as np
import pytest
from gnuradio import urglq
from helpers import gaussian, shared
from hypothesis import given, settings
from hypothesis import strategies as st
from pilots import DELAYS, GAINS, VERSION_1, heard, tone, wide_band

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
ARRAY = urglq.Array.ula(4)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(2, 12), st.floats(-80, 80), st.sampled_from([1, 0.5, 0.1]), st.floats(-12, 12), st.integers(0, 999))
def test_a_pilot_gives_gain_phase_and_delay(channels, angle, bandwidth, exponent, seed):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(0.6, 1.5, channels) * np.exp(2j * np.pi * rng.random(channels))
    delays = rng.integers(0, 1000, channels)
    samples = heard(wide_band(8192, bandwidth, seed), angle, 25, gains, delays, seed) * np.float32(10**exponent)
    found = urglq.measure_calibration(samples, urglq.Array.ula(channels), angle)
    assert found.delays.tolist() == (delays - delays.min()).tolist()
    np.testing.assert_allclose(found.gains, gains / gains[0], rtol=0.01)


@pytest.mark.parametrize(
    ("pilot", "slips"), [(wide_band(16384, 0.5), 40), (tone(16384, 1 / 256), 1)], ids=["noise", "tone"]
)
def test_one_pilot_over_the_air_calibrates_every_direction(pilot, slips):
    """From times of flight alone: elements in metres, cables of unequal length, and any oscillator phase."""
    carrier, rate, light, rng = 2.4e9, 1e6, 299_792_458, np.random.default_rng(2)
    metres = rng.uniform(-0.08, 0.08, (6, 2))
    receiver = rng.uniform(0.7, 1.4, (6, 1)) * np.exp(2j * np.pi * rng.random((6, 1)))
    lateness = rng.uniform(1, 2, 6) / (0.66 * light) + rng.integers(0, slips, 6) / rate

    def received(signal, angle):
        seconds = lateness - metres @ [np.sin(np.radians(angle)), np.cos(np.radians(angle))] / light
        hertz = carrier + np.fft.fftfreq(len(signal), 1 / rate)
        waves = np.fft.ifft(np.fft.fft(signal) * np.exp(-2j * np.pi * np.outer(seconds, hertz)))
        return receiver * waves + 0.03 * gaussian(rng, *waves.shape)

    array = urglq.Array.from_positions(metres, carrier)
    with nullcontext() if slips > 1 else pytest.warns(urglq.UrglqWarning, match="tone"):
        calibration = urglq.measure_calibration(received(pilot, 35), array, 35)
    assert calibration.frequency == carrier
    other, angles = received(wide_band(16384, 0.5, seed=1), -110), array.angle_grid(3600)
    before, after = (
        angles[urglq.capon_spectrum(urglq.sample_covariance(x), array, angles).argmax()]
        for x in (other, calibration.apply(other))
    )
    assert abs(before + 110) > 5
    assert after == pytest.approx(-110, abs=0.15)


def test_dc_offsets_are_left_out_and_alone_are_warned_of():
    offsets = 0.5 * gaussian(np.random.default_rng(1), 4, 1)
    np.testing.assert_allclose(urglq.measure_calibration(heard(wide_band(8192)) + offsets).gains, GAINS, rtol=0.01)
    with pytest.warns(urglq.UrglqWarning, match="DC offset"):
        urglq.measure_calibration(heard(np.zeros(8192), snr_db=40) + offsets)


def test_unequal_noise_does_not_bias_the_gains():
    found = urglq.measure_calibration(heard(wide_band(65536), snr_db=[5, 30, 10, 30]))
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.01)


def test_corrected_channels_agree_and_start_together():
    signal = wide_band(1000)
    corrected = urglq.Calibration(GAINS, DELAYS).apply(heard(signal, snr_db=200))
    assert corrected.dtype == np.complex64
    assert not corrected[:, :3].any()
    np.testing.assert_allclose(corrected[:, 3:], np.tile(signal[:-3], (4, 1)), atol=1e-5)


@pytest.mark.parametrize("cycles", [0, 1 / 64, -0.3137])
@pytest.mark.parametrize("snr_db", [6, 30, 200])
def test_a_tone_cannot_show_delays(cycles, snr_db):
    samples = heard(tone(16384, cycles), 25, snr_db)
    with pytest.warns(urglq.UrglqWarning, match="tone.*taken as zero"):
        plain = urglq.measure_calibration(samples, ARRAY, 25)
    with pytest.warns(urglq.UrglqWarning, match="tone.*kept"):
        told = urglq.measure_calibration(samples, ARRAY, 25, delays=DELAYS)
    assert (plain.delays.tolist(), told.delays.tolist()) == ([0] * 4, DELAYS)
    np.testing.assert_allclose(plain.gains, GAINS * np.exp(-2j * np.pi * cycles * (np.array(DELAYS) - 1)), rtol=0.03)
    np.testing.assert_allclose(told.gains, GAINS, rtol=0.03)


def test_a_repeating_pilot_gives_the_shortest_delays():
    with pytest.warns(urglq.UrglqWarning, match="repeats"):
        found = urglq.measure_calibration(heard(np.tile(wide_band(127), 64)))
    assert found.delays.tolist() == DELAYS


def test_a_fraction_of_a_sample_is_reported_and_does_not_bias_the_gains():
    spectrum = np.fft.fft(heard(wide_band(8192)))
    spectrum[2] *= np.exp(-2j * np.pi * np.fft.fftfreq(8192) * 0.4)
    with pytest.warns(urglq.UrglqWarning, match=r"channel 2: up to 0\.4 of a sample"):
        found = urglq.measure_calibration(np.fft.ifft(spectrum))
    assert found.delays.tolist() == DELAYS
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.02)


def _with_channel(channel, values):
    samples = heard(wide_band(4096))
    samples[channel] = values
    return samples


NOISE = gaussian(np.random.default_rng(5), 4096)
BAD_PILOTS = {
    "weak": (heard(wide_band(4096), snr_db=-5), "all channels.*too weak"),
    "weak and late": (heard(wide_band(4096), snr_db=-1), "all channels.*too weak"),
    "absent": (heard(np.zeros(4096)), "too weak"),
    "zero channel": (_with_channel(2, 0), "channel 2: dead"),
    "noise on channel 0": (_with_channel(0, NOISE), "^channel 0: .*too weak"),
    "noise on channel 3": (_with_channel(3, NOISE), "^channel 3: .*too weak"),
    "not finite": (_with_channel(1, np.nan), "not finite"),
    "short": (heard(wide_band(100)), "at least 256"),
    "equal second source": (heard(wide_band(4096)) + heard(NOISE, 40, seed=1), "more than one|second source"),
    "faint second source": (heard(wide_band(4096)) + 0.3 * heard(NOISE, -20, seed=1), "more than one source"),
    "two narrow sources": (
        heard(wide_band(16384, 0.02)) + heard(wide_band(16384, 0.02, 1) * tone(16384, 0.2), 20, seed=1),
        "more than one|second source",
    ),
    "two tones": (heard(tone(4096)) + heard(tone(4096, 0.2), 20, seed=1), "more than one|second source"),
}


@pytest.mark.parametrize("name", BAD_PILOTS)
def test_a_bad_pilot_is_refused(name):
    samples, message = BAD_PILOTS[name]
    with pytest.raises(urglq.DataError, match=message):
        urglq.measure_calibration(samples)


def test_a_measured_pilot_becomes_a_plane_wave():
    samples, array = np.load(shared("recordings/captures/powder_1.npy")), urglq.Array.ula(4, 0.94)
    with pytest.warns(urglq.UrglqWarning, match="repeats"):
        corrected = urglq.measure_calibration(samples, array, 11.8).apply(samples)
    principal = np.linalg.eigh(urglq.sample_covariance(corrected))[1][:, -1]
    assert abs(np.vdot(principal, array.steering(11.8))) ** 2 / 4 > 0.999


def test_version_1_files_stay_readable_and_saving_round_trips(tmp_path):
    urglq.Calibration.load(VERSION_1).save(tmp_path / "again.json")
    for path in (VERSION_1, tmp_path / "again.json"):
        loaded = urglq.Calibration.load(path)
        np.testing.assert_allclose(loaded.gains, GAINS)
        assert (loaded.delays.tolist(), loaded.frequency, loaded.channels) == (DELAYS, 2.4e9, 4)


def test_saving_replaces_only_when_asked(tmp_path):
    path = tmp_path / "mine.json"
    path.write_text("mine")
    with pytest.raises(urglq.SettingError, match="exists"):
        urglq.Calibration(GAINS).save(path)
    assert path.read_text() == "mine"
    urglq.Calibration(GAINS).save(path, overwrite=True)
    assert urglq.Calibration.load(path).frequency is None
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError("No space left on device")

    path = tmp_path / "mine.json"
    path.write_text("mine")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="No space"):
        urglq.Calibration(GAINS).save(path, overwrite=True)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mine", [path])


def test_gr_doa_files_have_opposite_signs_and_combine(tmp_path):
    offsets, antenna = tmp_path / "phases.cfg", tmp_path / "antenna.cfg"
    offsets.write_text("0.5\n0\n-2.25\n")
    antenna.write_text("0.5 1.0\n0.4 1.25\n0.6 0.5\n0.5 1.0\n")
    by_offsets = np.exp(1j * np.array([0, 0.5, 0, -2.25]))  # what gr-doa's blocks multiply by
    by_antenna = np.exp(-1j * np.array([1, 1.25, 0.5, 1])) / [0.5, 0.4, 0.6, 0.5]
    for paths, factors in (
        ([offsets], by_offsets),
        ([antenna], by_antenna),
        ([offsets, antenna], by_offsets * by_antenna),
    ):
        np.testing.assert_allclose(urglq.Calibration.load(*paths).apply(np.ones((4, 1)))[:, 0], factors / factors[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ["Gain é phase\r\n1 0\r\n\r\n0.5\t-0.25 # two\r\n", "1;0\n0,5;-0,25", "1.0,0.0\n.5,-25e-2"]
)
def test_files_as_people_save_them(tmp_path, encoding, text):
    (tmp_path / "a.cfg").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(urglq.Calibration.load(tmp_path / "a.cfg").gains, [1, 0.5 * np.exp(-0.25j)])


def _ours(**changes):
    return json.dumps(json.loads(VERSION_1.read_text()) | changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (_ours(version=3, channels="anything"), "version 3.*update"),
        (_ours(sign="correction"), "sign"),
        (_ours(format="other"), "format"),
        (_ours(channels=[{"gain_db": 0, "phase": 0, "delay": 0.5}] * 2), "delay"),
        (_ours(channels=[{"gain_db": 0}] * 2), "each channel"),
        (_ours(channels=[]), "2 to 64"),
        (_ours()[:-20], "not valid JSON"),
        ("", "no numbers"),
        ("0.1\n0.2x\n", "line 2"),
        ("0.1\nnan\n", "line 2"),
        ("1 0\n0.5\n", "line 2"),
        ("1 0\n0 0.5\n", "line 2.*gain"),
        ("10\n-135\n", "radians"),
        ("abc\0\0\1", "not a short text file"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.cal").write_text(text)
    with pytest.raises(urglq.DataError, match=f"bad.cal: .*{message}"):
        urglq.Calibration.load(tmp_path / "bad.cal")
