"""The frames in a pcap or pcapng file. Which of the two it is shows in its first bytes, not in its name."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO

from ..errors import DataError

MAX_RECORD = 1 << 24

_PCAP_MAGICS = (0xA1B2C3D4, 0xA1B23C4D)  # microseconds, nanoseconds
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_RESOLUTION = 9  # an option of an interface

Frame = tuple[int, float, bytes]  # link type, seconds, bytes


def frames(file: BinaryIO) -> Iterator[Frame]:
    """Damage raises a DataError once the frames before it are out."""
    magic = file.read(4)
    if magic == _SECTION:
        return _pcapng_frames(file)
    for order in "<>":
        if magic in (struct.pack(f"{order}I", number) for number in _PCAP_MAGICS):
            return _pcap_frames(file, order)
    raise DataError("it is not a pcap or pcapng file (unpack it first if it is compressed)")


def _read(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= MAX_RECORD:
        raise DataError(f"it is damaged: a record claims {size} bytes")
    data = file.read(size)
    if len(data) < size:
        raise DataError("it ends in the middle of a record")
    return data


def _pcap_frames(file: BinaryIO, order: str) -> Iterator[Frame]:
    (link,) = struct.unpack(f"{order}16xI", _read(file, 20))
    while first := file.read(1):
        seconds, size = struct.unpack(f"{order}I4xI4x", first + _read(file, 15))
        yield link & 0xFFFF, seconds, _read(file, size)


def _pcapng_frames(file: BinaryIO) -> Iterator[Frame]:
    order, head = "<", _SECTION
    links: list[tuple[int, float]] = []  # with the seconds in a tick
    seconds = 0.0
    while head:
        head += _read(file, 12 - len(head))  # type, length and one word more, which every block has
        if head.startswith(_SECTION):
            order, links = "<" if head[8:] == struct.pack("<I", _BYTE_ORDER_MAGIC) else ">", []
        kind, size = struct.unpack_from(f"{order}II", head)
        body = (head[8:] + _read(file, size - 12))[:-4]
        try:
            if kind == _INTERFACE:
                links.append((struct.unpack_from(f"{order}H", body)[0], _tick(body[8:], order)))
            elif kind == _ENHANCED_PACKET:
                interface, high, low, captured = struct.unpack_from(f"{order}4I", body)
                seconds = (high << 32 | low) * links[interface][1]
                yield links[interface][0], seconds, body[20 : 20 + captured]
            elif kind == _SIMPLE_PACKET:
                yield links[0][0], seconds, body[4:]
        except (struct.error, IndexError):
            raise DataError("it is damaged: a block is too short, or names an unknown interface") from None
        head = file.read(4)


def _tick(options: bytes, order: str) -> float:
    start = 0
    while start + 4 < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, start)
        if code == _RESOLUTION:
            return (2.0 if options[start + 4] & 128 else 10.0) ** -(options[start + 4] & 127)
        start += 4 + size + -size % 4
    return 1e-6
