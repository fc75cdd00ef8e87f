"""Equally long runs of samples that are read on demand, and the ways to combine them."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sample_types import SampleType
from ..request import REAL_ORDERS, Request
from ..storage.regions import Region
from .likeness import GLANCE, look_like_iq

HILBERT_REACH = 128  # samples each way, which keeps the image 60 dB down from 1% to 49% of the sample rate


@dataclass(frozen=True)
class Streams:
    """`read(start, count)` gives rows x count values, and is asked only for samples that exist."""

    count: int
    length: int
    is_complex: bool
    read: Callable[[int, int], np.ndarray]

    def glance(self) -> np.ndarray:
        """Some samples from the middle, since a capture often begins before the signal."""
        count = min(GLANCE, self.length)
        with np.errstate(all="ignore"):
            return self.read((self.length - count) // 2, count)


def interleaved(
    request: Request, data: Region, sample_type: SampleType, count: int, is_complex: bool = True
) -> Streams:
    """One sample of every row, then the next of every row."""
    step = count * (sample_type.size if is_complex else sample_type.component.itemsize)

    def read(start: int, length: int) -> np.ndarray:
        values = sample_type.components(data.read(start * step, length * step))
        return (values.view(np.complex64) if is_complex else values).reshape(length, count).T

    return Streams(count, whole_steps(request, data, step), is_complex, read)


def whole_steps(request: Request, data: Region, step: int) -> int:
    length, rest = divmod(data.size, step)
    if rest and length:
        request.warn_truncated(length, f"{rest} bytes are left over")
    return length


def stacked(request: Request, parts: Sequence[Streams]) -> Streams:
    """The rows of all the parts, side by side."""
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


def chained(request: Request, parts: Sequence[Streams]) -> Streams:
    """One part after the other in time."""
    if len({(part.count, part.is_complex) for part in parts}) > 1:
        raise request.ambiguous("its frames differ in their channels", "variable", "to those that belong together")
    starts = [0, *itertools.accumulate(part.length for part in parts)]

    def read(start: int, count: int) -> np.ndarray:
        pieces = []
        for place in range(bisect.bisect(starts, start) - 1, bisect.bisect_left(starts, start + count)):
            first, end = max(start, starts[place]), min(start + count, starts[place + 1])
            pieces.append(parts[place].read(first - starts[place], end - first))
        return np.hstack(pieces)

    return parts[0] if len(parts) == 1 else Streams(parts[0].count, starts[-1], parts[0].is_complex, read)


def picked(streams: Streams, rows: Sequence[int]) -> Streams:
    return replace(streams, count=len(rows), read=lambda start, count: streams.read(start, count)[list(rows)])


def real_order(request: Request, streams: Streams) -> str:
    """How real streams make channels: as the user says, or as the number of channels leaves no doubt."""
    count = streams.count
    has_both_parts = count == request.channels or (count == 1 and request.real == "pairs")
    if has_both_parts and (request.real == "pairs" or (request.sample_type and not request.real)):
        return "interleaved"
    if request.real is None and count != 2 * (request.channels or 0):
        choices = ", ".join(f"{name} ({meaning})" for name, meaning in REAL_ORDERS.items())
        raise request.ambiguous(f"the samples are real-valued ({count} per time step)", "real", f"to one of {choices}")
    if request.real is None and count > 2:
        request.warn("real values were taken in the order I0 Q0 I1 Q1; set real (--real) to confirm or change that")
    if request.real == "pairs" and not request.channels and count > 2 and not count % 2 and streams.length > 1:
        even = replace(streams, length=streams.length // 2 * 2)
        fits = [o for o in ("pairs", "halves", "interleaved") if look_like_iq(as_complex(request, even, o).glance())]
        if fits and fits[0] != "pairs":
            how = f"set real (--real) to {' or '.join(fits)}, or give channels (--channels) to confirm"
            request.warn(f"its values do not look like I and Q when they are taken as pairs; {how}")
    return request.real or "pairs"


def as_complex(request: Request, streams: Streams, order: str) -> Streams:
    """Make channels of real streams. `order` is one of REAL_ORDERS."""
    if order == "hilbert":
        return _analytic(streams)
    if order == "interleaved":
        if streams.length % 2:
            request.warn_truncated(streams.length // 2, "the last I has no Q")

        def in_turn(start: int, count: int) -> np.ndarray:
            values = streams.read(2 * start, 2 * count)
            return complex_from(values[:, 0::2], values[:, 1::2])

        return Streams(streams.count, streams.length // 2, True, in_turn)
    half, odd = divmod(streams.count, 2)
    if odd:
        cause = f"{streams.count} real values per time step cannot all be I and Q"
        raise request.ambiguous(cause, "real", "to hilbert if there is no Q, or to interleaved if each Q follows its I")

    def read(start: int, count: int) -> np.ndarray:
        values = streams.read(start, count)
        return complex_from(*((values[0::2], values[1::2]) if order == "pairs" else (values[:half], values[half:])))

    return Streams(half, streams.length, True, read)


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    result = np.empty(real.shape, np.complex64)
    result.real, result.imag = real, imaginary
    return result


def _analytic(streams: Streams) -> Streams:
    lags = np.arange(-HILBERT_REACH, HILBERT_REACH + 1)
    taps = 2 * (lags % 2) / (np.pi * np.where(lags, lags, 1)) * np.kaiser(len(lags), 7)

    def read(start: int, count: int) -> np.ndarray:
        first, end = start - HILBERT_REACH, start + count + HILBERT_REACH
        before, after = max(0, -first), max(0, end - streams.length)
        values = np.pad(streams.read(first + before, end - after - first - before), ((0, 0), (before, after)))
        quadrature = np.array([np.convolve(row, taps, "valid") for row in values])
        return complex_from(values[:, HILBERT_REACH:-HILBERT_REACH], quadrature)

    return Streams(streams.count, streams.length, True, read)
