"""Each GRC parameter and callback of Calibrate and of the Array Simulator changes the samples as it says."""

import dataclasses

import numpy as np
import pytest
from gnuradio import urglq
from helpers import tag
from pilots import GAINS, VERSION_1, heard, wide_band
from test_array_simulator import ARRAY, simulate
from test_calibrate_block import play
from test_grc import DEFINITIONS, complaints, drop, platform  # noqa: F401


def made(platform, name, callbacks_from=None, **values):  # noqa: F811
    """As the generated program makes it; then the callbacks, as when variables change to `callbacks_from`."""
    block = drop(platform, f"urglq_{name}", **values)
    assert not complaints(block)
    result = eval(block.templates.render("make"), dict(block.parent.namespace))
    if callbacks_from:
        changed = drop(platform, f"urglq_{name}", **values | callbacks_from)
        for callback in changed.get_callbacks():
            eval(callback.replace("self.block", "made"), dict(changed.parent.namespace) | {"made": result})
    return result


def scene(wanted=(), jammer=(), noise_db=0, seed=0, array=ARRAY, **errors):
    pairs = (urglq.Emitter(0, 10, "qpsk"), wanted), (urglq.Emitter(-40, 30), jammer)
    emitters = [dataclasses.replace(emitter, **dict(changes)) for emitter, changes in pairs]
    return urglq.Scene(array, emitters, noise_db, urglq.ArrayErrors(**errors), seed)


SIMULATOR = {
    "angles": ("[5, 30]", {"wanted": {"angle": 5}, "jammer": {"angle": 30}}),
    "powers_db": ("[3, 20]", {"wanted": {"power_db": 3}, "jammer": {"power_db": 20}}),
    "elevations": ("[None, 60]", {"jammer": {"elevation": 60}}),
    "waveforms": ("['gmsk', 'fm']", {"wanted": {"waveform": "gmsk"}, "jammer": {"waveform": "fm"}}),
    "offsets": ("[0.1]", {"wanted": {"offset": 0.1}}),
    "samples_per_symbol": ("4", {"wanted": {"samples_per_symbol": 4}}),
    "bandwidths": ("[1, 0.3]", {"jammer": {"bandwidth": 0.3}}),
    "echoes": ("[[], [(55, -10, 1.3)]]", {"jammer": {"echoes": [(55, -10, 1.3)]}}),
    "bursts": ("[None, (8, 30)]", {"jammer": {"bursts": (8, 30)}}),
    "noise_db": ("5", {"noise_db": 5}),
    "seed": ("3", {"seed": 3}),
    "array": ({"spacing": "0.4"}, {"array": urglq.Array.ula(4, 0.4)}),
    **{f"{name}_error": ("0.7", {name: 0.7}) for name in ("doa", "gain", "phase", "vector")},
    **{name: ("0.2", {name: 0.2}) for name in ("skew", "ripple", "dc_offset", "iq_imbalance")},
}


def test_the_simulators_table_is_whole():
    assert {each["id"] for each in DEFINITIONS["urglq_array_simulator"]["parameters"]} == {*SIMULATOR, "sample_rate"}


@pytest.mark.parametrize("name", SIMULATOR)
def test_a_simulator_parameter_reaches_the_samples(platform, name):  # noqa: F811
    value, settings = SIMULATOR[name]
    routes = [{name: value}] + [{"callbacks_from": {name: value}}] * (name in ("angles", "powers_db", "elevations"))
    for route in routes:
        samples, _ = simulate(made(platform, "array_simulator", **route), 200)
        np.testing.assert_allclose(samples, scene(**settings).generate(200), atol=1e-4)
        assert not np.allclose(samples, scene().generate(200), atol=1e-2)


def test_the_simulators_sample_rate_paces_it(platform, monkeypatch):  # noqa: F811
    for route, rate in ({"sample_rate": "0"}, None), ({}, 1e6), ({"callbacks_from": {"sample_rate": "2e6"}}, 2e6):
        block, waits = made(platform, "array_simulator", **route), []
        monkeypatch.setattr(block, "_wait_out", waits.append)
        simulate(block, 100)
        assert sum(waits) == pytest.approx(block.nitems_written(0) / rate if rate else 0)


def test_calibrates_parameters_reach_the_measurement(platform, tmp_path):  # noqa: F811
    (path := tmp_path / "rig.json").write_text("old")
    values = {"measure_at_start": "True", "snapshots": "2000", "taps": "9", "sample_rate": "2e6", "overwrite": "True"}
    for route in {"angle": "20"}, {"callbacks_from": {"angle": "20"}}:
        block = made(platform, "calibrate", **values, save_path=str(path), **route)
        _, tags, _ = play(block, heard(wide_band(3000), 20), [tag(0, "rx_rate", 4e6)])
        saved = urglq.Calibration.load(path)
        assert (saved.taps, saved.sample_rate, (2000, "urglq_calibration", True) in tags[0]) == (9, 2e6, True)
        np.testing.assert_allclose(saved.gains, GAINS, rtol=0.02)
    with pytest.raises(urglq.SettingError, match="exists"):
        made(platform, "calibrate", save_path=str(path))
    assert complaints(drop(platform, "urglq_calibrate", taps="32"))


def test_calibrates_files_both_apply(platform, tmp_path):  # noqa: F811
    (tmp_path / "phases.cfg").write_text("0.1\n0.2\n0.3\n")
    files = {"path": str(VERSION_1), "second_path": str(tmp_path / "phases.cfg")}
    for route in files, {"callbacks_from": files}:
        output, _, _ = play(made(platform, "calibrate", **route), np.ones((4, 10), np.complex64))
        np.testing.assert_allclose(output[:, -1], np.exp(0.1j * np.arange(4)) / GAINS, rtol=1e-5)


def test_calibrates_array_gives_the_pilots_response(platform):  # noqa: F811
    changed = {"array": {"spacing": "0.25"}}
    for route in changed, {"callbacks_from": changed}:
        block = made(platform, "calibrate", angle="30", snapshots="2000", measure_at_start="True", **route)
        play(block, heard(wide_band(3000)))
        np.testing.assert_allclose(block.calibration.gains, GAINS * np.exp(-0.25j * np.pi * np.arange(4)), rtol=0.02)
