"""Pairs the packets of VITA 49 streams by their timestamps, and puts them in order."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..errors import DataError
from ..model.tuning import same_tuning
from .assembly import Assembler
from .backend import fastest
from .format import Description, stretches
from .ordering import WINDOW, Sequencer
from .pairing import MAX_SKEW, Joiner
from .payloads import Payload
from .tally import Tally
from .vita import Context, Packets
from .vita_clock import RATE_AGREEMENT, Clock


def survey_clock(survey: list[Packets], ids: tuple[int, ...], payload: Payload, rate: float | None) -> Clock:
    """From the packets of the first of these streams to send any."""
    step_size = payload.step_size // len(ids)
    usable = [p for p in survey if p.payloads.shape[1] >= step_size and np.isin(p.streams, ids).any()]
    if not usable:
        raise DataError(f"they are too short for {payload.channels} channels of {payload.sample_type}")
    leader = next(stream for stream in usable[0].streams.tolist() if stream in ids)
    return Clock([p[p.streams == leader] for p in usable if leader in p.streams], step_size, rate)


class Streams:
    """Streams of a known kind. Packets with one timestamp are joined into a planar one, or lost together."""

    def __init__(
        self,
        ids: tuple[int, ...],
        payload: Payload,
        clock: Clock,
        joiner: Joiner | None,
        max_gap: int,
        assembler: Assembler,
        tally: Tally,
    ) -> None:
        self.ids, self._payload, self._clock, self._joiner, self._tally = ids, payload, clock, joiner, tally
        self._ids = np.array(ids)
        self._rate: float | None = None
        self._step_size = payload.step_size // len(ids)  # in one stream's packet
        assembler.begin(payload)
        self._sequencer = fastest(Sequencer)(clock.modulus, clock.slack, max_gap * payload.step_size, assembler)
        self._unused = 0  # packets since the last that was of use
        self._foreign = 0.0  # grows while other streams have a fair share of the packets

    def suits(self, context: Context) -> bool:
        """False once the sender has changed so much that a new survey is due."""
        same_type = context.sample_type in (None, self._payload.sample_type)
        same_rate = self._rate is None or same_tuning(context.sample_rate or 0, self._rate)
        patience = 2 * len(self.ids) * (self._joiner.patience if self._joiner else MAX_SKEW)
        return same_type and same_rate and self._unused <= patience and self._foreign <= WINDOW

    def push(self, packets: Packets, context: Context) -> None:
        self._unused += len(packets)
        rate, shown = context.sample_rate, self._clock.sample_rate
        if self._rate is None and rate and shown and abs(shown - rate) > RATE_AGREEMENT * rate:
            text = f"the timestamps show {shown:.4g} samples a second, not {rate:.9g}"
            self._tally.warn("clock", f"{text}: check channels, sample_type and sample_rate")
        self._rate = rate
        ours = (packets.streams == self._ids[:, None]).any(axis=0)
        count = int(np.count_nonzero(ours))
        self._foreign = max(0.0, self._foreign + len(ours) - 1.125 * count)
        if count < len(ours):
            text = f"dropped a packet of stream {packets.streams[~ours][0]}: the channels are in {self.ids}"
            self._tally.add("strays", len(ours) - count, text)
        size = packets.payloads.shape[1]
        if size < self._step_size or size % self._step_size >= 4:
            text = f"a payload of {size} bytes does not divide among the channels: check channels and sample_type"
            self._tally.add("malformed", count, text)
        elif count:
            packets, before = packets[ours], self._tally.counts["samples"]
            for part in stretches(np.diff(packets.seconds)):
                self._order(packets[part], size // self._step_size, context)
            if self._tally.counts["samples"] > before:
                self._unused = 0

    def flush(self, final: bool) -> None:
        self._sequencer.flush(final)
        if self._joiner:
            self._joiner.give_up()

    def hurry(self) -> None:
        self._sequencer.flush(False)
        if self._joiner:
            self._joiner.hurry()

    def _order(self, packets: Packets, samples: int, context: Context) -> None:
        clock, payloads = self._clock, packets.payloads[:, : samples * self._step_size]
        if self._joiner:
            channels = (packets.streams == self._ids[:, None]).argmax(axis=0)
            keys, payloads = self._joiner.join(clock.keys(packets), channels, payloads)
            stamps = keys & np.uint64(clock.modulus - 1)
        else:
            stamps = clock.stamps(packets)
        if len(stamps):
            time = partial(clock.time, second=int(packets.seconds[0]))
            description = Description((context.sample_rate, context.frequency), time)
            self._sequencer.push(stamps, payloads, clock.step(samples), payloads.shape[1], description)
