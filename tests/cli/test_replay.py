"""That each option of `urglq replay` reaches its setting, what its report draws, and its warnings beside `info`'s."""

import json
import re

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.blocks.beamforming.adaptive import AdaptiveBlock
from gnuradio.urglq.blocks.beamforming.settings import BlockSettings, settings_of
from gnuradio.urglq.cli.main import main
from gnuradio.urglq.cli.replaying.measures import Outcome
from gnuradio.urglq.methods.status import Doubt, Source, Status
from gnuradio.urglq.model.fir import to_fir
from helpers import gaussian, line_samples, plane_waves
from recording_files import sigmf_pair
from test_recording_commands import in_an_empty_folder, refusal_of, result_of  # noqa: F401

X = line_samples(4, [10, -35], [10, 30], 4096)
TUNED = {"fields": {"core:sample_rate": 1e7}, "captures": {0: {"core:frequency": 2.25e9}}}
AIM = "--spacing 0.5 --look 10 --snapshots 1024"
WAVELENGTH_MM = 299_792_458e3 / 2.25e9


@pytest.fixture
def run(tmp_path, capfd):
    def run(command, words, samples=X):
        """The JSON, with what went to standard error."""
        path = sigmf_pair(tmp_path / f"x{len(list(tmp_path.iterdir()))}", samples.astype("c8"), **TUNED)
        assert main([command, str(path), *words.split(), "--json"]) == 0, capfd.readouterr().err
        printed = capfd.readouterr()
        return json.loads(printed.out) | {"stderr": printed.err}

    return run


@pytest.fixture
def blocks(monkeypatch):
    made, watch = [], AdaptiveBlock.watch
    monkeypatch.setattr(AdaptiveBlock, "watch", lambda block, *more: made.append(block) or watch(block, *more))
    return made


@pytest.fixture
def report(run, monkeypatch):
    def report(words, samples=X):
        figures = []
        monkeypatch.setattr("gnuradio.urglq.figures.save_figure", lambda figure, *_: figures.append(figure))
        return run("replay", f"{words} --report r.png", samples), *figures[0].axes

    return report


OPTIONS = {  # setting: its option, its value, and what else it takes to matter
    "look": ("--look 14", 14, "--method smi"),
    "interferers": ("--interferers -30,50", (-30, 50), "--method urglq"),
    "snapshots": ("--snapshots 512", 512, ""),
    "method": ("--method smi", "smi", ""),
    "half_width": ("--half-width 3", 3, "--method urglq"),
    "order": ("--order 5", 5, "--method urglq"),
    "quadrature": ("--quadrature sum", "sum", "--method urglq"),
    "elevation": ("--elevation 40", 40, "--method smi"),
    "bands": ("--bands 4", 4, "--method smi"),
    "forgetting": ("--forgetting 0.5", 0.5, "--method smi"),
    "forward_backward": ("--forward-backward", True, "--method smi"),
    "timing": ("--timing previous", "previous", ""),
}
SAME_BEAM = {"qcqp": ("--qcqp cvxpy", "cvxpy"), "threads": ("--threads 2", 2), "reference": ("--reference 2", 2)}
SAME_BEAM["signal"] = ("--signal constant-modulus", "constant-modulus")


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_reaches_its_setting_and_changes_the_beam(name, run, blocks):
    option, value, context = OPTIONS[name]
    run("replay", f"{AIM} {context} --out before.npy")
    run("replay", f"{AIM} {context} {option} --out after.npy")
    before, after = np.load("before.npy"), np.load("after.npy")
    assert getattr(blocks[-1].settings, name) == value != getattr(blocks[0].settings, name)
    assert after.shape == (4096,) and not np.allclose(before, after, atol=1e-4)


