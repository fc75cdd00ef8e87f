"""Equally long runs of samples that are read on demand, and the ways to combine them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...sample_types import SampleType
from ..request import Request
from ..storage.regions import Region

HILBERT_REACH = 128  # samples each way, which keeps the image 60 dB down from 1% to 49% of the sample rate


@dataclass(frozen=True)
class Streams:
    """`read(start, count)` gives rows x count values, and is asked only for samples that exist."""

    count: int
    length: int
    is_complex: bool
    read: Callable[[int, int], np.ndarray]


def interleaved(
    request: Request, data: Region, sample_type: SampleType, count: int, is_complex: bool = True
) -> Streams:
    """One sample of every row, then the next of every row."""
    step = count * (sample_type.size if is_complex else sample_type.component.itemsize)

    def read(start: int, length: int) -> np.ndarray:
        stored = data.read(start * step, length * step)
        stored += bytes(len(stored) % sample_type.size)  # an odd number of real values
        values = sample_type.decode(stored)
        return (values if is_complex else values.view(np.float32))[: length * count].reshape(length, count).T

    return Streams(count, whole_steps(request, data, step), is_complex, read)


def whole_steps(request: Request, data: Region, step: int) -> int:
    length, rest = divmod(data.size, step)
    if rest and length:
        request.warn_truncated(length, f"{rest} bytes are left over")
    return length


def stacked(request: Request, parts: Sequence[Streams]) -> Streams:
    """The rows of all the parts."""
    if len(parts) == 1:
        return parts[0]
    if len({part.is_complex for part in parts}) > 1:
        raise request.ambiguous("some channels are real and some complex", "variable", "to pick one kind")
    lengths = [part.length for part in parts]
    if min(lengths) < max(lengths):
        request.warn_truncated(min(lengths), f"the channels differ in length, up to {max(lengths)}")

    def read(start: int, count: int) -> np.ndarray:
        return np.concatenate([part.read(start, count) for part in parts])

    return Streams(sum(part.count for part in parts), min(lengths), parts[0].is_complex, read)


def chained(parts: Sequence[Streams]) -> Streams:
    """One part after the other in time."""
    starts = [0, *itertools.accumulate(part.length for part in parts)]

    def read(start: int, count: int) -> np.ndarray:
        spans = [(max(start, a) - a, min(start + count, b) - a) for a, b in itertools.pairwise(starts)]
        return np.hstack([part.read(a, b - a) for part, (a, b) in zip(parts, spans, strict=True) if a < b])

    return Streams(parts[0].count, starts[-1], parts[0].is_complex, read)


def as_complex(request: Request, rows: Streams) -> Streams:
    """Make channels of real rows, in the way that the user names."""
    if rows.is_complex:
        return rows
    if request.real == "hilbert":
        return _analytic(rows)
    if request.real is None and rows.count != 2 * (request.channels or 0):
        raise request.ambiguous(
            f"the samples are real-valued ({rows.count} per time step)",
            "real",
            "to pairs (I0 Q0 I1 Q1), halves (I0 I1 Q0 Q1) or hilbert (each is a channel with no Q)",
        )
    if request.real is None and rows.count > 2:
        request.warn("real values were taken in the order I0 Q0 I1 Q1; set real (--real) to confirm or change that")
    return paired(request, rows, request.real or "pairs")


def paired(request: Request, rows: Streams, order: str) -> Streams:
    half, odd = divmod(rows.count, 2)
    if odd:
        raise request.ambiguous(
            f"{rows.count} real values per time step cannot all be I and Q", "real", "to hilbert if there is no Q"
        )

    def read(start: int, count: int) -> np.ndarray:
        values = rows.read(start, count)
        return complex_from(*((values[0::2], values[1::2]) if order == "pairs" else (values[:half], values[half:])))

    return Streams(half, rows.length, True, read)


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    result = np.empty(real.shape, np.complex64)
    result.real, result.imag = real, imaginary
    return result


def _analytic(rows: Streams) -> Streams:
    lags = np.arange(-HILBERT_REACH, HILBERT_REACH + 1)
    taps = 2 * (lags % 2) / (np.pi * np.where(lags, lags, 1)) * np.kaiser(len(lags), 7)

    def read(start: int, count: int) -> np.ndarray:
        first, end = start - HILBERT_REACH, start + count + HILBERT_REACH
        before, after = max(0, -first), max(0, end - rows.length)
        values = np.pad(rows.read(first + before, end - after - first - before), ((0, 0), (before, after)))
        quadrature = np.array([np.convolve(row, taps, "valid") for row in values])
        return complex_from(values[:, HILBERT_REACH:-HILBERT_REACH], quadrature)

    return Streams(rows.count, rows.length, True, read)
