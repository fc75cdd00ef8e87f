"""VITA 49 and DIFI on the wire: big-endian words, of which the first says which others are there."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import DataError
from .format import Rows
from .payloads import Payload

DATA, DATA_WITH_ID, CONTEXT = 0, 1, 4  # packet types
NO_FRACTION, SAMPLE_COUNT, PICOSECONDS = 0, 1, 2  # kinds of fractional timestamp; 3 is a free-running count
COUNT_MODULUS = 16
COUNT_BITS = 0xF << 16
SECOND = 10**12  # in picoseconds
DIFI_HEADER_SIZE = 28

_CLASS_ID, _TRAILER, _SPECTRUM = 1 << 27, 1 << 26, 1 << 24
_VALID_DATA = 18  # a flag of a trailer or of a context's state word, as are these
_ALARMS = {
    14: "an inverted spectrum, which mirrors the angles: conjugate every channel",
    13: "that its input is over range, which fills the nulls: lower the gain",
    12: "that it lost samples",
}
_DIFI_OUI = 0x6A621E
_DIFI_TIMESTAMPS = 3 << 22 | PICOSECONDS << 20  # POSIX seconds
_DIFI_FIELDS, _DIFI_CONTEXT_SIZE = 0x7BB98000, 80  # its indicator word, and the bytes from there on
_CHANGED = 1 << 31
_HERTZ = 2**20

# Words in each context field, by its bit in the indicator word, as far as the last field that is read.
_FIELD_WORDS = dict(zip(range(30, 14, -1), (1, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 1, 1, 2, 1, 2), strict=True))
_RF_FREQUENCY, _RF_OFFSET, _SAMPLE_RATE, _STATE, _PAYLOAD_FORMAT = 27, 26, 21, 16, 15
_MORE_INDICATORS, _ATTRIBUTES = 0b1110, 1 << 7
_LINK_EFFICIENT, _COMPLEX = 1 << 31, 1 << 29
_FLOAT = 0x0E << 24
_KIND_BITS = 0x7FFF0000  # real or complex, the number format, repeats and tags; the low bits are sizes less one
_FORMATS = {"ci8": 7, "ci12": 11, "ci16_be": 15, "ci32_be": 31, "cf32_be": _FLOAT | 31}


@dataclass(frozen=True)
class Context:
    sample_rate: float | None = None
    frequency: float | None = None
    sample_type: str | None = None
    vector_size: int | None = None  # channels in one stream
    state: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Packets:
    """Packets with one header, apart from the count. A field that is absent reads as zeros."""

    header: int
    counts: np.ndarray
    streams: np.ndarray
    seconds: np.ndarray
    fractions: np.ndarray
    trailers: np.ndarray
    payloads: Rows

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: np.ndarray | slice) -> Packets:
        if isinstance(chosen, np.ndarray) and chosen.all():  # a mask would copy the payloads
            return self
        return Packets(self.header, *(column[chosen] for column in list(vars(self).values())[1:]))

    @property
    def kind(self) -> int:
        return self.header >> 28

    @property
    def has_seconds(self) -> bool:
        return bool(self.header >> 22 & 3)

    @property
    def fraction_kind(self) -> int:
        return self.header >> 20 & 3

    def invalid(self) -> np.ndarray:
        return _enabled(self.trailers) & ~self.trailers & 1 << _VALID_DATA != 0


def alarms(words: np.ndarray) -> list[str]:
    """What the sender complains of in these trailers or state words."""
    raised = int(np.bitwise_or.reduce(_enabled(words) & words))
    return [text for bit, text in _ALARMS.items() if raised >> bit & 1]


def _enabled(words: np.ndarray) -> np.ndarray:
    """A flag counts only with the bit 12 above it."""
    return words >> 12


def declared_size(header: int) -> int:
    return 4 * (header & 0xFFFF)


def first_words(packets: Rows) -> np.ndarray:
    return packets[:, :4].view(">u4")[:, 0].astype(np.int64)


def parse(packets: Rows) -> Packets:
    """Reads packets whose headers differ only in the count. Bytes beyond the declared size are left alone."""
    header = int(first_words(packets)[0])
    kind, size = header >> 28, declared_size(header)
    is_data = kind in (DATA, DATA_WITH_ID)
    trailer = is_data and header & _TRAILER
    present = [True, kind not in (0, 2), *[header & _CLASS_ID] * 2, header >> 22 & 3, *[header >> 20 & 3] * 2]
    start = sum(map(bool, present))
    if kind > 7 or not 4 * (start + bool(trailer)) <= size <= packets.shape[1]:
        raise DataError(f"{packets.shape[1]} bytes that start {header:08x} are not a whole VITA 49 packet")
    if is_data and header & _SPECTRUM:
        raise DataError("it holds a spectrum, not samples")
    words = packets[:, :size].view(">u4")
    fields = np.zeros((len(present) + 1, len(packets)), np.int64)
    fields[np.flatnonzero(present)] = words[:, :start].T
    if trailer:
        fields[-1], size = words[:, -1], size - 4
    first, streams, class_word, _, seconds, high, low, trailers = fields
    padding = int(class_word[0] >> 27) // 8 if is_data else 0
    payloads = packets[:, 4 * start : size - padding]
    return Packets(header, first >> 16 & 15, streams, seconds, (high << 32 | low).view(np.uint64), trailers, payloads)


def read_context(body: bytes, known: Context) -> Context:
    """`known`, with what a context packet's payload adds to it."""
    if len(body) == _DIFI_CONTEXT_SIZE + 12 and int.from_bytes(body[12:16], "big") & ~_CHANGED == _DIFI_FIELDS:
        body = body[12:]  # some versions of gr-difi send timestamps that their header does not announce
    indicator = int.from_bytes(body[:4], "big")
    if indicator & _ATTRIBUTES:
        raise DataError("context fields with attributes are not supported")
    position, fields = 4 + 4 * (indicator & _MORE_INDICATORS).bit_count(), {}
    for bit, words in _FIELD_WORDS.items():
        if indicator >> bit & 1:
            fields[bit] = int.from_bytes(body[position : position + 4 * words], "big", signed=True)
            position += 4 * words
    if position > len(body):
        raise DataError("a context packet is shorter than the fields that it announces")
    if fields.get(_SAMPLE_RATE, 0) >= _HERTZ:
        known = replace(known, sample_rate=fields[_SAMPLE_RATE] / _HERTZ)
    if fields.get(_RF_FREQUENCY):  # DIFI must send the field, so 0 stands for unknown
        known = replace(known, frequency=(fields[_RF_FREQUENCY] + fields.get(_RF_OFFSET, 0)) / _HERTZ)
    if word := fields.get(_PAYLOAD_FORMAT, 0) >> 32 & 0xFFFFFFFF:
        known = replace(known, sample_type=_sample_type(word), vector_size=(fields[_PAYLOAD_FORMAT] & 0xFFFF) + 1)
    return replace(known, state=fields.get(_STATE, 0) & 0xFFFFFFFF)


