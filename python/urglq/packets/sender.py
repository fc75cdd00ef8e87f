"""Plays samples as a radio would: in packets, in real time, and over a network that may lose or reorder them."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..errors import SettingError, check_float, check_int
from . import vita
from .format import MAX_PACKET, PacketFormat, Rows, as_rows
from .tcp import TcpOutput
from .udp import UdpOutput

IP_AND_UDP_HEADERS = 28
BATCH_SECONDS, BATCH_VALUES = 0.01, 1 << 19  # prepared at a time, at most, since Python pays by the call
BURST_SECONDS = 0.001  # sent at a time
GRACE_SECONDS = 0.004  # of lateness, which is made up at once
CATCH_UP = 2.0  # after a stall, at most this times the rate: a radio sends no great bursts
CONTEXT_SECONDS = 0.1
MAX_DELAY = 3  # places by which a reordered packet falls behind


class Packetizer:
    """`steps` samples of every channel go in one packet, or in one packet of each VITA 49 stream or each port."""

    def __init__(self, form: PacketFormat, mtu: int = 1500, ports: int = 1) -> None:
        if form.sample_rate is None:
            raise SettingError("sample_rate is needed to send in real time")
        self.rate, self._form = form.sample_rate, form
        self._is_vita = form.framing == "vita49"
        self._streams = (form.stream_ids or tuple(range(form.channels))) if self._is_vita else (0,)
        if len(self._streams) < ports:
            self._streams *= ports
        self._payload = replace(form.payload, planar=form.payload.planar or len(self._streams) > 1)
        header = vita.DIFI_HEADER_SIZE if self._is_vita else form.header.size
        step, multiple = self._payload.step_size // len(self._streams), 4 if self._is_vita else 1  # whole words
        overhead = IP_AND_UDP_HEADERS + header
        room = check_int("mtu", mtu, overhead + multiple * step, MAX_PACKET) - overhead
        self.steps = room // (multiple * step) * multiple
        self.packet_size = header + self.steps * step
        self.batch = max(1, min(int(BATCH_SECONDS * self.rate), BATCH_VALUES // form.channels) // self.steps)
        self.position = 0  # samples of each channel so far
        self._count = self._contexts = 0
        self._first_second = int(time.time())

    def encode(self, samples: np.ndarray) -> list[Rows]:
        """Payloads, with all the streams of one instant in a row. What is left over makes a shorter last one."""
        rest = samples.shape[1] % self.steps
        if rest and self._payload.planar and not self._is_vita:  # where a shorter one could not be read
            samples, rest = np.pad(samples, ((0, 0), (0, self.steps - rest))), 0
        parts = zip(np.split(samples, [samples.shape[1] - rest], axis=1), (self.steps, rest), strict=True)
        return [self._payload.encode(part, steps) for part, steps in parts if part.size]

    def cycle(self, chunks: Iterable[np.ndarray], start: int) -> Iterator[Rows]:
        """Payloads without end, from samples that are encoded once. The loop need not hold whole packets."""
        payload, packets = self._payload, self.batch
        planes = payload.channels if payload.planar else 1
        encoded = [payload.encode(chunk, chunk.shape[1]).reshape(planes, chunk.shape[1], -1) for chunk in chunks]
        loop, size = np.concatenate(encoded, axis=1), packets * self.steps

        def cut(first: int) -> Rows:
            first %= loop.shape[1]
            part = loop[:, first : first + size]
            while part.shape[1] < size:
                part = np.concatenate([part, loop[:, : size - part.shape[1]]], axis=1)
            return part.reshape(planes, packets, -1).transpose(1, 0, 2).reshape(packets, -1)

        return map(cut, itertools.count(start, size))

    def due_context(self) -> Rows:
        if not self._is_vita or self.position < self._contexts * max(self.steps, CONTEXT_SECONDS * self.rate):
            return np.empty((0, 0), np.uint8)
        now = self._first_second * vita.SECOND + self._picoseconds()
        payload = replace(self._payload, channels=self._form.channels // len(self._streams))
        count, self._contexts = self._contexts, self._contexts + 1
        frequency = self._form.frequency or 0
        return as_rows(
            vita.context_packet(stream, count, now, self.rate, frequency, payload) for stream in self._streams
        )[0]

    def wrap(self, payloads: Rows) -> Rows:
        """The next packets: these payloads behind their headers."""
        header, streams = self._form.header, len(self._streams)
        instants, rows = np.repeat(np.arange(len(payloads)), streams), payloads.reshape(len(payloads) * streams, -1)
        if self._is_vita:
            second, rest = divmod(self._picoseconds(), vita.SECOND)
            times = rest + np.rint(instants * (self.steps * vita.SECOND / self.rate)).astype(np.int64)
            ids = np.tile(self._streams, len(payloads))
            packets = vita.data_packets(rows, ids, self._count + instants, self._first_second + second, times)
        else:
            packets = np.concatenate([np.zeros((len(rows), header.size), np.uint8), rows], axis=1)
            header.write_counters(packets, (self._count + 1 + instants) * header.counter_step)
        self._count += len(payloads)
        self.position += payloads.size // self._payload.step_size
        return packets

    def _picoseconds(self) -> int:
        return round(self.position * vita.SECOND / Fraction(self.rate))


class Faults:
    """Loses the fraction `loss` of the packets, `burst` at a time, and delays the fraction `reorder`."""

    def __init__(self, loss: float = 0.0, reorder: float = 0.0, burst: int = 1, seed: int = 0) -> None:
        self._loss, self._reorder = check_float("loss", loss, 0, 1), check_float("reorder", reorder, 0, 1)
        self._burst = check_int("burst", burst, 1, 2**20)
        self._rng = np.random.default_rng(check_int("seed", seed, 0, 2**63))
        self._lost_until = 0  # counted, like the places, from the first packet of the next batch
        self._delayed: list[Rows] = []
        self._places = np.empty(0)
        self.dropped = self.reordered = 0

    def apply(self, packets: Rows) -> list[Rows]:
        if not self._loss and not self._reorder:
            return [packets]
        earlier = self.flush() if self._delayed and self._delayed[0].shape[1] != packets.shape[1] else []
        index, (losing, delaying, delays) = np.arange(len(packets)), self._rng.random((len(packets), 3)).T
        starts = losing < 1 - (1 - self._loss) ** (1 / self._burst)
        lost_until = np.maximum.accumulate(
            np.where(starts, index + self._burst, self._lost_until).clip(self._lost_until)
        )
        kept, late = index >= lost_until, delaying < self._reorder
        self._lost_until = max(int(lost_until[-1]) - len(packets), 0)
        self.dropped += int((~kept).sum())
        self.reordered += int((kept & late).sum())
        places = np.concatenate([self._places, (index + late * (1 + MAX_DELAY * delays))[kept]])
        order = np.argsort(places, kind="stable")
        ordered, due = packets.take(index[kept], axis=0), int((places < len(packets)).sum())
        if self._reorder:
            ordered = np.concatenate([*self._delayed, ordered]).take(order, axis=0)
        self._delayed, self._places = [ordered[due:]], places[order][due:] - len(packets)
        return [*earlier, ordered[:due]]

    def flush(self) -> list[Rows]:
        delayed, self._delayed, self._places = self._delayed, [], self._places[:0]
        return delayed


Link = tuple[Faults, UdpOutput | TcpOutput]


def play(payloads: Iterable[Rows], packetizer: Packetizer, links: Sequence[Link]) -> Iterator[int]:
    """Sends each packet when its samples are due, on one link or one for each channel. Yields how many went."""
    start = earliest = time.monotonic()
    for rows in payloads:
        for first in range(0, len(rows), packetizer.batch):
            batch, before = rows[first : first + packetizer.batch], packetizer.position / packetizer.rate
            contexts, packets = packetizer.due_context(), packetizer.wrap(batch)
            sent, queues = len(contexts), []
            for index, (faults, output) in enumerate(links):
                *earlier, queue = faults.apply(packets[index :: len(links)])
                sent += len(queue) + _send(earlier, output)
                output.send(contexts[index :: len(links)])
                queues.append(queue)
            seconds = packetizer.position / packetizer.rate - before
            bursts = max(1, min(len(batch), round(seconds / BURST_SECONDS)))
            for burst in range(bursts):
                now, due = time.monotonic(), start + before + seconds * (burst + 1) / bursts
                if (wait := max(due, earliest) - now) > 0:
                    time.sleep(wait)
                earliest = max(earliest, now - GRACE_SECONDS) + seconds / bursts / CATCH_UP
                for queue, (_, output) in zip(queues, links, strict=True):
                    output.send(queue[len(queue) * burst // bursts : len(queue) * (burst + 1) // bursts])
            yield sent
    yield sum(_send(faults.flush(), output) for faults, output in links)


def _send(batches: list[Rows], output: UdpOutput | TcpOutput) -> int:
    for packets in batches:
        output.send(packets)
    return sum(map(len, batches))
