"""The refined method and the status figures, on scenes built from path differences."""

import dataclasses

import numpy as np
import pytest
import robustness
import scipy.io
from gnuradio import urglq
from gnuradio.urglq import kernels
from helpers import gaussian, line_samples, plane_waves, shared
from robustness import ARRAYS, IMPAIRMENTS, LOOK, TEMPTATIONS, Case, mean_loss, trials

REFINED = "urglq-refined"
LINES = ["line of 4", "line of 10"]


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


@named(IMPAIRMENTS)
@pytest.mark.parametrize("array", LINES)
def test_an_imperfect_array_loses_little_more_than_the_best_other_method(case, array):
    ours, *others = (mean_loss(case, ARRAYS[array], method, 20, 0) for method in robustness.METHODS)
    assert ours < min(others) + 1
    assert ours < 3.5


@named(TEMPTATIONS)
@pytest.mark.parametrize("array", LINES)
@pytest.mark.parametrize("gain_error", [0, 0.05])
def test_it_does_not_cancel_the_wanted_signal(case, array, gain_error):
    case = dataclasses.replace(case, gain_error=gain_error)
    assert mean_loss(case, ARRAYS[array], REFINED, 150, 0) < mean_loss(case, ARRAYS[array], "urglq", 150, 0) + 1


@pytest.mark.parametrize(
    "array",
    [
        urglq.Array.ula(2),
        urglq.Array.ula(3),
        urglq.Array.ula(64),
        urglq.Array.ula(4, 0.94),
        urglq.Array.uca(5, 0.4),
        urglq.Array([0, 0.5, 2, 3]),
        urglq.Array(np.random.default_rng(0).uniform(0, 1.5, (8, 2))),
    ],
    ids=repr,
)
def test_any_geometry_nulls_a_jammer_that_it_was_not_told_of(backend, array):
    case = Case("", (LOOK, -25), (0, 40), snapshots=16384, pointing=1)
    assert mean_loss(case, array, REFINED, 5, 0, automatic=True) < 1


@pytest.mark.parametrize("array", [urglq.Array([0, 1, 1.5]), urglq.Array([0, 0.5, 1.5, 2])], ids=repr)
def test_like_sources_on_a_line_with_a_hole_do_not_settle_as_mixtures(backend, array):
    case = Case("", (LOOK, 48), (10, 10), snapshots=10**5)
    for covariance, wanted, unwanted in trials(case, array, 40, 0):
        weights = urglq.solve(covariance, array, LOOK, None, case.snapshots).weights
        best = 10 * np.log10(np.linalg.solve(unwanted, wanted).trace().real)
        assert urglq.sinr_db(weights, wanted, unwanted) > best - 3


@named(IMPAIRMENTS + TEMPTATIONS)
def test_the_backends_agree(monkeypatch, case):
    def weights(backend):
        monkeypatch.setenv("URGLQ_BACKEND", backend)
        kernels.native.cache_clear()
        return [
            urglq.solve(covariance, array, LOOK, interferers, case.snapshots, method).weights
            for array in ARRAYS.values()
            for covariance, _, _ in trials(case, array, 2, 1)
            for interferers in (None, case.angles[1:])
            for method in (REFINED, "urglq")
        ]

    try:
        pairs = zip(weights("numpy"), weights("native"), strict=True)
    finally:
        kernels.native.cache_clear()
    for plain, native in pairs:
        assert np.linalg.norm(plain - native) < 1e-5 * np.linalg.norm(plain)


@pytest.mark.parametrize("fault", ["dead", "copied", "no noise", "few snapshots"])
def test_a_singular_covariance_still_gives_a_clean_beam(backend, fault):
    rng, snapshots = np.random.default_rng(0), 5 if fault == "few snapshots" else 2048
    responses = plane_waves(8, [11, -30])
    x = responses * [3, 30] @ gaussian(rng, 2, snapshots) + (fault != "no noise") * gaussian(rng, 8, snapshots)
    if fault in ("dead", "copied"):
        x[5], responses[5] = (0, 0) if fault == "dead" else (x[2], responses[2])
    covariance = urglq.sample_covariance(x.astype(np.complex64))
    w = urglq.solve(covariance, urglq.Array.ula(8), 10, None, snapshots).weights
    wanted, jammer = abs(w.conj() @ responses)
    assert wanted == pytest.approx(1, abs=0.15) and jammer < 0.02 and np.linalg.norm(w) < 0.5


