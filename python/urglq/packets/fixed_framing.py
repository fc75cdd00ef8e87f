"""Packets of one length behind a fixed header: the framings none, sequence and custom."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .assembly import Assembler
from .backend import fastest
from .format import Description, Header, PacketFormat, Rows
from .ordering import RESTART_TRAIL, WINDOW, Sequencer
from .pairing import Joiner
from .tally import Tally


class Routine(NamedTuple):
    """All that it takes to handle packets of the usual length."""

    sequencer: Sequencer
    header: Header
    size: int
    description: Description


class FixedFraming:
    """Learns the packet length, and learns it again when the sender keeps to another."""

    def __init__(
        self, form: PacketFormat, max_gap: int, assembler: Assembler, tally: Tally, ports: tuple[int, ...]
    ) -> None:
        self._joiner = Joiner("ports", ports, tally, on_many_ports=True) if ports[1:] else None
        self._header, self._payload = form.header, replace(form.payload, planar=True) if ports[1:] else form.payload
        self._max_gap = max_gap * form.payload.step_size
        self._description = Description((form.sample_rate, form.frequency))
        self._assembler, self._tally = assembler, tally
        self._size = 0  # of a payload
        self._odd: list[tuple[np.ndarray, Rows]] = []  # of other lengths: damaged, unless enough of them agree
        self._sequencer: Sequencer | None = None

    @property
    def routine(self) -> Routine | None:
        """None unless push() would do no more with such packets than hand them to the sequencer."""
        misfits = self._payload.planar and self._size % self._payload.step_size
        if self._sequencer is None or self._odd or self._joiner or misfits:
            return None
        return Routine(self._sequencer, self._header, self._size, self._description)

    def push(self, packets: Rows, port: int) -> None:
        if packets.shape[1] <= self._header.size:
            self._tally.add("malformed", len(packets), f"dropped a packet of {packets.shape[1]} bytes with no samples")
            return
        counters, payloads = self._header.read_counters(packets), packets[:, self._header.size :]
        if self._joiner:
            counters, payloads = self._joiner.join(counters, np.full(len(packets), port), payloads)
            if not len(counters):
                return
        self._odd.append((counters, payloads))
        if payloads.shape[1] != self._size:
            if sum(len(counters) for counters, _ in self._odd) <= WINDOW:
                return
            self._vote(needed=WINDOW // 2 if self._size else 1)
        self._take_waiting()

    def flush(self, final: bool = False) -> None:
        if self._joiner:
            self._joiner.give_up()
        self._flush_order(final)

    def hurry(self) -> None:
        """Stop waiting for what is missing, though the sender goes on."""
        self._flush_order(final=False)
        if self._joiner:
            self._joiner.hurry()

    def reconnect(self) -> None:
        """Without a counter, nothing tells how much went missing between two connections."""
        self.flush()
        if not self._header.counter_size:
            self._assembler.begin(self._payload)

    def _flush_order(self, final: bool) -> None:
        if self._odd:
            whole = self._odd[-1][1].shape[1] % self._payload.step_size == 0
            self._vote(needed=RESTART_TRAIL if self._size else 1 if whole or final else 2)
        if self._size:
            self._take_waiting()
        if self._sequencer:
            self._sequencer.flush(final)

    def _vote(self, needed: int) -> None:
        votes: Counter[int] = Counter()
        for _, payloads in self._odd:
            votes[payloads.shape[1]] += len(payloads)
        size = max(votes, key=lambda size: (votes[size], size))
        if votes[size] < needed:
            return
        if self._sequencer:
            self._sequencer.flush(True)
        self._size = size
        self._assembler.begin(self._payload)
        if self._header.counter_size:
            self._sequencer = fastest(Sequencer)(self._header.modulus, 0, self._max_gap, self._assembler)
        if size % self._payload.step_size and not self._payload.planar:
            risk = "the counter must start at 0 or 1" if self._sequencer else "a lost packet will rotate the channels"
            self._tally.warn("ragged", f"{self._misfit(size)}; if that is meant, {risk}")

    def _misfit(self, size: int) -> str:
        return (
            f"payloads of {size} bytes do not hold a whole number of samples for {self._payload.channels} channels "
            f"of {self._payload.sample_type}: check channels, sample_type and the framing"
        )

    def _take_waiting(self) -> None:
        waiting, self._odd = self._odd, []
        for counters, payloads in waiting:
            usable = self._usable(payloads)
            if self._sequencer is None:
                self._assembler.append(usable, self._size, self._description)
            elif usable.size:
                self._sequencer.push(counters, usable, self._header.counter_step, self._size, self._description)

    def _usable(self, payloads: Rows) -> Rows:
        """All of a good payload, and the start of a short one if its channels are interleaved."""
        count, size = payloads.shape
        if size != self._size:
            self._tally.add("malformed", count, f"a payload has {size} bytes, where the others have {self._size}")
            return payloads[:, :0] if size > self._size or self._payload.planar else payloads
        if self._payload.planar and size % self._payload.step_size:
            self._tally.add("malformed", count, self._misfit(size))
            return payloads[:, :0]
        return payloads
