"""MATLAB's v7.3 files, and other HDF5 files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DataError
from ..channels.choice import from_variables
from ..channels.variable import Variable, as_slices, entry_names
from ..recording import Recording
from ..request import Request

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MATLAB_HEADER_BYTES = 512
CACHE_BYTES = 1 << 25  # holds a compressed chunk of every channel, so that each is inflated once
MAX_COMPRESSION = 2000  # deflate reaches about 1000 to 1


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(SIGNATURE) or head.startswith(SIGNATURE, MATLAB_HEADER_BYTES)


def read(request: Request) -> Recording:
    try:
        import h5py
    except ImportError as error:
        raise ImportError("MATLAB v7.3 files need h5py (apt install python3-h5py)") from error

    is_matlab = request.open().read(0, len(SIGNATURE)) != SIGNATURE
    try:
        file = request.resources.enter_context(h5py.File(request.path, "r", rdcc_nbytes=CACHE_BYTES))
    except OSError as error:
        raise DataError(f"it is truncated or damaged, and HDF5 cannot be read in part: {error}") from error
    variables = dict(_variables(file, "", is_matlab, ()))
    return from_variables(request, "MATLAB v7.3" if is_matlab else "HDF5", variables)


def _variables(item: Any, name: str, is_matlab: bool, parents: tuple[Any, ...]) -> Iterator[tuple[str, Variable]]:
    """All under a group or dataset, following its links. An attribute that is a number counts as a member."""
    import h5py

    if item is None:  # a link to a file that is missing
        yield name, Variable.unreadable(2**62)
        return
    kind = item.attrs.get("MATLAB_class")
    if item.id in parents or kind in (b"char", b"logical", "char", "logical") or "MATLAB_empty" in item.attrs:
        return
    parents = (*parents, item.id)
    for key in item.attrs:
        with suppress(ValueError, TypeError, OSError):
            yield f"{name}.{key}".lstrip("."), Variable.scalar(float(np.asarray(item.attrs[key]).item()))
    if "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
        yield name, Variable.unreadable(item.file.id.get_filesize() // 16 * (kind in (b"table", b"timetable")))
    elif isinstance(item, h5py.Group):
        for key in (key for key in item if not key.startswith("#")):
            yield from _variables(item.get(key), f"{name}.{key}".lstrip("."), is_matlab, parents)
    elif isinstance(item, h5py.Dataset) and item.shape is not None:
        variable = _variable(item, is_matlab)
        if is_matlab and h5py.check_ref_dtype(item.dtype) and variable.holds(()):  # a cell, or a struct array's field
            for entry, reference in zip(entry_names(name, variable.shape), item[()].flat, strict=True):
                yield from _variables(item.file[reference], entry, is_matlab, parents)
        elif not h5py.check_string_dtype(item.dtype):
            yield name, variable


def _variable(dataset: Any, is_matlab: bool) -> Variable:
    """MATLAB stores its axes in reverse; they are given here as its user sees them."""
    order = -1 if is_matlab else 1

    def values(index: Sequence[range]) -> np.ndarray:
        stored = np.asarray(dataset[as_slices(index[::order])])
        return stored.T if is_matlab else stored

    # HDF5 makes up zeros for what was never written, however much the header claims.
    is_written = cache(lambda: _stored_bytes(dataset) * MAX_COMPRESSION >= math.prod(dataset.shape))
    return Variable(dataset.shape[::order], dataset.dtype, values, lambda index: is_written(), is_matlab)


def _stored_bytes(dataset: Any) -> int:
    """A virtual dataset's are in other files, and HDF5 makes up zeros for one that is missing, too."""
    import h5py

    if not dataset.is_virtual:
        return dataset.id.get_storage_size()
    total, here = 0, Path(dataset.file.filename)
    for name, inner in {(source.file_name, source.dset_name) for source in dataset.virtual_sources()}:
        places = [here] if name == "." else [here.parent / name, Path(name), here.parent / Path(name).name]
        try:
            with h5py.File(next(filter(Path.is_file, places), places[0]), "r") as file:
                total += file[inner].size * file[inner].dtype.itemsize
        except (OSError, KeyError):
            raise DataError(f"{dataset.name} is virtual, and its source {inner} in {name} cannot be opened") from None
    return total
