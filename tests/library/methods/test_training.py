"""Learning the interference from samples without the wanted signal."""

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq import kernels
from gnuradio.urglq.methods.offline import beamform
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.training import TrainedSolver, training_covariance
from gnuradio.urglq.methods.training.comparison import Comparison
from helpers import gaussian, plane_waves
from radio import Radio, sinr_db
from scipy import linalg

LOOK, K = 10, 4096


def causes(status):
    return [doubt.cause for doubt in status.doubts if "training" in doubt.cause]


def loss_db(result, x, s):
    return sinr_db(x, s) - sinr_db(result.samples[32:-32], s[32:-32])


def scene(r, wanted_db=20, jammer=-30, jammer_db=30, also=0):
    """The live samples, the training samples and the wanted waveform."""
    x = r.hear(r.wave(12, wanted_db, s := r.noise()), r.wave(jammer, jammer_db, r.noise()), also)
    return x, r.hear(r.wave(jammer, 30, r.noise())), s


def test_smi_is_the_textbook_mvdr_on_the_training_samples(backend):
    x, training, _ = scene(r := Radio())
    a, t = plane_waves(4, [LOOK])[:, 0], training.astype(complex)
    direction = np.linalg.solve(t @ t.conj().T, a)
    weights = beamform(x, r.array, LOOK, method="smi", training=training).weights
    np.testing.assert_allclose(weights, np.tile(direction / np.vdot(a, direction), (4, 1)), atol=1e-3)


@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize("method", ["urglq-refined", "smi", "loaded-smi", "robust-capon"])
def test_a_strong_signal_is_not_cancelled(method, bands):
    x, training, s = scene(r := Radio(), 30)
    result = beamform(x, r.array, LOOK, method=method, training=training, bands=bands, snapshots=8192)
    assert sinr_db(np.array([np.roll(s, lag) for lag in range(-7, 8)]), result.samples) > 25
    assert bands > 1 or loss_db(result, x, s) < (4 if method == "robust-capon" else 0.3)
    assert not causes(result.status)


def test_power_inversion_keeps_a_signal_that_is_over_the_noise():
    x, training, s = scene(Radio())
    assert sinr_db(beamform(x, 4, method="power-inversion").samples, s) < -10
    assert sinr_db(beamform(x, 4, method="power-inversion", training=training).samples, s) > 17


@pytest.mark.parametrize("seed", range(1))
@pytest.mark.parametrize("channels", [2, 4, 8])
@pytest.mark.parametrize("wanted_db", [-15, 0, 25])
@pytest.mark.parametrize("jammer", [-30, 5])
def test_the_default_is_near_its_best_even_with_a_jammer_in_the_sector(seed, channels, wanted_db, jammer):
    x, training, s = scene(r := Radio(channels, seed), wanted_db, jammer)
    result = beamform(x, r.array, LOOK, training=training)
    best = sinr_db(x, s)
    assert best < -12 or loss_db(result, x, s) < (0.3 if best > 0 else 1.5)
    assert "stale-training" not in causes(result.status)
    assert best < 3 or result.status.sinr_db == pytest.approx(best, abs=1)


@pytest.mark.parametrize("bands", [1, 2])
def test_the_default_learns_a_response_that_is_far_from_a_plane_wave(bands):
    r = Radio(6, count=1 << 16)
    s, scattered = r.noise(), 0.6 * gaussian(r.rng, 6, 1)
    x = r.hear(r.wave(12, 25, s), 10 ** (25 / 20) * scattered * s, r.wave(-30, 28, r.noise()))
    result = beamform(x, r.array, LOOK, training=r.hear(r.wave(-30, 28, r.noise())), bands=bands)
    assert loss_db(result, x, s) < 0.5


@pytest.mark.parametrize(("jammer_db", "gain"), [(40, 1), (15, 1), (30, 10), (30, 0.1)])
def test_a_change_of_level_does_not_make_the_training_stale(jammer_db, gain):
    x, training, s = scene(r := Radio(5), jammer=5, jammer_db=jammer_db)
    result = beamform(x, r.array, LOOK, training=gain * training)
    assert loss_db(result, x, s) < 0.5 and not causes(result.status)


