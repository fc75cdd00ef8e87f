"""The block definitions and the examples, through GRC's own loader and compiler."""

import inspect
import json
import shutil

import numpy as np
import pytest
import yaml
from gnuradio import gr, urglq
from gnuradio.grc.core.platform import Platform
from helpers import ROOT, python

DEFINITIONS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.yml")
}
BLOCKS = [name for name in dir(urglq) if name not in urglq.__all__]


@pytest.fixture(scope="module")
def platform():
    platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0"))
    platform.build_library()
    return platform


def drop(platform, key, array=None, **values):
    """A block as it lands on a canvas that has a sample rate and an Array."""
    flowgraph = platform.make_flow_graph()
    placed = [("variable", "samp_rate", {"value": "1e6"}), ("urglq_array", "urglq_array_0", array or {})]
    for kind, name, parameters in [*placed, (key, "block", values)]:
        block = flowgraph.new_block(kind)
        for parameter, value in (parameters | {"id": name}).items():
            block.params[parameter].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return block


def complaints(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


def construct(block):
    names = dict(block.parent.namespace)
    made = eval(block.templates.render("make"), names)
    for callback in block.get_callbacks():
        eval(callback.replace(f"self.{block.name}", "made"), names | {"made": made})
    return made


def test_every_block_has_a_definition_with_help():
    assert set(DEFINITIONS) == {f"urglq_{name}" for name in [*BLOCKS, "array"]}
    for key, definition in DEFINITIONS.items():
        assert definition["id"] == key
        assert definition["category"].startswith("[URGLQ]/")
        assert len(definition["documentation"]) > 100


@pytest.mark.parametrize("key", ["urglq_beamformer", "urglq_weights"])
def test_the_dropdown_offers_real_methods_and_starts_on_the_default(key):
    (method,) = (parameter for parameter in DEFINITIONS[key]["parameters"] if parameter["id"] == "method")
    assert {"urglq-refined", "urglq", "smi"} <= set(method["options"]) <= set(urglq.METHODS)
    assert method["default"] == inspect.signature(urglq.solve).parameters["method"].default


@pytest.mark.parametrize(
    "name", ["array_simulator", "beamformer", "covariance", "weights", "apply_weights", "spatial_spectrum"]
)
def test_every_choice_builds_a_block_with_the_ports_that_are_drawn(platform, name):
    choices = [
        {parameter["id"]: str(option)}
        for parameter in DEFINITIONS[f"urglq_{name}"]["parameters"]
        for option in parameter.get("options", ())
    ]
    for values in [{}, *choices]:
        block = drop(platform, f"urglq_{name}", {"channels": "5"}, **values)
        assert not complaints(block), values
        made = construct(block)
        for ports, signature in (block.active_sinks, made.in_sig()), (block.active_sources, made.out_sig()):
            drawn = [port.item_size for port in ports if port.domain == "stream"]
            assert drawn == [item.itemsize for item in signature], values


METRES = {"unit": "metres", "frequency": "2e9"}
PANEL = {"shape": "panel", "columns": "2", "rows": "4", "elevation": "90"}
ARRAYS = [
    ({"channels": "5", "spacing": "0.4"}, urglq.Array.ula(5, 0.4)),
    ({"spacing": "0.06"} | METRES, urglq.Array.ula(4, 0.06, 2e9)),
    ({"shape": "circle", "channels": "6", "radius": "0.3", "elevation": "20"}, urglq.Array.uca(6, 0.3, None, 20)),
    ({"shape": "circle", "radius": "0.05"} | METRES, urglq.Array.uca(4, 0.05, 2e9)),
    (PANEL | {"spacing": "0.4", "row_spacing": "0.6"}, urglq.Array.panel(2, 4, 0.4, None, 90, 0.6)),
    (PANEL | {"spacing": "0.07", "facing": "forward"} | METRES, urglq.Array.panel(2, 4, 0.07, 2e9, 90, upright=True)),
    ({"shape": "free", "positions": "[0, 0.4, 1]", "elevation": "5"}, urglq.Array([0, 0.4, 1], None, 5)),
    (
        {"shape": "free", "positions": "[0, 0.1]", "elevation": "5"} | METRES,
        urglq.Array.from_positions([0, 0.1], 2e9, 5),
    ),
]


@pytest.mark.parametrize(("values", "expected"), ARRAYS)
def test_each_parameter_of_the_array_reaches_the_canvas_the_program_and_the_callback(platform, values, expected):
    block, made = drop(platform, "urglq_array", **values), []
    names = {"urglq": urglq, "self": type("Flowgraph", (), {"set_block": made.append})()}
    exec(block.templates.render("var_make"), names)
    exec(*block.get_callbacks(), names)
    assert not complaints(block)
    for array in block.parent.namespace["block"], names["block"], made[0]:
        assert array.positions.tolist() == expected.positions.tolist()
        assert (array.frequency, array.elevation) == (expected.frequency, expected.elevation)


def example(platform, name):
    flowgraph = platform.make_flow_graph(str(ROOT / "examples" / f"{name}.grc"))
    flowgraph.rewrite()
    return flowgraph


def edit(block, **values):
    for name, value in values.items():
        block.params[name].set_value(value)
    block.parent.rewrite()
    block.parent.validate()


@pytest.mark.parametrize(
    ("typo", "words"),
    [
        ({"spacing": "0,5"}, "spacing must be"),
        ({"spacing": "o.5"}, "cannot be evaluated"),
        ({"spacing": ""}, "spacing must be"),
        ({"spacing": "666"}, "millimetres"),
        ({"spacing": "0.095", "unit": "metres", "frequency": "1575.42"}, "did you mean 1575.42 MHz"),
        ({"shape": "circle", "elevation": "100"}, "elevation must be"),
        ({"shape": "free", "positions": "[(0, 0), (1"}, "positions must"),
        ({"channels": "1o"}, "channels must be"),
    ],
)
def test_a_typo_in_the_array_turns_it_red_and_keeps_every_wire(platform, typo, words):
    flowgraph = example(platform, "simulation")
    (array,) = (block for block in flowgraph.blocks if block.key == "urglq_array")
    wires, before = len(flowgraph.connections), {name: array.params[name].get_value() for name in typo}
    edit(array, **typo)
    assert any(words in text for text in complaints(array)) and not flowgraph.is_valid()
    edit(array, **before)
    assert len(flowgraph.connections) == wires and flowgraph.is_valid()


def test_the_channel_count_changes_the_ports_even_beside_a_typo(platform):
    block = drop(platform, "urglq_beamformer", {"channels": "7", "spacing": "oops"})
    assert sum(port.domain == "stream" for port in block.active_sinks) == 7


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("urglq_beamformer", {"look": "91"}),
        ("urglq_beamformer", {"snapshots": "0"}),
        ("urglq_weights", {"half_width": "0"}),
        ("urglq_covariance", {"forgetting": "1"}),
        ("urglq_apply_weights", {"channels": "65"}),
        ("urglq_array_simulator", {"powers_db": "[1]"}),
    ],
)
def test_a_bad_value_turns_the_block_red(platform, key, values):
    assert any(next(iter(values)) in text for text in complaints(drop(platform, key, **values)))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    result = python(shutil.which("grcc"), "-o", folder, *(ROOT / "examples").glob("*.grc"), env={"HOME": str(folder)})
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def test_every_example_compiles(compiled):
    scripts = list(compiled.glob("*.py"))
    assert len(scripts) == len(list((ROOT / "examples").glob("*.grc"))) > 0
    for script in scripts:
        compile(script.read_text(), script.name, "exec")


