"""The published method, its solver, and what every method promises."""

import sys
import warnings

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.methods import registry
from gnuradio.urglq.methods.qcqp import correct_in_eigenbasis
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.solver import Health, Solver
from helpers import gaussian, line_samples, plane_waves, python, shared
from hypothesis import given, settings
from hypothesis import strategies as st

ARRAY = urglq.Array.ula(10)
COVARIANCE = urglq.sample_covariance(line_samples(10, [12, -31, 42], [20, 20, 20], 30).astype(complex))


@pytest.mark.parametrize("seed", range(20))
def test_the_direct_solver_matches_cvxpy(seed):
    """CVXPY gets the problem as the paper states it, in no special basis."""
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(seed)
    channels = rng.integers(2, 12)
    root = gaussian(rng, channels, rng.integers(1, channels + 1)) * 10 ** rng.uniform(-1, 1)
    unwanted, a = root @ root.conj().T + np.eye(channels), np.exp(2j * np.pi * rng.random(channels))
    factor, error = np.linalg.cholesky(unwanted), cp.Variable(channels, complex=True)
    conditions = [a.conj() @ error == 0, cp.norm(factor.conj().T @ (a + error)) <= np.linalg.norm(factor.conj().T @ a)]
    problem = cp.Problem(cp.Minimize(cp.norm(np.linalg.inv(factor) @ (a + error))), conditions)
    problem.solve()
    values, vectors = np.linalg.eigh(unwanted)
    ours = vectors @ correct_in_eigenbasis(1 / values, values, vectors.conj().T @ a)
    assert np.linalg.norm(np.linalg.solve(factor, ours)) == pytest.approx(problem.value, rel=1e-6)
    np.testing.assert_allclose(ours, a + error.value, atol=2e-3)


def test_a_missing_cvxpy_is_named_before_the_first_window(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(urglq.SettingError, match="needs the cvxpy package"):
        urglq.Tracker(ARRAY, 10, method="urglq", qcqp="cvxpy")


def test_weights_that_are_partly_not_finite_give_way_to_delay_and_sum(monkeypatch):
    monkeypatch.setitem(registry.METHODS, "broken", lambda covariance, _: np.r_[np.nan, covariance[0, 1:]])
    weights, health = Solver("broken", Settings(ARRAY, 10))(COVARIANCE[None])
    np.testing.assert_allclose(weights[0], ARRAY.steering(10) / ARRAY.channels)
    assert health[0] == Health.UNUSABLE


def test_cvxpy_can_be_selected(backend):
    pytest.importorskip("cvxpy")
    direct, general = (urglq.solve(COVARIANCE, ARRAY, 10, [-30, 40], 30, "urglq", qcqp=q) for q in ("direct", "cvxpy"))
    np.testing.assert_allclose(direct.weights, general.weights, atol=1e-4)


def test_a_fine_sum_and_a_fine_quadrature_agree(backend):
    def weights(**rule):
        return urglq.solve(COVARIANCE, ARRAY, 10, [-30, 40], 30, "urglq", half_width=1, **rule).weights

    np.testing.assert_allclose(weights(quadrature="sum", order=256), weights(order=64), atol=1e-4)
    assert not np.allclose(weights(order=1), weights(order=64), atol=1e-4)


def test_the_classic_methods_follow_their_formulas():
    a = plane_waves(10, [10])[:, 0]
    loaded = COVARIANCE + 10 * np.linalg.eigvalsh(COVARIANCE)[0] * np.eye(10)
    for method, matrix in ("smi", COVARIANCE), ("loaded-smi", loaded), ("delay-and-sum", np.eye(10)):
        direction = np.linalg.solve(matrix, a)
        got = urglq.solve(COVARIANCE, ARRAY, 10, method=method).weights
        np.testing.assert_allclose(got, direction / (a.conj() @ direction), atol=1e-9)


@pytest.mark.parametrize("method", urglq.METHODS)
@pytest.mark.parametrize("level", [1e-120, 3e-7, 1e80])
def test_the_level_does_not_matter(backend, method, level):
    scaled, plain = (urglq.solve(r, ARRAY, 10, [-30, 40], 30, method).weights for r in (COVARIANCE * level, COVARIANCE))
    np.testing.assert_allclose(scaled, plain, atol=1e-6)


@pytest.mark.parametrize("method", urglq.METHODS)
@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_unusable_covariance_gives_delay_and_sum_and_a_warning(backend, method, value):
    with pytest.warns(urglq.UrglqWarning, match="delay-and-sum"):
        solution = urglq.solve(np.full((10, 10), value), ARRAY, 10, [-30], 30, method)
    np.testing.assert_allclose(solution.weights, plane_waves(10, [10])[:, 0] / 10)
    assert not solution.model_fits and solution.sources == ()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    method=st.sampled_from(list(urglq.METHODS)),
    shape=st.sampled_from([urglq.Array.ula, urglq.Array.uca]),
    channels=st.integers(2, 9),
    snapshots=st.integers(1, 40),
    look=st.floats(-90, 90),
    interferers=st.none() | st.lists(st.floats(-90, 90), max_size=4),
    jammer_db=st.integers(-20, 100),
    dead=st.booleans(),
)
def test_any_scene_is_solved(method, shape, channels, snapshots, look, interferers, jammer_db, dead):
    x = line_samples(channels, [look, 33], [0, jammer_db], snapshots)
    x[-1] *= not dead
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solution = urglq.solve(urglq.sample_covariance(x), shape(channels), look, interferers, snapshots, method)
        assert np.isfinite(solution.weights).all() and solution.weights.any() and np.isfinite(solution.sinr_db)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"look": np.nan}, "look .* -90 to 90"),
        ({"interferers": [10, 120]}, "interferers .* -90 to 90"),
        ({"interferers": "30"}, "interferers"),
        ({"snapshots": 0}, "snapshots"),
        ({"method": "mvdr"}, "method .* urglq"),
        ({"half_width": 0}, "half_width"),
        ({"order": 2.5}, "order .* 1 to 256"),
        ({"quadrature": "simpson"}, "quadrature"),
        ({"array": urglq.Array.ula(4)}, "covariance must be 4 x 4"),
    ],
)
def test_solve_refuses_bad_settings_by_name(setting, words):
    with pytest.raises(urglq.SettingError, match=words):
        urglq.solve(COVARIANCE, **{"array": ARRAY} | setting)


def test_the_scoreboard_holds():
    result = python(shared("scoreboard.py"))
    assert result.returncode == 0, result.stdout + result.stderr
