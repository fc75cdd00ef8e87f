"""Restarts, pauses and rates through the Recording Sink and back, and its care for files that are not its own."""

import json
import os
import stat
import threading
from fractions import Fraction

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, urglq
from gnuradio import filter as filters
from gnuradio.urglq.blocks.runtime.base import SAMPLE, Block
from gnuradio.urglq.recordings.recording import Segment
from gnuradio.urglq.recordings.sigmf_writer import SigmfWriter
from helpers import collect, finish, overhear, post, run, stop, tag, wait_until

ENDS = ".sigmf-meta", ".sigmf-data"


def ramp(count, start=0):
    return np.arange(start, start + count).astype(np.complex64)


def rx_time(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(float(seconds % 1))))


def played(path, max_items=10_000_000):
    """A one-channel recording's samples, and its tags by name and offset."""
    flowgraph, source = gr.top_block(), urglq.recording_source(path)
    source.set_max_noutput_items(max_items)
    sink = collect(flowgraph, source)
    run(flowgraph)
    tags = {}
    for each in sink.tags():
        value = pmt.to_python(each.value)
        tags.setdefault(str(each.key), {})[each.offset] = sum(value) if isinstance(value, tuple) else value
    return np.array(sink.data()), tags


def captures(path, *keys):
    recording = sigmf.fromfile(f"{path}.sigmf-meta")
    recording.validate()
    return [tuple(capture.get(key) for key in ("core:sample_start", *keys)) for capture in recording.get_captures()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class Take:
    """A flowgraph that records the same samples each time that it is run."""

    def __init__(self, path, samples, tags=(), **settings):
        self.flowgraph, self.sink = gr.top_block(), urglq.recording_sink(path, 1, **settings)
        self.source = blocks.vector_source_c(samples, False, 1, list(tags))
        self.flowgraph.connect(self.source, self.sink)

    def run(self):
        self.source.rewind()
        run(self.flowgraph)
        return self


class Live(Block):
    """A ramp that comes only as it is asked for, so that a test knows which samples a switch falls between."""

    def __init__(self, sink, tags=()):
        super().__init__("live", [], [SAMPLE])
        self.sink, self.tags, self.wanted = sink, tags, 0
        self.set_blkd_input_timer_value(2)  # milliseconds that the scheduler waits after a call that gave nothing
        self.flowgraph = gr.top_block()
        self.flowgraph.connect(self, sink)

    def general_work(self, inputs, outputs):
        first = self.nitems_written(0)
        count = min(self.wanted - first, len(outputs[0]))
        outputs[0][:count] = ramp(count, first)
        for each in self.tags:
            if first <= each.offset < first + count:
                self.add_item_tag(0, each)
        return count

    def send(self, count):
        self.wanted += count
        wait_until(lambda: self.sink.error or self.sink.nitems_read(0) == self.wanted)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("other", [ramp(5000, 7), ramp(1000, 7)], ids=["longer", "as long"])
@pytest.mark.parametrize("remove", ["rename", "unlink"])
def test_a_second_start_leaves_another_recording_alone(remove, other, overwrite, tmp_path):
    first = Take(tmp_path / "x", ramp(1000), overwrite=overwrite).run()
    for end in ENDS:
        path = tmp_path / f"x{end}"
        path.rename(tmp_path / f"kept{end}") if remove == "rename" else path.unlink()
    threading.Event().wait(0.02)  # a tick of the file system's clock
    Take(tmp_path / "x", other, frequency=2e9).run()
    before = contents(tmp_path)
    assert "x.sigmf-data exists" in str(first.run().sink.error)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("end", ENDS)
def test_a_second_start_leaves_a_changed_file_alone(end, tmp_path):
    take = Take(tmp_path / "x", ramp(1000)).run()
    with (tmp_path / f"x{end}").open("ab") as file:
        file.write(8 * b" ")
    before = contents(tmp_path)
    assert f"x{end} exists" in str(take.run().sink.error)
    assert contents(tmp_path) == before


def test_metadata_whose_samples_were_moved_is_kept(tmp_path):
    take = Take(tmp_path / "x", ramp(1000)).run()
    (tmp_path / "x.sigmf-data").rename(tmp_path / "kept")
    before = contents(tmp_path)
    assert "x.sigmf-meta exists" in str(take.run().sink.error)
    assert contents(tmp_path) == before


def test_a_second_start_begins_afresh_once_the_recording_is_moved_away(tmp_path):
    take = Take(tmp_path / "x", ramp(1000), [tag(10, "urglq_gap", 5), tag(500, "rx_freq", 2e9)], frequency=1e9).run()
    for end in ENDS:
        (tmp_path / f"x{end}").rename(tmp_path / f"kept{end}")
    take.source.set_data(ramp(300, 5), [])
    assert take.run().sink.error is None
    samples, tags = played(tmp_path / "x")
    assert np.array_equal(samples, ramp(300, 5)) and tags == {"rx_freq": {0: 2e9}, "urglq_end": {299: True}}
    assert np.array_equal(played(tmp_path / "kept")[0], ramp(1000))


def test_a_fresh_recording_does_not_count_the_losses_of_the_last(tmp_path):
    take = Take(tmp_path / "x", ramp(100), [rx_time(0, 1), rx_time(10, 20), tag(50, "rx_freq", 2e9)], sample_rate=1)
    for _ in range(2):
        take.run()
        assert captures(tmp_path / "x", "core:global_index")[:2] == [(0, None), (10, 19)]
        for end in ENDS:
            (tmp_path / f"x{end}").unlink()


def test_the_sink_keeps_to_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    take = Take("x", ramp(10)).run()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    take.run()
    assert len(played(tmp_path / "x")[0]) == 20 and not contents(tmp_path / "elsewhere")


def test_a_running_recording_leaves_one_that_took_its_name_alone(tmp_path):
    live = Live(urglq.recording_sink(tmp_path / "x", 1), [tag(150, "rx_freq", 1e9)])
    live.flowgraph.start()
    live.send(100)
    Take(tmp_path / "x", ramp(50), overwrite=True).run()
    before = contents(tmp_path)
    live.send(100)
    stop(live.flowgraph)
    assert contents(tmp_path) == before and "moved or replaced" in str(live.sink.error)


def test_a_writer_does_not_adopt_the_file_that_replaced_its_own(tmp_path):
    writer = SigmfWriter(tmp_path / "x", 1)
    writer.open()
    (tmp_path / "other").write_bytes(b"precious")
    (tmp_path / "other").replace(writer.data_path)
    writer.close()
    with pytest.raises(urglq.SettingError, match="exists"):
        writer.open()


def test_the_first_tuning_is_on_disk_before_any_sample(tmp_path):
    writer = SigmfWriter(tmp_path / "x", 1)
    writer.open()
    writer.start_segment(Segment(0, 1e9))
    assert json.loads(writer.meta_path.read_text())["captures"][0]["core:frequency"] == 1e9
    writer.close()


def test_metadata_that_could_not_be_saved_is_saved_at_the_next_chance(tmp_path):
    writer = SigmfWriter(tmp_path / "x", 1)
    writer.open()
    writer.write(ramp(10)[:, None])
    writer.meta_path.write_text("being edited")
    writer.start_segment(Segment(5, 1e9))
    with pytest.raises(urglq.SettingError, match="exists"):
        writer.close()
    writer.meta_path.unlink()
    writer.open()
    writer.close()
    assert captures(tmp_path / "x", "core:frequency") == [(0, None), (5, 1e9)]


def test_a_pause_that_cannot_save_the_metadata_says_so(tmp_path, caplog):
    live = Live(urglq.recording_sink(tmp_path / "x", 1), [tag(5, "rx_freq", 1e9), tag(150, "rx_freq", 2e9)])
    live.flowgraph.start()
    live.send(100)
    (tmp_path / "x.sigmf-meta").write_text("being edited")
    live.sink.set_record(False)
    live.send(100)
    stop(live.flowgraph)
    assert "missing from the metadata" in caplog.text and live.sink.error
    assert (tmp_path / "x.sigmf-meta").read_text() == "being edited"


def test_what_sigmf_cannot_hold_is_warned_of_and_every_sample_is_kept(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("gnuradio.urglq.recordings.sigmf_writer.MAX_MARKS", 3)
    tags = [tag(0, "rx_rate", 1e6), tag(5, "rx_rate", 2e6), *(tag(10 * n, "rx_freq", n * 1e9) for n in range(1, 6))]
    Take(tmp_path / "x", ramp(100), tags).run()
    assert "the sample rate changed" in caplog.text and "retunes and gaps are noted" in caplog.text
    assert len(captures(tmp_path / "x")) == 1 + 3 and np.array_equal(played(tmp_path / "x")[0], ramp(100))


def test_an_overwritten_recording_keeps_its_permissions(tmp_path):
    Take(tmp_path / "x", ramp(10)).run()
    modes = dict(zip(ENDS, (0o600, 0o660), strict=True))
    for end, mode in modes.items():
        (tmp_path / f"x{end}").chmod(mode)
    Take(tmp_path / "x", ramp(20), [tag(5, "rx_freq", 1e9)], overwrite=True).run()
    assert {path.suffix: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == modes


def test_a_device_is_written_to_at_every_start(tmp_path):
    (tmp_path / "x.sigmf-data").symlink_to(os.devnull)
    take = Take(tmp_path / "x", ramp(10)).run().run()
    assert take.sink.error is None and take.sink.size == 160


def test_no_file_is_made_until_recording_is_switched_on(tmp_path):
    sink = urglq.recording_sink(tmp_path / "x", 1, sample_type="cf64_le", record=False)
    live = Live(sink, [tag(0, "rx_rate", 1000.0), rx_time(0, 50), tag(20, "rx_freq", 1e9)])
    heard = overhear(live.flowgraph, sink, "status")
    live.flowgraph.start()
    live.send(500)
    assert (contents(tmp_path), sink.path, sink.size, sink.record) == ({}, None, 0, False)
    post(sink, "command", {"record": True})
    live.send(100_000)
    assert (sink.path, sink.size, sink.record) == (tmp_path / "x.sigmf-meta", 1_600_000, True)
    threading.Event().wait(0.25)  # for the next report to be due
    live.send(1000)
    wait_until(lambda: heard()[-1]["bytes"] > 1_600_000)
    sink.set_record(False)
    live.send(1)
    last = {"record": False, "path": str(sink.path), "bytes": 1_616_000, "text": "Recorded x.sigmf-meta: 1.6 MB"}
    wait_until(lambda: heard()[-1] == last | {"good": True})
    assert heard()[0] == {"record": False, "path": "", "bytes": 0, "good": True, "text": "Not recording"}
    assert any(each["record"] and each["text"].startswith("Recording to x.sigmf-meta: ") for each in heard())
    samples, tags = played(tmp_path / "x")  # whole, while the flowgraph still runs
    stop(live.flowgraph)
    assert np.array_equal(samples, ramp(101_000, 500))
    assert tags == {"rx_rate": {0: 1000}, "rx_freq": {0: 1e9}, "rx_time": {0: 50.5}, "urglq_end": {100_999: True}}


def test_a_failure_to_record_is_told(tmp_path):
    live = Live(urglq.recording_sink(tmp_path / "x", 1, record=False))
    heard = overhear(live.flowgraph, live.sink, "status")
    live.flowgraph.start()
    (tmp_path / "x.sigmf-data").write_bytes(b"precious")
    live.sink.set_record(True)
    live.send(10)
    wait_until(lambda: heard() and heard()[-1]["text"].startswith("Recording failed: "))
    assert not (heard()[-1]["good"] or heard()[-1]["record"])
    stop(live.flowgraph)
    assert contents(tmp_path) == {"x.sigmf-data": b"precious"}
    with pytest.raises(urglq.SettingError, match="record must be True or False"):
        live.sink.set_record("yes")


@pytest.mark.parametrize(
    "tags, rate, index, times",
    [
        ([rx_time(0, 50)], 1000, 400, {0: 50, 100: 50.4}),
        ([], 1000, 400, {0: 0, 100: 0.4}),
        ([], None, 400, None),
        ([rx_time(0, 50), rx_time(200, 51.2)], 1000, 1400, {0: 50, 100: 51.4}),
        ([rx_time(0, 50), tag(200, "urglq_restart", True)], 1000, None, {0: 50}),
    ],
    ids=["dated", "undated", "no rate", "a loss in it", "a restart in it"],
)
def test_a_pause_is_recorded_and_played_back(tags, rate, index, times, tmp_path):
    live = Live(urglq.recording_sink(tmp_path / "x", 1, rate), tags)
    live.flowgraph.start()
    for record, count in (True, 100), (False, 300), (True, 50), (False, 10):
        live.sink.set_record(record)
        live.send(count)
    stop(live.flowgraph)
    assert captures(tmp_path / "x", "core:global_index", "urglq:restart") == [(0, None, None), (100, index, True)]
    samples, found = played(tmp_path / "x")
    assert np.array_equal(samples, [*ramp(100), *ramp(50, 400)])
    assert found["urglq_restart"] == {100: True} and found.get("rx_time") == (times and pytest.approx(times))


def test_a_restart_is_recorded_and_played_back(tmp_path):
    tags = [rx_time(0, 50), tag(0, "urglq_restart", True), tag(500, "urglq_restart", True)]
    Take(tmp_path / "x", ramp(1000), tags, sample_rate=1000).run().run()
    assert [start for (start,) in captures(tmp_path / "x")] == [0, 500, 1000, 1500]
    found = played(tmp_path / "x")[1]
    assert list(found["urglq_restart"]) == [500, 1000, 1500] and found["rx_time"] == {0: 50, 1000: 50}


def test_a_second_start_is_a_restart(tmp_path):
    Take(tmp_path / "x", ramp(1000), [tag(990, "urglq_gap", 500)]).run().run()
    found = played(tmp_path / "x")[1]
    assert found["urglq_restart"] == {1000: True} and found["urglq_gap"] == {990: 10, 1990: 10}


def test_a_gap_that_time_cannot_show_is_played_as_a_restart(tmp_path):
    ramp(100).tofile(tmp_path / "x.sigmf-data")
    marks = [{"core:sample_start": 0}, {"core:sample_start": 40, "core:global_index": 90}]
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "cf32_le"}, "captures": marks}))
    assert played(tmp_path / "x")[1]["urglq_restart"] == {40: True}


