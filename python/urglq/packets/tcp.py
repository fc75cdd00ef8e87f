"""Packets in a TCP byte stream. The radio is the server."""

from __future__ import annotations

import os
import socket
import time
from contextlib import suppress

import numpy as np

from ..errors import DataError, SettingError, check_int
from . import vita
from .format import MAX_PACKET, Arrival, PacketFormat, Rows, as_rows
from .ordering import WINDOW
from .tally import Tally
from .udp import any_ready, readable, resolve

RETRY_SECONDS = 0.2
CONNECT_SECONDS = 3.0
READ_BYTES = 1 << 20
MAX_STREAM_PACKET = 1 << 20
PROOF = 4  # packets whose counters must line up before their length is believed
KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}  # a radio that loses power sends no goodbye


class Cutter:
    """Finds the packets in one connection's bytes."""

    def __init__(self, form: PacketFormat, packet_size: int | None) -> None:
        self._form, self._size = form, packet_size
        self.rest = b""
        if packet_size is not None:
            self._size = check_int("packet_size", packet_size, form.header.size + 1, MAX_STREAM_PACKET)
        elif form.framing != "vita49" and not form.header.counter_size:
            if form.header.size or form.payload.planar:
                raise SettingError("packet_size is needed over TCP for planar packets or a header with no counter")
            self._size = form.payload.step_size

    def cut(self, data: bytes) -> list[Rows]:
        """No data means that the sender has paused, so that two packets are all the proof there will be."""
        self.rest += data
        if self._form.framing == "vita49":
            return self._cut_vita()
        self._size = self._size or self._find_size(PROOF if data else 2)
        if not self._size or len(self.rest) < self._size:
            return []
        whole = len(self.rest) - len(self.rest) % self._size
        packets, self.rest = np.frombuffer(self.rest, np.uint8, whole), self.rest[whole:]
        return [packets.reshape(-1, self._size)]

    def _cut_vita(self) -> list[Rows]:
        packets: list[bytes] = []
        start = 0
        while start + 4 <= len(self.rest):
            header = int.from_bytes(self.rest[start : start + 4], "big")
            size = vita.declared_size(header)
            if (not size or header >> 31) and not packets:
                raise DataError(f"{header:08x} is not a VITA 49 header")
            if not size or header >> 31 or start + size > len(self.rest):
                break
            packets.append(self.rest[start : start + size])
            start += size
        self.rest = self.rest[start:]
        return as_rows(packets)

    def _find_size(self, proof: int) -> int | None:
        """The shortest length at which the first `proof` counters are close together, and the rest count on."""
        header, data = self._form.header, np.frombuffer(self.rest, np.uint8)
        sizes = np.arange(header.size + 1, min(MAX_PACKET, (len(data) - header.size) // (proof - 1)) + 1)
        if not len(sizes):
            return None
        counters = header.read_counters(np.lib.stride_tricks.sliding_window_view(data, header.size))
        mask, reach = np.uint64(header.modulus - 1), min(WINDOW, header.modulus // 64) * header.counter_step
        places = np.sort(counters[sizes[:, None] * np.arange(proof)] - counters[:1] + np.uint64(reach) & mask)
        close = (places[:, -1] <= 2 * reach) & (np.diff(places) >= header.counter_step).all(axis=1)
        for size in sizes[close].tolist():
            if np.mean(np.diff(counters[::size]) & mask == header.counter_step) >= 0.5:
                return size
        if len(data) > PROOF * MAX_PACKET:
            raise DataError("no packet length makes the counters count: check the framing, or set packet_size")
        return None


class TcpInput:
    def __init__(self, address: str, port: int, form: PacketFormat, packet_size: int | None, tally: Tally) -> None:
        self._family, self._place = resolve(address, port, socket.SOCK_STREAM)
        self._form, self._packet_size, self._tally = form, packet_size, tally
        self._cutter = Cutter(form, packet_size)
        self._socket: socket.socket | None = None
        self._connected = False
        self._next_try = 0.0
        self._state = "connecting"
        self.ports = (port,)

    def silence(self) -> str:
        return f"TCP {self._place[0]} port {self.ports[0]}: {self._state}; check that the radio is the server there"

    def loss_advice(self) -> str:
        return ""

    def open(self) -> None:
        self._next_try = 0.0

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._connected = None, False

    def read(self, seconds: float) -> list[Arrival]:
        """What arrives within `seconds`. None marks the start of a connection."""
        try:
            if not self._connected:
                return [(0, None)] if self._connect(seconds) else []
            assert self._socket
            if not readable(self._socket, seconds):
                return [(0, packets) for packets in self._cutter.cut(b"")]
            data = self._socket.recv(READ_BYTES)
            if (batches := self._cutter.cut(data)) or data:
                return [(0, packets) for packets in batches]
            self._state = "the sender closed the connection"
        except (OSError, DataError) as error:
            self._state = str(error)
        if self._connected:
            cut_off = f", dropping {len(self._cutter.rest)} bytes" if self._cutter.rest else ""
            self._tally.warn("connection", f"{self._state}{cut_off}; reconnecting")
        self.close()
        self._next_try = time.monotonic() + RETRY_SECONDS
        return []

    def _connect(self, seconds: float) -> bool:
        if self._socket is None and time.monotonic() >= self._next_try:
            self._socket = socket.socket(self._family, socket.SOCK_STREAM)
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in KEEPALIVE.items():
                with suppress(AttributeError, OSError):  # not every system has them
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
            self._next_try = time.monotonic() + CONNECT_SECONDS
            self._socket.connect_ex(self._place)
        if self._socket and self._has_peer(self._socket):
            self._connected, self._state = True, "connected"
            self._cutter = Cutter(self._form, self._packet_size)
        else:
            time.sleep(seconds)
        return self._connected

    def _has_peer(self, link: socket.socket) -> bool:
        if not any_ready([link], 0, to_write=True):
            if time.monotonic() > self._next_try:
                raise TimeoutError("no answer")
            return False
        if code := link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(os.strerror(code))
        if link.getpeername() == link.getsockname():  # on loopback, a retry can be given the very port that it calls
            raise ConnectionRefusedError("Connection refused")
        return True


class TcpOutput:
    """Serves one client at a time. It waits for the first; later, what is sent between clients is lost."""

    def __init__(self, address: str, port: int) -> None:
        family, place = resolve(address, port, socket.SOCK_STREAM)
        self._server = socket.create_server(place, family=family)
        self._client: socket.socket | None = None

    def wait_for_client(self) -> None:
        self._client = self._server.accept()[0]

    def send(self, packets: Rows) -> None:
        if self._client is None and readable(self._server, 0):
            self.wait_for_client()
        if self._client:
            try:
                self._client.sendall(packets.tobytes())
            except ConnectionError:
                self._client.close()
                self._client = None

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._server.close()
