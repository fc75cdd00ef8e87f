"""The Recording Source block."""

from __future__ import annotations

import bisect
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..errors import SettingError, check_flag
from ..files import PathLike
from ..recordings.reader import open_recording
from ..recordings.recording import Recording
from ..recordings.timeline import Timeline
from .runtime.base import DONE, SAMPLE, Block
from .streams import tags


class recording_source(Block):
    """A recording in any format -> M streams, tagged with rx_rate, rx_freq and rx_time where they are known.

    A recorded restart or pause is tagged urglq_restart, and so is a gap that rx_time cannot show. stop() and unlock()
    lose what is in GNU Radio's buffers: it goes on from where it had read to, with that tag. Once it has read the
    whole file, start() plays it again, and unlock() gives only the last sample, to carry the tag.

    path: a file, a list of files in channel order, or an open recording
    repeat: start again at the end, with time running on
    options: those of `open_recording`
    """

    def __init__(self, path: PathLike | Sequence[PathLike] | Recording, repeat: bool = False, **options: Any) -> None:
        self._repeat = check_flag("repeat", repeat)
        if isinstance(path, Recording):
            if options:
                raise SettingError(f"the recording is open already, so give {', '.join(options)} to open_recording")
            self.recording = path
        else:
            self.recording = open_recording(path, **options)
            weakref.finalize(self, self.recording.close)
        super().__init__("urglq_recording_source", [], [SAMPLE] * self.recording.channels)
        self._timeline = Timeline(self.recording)
        self._passes = self._position = 0
        self._announced: dict[Any, float] | None = None  # the rate and frequency that downstream has been told
        self._has_played = False
        self._buffers: Any = None

    def start(self) -> bool:
        self._announced = None  # GNU Radio has emptied its buffers, tags included
        before, self._buffers = self._buffers, self.gateway.detail()  # unlock() keeps these, and start() makes new ones
        if self._position == self.recording.length > 0:
            self._position = self._position - 1 if self._buffers is before else 0
        return super().start()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        done, length = 0, self.recording.length
        room = min(len(outputs[0]), max(self.recording.chunk_size, 1 << 15))
        while done < room and self._position < length:
            samples = self.recording.read(self._position, room - done)
            count = samples.shape[1]
            for output, channel in zip(outputs, samples, strict=True):
                output[done : done + count] = channel
            self._add_tags(self.nitems_written(0) + done - self._position, self._position + count)
            done, self._position = done + count, self._position + count
            if self._repeat and self._position == length:
                self._passes, self._position = self._passes + 1, 0
        return done or DONE

    def _add_tags(self, origin: int, end: int) -> None:
        """For the samples from the present position up to `end`. `origin` is the stream offset of sample 0."""
        starts = self._timeline.starts_between(self._position, end)
        fills = self.recording.zero_fills
        first_fill = bisect.bisect(fills, (self._position,))
        if self._announced is None:
            starts = sorted({self._position, *starts})
            first_fill = max(0, first_fill - 1)  # it may go on in the middle of one
        for start in starts:
            self._announce(origin + start, start)
        for start, count in fills[first_fill : bisect.bisect(fills, (end,))]:
            if zeros := range(max(start, self._position), min(start + count, self.recording.length)):
                self.tag_outputs(origin + zeros.start, tags.GAP, pmt.from_uint64(len(zeros)))
        if end == self.recording.length and not self._repeat:
            self.tag_outputs(origin + end - 1, tags.END, pmt.PMT_T)

    def _announce(self, offset: int, sample: int) -> None:
        segment, time = self._timeline.at(sample, self._passes)
        is_resuming = self._announced is None and self._has_played
        if is_resuming or (sample == segment.start > 0 and (segment.restart or (segment.lost and time is None))):
            self.tag_outputs(offset, tags.RESTART, pmt.PMT_T)
        self._has_played = True
        values = {tags.RX_RATE: segment.sample_rate, tags.RX_FREQ: segment.frequency}
        known = {key: value for key, value in values.items() if value is not None}
        if known == self._announced and not sample:
            return  # time runs on across a repeat, so there is nothing new to say
        for key, value in known.items():
            if value != (self._announced or {}).get(key):
                self.tag_outputs(offset, key, pmt.from_double(value))
        if time is not None:
            self.tag_outputs(offset, tags.RX_TIME, tags.time_value(time // 1, float(time % 1)))
        self._announced = known