def test_a_typed_rate_wins_behind_a_decimator_and_scales_the_gaps(tmp_path, caplog):
    samples = np.ones(20_000, np.complex64)
    samples[5000:5500] = 0
    tags = [tag(0, "rx_rate", 10e6), rx_time(0, 50), tag(5000, "urglq_gap", 500), rx_time(10_000, 50.001)]
    flowgraph, source = gr.top_block(), blocks.vector_source_c(samples, False, 1, tags)
    flowgraph.connect(source, filters.fir_filter_ccf(10, [1]), urglq.recording_sink(tmp_path / "x", 1, 1e6))
    run(flowgraph)
    found = played(tmp_path / "x")[1]
    assert (found["rx_rate"], found["urglq_gap"], found["rx_time"]) == ({0: 1e6}, {500: 50}, {0: 50})
    assert "rx_rate tag says 10000000 Hz" in caplog.text


@pytest.mark.parametrize("length", [200_000, 400_000], ids=["read to its end", "read in part"])
def test_after_unlock_a_file_neither_plays_twice_nor_skips_unmarked(length, tmp_path):
    Take(tmp_path / "x", ramp(length), [tag(100, "urglq_gap", length - 100)]).run()
    flowgraph, source, throttle = gr.top_block(), urglq.recording_source(tmp_path / "x"), blocks.throttle(8, 1e4)
    flowgraph.connect(source, throttle)
    sink = collect(flowgraph, throttle)
    throttle.set_max_noutput_items(512)
    flowgraph.start()
    wait_until(lambda: sink.data() and source.nitems_written(0) >= 200_000)
    flowgraph.lock()
    throttle.set_sample_rate(1e9)
    flowgraph.unlock()
    finish(flowgraph)
    values = np.real(sink.data())
    (jump,) = np.flatnonzero(np.diff(values) != 1)
    assert values[jump] < values[jump + 1] and values[-1] == length - 1
    resumed = {str(each.key): pmt.to_python(each.value) for each in sink.tags() if each.offset == 0}  # counted anew
    assert resumed["urglq_restart"] and resumed["urglq_gap"] == length - values[jump + 1]


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_tags_and_pauses_comes_back(seed, tmp_path):
    """Against a sample-by-sample account of each one's tuning, time, and whether it is a fill or follows a break."""
    rng, count, rate = np.random.default_rng(seed), 3000, 1024
    frequency, time = np.full(count, 1e9), 50 + np.arange(count) / rate
    is_fill, breaks, tags = np.zeros(count, bool), np.zeros(count, bool), [tag(0, "rx_freq", 1e9), rx_time(0, 50)]
    for at in sorted(map(int, 1 + rng.choice(count - 1, 25, replace=False))):
        kind = rng.choice(["retune", "loss", "fill", "restart"])
        if kind == "retune":
            frequency[at:] += 1e6
            tags.append(tag(at, "rx_freq", frequency[at]))
        elif kind == "fill":
            is_fill[at : at + (length := int(rng.integers(1, 200)))] = True
            tags.append(tag(at, "urglq_gap", length))
        elif kind == "loss":
            time[at:] = 1000 + 10 * at + np.arange(count - at) / rate
            tags.append(rx_time(at, Fraction(time[at])))
        else:
            time[at:], breaks[at] = np.nan, True
            tags.append(tag(at, "urglq_restart", True))
    live, kept = Live(urglq.recording_sink(tmp_path / "x", 1, rate), tags), []
    live.set_max_noutput_items(int(rng.integers(7, 200)))
    live.flowgraph.start()
    for index, part in enumerate(np.split(np.arange(count), np.sort(1 + rng.choice(count - 1, 6, replace=False)))):
        live.sink.set_record(index % 2 == 0)
        live.send(len(part))
        kept += list(part) * live.sink.record
    stop(live.flowgraph)
    samples, found = played(tmp_path / "x", int(rng.integers(7, 200)))
    assert np.array_equal(samples, kept) and captures(tmp_path / "x")
    restarts = breaks[kept] | (np.diff(kept, prepend=-1) > 1)
    assert list(found["urglq_restart"]) == list(np.flatnonzero(restarts))
    told_frequency, told_time, told_fill = np.zeros(len(kept)), np.zeros(len(kept)), np.zeros(len(kept), bool)
    for at in sorted({offset for offsets in found.values() for offset in offsets}):
        told_frequency[at:] = found["rx_freq"].get(at, told_frequency[at])
        told_fill[at : at + found.get("urglq_gap", {}).get(at, 0)] = True
        if at in found["rx_time"] or at in found["urglq_restart"]:
            told_time[at:] = found["rx_time"].get(at, np.nan) + np.arange(len(kept) - at) / rate
    assert np.array_equal(told_frequency, frequency[kept]) and np.array_equal(told_fill, is_fill[kept])
    assert np.allclose(told_time, time[kept], rtol=0, atol=1e-6, equal_nan=True)