RUN = """
import json, re
import numpy as np
from helpers import command, plane_waves, stop, wait_until
from PyQt5 import Qt
application, seen = Qt.QApplication([]), {}

def started(name, *arguments):
    flowgraph = getattr(__import__(name), name)(*arguments)
    getattr(__import__(name), "snippets_main_after_init")(flowgraph)
    flowgraph.start()
    return flowgraph

def view_of(flowgraph, windows=40):
    block = getattr(flowgraph, "beamformer", None) or flowgraph.combiner
    wait_until(lambda: block.nitems_written(0) > windows * 4096)
    flowgraph.dashboard.widget.view = None
    wait_until(lambda: application.processEvents() or flowgraph.dashboard.widget.view)
    return flowgraph.dashboard.widget.view

def note(name, flowgraph, **more):
    view = view_of(flowgraph)
    seen[name] = {"warnings": view.warnings, "powers": [source[1] for source in view.sources]} | more

for name, slider, former in ("simulation", "jammer_1", "beamformer"), ("three_blocks", "jammer", "weights"):
    flowgraph = started(name)
    note(name, flowgraph, slider=getattr(flowgraph, "jammer_db", None))
    former = getattr(flowgraph, former)
    gain = lambda: abs(np.vdot(former.weights(), plane_waves(flowgraph.array.channels, [62])))
    gains = [gain()]
    getattr(flowgraph, "set_" + slider)(62)
    wait_until(lambda: any(abs(source.angle - 62) < 3 for source in former.status().sources))
    wait_until(lambda: gain() < 0.05)
    seen[name]["gains"] = [float(gains[0]), float(gain())]
    stop(flowgraph)

scene = "--channels 4 --look 10 --interferers -35 --inr 30 --waveform qpsk --sample-rate 2e6 --out scene"
assert command("simulate", *scene.split()).returncode == 0
flowgraph = started("replay", "scene.sigmf-meta")
note("replay", flowgraph, rate=flowgraph.samp_rate)
stop(flowgraph)
flowgraph = started("direction_finding")
wait_until(lambda: flowgraph.spectrum.nitems_written(0) > 4)
stop(flowgraph)
print("\\n" + json.dumps(seen))
"""


