"""From sockets or a capture file to aligned streams."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .assembly import Assembler, Gap
from .backend import fastest
from .capture import CaptureInput
from .fixed_framing import FixedFraming
from .format import Description, PacketFormat, Rows, Time
from .inbox import inbox_for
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
        self.tally, self._assembler = tally, fastest(Assembler)(form.payload, tally.note)
        framing = VitaFraming if form.framing == "vita49" else FixedFraming
        self.framing = framing(form, max_gap, self._assembler, tally, tuple(ports))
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
        count, gaps, marks = self._assembler.read(outputs, min(len(outputs[0]), self.available))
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
        self._flushed = self._complained = self._advised = False
        self._held_since = math.inf

    def start(self) -> None:
        self._failure = None
        try:
            self._source.open()
            self._inbox.start()
        except Exception as error:  # raised by advance(), where the caller is ready for it
            self._failure = error

    def stop(self) -> None:
        """Frees the ports. What was received is kept, and the counter will show what was missed."""
        self._inbox.stop()
        self._source.close()

    def advance(self) -> None:
        """Work through some of what has arrived, waiting briefly if nothing has."""
        if self._failure:
            raise self._failure
        turn = self._inbox.take()
        for port, packets in turn.arrivals:
            if packets is None:
                self.framing.reconnect()
            else:
                self.push(packets, port)
        if turn.arrivals:
            self._flushed = self._complained = False
            self._limit_waiting(turn.more)
        else:
            self._notice_silence(turn.silence)
        if not self._advised and self.tally.counts["lost"]:
            self._advised = True
            if advice := self._source.loss_advice():
                self.tally.warn("buffer", advice)

    def _limit_waiting(self, more: bool) -> None:
        """A slow sender would take seconds to fill the reordering window."""
        if self.available:
            self._held_since = math.inf
        elif time.monotonic() - self._held_since > QUIET_SECONDS and not more:
            self._held_since = math.inf
            self.framing.hurry()
        else:
            self._held_since = min(self._held_since, time.monotonic())

    def _notice_silence(self, seconds: float) -> None:
        if seconds > QUIET_SECONDS and not self._flushed:
            self._flushed, self._held_since = True, math.inf
            self.framing.flush()
        if seconds > SILENT_SECONDS and not self._complained:
            self._complained = True
            self.tally.warn("silence", f"no packets for {SILENT_SECONDS:g} s; {self._source.silence()}")