@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize("wanted_db", [-12, 10])
@pytest.mark.parametrize("new_db", [5, 35])
def test_a_jammer_that_the_training_lacks_is_nulled_and_told_of(bands, wanted_db, new_db):
    r = Radio(6)
    x, training, s = scene(r, wanted_db, also=r.wave(40, new_db, r.noise()))
    result = beamform(x, r.array, LOOK, training=training, bands=bands)
    assert loss_db(result, x, s) < 1
    for each in result, beamform(x, r.array, LOOK, training=training, bands=bands, method="smi"):
        assert causes(each.status) == ["stale-training"] and not each.status.model_fits


def test_training_that_holds_the_signal_is_told_of():
    x, _, _ = scene(r := Radio())
    assert causes(beamform(x, r.array, LOOK, training=x).status) == ["signal-in-training"]


@pytest.mark.parametrize("wanted_db", [-10, 20])
@pytest.mark.parametrize("dead", [(0,), (1,), (0, 1)])
def test_a_channel_that_is_dead_in_either_is_left_out(dead, wanted_db):
    *both, s = scene(r := Radio(5), wanted_db)
    for which in dead:
        both[which][2] = 0
    result = beamform(both[0], r.array, LOOK, training=both[1])
    assert loss_db(result, np.delete(both[0], 2, axis=0), s) < 0.5 and not result.weights[:, 2].any()


def test_training_for_each_window_follows_a_jammer_however_it_is_batched():
    r = Radio(count=12 * K)
    angles = np.repeat(r.rng.uniform(-50, -20, 12), K)
    x, training, s = scene(r, 30, angles)
    live, taught = (kernels.covariances(list(each), K) for each in (x, training))
    taught[0] = np.nan
    solver = TrainedSolver("urglq-refined", Settings(r.array, LOOK))
    solver(live[:1], training=taught[:1])
    assert causes(solver.status(np.ones(4))) == ["stale-training"]
    whole = solver(live[1:], training=taught[1:])[0]
    y = (np.repeat(whole, K, axis=0).T.conj() * x[:, K:]).sum(axis=0)
    assert sinr_db(y, s[K:]) > 34.5
    solver.forget()
    parts = []
    for index in range(12):
        parts.append(solver(live[index : index + 1], training=taught[index : index + 1])[0])
        solver.status(parts[-1][0])
    assert (np.concatenate(parts[1:]) == whole).all()


def test_a_recording_outlasts_a_restart_and_a_stream_does_not():
    x, training, _ = scene(r := Radio(count=K))
    live, settings = kernels.covariances(list(x), K), Settings(r.array, LOOK)
    taught, count = training_covariance([training[:, :1000], training[:, 1000:]], settings)
    np.testing.assert_allclose(taught, training @ training.conj().T / K, rtol=1e-4)
    solver = TrainedSolver("smi", settings)
    untrained, trained = solver(live)[0], solver(live, training=taught[None])[0]
    assert (solver(live, training=0 * live)[0] == trained).all() and not np.allclose(trained, untrained, atol=0.1)
    solver.forget()
    assert (solver(live)[0] == untrained).all()
    solver.train(taught, count)
    solver.forget()
    assert (solver(live)[0] == trained).all()


def test_bad_training_is_refused_or_told_of():
    x, training, s = scene(r := Radio())
    for bad, error, words in (
        (training[:3], urglq.SettingError, "training must be 4 channels"),
        (training[:, :9], urglq.DataError, "at least 16"),
        (0 * training, urglq.DataError, "it has 0"),
    ):
        with pytest.raises(error, match=words):
            beamform(x, r.array, LOOK, training=bad)
    solver = TrainedSolver("smi", Settings(r.array))
    with pytest.raises(urglq.SettingError, match="shape"):
        solver.train(np.eye(3), 100)
    with pytest.raises(urglq.DataError, match="not finite"):
        solver.train(np.full((4, 4), np.nan), 100)
    training[1, 5000] = np.nan
    with pytest.warns(urglq.UrglqWarning, match="4096 training samples"):
        assert loss_db(beamform(x, r.array, LOOK, training=training), x, s) < 0.3


def test_two_carriers_that_one_window_cannot_part():
    r = Radio()
    s, jammer = np.exp(0.1j * r.time), r.wave(-30, 30, np.exp(0.10005j * r.time))
    x = r.hear(r.wave(12, 10, s), jammer)
    assert sinr_db(beamform(x, r.array, LOOK, training=r.hear(jammer)).samples, s) > 15.5  # 16 with no jammer