@pytest.fixture(scope="module")
def ran(compiled):
    launch = f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{RUN}"
    result = python("-c", launch, cwd=compiled, env={"QT_QPA_PLATFORM": "offscreen", "HOME": str(compiled)})
    assert result.returncode == 0, result.stderr
    (line,) = (line for line in result.stdout.splitlines() if line.startswith("{"))
    return json.loads(line) | {"stderr": result.stderr}


def test_a_healthy_run_gives_no_warning(ran):
    assert [ran[name]["warnings"] for name in ("simulation", "three_blocks", "replay")] == [[], [], []]
    assert "warning" not in ran["stderr"].lower()


@pytest.mark.parametrize("name", ["simulation", "three_blocks"])
def test_a_slider_moves_the_jammer_and_the_null_follows(ran, name):
    before, after = ran[name]["gains"]
    assert after < min(0.05, before / 2)


def test_the_examples_agree_with_their_scenes_and_with_each_other(ran, platform):
    assert ran["simulation"]["powers"][:2] == pytest.approx([ran["simulation"]["slider"]] * 2, abs=1)
    assert ran["replay"]["rate"] == 2e6
    for name in "replay", "sband_receiver", "usrp_4_channel":
        spectra = example(platform, name).get_block("spectra")
        (after,) = (wire for wire in spectra.parent.connections if wire.sink_port is spectra.sinks[1])
        assert after.source_block.key == "urglq_beamformer"
        assert [spectra.params[key].get_value() for key in ("bw", "color2")] == ["samp_rate", '"blue"']
        assert "beam" in spectra.params["label2"].get_value()
    receiver = example(platform, "sband_receiver")
    edit(receiver.get_block("frequency"), value="2.2e9")
    receiver.rewrite()  # GRC's first pass still sees the old value of a variable
    assert receiver.namespace["array"].frequency == 2.2e9


@pytest.mark.parametrize("shape", ["line", "circle"])
def test_direction_finding_plots_each_point_at_its_angle(platform, shape):
    flowgraph = example(platform, "direction_finding")
    edit(flowgraph.get_block("array"), shape=shape)
    start, step, points = (
        flowgraph.get_block("plot").params[key].get_evaluated() for key in ("x_start", "x_step", "vlen")
    )
    assert start + step * np.arange(points) == pytest.approx(construct(flowgraph.get_block("spectrum")).angles)


def test_the_dashboards_parameters_reach_it(platform):
    block = drop(platform, "urglq_dashboard", title="North", plot="sky", beam="2")
    assert "urglq.dashboard(urglq_array_0, 'North', 'sky', 2)" in block.templates.render("make")
    assert block.get_callbacks() == [
        f"self.block.set_{each}" for each in ("array(urglq_array_0)", "plot('sky')", "beam(2)")
    ]
