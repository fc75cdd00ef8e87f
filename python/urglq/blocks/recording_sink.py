"""The Recording Sink block."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..errors import UrglqError, check_flag
from ..files import PathLike
from ..model.array import Array
from ..model.units import caution, frequency_slip
from ..recordings.recording import CHUNK_VALUES, Segment
from ..recordings.sigmf_writer import MAX_MARKS, SigmfWriter
from .runtime.base import SAMPLE, Block
from .runtime.messages import Pace, read_command
from .streams.segments import Segments
from .streams.state import StreamState


class recording_sink(Block):
    """M streams -> a SigMF recording, with the geometry, the retunes, the gaps, the restarts and the pauses.

    After a pause, stop() or unlock() it appends, if the files are as it left them. If they were moved away it begins a
    new recording. If others have taken their name it leaves those alone, and stops with an `error`.

    The `command` port takes the key `record`. The `status` port gives `record`, `path`, `bytes`, `good` (False
    after a failure) and a line of `text` that says them, at each change and five times a second.

    path: NAME, which gives NAME.sigmf-meta and NAME.sigmf-data
    channels: the number of inputs, 1 to 64
    sample_rate: Hz, up to 1e12. It wins over rx_rate tags, with a warning; None takes theirs
    frequency: Hz, 0 to 1e12, until an rx_freq tag gives another; None takes the array's
    array: the Array whose geometry is stored, or None
    overwrite: replace a recording that has this name when recording first begins
    sample_type: such as "cf32_le", "ci16_le" or "ci8"; integers clip beyond an I or Q of 1
    record: False makes no file until `set_record(True)`
    """

    def __init__(
        self,
        path: PathLike,
        channels: int,
        sample_rate: float | None = None,
        frequency: float | None = None,
        array: Array | None = None,
        overwrite: bool = False,
        *,
        sample_type: str = "cf32_le",
        record: bool = True,
    ) -> None:
        self._writer = SigmfWriter(path, channels, sample_rate, frequency, array, overwrite, sample_type)
        self.set_record(record)
        super().__init__("urglq_recording_sink", [SAMPLE] * self._writer.channels, [])
        given = self._writer.segment
        if frequency is not None:
            caution(frequency_slip(given.frequency))
        self._state = StreamState(self.gateway, self._writer.channels, self.warn, given.sample_rate, given.frequency)
        self._segments = Segments(given.frequency, given.sample_rate)
        self._path: Path | None = None
        self._failure: Exception | None = None
        self.listen("command", self._obey)
        self._status, self._pace = self.outlet("status"), Pace()

    @property
    def record(self) -> bool:
        """Whether recording is switched on."""
        return self._record

    @property
    def path(self) -> Path | None:
        """The metadata file, or None until it has been made."""
        return self._path

    @property
    def size(self) -> int:
        """The bytes of samples recorded so far."""
        return self._writer.size

    def set_record(self, record: bool) -> None:
        """Switch recording on or off, from the next samples that the block is given.

        record: True records; False pauses, and leaves the files complete
        """
        self._record = check_flag("record", record)

    def start(self) -> bool:
        try:
            self._failure = None
            self._switch(self._record)
        except (UrglqError, OSError) as error:
            self._failure = error  # raised in general_work, from where it can end the flowgraph
        self._report(self._failure)
        return super().start()

    def stop(self) -> bool:
        self._switch(False)
        self._report(self.error)
        return super().stop()

    def reset(self) -> None:
        self._state.reset()
        self._segments.restart()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            self._take(inputs)
        except (UrglqError, OSError) as error:
            self._switch(False)
            self._report(error)  # by the time of stop(), the listeners have been told to finish
            raise
        return 0

    def _take(self, inputs: list[np.ndarray]) -> None:
        if self._failure:
            raise self._failure
        has_switched = self._switch(self._record)
        count = min(CHUNK_VALUES // len(inputs), *map(len, inputs))
        news = self._state.read(count)
        if self._writer.is_open:
            written = self._writer.length
            for segment in self._segments.recorded(news.changes, count, written):
                self._start_segment(segment)
            self._write([stream[:count] for stream in inputs])
            for start, stop in news.gaps:  # after the samples, since only those on disk are annotated
                if self._has_room():
                    self._writer.mark_zero_fill(written + start, stop - start)
        else:
            self._segments.skip(news.changes, count)
        if has_switched or self._pace.allow():
            self._report(None if self._writer.is_open else self.error)
        self.consume_each(count)

    def _switch(self, record: bool) -> bool:
        """Whether that changed anything."""
        if record == self._writer.is_open:
            return False
        if record:
            self._writer.open()
            self._path = self._writer.meta_path
            return True
        try:
            self._writer.close()
        except (UrglqError, OSError) as error:
            self.error = self.error or error
            self.warn("metadata", f"the latest retunes and gaps are missing from the metadata: {error}")
        return True

    def _start_segment(self, segment: Segment) -> None:
        if segment.start and self._writer.segment.sample_rate not in (None, segment.sample_rate):
            self.warn("rates", "the sample rate changed; SigMF has one per recording, so other programs will miss this")
        if self._has_room():
            self._writer.start_segment(segment)

    def _has_room(self) -> bool:
        if not self._writer.has_room_for_marks:
            self.warn("marks", f"only the first {MAX_MARKS} retunes and gaps are noted; all samples are still recorded")
        return self._writer.has_room_for_marks

    def _write(self, streams: list[np.ndarray]) -> None:
        if self._writer.write(np.stack(streams, axis=1) if len(streams) > 1 else streams[0]):
            self.warn("clipping", f"samples beyond 1 are clipped in {self._writer.sample_type.name}; scale them down")

    def _obey(self, message: Any) -> None:
        self.set_record(read_command(message, ["record"])["record"])

    def _report(self, error: Exception | None = None) -> None:
        if not self.is_heard(self._status):
            return
        record, path = self._writer.is_open, self._path
        if error:
            text = f"Recording failed: {error}"
        elif path:
            text = f"{'Recording to' if record else 'Recorded'} {path.name}: {self.size / 1e6:,.1f} MB"
        else:
            text = "Not recording"
        names = {"path": _printable(path or ""), "text": _printable(text)}
        status = pmt.to_pmt({"record": record, "good": not error, **names})
        self.message_port_pub(self._status, pmt.dict_add(status, pmt.intern("bytes"), pmt.from_uint64(self.size)))


def _printable(text: object) -> str:
    """A file's name need not be valid Unicode, but a symbol must."""
    return str(text).encode(errors="replace").decode()