@pytest.mark.parametrize("snapshots", [8, 10, 12])
def test_equal_sources_are_counted_from_about_as_many_snapshots_as_channels(backend, snapshots):
    def nulls(seed):
        covariance = urglq.sample_covariance(line_samples(10, [10, -30, 40], [20, 20, 20], snapshots, seed))
        weights = urglq.solve(covariance, ARRAYS["line of 10"], 10, None, snapshots).weights
        return np.sum(abs(weights.conj() @ plane_waves(10, [-30, 40])) < 0.02)

    assert np.mean([nulls(seed) for seed in range(20)]) > 1.8


@pytest.mark.parametrize("jammer_db", [0, 10, 20])
def test_other_rows_of_the_measured_panel(jammer_db):
    """Each row's capture against a copy of itself turned to another angle, scored as the scoreboard does."""
    frames = scipy.io.loadmat(shared("recordings/matlab/client_x1_for_az.mat"))
    panel = np.concatenate([frames[f"output_samples_frame_{n}"] for n in range(1, 21)], axis=2)
    scores = []
    for row in panel:
        for angle in -13, -28:
            turn = plane_waves(4, [angle], 0.94) / plane_waves(4, [11.8], 0.94) * 10 ** (jammer_db / 20)
            other = turn * np.roll(row, 777, axis=1) * np.exp(0.7j * np.arange(2560))
            both, wanted, unwanted = map(urglq.sample_covariance, (row + other, row, other))
            beams = (urglq.solve(both, urglq.Array.ula(4, 0.94), 11.8, [angle], 2560, m) for m in robustness.METHODS)
            scores.append([urglq.sinr_db(beam.weights, wanted, unwanted) for beam in beams])
    ours, *others = np.mean(scores, axis=0)
    assert ours > max(others) - 1


@pytest.mark.parametrize("method", [REFINED, "urglq", "delay-and-sum"])
def test_the_status_tells_the_truth(method):
    x = 0.01 * line_samples(8, [12, -31, 47], [5, 30, 18], 8192)
    solution = urglq.solve(urglq.sample_covariance(x), urglq.Array.ula(8), 10, None, 8192, method)
    np.testing.assert_allclose([source.angle for source in solution.sources], [-31, 47, 12], atol=0.1)
    np.testing.assert_allclose(
        [source.power for source in solution.sources], 1e-4 * 10 ** np.r_[3, 1.8, 0.5], rtol=0.05
    )
    assert [source.wanted for source in solution.sources] == [False, False, True]
    assert solution.noise_power == pytest.approx(1e-4, rel=0.03) and solution.model_fits
    gains = abs(solution.weights.conj() @ plane_waves(8, [12, -31, 47])) ** 2 * 10 ** np.r_[0.5, 3, 1.8]
    true_sinr = gains[0] / (gains[1:].sum() + np.linalg.norm(solution.weights) ** 2)
    assert solution.sinr_db == pytest.approx(10 * np.log10(true_sinr), abs=0.3)


@pytest.mark.parametrize("channels", [4, 10])
def test_swapped_cables_are_noticed_and_ordinary_errors_are_not(channels):
    array = urglq.Array.ula(channels)

    def fits(order):
        covariances = (covariance[np.ix_(order, order)] for covariance, _, _ in trials(Case(""), array, 10, 0))
        return [urglq.solve(covariance, array, LOOK, None, 1024).model_fits for covariance in covariances]

    assert all(fits(range(channels)))
    for first, second in (0, 1), (1, 2), (0, 3):
        order = np.arange(channels)
        order[[first, second]] = second, first
        assert not any(fits(order))


def test_swapped_cables_are_noticed_where_three_plane_waves_still_span_the_sources():
    array, case, swapped = ARRAYS["line of 4"], Case("", (LOOK, -30, 50), (10, 30, 20)), [0, 2, 1, 3]
    verdicts = [
        [urglq.solve(r, array, LOOK, None, 1024).model_fits for r in (covariance, covariance[np.ix_(swapped, swapped)])]
        for covariance, _, _ in trials(case, array, 40, 1)
    ]
    right, wrong = np.mean(verdicts, axis=0)
    assert right > 0.85 and wrong < 0.15


def test_noise_alone_has_no_sources():
    solution = urglq.solve(urglq.sample_covariance(line_samples(6, [], [], 4096)), urglq.Array.ula(6), 10)
    assert solution.sources == () and solution.model_fits and solution.sinr_db < -15
    np.testing.assert_allclose(solution.weights, plane_waves(6, [10])[:, 0] / 6, atol=1e-9)
