"""The files of GNU Radio's File Meta Sink, with headers among the samples or in a .hdr file beside them."""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

from ...errors import MAX_CHANNELS, DataError
from ...sample_types import SampleType
from ..recording import Recording, Segment
from ..request import Request, sibling, suffix_of
from ..storage.regions import BLOCK_BYTES, Region
from .raw import from_bytes

HEADER_BYTES = 149
SAMPLE_TYPES = {0: "ci8", 1: "ci16", 2: "ci32", 5: "cf32", 6: "cf64"}

# Serialised PMTs, by their first byte. They are parsed here so that reading needs no GNU Radio.
_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 2, 7, 8, 9, 10, 12
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # u8, s8 ... u64, s64, f32, f64, c32, c64


def recognises(path: Path, head: bytes) -> bool:
    if _is_header(head):
        return True
    detached = sibling(path, f"{path.name}.hdr")
    if not detached.is_file():
        return False
    with detached.open("rb") as file:
        return _is_header(file.read(HEADER_BYTES))


def read(request: Request) -> Recording:
    path = request.path
    if suffix_of(path) == ".hdr":
        path = path.with_suffix("")
    data = request.open(path)
    inline = _is_header(data.read(0, HEADER_BYTES))
    headers = list(_headers(data if inline else request.open(sibling(path, f"{path.name}.hdr")), inline))
    if not headers or headers[0]["type"] not in SAMPLE_TYPES:
        raise DataError("its first header is incomplete, or gives a type other than byte, short, int, float or double")
    first, last = headers[0], headers[-1]
    sample_type, is_complex = SampleType.named(SAMPLE_TYPES[first["type"]]), bool(first["cplx"])
    width = sample_type.size if is_complex else sample_type.component.itemsize
    count, rest = divmod(first["size"], width)
    if rest or not 1 <= count <= 2 * MAX_CHANNELS:
        raise DataError(f"its items of {first['size']} bytes are not 1 to {MAX_CHANNELS} channels of {width} bytes")
    if count == 1 and (is_complex or (request.real != "hilbert" and (request.channels or 0) > 1)):
        count = request.interleaved_in_one() * (1 if is_complex else 2)
    # A sink that was killed leaves the size of its last segment at zero.
    spans = [(header["at"], header["bytes"]) for header in headers[:-1]] + [(last["at"], last["bytes"] or data.size)]
    samples = data.parts(spans) if inline else data
    recording = from_bytes(request, "GNU Radio metadata", samples, sample_type, count, is_complex)
    promised = sum(header["bytes"] for header in headers) // (count * width)
    if promised > recording.length > 0 and not samples.size % (count * width):
        request.warn_truncated(recording.length, f"its headers promise {promised}")
    recording.segments = list(_segments(headers, count * width))
    return recording


def _is_header(head: bytes | bytearray) -> bool:
    return head[:3] in (b"\x09\x07\x02", b"\x07\x07\x02") and b"strt" in head[:HEADER_BYTES]


def _headers(source: Region, inline: bool) -> Iterator[dict[str, Any]]:
    """Each with its extras, and under "at" the place of its samples if they are inline."""
    offset = 0
    while offset + HEADER_BYTES <= source.size:
        head = source.read(offset, HEADER_BYTES)
        if not _is_header(head):
            raise DataError(f"there is no header at byte {offset}, where the one before says there is")
        header = _dictionary(io.BytesIO(head))
        if header["strt"] < HEADER_BYTES or header["bytes"] < 0:
            raise DataError(f"the header at byte {offset} gives impossible sizes")
        if offset + header["strt"] > source.size:
            return
        extras = source.read(offset + HEADER_BYTES, min(header["strt"] - HEADER_BYTES, BLOCK_BYTES))
        offset += header["strt"]
        yield (_dictionary(io.BytesIO(extras)) if extras else {}) | header | {"at": offset}
        if inline and not header["bytes"] and not _is_header(source.read(offset, HEADER_BYTES)):
            return
        offset += header["bytes"] * inline


def _segments(headers: list[dict[str, Any]], step: int) -> Iterator[Segment]:
    """The sink starts a segment at any tag, and may give it the last one's time; only other times are news."""
    done, previous = 0, None
    stale: list[Fraction] = []
    due: Fraction | None = None  # the next sample's time, if none is lost
    is_stamped = any(headers[0]["rx_time"])  # without a radio's tag the sink counts from zero, which shows no losses
    for header in headers:
        rate, frequency = _positive(header.get("rx_rate")), _positive(header.get("rx_freq"))
        time = Fraction(header["rx_time"][0]) + Fraction(header["rx_time"][1])
        is_news = not any(abs(time - old) * (rate or 1) < 0.5 for old in stale)
        segment = Segment(done // step, frequency, rate)
        if is_news or replace(segment, start=0) != previous:
            lost = round((time - due) * Fraction(rate)) if is_news and is_stamped and rate and due else 0
            yield replace(segment, time=time if is_news else None, lost=max(0, lost))
        previous = replace(segment, start=0)
        duration = Fraction(header["bytes"] // header["size"]) / Fraction(rate or 1)
        stale, due = [time, time + duration], (time if is_news or due is None else due) + duration
        done += header["bytes"]


def _positive(value: Any) -> float | None:
    return float(value) if isinstance(value, (int, float)) and 0 < value < math.inf else None


def _dictionary(stream: IO[bytes]) -> dict[str, Any]:
    entries = {}
    while _take(stream, ">B") in (_PAIR, _DICT):
        key, value = _value(stream)
        entries[key] = value
    return entries


def _value(stream: IO[bytes]) -> Any:
    kind = _take(stream, ">B")
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind in _NUMBERS:
        return _take(stream, _NUMBERS[kind])
    if kind == _SYMBOL:
        return stream.read(_take(stream, ">H")).decode(errors="replace")
    if kind in (_PAIR, _DICT):
        return _value(stream), _value(stream)
    if kind in (_VECTOR, _TUPLE):
        return [_value(stream) for _ in range(_take(stream, ">I"))]
    if kind == _UNIFORM:
        item, length, padding = _take(stream, ">BIB")
        return stream.read(padding + length * _UNIFORM_ITEM_BYTES[item])
    raise DataError(f"a header holds a value of the unknown type {kind}")


def _take(stream: IO[bytes], fields: str) -> Any:
    values = struct.unpack(fields, stream.read(struct.calcsize(fields)))
    return values[0] if len(values) == 1 else values
