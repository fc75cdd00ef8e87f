"""Where the Recording Sink starts a capture."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from ...recordings.recording import Segment
from .state import LATEST_TIME, Change


class Segments:
    """Turns the stream's changes into the file's segments. A change waits for the next sample that is recorded."""

    def __init__(self, frequency: float | None, sample_rate: float | None) -> None:
        self._frequency, self._rate = frequency, sample_rate
        self._time: Fraction | None = None  # of the next sample
        self._lost: int | None = 0  # since the last recorded sample; None if nobody can tell
        self._is_due = self._is_broken = False

    def restart(self) -> None:
        self._time, self._lost, self._is_due, self._is_broken = None, None, True, True

    def skip(self, changes: Sequence[Change], count: int) -> None:
        """Follow `count` samples that are not recorded."""
        for change in changes:
            self._follow(change)
        self._advance(count - changes[-1].offset if changes else count)
        self._lost = None if self._lost is None else self._lost + count
        self._is_due = self._is_broken = True

    def recorded(self, changes: Sequence[Change], count: int, first: int) -> list[Segment]:
        """Follow `count` samples that are recorded from sample `first` of the file on; the segments that they start."""
        segments, at = [], {change.offset: change for change in changes}
        starts = sorted({0, *at})
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            if start in at:
                self._follow(at[start])
            if self._is_due:
                lost, restart = (self._lost or 0, self._is_broken) if first + start else (0, False)
                segments.append(Segment(first + start, self._frequency, self._rate, self._time, lost, restart))
                self._lost, self._is_due, self._is_broken = 0, False, False
            self._advance(stop - start)
        return segments

    def _follow(self, change: Change) -> None:
        if change.restarted:
            self.restart()
        self._is_due |= change.jumped or (change.frequency, change.sample_rate) != (self._frequency, self._rate)
        self._frequency, self._rate, self._time = change.frequency, change.sample_rate, change.time
        self._lost = None if self._lost is None else self._lost + change.lost
        self._advance(0)

    def _advance(self, count: int) -> None:
        if self._time is not None and count:
            self._time = self._time + count / Fraction(self._rate) if self._rate else None
        if self._time is not None and self._time > LATEST_TIME:
            self._time = None
