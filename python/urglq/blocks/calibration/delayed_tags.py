"""Tags and gaps on their way through channels that are delayed by different amounts."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ...model.calibration_corrector import Corrector
from ..streams.state import News, zero_runs
from ..streams.tags import CALIBRATION, END, GAP, RESTART, RX_FREQ, RX_RATE, RX_TIME, Tag, read_number, time_value

_GAP, _END = str(GAP), str(END)
_SETTINGS = {str(RX_RATE), str(RX_FREQ)}
_OF_THE_STREAM = {str(RX_TIME), str(RESTART), str(CALIBRATION), *_SETTINGS}


class ShiftedTags:
    """Moves each tag with its sample, and widens each gap until every channel has real samples again.

    The stream's clock is that of the latest channel, so a tag that the channels share follows that one.
    A few samples that are zero on some channels only would wreck a covariance under a strong jammer.
    """

    def __init__(self, gateway: Any, channels: int) -> None:
        self._gateway, self._ports = gateway, range(channels)
        self._shifts, self._span, self._latency = [0] * channels, 0, 0
        self._position = 0  # our own count, because the ports' counts may part across lock() and unlock()
        self._waiting: list[tuple[int, Sequence[int], Any, Any, Any]] = []  # position, ports, key, value, source
        self._zeros_until = 0
        self._clock: tuple[int, Fraction, float] | None = None  # an input position, its time, and the rate
        self._clock_slipped = False

    def follow(self, corrector: Corrector, is_new: bool) -> None:
        """From the next sample on. Its delay lines start empty, which is a gap."""
        self._clock_slipped |= corrector.latency != self._latency
        self._shifts, self._span, self._latency = corrector.shifts, corrector.span, corrector.latency
        if is_new:
            self._waiting.append((self._position, self._ports, CALIBRATION, pmt.PMT_T, pmt.PMT_F))
        if self._span:
            self._tag_gap(self._position, self._position + self._span, self._zeros_until)
            self._zeros_until = max(self._zeros_until, self._position + self._span)

    def pass_on(self, news: News, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        """Tag this call's outputs, and zero their gaps."""
        if news.changes or self._clock_slipped:
            self._keep_time(news)
        gaps: dict[int, int] = {}  # offset: length
        if news.tags:
            self._take(news, gaps)
        if self._zeros_until > self._position or (self._span and news.gaps):
            self._widen(gaps, zero_runs(inputs, news.gaps) if self._span else [], outputs)
        if self._waiting:
            self._release(news.length, news.ends)
        self._position += news.length

    def _take(self, news: News, gaps: dict[int, int]) -> None:
        ports_of: dict[int, list[int]] = {}  # channels with the same tags have one list between them
        for port, tags in enumerate(news.tags_by_channel):
            ports_of.setdefault(id(tags), []).append(port)
        placed: list[tuple[Tag, list[int]]] = []
        for ports in ports_of.values():
            for tag in news.tags_by_channel[ports[0]]:
                if self._span and tag.name == _GAP and 1 <= (length := read_number(tag.value) or 0) <= 2**62:
                    gaps[tag.offset] = max(int(length), gaps.get(tag.offset, 0))
                else:
                    placed.append((tag, ports))
        alike: dict[tuple[int, str], list[tuple[Tag, list[int]]]] = {}
        for tag, ports in placed:
            alike.setdefault((tag.offset, tag.name), []).append((tag, ports))
        for tag, ports in placed:
            position = self._position + tag.offset + self._shift(tag, alike[tag.offset, tag.name])
            self._waiting.append((position, ports, tag.key, tag.value, tag.srcid))

    def _shift(self, tag: Tag, alike: list[tuple[Tag, list[int]]]) -> int:
        if not self._span or tag.name == _END or (tag.name in _SETTINGS and self._position + tag.offset == 0):
            return 0
        if tag.name in _OF_THE_STREAM:
            return self._latency
        sharing = (ports for other, ports in alike if other.value is tag.value or pmt.equal(other.value, tag.value))
        return min(self._shifts[port] for ports in sharing for port in ports)

    def _keep_time(self, news: News) -> None:
        """An equaliser that comes or goes moves the samples against the clock, so their time is told again."""
        for change in news.changes:
            if change.offset and self._clock_slipped:
                self._tell_time()
            time, rate = change.time, change.sample_rate
            self._clock = (self._position + change.offset, time, rate) if time is not None and rate else None
        if self._clock_slipped:
            self._tell_time()

    def _tell_time(self) -> None:
        self._clock_slipped = False
        if self._clock:
            position, time, rate = self._clock
            if (time := time + (self._position - self._latency - position) / Fraction(rate)) >= 0:
                stamp = time_value(int(time), float(time % 1))
                self._waiting.append((self._position, self._ports, RX_TIME, stamp, pmt.PMT_F))

    def _widen(self, gaps: dict[int, int], runs: list[tuple[int, int]], outputs: list[np.ndarray]) -> None:
        """Only what really is zero is widened: behind a decimator, a gap's tag is too long."""
        first, span = self._position, self._span
        starts = [start for start, _ in runs]
        for offset, length in sorted(gaps.items()):
            before = bisect.bisect_left(starts, offset)
            zeros_until = max(self._zeros_until, first + min(runs[before - 1][1], offset) + span if before else 0)
            self._tag_gap(first + offset, first + offset + length + span, zeros_until)
        spans = [(0, self._zeros_until - first)] * (self._zeros_until > first)
        spans += [(start, stop + span) for start, stop in runs]
        for stream in outputs:
            for start, stop in spans:
                stream[start:stop] = 0
        if runs:
            self._zeros_until = max(self._zeros_until, first + runs[-1][1] + span)

    def _tag_gap(self, start: int, stop: int, tagged_until: int) -> None:
        if stop > (start := max(start, tagged_until)):
            self._waiting.append((start, self._ports, GAP, pmt.from_long(stop - start), pmt.PMT_F))

    def _release(self, count: int, is_last: bool) -> None:
        """Tags whose samples would come after the stream's end go on its last sample."""
        add, written = self._gateway.add_item_tag, [self._gateway.nitems_written(port) for port in self._ports]
        waiting, self._waiting = self._waiting, []
        for entry in waiting:
            position, ports, key, value, source = entry
            if (offset := position - self._position) < count or (is_last and not pmt.eq(key, GAP)):
                for port in ports:
                    add(port, written[port] + min(offset, count - 1), key, value, source)
            elif not is_last:
                self._waiting.append(entry)
