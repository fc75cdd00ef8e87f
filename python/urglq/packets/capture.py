"""The UDP datagrams in a capture file."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Generator, Sequence
from itertools import islice
from pathlib import Path

from ..errors import DataError, SettingError
from ..files import PathLike
from .format import PacketFormat, Rows, as_rows
from .fragments import Reassembly
from .pcap import frames
from .tally import Tally

BATCH = 256
PORT_SURVEY = 8192  # datagrams looked at to find the busiest port
BUSY_SHARE = 0.25  # of its bytes, from which another port is about as busy

# Link type -> bytes before the IP header, and where its EtherType is if it has one.
_LINKS = {0: (4, None), 1: (14, 12), 101: (0, None), 108: (4, None), 113: (16, 14), 228: (0, None), 229: (0, None)}
_LINKS[276] = 20, 0
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")


class CaptureInput:
    """The datagrams sent to `ports`. Port 0 stands for the busiest, or for one port for each channel."""

    def __init__(self, path: PathLike, ports: Sequence[int], form: PacketFormat, tally: Tally) -> None:
        self._path, self._tally = Path(path).expanduser(), tally
        if not self._path.is_file():
            raise SettingError(f"path must be a pcap or pcapng file, and {self._path} is not a file")
        self.ports = tuple(ports)
        traffic = self._survey()
        if self.ports == (0,):
            self.ports = self._choose_ports(traffic, form)
        elif absent := [port for port in self.ports if port not in traffic]:
            busiest = [port for port, _ in traffic.most_common(max(5, form.channels))]
            raise SettingError(f"{self._path} has nothing for port {absent[0]}; set port to one of {busiest}")

    def batches(self) -> Generator[list[tuple[int, Rows]], None, None]:
        """Packets, with the index of their port."""
        datagrams = (datagram for datagram in self._datagrams(strict=False) if datagram[0] in self.ports)
        while batch := list(islice(datagrams, BATCH)):
            by_port = (as_rows(data for port, data in batch if port == wanted) for wanted in self.ports)
            yield [(index, packets) for index, groups in enumerate(by_port) for packets in groups]

    def _survey(self) -> Counter[int]:
        """Bytes to each port: at the start of the file, or until all the wanted ports are seen."""
        traffic: Counter[int] = Counter()
        for port, data in islice(self._datagrams(strict=True), PORT_SURVEY if self.ports == (0,) else None):
            traffic[port] += len(data)
            if self.ports != (0,) and traffic.keys() >= set(self.ports):
                break
        if not traffic:
            raise DataError(f"{self._path} holds no UDP packets; captures of TCP are not read")
        return traffic

    def _choose_ports(self, traffic: Counter[int], form: PacketFormat) -> tuple[int, ...]:
        ((busiest, most),) = traffic.most_common(1)
        busy = sorted(port for port, size in traffic.items() if size >= BUSY_SHARE * most)
        if len(busy) == 1:
            return (busiest,)
        try:
            form.check_ports(busy)
        except SettingError as error:
            text = f"taking port {busiest}, and skipping the others of {busy!s:.200}, which are about as busy ({error})"
            self._tally.warn("ports", text)
            return (busiest,)
        self._tally.warn("ports", f"taking ports {busy} to carry a channel each, in this order; port confirms it")
        return tuple(busy)

    def _datagrams(self, strict: bool) -> Generator[tuple[int, bytes], None, None]:
        """With `strict`, damage before the first datagram is an error, and later damage is left for the reading."""
        reassembly, found = Reassembly(), False
        with self._path.open("rb") as file:
            try:
                for link, time, frame in frames(file):
                    udp = reassembly.udp(_ip_packet(link, frame), time)
                    while reassembly.abandoned:
                        if reassembly.abandoned.pop() in self.ports and not strict:
                            self._tally.warn("fragment", "dropped a packet, since the capture lacks a fragment of it")
                    if len(udp) >= 8:
                        port, size = struct.unpack_from(">2xHH", udp)
                        if size > len(udp) and not strict and port in self.ports:
                            self._tally.warn("snap", "packets were captured in part only: capture with no snap length")
                        found = True
                        yield port, udp[8:size]
            except DataError as error:
                if strict and not found:
                    raise DataError(f"cannot read {self._path}: {error}") from None
                if not strict:
                    self._tally.warn("file", f"stopped reading {self._path}: {error}")


def _ip_packet(link: int, frame: bytes) -> bytes:
    if link not in _LINKS:
        raise DataError(f"its link type ({link}) is not Ethernet, loopback, Linux cooked or raw IP")
    start, type_at = _LINKS[link]
    if type_at is None:
        return frame[start:]
    while frame[type_at : type_at + 2] in _VLAN_TYPES:
        start, type_at = start + 4, start + 2
    return frame[start:] if frame[type_at : type_at + 2] in _IP_TYPES else b""
