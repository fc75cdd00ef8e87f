"""Earlier releases' names, options, GRC definitions and stored files still hold. Their programs run in release/."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
import released
from gnuradio import gr, urglq
from helpers import ROOT, collect, run

pytestmark = pytest.mark.parametrize("release", released.RELEASES, ids=lambda folder: folder.name)
BY_POSITION = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def breaks(old, new):
    """Why a call that suited the old parameters may not suit the new ones. A default object may gain fields."""
    if new is None:
        return ["is gone"]
    kinds, defaults = ({each[0]: each[column] for each in new} for column in (1, 2))
    positional = [name for name, kind, _ in old if kind in BY_POSITION]
    faults = (
        [] if positional == [name for name in kinds if kinds[name] in BY_POSITION][: len(positional)] else ["order"]
    )
    for name, kind, default in old:
        if name not in kinds and not (kind.startswith("VAR") and kind in kinds.values()):
            faults.append(f"{name} is gone")
        elif default not in (None, defaults[name]) and not f"{defaults[name]}".startswith(f"{default[:-1]}, "):
            faults.append(f"{name} was {default}, and is {defaults[name]}")
    added = [name for name in kinds if name not in {each[0] for each in old} and not kinds[name].startswith("VAR")]
    return faults + [f"{name} is required" for name in added if defaults[name] is None]


def missing(old, new):
    """The entries of nested dictionaries and lists that are no longer there."""
    if not isinstance(old, dict):
        return [each for each in old if each not in new]
    return [f"{key}: {each}" for key in old for each in (missing(old[key], new[key]) if key in new else ["gone"])]


def test_the_comparison_notices_each_kind_of_break(release):
    def old(a, b=1, *, c=2): ...

    broken = [lambda b=1, a=0, *, c=2: 0, lambda a, b=1: 0, lambda a, b=2, c=2: 0, lambda a, b=1, *, c=2, d: 0]
    assert all(breaks(released.parameters(old), released.parameters(new)) for new in broken)
    assert not breaks(released.parameters(old), released.parameters(lambda a, b=1, c=2, d=3: 0))
    assert missing({"a": {"b": [1, 2], "c": []}}, {"a": {"b": [2, 3]}}) == ["a: b: 1", "a: c: gone"]


def test_every_call_still_fits(release):
    before, now = released.stored(release), released.signatures()
    assert not {name: found for name, old in before["signatures"].items() if (found := breaks(old, now.get(name)))}
    assert not missing(before["attributes"], released.attributes(release / "scene"))
    assert not missing(before["methods"], urglq.METHODS)


def test_every_option_is_still_taken(release):
    before, now = released.stored(release)["options"], released.options()
    assert not missing({command: list(options) for command, options in before.items()}, now)
    for command, options in before.items():
        for flag, (count, is_required, choices) in now[command].items():
            old_count, was_required, old_choices = options.get(flag, (count, False, []))
            assert count in (old_count, *{None: "?+*", "+": "*"}.get(old_count, ())), (command, flag)
            assert was_required or not is_required, (command, flag)
            assert not (choices and missing(old_choices, choices)), (command, flag)


def test_every_grc_block_keeps_its_parameters_choices_and_ports(release):
    assert not missing(released.stored(release)["definitions"], released.definitions(ROOT))


@pytest.mark.parametrize("name", ["cf32_le", "ci16_le"])
@pytest.mark.filterwarnings("error")
def test_the_sinks_recordings_open_whole(release, name):
    with urglq.open_recording(release / name) as recording:
        assert np.array_equal(recording.read(), np.tile(released.samples(), 2))
        assert [(each.start, each.frequency, each.sample_rate, each.lost) for each in recording.segments] == [
            (0, 1e9, 1024, 0),
            (10, 2e9, 1024, 0),
            (40, 2e9, 1024, 100),
            (50, 2e9, 2048, 0),
            (64, 2e9, 2048, 0),
        ]
        assert recording.segments[0].time == 10**9 + Fraction(1, 4) and list(recording.zero_fills) == [(20, 10)]
        assert (recording.array.frequency, recording.array.elevation) == (1.5e9, 10)
        assert np.allclose(recording.array.positions, urglq.Array.ula(2, 0.4).positions)
        flowgraph, source = gr.top_block(), urglq.recording_source(recording)
        sinks = [collect(flowgraph, (source, port)) for port in range(2)]
        run(flowgraph)
    assert np.array_equal([sink.data() for sink in sinks], np.tile(released.samples(), 2))
    tags = {(each.offset, str(each.key)): pmt.to_python(each.value) for each in sinks[1].tags()}
    assert (tags[10, "rx_freq"], tags[20, "urglq_gap"], tags[50, "rx_rate"]) == (2e9, 10, 2048)
    assert tags[40, "rx_time"] == (10**9, 0.25 + 140 / 1024)


@pytest.mark.filterwarnings("error")
def test_a_simulated_recording_keeps_its_truth(release):
    with urglq.open_recording(release / "scene") as recording:
        assert (recording.read().shape, recording.look, recording.array.channels) == ((4, 64), 10, 4)
        assert list(recording.truth.angles) == [10, -35]
