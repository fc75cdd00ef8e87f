"""Aligned channels from a radio's packets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ..errors import DataError, check_choice, check_int
from ..files import PathLike
from ..packets.capture import CaptureInput
from ..packets.format import AUTO, LOOPBACK, TRANSPORTS, PacketFormat, read_ports
from ..packets.receiver import CaptureReceiver, LiveReceiver, News
from ..packets.tally import Tally
from ..packets.tcp import TcpInput
from ..packets.udp import UdpInput
from .runtime.base import DONE, SAMPLE, Block
from .runtime.messages import Pace
from .streams.tags import END, GAP, RESTART, RX_FREQ, RX_RATE, RX_TIME, time_value


class packet_source(Block):
    """A radio's packets -> aligned streams, with zeros and an urglq_gap tag on every one where packets were lost.

    channels: 1 to 64.
    port: 0 to 65535, or a list with a UDP port for each channel. 0 takes a free one, or a capture's busiest.
        The `port` attribute tells which, and `ports` has them all.
    framing: "sequence" (a little-endian 64-bit counter), "custom", "vita49" or "none".
    sample_type: one of SigMF's complex types, such as "ci16_le" or "cf32_be", or "ci12", with I and Q in 3 bytes.
        Integers are scaled so that full scale is 1. "auto" is ci16_le; in VITA 49, the context's or else ci16_be.
    transport: "udp" listens; "tcp" connects to the radio, and again whenever the connection drops.
    address: for UDP, this machine's on the radio's network ("0.0.0.0" hears all); for TCP, the radio's. No multicast.
    path: a pcap or pcapng file to read instead, at full speed.
    max_gap: the longest gap that is filled, 0 to 2**31 - 1 samples. A longer one is a restart.
    packet_size: for TCP, bytes with the header, up to 2**20. Needed only where there is no counter, and the packets
        are planar or have a header.
    layout: within a packet, "interleaved" or "planar" (channel after channel).
    header_size: of the custom framing, 0 to 4096 bytes before the samples.
    counter_offset: of the custom framing, the counter's first byte within the header.
    counter_size: of the custom framing, 0 (no counter) to 8 bytes.
    counter_order: of the custom framing, "little" or "big".
    counter_step: of the custom framing, the counter's growth per packet, from 1: for a sample counter, the samples.
    stream_ids: of VITA 49, one for each channel in order, or one that carries all. None takes those that arrive.
    sample_rate: 1 to 1e12 Hz, for the rx_rate tag. It overrides VITA 49's, with a warning if they differ.
    frequency: 0 to 1e15 Hz, for the rx_freq tag; likewise.
    """

    def __init__(
        self,
        channels: int,
        port: int | Sequence[int],
        framing: str = "sequence",
        sample_type: str = AUTO,
        *,
        transport: str = "udp",
        address: str = LOOPBACK,
        path: PathLike | None = None,
        max_gap: int = 10_000_000,
        packet_size: int | None = None,
        **packets: Any,
    ) -> None:
        form = PacketFormat(channels, framing, sample_type, **packets)
        is_tcp = check_choice("transport", transport, TRANSPORTS) == "tcp"
        ports = read_ports(port, transport)
        form.check_ports(ports)
        max_gap = check_int("max_gap", max_gap, 0, 2**31 - 1)
        super().__init__("urglq_packet_source", [], [SAMPLE] * form.channels)
        self.gateway.set_blkd_input_timer_value(1)  # ms; the scheduler would rest 250 after each call with no output
        self._tally = tally = Tally(self.warn)
        self._receiver: CaptureReceiver | LiveReceiver
        if path is None:
            link = TcpInput(address, ports[0], form, packet_size, tally) if is_tcp else UdpInput(address, ports, tally)
            self._receiver, self.ports = LiveReceiver(link, form, max_gap, tally), link.ports
        else:
            capture = CaptureInput(path, ports, form, tally)
            self._receiver, self.ports = CaptureReceiver(capture, form, max_gap, tally), capture.ports
        self.port = self.ports[0]
        self._counts_port, self._pace = self.outlet("counts"), Pace(per_second=1)
        self._reported = self.counts()

    def counts(self) -> dict[str, int]:
        """What became of the packets so far.

        Packets: `packets` (received), `lost`, `reordered` (put back), and the dropped: `late`, `duplicates`,
        `malformed` and `strays`. Samples of each channel: `samples`, of which `filled` are zeros, in `gaps` stretches.
        Jumps in time that were not filled: `restarts`.
        """
        return dict(self._tally.counts)

    def start(self) -> bool:
        self._receiver.announce()  # unlock() starts the blocks again, and some may be new
        self._receiver.start()
        return super().start()

    def stop(self) -> bool:
        self._receiver.stop()
        return super().stop()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        receiver = self._receiver
        count, gaps, news = receiver.read(outputs)
        self._report()
        tags = [(at, GAP, _gap_length(length)) for at, length in gaps]
        tags += [(item.at, *tag) for item in news for tag in _tags(item)]
        if count and receiver.ended and not receiver.available:
            tags.append((count - 1, END, pmt.PMT_T))
        if tags:
            self._add_tags(tags, len(outputs))
        if count or not receiver.ended:
            return count
        if not self._tally.counts["samples"]:
            raise DataError("no packet in the capture fits the settings")
        return DONE

    def _add_tags(self, tags: list[tuple[int, Any, Any]], channels: int) -> None:
        """Not through tag_outputs(), since a lossy link brings thousands a second."""
        add = self.gateway.add_item_tag
        for channel in range(channels):
            start = self.gateway.nitems_written(channel)
            for at, key, value in tags:
                add(channel, start + at, key, value)

    def _report(self) -> None:
        if self._tally.counts != self._reported and (self._receiver.ended or self._pace.allow()):
            self._reported = self.counts()
            self.gateway.message_port_pub(self._counts_port, pmt.to_pmt(self._reported))


_gap_length = lru_cache(64)(pmt.from_long)


def _tags(news: News) -> list[tuple[Any, Any]]:
    tags = [(RESTART, pmt.PMT_T)] if news.restart else []
    if news.time:
        tags.append((RX_TIME, time_value(*news.time)))
    tuning = (RX_RATE, news.sample_rate), (RX_FREQ, news.frequency)
    return tags + [(key, pmt.from_double(value)) for key, value in tuning if value is not None]
