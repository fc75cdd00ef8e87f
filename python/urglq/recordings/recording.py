"""What every format is read into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..errors import DataError, check_int
from ..model.array import Array
from ..model.tuning import same_tuning
from .channels.streams import Streams, chained, stacked
from .request import Request
from .sigmf_geometry import Geometry
from .truth import Truth

CHUNK_VALUES = 1 << 17  # over all channels: a chunk stays in the processor's cache


@dataclass(frozen=True)
class Segment:
    """A run of samples with no retune and no break. None means that the file does not say.

    start: its first sample's place in the recording, from 0
    frequency, sample_rate: in Hz
    time: of the first sample, in seconds since 1970
    lost: the samples per channel that are missing just before it
    restart: whether the stream broke just before it, for a time that is not known: a restart or a pause
    """

    start: int = 0
    frequency: float | None = None
    sample_rate: float | None = None
    time: Fraction | None = None
    lost: int = 0
    restart: bool = False


@dataclass(eq=False, repr=False)
class Recording:
    """Samples that stay in their file until they are asked for. Close it, or use it in a `with` statement.

    format, sample_type: how the file stores its numbers
    arrangement: what was taken for channel, time, I and Q, where the format leaves that open
    channels, length: the number of channels, and of samples in each
    sample_rate, frequency: at the start, in Hz; None where the file does not say
    array, look: the geometry, and the wanted direction in degrees; None where the file does not say
    segments: the runs with no retune and no break
    files: all that were opened
    """

    format: str
    streams: Streams
    sample_type: str
    segments: Sequence[Segment] = (Segment(),)
    full_scale: float | None = None  # the largest I or Q that the file's integers can hold
    zero_fills: Sequence[tuple[int, int]] = ()  # the start and count of zeros that stand in for lost samples
    geometry: Geometry | None = None
    truth: Truth | None = None
    array: Array | None = None
    look: float | None = None
    files: Sequence[Path] = ()
    resources: ExitStack = field(default_factory=ExitStack)
    arrangement: str = ""

    @property
    def channels(self) -> int:
        return self.streams.count

    @property
    def length(self) -> int:
        """Samples per channel."""
        return self.streams.length

    @property
    def sample_rate(self) -> float | None:
        return self.segments[0].sample_rate

    @property
    def frequency(self) -> float | None:
        return self.segments[0].frequency

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """channels x count complex64 samples; fewer at the end.

        start: the first sample, from 0
        count: samples per channel, 0 or more; unless set, all the rest
        """
        start = check_int("start", start, 0, 2**63)
        count = min(max(0, self.length - start), check_int("count", self.length if count is None else count, 0, 2**63))
        samples = np.empty((self.channels, count), np.complex64)
        with np.errstate(over="ignore", invalid="ignore"):
            for done in range(0, count, self.chunk_size):
                size = min(self.chunk_size, count - done)
                samples[:, done : done + size] = self.streams.read(start + done, size)
        return samples

    @property
    def chunk_size(self) -> int:
        return CHUNK_VALUES // self.channels

    def chunks(self, size: int | None = None) -> Iterator[np.ndarray]:
        """The whole recording, a piece at a time.

        size: samples per channel in each piece, 1 or more; unless set, about a megabyte in all
        """
        size = check_int("size", self.chunk_size if size is None else size, 1, 2**63)
        return (self.read(start, size) for start in range(0, self.length, size))

    def close(self) -> None:
        """Close its files."""
        self.resources.close()

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{self.format} recording, {self.channels} channels x {self.length} samples>"


def one_after_another(request: Request, parts: Sequence[Recording]) -> Recording:
    """One recording with the samples of all the parts in turn, and the first one's geometry."""
    segments: list[Segment] = []
    zero_fills, done = [], 0
    for part in parts:
        for segment in (replace(each, start=each.start + done) for each in part.segments if each.start < part.length):
            if not segments or replace(segments[-1], start=segment.start, time=None, lost=0, restart=False) != segment:
                segments.append(segment)
        zero_fills += [(start + done, count) for start, count in part.zero_fills]
        done += part.length
    streams = chained(request, [part.streams for part in parts])
    return replace(parts[0], streams=streams, segments=segments, zero_fills=zero_fills, truth=None)


def side_by_side(request: Request, parts: Sequence[Recording]) -> Recording:
    """One recording with the channels of all the parts, and the first one's timing."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    rates = {part.sample_rate for part in parts} - {None}
    if len(rates) > 1:
        raise DataError(f"its channels have different sample rates: {', '.join(f'{rate:.12g}' for rate in rates)} Hz")
    tunings = [part.frequency for part in parts if part.frequency]
    if tunings and not same_tuning(min(tunings), max(tunings)):
        request.warn("its channels were tuned to different frequencies")
    breaks = {tuple((segment.start, segment.lost) for segment in part.segments if segment.lost) for part in parts}
    if len(breaks) > 1 or len({part.segments[0].time for part in parts} - {None}) > 1:
        request.warn("its channels differ in their start times or gaps, so they may not be aligned")
    return replace(
        first,
        streams=stacked(request, [part.streams for part in parts]),
        full_scale=first.full_scale if len({part.full_scale for part in parts}) == 1 else None,
        zero_fills=sorted(set.intersection(*(set(part.zero_fills) for part in parts))),
        geometry=Geometry.joined([part.geometry for part in parts]),
        truth=None,
    )
