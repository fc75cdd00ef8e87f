"""The one reader of what tags say about a stream: its time, rate, tuning, gaps, restarts and calibration."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ... import kernels
from ...model.tuning import same_tuning
from .tags import CALIBRATION, END, GAP, RESTART, RX_FREQ, RX_RATE, RX_TIME, Tag, merged, read_number, read_tags
from .tags import read_time as read_stamp

JUMP_SAMPLES = 0.999  # time stamps jitter by nearly a sample, also where a decimator has rounded their offsets
SKEW_SAMPLES = 0.5
SKEW_SECONDS = 1e-9  # while the rate is unknown
LATEST_TIME = 253_402_300_799  # the last second of the year 9999

_TIME, _RATE, _FREQUENCY, _GAP, _END = map(str, (RX_TIME, RX_RATE, RX_FREQ, GAP, END))
_RESTART, _CALIBRATION = str(RESTART), str(CALIBRATION)
_CHANGES = {_TIME, _RATE, _FREQUENCY, _RESTART, _CALIBRATION}
_RANGES = {_RATE: (1e-6, 1e12), _FREQUENCY: (0, 1e12), _GAP: (1, 2**62)}

Span = tuple[int, int]


@dataclass
class Change:
    """What holds from one sample on, and what happened there. Tags that repeat what is known make no Change."""

    offset: int  # from the first sample of the work call
    sample_rate: float | None = None
    frequency: float | None = None
    time: Fraction | None = None  # of this sample, in seconds
    lost: int = 0  # samples that are missing before this one, where the time shows it
    retuned: bool = False  # from one known frequency to another
    jumped: bool = False  # an rx_time that does not follow on from the one before, or cannot be checked
    restarted: bool = False
    recalibrated: bool = False
    outdates: bool = False  # what was learnt from earlier samples no longer applies


class News(NamedTuple):
    """Of one work call. Offsets count from its first sample."""

    length: int  # the samples that it covers
    tags_by_channel: Sequence[list[Tag]]
    tags: Sequence[Tag] = ()  # in order, and those that the channels share once
    changes: Sequence[Change] = ()
    gaps: Sequence[Span] = ()  # (start, stop) under gap tags, in order and apart; a long one comes in parts
    ends: bool = False  # the last sample has the END tag


class StreamState:
    """Follows the tags on `channels` inputs of a block, from `first_port` on.

    A `sample_rate` that the user typed wins over rx_rate tags, which keep their old scale behind a stock decimator,
    and rescales the gaps' lengths. `frequency` holds only until a tag gives another.
    """

    def __init__(
        self,
        gateway: Any,
        channels: int,
        warn: Callable[[str, str], None],
        sample_rate: float | None = None,
        frequency: float | None = None,
        first_port: int = 0,
    ) -> None:
        self.sample_rate, self.frequency = sample_rate, frequency
        self._gateway, self._ports, self._warn = gateway, range(first_port, first_port + channels), warn
        self._typed_rate, self._gap_scale = sample_rate, 1.0
        self._tunings: dict[int, float] = {}
        self._position = 0  # our own count, because the ports' counts may part across lock() and unlock()
        self.reset()

    def reset(self) -> None:
        """At a start or unlock(), where samples are lost. Rate and tuning stay: a radio does not repeat its tags."""
        self._clocks: dict[int, tuple[int, Fraction]] = {}  # for each channel, a position and its time
        self._gap_left = 0

    def read(self, count: int, stop_at_end: bool = False) -> News:
        """Take in the next `count` samples' tags, or only up to an END tag. The block must consume `length` of them."""
        by_channel = read_tags(self._gateway, self._ports, count)
        if not (any(by_channel) or self._gap_left):
            self._position += count
            return News(count, by_channel)
        tags = merged(by_channel)
        ends = [tag.offset + 1 for tag in tags if tag.name == _END]
        if stop_at_end and ends and ends[0] < count:
            return self.read(ends[0])
        changes = self._changes(by_channel) if any(tag.name in _CHANGES for tag in tags) else []
        gaps = self._gaps(tags, count)
        self._position += count
        return News(count, by_channel, tags, changes, gaps, count in ends)

    def _gaps(self, tags: list[Tag], count: int) -> list[Span]:
        spans = [(0, self._gap_left)] if self._gap_left else []
        for tag in tags:
            if tag.name == _GAP and (length := self._number(tag)):
                start, stop = tag.offset, tag.offset + math.ceil(int(length) * self._gap_scale - 1e-6)
                if spans and start <= spans[-1][1]:
                    start, stop = spans[-1][0], max(stop, spans.pop()[1])
                spans.append((start, stop))
        self._gap_left = max(0, spans[-1][1] - count) if spans else 0
        return [(start, min(stop, count)) for start, stop in spans if start < count]

    def _changes(self, by_channel: list[list[Tag]]) -> list[Change]:
        placed = [(channel, tag) for channel, tags in enumerate(by_channel) for tag in tags if tag.name in _CHANGES]
        # A restart voids the time before it. A new rate holds from its own sample on, so the old one judges the time.
        placed.sort(key=lambda entry: (entry[1].offset, entry[1].name != _RESTART, entry[1].name == _RATE))
        changes = []
        for offset, entries in itertools.groupby(placed, lambda entry: entry[1].offset):
            change, before = Change(offset), (self.sample_rate, self.frequency)
            for channel, tag in entries:
                self._take(change, channel, tag)
            self._check_skew(offset)
            if change.outdates or before != (self.sample_rate, self.frequency):
                change.sample_rate, change.frequency = self.sample_rate, self.frequency
                change.time = self._time(min(self._clocks), offset) if self._clocks else None
                changes.append(change)
        return changes

    def _take(self, change: Change, channel: int, tag: Tag) -> None:
        if tag.name == _TIME:
            self._take_time(change, channel, tag)
        elif tag.name == _RESTART:
            change.restarted = change.outdates = True
            self._clocks.clear()
        elif tag.name == _CALIBRATION:
            change.recalibrated = change.outdates = True
        elif (number := self._number(tag)) is None:
            return
        elif tag.name == _RATE:
            self._take_rate(change, number)
        elif (before := self._tunings.get(channel)) is None or not same_tuning(number, before):
            self._tunings[channel] = number
            self.frequency = self._tunings[min(self._tunings)]
            change.retuned |= before is not None
            change.outdates = True

    def _take_rate(self, change: Change, rate: float) -> None:
        if self._typed_rate:
            self._gap_scale = 1.0 if same_tuning(rate, self._typed_rate) else self._typed_rate / rate
            if self._gap_scale != 1:
                self._warn(
                    "rate",
                    f"an rx_rate tag says {rate:.9g} Hz, but sample_rate is {self._typed_rate:.9g} Hz and is used; "
                    "behind a decimator, tags keep the old rate",
                )
        elif rate != self.sample_rate:
            times = {channel: self._time(channel, change.offset) for channel in self._clocks}
            position = self._position + change.offset
            self._clocks |= {channel: (position, time) for channel, time in times.items() if time is not None}
            change.outdates |= self.sample_rate is not None and not same_tuning(rate, self.sample_rate)
            self.sample_rate = rate

    def _take_time(self, change: Change, channel: int, tag: Tag) -> None:
        parts = read_stamp(tag.value)
        if parts is None or not 0 <= (time := parts[0] + Fraction(parts[1])) <= LATEST_TIME:
            self._warn(_TIME, f"ignored a malformed rx_time tag at sample {self._position + tag.offset}")
            return
        expected = self._time(channel, tag.offset)
        self._clocks[channel] = self._position + tag.offset, time
        late = None if expected is None or not self.sample_rate else float(time - expected) * self.sample_rate
        # A receiver stamps its samples again after a loss, so a stamp that cannot be checked counts as one.
        if late is None or abs(late) > JUMP_SAMPLES:
            change.jumped = change.outdates = True
            change.lost = change.lost or (round(late) if late and 0 < late < 2**48 else 0)

    def _time(self, channel: int, offset: int) -> Fraction | None:
        if channel not in self._clocks:
            return None
        position, time = self._clocks[channel]
        if not (samples := self._position + offset - position):
            return time
        return time + samples / Fraction(self.sample_rate) if self.sample_rate else None

    def _check_skew(self, offset: int) -> None:
        stamped = [channel for channel, (position, _) in self._clocks.items() if position == self._position + offset]
        for channel in self._clocks if stamped else ():
            time = self._time(channel, offset)
            skew = 0.0 if time is None else abs(float(time - self._clocks[stamped[0]][1]))
            if skew > (SKEW_SAMPLES / self.sample_rate if self.sample_rate else SKEW_SECONDS):
                self._warn(
                    "skew",
                    f"the rx_time tags of channels {stamped[0]} and {channel} disagree by {skew:.3g} s at sample "
                    f"{self._position + offset}: the channels are not aligned, so the nulls will be shallow",
                )
                return

    def _number(self, tag: Tag) -> float | None:
        number, (low, high) = read_number(tag.value), _RANGES[tag.name]
        if number is not None and low <= number <= high:
            return number
        self._warn(tag.name, f"ignored a malformed {tag.name} tag: it is not a number from {low:g} to {high:g}")
        return None


def zero_runs(streams: Sequence[np.ndarray], gaps: Sequence[Span]) -> list[Span]:
    """The parts of `gaps` where every channel really is zero.

    A filter shortens a gap and a decimator leaves its tag too long, so ask here before leaving samples out.
    """
    if not gaps or kernels.are_zero(streams, list(gaps)):
        return list(gaps)
    runs: list[Span] = []
    for start, stop in gaps:
        is_zero = np.logical_and.reduce([stream[start:stop] == 0 for stream in streams])
        edges = (start + np.flatnonzero(np.diff(is_zero, prepend=False, append=False))).tolist()
        runs += zip(edges[::2], edges[1::2], strict=True)
    return runs
