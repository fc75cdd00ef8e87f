import json

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.model.calibration_corrector import Corrector
from gnuradio.urglq.model.calibration_pilot import measure
from helpers import ROOT, gaussian, plane_waves
from hypothesis import given, settings
from hypothesis import strategies as st
from pilots import DELAYS, GAINS, VERSION_1, heard, through, tone, uneven, wide_band

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
ARRAY, COUNT = urglq.Array.ula(4), 16384
VERSION_2 = ROOT / "tests" / "data" / "calibration_v2.json"
INNER = abs(np.fft.fftfreq(COUNT)) < 0.4


def pilot(responses, signal=None, snr_db=30, seed=0):
    clean = heard(wide_band(COUNT, seed=seed) if signal is None else signal, snr_db=200)
    return through(responses, clean) + gaussian(np.random.default_rng(seed + 9), 4, COUNT) * 10 ** (-snr_db / 20)


def mismatch_db(calibration, responses):
    receiver = responses * GAINS[:, None] * np.exp(-2j * np.pi * np.outer(DELAYS, np.fft.fftfreq(COUNT)))
    total = (receiver * np.fft.fft(calibration.impulse_responses(), COUNT))[:, INNER]
    return 10 * np.log10(np.mean(abs(total / total[0] - 1) ** 2, axis=1).max())


@pytest.mark.parametrize(("taps", "most_loss"), [(17, 1.2), (33, 1)])  # 17 taps alone cost up to 0.9 dB
@pytest.mark.parametrize("seed", range(3))
def test_one_weight_per_channel_nulls_a_45_db_jammer_behind_it(seed, taps, most_loss):
    """10 ns of skew at 10 MS/s and 3% ripple. The beam's samples are judged, beside a perfect receiver's best."""
    responses, rng = uneven(4, COUNT, seed), np.random.default_rng(seed)
    calibration = urglq.measure_calibration(pilot(responses, seed=seed), taps=taps)
    wanted, jammer = (
        through(responses, heard(10 ** (db / 20) * wide_band(COUNT, 0.8, seed + db), angle, 200))
        for angle, db in ((10, 10), (-35, 45))
    )
    rest = jammer + abs(GAINS[:, None]) * gaussian(rng, 4, COUNT)
    best = urglq.Scene(ARRAY, [urglq.Emitter(10, 10), urglq.Emitter(-35, 45)]).optimal_sinr_db()

    def loss(used):
        s, i = (used.apply(x)[:, 100:] for x in (wanted, rest))
        weights = urglq.solve(urglq.sample_covariance(s + i), ARRAY, 10, snapshots=COUNT).weights.conj()
        return best - 10 * np.log10(np.mean(abs(weights @ s) ** 2) / np.mean(abs(weights @ i) ** 2))

    assert loss(calibration) < most_loss
    assert loss(urglq.Calibration(GAINS, DELAYS)) > 3


def test_it_equalises_the_simulators_receiver_from_a_pilot_over_the_air():
    errors = urglq.ArrayErrors(gain=0.05, phase=90, skew=0.1, ripple=0.03)
    samples = urglq.Scene(ARRAY, [urglq.Emitter(20, 30)], 0, errors, 1).generate(COUNT)
    emitters = [urglq.Emitter(10, 10), urglq.Emitter(-35, 45)]
    truth = urglq.Scene(ARRAY, emitters, 0, errors, 1).truth.behind(
        urglq.measure_calibration(samples, ARRAY, 20, taps=33)
    )
    assert truth.optimal_sinr_db() > urglq.Scene(ARRAY, emitters).optimal_sinr_db() - 1


@pytest.mark.parametrize("snr_db", [15, 30, 45])
def test_the_stated_match_is_not_flattering(snr_db):
    responses = uneven(4, COUNT, 5, skew=0.25)
    calibration, _, stated = measure(pilot(responses, snr_db=snr_db), None, None, None, taps=33)
    assert stated - 6 < mismatch_db(calibration, responses) < stated + 1 < -snr_db - 10


def test_it_reports_the_fractions_of_a_sample():
    late = np.array([0.1, 0.5, -0.2, 0.1])
    responses = np.exp(-2j * np.pi * np.outer(late, np.fft.fftfreq(COUNT)))
    found = urglq.measure_calibration(pilot(responses), taps=33)
    np.testing.assert_allclose(found.delays + found.fractions - found.delays[0], DELAYS + late - 1.1, atol=0.005)
    np.testing.assert_allclose(found.gains, GAINS, rtol=0.01)
    assert found.change_from(urglq.Calibration(GAINS * [1, 1, 2j, 1], DELAYS)) == pytest.approx(
        (90, 6.02, 0.4), rel=0.02
    )


def test_the_pilots_travel_across_the_array_is_no_skew():
    array, f = urglq.Array.ula(4, 0.15, frequency=1e9), np.fft.fftfreq(COUNT)
    travel = np.exp(2j * np.pi * np.outer(0.15 * np.arange(4) * 0.5 / 299_792_458, 1e9 + 200e6 * f))
    samples = through(travel, np.tile(wide_band(COUNT), (4, 1))) + 0.01 * gaussian(np.random.default_rng(4), 4, COUNT)
    found = urglq.measure_calibration(samples, array, 30, taps=33, sample_rate=200e6)
    assert found.sample_rate == 200e6
    assert found.change_from(None) == pytest.approx((0, 0, 0), abs=0.1)
    assert found.fractions == pytest.approx(0, abs=0.002)


