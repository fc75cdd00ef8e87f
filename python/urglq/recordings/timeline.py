"""When each sample of a recording was taken."""

from __future__ import annotations

import bisect
from fractions import Fraction

from .recording import Recording, Segment

LATEST_TIME = 2**63
STAMP_PRECISION = Fraction(1, 1000)  # seconds; many recorders write their times no finer


class Timeline:
    """A recording with gaps but no date starts at time zero, so that the gaps show. Repeats follow on in time."""

    def __init__(self, recording: Recording) -> None:
        self._segments = list({segment.start: segment for segment in recording.segments}.values())
        self._starts = [segment.start for segment in self._segments]
        has_gaps = any(segment.lost for segment in recording.segments)
        first = self._segments[0]
        self._times = [Fraction(0) if first.time is None and has_gaps and first.sample_rate else first.time]
        for index, segment in enumerate(self._segments[1:]):
            is_countable = segment.lost or not segment.restart  # a pause says how long it was; a restart cannot
            counted = self._time_in(index, segment.start + segment.lost) if is_countable else None
            is_exact = (
                segment.lost and counted is not None and abs((segment.time or counted) - counted) < STAMP_PRECISION
            )
            self._times.append(counted if is_exact or segment.time is None else segment.time)
        end = self._time_in(len(self._segments) - 1, recording.length)
        self._duration = None if end is None or self._times[0] is None else end - self._times[0]

    def starts_between(self, first: int, end: int) -> list[int]:
        """Where segments start, from sample `first` up to `end`."""
        return self._starts[bisect.bisect_left(self._starts, first) : bisect.bisect_left(self._starts, end)]

    def at(self, sample: int, passes: int = 0) -> tuple[Segment, Fraction | None]:
        """A sample's segment, and its time in seconds after that many whole passes."""
        index = bisect.bisect(self._starts, sample) - 1
        time = self._time_in(index, sample)
        if time is not None:
            time += passes * (self._duration or 0)
        return self._segments[index], time if time is not None and 0 <= time < LATEST_TIME else None

    def _time_in(self, index: int, sample: int) -> Fraction | None:
        segment, time = self._segments[index], self._times[index]
        if time is None or sample == segment.start:
            return time
        return time + (sample - segment.start) / Fraction(segment.sample_rate) if segment.sample_rate else None
