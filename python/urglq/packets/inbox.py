"""A thread empties the sockets into a bounded queue, so that a stall downstream loses nothing at first."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from .backend import native
from .fixed_framing import Routine
from .format import TURN_PACKETS, Arrival
from .tally import Tally
from .tcp import TcpInput
from .udp import UdpInput

POLL_SECONDS = 0.02
WATCH_SECONDS = 0.25
QUEUE_BYTES = 1 << 26
ARRAY_BYTES = 256  # what an array costs beyond its data, so that empty packets fill the queue too
TURN_BYTES = 1 << 21  # handed on at a time
TURN_SECONDS = 0.01  # and no more often than this, since every Python block downstream pays by the call


class Turn(NamedTuple):
    arrivals: list[Arrival]
    more: bool  # is waiting
    silence: float  # seconds, as the thread saw them: a stall downstream is not the sender's


def inbox_for(source: UdpInput | TcpInput, tally: Tally) -> Inbox | NativeInbox:
    if isinstance(source, TcpInput):
        return Inbox(source, lambda: None)  # a full queue makes the sender wait
    warn = partial(tally.warn, "slow", "the flowgraph is slower than the sender, so packets will be lost")
    return (NativeInbox if native("Inbox") else Inbox)(source, warn)


class _Thread:
    """Runs `task` from start() to stop()."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, task: Callable[[], None]) -> None:
        self.stop()
        self.stopping.clear()
        self._thread = threading.Thread(target=task, name="urglq packets", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.stopping.set()
        if self._thread:
            self._thread.join()


class NativeInbox:
    """The C++ thread never needs the GIL, so a busy Python cannot hold it up. One in Python only gives the warning."""

    def __init__(self, source: UdpInput, on_overflow: Callable[[], None]) -> None:
        self._source, self._on_overflow, self._watcher = source, on_overflow, _Thread()
        self._inbox = native("Inbox")(QUEUE_BYTES, TURN_BYTES, TURN_PACKETS, TURN_SECONDS, POLL_SECONDS)

    def start(self) -> None:
        source = self._source
        self._inbox.start([link.fileno() for link in source.sockets], source.gather_seconds, source.patience_seconds)
        self._watcher.start(self._watch)

    def stop(self) -> None:
        self._inbox.stop()
        self._watcher.stop()

    def take(self) -> Turn:
        arrivals, more, silence, error = self._inbox.take()
        if error and not arrivals:
            raise OSError(error, os.strerror(error))
        return Turn([(port, np.asarray(packets)) for port, packets in arrivals], more, silence)

    def pump(self, routine: Routine) -> Any:
        """What takes routine packets from the socket to the outputs in one call (lib/packets/pump.h)."""
        return native("Pump")(self._inbox, *routine)

    def _watch(self) -> None:
        while not self._watcher.stopping.wait(WATCH_SECONDS):
            if self._inbox.overflowed():
                self._on_overflow()


class Inbox:
    def __init__(self, source: UdpInput | TcpInput, on_overflow: Callable[[], None]) -> None:
        self._source, self._on_overflow, self._listener = source, on_overflow, _Thread()
        self._queue: deque[Arrival] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread only
        self._arrived = threading.Event()
        self._failure: Exception | None = None
        self._last_turn = self._idle_since = self._last_arrival = 0.0

    def start(self) -> None:
        self._failure = None
        self._idle_since = self._last_arrival = time.monotonic()
        self._listener.start(self._listen)

    def stop(self) -> None:
        """What was received is kept."""
        self._listener.stop()

    def take(self) -> Turn:
        """Some of what has arrived, once a turn is due. It waits briefly if nothing has."""
        if self._failure and not self._queue:
            raise self._failure
        self._arrived.clear()
        if (self._queue or self._arrived.wait(POLL_SECONDS)) and self._bytes_in - self._bytes_out < TURN_BYTES:
            time.sleep(max(0.0, self._last_turn + TURN_SECONDS - time.monotonic()))
        taken, limit, count = [], self._bytes_out + TURN_BYTES, 0
        while self._queue and self._bytes_out < limit and count < TURN_PACKETS:
            taken.append(arrival := self._queue.popleft())
            self._bytes_out += _cost(arrival)
            count += 0 if arrival[1] is None else len(arrival[1])
            self._last_turn = time.monotonic()
        if count >= TURN_PACKETS:
            self._last_turn = 0.0  # small packets fill a turn long before its bytes do
        return Turn(_joined(taken), bool(self._queue), self._idle_since - self._last_arrival)

    def _listen(self) -> None:
        try:
            while not self._listener.stopping.is_set():
                if self._bytes_in - self._bytes_out > QUEUE_BYTES:
                    self._on_overflow()
                    self._listener.stopping.wait(POLL_SECONDS / 4)
                elif arrivals := self._source.read(POLL_SECONDS):
                    self._last_arrival = time.monotonic()
                    self._bytes_in += sum(map(_cost, arrivals))
                    self._queue.extend(arrivals)
                    self._arrived.set()
                else:
                    self._idle_since = time.monotonic()
        except Exception as error:
            self._failure = error


def _joined(arrivals: list[Arrival]) -> list[Arrival]:
    """Each port's neighbours of one length in one array, since Python pays by the array."""
    result: list[Arrival] = []
    by_port = sorted(arrivals, key=itemgetter(0))
    for (port, size), group in groupby(by_port, lambda item: (item[0], None if item[1] is None else item[1].shape[1])):
        batches: list[Any] = [packets for _, packets in group]
        result.append((port, batches[0] if size is None or not batches[1:] else np.concatenate(batches)))
    return result


def _cost(arrival: Arrival) -> int:
    return ARRAY_BYTES + (0 if arrival[1] is None else arrival[1].size)
