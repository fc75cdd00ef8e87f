"""What the commands refuse or warn of, where no other test reaches it."""

import json

import numpy as np
import pytest
from gnuradio.urglq.cli.main import main
from helpers import gaussian, line_samples
from recording_files import sigmf_pair
from test_recording_commands import in_an_empty_folder  # noqa: F401

X = line_samples(4, [10, -35], [10, 30], 4096) / 256
PILOT = line_samples(4, [0], [30], 4096)
REPLAY = "replay x --spacing 0.5 --look 10"


@pytest.fixture
def said(tmp_path, capfd):
    spatial = {"core:extensions": [{"name": "spatial", "version": "1.1.0", "optional": True}]}
    line = [{"point": [0, -0.1 * index, 0]} for index in range(4)]
    for name, samples, fields, capture in [
        ("x", X, {}, {"core:frequency": 1e9}),
        ("retuned", X, {}, {"core:frequency": 2e9}),
        ("one", X[:1], {}, {}),
        ("two", X[:2], {}, {}),
        ("dead", X * [[1], [0], [1], [1]], {}, {}),
        ("metres", X, spatial, {"spatial:element_geometry": line}),
        ("pilot", PILOT, {}, {}),
        ("tone", 30 * np.exp(0.3j * np.arange(4096)) + gaussian(np.random.default_rng(0), 4, 4096), {}, {}),
        ("noise", gaussian(np.random.default_rng(0), 4, 4096), {}, {}),
    ]:
        sigmf_pair(tmp_path / name, samples.astype("c8"), fields=fields, captures={0: capture})

    def said(words):
        try:
            code = main(words.split())
        except SystemExit as exit:
            code = exit.code
        return code, "".join(capfd.readouterr())

    return said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrate one --splitter", "has one channel"),
        ("replay one --spacing 0.5 --look 10", "has one channel"),
        ("replay metres --look 10", "in metres but no frequency"),
        ("replay x --spacing 0.5 --look left", "it takes degrees"),
        ("replay x --radius 0.5 --panel 2x2 --look 10", "--panel goes with --spacing"),
        ("replay x --spacing 0.5 --panel 4 --look 10", "such as 3x3"),
        (f"{REPLAY} --interferers 1 two", "takes numbers"),
        (f"{REPLAY} --frequency high", "a number of Hz"),
        (f"{REPLAY} --training two", "--training has 2 channels"),
        (f"{REPLAY} --weights w.ci16", "would hold raw cf32"),
        (f"{REPLAY} --out y.wav", "not as .wav"),
        (f"{REPLAY} --report r.txt", "--report must end in"),
        ("simulate --interferers 30 50 70 --inr 1 2 --out s", "one for each of the 3"),
        ("simulate --out s.npy", "written as SigMF"),
    ],
)
def test_a_slip_is_refused_by_name(said, line, words):
    code, text = said(line)
    assert code == 2 and words in text and "Traceback" not in text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrate pilot --splitter", "gives no frequency"),
        ("calibrate tone --splitter", "delays"),
        ("calibrate pilot --splitter --out two.sigmf-meta --overwrite", "phase"),
        (f"{REPLAY} --training retuned", "--training has a frequency of 2000 MHz"),
        (f"{REPLAY} --training dead", "--training: "),
        (f"{REPLAY} --snapshots 2", "fewer snapshots than channels"),
        ("info noise --spacing 0.5", "no direction stands out"),
    ],
)
def test_work_goes_on_with_a_word(said, line, words):
    code, text = said(line)
    assert code == 0 and words in text


def test_of_several_beams_the_truth_serves_the_one_that_looks_at_the_signal(said):
    assert said("simulate --channels 6 --look 10 --interferers -35 --length 8192 --out scene")[0] == 0
    code, text = said("replay scene --look 10,-35 --json")
    beams = json.loads(text)["methods"]["urglq-refined"]["beams"]
    assert code == 0 and [beam["sinr_is_true"] for beam in beams] == [True, False]
