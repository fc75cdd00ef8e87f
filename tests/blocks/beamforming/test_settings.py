"""Every declared setting reaches its block, by every route, and changes the result."""

import argparse
import inspect
import runpy
import threading

import numpy as np
import pytest
from flows import beamform, build, results
from gnuradio import urglq
from gnuradio.urglq.blocks.beamforming.settings import settings_of
from gnuradio.urglq.cli.options.settings import add_settings, read_settings
from helpers import ROOT, line_samples, post, run
from test_grc import complaints, drop, platform  # noqa: F401

BLOCKS = ("beamformer", "multi_beamformer", "covariance", "weights", "apply_weights")
ARRAY = urglq.Array.ula(4)
X = line_samples(4, [10, -30], [10, 20], 600)

# For each setting: a value that is not its default, and what else it needs in order to matter.
OTHER = {
    "look": (14.0, {}),
    "interferers": ((-25.0,), {}),
    "snapshots": (200, {}),
    "half_width": (3.0, {}),
    "order": (5, {}),
    "quadrature": ("sum", {}),
    "qcqp": ("cvxpy", {}),
    "elevation": (40.0, {"array": urglq.Array.uca(4), "method": "smi"}),
    "reference": (2, {"method": "power-inversion"}),
    "bands": (4, {}),
    "sample_rate": (2e8, {"bands": 4, "array": urglq.Array.ula(4, 0.15, 1e9)}),
    "method": ("smi", {}),
    "hold": (True, {}),
    "forgetting": (0.5, {}),
    "forward_backward": (True, {}),
    "timing": ("previous", {}),
    "signal": ("constant-modulus", {}),
    "looks": (((5.0, None), (-20.0, 10.0)), {}),
    "training": (True, {}),
    "threads": (3, {}),
    "source": ("message", {}),
    "covariance_output": (True, {}),
    "weights_output": (True, {"covariance_output": True}),
}
WIRING = ("training", "threads", "source", "covariance_output", "weights_output")
EACH = [(block, name) for block in BLOCKS for name in settings_of(block)]
LIVE = [name for name, each in settings_of("beamformer").items() if each.live and name not in (*WIRING, "signal")]


def outcome(shape, **settings):
    return beamform(shape, X, settings.pop("snapshots", 100), **settings).beam


@pytest.mark.parametrize("name", [name for name in settings_of("beamformer") if name not in (*WIRING, "signal")])
def test_a_setting_changes_the_beam_alike_in_both_shapes(name):
    value, needs = OTHER[name]
    changed = outcome("beamformer", **needs, **{name: value})
    assert len(changed) >= 596 and not np.array_equal(changed, outcome("beamformer", **needs))
    np.testing.assert_array_equal(outcome("chain", **needs, **{name: value}), changed)


@pytest.mark.parametrize("route", ["setter", "command"])
@pytest.mark.parametrize("name", LIVE)
def test_a_live_change_equals_the_same_setting(name, route):
    value, needs = OTHER[name]
    flow = build("beamformer", X, 100, **needs)
    if route == "setter":
        getattr(flow.solver, f"set_{name}")(**{name: value})
    else:
        post(flow.solver, "command", {name: list(value) if isinstance(value, tuple) else value})
    run(flow.flowgraph)
    np.testing.assert_array_equal(results(flow).beam, outcome("beamformer", **needs, **{name: value}))


def test_a_setter_leaves_the_other_settings_alone():
    former = urglq.beamformer(ARRAY, 10, hold=True, forgetting=0.5, elevation=20)
    former.set_array(wide := urglq.Array.ula(4, 0.4))
    former.set_look(-5)
    settings = former.settings
    assert (settings.array, settings.look, settings.hold, settings.forgetting) == (wide, -5, True, 0.5)
    np.testing.assert_allclose(former.weights(), wide.steering(-5, 20) / 4, rtol=1e-6)
    with pytest.raises(urglq.SettingError, match="4 elements"):
        former.set_array(urglq.Array.ula(5))


def test_no_window_is_solved_with_the_old_look_once_the_setter_returns(monkeypatch):
    looks, reached, changed = [], threading.Event(), threading.Event()

    def slow(_, settings):
        looks.append(settings.look)
        if len(looks) == 20:
            reached.set()
            changed.wait(30)
        return settings.presumed / 4

    monkeypatch.setitem(urglq.METHODS, "slow", slow)
    flow = build("beamformer", X, 10, method="slow")
    flow.flowgraph.start()
    assert reached.wait(30)
    flow.solver.set_look(20)
    changed.set()
    flow.flowgraph.wait()
    assert looks == [10] * 20 + [20] * 40


def test_the_grc_files_are_current():
    for path, text in runpy.run_path(str(ROOT / "scripts" / "make_grc.py"))["definitions"]().items():
        assert path.read_text() == text, "run scripts/make_grc.py"


@pytest.mark.parametrize(("block", "name"), EACH)
def test_a_grc_parameter_and_its_callback_reach_the_setting(platform, block, name):  # noqa: F811
    value, needs = OTHER[name]
    is_raw = settings_of(block)[name].values.none or name == "looks"
    values = {key: str(need) for key, need in needs.items() if key == "covariance_output"}
    placed = drop(platform, f"urglq_{block}", **values, **{name: repr(value) if is_raw else str(value)})
    assert not complaints(placed)
    names = dict(placed.parent.namespace)
    assert getattr(eval(placed.templates.render("make"), names).settings, name) == value
    made = eval(drop(platform, f"urglq_{block}").templates.render("make"), names)
    assert name == "looks" or getattr(made.settings, name) == settings_of(block)[name].default
    for callback in placed.get_callbacks():
        eval(callback.replace("self.block", "made"), names | {"made": made})
    assert (getattr(made.settings, name) == value) == settings_of(block)[name].live


def test_an_option_reaches_its_setting():
    parser = argparse.ArgumentParser()
    add_settings(parser, without=["look"])
    offered = read_settings(parser.parse_args([]), without=["look"])
    assert offered.keys() >= {"forgetting", "bands", "elevation"} and "look" not in offered
    for name, default in offered.items():
        value = OTHER[name][0]
        words = [] if value is True else map(str, value) if isinstance(value, tuple) else [str(value)]
        given = read_settings(parser.parse_args(["--" + name.replace("_", "-"), *words]), without=["look"])
        assert default != getattr(urglq.beamformer(ARRAY, **given).settings, name) == value
    assert "0.01 to 90 degrees; default: 8" in " ".join(parser.format_help().split())


@pytest.mark.parametrize("block", BLOCKS)
def test_help_explains_every_argument(block):
    made = getattr(urglq, block)
    for name in inspect.signature(made).parameters:
        assert f"\n{name}: " in made.__doc__
    with pytest.raises(TypeError, match="lok"):
        made(4 if "channels" in inspect.signature(made).parameters else ARRAY, 1, lok=1)


def test_positional_arguments_keep_their_order():
    for block in urglq.beamformer, urglq.weights:
        settings = block(ARRAY, 5, [-30], 77, "smi").settings
        assert (settings.look, settings.interferers, settings.snapshots, settings.method) == (5, (-30,), 77, "smi")
