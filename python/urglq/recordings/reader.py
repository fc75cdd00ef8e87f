"""Opening a recording, whatever its format."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import MAX_CHANNELS, DataError, SettingError, check_channels, check_choice, check_float, check_int
from ..files import PathLike
from ..model.units import caution, frequency_slip
from ..sample_types import SampleType
from .channels import files
from .channels.likeness import are_unrelated
from .channels.streams import as_complex, real_order
from .formats import delimited, gnuradio_meta, hdf5, ila, mat5, npy, raw, sigmf, wav
from .recording import Recording, one_after_another, side_by_side
from .request import IQ, JOINS, RADIXES, REAL_ORDERS, ROLES, TIME, Request, suffix_of

# Asked in this order. A new format is a file with recognises(path, head) and read(request), and a line here.
FORMATS: dict[str, ModuleType] = {
    "sigmf": sigmf,
    "gnuradio": gnuradio_meta,
    "numpy": npy,
    "mat5": mat5,
    "mat73": hdf5,
    "wav": wav,
    "ila": ila,
    "csv": delimited,
    "raw": raw,
}
HEAD_BYTES = 8192

_PACKETS = "it is a packet capture, not a recording; the Packet Source block (urglq.packet_source) reads those"
_PACKED = "it is compressed or a spreadsheet; unpack it, or save it as CSV"
# What would otherwise be taken for raw samples.
_OTHER_CONTENTS = {
    (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"): _PACKETS,
    (b"PK\x03\x04", b"\x1f\x8b\x08\x00", b"\x1f\x8b\x08\x08", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0"): _PACKED,
}
_OTHER_NAMES = {
    ".mat": "it is not a MATLAB v5, v7 or v7.3 file; save it again with -v7",
    ".wav": "it does not begin as a WAV file does",
}


def open_recording(
    path: PathLike | Sequence[PathLike],
    *,
    channels: int | None = None,
    sample_type: str | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
    variable: str | None = None,
    channel_axis: int | None = None,
    real: str | None = None,
    radix: str | None = None,
    format: str | None = None,
    progress: Callable[[int], Any] | None = None,
    axes: str | Sequence[str] | None = None,
    join: str | None = None,
    header_bytes: int | None = None,
    frame_length: int | None = None,
    valid: str | None = None,
) -> Recording:
    """Open a recording. Options are needed only where the file does not say, and then the error names them.

    path: a file, a list of files in channel order, or a wildcard, whose matches go by their numbers
    channels: 1 to 64. It describes a raw file, settles which axis is the channels, and must match any other file
    sample_type: of a raw file or an ILA probe's lanes: cf32, cf64, ci32, cu32, ci16, cu16, ci8 or cu8, and _be if
        big-endian
    sample_rate: in Hz, up to 1e15; it overrides the file's
    frequency: the centre frequency in Hz, up to 1e15; it overrides the file's
    variable: the arrays, columns, probes or recordings of an archive to read: "x", a path "rx/iq" or "rx.iq", a cell
        "rx" or its entry "rx{2}", a list "a,b,c" in that order, a pattern "ch*" in the order of the numbers, or a
        slice, as "x[1,:,:]" from 0 or "x(2,:,:)" from 1. Columns can also be given by number, from 0
    channel_axis: 0 to 31, among the axes longer than 1. 0 is a line per channel in a table, and one channel after
        another in a raw file
    real: how real values make channels: "pairs" (I0 Q0 I1 Q1), "halves" (I0 I1 Q0 Q1), "interleaved" (each row or
        file is a channel, with I and Q in turn) or "hilbert" (each is a channel with no Q)
    radix: of an ILA export with no Radix row: "hex", "signed", "unsigned", "binary" or "octal"
    format: skips the detection: "sigmf", "gnuradio", "numpy", "mat5", "mat73" (any HDF5), "wav", "ila", "csv" or "raw"
    progress: a function that is told of the bytes that have to be unpacked first, as they come
    axes: a word for each axis of an array, such as "frame,channel,time": one time, any channel and frame, and at most
        one iq. For a raw file, the order within a frame, slowest first: "time,channel" unless set
    join: whether several files, or the arrays of a list, pattern or cell, are "channels" or follow in "time"
    header_bytes: 0 or more, to skip before each frame of a raw file
    frame_length: samples per channel in each frame of a raw file, 1 or more; unless set, the file is one frame
    valid: the probes of an ILA export that are all high on the cycles to keep, as a list; "none" keeps every cycle

    Raises SettingError for an ambiguous file and DataError for an unusable one, and warns with UrglqWarning.
    """
    paths = files.expanded(path)
    request = Request(
        paths[0],
        None if channels is None else check_channels(channels, 1),
        None if sample_type is None else SampleType.named(sample_type),
        None if variable is None else str(variable),
        None if channel_axis is None else check_int("channel_axis", channel_axis, 0, 31),
        None if real is None else check_choice("real", real, REAL_ORDERS),
        None if radix is None else check_choice("radix", radix, RADIXES),
        progress,
        None if axes is None else _check_axes(axes),
        None if join is None else check_choice("join", join, JOINS),
        None if header_bytes is None else check_int("header_bytes", header_bytes, 0, 2**40),
        None if frame_length is None else check_int("frame_length", frame_length, 1, 2**40),
        None if valid is None else str(valid),
    )
    reader = None if format is None else FORMATS[check_choice("format", format, FORMATS)]
    given: dict[str, Any] = {"sample_rate": sample_rate, "frequency": frequency}
    given = {name: check_float(name, value, 1e-6, 1e15, "Hz") for name, value in given.items() if value is not None}
    caution(frequency_slip(given.get("frequency")))
    with request.resources:
        recording = _read_all(request, files.with_samples(request, paths), reader)
        recording.arrangement = "; ".join(request.notes)
        recording.segments = [replace(each, **given) for each in recording.segments if each.start < recording.length]
        _find_array_and_look(request, recording)
        recording.files, recording.resources = request.files, request.resources.pop_all()
    return recording


def _check_axes(axes: Any) -> tuple[str, ...]:
    text = " ".join(map(str, axes)) if isinstance(axes, (list, tuple)) else str(axes)
    words = [word.removesuffix("s") for word in re.split(r"[\s,]+", text.strip().lower())]
    roles = tuple(TIME if word == "sample" else word for word in words)
    if not set(roles) <= set(ROLES) or roles.count(TIME) != 1 or roles.count(IQ) > 1:
        raise SettingError(f"axes must list one time, any channel and frame, and at most one iq; not {axes!r:.60}")
    return roles


def _read_all(request: Request, paths: list[Path], reader: ModuleType | None) -> Recording:
    request = replace(request, path=paths[0])
    recording = _read_one(request, reader) if len(paths) == 1 else _read_several(request, paths, reader)
    if not recording.streams.is_complex:
        order = real_order(request, recording.streams)
        request.note(f"{recording.channels} real values per time step as {REAL_ORDERS[order]}")
        recording.streams = as_complex(request, recording.streams, order)
        if order == "interleaved":
            recording.segments = [replace(s, start=s.start // 2, lost=s.lost // 2) for s in recording.segments]
            recording.zero_fills = [(start // 2, count // 2) for start, count in recording.zero_fills]
        if not recording.length:
            raise DataError(f"{request.path}: it holds no whole sample of every channel")
    if recording.channels > MAX_CHANNELS:
        raise DataError(f"{request.path}: it has {recording.channels} channels, and {MAX_CHANNELS} is the most")
    if request.channels not in (None, recording.channels):
        flattened = ", or axes (--axes) to time,channel or channel,time if they share a vector" * (
            recording.channels == 1
        )
        cause = f"its channel count is {recording.channels}, not {request.channels}"
        raise request.ambiguous(cause, "channels", f"to {recording.channels}{flattened}")
    return recording


def _read_several(request: Request, paths: list[Path], reader: ModuleType | None) -> Recording:
    paths, is_paired = files.in_order(request, paths)
    join = request.join or ("time" if files.count_frames(paths) or raw.is_kraken(request.open()) else "channels")
    if join == "time":
        request.note(f"{len(paths)} files one after another in time")
        return one_after_another(request, [_read_one(replace(request, path=p, join=None), reader) for p in paths])
    share = (request.channels or 0) * (1 + is_paired) // len(paths) or None
    each = replace(request, channels=share, join=None, is_one_of_several=True, is_one_part=is_paired)
    parts = [_read_one(replace(each, path=path), reader) for path in paths]
    if is_paired and not any(part.streams.is_complex for part in parts):
        parts = [side_by_side(request, parts[place : place + 2]) for place in range(0, len(parts), 2)]
        parts = [replace(part, streams=as_complex(request, part.streams, "halves")) for part in parts]
    recording = side_by_side(request, parts)
    if not request.join and parts[0].streams.is_complex and parts[0].channels > 1:
        cause = f"its {len(parts)} files have {parts[0].channels} channels each"
        if recording.channels > MAX_CHANNELS or request.channels == parts[0].channels:
            raise request.ambiguous(cause, "join", "to time if they follow each other")
        if not request.channels and are_unrelated(
            np.array([row[0] for row in np.array_split(recording.streams.glance(), len(parts))])
        ):
            request.warn(f"{cause} and nothing in common; set join (--join) to time if they follow each other")
    return recording


def _read_one(request: Request, reader: ModuleType | None) -> Recording:
    head = bytes(request.open().read(0, HEAD_BYTES))
    try:
        if not head:
            raise DataError("it is empty")
        reader = reader or _detect(request.path, head)
        if reader is not raw and (request.header_bytes or request.frame_length):
            raise request.ambiguous(
                "header_bytes and frame_length describe a raw file", "format", "to raw if it is one"
            )
        recording = reader.read(request)
        if not recording.length:
            raise DataError("it holds no whole sample of every channel")
    except (SettingError, OSError, ImportError, MemoryError, Warning):
        raise
    except DataError as error:
        raise DataError(f"{request.path}: {error}") from error
    except Exception as error:  # the libraries that parse headers raise a dozen kinds
        raise DataError(
            f"{request.path}: it is damaged or truncated ({type(error).__name__}: {error!s:.200})"
        ) from error
    return recording


def _detect(path: Path, head: bytes) -> ModuleType:
    reader = next(each for each in FORMATS.values() if each.recognises(path, head))
    causes = [cause for starts, cause in _OTHER_CONTENTS.items() if head.startswith(starts)]
    if causes and reader not in (sigmf, npy):  # those two have zipped forms
        raise DataError(causes[0])
    if reader is raw and suffix_of(path) in _OTHER_NAMES:
        raise DataError(f"{_OTHER_NAMES[suffix_of(path)]}; format raw (--format raw) reads it as plain samples")
    return reader


def _find_array_and_look(request: Request, recording: Recording) -> None:
    if recording.geometry and len(recording.geometry.points) == recording.channels > 1:
        try:
            recording.array = recording.geometry.array(recording.frequency)
        except SettingError as error:
            request.warn(f"its geometry was ignored: {error}")
            recording.geometry = None
    if recording.truth:
        recording.look = recording.truth.angles[0]
    elif recording.geometry and recording.array:
        recording.look = recording.geometry.look(recording.array)
