"""Each GRC parameter of the Recording Source and the Recording Sink, through GRC's own loader."""

import inspect
import json

import numpy as np
import pytest
from gnuradio import blocks, gr, urglq
from gnuradio.urglq.blocks import recording_source
from helpers import collect, feed, run
from test_grc import DEFINITIONS, complaints, construct, drop, edit, platform  # noqa: F401

# Each is what is typed, and what open_recording must then be given.
READING = {
    "path": ("other.cf32", ["other.cf32"]),
    "more_paths": ("['b', 'c']", ["x.cf32", "b", "c"]),
    "channels": ("2", 2),
    "sample_type": ("ci16_be", "ci16_be"),
    "sample_rate": ("2e6", 2e6),
    "frequency": ("3e9", 3e9),
    "variable": ("x[1,:,:]", "x[1,:,:]"),
    "channel_axis": ("0", 0),
    "axes": ("frame,channel,time", "frame,channel,time"),
    "join": ("time", "time"),
    "header_bytes": ("1024", 1024),
    "frame_length": ("512", 512),
    "real": ("interleaved", "interleaved"),
    "radix": ("hex", "hex"),
    "valid": ("tvalid", "tvalid"),
    "format": ("raw", "raw"),
}
# Each is what is typed, and what then differs in the metadata.
WRITING = {
    "array": ({"array": "None"}, {"core:num_channels": 1, "geometry": False}),
    "channels": ({"array": "None", "channels": "3"}, {"core:num_channels": 3, "geometry": False}),
    "sample_rate": ({"sample_rate": "0"}, {"core:sample_rate": None}),
    "frequency": ({"frequency": "3e9"}, {"core:frequency": 3e9}),
    "sample_type": ({"sample_type": "ci8"}, {"core:datatype": "ci8"}),
    "path": ({"path": "other"}, {"name": "other"}),
}
USUAL = {"core:num_channels": 4, "geometry": True, "core:sample_rate": 1e6, "core:frequency": None}
USUAL |= {"core:datatype": "cf32_le", "name": "x"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def place(platform):  # noqa: F811
    def place(name, **values):
        block = drop(platform, f"urglq_recording_{name}", path="x" if name == "sink" else "x.cf32")
        edit(block, **values)
        assert not complaints(block)
        return block

    return place


def record(block):
    flowgraph, sink = gr.top_block(), construct(block)
    feed(flowgraph, np.zeros((sum(port.domain == "stream" for port in block.sinks), 10)), sink)
    run(flowgraph)
    return sink


def test_the_tables_cover_every_parameter():
    source, sink = (DEFINITIONS[f"urglq_recording_{name}"]["parameters"] for name in ("source", "sink"))
    assert {each["id"] for each in source} == {*READING, "repeat"}
    assert {each["id"] for each in sink} == {*WRITING, "overwrite", "record"}
    assert set(inspect.signature(urglq.open_recording).parameters) - set(READING) == {"progress"}


@pytest.mark.parametrize("name", READING)
def test_each_reading_parameter_reaches_the_reader_alone(name, place, monkeypatch):
    def note(path, **options):
        given.update({key: value for key, value in options.items() if value is not None}, path=path)
        return urglq.open_recording("x.cf32", channels=1)

    np.zeros(8, np.complex64).tofile("x.cf32")
    given, (typed, expected) = {}, READING[name]
    monkeypatch.setattr(recording_source, "open_recording", note)
    construct(place("source", **{name: typed}))
    assert given == {"path": ["x.cf32"], "channels": 4} | {name.replace("more_paths", "path"): expected}


@pytest.mark.parametrize("repeat, count", [("False", 8), ("True", 20)])
def test_repeat(repeat, count, place):
    np.arange(8, dtype=np.complex64).tofile("x.cf32")
    flowgraph, head = gr.top_block(), blocks.head(8, 20)
    flowgraph.connect(construct(place("source", channels="1", repeat=repeat)), head)
    sink = collect(flowgraph, head)
    run(flowgraph)
    assert np.array_equal(sink.data(), np.arange(count) % 8)


@pytest.mark.parametrize("name", WRITING)
def test_each_writing_parameter_changes_the_recording(name, place):
    typed, expected = WRITING[name]
    path = record(place("sink", **typed)).path
    metadata = json.loads(path.read_text())
    found = metadata["global"] | metadata["captures"][0] | {"name": path.stem}
    found["geometry"] = "spatial:num_elements" in found or "urglq:array" in found
    assert {key: found.get(key) for key in USUAL} == USUAL | expected


def test_overwrite(place):
    record(place("sink"))
    with pytest.raises(urglq.SettingError, match="exists"):
        record(place("sink"))
    assert record(place("sink", overwrite="True", sample_type="ci8")).size == 80


def test_record_and_its_callback(place, tmp_path):
    block = place("sink", record="False")
    assert not eval(block.templates.render("make"), block.parent.namespace).record
    sink = record(block)
    assert not list(tmp_path.iterdir())
    (callback,) = place("sink", record="True").get_callbacks()
    eval(callback.replace("self.block", "sink"))
    assert sink.record


def test_a_frequency_in_megahertz_is_queried():
    with pytest.warns(urglq.UrglqWarning, match="did you mean 2250 MHz"):
        urglq.recording_sink("x", 1, frequency=2250)