def test_a_narrow_pilot_equalises_its_own_band_and_says_so():
    responses = uneven(4, COUNT)
    with pytest.warns(urglq.UrglqWarning, match="fills only about 3.% of the band"):
        found = urglq.measure_calibration(pilot(responses, wide_band(COUNT, 0.3)), taps=33)
    assert abs(np.fft.fft(found.filters, 256)).max() < 1.5
    assert mismatch_db(found, responses) < mismatch_db(urglq.Calibration(GAINS, DELAYS), responses)


@pytest.mark.parametrize("taps", [1, 33])
def test_a_tone_renews_the_phases_and_keeps_the_equaliser(taps):
    responses, turned = uneven(4, COUNT), np.exp(1j * np.arange(4))[:, None]
    earlier = urglq.measure_calibration(pilot(responses, snr_db=40), taps=33, sample_rate=1e6)
    found, caveat, _ = measure(pilot(responses * turned, tone(COUNT, 0.25)), None, None, None, earlier, taps)
    assert ("the earlier one is kept" in caveat, found.sample_rate) == (taps > 1, 1e6)
    assert mismatch_db(found, responses * turned) < -45


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 4), st.integers(0, 999), st.sampled_from(["c8", "c16"]))
def test_pieces_of_any_size_give_the_convolution(reach, seed, dtype):
    rng = np.random.default_rng(seed)
    filters = gaussian(rng, 3, 2 * reach + 1) * (rng.random((3, 2 * reach + 1)) < 0.7)
    filters[:, reach] = 1
    calibration = urglq.Calibration(gaussian(rng, 3), rng.integers(0, 30, 3), filters=filters)
    x, out = gaussian(rng, 3, 200).astype(dtype), np.empty((3, 200), dtype)
    corrector, cuts = Corrector(calibration, x.dtype), np.sort(rng.integers(0, 200, 12))
    for piece, room in zip(np.split(x, cuts, axis=1), np.split(out, cuts, axis=1), strict=True):
        corrector(list(piece), list(room))
    for row, found, gain, delay, taps in zip(x, out, calibration.gains, calibration.delays, filters, strict=True):
        waited = np.append(np.zeros(calibration.delays.max() - delay), row / gain)
        np.testing.assert_allclose(found, np.convolve(waited, taps)[:200], atol=1e-4)


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2])
def test_a_sample_that_is_not_finite_is_not_hidden(backend, path):
    calibration = urglq.Calibration.load(path)
    x = np.ones((calibration.channels, 100), np.complex64)
    x[1, 50] = np.nan
    assert np.isnan(calibration.apply(x)).sum(axis=1)[:2].tolist() == [0, calibration.taps]


def test_the_stored_version_2_file_means_what_the_manual_says(backend, tmp_path):
    urglq.Calibration.load(VERSION_2).save(tmp_path / "again.json")
    for path in VERSION_2, tmp_path / "again.json":
        loaded = urglq.Calibration.load(path)
        expected = np.zeros((2, 10), complex)
        expected[0, 6], expected[1, 6:9] = 1, np.array([0.25, 0.75 - 0.125j, 0.5j]) / 0.5j
        np.testing.assert_allclose(loaded.apply(np.eye(10, dtype="c8")[[5, 5]]), expected, atol=1e-6)
        assert (loaded.frequency, loaded.sample_rate, loaded.latency) == (2.4e9, 10e6, 1)
    assert urglq.Calibration.load(VERSION_2, VERSION_2).filters[0].tolist() == [0, 0, 1, 0, 0]


def test_without_a_filter_version_1_is_written_and_applied_as_before(backend, tmp_path):
    urglq.Calibration.load(VERSION_1).save(tmp_path / "again.json")
    again, stored = (json.loads(path.read_text()) for path in (tmp_path / "again.json", VERSION_1))
    assert (again["version"], again.keys() - {"meaning"}) == (1, stored.keys() - {"meaning"})
    x = gaussian(np.random.default_rng(0), 4, 99).astype("c8")
    expected = [row[delay : 96 + delay] * np.complex64(1 / g) for row, delay, g in zip(x, DELAYS, GAINS, strict=True)]
    np.testing.assert_allclose(urglq.Calibration.load(VERSION_1).apply(x)[:, 3:], expected, rtol=2e-7)


def test_the_largest_calibration_fits_its_file(tmp_path):
    filters = gaussian(np.random.default_rng(0), 64, 129)
    urglq.Calibration(plane_waves(64, [9])[:, 0], filters=filters).save(tmp_path / "large.json")
    np.testing.assert_array_equal(urglq.Calibration.load(tmp_path / "large.json").filters, filters)


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        (None, "needs an .equalizer"),
        ([1, 0, 0], "needs an .equalizer"),
        ([[1, 0]], "equally many taps"),
        ([[0, 0]] * 3, "largest tap of channel 1"),
        ([[float("nan"), 0]] * 3, "each tap"),
    ],
)
def test_a_bad_equaliser_is_refused(tmp_path, taps, message):
    document = json.loads(VERSION_2.read_text())
    document["channels"][1]["equalizer"] = taps
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(urglq.DataError, match=f"bad.json: .*{message}"):
        urglq.Calibration.load(tmp_path / "bad.json")


def test_bad_taps_are_named():
    with pytest.raises(urglq.SettingError, match=r"taps must be an odd number.*such as 33"):
        urglq.measure_calibration(heard(wide_band(4096)), taps=32)
    with pytest.raises(urglq.DataError, match="at least 2112"):
        urglq.measure_calibration(heard(wide_band(2000)), taps=33)
