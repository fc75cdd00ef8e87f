"""An array in a file, as a format hands it over, and slices of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SettingError
from .names import pairs
from .streams import complex_from


@dataclass(frozen=True)
class Variable:
    """`read` takes a rising range per axis. `holds` says whether a file that may be truncated has those items."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Sequence[range]], np.ndarray]
    holds: Callable[[Sequence[range]], bool] = lambda index: True
    is_matlab: bool = False  # whose users put frames on the last axis, where NumPy's put them on the first

    @classmethod
    def unreadable(cls, size: int) -> Variable:
        """About `size` values in a form that is not read. They may be the samples, so they are not forgotten."""
        return cls((size,), np.dtype(object), lambda index: np.empty(0))

    @classmethod
    def scalar(cls, value: float) -> Variable:
        return cls((), np.dtype(float), lambda index: np.array(value))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> list[int]:
        """Of the axes that are longer than 1."""
        return [size for size in self.shape if size > 1]

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "cfiu"

    def fields(self, name: str) -> dict[str, Variable]:
        """Records of two parts are complex numbers, and any others are an array for each field."""
        names = self.dtype.names
        if not names:
            return {name: self}
        members = {field: self._field(field) for field in names}
        if len(names) == 2 and (found := pairs(names)) and all(each.is_numeric for each in members.values()):
            real, imaginary = (names[place] for place in found[0])

            def read_once(index: Sequence[range]) -> np.ndarray:
                records = self.read(index)
                return complex_from(records[real], records[imaginary])

            joined = Variable.of_parts(members[real], members[imaginary])
            return {name: joined if self.dtype[real].shape else replace(joined, read=read_once)}
        return {
            key: each
            for field, member in members.items()
            for key, each in member.fields(f"{name}.{field}".lstrip(".")).items()
        }

    @staticmethod
    def of_parts(real: Variable, imaginary: Variable) -> Variable:
        return replace(
            real,
            dtype=np.result_type(real.dtype, np.complex64),
            read=lambda index: complex_from(real.read(index), imaginary.read(index)),
            holds=lambda index: real.holds(index) and imaginary.holds(index),
        )

    def part(self, ranges: Sequence[range]) -> Variable:
        def within(index: Sequence[range]) -> list[range]:
            return [outer[inner.start : inner.stop : inner.step] for outer, inner in zip(ranges, index, strict=True)]

        return replace(
            self,
            shape=tuple(map(len, ranges)),
            read=lambda index: self.read(within(index)),
            holds=lambda index: self.holds(within(index)),
        )

    def sliced(self, name: str, bracket: str, index: str) -> Variable:
        """x[1,:,0:100] as in Python, or x(2,:,1:100) as in MATLAB."""
        if not index.strip():
            return self
        entries = [entry.strip() for entry in index.split(",")]
        entries += [":"] * (len(self.shape) - len(entries))
        parse = _matlab_slice if bracket == "(" else _python_slice
        try:
            ranges = [parse(entry, size) for entry, size in zip(entries, self.shape, strict=True)]
            if not all(places and places.step > 0 for places in ranges):
                raise IndexError
        except (ValueError, IndexError, TypeError):
            raise SettingError(
                f"variable: {index} is not a rising slice of {name or 'the array'}, which is {by(self.shape)}; "
                "[...] counts from 0 and (...) from 1"
            ) from None
        return self.part(ranges)

    def _field(self, field: str) -> Variable:
        """A field that is an array itself adds its axes."""
        dtype, axes = self.dtype[field], len(self.shape)

        def read(index: Sequence[range]) -> np.ndarray:
            return self.read(index[:axes])[field][(..., *as_slices(index[axes:]))]

        return Variable(self.shape + dtype.shape, dtype.base, read, lambda at: self.holds(at[:axes]), self.is_matlab)


def entry_names(name: str, shape: Sequence[int]) -> Iterator[str]:
    """Of a MATLAB cell or struct array, as stored: x{1}, x{2}, or for a matrix of them x{1,1}, x{2,1}."""
    sizes = [size for size in shape if size != 1] or [1]
    for place in range(math.prod(sizes)):
        yield f"{name}{{{','.join(str(place // math.prod(sizes[:n]) % size + 1) for n, size in enumerate(sizes))}}}"


def as_slices(index: Sequence[range]) -> tuple[slice, ...]:
    return tuple(slice(places.start, places.stop, places.step) for places in index)


def by(shape: Sequence[object]) -> str:
    return " x ".join(map(str, shape))


def _python_slice(entry: str, size: int) -> range:
    if ":" in entry:
        return range(size)[slice(*(int(part) if part.strip() else None for part in entry.split(":")))]
    place = range(size)[int(entry)]
    return range(place, place + 1)


def _matlab_slice(entry: str, size: int) -> range:
    numbers = [size if part.strip() == "end" else int(part) for part in ("1:end" if entry == ":" else entry).split(":")]
    if len(numbers) > 3 or numbers[0] < 1 or numbers[-1] > size:
        raise IndexError
    return range(numbers[0] - 1, numbers[-1], numbers[1] if len(numbers) == 3 else 1)
