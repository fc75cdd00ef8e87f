"""The Recording Source and the Recording Sink, beside the stock File Meta Sink and the sigmf package."""

import json
import shutil
import signal as signals
import subprocess
import sys
import warnings

import numpy as np
import pmt
import pytest
import sigmf
import yaml
from gnuradio import blocks, gr, urglq
from helpers import ROOT, collect, command, feed, python, run, stop, tag, wait_until
from recording_files import WRITERS, read, sigmf_pair, signal

X = signal(5000)
ARRAY = urglq.Array.ula(4)
DATE = "2001-09-09T01:46:40.250000Z"  # 10^9 seconds and a quarter


def rx_time(offset, seconds, fraction):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


def tags_of(sink):
    return {(each.offset, str(each.key)): pmt.to_python(each.value) for each in sink.tags()}


def play(source, count=None, max_items=10_000_000):
    flowgraph, sinks = gr.top_block(), []
    for port in range(source.recording.channels):
        head = blocks.head(8, count or 2**40)
        flowgraph.connect((source, port), head)
        sinks.append(collect(flowgraph, head))
    source.set_max_noutput_items(max_items)
    run(flowgraph)
    return np.array([sink.data() for sink in sinks]), [tags_of(sink) for sink in sinks]


def record(sink, samples=X, tags=()):
    flowgraph = gr.top_block()
    feed(flowgraph, samples, sink, tags=tags)
    run(flowgraph)


def validated(path):
    recording = sigmf.fromfile(path)
    recording.validate()
    return recording


@pytest.fixture
def retuned(tmp_path):
    captures = {
        0: {"core:frequency": 1e9, "core:datetime": DATE},
        1000: {"core:frequency": 2e9},
        3000: {"core:frequency": 2e9, "core:global_index": 3500},
    }
    return sigmf_pair(tmp_path / "in", X, fields={"core:sample_rate": 1000.0}, captures=captures)


@pytest.mark.parametrize("max_items", [333, 10_000_000])
def test_the_source_tags_every_channel(retuned, max_items):
    samples, tags = play(urglq.recording_source(retuned), max_items=max_items)
    assert np.array_equal(samples, X)
    assert tags == 4 * [
        {
            (0, "rx_rate"): 1000,
            (0, "rx_freq"): 1e9,
            (0, "rx_time"): (10**9, 0.25),
            (1000, "rx_freq"): 2e9,
            (1000, "rx_time"): (10**9 + 1, 0.25),
            (3000, "rx_time"): (10**9 + 3, 0.75),
            (4999, "urglq_end"): True,
        }
    ]


def test_repeat_lets_time_run_on(retuned):
    samples, tags = play(urglq.recording_source(retuned, repeat=True), 12_000)
    assert np.array_equal(samples[0], np.tile(X[0], 3)[:12_000])
    assert (tags[0][5000, "rx_freq"], tags[0][5000, "rx_time"]) == (1e9, (10**9 + 5, 0.75))
    assert "urglq_end" not in {key for _, key in tags[0]}


def test_one_signal_in_every_format_gives_one_beam(tmp_path):
    x, beams = X[:, :700], {}
    for name, write in WRITERS.items():
        (tmp_path / name).mkdir()
        flowgraph = gr.top_block()
        source = urglq.recording_source(write(tmp_path / name, x))
        former = urglq.beamformer(ARRAY, look=10, interferers=[-35], snapshots=512, method="urglq")
        for port in range(4):
            flowgraph.connect((source, port), (former, port))
        sink = collect(flowgraph, former)
        run(flowgraph)
        beams[name] = np.array(sink.data()) / (128 if name == "ila" else 1)
    solution = urglq.solve(urglq.sample_covariance(x[:, :512]), ARRAY, 10, [-35], 512, "urglq")
    for name, beam in beams.items():
        assert np.allclose(beam, solution.weights.conj() @ x, atol=1e-5), name


