"""UDP in batches: one system call for many datagrams on Linux, and a plain loop elsewhere."""

from __future__ import annotations

import ctypes
import errno
import ipaddress
import os
import select
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import SettingError
from .format import MAX_PACKET, Arrival, Rows, as_rows, stretches
from .tally import Tally

SOCKET_BUFFER = 1 << 25
SMALL_BUFFER = 1 << 22  # below this, 4 x 10 MS/s overflows whenever the process is held up for 15 ms
BATCH = 512
LINE_RATE = 1.25e9  # bytes a second on 10-gigabit Ethernet
GATHER_SECONDS = 0.002

_IS_LINUX = sys.platform == "linux"
_UDP_SEGMENT, _MAX_SEGMENTS, _MAX_PAYLOAD = 103, 64, 65_507
_SO_RCVBUFFORCE = 33  # Linux lets a process with CAP_NET_ADMIN go beyond net.core.rmem_max

# struct iovec and struct mmsghdr
_VECTOR = np.dtype([("base", np.uintp), ("size", np.uintp)])
_HEADER = np.dtype(
    [
        *[("name", np.uintp), ("name_size", np.uint32), ("vectors", np.uintp), ("vector_count", np.uintp)],
        *[("control", np.uintp), ("control_size", np.uintp), ("flags", np.int32)],
    ],
    align=True,
)
_MESSAGE = np.dtype([("header", _HEADER), ("size", np.uint32)], align=True)
_libc: Any = ctypes.CDLL(None, use_errno=True) if _IS_LINUX else None


def resolve(address: str, port: int, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
    try:
        found = socket.getaddrinfo(address, port, type=kind) if address and isinstance(address, str) else []
    except (OSError, ValueError):
        found = []
    if not found:
        raise SettingError(f"address must be an IP address or a known host name, not {address!r:.60}")
    family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if ipaddress.ip_address(place[0]).is_multicast:
        raise SettingError(f"address must not be a multicast group, as {address} is")
    return family, place


def enlarge_buffer(link: socket.socket) -> int:
    """Ask for SOCKET_BUFFER bytes, and return what the system grants."""
    for halvings in range(8):
        with suppress(OSError):  # macOS refuses too much, where Linux gives what it can
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER >> halvings)
            break
    if _IS_LINUX:
        with suppress(OSError):
            link.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, SOCKET_BUFFER)
    return link.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (2 if _IS_LINUX else 1)  # Linux doubles it


class _Messages:
    """The descriptors of up to BATCH datagrams."""

    def __init__(self) -> None:
        self._vectors, self._messages = np.zeros(BATCH, _VECTOR), np.zeros(BATCH, _MESSAGE)
        self._messages["header"]["vectors"] = self._vectors.ctypes.data + _VECTOR.itemsize * np.arange(BATCH)
        self._messages["header"]["vector_count"] = 1
        self._address = ctypes.c_void_p(self._messages.ctypes.data)
        self.sizes = self._messages["size"]

    def point_at(self, rows: Rows) -> None:
        self._vectors["base"][: len(rows)] = rows.ctypes.data + rows.strides[0] * np.arange(len(rows))
        self._vectors["size"] = rows.shape[1]

    def transfer(self, call: Any, link: socket.socket, count: int, *more: Any) -> int:
        done = call(link.fileno(), self._address, count, 0, *more)
        if done < 0 and (code := ctypes.get_errno()) not in (errno.EAGAIN, errno.EINTR):
            raise OSError(code, os.strerror(code))
        return max(done, 0)


