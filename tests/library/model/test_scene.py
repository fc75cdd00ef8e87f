"""The simulator, and its true SINR against what is measured on its samples."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gnuradio import urglq
from gnuradio.urglq import ArrayErrors, Emitter, Scene
from gnuradio.urglq.recordings.truth import Truth

ARRAY = urglq.Array.ula(4)
EVERY_ERROR = ArrayErrors(2, 0.05, 4.5, 0.1, skew=0.3, ripple=0.05, dc_offset=2, iq_imbalance=0.02)
WELCH = {"nperseg": 256, "detrend": False, "return_onesided": False, "window": ("kaiser", 10)}
SCENES = {
    "skew": ([Emitter(10, 10), Emitter(-35, 45)], ArrayErrors(skew=0.1)),
    "whole samples of skew": ([Emitter(10, 10, "qpsk", 0, 9), Emitter(-35, 30, bandwidth=0.1)], ArrayErrors(skew=3)),
    "ripple": ([Emitter(10, 10), Emitter(-35, 45, offset=0.2, bandwidth=0.3)], ArrayErrors(ripple=0.03)),
    "dc": ([Emitter(10, 10), Emitter(-35, 20)], ArrayErrors(dc_offset=10)),
    "images": ([Emitter(10, 10), Emitter(-35, 45, "tone", 0.123)], ArrayErrors(iq_imbalance=0.3, ripple=0.2)),
    "echoes": (
        [
            Emitter(10, 10, echoes=[(-5, -3, 2.5, 70)]),
            Emitter(-35, 40, "qpsk", 0.1, 4, 0.5, [(50, -9, 1.3), (70, -9, 40)]),
        ],
        ArrayErrors(),
    ),
    "bursts": ([Emitter(10, 10), Emitter(-35, 45, "tone", 0.2, bursts=(5, 16, 3))], ArrayErrors(skew=0.2)),
    "constant envelopes": ([Emitter(10, 9, "gmsk", 0.2, 4), Emitter(-35, 45, "fm", -0.1, 3)], EVERY_ERROR),
    "gmsk jammer": ([Emitter(10, 9, "fm", 0, 20), Emitter(-35, 45, "gmsk", -0.1, 2)], ArrayErrors(skew=0.3)),
}


def filtered(taps, x):
    return scipy.signal.oaconvolve(x, taps, axes=1)[:, : x.shape[1]].sum(axis=0)


def parts(emitters, errors, count=100_000):
    """The wanted signal alone, which has no image and no DC; and the rest."""
    whole = Scene(ARRAY, emitters, 0, errors, seed=3)
    quiet = [emitters[0], *(dataclasses.replace(emitter, power_db=-300) for emitter in emitters[1:])]
    wanted = Scene(ARRAY, quiet, -300, dataclasses.replace(errors, dc_offset=0, iq_imbalance=0), 3).generate(count)
    return whole, wanted, whole.generate(count) - wanted


def ratio_db(wanted, rest):
    return 10 * np.log10(np.mean(abs(wanted[..., 200:]) ** 2) / np.mean(abs(rest[..., 200:]) ** 2))


@pytest.mark.parametrize("name", SCENES)
def test_the_true_sinr_is_the_measured_one(name):
    scene, wanted, rest = parts(*SCENES[name])
    stored = Truth.from_json(json.loads(json.dumps(scene.truth.scaled(0.01j).to_json())), 4)
    assert scene.input_sinr_db() == pytest.approx(ratio_db(wanted, rest), abs=0.2)
    best = scene.optimal_weights()
    for weights in best, ARRAY.steering(10):
        measured = ratio_db(weights.conj() @ wanted, weights.conj() @ rest)
        assert [scene.sinr_db(weights), stored.sinr_db([weights])[0]] == pytest.approx([measured] * 2, abs=0.2)
    covariances = [urglq.sample_covariance(x[:, 200:]) for x in (wanted, rest)]
    most = scipy.linalg.eigh(*covariances, eigvals_only=True)[-1]
    assert scene.optimal_sinr_db() == pytest.approx(10 * np.log10(most), abs=0.2)

    taps = np.outer(best.conj(), [0.3j, 1, -0.5, 0.2]) + 0.002 * np.random.default_rng(0).standard_normal((4, 4))
    measured = ratio_db(filtered(taps, wanted), filtered(taps, rest))
    assert stored.filtered_sinr_db([taps])[0] == pytest.approx(measured, abs=0.2)

    for delays, filters in (None, None), ([0, 2, 1, 0], [[0, 1, 0], [0.1, 1, 0], [0, 1, 0.2j], [0, 1, 0]]):
        calibration = urglq.Calibration([1, 1.2j, -0.7, 1 + 1j], delays, filters=filters)
        behind = stored.behind(calibration)
        weights = behind.optimal_weights().conj()
        measured = ratio_db(weights @ calibration.apply(wanted), weights @ calibration.apply(rest))
        assert behind.optimal_sinr_db() == pytest.approx(measured, abs=0.2)


def test_weights_for_each_band_win_back_what_skew_costs():
    scene, wanted, rest = parts([Emitter(10, 10), Emitter(-35, 45, offset=0.1, bandwidth=0.6)], ArrayErrors(skew=0.3))
    responses = np.fft.fft(scene.truth.channel_taps, 64).T[:, :, None] * scene.truth.responses
    responses *= np.exp(2j * np.pi * np.arange(64) / 64 * scene.latency)[:, None, None]
    unwanted = responses[:, :, 1:] @ responses[:, :, 1:].conj().transpose(0, 2, 1) / 0.6 + np.eye(4)
    weights = np.linalg.solve(unwanted, responses[:, :, :1])[:, :, 0]
    weights /= (weights * responses[:, :, 0].conj()).sum(axis=1, keepdims=True)
    taps = np.fft.fftshift(np.fft.ifft(weights.conj(), axis=0), axes=0).T
    assert scene.sinr_db(weights) == pytest.approx(ratio_db(filtered(taps, wanted), filtered(taps, rest)), abs=0.2)
    assert (
        scene.optimal_sinr_db() + 3 < scene.sinr_db(weights) <= scene.optimal_sinr_db(64) < scene.sinr_db(weights) + 1
    )


def test_a_burst_counts_only_in_the_windows_that_it_is_on_in():
    emitters = [Emitter(10, 10), Emitter(-20, 30, bursts=(15_000, 40_000, 10_000))]
    scene, wanted, rest = parts(emitters, ArrayErrors(), 40_000)
    spans, weights = [(start, start + 10_000) for start in range(0, 40_000, 10_000)], np.ones(4)
    measured = [ratio_db(weights @ wanted[:, slice(*span)], weights @ rest[:, slice(*span)]) for span in spans]
    np.testing.assert_allclose(scene.truth.sinr_db([weights] * 4, spans), measured, atol=0.3)
    skewed = Scene(ARRAY, emitters[1:], -100, ArrayErrors(ripple=1e-6)).generate(30_000)
    assert list(np.flatnonzero(abs(skewed[0]) > 1e-2)[[0, -1]]) == [10_000, 24_999]
    assert Scene(ARRAY, emitters[1:]).input_sinr_db() == pytest.approx(30)


@pytest.mark.parametrize("name", SCENES)
def test_the_samples_do_not_depend_on_how_many_are_drawn_at_a_time(name):
    whole, pieces = (Scene(ARRAY, SCENES[name][0], 0, SCENES[name][1], 5) for _ in range(2))
    sizes = [0, 1, 1, 2, 7, 0, 300, 17_000, 5, 3000]
    expected = whole.generate(sum(sizes))
    np.testing.assert_allclose(np.hstack([pieces.generate(size) for size in sizes]), expected, rtol=0, atol=2e-4)


def test_a_seed_gives_the_samples_and_the_truth_of_release_1_0():
    stored = json.loads((Path(__file__).parents[2] / "data" / "scene_1.0.json").read_text())
    emitters = [Emitter(10, 5, "qpsk", 0.01, 3), Emitter(-30, 20), Emitter(40, 9, "tone", -0.2)]
    scene = Scene(ARRAY, emitters, -3, ArrayErrors(4, 0.05, 4.5, 0.5), seed=7)
    np.testing.assert_allclose(scene.generate(1000)[:, -3:].ravel().view(np.float32), stored["samples"], atol=1e-5)
    np.testing.assert_allclose(scene.optimal_weights().view(float), stored["optimal_weights"], atol=1e-9)
    for truth in scene.truth, Truth.from_json(stored["truth"], 4):
        figures = truth.input_sinr_db(), truth.optimal_sinr_db(), truth.sinr_db(np.ones((1, 4)))[0]
        assert figures == pytest.approx(stored["sinrs_db"])


def test_the_receivers_errors_have_their_stated_sizes():
    array, pilot = urglq.Array.ula(64), np.eye(1, 64, dtype=np.complex64)[0]

    def impulse_responses(**sizes):
        scene = Scene(array, [Emitter(0, 0, "input")], -300, ArrayErrors(**sizes), seed=2)
        return scene, np.roll(scene.generate(64, [pilot]), -scene.latency, axis=1)

    scene, taps = impulse_responses(skew=0.7)
    f = np.fft.fftfreq(64)
    delays = np.exp(-2j * np.pi * np.outer(scene.skews, f))
    np.testing.assert_allclose(np.fft.fft(taps)[:, abs(f) < 0.4], delays[:, abs(f) < 0.4], atol=0.005)
    assert scene.skews.std() == pytest.approx(0.7, rel=0.25)
    assert np.std(np.fft.fft(impulse_responses(ripple=0.03)[1])) == pytest.approx(0.03, rel=0.15)
    assert np.std(impulse_responses(dc_offset=5)[1][:, 9]) == pytest.approx(5, rel=0.2)
    assert np.std(impulse_responses(iq_imbalance=0.02)[1][:, 0]) == pytest.approx(0.02, rel=0.2)


def test_an_echo_is_a_late_plane_wave_and_an_elevation_shortens_the_array():
    array, signal = urglq.Array.uca(5), np.exp(0.7j * np.arange(100))
    scene = Scene(array, [Emitter(30, 20, "input", echoes=[(-100, -6, 2.5, 90, 10)], elevation=60)], -300)

    def wave(azimuth, elevation):
        toward = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth)), 0]) * np.cos(np.radians(elevation))
        return np.exp(2j * np.pi * (array.positions - array.positions[0]) @ toward)

    response = 10 * (wave(30, 60) + 0.5012j * np.exp(-0.7j * 2.5) * wave(-100, 10))
    expected = np.outer(response, signal * np.exp(-0.7j * scene.latency))
    np.testing.assert_allclose(scene.generate(100, [signal])[:, 30:], expected[:, 30:], atol=0.02)


@pytest.mark.parametrize("waveform", ["noise", "qpsk"])
def test_a_bandwidth_keeps_the_power_inside_it(waveform):
    x = Scene(ARRAY, [Emitter(0, 20, waveform, 0.2, 4, bandwidth=0.2)], -300).generate(50_000)[0]
    f, density = scipy.signal.welch(x, **WELCH)
    assert np.mean(abs(x) ** 2) == pytest.approx(100, rel=0.04)
    assert density[abs(f - 0.2) > 0.125].max() < 1e-6 * density[abs(f - 0.2) < 0.085].min()


def test_fm_and_gmsk_have_a_constant_envelope_and_gmsk_turns_a_quarter_in_a_symbol():
    fm, gmsk = (Scene(ARRAY, [Emitter(0, 0, name, 0, 8)], -300).generate(8000)[0] for name in ("fm", "gmsk"))
    np.testing.assert_allclose(abs(np.array([fm, gmsk])), 1, atol=1e-5)
    turns = np.angle(gmsk[1:] * gmsk[:-1].conj())
    assert [turns.min(), turns.max()] == pytest.approx([-np.pi / 16, np.pi / 16], rel=0.01)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ArrayErrors(skew=-1), "skew must be a number from 0 to 100 samples"),
        (lambda: ArrayErrors(ripple=3), "ripple must be"),
        (lambda: ArrayErrors(dc_offset=-1), "dc_offset must be"),
        (lambda: ArrayErrors(iq_imbalance=-30), "iq_imbalance must be"),
        (lambda: Emitter(0, 0, bandwidth=2e6), "bandwidth must be a number from 0.001 to 1"),
        (lambda: Emitter(0, 0, "fm", bandwidth=0.1), "samples_per_symbol sets the width"),
        (lambda: Emitter(0, 0, echoes=(5, -3, 1)), r"each echo must be \(angle, gain_db, delay\)"),
        (lambda: Emitter(0, 0, echoes=[(5, -3, -1)]), "an echo's delay"),
        (lambda: Emitter(0, 0, bursts=(9, 5)), "length must be a whole number from 1 to 5"),
        (lambda: Emitter(0, 0, elevation=91), "elevation must be"),
        (lambda: Scene(ARRAY, [Emitter(0, 0)]).sinr_db([1, 1]), "4 channels"),
    ],
)
def test_a_bad_setting_is_named(make, words):
    with pytest.raises(urglq.SettingError, match=words):
        make()