def test_no_setting_is_left_out(run, blocks):
    run("replay", f"{AIM} --method smi {' '.join(option for option, _ in SAME_BEAM.values())}")
    assert [getattr(blocks[0].settings, name) for name in SAME_BEAM] == [value for _, value in SAME_BEAM.values()]
    of_flowgraphs = {"hold", "covariance_output", "weights_output", "sample_rate", "training"}
    assert set(settings_of("beamformer")) - of_flowgraphs == {*OPTIONS, *SAME_BEAM}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--spacing 0.4", urglq.Array.ula(4, 0.4)),
        ("--spacing 60mm", urglq.Array.ula(4, 60 / WAVELENGTH_MM)),
        ("--spacing 6cm --frequency 1125MHz", urglq.Array.ula(4, 30 / WAVELENGTH_MM)),
        ("--radius 0.04m", urglq.Array.uca(4, 40 / WAVELENGTH_MM)),
        ("--panel 2x2 --spacing 2in", urglq.Array.panel(2, 2, 50.8 / WAVELENGTH_MM)),
        ("--positions 0,0 5cm,0 0,5cm 50mm,0.05m", urglq.Array.panel(2, 2, 50 / WAVELENGTH_MM)),
    ],
)
def test_the_geometry_takes_lengths_with_units(words, expected, run, blocks):
    run("replay", f"{words} --look 10 --method smi")
    np.testing.assert_allclose(blocks[0].settings.array.positions, expected.positions, atol=1e-9)
    assert blocks[0].settings.array.frequency == (1.125e9 if "1125" in words else 2.25e9)


def test_lengths_that_cannot_be_read_are_refused_by_name(tmp_path, refusal_of):  # noqa: F811
    sigmf_pair(tmp_path / "x", X)
    assert "--frequency" in refusal_of("info", "x", "--spacing", "66mm")
    assert "66.6mm" in refusal_of("info", "x", "--spacing", "3ft")
    assert "every length" in refusal_of("info", "x", "--positions", 0, 1, "2cm", 3)
    assert "9 elements for 4" in refusal_of("info", "x", "--panel", "3x3")


def test_band_weights_and_filters_give_the_beam(run):
    run("replay", f"{AIM} --snapshots 4096 --bands 8 --method smi --out y.npy --weights w.npy --fir taps.npy")
    (weights,), (taps,) = np.load("w.npy"), np.load("taps.npy")
    assert (weights.shape, taps.shape) == ((8, 4), (4, 15))
    np.testing.assert_allclose(sum(map(np.convolve, X, taps))[7:-7], np.load("y.npy"), atol=1e-3)
    np.testing.assert_allclose(taps, to_fir(weights), atol=1e-6)


def test_a_healthy_recording_gets_no_warning_and_a_true_estimate(run):
    replayed, described = run("replay", AIM), run("info", "--spacing 0.5")
    for result in replayed, described:
        assert (result["warnings"], result["stderr"], result["model_fits"]) == ([], "", True)
    assert replayed["methods"]["urglq-refined"]["sinr_db"] == pytest.approx(15.8, abs=0.7)


CLIPPED = np.vstack([X[:2], X[2:3].view("f4").clip(-33, 33).view("c8"), X[3:]])


@pytest.mark.parametrize(
    ("samples", "geometry", "words"),
    [
        (CLIPPED, "--spacing 0.5", r"Clipping on channel 2, in up to 1\d%"),
        (X * [[1], [0], [1], [1]], "--spacing 0.5", "No signal on channel 1"),
        (np.where(np.arange(4096) == 7, np.nan, X), "--spacing 0.5", "Some samples .* not finite"),
        (X, "--spacing 66.6", "is it in millimetres"),
        (X, "--spacing 0.0666", "is it in metres"),
        (X, "--spacing 0.5 --frequency 1575.42", r"did you mean 1575.42 MHz\?"),
        (X, "--spacing 0.94", "grating lobes: the source at .* cannot be told from"),
    ],
    ids=["clipping", "dead", "NaN", "millimetres", "metres", "MHz", "grating"],
)
def test_info_and_replay_give_the_same_warning_once(samples, geometry, words, run):
    for result in run("info", geometry, samples), run("replay", f"{geometry} --look 5 --snapshots 1024", samples):
        assert 1 <= len(re.findall(words, result["stderr"])) <= 1 + 2 * ("grating" in words), result["stderr"]
        assert not (result["model_fits"] and words.startswith(("Clipping", "No signal")))


@pytest.mark.parametrize(("look", "slip"), [(-30, "sign"), (0.5236, "radians"), (60, "axis")])
def test_an_empty_sector_names_the_slip(look, slip, run):
    result = run("replay", f"--spacing 0.5 --look {look}", line_samples(4, [30], [20], 8192))
    assert result["methods"]["urglq-refined"]["verdict"] == "no signal"
    assert re.search(rf"source is at (30|29)\.\d°.*{slip}", result["stderr"])


