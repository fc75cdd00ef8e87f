"""Bad arguments to the library that no other test gives, each with the words that must name it."""

import pickle

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq import Array, Calibration, Emitter, Scene, measure_calibration
from helpers import gaussian

LINE, PILOT = Array.ula(4), np.ones((4, 1)) * gaussian(np.random.default_rng(0), 1000)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: urglq.beamform(PILOT, LINE, bands=6), "bands must be a power of two"),
        (lambda: urglq.Tracker(LINE).update(np.eye(4), [0, 0]), "mean must hold 4 values"),
        (lambda: Calibration([1, 1], [0]), "delays must hold one number .* 2 channels"),
        (lambda: Calibration(["a", "b"]), "gains must"),
        (lambda: Calibration([1, 1]).apply(PILOT), "samples must be 2 x count"),
        (lambda: measure_calibration(PILOT[0]), "samples must be channels x count"),
        (lambda: measure_calibration(PILOT, Array.ula(3), 10), "3 elements, but the samples have 4"),
        (lambda: measure_calibration(PILOT, angle=10), "needs the array"),
        (lambda: Emitter(0, 0, echoes=5), "echoes must be a list"),
        (lambda: urglq.Echo(400, 0), "an echo's angle"),
        (lambda: urglq.Echo(0, 70), "an echo's gain_db"),
        (lambda: urglq.Echo(0, 0, delay=-1), "an echo's delay"),
        (lambda: urglq.Echo(0, 0, phase=400), "an echo's phase"),
        (lambda: urglq.Echo(0, 0, elevation=91), "an echo's elevation"),
        (lambda: Scene(LINE, [Emitter(0, 0)]).set_emitters([]), "emitters must be 1"),
        (lambda: Scene(LINE, [Emitter(0, 0, "input")]).generate(10), "one stream for each"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(urglq.SettingError, match=words):
        call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: measure_calibration(PILOT * [[1], [1], [0], [1]]), "channel 2: dead, every sample is zero"),
        (lambda: urglq.beamform(np.tile(PILOT, 5), LINE, bands=4, training=PILOT[:, :60]), "needs at least 64"),
    ],
)
def test_samples_that_cannot_serve_are_named(call, words):
    with pytest.raises(urglq.DataError, match=words):
        call()


@pytest.mark.parametrize(("key", "words"), [("channels", "must list gain_db"), ("frequency", 'no "frequency"')])
def test_a_calibration_file_that_lacks_a_field(tmp_path, key, words):
    Calibration([1, 1]).save(path := tmp_path / "a.json")
    path.write_text(path.read_text().replace(f'"{key}"', '"other"'))
    with pytest.raises(urglq.DataError, match=words):
        Calibration.load(path)


@pytest.mark.parametrize(
    ("second", "words"),
    [(Calibration([1, 1, 1]), "2 and 3 channels"), (Calibration([1, 1], frequency=2e9), "1000 MHz and 2000 MHz")],
)
def test_calibration_files_that_do_not_go_together(tmp_path, second, words):
    Calibration([1, 1], frequency=1e9).save(tmp_path / "a.json")
    second.save(tmp_path / "b.json")
    with pytest.raises(urglq.DataError, match=words):
        Calibration.load(tmp_path / "a.json", tmp_path / "b.json")


@pytest.mark.parametrize(("name", "words"), [(".", "is a folder"), ("absent/a.json", "does not exist")])
def test_a_file_needs_a_name_and_a_folder(tmp_path, name, words):
    with pytest.raises(urglq.SettingError, match=words):
        Calibration([1, 1]).save(tmp_path / name, overwrite=True)


def test_one_interferer_needs_no_list_and_a_solution_can_be_pickled():
    covariance = urglq.sample_covariance(Scene(LINE, [Emitter(0, 10), Emitter(40, 30)]).generate(1000))
    listed, bare = (urglq.solve(covariance, LINE, 0, each, method="urglq") for each in ([40], 40))
    copy = pickle.loads(pickle.dumps(bare))
    assert (copy.weights == listed.weights).all() and copy.status == listed.status
