"""How samples are laid out in packets. The receiver and the emulator share this description."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import SettingError, check_channels, check_choice, check_float, check_int
from ..model.units import caution, frequency_slip
from .payloads import Payload

FRAMINGS = ("none", "sequence", "custom", "vita49")
LAYOUTS = ("interleaved", "planar")
BYTE_ORDERS = ("little", "big")
TRANSPORTS = ("udp", "tcp")
AUTO = "auto"
LOOPBACK = "127.0.0.1"
MAX_PACKET = 65_535
TURN_PACKETS = 4096  # about the most that are handed on at a time

# Packets travel through this package as uint8 arrays, one a row, so that a whole batch costs one NumPy call.
Rows: TypeAlias = np.ndarray
Arrival = tuple[int, Rows | None]  # the index of a port, and its packets, or None for a new connection
Time = tuple[int, float]  # whole seconds, and the fraction


class Description(NamedTuple):
    """What is known of some packets' samples."""

    tuning: tuple[float | None, float | None]  # sample rate and frequency
    time: Callable[[int], Time | None] = lambda stamp: None


def as_rows(packets: Iterable[Any]) -> list[Rows]:
    """Packets in order, with neighbours of one length sharing an array."""
    groups = (list(group) for _, group in groupby(packets, len))
    return [np.frombuffer(b"".join(group), np.uint8).reshape(len(group), len(group[0])) for group in groups]


def stretches(changes: np.ndarray) -> list[slice]:
    """Cut a sequence after each item i for which changes[i] is true. The last item has no entry."""
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(changes) + 1]
    return list(map(slice, edges, edges[1:]))


@dataclass(frozen=True)
class Header:
    """A header of fixed length. A `counter_size` of 0 means that it has no counter."""

    size: int
    counter_offset: int = 0
    counter_size: int = 0
    counter_order: str = "little"
    counter_step: int = 1

    @classmethod
    def checked(cls, size: int, offset: int, width: int, order: str, step: int) -> Header:
        width = check_int("counter_size", width, 0, 8)
        size = check_int("header_size", size, width, 4096)
        return cls(
            size,
            check_int("counter_offset", offset, 0, size - width),
            width,
            check_choice("counter_order", order, BYTE_ORDERS),
            check_int("counter_step", step, 1, min(2**32, 256**width // 16) or 1),
        )

    @property
    def modulus(self) -> int:
        return 256**self.counter_size

    def read_counters(self, packets: Rows) -> np.ndarray:
        if self.counter_size in (1, 2, 4, 8):
            kind = f"{'<' if self.counter_order == 'little' else '>'}u{self.counter_size}"
            field = packets[:, self.counter_offset : self.counter_offset + self.counter_size]
            return field.view(kind)[:, 0].astype(np.uint64, copy=False)
        padded = np.zeros((len(packets), 8), np.uint8)
        padded[:, : self.counter_size] = self._counter_bytes(packets)
        return padded.view("<u8")[:, 0]

    def write_counters(self, packets: Rows, counters: np.ndarray) -> None:
        self._counter_bytes(packets)[:] = counters.astype("<u8")[:, None].view(np.uint8)[:, : self.counter_size]

    def _counter_bytes(self, packets: Rows) -> np.ndarray:
        """A view, least significant byte first."""
        field = packets[:, self.counter_offset : self.counter_offset + self.counter_size]
        return field if self.counter_order == "little" else field[:, ::-1]


class PacketFormat:
    """The settings are those of `packet_source`."""

    def __init__(
        self,
        channels: int,
        framing: str = "sequence",
        sample_type: str = AUTO,
        *,
        layout: str = "interleaved",
        header_size: int = 8,
        counter_offset: int = 0,
        counter_size: int = 8,
        counter_order: str = "little",
        counter_step: int = 1,
        stream_ids: Sequence[int] | None = None,
        sample_rate: float | None = None,
        frequency: float | None = None,
    ) -> None:
        self.channels = check_channels(channels, least=1)
        self.framing = check_choice("framing", framing, FRAMINGS)
        self.type_is_given = sample_type != AUTO
        usual = "ci16_be" if framing == "vita49" else "ci16_le"
        planar = check_choice("layout", layout, LAYOUTS) == "planar"
        self.payload = Payload(self.channels, sample_type if self.type_is_given else usual, planar)
        if framing == "custom":
            self.header = Header.checked(header_size, counter_offset, counter_size, counter_order, counter_step)
        else:
            self.header = Header(8, counter_size=8) if framing == "sequence" else Header(0)
        self.stream_ids = None if stream_ids is None else _check_stream_ids(stream_ids, self.channels)
        self.sample_rate = None if sample_rate is None else check_float("sample_rate", sample_rate, 1, 1e12, "Hz")
        self.frequency = None if frequency is None else check_float("frequency", frequency, 0, 1e15, "Hz")
        caution(frequency_slip(self.frequency))

    def check_ports(self, ports: Sequence[int]) -> None:
        """Several ports carry a channel each, and their packets are paired by counter or timestamp."""
        if len(ports) not in (1, self.channels):
            raise SettingError(f"port must be one number, or a list of one for each of the {self.channels} channels")
        if ports[1:] and self.framing != "vita49" and self.header.counter_size < 2:
            raise SettingError("a port for each channel needs a counter_size of 2 to 8, to keep the channels aligned")


def read_ports(port: Any, transport: str, least: int = 0) -> tuple[int, ...]:
    """One number, or several."""
    least, many = max(least, int(transport == "tcp")), isinstance(port, (list, tuple, range)) or np.ndim(port) == 1
    ports = tuple(check_int("port", number, least, 65535) for number in (port if many else [port]))
    if ports[1:] and transport == "tcp":
        raise SettingError("port must be one number with TCP; a port for each channel needs UDP")
    given = [number for number in ports if number]
    if len(set(given)) != len(given):
        raise SettingError(f"port must not list a number twice, as {list(ports)} does")
    return ports


def _check_stream_ids(stream_ids: Any, channels: int) -> tuple[int, ...]:
    ids = tuple(check_int("each of stream_ids", number, 0, 2**32 - 1) for number in np.ravel(stream_ids).tolist())
    if len(set(ids)) != len(ids) or len(ids) not in (1, channels):
        raise SettingError(f"stream_ids must be {channels} different ids, or one that carries every channel; not {ids}")
    return ids