def test_the_report_draws_what_the_samples_hold(report):
    rng, gains = np.random.default_rng(1), np.array([[1], [1.05j**0.05], [0.95], [1j**-0.06]])
    responses = gains * plane_waves(4, [10, -35])
    tone = 30 * np.exp(2j * np.pi * 0.2 * np.arange(8192))
    x = responses @ [3 * gaussian(rng, 8192), tone] + gaussian(rng, 4, 8192)
    result, directions, spectra, patterns, sinr, foot = report(f"{AIM} --method urglq smi --weights w.npy", x)
    assert foot.figure.texts[0].get_text().endswith("4 channels, window 1024, look 10°")

    def peak(line):
        return line.get_xdata()[np.argmax(line.get_ydata())]

    assert (peak(directions.lines[-1]), peak(spectra.lines[0])) == (
        pytest.approx(-35, abs=2),
        pytest.approx(2, abs=0.03),
    )
    weights = np.load("w.npy")
    angles, pattern = patterns.lines[0].get_data()
    np.testing.assert_allclose(10 ** (pattern / 20), abs(weights[-1].conj() @ plane_waves(4, angles)), atol=1e-4)
    true_db = np.median(20 * np.log10(abs(weights.conj() @ responses[:, 1])))
    assert patterns.lines[1].get_ydata()[0] == pytest.approx(true_db, abs=2) and "ideal" in patterns.get_title()
    assert f"{round(patterns.lines[1].get_ydata()[0])} dB on -3" in foot.texts[-1].get_text()
    times, levels = sinr.lines[0].get_data()
    np.testing.assert_allclose(times, (np.arange(8) + 0.5) * 102.4)  # microseconds
    assert np.mean(levels) == pytest.approx(result["methods"]["urglq"]["sinr_db"])


def test_the_report_carries_the_warnings(report):
    *_, sinr, foot = report(AIM, CLIPPED)
    assert "in doubt" in sinr.get_title()
    assert any("Warning: Clipping on channel 2" in text.get_text() for text in foot.texts)


def test_the_report_of_a_panel_shows_the_sky(report):
    rng, panel = np.random.default_rng(0), urglq.Array.panel(3, 3)
    x = 10 * panel.steering([70], [50]) @ gaussian(rng, 1, 4096) + gaussian(rng, 9, 4096)
    _, _, _, sky, *_ = report("--panel 3x3 --look 70:50 --method delay-and-sum", x)
    image = sky.images[0].get_array().filled(-99)
    place = (np.array(np.unravel_index(image.argmax(), image.shape))[::-1] + 0.5) * 180 / len(image) - 90
    assert place == pytest.approx(40 * np.sin(np.radians([70, 20])), abs=1.5) and sky.images[0].origin == "lower"


def test_lost_samples_are_counted(tmp_path, result_of):  # noqa: F811
    path = sigmf_pair(tmp_path / "x", X, captures={0: {"core:global_index": 0}, 2048: {"core:global_index": 3072}})
    for result in result_of("info", path), result_of("replay", path, *AIM.split()):
        assert any(each["text"].startswith("20% of the samples were lost") for each in result["warnings"])


def test_a_doubt_is_reported_with_its_share_unless_it_is_a_passing_one():
    outcome = Outcome(BlockSettings(urglq.Array.ula(4), snapshots=10), 200, None, [])
    sound = Status((Source(0, 1, True),), 1, 7, True)
    outcome.statuses = dict.fromkeys(range(20), sound) | {0: sound.doubting(Doubt("few-samples", "Few."))}
    outcome.statuses |= dict.fromkeys(range(5, 10), sound.doubting(Doubt("multipath", "Echoes.")))
    assert outcome.warnings == [("multipath", "Echoes. (in 25% of the windows)")]
    assert (outcome.model_fits, outcome.mean_sinr_db) == (True, 7)


def test_the_true_sinr_counts_a_burst_only_while_it_is_on(result_of):  # noqa: F811
    scene = "--channels 4 --look 0 --interferers 10 --snr 0 --inr 30 --bursts 1 4096 16384 --length 16384 --out x"
    result_of("simulate", *scene.split())
    jammed = 10 * np.log10(4 / (1 + 1000 * abs(plane_waves(4, [10]).sum()) ** 2 / 4))
    result = result_of("replay", "x", "--method", "delay-and-sum")
    assert result["methods"]["delay-and-sum"]["sinr_db"] == pytest.approx((jammed + 3 * 6.02) / 4, abs=0.3)


def test_a_simulation_gives_the_looks_elevation(result_of, blocks):  # noqa: F811
    scene = "--panel 2x2 --look 40 --interferers -100 --elevations 60 10 --length 4096 --out x"
    result_of("simulate", *scene.split())
    for more, elevation in ([], 60), (["--elevation", 50], 50):
        result_of("replay", "x", "--method", "smi", *more)
        np.testing.assert_allclose(blocks[-1].settings.presumed, urglq.Array.panel(2, 2).steering(40, elevation))


