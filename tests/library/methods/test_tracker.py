"""The default method's memory."""

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq import kernels
from helpers import gaussian, plane_waves
from robustness import sampled

K = 4096
ARRAY = urglq.Array.ula(4)
GAINS = np.array([1.1, 0.9, 1, 1.05]) * np.exp(1j * np.array([0, 0.2, -0.1, 0.15]))


def response(angle, db):
    return GAINS * plane_waves(4, [angle])[:, 0] * 10 ** (db / 20)


def covariance(*responses):
    return sum((np.outer(each, each.conj()) for each in responses), np.eye(4))


def feed(tracker, count, *responses, samples=K, seed=0):
    rng = np.random.default_rng(seed)
    return [tracker.update(sampled(covariance(*responses), samples, rng)) for _ in range(count)]


def loss(solution, wanted, *others):
    unwanted = covariance(*others)
    best = 10 * np.log10(np.vdot(wanted, np.linalg.solve(unwanted, wanted)).real)
    return best - urglq.sinr_db(solution.weights, np.outer(wanted, wanted.conj()), unwanted)


def test_the_first_window_is_solved_as_solve_does_it(backend):
    tracker, window = urglq.Tracker(ARRAY, 10), covariance(response(11, 10), response(-30, 30))
    feed(tracker, 5, response(9, 20))
    tracker.forget()
    np.testing.assert_allclose(tracker.update(window).weights, urglq.solve(window, ARRAY, 10).weights, atol=1e-12)


@pytest.mark.parametrize(
    "change", [{"array": urglq.Array.ula(4, 0.4)}, {"snapshots": 300}, {"method": "loaded-smi"}, {"look": -30}], ids=str
)
def test_a_change_that_outdates_the_memory_gives_what_a_new_tracker_does(backend, change):
    tracker, window = urglq.Tracker(ARRAY, 10), covariance(response(11, 10), response(-30, 30))
    before = tracker.update(window).weights
    tracker.change(**change)
    if "look" in change:  # the pool does not depend on the look, and stays
        tracker.forget()
    expected = urglq.Tracker(**{"array": ARRAY, "look": 10} | change).update(window).weights
    np.testing.assert_allclose(tracker.update(window).weights, expected, atol=1e-12)
    assert abs(expected - before).max() > 1e-6


def test_a_change_to_the_same_settings_changes_nothing(backend):
    changed, kept = urglq.Tracker(ARRAY, 10), urglq.Tracker(ARRAY, 10)
    scene = response(11, 25), response(-30, 25)
    for tracker in changed, kept:
        feed(tracker, 8, scene[0])
    changed.change(look=10, order=5)
    np.testing.assert_allclose(feed(changed, 3, *scene)[-1].weights, feed(kept, 3, *scene)[-1].weights, atol=1e-9)


def test_very_unlike_channels_are_told_to_be_calibrated(backend):
    gains = np.exp(0.45j * np.array([1, -1, 0, 1, -1, -1, 1, 0]))
    sources = gains[:, None] * plane_waves(8, [10, -30, 50]) * [5, 100, 30]
    solution = urglq.solve(np.eye(8) + sources @ sources.conj().T, urglq.Array.ula(8), 10)
    assert "The channels differ much" in " ".join(doubt.text for doubt in solution.doubts)


def test_means_that_are_chance_change_nothing(backend):
    rng, given, plain = np.random.default_rng(0), urglq.Tracker(ARRAY, 10), urglq.Tracker(ARRAY, 10)
    window, mean = covariance(response(11, 10), response(-30, 30)), 2 * gaussian(rng, 4) / K**0.5
    for _ in range(40):  # in the pool, the same mean would soon be more than chance
        np.testing.assert_allclose(given.update(window, mean).weights, plain.update(window).weights, atol=1e-12)


def test_pooling_beats_a_short_window(backend):
    scene = response(11, 15), response(-30, 50)
    solutions = feed(urglq.Tracker(ARRAY, 10, snapshots=64), 128, *scene, samples=64)
    assert loss(solutions[-1], *scene) < 0.3 < loss(solutions[0], *scene)


@pytest.mark.parametrize("db", [0, 20, 50])
@pytest.mark.parametrize("angle", [-30, 25])
def test_a_new_jammer_is_nulled_in_its_own_window(backend, db, angle):
    tracker, scene = urglq.Tracker(ARRAY, 10), (response(11, 5), response(60, 30))
    feed(tracker, 70, *scene)
    assert loss(feed(tracker, 1, *scene, response(angle, db))[0], *scene, response(angle, db)) < 1.5


