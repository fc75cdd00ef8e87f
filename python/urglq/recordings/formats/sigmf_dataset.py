"""One SigMF recording: a metadata file and the samples that it describes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import MAX_CHANNELS, DataError, SettingError
from ...sample_types import SampleType
from .. import truth
from ..channels.streams import Streams
from ..recording import Recording, Segment
from ..request import Request, some_of
from ..sigmf_geometry import read_geometry
from ..sigmf_metadata import CAPTURE_RATE, EXTENSIONS, RESTART, ZERO_FILL, load_json, number, parse_time
from ..storage.regions import Region
from .raw import from_bytes

MAX_HASHED_BYTES = 1 << 26  # a larger file would take noticeably long to open


def read_dataset(
    request: Request, meta: Region, find_data: Callable[[str | None], Region], elements: Any = None, first: int = 0
) -> Recording:
    """`find_data` takes `core:dataset`. `elements` is the collection's geometry, and `first` our place in it."""
    metadata = load_json(meta, "global")
    fields = metadata["global"]
    for section in ("captures", "annotations"):
        entries = metadata.get(section) or []
        metadata[section] = sorted([entries] if isinstance(entries, dict) else entries, key=_start)
    captures = metadata["captures"] = metadata["captures"] or [{}]
    if fields.get("core:metadata_only") is True and "core:dataset" not in fields:
        raise DataError("it is metadata only, with no samples")
    if unknown := _optional(request, "core:extensions", lambda: _required_extensions(fields) - set(EXTENSIONS)):
        request.warn(f"it requires extensions that are not read ({some_of(sorted(unknown))}), so it may be misread")
    sample_type, is_complex = _datatype(fields)
    unsaid = request.interleaved_in_one() if is_complex and "core:num_channels" not in fields else 1
    count = number(fields, "core:num_channels", unsaid, 1, MAX_CHANNELS * (1 if is_complex else 2))
    data = find_data(fields.get("core:dataset"))
    check_hash(request, data, fields.get("core:sha512"), "the samples")

    # The standard counts from core:offset, but many writers count from the start of the file.
    origin = number(fields, "core:offset", 0)
    origin *= _start(captures[0]) >= origin
    starts = [_start(capture) - origin for capture in captures]
    step = count * sample_type.size // (1 if is_complex else 2)
    data = _without_headers(data.part(0, data.size - number(fields, "core:trailing_bytes", 0)), captures, starts, step)
    recording = from_bytes(request, "SigMF", data, sample_type, count, is_complex)
    notes = [(_start(note) - origin, number(note, "core:sample_count", 0), note) for note in metadata["annotations"]]
    described = max([starts[-1], *(start + length for start, length, _ in notes)])
    if described > recording.length > 0 and not data.size % step:
        request.warn_truncated(recording.length, f"its metadata describes sample {described}")

    recording.segments = _segments(request, fields, captures, starts)
    recording.streams = _phase_aligned(recording.streams, captures, starts)
    recording.zero_fills = [(at, size) for at, size, note in notes if note.get("core:label") == ZERO_FILL and at >= 0]
    recording.geometry = _optional(request, "geometry", lambda: read_geometry(metadata, count, elements, first))
    if truth.KEY in fields:
        recording.truth = _optional(request, "ground truth", lambda: truth.Truth.from_json(fields[truth.KEY], count))
    return recording


def check_hash(request: Request, data: Region, expected: Any, what: str) -> None:
    if expected and data.size <= MAX_HASHED_BYTES:
        digest = hashlib.sha512()
        for block in data.blocks():
            digest.update(block)
        if digest.hexdigest() != str(expected).strip().lower():
            request.warn(f"the SHA-512 checksum does not match {what}: truncated or changed since it was written")


def _start(entry: Any) -> int:
    if not isinstance(entry, dict):
        raise DataError(f"each capture and annotation must be an object, not {entry!r:.60}")
    return number(entry, "core:sample_start", 0)


def _required_extensions(fields: dict[str, Any]) -> set[str]:
    listed = fields.get("core:extensions")  # early writers made it an object
    return (
        {str(each["name"]) for each in listed if each.get("optional") is False} if isinstance(listed, list) else set()
    )


def _datatype(fields: dict[str, Any]) -> tuple[SampleType, bool]:
    name = str(fields.get("core:datatype")).strip().lower()
    try:
        return SampleType.named(f"c{name[1:]}" if name.startswith("r") else name), name.startswith("c")
    except SettingError:
        raise DataError(f"core:datatype must be a type such as cf32_le or ci16_be, not {name:.60}") from None


def _without_headers(data: Region, captures: list[dict[str, Any]], starts: list[int], step: int) -> Region:
    spans, skipped, done = [], 0, 0
    for capture, start in zip(captures, starts, strict=True):
        if header := number(capture, "core:header_bytes", 0):
            spans.append((done + skipped, start * step - done))
            skipped, done = skipped + header, start * step
    return data.parts([*spans, (done + skipped, data.size)])


def _segments(request: Request, fields: dict[str, Any], captures: list[Any], starts: list[int]) -> list[Segment]:
    rate = number(fields, "core:sample_rate", None, 0, 1e15) or None
    segments: list[Segment] = []
    ahead: int | None = None  # how far core:global_index has run ahead of the file
    for capture, start in zip(captures, starts, strict=True):
        before = ahead
        ahead = number(capture, "core:global_index", start + (ahead or 0), 0, 2**64) - start
        time = None
        if "core:datetime" in capture:
            time = _optional(request, "core:datetime", lambda text=capture["core:datetime"]: parse_time(text))  # type: ignore[misc]
        frequency = number(capture, "core:frequency", None, -1e15, 1e15)
        lost = 0 if before is None else max(0, ahead - before)
        own_rate = number(capture, CAPTURE_RATE, None, 0, 1e15) or rate
        segments.append(Segment(start, frequency, own_rate, time, lost, capture.get(RESTART) is True))
    return segments if starts[0] == 0 else [replace(segments[0], start=0, time=None), *segments]


def _phase_aligned(rows: Streams, captures: list[dict[str, Any]], starts: list[int]) -> Streams:
    """Take out spatial:phase_offset, which is how a collection records its calibration."""
    offsets = [number(capture, "spatial:phase_offset", None, -1e6, 1e6) or 0.0 for capture in captures]
    if not (any(offsets) and rows.is_complex):
        return rows
    turns, changes = np.exp(-1j * np.radians(offsets)), np.array(starts[1:])

    def read(start: int, count: int) -> np.ndarray:
        return rows.read(start, count) * turns[np.searchsorted(changes, start + np.arange(count), "right")]

    return replace(rows, read=read)


def _optional(request: Request, what: str, read: Callable[[], Any]) -> Any:
    """A fault in something that the samples do not depend on is only a warning."""
    try:
        return read()
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        request.warn(f"its {what} was ignored: {error}")
        return None
