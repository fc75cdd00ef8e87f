"""Files of samples that a command writes. Each appears only when it is whole, so a failure costs nothing old."""

from __future__ import annotations

import errno
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import SettingError
from ...files import PathLike, check_writable, put_in_place, replacing
from ...recordings.request import suffix_of
from ...recordings.sigmf_metadata import ARCHIVE, COLLECTION, DATA, META, pair_of
from ...sample_types import type_by_extension

_READ_ONLY = (".csv", ".txt", ".mat", ".npz", ".wav", ".json", ".h5", COLLECTION)


def is_sigmf(path: Path) -> bool:
    return suffix_of(path) in (META, DATA, ARCHIVE)


@contextmanager
def sigmf_output(path: PathLike, overwrite: bool, size: int) -> Iterator[tuple[Path, Path]]:
    """Yields the name to record `size` bytes under, and the metadata file that it will become."""
    _check_extension(Path(path), "SigMF")
    meta, data = (check_writable(each, overwrite) for each in pair_of(path))
    if any(each.exists() and not each.is_file() for each in (meta, data)):
        raise SettingError(f"{meta} and {data} must be ordinary files")
    _check_room(data, size)
    with tempfile.TemporaryDirectory(prefix=".urglq-", dir=data.resolve().parent) as folder:
        scratch_meta, scratch_data = pair_of(Path(folder, "recording"))
        with _blaming(data, Path(folder)):
            yield scratch_meta, meta
        with replacing(check_writable(meta, overwrite), overwrite) as new_meta:
            shutil.copyfile(scratch_meta, new_meta)
            put_in_place(scratch_data, data.resolve(), overwrite)


@contextmanager
def array_output(path: PathLike, overwrite: bool, shape: tuple[int, ...]) -> Iterator[Callable[[np.ndarray], None]]:
    """Yields a function that appends complex64 values: to a NumPy array for .npy, and otherwise to a raw file."""
    target = check_writable(path, overwrite)
    _check_extension(target, "raw cf32 or .npy")
    if is_sigmf(target) or ((named := type_by_extension(target)) and named.name != "cf32_le"):
        raise SettingError(f"{target} would hold raw cf32 values; name it .cf32 or .npy")
    _check_room(target, 8 * int(np.prod(shape)))
    with replacing(target, overwrite) as scratch, scratch.open("wb", buffering=0) as file:

        def append(values: np.ndarray) -> None:
            rest = memoryview(values.tobytes())
            with _blaming(target):
                while rest:
                    rest = rest[file.write(rest) :]

        if suffix_of(target) == ".npy":
            np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
        yield append


def _check_extension(path: Path, written: str) -> None:
    if suffix_of(path) in _READ_ONLY or (written == "SigMF" and (type_by_extension(path) or suffix_of(path) == ".npy")):
        raise SettingError(f"{path}: this output is written as {written}, not as {path.suffix}")


def _check_room(path: Path, size: int) -> None:
    if (path.is_file() or not path.exists()) and size > (free := shutil.disk_usage(path.resolve().parent).free):
        raise OSError(errno.ENOSPC, f"No space: it takes {size} bytes, and {free} are free", str(path))


@contextmanager
def _blaming(path: Path, scratch: Path | None = None) -> Iterator[None]:
    """Errors should name the user's file, not the scratch one."""
    try:
        yield
    except OSError as error:
        if scratch and not str(error.filename).startswith(str(scratch)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