def test_a_signal_heard_alone_is_known_when_an_equal_jammer_comes(backend):
    scene = response(11, 25), response(-30, 25)
    remembering, forgetting, turned = (urglq.Tracker(ARRAY, 10) for _ in range(3))
    for tracker in remembering, forgetting, turned:
        feed(tracker, 8, scene[0])
    forgetting.forget()
    turned.change(look=50)
    turned.change(look=10)
    kept, *cleared = (loss(feed(each, 4, *scene, seed=1)[-1], *scene) for each in (remembering, forgetting, turned))
    assert kept < 2 and min(cleared) > 8


def test_a_signal_that_pauses_shows_its_response_without_the_model(backend):
    scene = response(11, 25), response(-30, 22)
    steady, pausing = (urglq.Tracker(ARRAY, 10) for _ in range(2))
    for seed in range(16):
        feed(pausing, 2, scene[1], seed=100 + seed)
        losses = [loss(feed(tracker, 2, *scene, seed=seed)[-1], *scene) for tracker in (steady, pausing)]
    assert losses[0] > 5 and losses[1] < 1


def test_a_jammer_that_has_gone_gives_up_its_null_and_its_place_in_the_status(backend):
    tracker, wanted = urglq.Tracker(ARRAY, 10), response(11, 10)
    feed(tracker, 40, wanted, response(-8, 40))
    solutions = feed(tracker, 12, wanted)
    assert [source.wanted for source in solutions[0].sources] == [True]
    assert loss(solutions[0], wanted) > 0.5 and loss(solutions[-1], wanted) < 0.1


def test_a_channel_that_comes_back_is_used_at_once(backend):
    tracker, scene = urglq.Tracker(ARRAY, 10), (response(11, 10), response(-30, 30))
    for _ in range(40):
        assert tracker.update(covariance(*scene) * np.outer([1, 1, 0, 1], [1, 1, 0, 1])).weights[2] == 0
    assert loss(feed(tracker, 1, *scene)[0], *scene) < 0.3


@pytest.mark.parametrize("samples", [64, 512, K])
def test_the_independent_samples_are_measured(backend, samples):
    status = feed(urglq.Tracker(ARRAY, 10), 130, response(11, 10), response(-30, 30), samples=samples)[-1].status
    assert status.independent_samples == pytest.approx(samples, rel=0.35)


def test_the_phase_does_not_step_while_the_look_follows_a_signal(backend):
    tracker, wanted = urglq.Tracker(ARRAY, 6), response(11, 10)
    gains = [np.vdot(feed(tracker, 4, wanted)[-1].weights, wanted)]
    tracker.change(look=15)
    gains.append(np.vdot(feed(tracker, 1, wanted)[-1].weights, wanted))
    assert abs(np.angle(gains[1] / gains[0])) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_the_backends_agree_on_a_drawn_history(monkeypatch, seed):
    """Sources of every sort come, move and go, on arrays of every shape."""
    rng = np.random.default_rng(seed)
    array = [ARRAY, urglq.Array.ula(7), urglq.Array.uca(6, 0.5), urglq.Array(rng.uniform(0, 1, (6, 3)))][seed % 4]
    size, windows = array.channels, []
    gains = 1 + rng.choice([0.01, 0.1]) * gaussian(rng, size)
    gains[1] *= [1, -1, 0][seed % 3]
    noise = np.diag(rng.uniform(1, rng.choice([1, 2]), size))
    sources = gains[:, None] * array.steering([13, -30, 55]) + rng.choice([0, 0.4]) * gaussian(rng, size, 3)
    sources *= 10 ** (rng.uniform([-5, 20, 10], [25, 45, 30]) / 20)
    sources[:, 2] = rng.choice([0.03 * sources[:, 1].conj(), sources[:, 2], sources[:, 2] + 0.3 * sources[:, 0]])
    mean, samples = rng.choice([0, 5]) * gaussian(rng, size), int(rng.choice([100, K]))
    for heard in [0], [0, 1], [1], [0, 1, 2], [0, 2]:
        true = sources[:, heard] @ sources[:, heard].conj().T + noise
        windows += [sampled(true, samples, rng) + np.outer(mean, mean.conj()) for _ in range(rng.integers(1, 11))]
    means = mean + gaussian(rng, len(windows), size) / samples**0.5  # a measured mean is never zero

    def history(backend):
        monkeypatch.setenv("URGLQ_BACKEND", backend)
        kernels.native.cache_clear()
        tracker = urglq.Tracker(array, 10)
        return [tracker.update(*each) for each in zip(windows, means, strict=True)]

    try:
        pairs = zip(history("numpy"), history("native"), strict=True)
    finally:
        kernels.native.cache_clear()
    for plain, native in pairs:
        assert np.linalg.norm(plain.weights - native.weights) < 1e-5 * np.linalg.norm(plain.weights)
        assert plain.sinr_db == pytest.approx(native.sinr_db, abs=1e-3)
        assert [doubt.cause for doubt in plain.doubts] == [doubt.cause for doubt in native.doubts]
