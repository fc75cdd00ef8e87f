"""Samples with no header."""

from __future__ import annotations

from pathlib import Path

from ...sample_types import SampleType, type_by_extension
from ..channels.streams import interleaved
from ..recording import Recording
from ..request import Request
from ..storage.regions import Region


def recognises(path: Path, head: bytes) -> bool:
    return True


def read(request: Request) -> Recording:
    sample_type = request.sample_type or type_by_extension(request.path)
    channels = request.channels or (1 if request.is_one_of_several else None)
    if not sample_type:
        raise request.ambiguous(
            "no known header gives its sample type",
            "sample_type",
            "to cf32, cf64, ci16, ci8 or cu8"
            + ("" if channels else ", and the channel count in channels (--channels)"),
        )
    if not channels:
        raise request.ambiguous("a raw file does not say how many channels it has", "channels")
    return from_bytes(request, "raw", request.open(), sample_type, channels)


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
        full_scale=None if sample_type.component.kind == "f" else 1 - 1 / sample_type.full_scale,
    )
