"""What tags say about a stream, read without a flowgraph."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio.urglq.blocks.streams.state import StreamState, zero_runs
from helpers import tag
from scipy import signal


class Inputs:
    """Stands in for a block's gateway."""

    def __init__(self, *channels):
        self.channels, self.position = channels, 0

    def nitems_read(self, port):
        return self.position

    def get_tags_in_window(self, port, start, stop):
        return [entry for entry in self.channels[port] if start <= entry.offset - self.position < stop]


def follow(tags, step=1000, **typed):
    """The changes by offset, the samples under gaps, and the warnings."""
    inputs, warnings, changes, filled = Inputs(tags, tags), [], {}, []
    state = StreamState(inputs, 2, lambda _, text: warnings.append(text), **typed)
    for inputs.position in range(0, 1000, step):
        news = state.read(step)
        changes |= {inputs.position + change.offset: change for change in news.changes}
        filled += [inputs.position + index for span in news.gaps for index in range(*span)]
    return changes, filled, warnings


def stamp(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1)))


START = [tag(0, "rx_rate", 1024.0), tag(0, "rx_freq", 3e9), stamp(0, 100)]
STEPS = pytest.mark.parametrize("step", [1, 8, 1000])


@STEPS
@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (tag(512, "rx_freq", 3e9 + 2000), None),
        (tag(512, "rx_freq", 3e9 + 4000), {"retuned": True, "frequency": 3e9 + 4000, "time": 100.5}),
        (stamp(512, 100.5 + 0.9 / 1024), None),
        (stamp(512, 100.5 + 1 / 1024), {"jumped": True, "lost": 1}),
        (stamp(512, 99), {"jumped": True, "lost": 0, "time": 99}),
        (tag(512, "urglq_restart", True), {"restarted": True, "time": None, "sample_rate": 1024}),
        (tag(512, "urglq_calibration", True), {"recalibrated": True, "retuned": False}),
        (tag(512, "rx_rate", 1024.0), None),
        (tag(512, "rx_rate", 2048.0), {"sample_rate": 2048, "time": 100.5}),
    ],
)
def test_each_event_is_read(step, event, expected):
    changes, _, warnings = follow([*START, event], step)
    assert not warnings and not changes[0].retuned and list(changes) == ([0, 512] if expected else [0])
    if expected:
        assert changes[512].outdates and {name: getattr(changes[512], name) for name in expected} == expected


def test_time_runs_on_at_the_new_rate():
    changes, _, _ = follow([*START, tag(512, "rx_rate", 512.0), stamp(768, 101), tag(896, "rx_freq", 1e9)])
    assert list(changes) == [0, 512, 896] and changes[896].time == Fraction(405, 4)


@STEPS
def test_gaps_join_and_outlast_a_call(step):
    gaps = [tag(10, "urglq_gap", 30), tag(20, "urglq_gap", 5), tag(38, "urglq_gap", 4), tag(990, "urglq_gap", 50)]
    assert follow(gaps, step)[1] == [*range(10, 42), *range(990, 1000)]


def test_a_typed_rate_wins_and_rescales_the_gaps():
    tags = [tag(0, "rx_rate", 10240.0), stamp(0, 100), tag(100, "urglq_gap", 500), stamp(512, 100.5)]
    changes, filled, warnings = follow(tags, sample_rate=1024.0)
    assert list(changes) == [0] and changes[0].sample_rate == 1024 and filled == list(range(100, 150))
    assert "says 10240 Hz, but sample_rate is 1024 Hz" in warnings[0]
    assert not follow(START, sample_rate=1024.0)[2]


@pytest.mark.parametrize("name", ["rx_rate", "rx_freq", "rx_time", "urglq_gap"])
@pytest.mark.parametrize("value", ["high", -1.0, float("nan")])
def test_a_malformed_tag_is_named_and_ignored(name, value):
    changes, filled, warnings = follow([tag(5, name, value)])
    assert not changes and not filled and name in warnings[0]


def test_reading_can_stop_at_the_end_tag():
    odd = tag(3, "x", 1)
    odd.key = pmt.from_long(7)
    tags = [odd, tag(9, "urglq_end", True), tag(10, "rx_freq", 1e9)]
    state = StreamState(Inputs(tags, tags), 2, print)
    news = state.read(100, stop_at_end=True)
    assert (news.length, news.ends, state.frequency) == (10, True, None)
    assert [entry.name for entry in news.tags] == ["7", "urglq_end"]


def test_a_gap_counts_on_whichever_channel_it_is_tagged():
    inputs = Inputs([tag(10, "urglq_gap", 5)], [tag(12, "urglq_gap", 5)])
    assert StreamState(inputs, 2, print).read(100).gaps == [(10, 17)]
    assert StreamState(Inputs([], [tag(12, "urglq_gap", 5)]), 2, print).read(100).gaps == [(12, 17)]


def test_only_zeros_count_as_a_gap_behind_a_decimating_filter():
    x = np.ones((2, 4000))
    x[:, 1000:1500] = x[0, 2000:] = 0
    decimated = signal.lfilter(np.ones(21), 1, x)[:, ::10]
    assert zero_runs(x, [(1000, 1500)]) == [(1000, 1500)]
    assert zero_runs(decimated, [(100, 400)]) == [(102, 150)]