class UdpInput:
    """It listens from the moment that it is made, so a taken port is refused at once and no early packet is lost."""

    sockets: Sequence[socket.socket] = ()

    def __init__(self, address: str, ports: Sequence[int], tally: Tally) -> None:
        self._family, self._place = resolve(address, 0, socket.SOCK_DGRAM)
        self.ports, self._tally = tuple(ports), tally
        self._slots = np.empty((BATCH, MAX_PACKET + 65), np.uint8)  # not a power of two apart, for the cache's sake
        self._messages = _Messages()
        self._messages.point_at(self._slots)
        self._busy = False
        self.open()

    @property
    def patience_seconds(self) -> float:
        """For which the sockets' buffers last at any rate."""
        return self._buffer / LINE_RATE

    @property
    def gather_seconds(self) -> float:
        """For which packets may be left to gather, since a batch costs less than its packets one by one."""
        return min(GATHER_SECONDS, self.patience_seconds)

    def silence(self) -> str:
        local = ipaddress.ip_address(self._place[0]).is_loopback
        advice = "only this machine can reach it: set address to the network card's for a radio; " if local else ""
        ports = ", ".join(map(str, self.ports))
        return f"listening on UDP {self._place[0]} port {ports}; {advice}check the sender's target and the firewall"

    def open(self) -> None:
        if self.sockets:
            return
        for port in self.ports:
            self.sockets = *self.sockets, (link := socket.socket(self._family, socket.SOCK_DGRAM))
            self._buffer = enlarge_buffer(link)
            link.setblocking(False)
            try:
                link.bind((self._place[0], port, *self._place[2:]))
            except OSError as error:
                self.close()
                advice = "address must be one of this machine's own, and no other program may have the port"
                raise SettingError(
                    f"cannot listen on {self._place[0]} port {port}: {error.strerror}; {advice}"
                ) from None
        self.ports = tuple(link.getsockname()[1] for link in self.sockets)
        if self._buffer < SMALL_BUFFER:
            self._tally.warn("buffer", self.loss_advice())

    def loss_advice(self) -> str:
        if self._buffer >= SOCKET_BUFFER:
            return ""
        limit = {"linux": "net.core.rmem_max", "darwin": "kern.ipc.maxsockbuf"}.get(sys.platform)
        cure = f"; raise it with: sudo sysctl -w {limit}={SOCKET_BUFFER}" if limit else ""
        return f"the system caps the socket buffer at {self._buffer >> 10} KiB, so a fast stream can lose packets{cure}"

    def close(self) -> None:
        for link in self.sockets:
            link.close()
        self.sockets = ()

    __del__ = close

    def read(self, seconds: float) -> list[Arrival]:
        """What arrives within `seconds`."""
        if not self._busy:
            if not any_ready(self.sockets, seconds):
                return []
            time.sleep(self.gather_seconds)
        batches = list(map(self._read_batch if _libc else self._read_singly, self.sockets))
        self._busy = any(sum(map(len, batch)) == BATCH for batch in batches)
        return [(port, packets) for port, batch in enumerate(batches) for packets in batch]

    def _read_batch(self, link: socket.socket) -> list[Rows]:
        sizes = self._messages.sizes[: self._messages.transfer(_libc.recvmmsg, link, BATCH, None)]
        return [self._slots[part, : sizes[part.start]].copy() for part in stretches(np.diff(sizes)) if len(sizes)]

    def _read_singly(self, link: socket.socket) -> list[Rows]:
        datagrams: list[bytes] = []
        with suppress(BlockingIOError):
            while len(datagrams) < BATCH:
                datagrams.append(link.recv(MAX_PACKET))
        return as_rows(datagrams)


def any_ready(links: Sequence[socket.socket], seconds: float, to_write: bool = False) -> bool:
    """True as well for a socket that has failed."""
    if not hasattr(select, "poll"):  # Windows; elsewhere select() fails on descriptors above 1023
        return any(select.select([] if to_write else links, links if to_write else [], links, seconds))
    poller = select.poll()
    for link in links:
        poller.register(link, select.POLLOUT if to_write else select.POLLIN)
    return bool(poller.poll(1000 * seconds))


def readable(link: socket.socket, seconds: float) -> bool:
    return any_ready([link], seconds)


class UdpOutput:
    """With `offload`, Linux is handed many packets as one, and cuts them apart later at a third of the cost."""

    def __init__(self, address: str, port: int, offload: bool = False) -> None:
        family, place = resolve(address, port, socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.connect(place)
        self._messages = _Messages()
        self._offload = offload and _IS_LINUX

    def send(self, packets: Rows) -> None:
        """A radio does not care whether anyone listens, so a refusal only drops the packets."""
        with suppress(ConnectionError):
            while len(packets):
                packets = packets[self._send_as_one(packets) or self._send_some(packets[:BATCH]) :]

    def close(self) -> None:
        self._socket.close()

    def _send_as_one(self, packets: Rows) -> int:
        count = min(len(packets), _MAX_SEGMENTS, _MAX_PAYLOAD // packets.shape[1])
        if not self._offload or count < 2:
            return 0
        segment = socket.IPPROTO_UDP, _UDP_SEGMENT, packets.shape[1].to_bytes(2, sys.byteorder)
        try:
            self._socket.sendmsg([np.ascontiguousarray(packets[:count]).data], [segment])
        except ConnectionError:
            raise
        except OSError:  # an old kernel, a card that cannot, or packets beyond the link's MTU
            self._offload = False
            return 0
        return count

    def _send_some(self, packets: Rows) -> int:
        if not _libc:
            self._socket.send(packets[0].tobytes())
            return 1
        self._messages.point_at(packets)
        sent = self._messages.transfer(_libc.sendmmsg, self._socket, len(packets))
        if 0 < sent < len(packets):  # a refusal in the middle of a batch is not reported
            raise ConnectionRefusedError
        return sent
