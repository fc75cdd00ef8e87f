"""The UDP datagrams in captured IP packets. One that is longer than the link's MTU is captured as its fragments."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field

# An id comes round again, so fragments must not wait for ever. These are Linux's limits.
MAX_SECONDS = 30
MAX_DISTANCE = 64  # later datagrams between the same two hosts
MAX_HOSTS = 64
MAX_FRAGMENTS = 256

_UDP, _IPV6_FRAGMENT = 17, 44


@dataclass
class _Datagram:
    number: int
    time: float
    fragments: dict[int, tuple[bytes, bool]] = field(default_factory=dict)  # offset -> bytes, and whether more follow


@dataclass
class _Path:
    """Between two hosts."""

    begun: int = 0
    unfinished: dict[bytes, _Datagram] = field(default_factory=dict)


class Reassembly:
    """`abandoned` gathers the port of each datagram that lacked a fragment, where its first shows it."""

    def __init__(self) -> None:
        self.abandoned: list[int] = []
        self._paths: dict[bytes, _Path] = {}

    def udp(self, packet: bytes, time: float) -> bytes:
        """The datagram that this IP packet holds or completes, with its header; else nothing."""
        version = packet[0] >> 4 if packet else 0
        if version == 4 and len(packet) >= 20 and packet[9] == _UDP:
            size, place = struct.unpack_from(">2xH2xH", packet)
            body = packet[4 * (packet[0] & 15) : size or None]
            return self._join(packet[12:20], packet[4:6], 8 * (place & 0x1FFF), bool(place & 0x2000), body, time)
        if version == 6 and len(packet) >= 48:
            body = packet[40 : 40 + int.from_bytes(packet[4:6], "big")]
            if packet[6] == _IPV6_FRAGMENT and packet[40] == _UDP:
                place = int.from_bytes(body[2:4], "big")
                return self._join(packet[8:40], body[4:8], place & ~7, bool(place & 1), body[8:], time)
            return self._join(packet[8:40], b"", 0, False, body, time) if packet[6] == _UDP else b""
        return b""

    def _join(self, hosts: bytes, key: bytes, offset: int, more: bool, body: bytes, time: float) -> bytes:
        if not offset and not more:
            if hosts in self._paths:
                self._paths[hosts].begun += 1
            return body
        path = self._paths[hosts] = self._paths.pop(hosts, _Path())  # the least lately used comes first
        if len(self._paths) > MAX_HOSTS:
            del self._paths[next(iter(self._paths))]
        self._expire(path, time)
        if key in path.unfinished and path.unfinished[key].fragments.get(offset, (body, more)) != (body, more):
            self._abandon(path, key)
        if key not in path.unfinished:
            path.begun += 1
            path.unfinished[key] = _Datagram(path.begun, time)
        fragments = path.unfinished[key].fragments
        fragments[offset] = body, more
        whole = b""
        while len(whole) in fragments and fragments[len(whole)][0]:
            body, more = fragments[len(whole)]
            whole += body
            if not more:
                del path.unfinished[key]
                return whole
        if len(fragments) > MAX_FRAGMENTS:
            self._abandon(path, key)
        return b""

    def _expire(self, path: _Path, time: float) -> None:
        for key, datagram in list(path.unfinished.items()):
            if path.begun - datagram.number >= MAX_DISTANCE or abs(time - datagram.time) > MAX_SECONDS:
                self._abandon(path, key)

    def _abandon(self, path: _Path, key: bytes) -> None:
        if first := path.unfinished.pop(key).fragments.get(0):
            self.abandoned.append(int.from_bytes(first[0][2:4], "big"))