def test_the_gain_on_a_strong_scattered_signal_is_steady_under_training_for_each_window():
    r, size = Radio(6, count=1 << 16), 1024
    x, training, s = scene(r, 40)
    x += (60 * gaussian(r.rng, 6, 1) * s).astype(np.complex64)
    live, taught = (kernels.covariances(list(each), size) for each in (x, training))
    weights = TrainedSolver("urglq-refined", Settings(r.array, LOOK, snapshots=size))(live, training=taught)[0]
    gains = (weights.conj() @ x @ s.conj())[32:]
    assert gains.std() < 0.004 * abs(gains.mean())


def test_several_beams_are_not_taken_for_stale_training():
    r, looks = Radio(8, count=K), [(LOOK, None), (40, None)]
    x, training, s = scene(r, also=r.wave(41, 15, other := r.noise()))
    solver = TrainedSolver("urglq-refined", Settings(r.array), looks)
    solver.train(urglq.sample_covariance(training), K)
    (weights,), _ = solver(kernels.covariances(list(x), K))
    for beam, wanted in enumerate((s, other)):
        assert sinr_db(weights[beam].conj() @ x, wanted) > sinr_db(x, wanted) - 1
        assert not causes(solver.status(weights, beam))


@pytest.mark.parametrize("method", ["smi", "urglq-refined"])
def test_a_change_of_look_and_method_gives_what_a_new_solver_does(method):
    x, training, _ = scene(r := Radio(count=K))
    live, taught = (kernels.covariances(list(each), K) for each in (x, training))
    changed = TrainedSolver("loaded-smi", Settings(r.array, 50))
    changed(live, training=taught)
    changed.change(method, Settings(r.array, LOOK))
    new = TrainedSolver(method, Settings(r.array, LOOK))
    weights = new(live, training=taught)[0]
    np.testing.assert_allclose(changed(live)[0], weights)
    assert changed.status(weights[0]).sources == new.status(weights[0]).sources


def test_the_comparison_is_a_generalised_eigenproblem():
    wanted, jammer = (plane_waves(5, [12, -30]) * [3, 30]).T
    training = np.eye(5) + np.outer(jammer, jammer.conj())
    live = training + np.outer(wanted, wanted.conj())
    found = Comparison(live[None], training[None], K, K)
    growths, vectors = linalg.eigh(live, training)
    assert (found.sources[0], found.excess[0]) == (1, pytest.approx(growths[-1] - 1, rel=1e-3))
    assert abs(np.vdot(found.responses[0], vectors[:, -1])) == pytest.approx(1, abs=1e-3)
    assert np.vdot(found.responses[0], found.weights[0]) == pytest.approx(1, abs=1e-3)
    (weights,), (power,) = found.toward(wanted[None])
    best = np.linalg.solve(training, wanted)
    np.testing.assert_allclose(weights * np.vdot(wanted, best), best, rtol=1e-3)
    assert power == pytest.approx(1 / np.vdot(wanted, best).real, rel=1e-3)


@pytest.mark.parametrize("wanted_db", [-40, 20])
def test_the_signal_comes_out_at_its_level_and_the_status_has_its_sinr(wanted_db):
    x, training, s = scene(r := Radio(), wanted_db)
    result = beamform(x, r.array, 12, training=training)
    assert np.vdot(result.weights[-1], r.wave(12, 0, 1)) == pytest.approx(1, abs=0.2)
    assert wanted_db < 0 or result.status.sinr_db == pytest.approx(sinr_db(result.samples, s), abs=0.5)


def test_one_of_several_beams_may_hear_the_only_new_source():
    x, training, _ = scene(r := Radio(6, count=K))
    solver = TrainedSolver("urglq-refined", Settings(r.array), [(LOOK, None), (50, None)])
    weights = solver(kernels.covariances(list(x), K), training=kernels.covariances(list(training), K))[0][0]
    assert causes(solver.status(weights, 0)) == causes(solver.status(weights, 1)) == []


def test_a_signal_in_the_training_that_is_passed_all_the_same_is_no_doubt():
    x, _, _ = scene(r := Radio())
    assert causes(beamform(x, r.array, LOOK, method="delay-and-sum", training=x).status) == []