def test_the_source_plays_again_after_its_end(retuned):
    flowgraph, source = gr.top_block(), urglq.recording_source(retuned)
    sinks = [collect(flowgraph, (source, port)) for port in range(4)]
    run(flowgraph)
    run(flowgraph)
    assert np.array_equal(sinks[3].data(), np.tile(X[3], 2))


def test_the_time_tag_shows_what_unlock_lost(tmp_path):
    ramp = np.arange(2**22, dtype=np.float32).astype(np.complex64)[None]
    path = sigmf_pair(tmp_path / "x", ramp, fields={"core:sample_rate": 1.0}, captures={0: {"core:datetime": DATE}})
    flowgraph, throttle = gr.top_block(), blocks.throttle(8, 2e5)
    flowgraph.connect(urglq.recording_source(path), throttle)
    sink = collect(flowgraph, throttle)
    flowgraph.start()
    wait_until(sink.tags)
    flowgraph.lock()
    flowgraph.unlock()
    wait_until(lambda: len(sink.tags()) == 5)
    stop(flowgraph)
    values = np.real(sink.data())
    (jump,) = np.flatnonzero(np.diff(values) != 1)
    assert tags_of(sink)[0, "rx_time"] == (10**9 + values[jump + 1], 0.25)  # offsets start again from zero


@pytest.mark.parametrize("detached", [False, True])
def test_the_stock_file_meta_sink(detached, tmp_path):
    path, flowgraph = tmp_path / "x.dat", gr.top_block()
    tags = [rx_time(0, 7, 0.5), tag(0, "rx_freq", 1e9), tag(2500, "rx_freq", 2e9), rx_time(4000, 99, 0.0)]
    sink = blocks.file_meta_sink(32, str(path), 1000, 1, blocks.GR_FILE_FLOAT, True, 700, pmt.make_dict(), detached)
    flowgraph.connect(blocks.vector_source_c(X.T.ravel(), False, 4, tags), sink)
    run(flowgraph)
    sink.close()
    samples, (found, *_) = play(urglq.recording_source(path))
    assert np.array_equal(samples, X)
    assert (found[0, "rx_rate"], found[0, "rx_freq"], found[2500, "rx_freq"]) == (1000, 1e9, 2e9)
    times = {offset: sum(value) for (offset, key), value in found.items() if key == "rx_time"}
    assert times == {0: 7.5, 2500: 10, 4000: 99}
    with urglq.open_recording(path) as recording:
        assert [(each.start, each.lost) for each in recording.segments] == [(0, 0), (2500, 0), (4000, 87_500)]
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(urglq.UrglqWarning, match="truncated"):
        assert np.array_equal(read(path), X[:, :-2])


def test_a_file_meta_sink_for_each_channel_before_it_has_closed(tmp_path):
    flowgraph, paths = gr.top_block(), [tmp_path / f"{channel}.dat" for channel in range(4)]
    for path, row in zip(paths, X, strict=True):
        sink = blocks.file_meta_sink(8, str(path), 1000, max_segment_size=700)
        sink.set_unbuffered(True)
        flowgraph.connect(blocks.vector_source_c(row), sink)
    run(flowgraph)
    assert np.array_equal(read(paths), X)


def test_a_file_that_shrinks_ends_the_flowgraph(retuned):
    source = urglq.recording_source(retuned)
    retuned.with_suffix(".sigmf-data").write_bytes(b"")
    assert play(source)[0].size == 0
    assert "became shorter" in str(source.error)


@pytest.mark.parametrize("sample_type", ["cf32_le", "ci16_le", "ci8"])
def test_the_sigmf_package_reads_what_the_sink_wrote(sample_type, tmp_path):
    record(urglq.recording_sink(tmp_path / "x", 4, 1e6, 3e9, ARRAY, sample_type=sample_type))
    recording = validated(tmp_path / "x.sigmf-meta")
    assert np.array_equal(recording.read_samples().T, X)
    assert recording.get_global_field("core:sample_rate") == 1e6
    points = [element["point"] for element in recording.get_captures()[0]["spatial:element_geometry"]]
    assert np.allclose(points, [[0, -n * 299_792_458 / 6e9, 0] for n in range(4)])


