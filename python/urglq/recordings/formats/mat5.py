"""MATLAB's v5 to v7 files. Only the headers are parsed, since SciPy would load each variable whole."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import DataError
from ..channels.choice import from_variables
from ..channels.variable import Variable, entry_names
from ..recording import Recording
from ..request import Request
from ..storage.regions import BLOCK_BYTES, Region, StoredArray

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15  # element types
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
CELL, STRUCT, TEXT, OPAQUE = 1, 2, 4, 17  # array classes
NUMBER_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200


def recognises(path: Path, head: bytes) -> bool:
    return head[124:HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")


def read(request: Request) -> Recording:
    whole = request.open()
    order = "<" if whole.read(126, 2) == b"IM" else ">"
    variables: dict[str, Variable] = {}
    for kind, body in _elements(whole.part(HEADER_BYTES), order):
        elements = _elements(request.spool(_inflated(body)), order) if kind == COMPRESSED else [(kind, body)]
        for inner_kind, matrix in elements:
            if inner_kind == MATRIX:
                variables.update(_variables(matrix, order, ""))
    return from_variables(request, "MATLAB v5", variables)


def _elements(data: Region, order: str) -> Iterator[tuple[int, Region]]:
    offset = 0
    while offset + 8 <= data.size:
        kind, size = data.unpack(f"{order}II", offset)
        if not kind:
            return
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data.part(offset + 4, min(4, kind >> 16))
            offset += 8
        else:
            yield kind, data.part(offset + 8, size)
            offset += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _inflated(data: Region) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for block in data.blocks():
        yield inflater.decompress(block, BLOCK_BYTES)
        while inflater.unconsumed_tail:
            yield inflater.decompress(inflater.unconsumed_tail, BLOCK_BYTES)
    yield inflater.flush()


def _variables(matrix: Region, order: str, field: str) -> Iterator[tuple[str, Variable]]:
    """A numeric array, or those among the fields of a struct or the entries of a cell."""
    elements = _elements(matrix, order)
    head = [body for _, (_, body) in zip(range(3), elements, strict=False)]
    if len(head) < 3 or not head[0].size:
        return
    (flags,) = head[0].unpack(f"{order}I", 0)
    kind = flags & 0xFF
    if kind == TEXT or flags & LOGICAL_FLAG:
        return
    shape = tuple(np.frombuffer(head[1].read(0, 128), f"{order}u4").tolist()) if kind < OPAQUE else ()
    name = field or head[2 if kind < OPAQUE else 1].read(0, 256).decode("latin-1")
    if kind == CELL:
        for entry, (_, body) in zip(entry_names(name, shape), elements, strict=False):
            yield from _variables(body, order, entry)
    elif kind == STRUCT:
        (width,), names = next(elements)[1].unpack(f"{order}I", 0), next(elements)[1]
        fields = [names.read(at, min(width, 256)).split(b"\0")[0] for at in range(0, names.size, width or 1)]
        entries = [name] if set(shape) == {1} else entry_names(name, shape if fields else (0,))
        members = (f"{entry}.{each.decode('latin-1')}" for entry in entries for each in fields)
        for member, (_, body) in zip(members, elements, strict=False):
            yield from _variables(body, order, member)
    elif kind not in NUMBER_CLASSES or not name:  # the nameless one holds the contents of tables and other objects
        yield name or "an object's data", Variable.unreadable(matrix.size // 16)
    else:
        dtype = np.dtype(NUMBER_CLASSES[kind])
        stored = [StoredArray(body, order + NUMBER_TYPES[code], shape, fortran=True) for code, body in elements]
        if len(stored) != (2 if flags & COMPLEX_FLAG else 1):
            raise DataError(f"it is truncated inside {name}, whose imaginary parts follow all the real ones")
        parts = [Variable(shape, dtype, each.read, each.holds, is_matlab=True) for each in stored]
        yield name, Variable.of_parts(*parts) if flags & COMPLEX_FLAG else parts[0]
