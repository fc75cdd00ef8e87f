"""Geometry, spectra and scenes, against signals built from physical delays."""

import numpy as np
import pytest
from gnuradio import urglq
from helpers import line_samples, plane_waves, python

LIGHT, CARRIER = 299_792_458.0, 3e9
WAVELENGTH = LIGHT / CARRIER


def arrival_phases(metres, angle, elevation=0.0):
    """From the distance to a transmitter 100 km away."""
    azimuth, up = np.radians([angle, elevation])
    transmitter = 1e5 * np.array([np.sin(azimuth) * np.cos(up), np.cos(azimuth) * np.cos(up), np.sin(up)])
    delays = np.linalg.norm(transmitter - metres, axis=1) / LIGHT
    return np.exp(-2j * np.pi * CARRIER * (delays - delays[0]))


RING = np.radians(72 * np.arange(5))
CLOUD = np.random.default_rng(0).uniform(-0.1, 0.1, (6, 3))


@pytest.mark.parametrize("angle", [-70, 0, 25])
@pytest.mark.parametrize(
    ("array", "metres"),
    [
        (urglq.Array.ula(4, 0.5), np.outer(np.arange(4), [WAVELENGTH / 2, 0, 0])),
        (urglq.Array.ula(4, 0.04, CARRIER), np.outer(np.arange(4), [0.04, 0, 0])),
        (urglq.Array.uca(5, 0.4), 0.4 * WAVELENGTH * np.stack([np.sin(RING), np.cos(RING), 0 * RING], axis=1)),
        (urglq.Array.from_positions(CLOUD, CARRIER, elevation=20), CLOUD),
        (urglq.Array.from_positions(CLOUD[:, :2], CARRIER), CLOUD * [1, 1, 0]),
    ],
)
def test_steering_follows_the_path_lengths(array, metres, angle):
    np.testing.assert_allclose(array.steering(angle), arrival_phases(metres, angle, array.elevation), atol=1e-3)


@pytest.mark.parametrize("axis", [[1], [-1], [0, 1], [0.6, 0, -0.8]])
def test_any_straight_line_is_positive_toward_its_last_element(axis):
    array = urglq.Array.from_positions(np.outer(np.arange(4) * WAVELENGTH / 2, axis) + 3, CARRIER)
    np.testing.assert_allclose(array.steering([20, -50]), plane_waves(4, [20, -50]), atol=1e-9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: urglq.Array.ula(1), "channels .* 2 to 64"),
        (lambda: urglq.Array.ula(4, 0), "spacing .* wavelengths"),
        (lambda: urglq.Array.uca(4, np.nan), "radius"),
        (lambda: urglq.Array.from_positions([0, 1], -3), "frequency"),
        (lambda: urglq.Array([[0, 0], [0, 0]]), "positions"),
        (lambda: urglq.Array([[0, 0], [1]]), "positions"),
        (lambda: urglq.sample_covariance(np.ones((1000, 4))), "channels x snapshots"),
        (lambda: urglq.Emitter(0, 0, "chirp"), "waveform"),
        (lambda: urglq.ArrayErrors(gain=-1), "gain"),
    ],
)
def test_bad_geometry_is_refused_by_name(make, words):
    with pytest.raises(urglq.SettingError, match=words):
        make()


def test_spectra_peak_at_the_sources():
    array, covariance = urglq.Array.ula(8), urglq.sample_covariance(line_samples(8, [-35, 20], [20, 10], 5000))
    angles = np.linspace(-90, 90, 721)
    for spectrum in urglq.capon_spectrum(covariance, array, angles), urglq.music_spectrum(covariance, array, angles, 2):
        assert [angles[np.argmax(spectrum * side)] for side in (angles < 0, angles > 0)] == [-35, 20]
    np.testing.assert_allclose(urglq.capon_spectrum(covariance, array, [-35, 20]), [100, 10], rtol=0.07)


def test_the_pattern_of_uniform_weights_is_the_array_factor():
    angles = np.linspace(1, 89, 50)
    half_step = np.pi / 2 * np.sin(np.radians(angles))
    expected = (np.sin(6 * half_step) / (6 * np.sin(half_step))) ** 2
    np.testing.assert_allclose(urglq.beam_pattern(np.full(6, 1 / 6), urglq.Array.ula(6), angles), expected, atol=1e-12)


@pytest.mark.parametrize("waveform", ["noise", "tone", "qpsk"])
def test_a_scenes_truth_describes_its_samples(waveform):
    emitters = [urglq.Emitter(10, 5, waveform, 0.01, 4), urglq.Emitter(-30, 10)]
    scene = urglq.Scene(urglq.Array.ula(4), emitters, -3, urglq.ArrayErrors(4, 0.05, 4.5, 0.5), seed=1)
    truth = scene.wanted_covariance() + scene.unwanted_covariance()
    np.testing.assert_allclose(urglq.sample_covariance(scene.generate(200_000)), truth, atol=0.15)


def test_the_optimum_without_jammers_is_the_array_gain():
    scene = urglq.Scene(urglq.Array.ula(10), [urglq.Emitter(10, 3)])
    assert (scene.input_sinr_db(), scene.optimal_sinr_db()) == pytest.approx((3, 13))


def test_the_error_models_have_their_stated_sizes():
    def draws(**errors):
        emitters = [urglq.Emitter(0, 0)]
        return [urglq.Scene(urglq.Array.ula(8), emitters, 0, urglq.ArrayErrors(**errors), seed) for seed in range(400)]

    assert np.std([scene.true_angles for scene in draws(doa=4)]) == pytest.approx(4 / np.sqrt(3), rel=0.1)
    responses = np.array([scene.responses for scene in draws(gain=0.05, phase=4.5)])
    assert (abs(responses).std(), np.angle(responses, deg=True).std()) == pytest.approx((0.05, 4.5), rel=0.1)
    assert np.mean([np.linalg.norm(scene.responses - 1) for scene in draws(vector=0.5)]) == pytest.approx(0.25, rel=0.1)


def test_the_maths_does_not_import_gnu_radio():
    program = (
        "import sys; from gnuradio import urglq as u; u.solve([[2, 1], [1, 2]], u.Array.ula(2)); print(*sys.modules)"
    )
    modules = set(python("-c", program).stdout.split())
    assert "gnuradio.urglq" in modules and not modules & {"gnuradio.gr", "pmt", "PyQt5", "matplotlib"}
