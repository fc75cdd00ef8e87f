"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DataError
from ..channels.choice import from_variables
from ..channels.variable import Variable
from ..recording import Recording
from ..request import Request, suffix_of
from ..storage.regions import Region, StoredArray
from ..storage.zipped import zip_member

MAGIC = b"\x93NUMPY"
MAX_HEADER = 1 << 16


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(MAGIC) or suffix_of(path) in (".npy", ".npz")


def read(request: Request) -> Recording:
    whole = request.open()
    return from_variables(request, "NumPy", (_zipped if whole.read(0, 2) == b"PK" else _appended)(request, whole))


def _appended(request: Request, whole: Region) -> dict[str, Variable]:
    """Each call of np.save on an open file adds an array."""
    found: list[Variable] = []
    offset = 0
    while offset < whole.size:
        rest = whole.part(offset)
        head = bytes(rest.read(0, 12))
        size = 10 + int.from_bytes(head[8:10], "little") + 2 * (head[6:7] != b"\x01")
        if found and (not head.startswith(MAGIC) or size > rest.size):
            request.warn(f"it looks truncated or damaged: its last {rest.size} bytes are not an array")
            break
        found.append(_variable(bytes(rest.read(0, size)), rest.size, partial(rest.part, 0)))
        offset += size + found[-1].size * found[-1].dtype.itemsize + rest.size * found[-1].dtype.hasobject
    return {f"arr{{{place}}}" * (len(found) > 1): variable for place, variable in enumerate(found)}


def _zipped(request: Request, whole: Region) -> dict[str, Variable]:
    try:
        archive = request.resources.enter_context(zipfile.ZipFile(request.path))
    except zipfile.BadZipFile:
        raise DataError("it is truncated or damaged: the index at the end of an .npz file is missing") from None
    variables = {}
    for entry in archive.infolist():
        if entry.filename.endswith(".npy"):
            with archive.open(entry) as stream:
                contents = partial(zip_member, request, whole, archive, entry)
                variables[entry.filename[:-4]] = _variable(stream.read(MAX_HEADER), entry.file_size, contents)
    return variables


def _variable(head: bytes, size: int, contents: Callable[[], Region]) -> Variable:
    """`contents` is called only if the variable is used, since it may have to be inflated."""
    shape, fortran, dtype, offset = _header(head)
    if dtype.hasobject:
        return Variable.unreadable(size // 16)
    stored = cache(lambda: StoredArray(contents().part(offset), dtype, shape, fortran))
    return Variable(shape, dtype, lambda index: stored().read(index), lambda index: stored().holds(index))


@lru_cache(4)  # appended frames have the same one
def _header(head: bytes) -> tuple[Any, ...]:
    stream = io.BytesIO(head)
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if min(shape, default=0) < 0:
        raise DataError("its header gives a negative size")
    return shape, fortran, dtype, stream.tell()
