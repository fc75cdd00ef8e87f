"""WAV files, RF64 included, whose audio channels are I0, Q0, I1, Q1 and so on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import MAX_CHANNELS, DataError
from ...sample_types import SampleType
from ..channels.likeness import look_like_iq
from ..channels.streams import Streams, as_complex, whole_steps
from ..recording import Recording, Segment
from ..request import Request
from ..storage.regions import Region
from .raw import from_bytes

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
SAMPLE_TYPES = {(PCM, 1): "cu8", (PCM, 2): "ci16", (PCM, 4): "ci32", (FLOAT, 4): "cf32", (FLOAT, 8): "cf64"}
UNKNOWN_SIZE = 0xFFFFFFFF
UNFILLED = (0, UNKNOWN_SIZE)  # what a recorder leaves as the size if it is cut off
MAX_CHUNKS = 1000


def recognises(path: Path, head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(request: Request) -> Recording:
    whole = request.open()
    order, ending = (">", "_be") if whole.read(0, 4) == b"RIFX" else ("<", "_le")
    chunks, claimed = _chunks(whole, order)
    encoding, count, rate, _, step = chunks[b"fmt "].unpack(f"{order}HHIIH", 0)
    if encoding == EXTENSIBLE:
        (encoding,) = chunks[b"fmt "].unpack(f"{order}I", 24)
    if not 1 <= count <= 2 * MAX_CHANNELS or step % count:
        raise DataError(f"its header gives {count} audio channels in {step} bytes; 1 to {2 * MAX_CHANNELS} can be read")
    data, width = chunks[b"data"], step // count
    if (encoding, width) == (PCM, 3):
        recording = Recording("WAV", _three_bytes(request, data, count, order), f"ri24{ending}", full_scale=1 - 2**-23)
    elif (encoding, width) in SAMPLE_TYPES:
        sample_type = SampleType.named(SAMPLE_TYPES[encoding, width] + ending)
        recording = from_bytes(request, "WAV", data, sample_type, count, is_complex=False)
    else:
        raise DataError(f"its samples are neither integers nor floats (format {encoding}, {width} bytes each)")
    if claimed != data.size and recording.length and not data.size % step:
        sign = "its size was never filled in" if claimed in UNFILLED else f"its header promises {claimed // step}"
        request.warn_truncated(recording.length, sign)
    # HDSDR, SDR# and SpectraVue put the centre frequency after two 16-byte times.
    auxiliary = chunks.get(b"auxi", whole.part(0, 0))
    is_binary = auxiliary.size >= 36 and auxiliary.read(0, 1) != b"<"
    frequency = float(auxiliary.unpack("<I", 32)[0]) if is_binary else 0.0
    recording.segments = [Segment(0, frequency or None, float(rate) or None)]
    if request.real or request.is_one_part or count % 2 or count == request.channels:
        return recording
    streams = as_complex(request, recording.streams, "pairs")
    reading = f"{count} audio channels as the I and Q of {count // 2}"
    request.note(reading)
    if not request.channels and streams.length and not look_like_iq(streams.glance()):
        how = "set real (--real) to hilbert if each is a microphone, or to pairs to confirm"
        request.warn(f"it is read with its {reading}, but they do not look like it; {how}")
    return replace(recording, streams=streams, sample_type=f"c{recording.sample_type[1:]}")


def _chunks(whole: Region, order: str) -> tuple[dict[bytes, Region], int]:
    """Those up to the samples, and the number of bytes that the samples should take."""
    chunks: dict[bytes, Region] = {}
    offset = 12
    for _ in range(MAX_CHUNKS):
        name, size = whole.unpack(f"{order}4sI", offset)
        if name == b"data" and b"fmt " in chunks:
            if size == UNKNOWN_SIZE and b"ds64" in chunks:
                (size,) = chunks[b"ds64"].unpack("<Q", 8)
            beyond_4_gib = whole.size - offset - 8 - size >= 2**32
            return chunks | {name: whole.part(offset + 8, None if size in UNFILLED or beyond_4_gib else size)}, size
        chunks[name] = whole.part(offset + 8, size)
        offset += 8 + size + size % 2
    raise DataError("it has no format chunk followed by a data chunk")


def _three_bytes(request: Request, data: Region, count: int, order: str) -> Streams:
    def read(start: int, length: int) -> np.ndarray:
        stored = np.frombuffer(data.read(3 * count * start, 3 * count * length), np.uint8).reshape(-1, 3)
        widened = np.pad(stored, ((0, 0), (1, 0) if order == "<" else (0, 1)))
        return (widened.view(f"{order}i4") / 2**31).reshape(length, count).T

    return Streams(count, whole_steps(request, data, 3 * count), False, read)
