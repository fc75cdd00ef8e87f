"""Puts packets in order by their stamps, which are counters or timestamps, and measures what is missing.

A packet near the expected place waits its turn. Any other is a stray, and moves the stream only once enough
strays agree: so one wild stamp does no harm, while a long loss or a restarted sender is followed.
"""

from __future__ import annotations

from bisect import insort
from collections import deque
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from .assembly import Assembler
from .format import Rows, stretches
from .run import Run

WINDOW = 64  # packets by which one may be early or late
STRAY_LIFE = 8  # a stray is dropped once the stream has gone on for this many packets without it
RESTART_TRAIL = 3  # this many new packets under used stamps are a restart, even if they catch up with the stream
NARROW = 256  # a counter that wraps within this many packets has not gone back, but round

_start = attrgetter("start")


class Sequencer:
    """Stamps wrap at `modulus` and may be off by `slack`. Gaps of up to `max_gap` bytes are filled.

    Unwrapped stamps can be too large for a float, so only their differences meet one.
    """

    def __init__(self, modulus: int, slack: float, max_gap: int, assembler: Assembler) -> None:
        self._modulus, self._slack, self._max_gap = modulus, slack, max_gap
        self._assembler, self._note = assembler, assembler.note
        self._expected: int | None = None
        self._origin = 0
        self._step = 0.0
        self._held: list[Run] = []
        self._recent: deque[Run] = deque()
        self._strays: list[Run] = []
        self._since_stray = 0
        self._paused = False

    def push(self, stamps: np.ndarray, payloads: Rows, step: float, size: int, context: Any) -> None:
        """Take packets in the order of their arrival. The arguments are those of a Run."""
        packets, steps = (
            Run(stamps, payloads, float(step), size, context),
            np.diff(stamps) & np.uint64(self._modulus - 1),
        )
        for part in stretches(np.abs(steps - packets.step) > self._slack):
            self._place(packets[part])

    def flush(self, final: bool) -> None:
        """The sender is quiet: stop waiting for what is missing."""
        self._release(keep=0)
        while self._strays and not self._since_stray and self._follow_strays(1 if self._expected is None else 2):
            self._release(keep=0)
        if final:
            self._drop_strays(len(self._strays))
        self._paused = True

    def _window(self, run: Run) -> int:
        return max(1, min(WINDOW, int(self._modulus / run.step) // 4))

    def _unwrap(self, stamp: Any, near: int) -> int:
        half = self._modulus // 2
        return near + (int(stamp) - near + half) % self._modulus - half

    def _place(self, run: Run) -> None:
        if self._expected is None:
            run.start = self._unwrap(run.stamps[0], self._strays[-1].start if self._strays else 0)
            self._add_stray(run)
            return
        frontier = self._held[-1].end if self._held else self._expected
        reach = self._window(run) * max(run.step, self._step) + self._slack
        run.start = self._unwrap(run.stamps[0], frontier)
        if self._strays and not self._since_stray and (self._strays[-1].end - run.start) % self._modulus == 0:
            run.start = self._strays[-1].end  # a narrow counter can wrap in the middle of the strays
        if self._paused and run.start == self._origin:  # the same data again is then a replay, not duplicates
            self._recent.clear()
        self._paused = False
        if self._expected - run.start > reach or run.start - frontier > reach:
            self._add_stray(run)
            return
        while len(run) and self._expected - run.start > self._slack and not self._continues_strays(run):
            self._judge_old(run[:1])
            run = run[1:]
        if len(run) and self._continues_strays(run):
            self._add_stray(run)
        elif len(run):
            self._hold(run)

    def _judge_old(self, packet: Run) -> None:
        place, slack = packet.start, self._slack
        earlier = next((run for run in self._recent if run.start - place <= slack < run.end - place), None)
        if earlier is None and self._recent and self._origin - place <= slack:
            self._note("late", 1, int(packet.stamps[0]))
        elif earlier is not None and _is_copy(packet, earlier):
            self._note("duplicates", 1, 0)
        else:
            self._strays.append(packet)
            self._since_stray = 0
            self._drop_strays(len(self._strays) - 2 * WINDOW)

    def _hold(self, run: Run) -> None:
        if self._held and (overtaken := round((self._held[-1].start - run.start) / run.step)) > 0:
            self._note("reordered", min(len(run), overtaken), 0)
        insort(self._held, run, key=_start)
        self._since_stray += len(run)
        if self._since_stray >= STRAY_LIFE:
            self._drop_strays(len(self._strays))
        self._release(keep=self._window(run))

    def _release(self, keep: int) -> None:
        """Deliver what is next in line, and skip gaps until at most `keep` packets wait."""
        while self._held and self._expected is not None:
            ahead = self._held[0].start - self._expected
            if ahead > self._slack and sum(map(len, self._held)) <= keep:
                return
            run = self._held.pop(0)
            repeats = min(len(run), max(1, round(-ahead / run.step))) if ahead < -self._slack else 0
            self._note("duplicates", repeats, 0)
            if repeats < len(run):
                self._emit(run[repeats:], max(ahead, 0))

    def _emit(self, run: Run, gap: int | None) -> None:
        missing = None if gap is None else gap / run.step
        if missing and abs(missing - round(missing)) * run.step <= self._slack:
            missing = round(missing)
        if missing is None or missing * run.size > self._max_gap:
            self._origin = run.start
            self._recent.clear()
            self._assembler.begin_with(run)
        else:
            self._assembler.add(run, missing)
        # From the last stamp, so that an error in the step does not add up.
        self._expected = self._unwrap(run.stamps[-1], run.end - round(run.step)) + round(run.step)
        self._step = run.step
        self._recent.append(run[-WINDOW:])
        while len(self._recent) > WINDOW or (
            len(self._recent) > 1 and run.end - self._recent[0].end > 2 * WINDOW * run.step
        ):
            self._recent.popleft()

    def _continues_strays(self, run: Run) -> bool:
        if not self._strays or self._since_stray or abs(run.start - self._strays[-1].end) > self._slack:
            return False
        reach = (RESTART_TRAIL + 0.5) * run.step
        trail = (stray for stray in self._strays if -self._slack <= run.start - stray.end < reach)
        return sum(map(len, trail)) >= RESTART_TRAIL

    def _add_stray(self, run: Run) -> None:
        self._strays.append(run)
        self._since_stray = 0
        if not self._follow_strays(self._window(run) + 1):
            self._drop_strays(len(self._strays) - 2 * WINDOW)

    def _drop_strays(self, runs: int) -> None:
        for _ in range(runs):
            run = self._strays.pop(0)
            self._note("unplaced" if self._expected is None else "strays", len(run), int(run.stamps[0]))

    def _follow_strays(self, needed: int) -> bool:
        """Move the stream to the strays, if `needed` of them have neighbours. True if it has moved."""
        if sum(map(len, self._strays)) < needed:
            return False
        group = self._with_neighbours() or (self._strays[-1:] if needed == 1 else [])
        if sum(map(len, group)) < needed:
            return False
        self._strays = [run for run in self._strays if run not in group]
        self._drop_strays(len(self._strays))
        self._release(keep=0)
        reach = self._window(group[0]) * group[0].step
        first = min((run for run in group if group[0].start - run.start <= reach), key=_start)
        self._emit(first, self._gap_to(first))
        for run in group:
            if run is not first:
                self._place(run)
        return True

    def _with_neighbours(self) -> list[Run]:
        """The strays that do not stand alone, in the order of their arrival."""
        starts = {run.start for run in self._strays if len(run) > 1}
        for run, later in pairwise(sorted(self._strays, key=_start)):
            if run.start != later.start and later.start - run.end <= self._window(run) * run.step:
                starts |= {run.start, later.start}
        return [run for run in self._strays if run.start in starts]

    def _gap_to(self, run: Run) -> int | None:
        if self._expected is None:
            return None
        gap = run.start - self._expected
        if gap >= -self._slack:
            return max(gap, 0)
        return gap % self._modulus if self._modulus <= NARROW * run.step else None


def _is_copy(packet: Run, earlier: Run) -> bool:
    return any(np.array_equal(packet.payloads[0], row) for row in earlier.payloads[earlier.stamps == packet.stamps[0]])
