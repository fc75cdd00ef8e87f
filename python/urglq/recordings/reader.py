"""Opening a recording, whatever its format."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import MAX_CHANNELS, DataError, SettingError, check_channels, check_choice, check_float, check_int
from ..files import PathLike
from ..sample_types import SampleType
from .channels.streams import as_complex
from .formats import delimited, gnuradio_meta, hdf5, ila, mat5, npy, raw, sigmf, wav
from .recording import Recording, side_by_side
from .request import RADIXES, REAL_ORDERS, Request, natural_order, sibling, suffix_of
from .sigmf_metadata import COLLECTION, DATA, META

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
) -> Recording:
    """Open one file, or a list of files in channel order. Options are needed only where the file does not say.

    `channels` and `sample_type` describe a raw file. `sample_rate` and `frequency` (Hz) override the file's.
    `variable` picks arrays, as in "x" or "x[1,:,:]", or columns. `channel_axis` is 0 or 1. `real` says how
    real values make channels: "pairs", "halves" or "hilbert". `radix` is for an ILA export that has none.
    `format` skips detection. `progress` is told of the bytes that have to be unpacked first, as they come.
    """
    paths = _paths(path)
    request = Request(
        paths[0],
        None if channels is None else check_channels(channels, 1),
        None if sample_type is None else SampleType.named(sample_type),
        None if variable is None else str(variable),
        None if channel_axis is None else check_int("channel_axis", channel_axis, 0, 1),
        None if real is None else check_choice("real", real, REAL_ORDERS),
        None if radix is None else check_choice("radix", radix, RADIXES),
        progress,
    )
    reader = None if format is None else FORMATS[check_choice("format", format, FORMATS)]
    given: dict[str, Any] = {"sample_rate": sample_rate, "frequency": frequency}
    given = {name: check_float(name, value, 1e-6, 1e15, "Hz") for name, value in given.items() if value is not None}
    with request.resources:
        recording = _read_all(request, paths, reader)
        recording.segments = [replace(each, **given) for each in recording.segments if each.start < recording.length]
        _find_array_and_look(request, recording)
        recording.files, recording.resources = request.files, request.resources.pop_all()
    return recording


def _paths(path: Any) -> list[Path]:
    names = list(path) if isinstance(path, (list, tuple)) else [path]
    if not 1 <= len(names) <= 2 * MAX_CHANNELS or not all(n and isinstance(n, (str, os.PathLike)) for n in names):
        raise SettingError(f"path must be a file name, or a list of them in channel order; not {path!r:.60}")
    paths = [_completed(Path(name).expanduser()) for name in names]
    metadata = {each.with_suffix("") for each in paths if suffix_of(each) == META}
    # A wildcard names both files of a SigMF pair.
    return [each for each in paths if suffix_of(each) != DATA or each.with_suffix("") not in metadata]


def _completed(path: Path) -> Path:
    """A SigMF recording may be named without its extension."""
    if path.is_file() or not path.name:
        return path
    return next((found for end in (META, COLLECTION) if (found := sibling(path, path.name + end)).is_file()), path)


def _read_all(request: Request, paths: list[Path], reader: ModuleType | None) -> Recording:
    if len(paths) == 1:
        recording = _read_one(request, reader)
    else:
        _check_order(request, paths)
        share = (request.channels or 0) // len(paths) or None
        parts = [
            _read_one(replace(request, path=each, channels=share, is_one_of_several=True), reader) for each in paths
        ]
        recording = side_by_side(request, parts)
    recording.streams = as_complex(request, recording.streams)
    if recording.channels > MAX_CHANNELS:
        raise DataError(f"{request.path}: it has {recording.channels} channels, and {MAX_CHANNELS} is the most")
    if request.channels not in (None, recording.channels):
        cause = f"its channel count is {recording.channels}, not {request.channels}"
        raise request.ambiguous(cause, "channels", f"to {recording.channels}")
    return recording


def _check_order(request: Request, paths: list[Path]) -> None:
    names = [str(path) for path in paths]
    if len({path.resolve() for path in paths}) < len(paths):
        request.warn("a file is listed twice, so two channels are the same")
    elif names == sorted(names) != sorted(names, key=natural_order):
        request.warn("the files are in alphabetical order, with 10 before 2; they are taken as channels in that order")


def _read_one(request: Request, reader: ModuleType | None) -> Recording:
    head = bytes(request.open().read(0, HEAD_BYTES))
    try:
        if not head:
            raise DataError("it is empty")
        recording = (reader or _detect(request.path, head)).read(request)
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
