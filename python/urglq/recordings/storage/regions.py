"""Bytes and arrays that stay on disk. No size that a header claims is allocated before it is found in the file."""

from __future__ import annotations

import bisect
import itertools
import math
import os
import struct
import threading
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from ...errors import DataError

BLOCK_BYTES = 1 << 20
_SEEKING = threading.Lock()


def _read_at(file: Any, into: memoryview, place: int) -> int:
    """Safe among threads that share the file. Windows has no call that both seeks and reads."""
    if hasattr(os, "preadv"):
        return os.preadv(file.fileno(), [into], place)
    with _SEEKING:
        file.seek(place)
        return file.readinto(into)


class Region:
    """Pieces of an open file, each an (offset, size), read as one run of bytes."""

    def __init__(self, file: IO[bytes], pieces: Iterable[tuple[int, int]]) -> None:
        self._file = file
        self._pieces = list(pieces)
        self._starts = [0, *itertools.accumulate(size for _, size in self._pieces)]
        self.size = self._starts[-1]

    @classmethod
    def whole(cls, file: IO[bytes]) -> Region:
        return cls(file, [(0, os.fstat(file.fileno()).st_size)])

    def part(self, offset: int, size: int | None = None) -> Region:
        """As much of that span as exists."""
        return self.parts([(offset, self.size if size is None else size)])

    def parts(self, spans: Iterable[tuple[int, int]]) -> Region:
        return Region(self._file, [piece for offset, size in spans for piece in self._locate(offset, size)])

    def read(self, offset: int, size: int) -> bytearray:
        """Short only at the region's end."""
        pieces = self._locate(offset, size)
        data = bytearray(sum(length for _, length in pieces))
        rest = memoryview(data)
        for place, length in pieces:
            while length:
                count = _read_at(self._file, rest[:length], place)
                if not count:
                    raise DataError(f"{self._file.name} became shorter while it was being read")
                rest, place, length = rest[count:], place + count, length - count
        return data

    def unpack(self, fields: str, offset: int) -> tuple[Any, ...]:
        size = struct.calcsize(fields)
        if offset + size > self.size:
            raise DataError("it ends inside a header")
        return struct.unpack(fields, self.read(offset, size))

    def blocks(self) -> Iterable[bytearray]:
        return (self.read(offset, BLOCK_BYTES) for offset in range(0, self.size, BLOCK_BYTES))

    def _locate(self, offset: int, size: int) -> list[tuple[int, int]]:
        end, found = min(offset + size, self.size), []
        index = bisect.bisect_right(self._starts, offset) - 1
        while 0 <= offset < end:
            length = min(end, self._starts[index + 1]) - offset
            found.append((self._pieces[index][0] + offset - self._starts[index], length))
            offset, index = offset + length, index + 1
        return found


class StoredArray:
    """An array in C or Fortran order, indexed with one rising range per axis."""

    def __init__(self, region: Region, dtype: Any, shape: Sequence[int], fortran: bool = False) -> None:
        self._region, self._dtype = region, np.dtype(dtype)
        faster = [shape[:axis] if fortran else shape[axis + 1 :] for axis in range(len(shape))]
        self._strides = [self._dtype.itemsize * math.prod(sizes) for sizes in faster]

    def holds(self, index: Sequence[range]) -> bool:
        """Whether the file is long enough for these items."""
        return sum(self._span(index)) <= self._region.size

    def read(self, index: Sequence[range]) -> np.ndarray:
        shape = [len(places) for places in index]
        steps = [places.step * stride * (len(places) > 1) for places, stride in zip(index, self._strides, strict=True)]
        offset, size = self._span(index)
        if size <= max(BLOCK_BYTES // 16, 2 * self._dtype.itemsize * math.prod(shape)):
            return np.ndarray(shape, self._dtype, self._region.read(offset, size), strides=steps)
        axis = steps.index(max(steps))  # most of the span is not wanted, so halve it
        halves = index[axis][: shape[axis] // 2], index[axis][shape[axis] // 2 :]
        return np.concatenate([self.read([*index[:axis], half, *index[axis + 1 :]]) for half in halves], axis)

    def _span(self, index: Sequence[range]) -> tuple[int, int]:
        first, last = (sum(r[end] * stride for r, stride in zip(index, self._strides, strict=True)) for end in (0, -1))
        return first, last - first + self._dtype.itemsize
