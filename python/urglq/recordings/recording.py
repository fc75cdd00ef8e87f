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
from .channels.streams import Streams, stacked
from .request import Request
from .sigmf_geometry import Geometry
from .truth import Truth

CHUNK_VALUES = 1 << 17  # over all channels: a chunk stays in the processor's cache


@dataclass(frozen=True)
class Segment:
    """A run of samples with no retune and no break. None means that the file does not say."""

    start: int = 0
    frequency: float | None = None
    sample_rate: float | None = None
    time: Fraction | None = None  # of the first sample, in seconds since 1970
    lost: int = 0  # samples missing just before it


@dataclass(eq=False, repr=False)
class Recording:
    """Samples that stay in their file until they are asked for. Close it, or use it in a `with` statement."""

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
        """channels x count complex64 samples; fewer at the end. Without arguments, all of them."""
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
        """The whole recording, `size` samples per channel at a time."""
        size = check_int("size", self.chunk_size if size is None else size, 1, 2**63)
        return (self.read(start, size) for start in range(0, self.length, size))

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{self.format} recording, {self.channels} channels x {self.length} samples>"


def side_by_side(request: Request, parts: Sequence[Recording]) -> Recording:
    """One recording with the channels of all the parts, and the first one's timing."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    rates = {part.sample_rate for part in parts} - {None}
    if len(rates) > 1:
        raise DataError(f"its channels have different sample rates: {', '.join(f'{rate:.12g}' for rate in rates)} Hz")
    if len({part.frequency for part in parts} - {None}) > 1:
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
