"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import DataError
from ..channels.variables import Variable, from_variables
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
    if whole.read(0, 2) != b"PK":
        return from_variables(request, "NumPy", {"": _variable(io.BytesIO(whole.read(0, MAX_HEADER)), lambda: whole)})
    try:
        archive = request.resources.enter_context(zipfile.ZipFile(request.path))
    except zipfile.BadZipFile:
        raise DataError("it is truncated or damaged: the index at the end of an .npz file is missing") from None
    variables = {}
    for entry in archive.infolist():
        if entry.filename.endswith(".npy"):
            with archive.open(entry) as stream:
                contents = cache(lambda entry=entry: zip_member(request, whole, archive, entry))
                variables[entry.filename[:-4]] = _variable(io.BytesIO(stream.read(MAX_HEADER)), contents)
    return from_variables(request, "NumPy", variables)


def _variable(head: IO[bytes], contents: Callable[[], Region]) -> Variable:
    """`contents` is called only if the variable is used, since it may have to be inflated."""
    is_first_version = np.lib.format.read_magic(head) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read_header(head)
    if dtype.hasobject:
        return Variable((0,), dtype, lambda index: np.empty(0))
    offset = head.tell()

    @cache
    def stored() -> StoredArray:
        return StoredArray(contents().part(offset), dtype, shape, fortran)

    return Variable(shape, dtype, lambda index: stored().read(index), lambda index: stored().holds(index))
