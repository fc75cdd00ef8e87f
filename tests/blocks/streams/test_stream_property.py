"""Drawn tags, gaps, restarts and call sizes, through Calibrate, the Beamformer, a recording and back."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, urglq
from helpers import collect, feed, line_samples, run, tag

ARRAY, RATE, COUNT = urglq.Array.ula(3), 1e6, 3000


def stamp(offset, samples):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(10**9), pmt.from_double(samples / RATE)))


def draw(rng):
    """Samples, tags, and for each kind of event its offsets with their values."""
    x, events = line_samples(3, [10, -30], [10, 20], COUNT, int(rng.integers(1000))), {}
    tags = [tag(0, "rx_rate", RATE), tag(0, "rx_freq", 1e9), tag(COUNT - 1, "urglq_end", True), stamp(0, 0)]
    lost = 0
    for slot in np.sort(rng.choice(np.arange(1, 29), 10, replace=False)).tolist():
        offset, size = 100 * slot + int(rng.integers(2) * rng.integers(40)), int(rng.integers(1, 50))
        kind = str(rng.choice(["note", "urglq_gap", "urglq_restart", "rx_freq", "rx_time"]))
        lost += size * (kind == "rx_time")
        value = {"rx_freq": 1e9 + 1e4 * offset, "urglq_restart": True, "rx_time": offset + lost}.get(kind, size)
        x[:, offset : offset + size] *= kind != "urglq_gap"
        tags.append(stamp(offset, value) if kind == "rx_time" else tag(offset, kind, value))
        events.setdefault(kind, {})[offset] = value
    return x, sorted(tags, key=lambda each: each.offset), events


def record(path, calibration, x, tags, max_items, settings):
    flowgraph, corrector = gr.top_block(), urglq.calibrate(ARRAY, calibration)
    former, recorder = urglq.beamformer(ARRAY, 10, **settings), urglq.recording_sink(path, 1)
    feed(flowgraph, x, corrector, tags=tags)
    for channel in range(3):
        flowgraph.connect((corrector, channel), (former, channel))
    flowgraph.connect(former, recorder)
    sink = collect(flowgraph, former)
    corrector.set_max_noutput_items(max_items + 7)
    former.set_max_noutput_items(max_items)
    run(flowgraph)
    assert not (corrector.error or former.error or recorder.error)
    return sink


def found(sink, name):
    return [(each.offset, pmt.to_python(each.value)) for each in sink.tags() if str(each.key) == name]


@pytest.mark.parametrize("seed", range(8))
def test_nothing_is_lost_doubled_or_moved(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x, tags, events = draw(rng)
    delays = rng.integers(0, 4, 3)
    shift = int(np.ptp(delays))
    urglq.Calibration(np.exp(1j * rng.uniform(-0.1, 0.1, 3)), delays).save(calibration := tmp_path / "c.json")
    settings = {
        "snapshots": int(rng.choice([100, 257, 700])),
        "timing": str(rng.choice(["own", "previous"])),
        "forgetting": float(rng.choice([0, 0.8])),
        "bands": int(rng.choice([1, 1, 2])),
    }
    whole = record(tmp_path / "whole", calibration, x, tags, 10**6, settings)
    cut = record(tmp_path / "cut", calibration, x, tags, int(rng.integers(5, 500)), settings)
    flowgraph = gr.top_block()
    played = collect(flowgraph, player := urglq.recording_source(tmp_path / "cut"))
    player.set_max_noutput_items(int(rng.integers(5, 500)))
    run(flowgraph)

    assert len(whole.data()) == COUNT and whole.data() == cut.data() == played.data()
    notes = found(cut, "note")
    assert notes == found(whole, "note") and len(notes) == len(events.get("note", {}))
    for (offset, value), (sent_at, sent) in zip(notes, events.get("note", {}).items(), strict=True):
        assert value == sent and 0 <= offset - sent_at <= shift
    for sink in cut, played:
        assert found(sink, "rx_rate")[0] == (0, RATE) and found(sink, "urglq_end") == [(COUNT - 1, True)]
        assert found(sink, "rx_freq") == [(0, 1e9), *events.get("rx_freq", {}).items()]
        assert [offset for offset, _ in found(sink, "urglq_restart")] == list(events.get("urglq_restart", {}))
        gaps = [(offset, size + shift) for offset, size in events.get("urglq_gap", {}).items()]
        assert [gap for gap in found(sink, "urglq_gap") if gap[0]] == gaps
        times = {offset: (whole - 10**9 + part) * RATE for offset, (whole, part) in found(sink, "rx_time")}
        assert all(times[offset] == pytest.approx(at, abs=0.01) for offset, at in events.get("rx_time", {}).items())
