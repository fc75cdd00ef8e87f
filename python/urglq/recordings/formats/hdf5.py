"""MATLAB's v7.3 files, and other HDF5 files."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DataError
from ..channels.variables import Variable, from_variables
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
    variables = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical", "char", "logical")
            if not is_text and not {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs):
                variables[name.replace("/", ".")] = _variable(item, is_matlab)

    file.visititems(visit)
    return from_variables(request, "MATLAB v7.3" if is_matlab else "HDF5", variables)


def _variable(dataset: Any, is_matlab: bool) -> Variable:
    """MATLAB stores its axes in reverse; they are given here as its user sees them."""
    order = -1 if is_matlab else 1

    def values(index: Sequence[range]) -> np.ndarray:
        stored = np.asarray(dataset[tuple(slice(r.start, r.stop, r.step) for r in index[::order])])
        return stored.T if is_matlab else stored

    def holds(index: Sequence[range]) -> bool:
        """HDF5 makes up zeros for what was never written, however much the header claims."""
        return stored_bytes * MAX_COMPRESSION >= math.prod(dataset.shape)

    stored_bytes = dataset.id.get_storage_size()
    return Variable(dataset.shape[::order], dataset.dtype, values, holds)