@pytest.mark.parametrize("frequency", [None, 3e9])
@pytest.mark.parametrize("array", [ARRAY, urglq.Array.uca(4, 0.4)], ids=["line", "circle"])
def test_the_geometry_comes_back(array, frequency, tmp_path):
    record(urglq.recording_sink(tmp_path / "x", 4, frequency=frequency, array=array))
    validated(tmp_path / "x.sigmf-meta")
    with urglq.open_recording(tmp_path / "x") as recording:
        assert np.allclose(recording.array.steering(40), array.steering(40))


def test_retunes_and_gaps_are_recorded_and_played_back(tmp_path):
    tags = [tag(0, "rx_rate", 1000.0), tag(0, "rx_freq", 1e9), rx_time(0, 10**9, 0.25), rx_time(500, 10**9, 0.75)]
    tags += [tag(1000, "rx_freq", 2e9), tag(2050, "urglq_gap", 300), rx_time(3000, 10**9 + 3, 0.75)]
    record(urglq.recording_sink(tmp_path / "x", 4), tags=tags)
    recording = validated(tmp_path / "x.sigmf-meta")
    keys = "core:sample_start", "core:frequency", "core:global_index"
    captures = [[capture.get(key) for key in keys] for capture in recording.get_captures()]
    assert captures == [[0, 1e9, None], [1000, 2e9, None], [3000, 2e9, 3500]]
    assert recording.get_captures()[0]["core:datetime"] == DATE
    assert [(note["core:sample_start"], note["core:sample_count"]) for note in recording.get_annotations()] == [
        (2050, 300)
    ]
    found = play(urglq.recording_source(tmp_path / "x"))[1][0]
    assert (found[2050, "urglq_gap"], found[3000, "rx_time"]) == (300, (10**9 + 3, 0.75))


def test_a_gap_over_many_work_calls_is_one_annotation(tmp_path):
    record(urglq.recording_sink(tmp_path / "x", 4), np.zeros((4, 100_000), "c8"), [tag(10, "urglq_gap", 90_000)])
    with urglq.open_recording(tmp_path / "x") as recording:
        assert recording.zero_fills == [(10, 90_000)]


def test_malformed_tags_and_clipping_get_warnings(tmp_path, caplog):
    tags = [tag(5, "rx_freq", "high"), tag(6, "rx_time", 3), tag(7, "rx_rate", -1.0), tag(8, "urglq_gap", float("nan"))]
    record(urglq.recording_sink(tmp_path / "x", 4, sample_type="ci16"), 9 * X, tags)
    assert len(validated(tmp_path / "x.sigmf-meta").read_samples()) == 5000
    assert all(word in caplog.text for word in ("rx_freq", "rx_time", "rx_rate", "urglq_gap", "clipped"))


def test_the_sink_overwrites_only_when_asked(tmp_path):
    late = urglq.recording_sink(tmp_path / "x", 4)
    record(urglq.recording_sink(tmp_path / "x", 4))
    with pytest.raises(urglq.SettingError, match="overwrite"):
        urglq.recording_sink(tmp_path / "x.sigmf-data", 4)
    record(late, 0 * X)
    assert "exists" in str(late.error)
    asked = urglq.recording_sink(tmp_path / "x", 2, overwrite=True)
    assert np.array_equal(read(tmp_path / "x"), X)  # until it starts
    record(asked, X[:2, :10])
    assert np.array_equal(read(tmp_path / "x"), X[:2, :10])


