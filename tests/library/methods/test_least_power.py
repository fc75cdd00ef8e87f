"""Robust Capon and power inversion."""

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.methods.offline import beamform
from gnuradio.urglq.methods.robust_capon import sphere_share
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.solver import Solver
from helpers import gaussian, line_samples, plane_waves

LINE = urglq.Array.ula(5)


def covariance_of(responses, powers_db):
    return (responses * 10 ** (np.array(powers_db) / 10)) @ responses.conj().T + np.eye(len(responses))


def gains_db(weights, responses):
    return 20 * np.log10(abs(weights.conj() @ responses))


@pytest.mark.parametrize("seed", range(8))
def test_robust_capon_matches_cvxpy(seed):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(seed)
    channels, look, half_width = rng.integers(2, 10), rng.uniform(-40, 40), rng.uniform(1, 10)
    root = gaussian(rng, channels, 3) * 10 ** rng.uniform(0, 1, 3)
    covariance, presumed = root @ root.conj().T + np.eye(channels), plane_waves(channels, [look])[:, 0]
    sector = plane_waves(channels, look + np.linspace(-half_width, half_width, 101))
    radius_squared = channels * min(1.05 - (abs(presumed.conj() @ sector).min() / channels) ** 2, 0.5)
    a = cp.Variable(channels, complex=True)
    cost = cp.norm(np.linalg.inv(np.linalg.cholesky(covariance)) @ a)
    cp.Problem(cp.Minimize(cost), [cp.norm(a - presumed) <= radius_squared**0.5]).solve()
    response = a.value * channels**0.5 / np.linalg.norm(a.value)
    direction = np.linalg.solve(covariance, response)
    ours = urglq.solve(covariance, urglq.Array.ula(channels), look, method="robust-capon", half_width=half_width)
    np.testing.assert_allclose(ours.weights, direction / np.vdot(response, direction), atol=1e-3)


@pytest.mark.parametrize("angle", [2.5, 10, 17.5])
def test_robust_capon_keeps_a_strong_signal_anywhere_in_the_sector(angle):
    responses = plane_waves(5, [angle, -40]) * (1 + 0.09 * gaussian(np.random.default_rng(0), 5, 1))
    weights = urglq.solve(covariance_of(responses, [20, 50]), LINE, 10, method="robust-capon").weights
    wanted, jammer = gains_db(weights, responses)
    assert abs(wanted) < 1.5 and jammer < -40


def test_the_sphere_covers_a_cone_also_at_the_zenith():
    panel = urglq.Array.panel(2, 4)
    along_the_long_side = sphere_share(Settings(urglq.Array.ula(4)))
    for azimuth in 0, 90:
        assert sphere_share(Settings(panel, azimuth, elevation=90)) == pytest.approx(along_the_long_side)


@pytest.mark.parametrize("reference", [0, 3])
def test_power_inversion_nulls_what_is_over_the_noise_and_spares_the_rest(reference):
    responses = gaussian(np.random.default_rng(1), 5, 4)
    covariance = covariance_of(responses, [60, 30, 15, -25])
    weights = Solver("power-inversion", Settings(LINE, 33, reference=reference))(covariance[None])[0][0]
    others = np.arange(5) != reference
    regression = np.linalg.solve(covariance[others][:, others], covariance[others, reference])
    np.testing.assert_allclose(weights[others], -regression, atol=1e-6)
    assert weights[reference] == pytest.approx(1)
    outputs = gains_db(weights, responses[:, :3]) + np.array([60, 30, 15]) - 20 * np.log10(np.linalg.norm(weights))
    assert (outputs < -5).all()


@pytest.mark.parametrize("method", ["robust-capon", "power-inversion"])
@pytest.mark.parametrize("bands", [1, 8])
@pytest.mark.parametrize("fault", ["none", "zero", "faint", "copy"])
@pytest.mark.parametrize("channel", [0, 4])
def test_a_dead_or_copied_channel_is_ridden_out(method, bands, fault, channel):
    rng = np.random.default_rng(2)
    wanted = 0.2 * gaussian(rng, 16384)
    x = line_samples(5, [-50], [40], 16384) + plane_waves(5, [25]) * wanted
    x[channel] = {"none": x[channel], "zero": 0, "faint": 0.01 * gaussian(rng, 16384), "copy": x[2]}[fault]
    array = 5 if method == "power-inversion" else LINE
    y = beamform(x, array, 25, method=method, bands=bands, snapshots=8192, reference=channel).samples
    gain = np.vdot(wanted, y) / np.vdot(wanted, wanted)
    assert 0.5 < abs(gain) < 1.5 and np.var(y - gain * wanted) < 1.6


@pytest.mark.parametrize(("reference", "passed"), [(2, 2), (1, 2), (4, 0)])
def test_the_reference_keeps_its_number_and_a_dead_one_passes_its_place_on(reference, passed):
    covariance = np.diag([1.0, 0, 1, 1, 0])
    weights = Solver("power-inversion", Settings(LINE, reference=reference))(covariance[None])[0][0]
    np.testing.assert_allclose(weights, np.eye(5)[passed], atol=1e-9)
