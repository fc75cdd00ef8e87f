"""Finding the channels among the named arrays of a NumPy or MATLAB file."""

from __future__ import annotations

import bisect
import fnmatch
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import MAX_CHANNELS, DataError, SettingError
from ..recording import Recording, Segment
from ..request import Request, natural_order, some_of
from .streams import Streams, chained, complex_from, paired, stacked

RATE_NAMES = ("sample_rate", "samp_rate", "samplerate", "sampling_rate", "fs")
FREQUENCY_NAMES = ("frequency", "center_freq", "center_frequency", "centre_frequency", "fc")
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_CHOICE = re.compile(r"\s*([^,\[(]*?)\s*(?:([\[(])([^\])]*)[\])])?\s*(?:,|$)")


@dataclass(frozen=True)
class Variable:
    """`read` takes a range per axis. `holds` says whether a file that may be truncated has those items."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Sequence[range]], np.ndarray]
    holds: Callable[[Sequence[range]], bool] = lambda index: True

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self._parts is not None

    @property
    def is_numeric(self) -> bool:
        return (self.is_complex or self.dtype.kind in "fiu") and math.prod(self.shape) > 0

    def values(self, index: Sequence[range]) -> np.ndarray:
        stored = self.read(index)
        return complex_from(*(stored[name] for name in self._parts)) if self._parts else stored

    @property
    def _parts(self) -> list[str] | None:
        """The real and imaginary fields, where complex numbers are stored as records."""
        names = {name.lower(): name for name in self.dtype.names or ()}
        return next(([names[part] for part in parts] for parts in _PART_NAMES if set(parts) == set(names)), None)


def from_variables(request: Request, name: str, variables: dict[str, Variable]) -> Recording:
    variables = {key: variable for key, variable in variables.items() if variable.is_numeric}
    arrays = {key: variable for key, variable in variables.items() if math.prod(variable.shape) > 1}
    if not arrays:
        raise DataError("it holds no array of numbers; cells, struct arrays and pickled objects are not read")
    choices = _CHOICE.findall(request.variable or "")
    parts, dtype = [], None
    for pattern, bracket, index in [choice for choice in choices if any(choice)] or [("", "", "")]:
        names = _matching(request, arrays, pattern)
        dtype = arrays[names[0]].dtype
        found = [as_rows(request, key, arrays[key], _ranges(key, arrays[key].shape, bracket, index)) for key in names]
        parts += found if all(rows.count == 1 for rows in found) else [_in_sequence(found, pattern)]
    if len(parts) > 1 and not request.real and any(rows.count > 1 and not rows.is_complex for rows in parts):
        raise request.ambiguous("it lists several real matrices", "real", "to halves if they are I and then Q")
    assert dtype is not None
    if (dtype[0] if dtype.names else dtype).kind == "u":
        request.warn("its integers are unsigned and are taken as they stand, so any mid-scale offset remains")
    segment = Segment(0, _scalar(variables, FREQUENCY_NAMES), _scalar(variables, RATE_NAMES))
    return Recording(
        name, stacked(request, parts), f"complex {dtype[0].name}" if dtype.names else dtype.name, [segment]
    )


def as_rows(request: Request, name: str, variable: Variable, index: list[range]) -> Streams:
    """The part of an array that `index` picks, with time along its rows."""
    axes = [axis for axis, places in enumerate(index) if len(places) > 1] or [0]
    sizes = [len(index[axis]) for axis in axes]
    if len(axes) == 3 and not variable.is_complex and sizes[-1] == 2 and request.real == "pairs":
        last = axes[-1]
        halves = [[*index[:last], index[last][part : part + 1], *index[last + 1 :]] for part in (0, 1)]
        return paired(request, stacked(request, [as_rows(request, name, variable, half) for half in halves]), "halves")
    if len(axes) > 2:
        example = f"'{name}[{','.join(':' if axis in axes[-2:] else '0' for axis in range(len(index)))}]'"
        pairs = ", or real (--real) to pairs if the last axis is I and Q" * (sizes[-1] == 2 and not variable.is_complex)
        raise request.ambiguous(
            f"{name or 'the array'} is {_by(sizes)}, not channels x samples",
            "variable",
            f"to a slice such as {example}{pairs}",
        )
    time = axes[0] if len(axes) == 1 else axes[1 - _channel_axis(request, name, sizes, variable.is_complex)]

    def between(start: int, end: int) -> list[range]:
        return [*index[:time], index[time][start:end], *index[time + 1 :]]

    def read(start: int, count: int) -> np.ndarray:
        return np.moveaxis(variable.values(between(start, start + count)), time, -1).reshape(-1, count)

    claimed = len(index[time])
    length = bisect.bisect(range(claimed), False, key=lambda last: not variable.holds(between(0, last + 1)))
    if not length:
        raise DataError(f"it is truncated: no time step of its {_by(sizes)} array has all its channels")
    if length < claimed:
        request.warn_truncated(length, f"its header promises {claimed}")
    return Streams(math.prod(sizes) // claimed, length, variable.is_complex, read)


def _matching(request: Request, arrays: dict[str, Variable], pattern: str) -> list[str]:
    if pattern:
        names = sorted((name for name in arrays if fnmatch.fnmatchcase(name, pattern)), key=natural_order)
    else:  # one complex array stands out among time axes and lists of angles, unless one of those is longer
        names = [name for name, each in arrays.items() if each.is_complex or sum(n > 1 for n in each.shape) > 1]
        longest = max(max(each.shape) for each in arrays.values())
        stands_out = len(names) == 1 and arrays[names[0]].is_complex and math.prod(arrays[names[0]].shape) >= longest
        names = names if stands_out else list(arrays)
    if not names or (len(names) > 1 and not pattern):
        listed = some_of(f"{name} ({_by(variable.shape)})" for name, variable in arrays.items())
        cause = f"it has no array named {pattern}, only" if pattern else "it holds several variables:"
        raise request.ambiguous(
            f"{cause} {listed}",
            "variable",
            "to the one with the samples, or a list such as I,Q, or a pattern such as 'ch*'",
        )
    return names


def _ranges(name: str, shape: tuple[int, ...], bracket: str, index: str) -> list[range]:
    """x[1,:,0:100] as in Python, or x(2,:,1:100) as in MATLAB."""
    words = [word.strip() for word in index.split(",")] if index.strip() else []
    try:
        if len(words) > len(shape):
            raise IndexError
        words += [":"] * (len(shape) - len(words))
        parse = _matlab_slice if bracket == "(" else _python_slice
        ranges = [parse(word, size) for word, size in zip(words, shape, strict=True)]
        if not all(places and places.step > 0 for places in ranges):
            raise IndexError
    except (ValueError, IndexError, TypeError):
        raise SettingError(
            f"variable: {index} is not a rising slice of {name or 'the array'}, which is {_by(shape)}; "
            "[...] counts from 0 and (...) from 1"
        ) from None
    return ranges


def _python_slice(word: str, size: int) -> range:
    if ":" in word:
        return range(size)[slice(*(int(part) if part.strip() else None for part in word.split(":")))]
    place = range(size)[int(word)]
    return range(place, place + 1)


def _matlab_slice(word: str, size: int) -> range:
    numbers = [size if part.strip() == "end" else int(part) for part in ("1:end" if word == ":" else word).split(":")]
    if len(numbers) > 3 or numbers[0] < 1 or numbers[-1] > size:
        raise IndexError
    return range(numbers[0] - 1, numbers[-1], numbers[1] if len(numbers) == 3 else 1)


def _channel_axis(request: Request, name: str, sizes: list[int], is_complex: bool) -> int:
    if request.channel_axis is not None:
        return request.channel_axis
    per_channel = 2 if not is_complex and request.real in ("pairs", "halves") else 1
    possible = [axis for axis, size in enumerate(sizes) if size <= MAX_CHANNELS * per_channel]
    if len(possible) == 2 and request.channels:
        possible = [axis for axis in possible if sizes[axis] in (request.channels, request.channels * per_channel)]
    if len(possible) == 1:
        return possible[0]
    if min(sizes) > MAX_CHANNELS:
        return sizes.index(min(sizes))  # refused later, unless these are pairs
    cause = f"either axis of {name or 'the array'} ({_by(sizes)}) could be the channels"
    raise request.ambiguous(
        cause, "channel_axis", "to 0 or 1" + ", or give channels (--channels)" * (len(set(sizes)) > 1)
    )


def _in_sequence(frames: list[Streams], pattern: str) -> Streams:
    if len({replace(rows, length=0, read=frames[0].read) for rows in frames}) > 1:
        raise DataError(f"the arrays that match {pattern} differ in their channels, so they cannot be joined")
    return frames[0] if len(frames) == 1 else chained(frames)


def _scalar(variables: dict[str, Variable], names: Sequence[str]) -> float | None:
    """The positive number stored under one of these names, if there is just one."""
    values = set()
    for name, variable in variables.items():
        index = [range(1)] * len(variable.shape)
        is_named = re.split(r"[./]", name)[-1].lower() in names
        if is_named and math.prod(variable.shape) == 1 and not variable.is_complex and variable.holds(index):
            values.add(float(variable.values(index).item()))
    return value if len(values) == 1 and 0 < (value := values.pop()) <= 1e15 else None


def _by(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))
