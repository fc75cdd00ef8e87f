import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.methods.sectors import sector_nodes
from gnuradio.urglq.studies import trials

ARRAY, EMITTERS = urglq.Array.ula(4), [urglq.Emitter(10, 5), urglq.Emitter(-40, 15)]


@pytest.mark.parametrize("snapshots", [trials.MOST_SIMULATED, trials.MOST_SIMULATED + 1, 2**20])
def test_a_drawn_covariance_has_the_mean_and_spread_of_a_measured_one(snapshots):
    scenes = [urglq.Scene(ARRAY, EMITTERS, seed=seed) for seed in range(1000)]
    truth = scenes[0].wanted_covariance() + scenes[0].unwanted_covariance()
    whiten = np.linalg.inv(np.linalg.cholesky(truth))
    drawn = np.array([trials.draw_covariance(scene, seed, snapshots) for seed, scene in enumerate(scenes)])
    errors = (whiten @ drawn @ whiten.conj().T - np.eye(4)) * np.sqrt(snapshots)  # each of unit variance, in theory
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.15)
    np.testing.assert_allclose(errors.var(axis=0), 1, atol=0.2)


def test_a_methods_trials_do_not_depend_on_its_company():
    def measure(methods, seeds):
        return trials.sinr_db(trials.Case(ARRAY, EMITTERS, 30, 8, methods, urglq.ArrayErrors(doa=4)), seeds)

    together = measure(["smi", "meps"], range(6))
    np.testing.assert_array_equal(together[3:, [0, 2]], measure(["meps"], range(3, 6)))
    assert (together[:, 0] > together[:, 1:].max(axis=1)).all()
    assert len(set(together[:, 0])) == 6


def test_quadrature_is_exact_for_a_polynomial_that_summation_only_approaches():
    def integral(quadrature, order):
        angles, widths = sector_nodes([-30, 40], 8, quadrature, order)
        return widths @ angles**5

    exact = (22**6 - 38**6 + 48**6 - 32**6) / 6
    assert integral("gauss-legendre", 3) == pytest.approx(exact, rel=1e-12)
    assert (integral("sum", 10) - exact) / (integral("sum", 20) - exact) == pytest.approx(4, rel=0.01)