def test_the_sink_appends_after_a_restart_and_an_unlock(tmp_path):
    flowgraph, sink = gr.top_block(), urglq.recording_sink(tmp_path / "x", 4)
    source = urglq.recording_source(WRITERS["npy"](tmp_path, X), repeat=True)
    throttle = blocks.throttle(8, 1e6)
    flowgraph.connect(source, throttle, sink)
    for port in 1, 2, 3:
        flowgraph.connect((source, port), (sink, port))

    def grow():
        size = (tmp_path / "x.sigmf-data").stat().st_size if (tmp_path / "x.sigmf-data").exists() else 0
        wait_until(lambda: (tmp_path / "x.sigmf-data").exists() and (tmp_path / "x.sigmf-data").stat().st_size > size)

    for _ in range(2):
        flowgraph.start(4096)
        grow()
        flowgraph.lock()
        flowgraph.unlock()
        grow()
        stop(flowgraph)
    recording = validated(tmp_path / "x.sigmf-meta")
    assert sink.error is None and len(recording.get_captures()) > 1
    assert {tuple(step) for step in recording.read_samples().tolist()} <= {tuple(step) for step in X.T.tolist()}


RECORDER = """
import resource, sys
from gnuradio import blocks, gr, urglq
flowgraph, sink = gr.top_block(), urglq.recording_sink("x", 3, 1e6)
count = int(sys.argv[1])
for port in range(3):
    source = blocks.vector_source_c([port + 1j] * 1000, True)
    flowgraph.connect(source, blocks.throttle(8, 1e6), (sink, port))
flowgraph.start()
if count:  # a write past this size fails as on a full disk, and is first cut short
    resource.setrlimit(resource.RLIMIT_FSIZE, (count, count))
flowgraph.wait()
print(sink.error)
"""


def test_a_killed_recorder_leaves_a_recording(tmp_path):
    data = tmp_path / "x.sigmf-data"
    with subprocess.Popen([sys.executable, "-c", RECORDER, "0"], cwd=tmp_path) as recorder:
        try:
            wait_until(lambda: data.exists() and data.stat().st_size > 500_000)
        finally:
            recorder.send_signal(signals.SIGKILL)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncated")  # the kill may fall inside a write
        samples = read(data)
    assert samples.shape[1] > 20_000 and (np.arange(3) + 1j == samples.T).all()
    sigmf.validate.validate(json.loads(data.with_suffix(".sigmf-meta").read_text()))


def test_a_full_disk_ends_the_flowgraph_and_keeps_whole_samples(tmp_path):
    result = python("-c", RECORDER, 10_000_003, cwd=tmp_path, seconds=30)
    assert "x.sigmf-data" in result.stdout and "x.sigmf-data" in result.stderr
    assert validated(tmp_path / "x.sigmf-meta").read_samples().shape == (10_000_003 // 24, 3)


PLAY_THE_EXAMPLE = """
import time
from PyQt5 import Qt
from replay import replay
application, flowgraph = Qt.QApplication([]), replay("scene.sigmf-meta")
flowgraph.start()
while flowgraph.beamformer.nitems_written(0) < 300_000:  # more than twice through the file
    time.sleep(0.01)
flowgraph.stop()
flowgraph.wait()
print(*sorted(round(source.angle) for source in flowgraph.beamformer.status().sources))
"""


def test_the_example_plays_the_scene_that_its_canvas_asks_for(tmp_path):
    example, settings = ROOT / "examples/replay.grc", {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    (path,) = (block for block in yaml.safe_load(example.read_text())["blocks"] if block["name"] == "path")
    words = path["parameters"]["comment"].partition("urglq")[2].split()
    assert command(*words[:-1], "scene", cwd=tmp_path).returncode == 0
    python(shutil.which("grcc"), "-o", tmp_path, example, env=settings)
    result = python("-c", PLAY_THE_EXAMPLE, cwd=tmp_path, env=settings, seconds=60)
    assert result.stdout.split()[-2:] == ["-35", "10"], result.stderr
