"""Samples with no header that describes them: all in one run, or in frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import MAX_CHANNELS, DataError
from ...sample_types import SampleType, type_by_extension
from ..channels.axes import arranged
from ..channels.likeness import GLANCE, are_unrelated, echo_lag
from ..channels.streams import interleaved
from ..channels.variable import Variable
from ..recording import Recording, Segment, one_after_another
from ..request import CHANNEL, FRAME, IQ, TIME, Request
from ..storage.regions import Region, StoredArray

# Sync word, frame type, channels, frequency, sample rate, samples per channel, two calibration flags, noise source.
KRAKEN_FIELDS, KRAKEN_SYNC, KRAKEN_BYTES = "<II20xI8xQ8xQI168xII4xI", 0x2BF7B95A, 1024
LONGEST_HEADER = 4096  # bytes, of those that are looked for
SEARCHED = 1 << 18  # samples


def recognises(path: Path, head: bytes) -> bool:
    return True


def is_kraken(data: Region) -> bool:
    return data.read(0, 4) == KRAKEN_SYNC.to_bytes(4, "little")


def read(request: Request) -> Recording:
    data = request.open()
    if is_kraken(data) and not (request.header_bytes or request.frame_length):
        return _kraken(request, data)
    sample_type = request.sample_type or type_by_extension(request.path)
    channels = request.channels or (1 if request.is_one_of_several else None)
    if not sample_type:
        also = "" if channels else ", and the channel count in channels (--channels)"
        raise request.ambiguous(
            "no known header gives its sample type", "sample_type", f"to cf32, cf64, ci16, ci8 or cu8{also}"
        )
    if not channels:
        raise request.ambiguous("a raw file does not say how many channels it has", "channels")
    order = [role for role in request.axes or () if role != FRAME]
    order = order or ([CHANNEL, TIME] if request.channel_axis == 0 else [TIME, CHANNEL])
    if order.count(CHANNEL) > 1 or (channels > 1 and CHANNEL not in order):
        raise request.ambiguous("a raw file has one channel axis", "axes", "to channel,time or time,channel")
    step = channels * sample_type.size
    header, size = request.header_bytes or 0, (request.frame_length or 0) * step
    spans = [(start + header, size) for start in range(0, data.size, header + size)] if size else [(header, data.size)]
    samples = data.parts(spans) if header else data
    if order not in ([TIME, CHANNEL], [TIME, CHANNEL, IQ], [TIME]):
        if not size and (samples.size % step or not samples.size):
            cause = f"its {samples.size} bytes are not {channels} equal channels"
            raise request.ambiguous(cause, "header_bytes", "to its header's size, or frame_length (--frame-length)")
        return _in_frames(request, samples, sample_type, channels, order, (size or samples.size) // step)
    recording = from_bytes(request, "raw", samples, sample_type, channels, not request.is_one_part)
    is_assumed = not request.axes and request.channel_axis is None and channels > 1 and not request.is_one_part
    if is_assumed and recording.length and are_unrelated(recording.streams.glance()):
        _suggest_frames(request, samples, sample_type, channels)
    return recording


def _in_frames(
    request: Request, data: Region, sample_type: SampleType, channels: int, order: Sequence[str], length: int
) -> Recording:
    roles = [FRAME, *order, *[IQ] * (IQ not in order)]
    sizes = {FRAME: -(-data.size // (channels * length * sample_type.size)), CHANNEL: channels, TIME: length, IQ: 2}
    shape = tuple(sizes[role] for role in roles)
    stored = StoredArray(data, sample_type.component, shape)

    def values(index: Sequence[range]) -> np.ndarray:
        return sample_type.components(np.ascontiguousarray(stored.read(index))).reshape([len(each) for each in index])

    request.note(f"frames of {length} samples as {' x '.join(order)}")
    streams = arranged(request, Variable(shape, np.dtype(np.float32), values, stored.holds), roles)
    return Recording("raw", streams, sample_type.name, full_scale=_full_scale(sample_type))


def _kraken(request: Request, data: Region) -> Recording:
    """Each header gives its frame's size, and says whether the antennas or the noise source were heard."""
    frames, offset, skipped, sample_type = [], 0, 0, SampleType.named("cf32")
    while offset + KRAKEN_BYTES <= data.size:
        sync, kind, channels, frequency, rate, length, *aligned, noise = data.unpack(KRAKEN_FIELDS, offset)
        if sync != KRAKEN_SYNC or channels > MAX_CHANNELS or (length and not channels):
            cause = f"it begins as a KrakenSDR frame does, but has no such header at byte {offset}"
            raise request.ambiguous(cause, "header_bytes", "and frame_length (--frame-length), and axes (--axes)")
        samples = data.part(offset + KRAKEN_BYTES, size := channels * length * sample_type.size)
        offset += KRAKEN_BYTES + size
        if kind or noise:
            skipped += 1
        elif size and samples.size == size:
            frame = _in_frames(request, samples, sample_type, channels, [CHANNEL, TIME], length)
            frames.append(
                (replace(frame, segments=[Segment(0, float(frequency) or None, float(rate) or None)]), all(aligned))
            )
    if not frames:
        raise DataError("it holds no whole KrakenSDR frame of the antennas; header_bytes (--header-bytes) reads any")
    if offset != data.size:
        request.warn("it looks truncated (its last frame is incomplete); using the frames before that")
    if skipped:
        request.warn(f"its {skipped} calibration and dummy frames were left out, and the others joined end to end")
    if unaligned := sum(not is_aligned for _, is_aligned in frames):
        request.warn(f"the receiver had not aligned its channels in {unaligned} of its {len(frames)} frames")
    return one_after_another(request, [frame for frame, _ in frames])


def _suggest_frames(request: Request, data: Region, sample_type: SampleType, channels: int) -> None:
    """For channels that have nothing in common as interleaved ones. The next channel may begin further on."""
    size, total = sample_type.size, data.size // sample_type.size
    skip = 0 if request.header_bytes else min(LONGEST_HEADER // size, total // 8)

    def span(start: int, count: int) -> np.ndarray:
        return sample_type.decode(data.read(start * size, max(0, min(count, total - start)) * size))

    first = span(skip, GLANCE)
    length = echo_lag(first, span(skip + 1, SEARCHED), 1)
    for near in (request.frame_length or 0, total // channels - skip):  # a long frame, or the file as one
        length = length or (echo_lag(first, span(skip + near, 8 * GLANCE), near) if near > 0 else None)
    if length and length > channels:
        frame = channels * length * size
        header = request.header_bytes or next((n for n in range(LONGEST_HEADER + 1) if not data.size % (n + frame)), 0)
        request.warn(
            f"its channels have nothing in common when read as interleaved, but samples {length} apart are alike; if "
            f"it holds one channel after another, set axes, frame_length and header_bytes "
            f"(--axes channel,time --frame-length {length} --header-bytes {header})"
        )


def _full_scale(sample_type: SampleType) -> float | None:
    return None if sample_type.component.kind == "f" else 1 - 1 / sample_type.full_scale


def from_bytes(
    request: Request, name: str, data: Region, sample_type: SampleType, count: int, is_complex: bool = True
) -> Recording:
    """The recording of any format that comes down to interleaved samples."""
    if is_complex and request.sample_type not in (None, sample_type):
        raise request.ambiguous(f"its header says {sample_type.name}", "sample_type", "to that, or leave it out")
    return Recording(
        name,
        interleaved(request, data, sample_type, count, is_complex),
        sample_type.name if is_complex else f"r{sample_type.name[1:]}",
        full_scale=_full_scale(sample_type),
    )
