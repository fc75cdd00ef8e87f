"""From sockets or a capture file to aligned streams."""

from __future__ import annotations

import math
import time
import weakref
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .assembly import Assembler, Gap, Mark
from .backend import fastest
from .capture import CaptureInput
from .fixed_framing import FixedFraming, Routine
from .format import Description, PacketFormat, Rows, Time
from .inbox import NativeInbox, inbox_for
from .tally import Tally
from .tcp import TcpInput
from .udp import UdpInput
from .vita_framing import VitaFraming

QUIET_SECONDS = 0.2  # after which missing packets are no longer waited for
SILENT_SECONDS = 2.0
PREVIEW_BATCHES = 400


class News(NamedTuple):
    """Of the samples from `at` on: at the start, a restart or a new tuning, and after `Receiver.announce`."""

    at: int
    restart: bool
    time: Time | None
    sample_rate: float | None
    frequency: float | None


class Receiver:
    """Takes packets through `push`, and gives the stream through `read`. Several `ports` carry a channel each."""

    def __init__(self, form: PacketFormat, max_gap: int, tally: Tally, ports: Sequence[int] = (0,)) -> None:
        form.check_ports(ports)
        # The collector cannot see a cycle through C++, and the tally's warnings lead back to this receiver's owner.
        note = partial(Tally.note, weakref.proxy(tally))
        self.tally, self._assembler = tally, fastest(Assembler)(form.payload, note)
        framing = VitaFraming if form.framing == "vita49" else FixedFraming
        self.framing: VitaFraming | FixedFraming = framing(form, max_gap, self._assembler, tally, tuple(ports))
        self.ended = self._is_due = False
        self._position = self._gap_end = 0
        self._described: tuple[int, Description, int] | None = None  # from this position and stamp on

    @property
    def available(self) -> int:
        return self._assembler.available

    def push(self, packets: Rows, port: int = 0) -> None:
        """`port` is an index into the ports."""
        self.tally.add("packets", len(packets))
        self.framing.push(packets, port)

    def announce(self) -> None:
        """Say again, with the next sample, what a newcomer downstream has to know."""
        self._is_due = True

    def read(self, outputs: Sequence[np.ndarray]) -> tuple[int, list[Gap], list[News]]:
        """Fill the outputs as far as there are samples. Gives their number, and the gaps and news among them."""
        count, gaps, marks = self._fill(outputs)
        news = []
        if self._is_due and count:
            if self._gap_end > self._position:
                gaps.insert(0, (0, self._gap_end - self._position))
            if self._described and not (marks and marks[0][0] == 0):
                news.append(self._news(0, restart=False))
                self._is_due = False
        for at, restart, description, stamp in marks:
            is_new = not self._described or description.tuning != self._described[1].tuning
            self._described = self._position + at, description, stamp
            if is_new or restart or self._is_due:
                news.append(self._news(at, restart))
                self._is_due = False
        if gaps:
            self._gap_end = self._position + sum(gaps[-1])
        self._position += count
        return count, gaps, news

    def _fill(self, outputs: Sequence[np.ndarray]) -> tuple[int, list[Gap], list[Mark]]:
        return self._assembler.read(outputs, min(len(outputs[0]), self.available))

    def _news(self, at: int, restart: bool) -> News:
        assert self._described
        position, description, stamp = self._described
        (rate, frequency), now = description.tuning, description.time(stamp)
        if now and (elapsed := self._position + at - position):
            now = (now[0], now[1] + elapsed / rate) if rate else None
        return News(at, restart, now, rate, frequency)


class CaptureReceiver(Receiver):
    def __init__(self, source: CaptureInput, form: PacketFormat, max_gap: int, tally: Tally) -> None:
        super().__init__(form, max_gap, tally, source.ports)
        if isinstance(self.framing, VitaFraming):
            ahead = (arrival for batch in islice(source.batches(), PREVIEW_BATCHES) for arrival in batch)
            any(self.framing.preview(packets, port) for port, packets in ahead)
        self._batches = source.batches()

    @property
    def available(self) -> int:
        """The last sample waits until it is known whether it is the stream's last."""
        return max(0, super().available - (not self.ended))

    def start(self) -> None:
        """A file waits where it is."""

    stop = start

    def _fill(self, outputs: Sequence[np.ndarray]) -> tuple[int, list[Gap], list[Mark]]:
        if not self.available and not self.ended:
            self.advance()
        return super()._fill(outputs)

    def advance(self) -> None:
        batch = next(self._batches, [])
        for port, packets in batch:
            self.push(packets, port)
        if not batch:
            self.framing.flush(final=True)
            self.ended = True


class LiveReceiver(Receiver):
    def __init__(self, source: UdpInput | TcpInput, form: PacketFormat, max_gap: int, tally: Tally) -> None:
        super().__init__(form, max_gap, tally, source.ports)
        self._source, self._inbox = source, inbox_for(source, tally)
        self._failure: Exception | None = None
        self._is_flowing = self._flushed = self._complained = self._advised = False
        self._held_since = math.inf
        self._routine: Routine | None = None
        self._pump: Any = None

    def start(self) -> None:
        self._failure = None
        try:
            self._source.open()
            self._inbox.start()
        except Exception as error:  # raised by read(), where the caller is ready for it
            self._failure = error

    def stop(self) -> None:
        """Frees the ports. What was received is kept, and the counter will show what was missed."""
        self._inbox.stop()
        self._source.close()

    def _fill(self, outputs: Sequence[np.ndarray]) -> tuple[int, list[Gap], list[Mark]]:
        """It waits briefly if nothing has arrived."""
        if self._failure:
            raise self._failure
        if self._is_flowing and isinstance(self._inbox, NativeInbox) and (routine := self.framing.routine):
            if routine != self._routine:
                self._routine, self._pump = routine, self._inbox.pump(routine)
            packets, reading = self._pump.run(outputs, len(outputs[0]))
            if packets:
                self.tally.add("packets", packets)
                self._notice_packets(is_held=not reading[0])
            if packets or reading[0]:
                return reading
        if not self.available:
            self._take_turn()
        return super()._fill(outputs)

    def _take_turn(self) -> None:
        turn = self._inbox.take()
        self._is_flowing = bool(turn.arrivals)
        for port, packets in turn.arrivals:
            if packets is None:
                self.framing.reconnect()
            else:
                self.push(packets, port)
        if turn.arrivals:
            self._notice_packets(is_held=not self.available, more=turn.more)
        else:
            self._notice_silence(turn.silence)

    def _notice_packets(self, is_held: bool, more: bool = False) -> None:
        self._flushed = self._complained = False
        if not is_held:
            self._held_since = math.inf
        elif time.monotonic() - self._held_since > QUIET_SECONDS and not more:
            self._held_since = math.inf
            self.framing.hurry()  # a slow sender would take seconds to fill the reordering window
        else:
            self._held_since = min(self._held_since, time.monotonic())
        if not self._advised and self.tally.counts["lost"]:
            self._advised = True
            if advice := self._source.loss_advice():
                self.tally.warn("buffer", advice)

    def _notice_silence(self, seconds: float) -> None:
        if seconds > QUIET_SECONDS and not self._flushed:
            self._flushed, self._held_since = True, math.inf
            self.framing.flush()
        if seconds > SILENT_SECONDS and not self._complained:
            self._complained = True
            self.tally.warn("silence", f"no packets for {SILENT_SECONDS:g} s; {self._source.silence()}")
