"""Writing a SigMF recording that can be opened at any moment, even after a kill or with the disk full."""

from __future__ import annotations

import errno
import io
import json
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import DataError, SettingError, UrglqError, check_channels, check_flag, check_float
from ..files import OwnFile, PathLike
from ..model.array import Array, check_array
from ..sample_types import SampleType
from .recording import Segment
from .sigmf_geometry import write_geometry
from .sigmf_metadata import CAPTURE_RATE, EXTENSIONS, RESTART, ZERO_FILL, format_time, pair_of

SIGMF_VERSION = "1.2.0"
SAVE_SECONDS = 0.5  # the metadata trails a retune or a gap by about this long
MAX_MARKS = 100_000  # captures and gaps; it bounds the memory, and the time that a save takes


class SigmfWriter:
    """Samples are appended as they come, and the metadata is replaced whole. `close` and `open` may alternate."""

    _last_gap: range

    def __init__(
        self,
        path: PathLike,
        channels: int,
        sample_rate: float | None = None,
        frequency: float | None = None,
        array: Array | None = None,
        overwrite: bool = False,
        sample_type: str = "cf32_le",
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        self._meta, self._data = (OwnFile(each, check_flag("overwrite", overwrite)) for each in pair_of(path))
        self.meta_path, self.data_path = self._meta.path, self._data.path
        self.channels = check_channels(channels, 1)
        self.sample_type = SampleType.named(sample_type)
        self._array = None if array is None else check_array(array)
        if array is not None and array.channels != self.channels:
            raise SettingError(f"array has {array.channels} elements, so channels must be that, not {channels}")
        if frequency is None and array is not None:
            frequency = array.frequency
        self.segment = self._first = Segment(
            frequency=None if frequency is None else check_float("frequency", frequency, 0, 1e12, "Hz"),
            sample_rate=None if sample_rate is None else check_float("sample_rate", sample_rate, 1e-6, 1e12, "Hz"),
        )
        self._fields = dict(fields or {})
        self._file: io.FileIO | None = None
        self._timer: threading.Timer | None = None
        self._changing, self._saving = threading.Lock(), threading.Lock()
        self._begin()

    @property
    def is_open(self) -> bool:
        return self._file is not None

    @property
    def size(self) -> int:
        """Of the samples, in bytes."""
        return self.length * self.channels * self.sample_type.size

    @property
    def has_room_for_marks(self) -> bool:
        return len(self._captures) + len(self._gaps) < MAX_MARKS

    def open(self) -> None:
        """Go on from where `close` left the files, if they are still there; otherwise begin a new recording."""
        if self._file:
            return
        if not self._data.is_intact():
            self._data.check_free()
            self._meta.check_free()
            if self.data_path.exists() and not os.access(self.data_path, os.W_OK):  # the new one would be the same
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(self.data_path))
            self._begin()
            with self._data.replacing():  # not emptied: a source may still be reading it
                self._save()
        elif not self._meta.is_intact():
            self._unsaved = True
            self._save()
        self._file = io.FileIO(self.data_path, "a")

    def write(self, samples: np.ndarray) -> bool:
        """Append samples x channels values, and say if any clipped. After a failure, the file ends on a whole step."""
        assert self._file
        step = self.channels * self.sample_type.size
        values, has_clipped = self.sample_type.quantise(samples)
        data, done = values.view(np.uint8).data, 0
        try:
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.data_path)) from None
        finally:
            self.length += done // step
            if done % step:
                with suppress(OSError):
                    self._file.truncate(self.size)
        return has_clipped

    def start_segment(self, segment: Segment) -> None:
        """Describe the samples from `segment.start` on, which is no earlier than the last segment's start."""
        with self._changing:
            self._unsaved |= segment != self.segment
            if segment.start > self.segment.start:
                self._captures.append(self._capture())
                self._lost += self.segment.lost
            self.segment = segment
            if not segment.start:
                self._first = segment
        if not segment.start:
            self._save()  # the rate and the frequency are on disk before any sample is
        else:
            self._save_soon()

    def mark_zero_fill(self, start: int, count: int) -> None:
        """One that adjoins the last is joined to it."""
        with self._changing:
            end = start + count
            if self._gaps and start <= self._last_gap.stop:
                start, end = self._last_gap.start, max(end, self._last_gap.stop)
                self._gaps.pop()
            self._last_gap = range(start, end)
            note = {"core:sample_start": start, "core:sample_count": end - start, "core:label": ZERO_FILL}
            self._gaps.append(json.dumps(note))
            self._unsaved = True
        self._save_soon()

    def close(self) -> None:
        if not self._file:
            return
        timer, self._timer = self._timer, None
        if timer:
            timer.cancel()
            timer.join()
        try:
            self._save()
        finally:
            with self._saving:
                is_ours = self._is_in_place()
                self._file.close()
                self._file = None
                if is_ours:
                    self._data.claim()

    def _begin(self) -> None:
        self.segment = self._first = Segment(0, self.segment.frequency, self.segment.sample_rate)
        self.length = self._lost = 0
        self._captures: list[str] = []  # as JSON, those before `segment`
        self._gaps: list[str] = []
        self._last_gap = range(0)
        self._unsaved = True

    def _is_in_place(self) -> bool:
        """An open file can be moved, and another can take its name."""
        try:
            return not self._file or os.path.samestat(os.fstat(self._file.fileno()), self.data_path.stat())
        except FileNotFoundError:
            return False

    def _save_soon(self) -> None:
        """On a thread of its own, since a flush to a busy disk would hold up the stream."""
        if not self._timer:
            self._timer = threading.Timer(SAVE_SECONDS, self._save_in_background)
            self._timer.daemon = True
            self._timer.start()

    def _save_in_background(self) -> None:
        self._timer = None
        with suppress(OSError, UrglqError):  # the last good metadata stays, and close() tries again and reports
            self._save()

    def _save(self) -> None:
        with self._saving:
            with self._changing:
                if not self._unsaved:
                    return
                fields, captures, gaps = self._global(), [*self._captures, self._capture()], list(self._gaps)
                self._unsaved = False
            try:
                if not self._is_in_place():
                    raise DataError(f"{self.data_path} was moved or replaced during the recording")
                with self._meta.replacing() as scratch:
                    scratch.write_text(_as_text(fields, captures, gaps), encoding="utf-8")
            except BaseException:
                self._unsaved = True
                raise

    def _geometry(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return write_geometry(self._array, self._first.frequency) if self._array else ({}, {})

    def _global(self) -> dict[str, Any]:
        fields, elements = self._geometry()
        used = [name for name in EXTENSIONS if elements or name != "spatial"]
        return {
            "core:version": SIGMF_VERSION,
            "core:datatype": self.sample_type.name,
            "core:num_channels": self.channels,
            **({"core:sample_rate": self._first.sample_rate} if self._first.sample_rate else {}),
            "core:recorder": "gr-urglq",
            "core:extensions": [{"name": name, "version": EXTENSIONS[name], "optional": True} for name in used],
            **fields,
            **self._fields,
        }

    def _capture(self) -> str:
        segment, lost = self.segment, self._lost + self.segment.lost
        capture = {
            "core:sample_start": segment.start,
            "core:global_index": segment.start + lost if lost else None,
            "core:frequency": segment.frequency,
            "core:datetime": None if segment.time is None else format_time(segment.time),
            CAPTURE_RATE: None if segment.sample_rate == self._first.sample_rate else segment.sample_rate,
            RESTART: segment.restart or None,
        }
        return json.dumps({key: value for key, value in capture.items() if value is not None} | self._geometry()[1])


def _as_text(fields: dict[str, Any], captures: list[str], gaps: list[str]) -> str:
    """JSON with one entry on each line."""
    frames = {"global": "{\n    %s\n  }", "captures": "[\n    %s\n  ]", "annotations": "[\n    %s\n  ]"}
    entries = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items()], captures, gaps
    sections = zip(frames.items(), entries, strict=True)
    text = ",\n".join(f'  "{name}": ' + frame % ",\n    ".join(lines) for (name, frame), lines in sections)
    return f"{{\n{text}\n}}\n"