def sinr_db(path, signal):
    beam = np.load(path)
    wanted = signal * np.vdot(signal, beam) / np.vdot(signal, signal)
    return 10 * np.log10(np.var(wanted) / np.mean(abs(beam - wanted) ** 2))


def scene(angles, powers_db, seed=0, channels=4):
    """The samples, and each source's QPSK or noise."""
    rng = np.random.default_rng(seed)
    signals = gaussian(rng, len(angles), 8192)
    signals[0] = 1j ** rng.integers(4, size=8192)
    mixing = plane_waves(channels, angles) * 10 ** (np.array(powers_db) / 20)
    return (mixing @ signals + gaussian(rng, channels, 8192)).astype("c8"), signals


@pytest.mark.parametrize("bands", [1, 4])
def test_each_look_gets_a_file_with_its_own_signal(bands, run):
    x, signals = scene([10, -40], [15, 15])
    result = run("replay", f"--spacing 0.5 --look 10,-40 --bands {bands} --out y.npy --weights w.npy --report r.svg", x)
    assert result["outs"] == ["y-0.npy", "y-1.npy"] and np.load("w.npy").shape == (2, 2, *[bands] * (bands > 1), 4)
    truths = [sinr_db(path, signal) for path, signal in zip(result["outs"], signals, strict=True)]
    assert min(truths) > 19.5
    assert [beam["sinr_db"] for beam in result["methods"]["urglq-refined"]["beams"]] == pytest.approx(truths, abs=1)


def test_power_inversion_needs_no_look_or_geometry_and_keeps_its_reference(run):
    result = run("replay", "--method power-inversion --reference 2 --out y.npy --weights w.npy --report r.svg")
    assert (result["look"], result["warnings"]) == (None, [])
    assert np.var(np.load("y.npy")) < 3 and np.load("w.npy")[0, 2] == pytest.approx(1)


def test_power_inversion_names_directions_if_it_has_a_geometry(run, blocks):
    run("replay", "--method power-inversion --spacing 0.5")
    assert blocks[0].status().sources[0].angle == pytest.approx(-35, abs=1)


def test_a_blocks_warning_is_worded_as_the_commands_own(run):
    x = X.copy()
    x[:, 1024:2048] = 0
    assert run("replay", AIM, x)["stderr"].count("urglq: warning: a window is all zeros") == 1


def test_training_keeps_the_signal_from_being_cancelled(tmp_path, run, refusal_of):  # noqa: F811
    x, signals = scene([13, -35], [25, 30])
    gains = np.array([[1], [1j], [-1], [0.8]], "c8")
    urglq.Calibration(gains[:, 0]).save("rig.json")
    sigmf_pair(tmp_path / "quiet", gains * scene([13, -35], [-99, 30], seed=1)[0])
    for name, more in ("plain", ""), ("trained", "--training quiet"):
        run("replay", f"--spacing 0.5 --look 10 --method smi --calibration rig.json {more} --out {name}.npy", gains * x)
    assert sinr_db("trained.npy", signals[0]) > 29 > 15 > sinr_db("plain.npy", signals[0])
    words = [sigmf_pair(tmp_path / "x", x), *AIM.split(), "--training", "quiet"]
    assert "is an input" in refusal_of("replay", *words, "--out", "quiet.sigmf-meta", "--overwrite")


def test_the_constant_modulus_parts_sources_that_a_covariance_cannot(run):
    x, signals = scene([14, -20], [20, 20], channels=2)
    for name, more in ("plain", ""), ("refined", "--signal constant-modulus"):
        run("replay", f"--spacing 0.5 --look 8 --method loaded-smi {more} --out {name}.npy", x)
    assert sinr_db("refined.npy", signals[0]) > 18 > sinr_db("plain.npy", signals[0]) + 3


def test_two_channels_get_the_truth_or_a_doubt(run):
    x, signals = scene([10, -35], [10, 30], channels=2)
    (figures,) = run("replay", "--spacing 0.5 --look 10 --out y.npy", x)["methods"].values()
    is_right = figures["sinr_db"] == pytest.approx(sinr_db("y.npy", signals[0]), abs=3)
    assert is_right or not figures["model_fits"]
    assert figures["verdict"] != "no signal"