def _sample_type(word: int) -> str:
    """An item sits at the top of its packing field, so 12 or 14 bits in a field of 16 read as 16."""
    bits, room = (word & 63) + 1, (word >> 6 & 63) + 1
    if word & _LINK_EFFICIENT and room == 2 * bits:  # DIFI senders may count I and Q as one field
        room = bits
    room = max(room, bits)
    has_no_gaps = word & _LINK_EFFICIENT or 32 % room == 0
    names = (name for name, code in _FORMATS.items() if word & _KIND_BITS | room - 1 == _COMPLEX | code and has_no_gaps)
    return next(names, f"format {word:08x}")


def is_readable(sample_type: str) -> bool:
    return sample_type in _FORMATS


def data_packets(payloads: Rows, streams: np.ndarray, counts: np.ndarray, second: int, times: np.ndarray) -> Rows:
    """DIFI data packets. `times` are picoseconds after `second`."""
    padding = -payloads.shape[1] % 4
    packets = np.zeros((len(payloads), DIFI_HEADER_SIZE + payloads.shape[1] + padding), np.uint8)
    packets[:, DIFI_HEADER_SIZE : DIFI_HEADER_SIZE + payloads.shape[1]] = payloads
    words, fractions = packets.view(">u4"), times % SECOND
    words[:, 0] = _header(DATA_WITH_ID, packets.shape[1]) | counts % COUNT_MODULUS << 16
    words[:, 1], words[:, 2] = streams, 8 * padding << 27 | _DIFI_OUI
    words[:, 4], words[:, 5], words[:, 6] = second + times // SECOND, fractions >> 32, fractions & 0xFFFFFFFF
    return packets


def context_packet(stream: int, count: int, time: int, rate: float, frequency: float, payload: Payload) -> bytes:
    """A DIFI 1.1 context packet. `time` is in picoseconds."""
    code = _FORMATS.get(payload.sample_type.replace("_le", "_be"))
    format_word = 0 if code is None else _LINK_EFFICIENT | _COMPLEX | (code & 63) << 6 | code
    bandwidth = round(rate * _HERTZ)
    body = struct.pack(
        ">IIq8xq16xq16xI", _DIFI_FIELDS, 100, bandwidth, round(frequency * _HERTZ), bandwidth, format_word
    )
    body += struct.pack(">I", payload.channels - 1)  # the vector size, less one
    header = _header(CONTEXT, DIFI_HEADER_SIZE + len(body)) | 1 << 24 | count % COUNT_MODULUS << 16
    return struct.pack(">IIIHHIQ", header, stream, _DIFI_OUI, 0, 1, *divmod(time, SECOND)) + body


def _header(kind: int, size: int) -> int:
    return kind << 28 | _CLASS_ID | _DIFI_TIMESTAMPS | size // 4
