"""Keeping BLAS to one thread while any of our blocks runs.

OpenBLAS wakes its threads even to solve for 8 unknowns, and they then spin for a tenth of a second on the cores that
the stream needs. The limit can only be set for the whole process, so it is put back when the last block stops.
"""

from __future__ import annotations

import os
import threading
from contextlib import suppress
from typing import Any

import numpy  # noqa: F401 (its BLAS must be loaded to be found)

USERS_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")

_libraries: Any = None
if not any(map(os.environ.get, USERS_LIMITS)):
    with suppress(Exception):  # it only saves time, and `urglq doctor` says if the package is missing
        from threadpoolctl import ThreadpoolController

        _libraries = ThreadpoolController().select(user_api="blas")

_lock = threading.Lock()
_running: set[int] = set()
_limits: list[Any] = []  # the one in force, if any


def limit_for(block: object) -> None:
    with _lock:
        if _libraries and not _running:
            _switch(True)
        _running.add(id(block))


def release_for(block: object) -> None:
    with _lock:
        _running.discard(id(block))
        if _limits and not _running:
            _switch(False)


def _switch(on: bool) -> None:
    """In a thread that ends: threadpoolctl 3.8 heeds only the first thread that set a limit, while it lives."""
    thread = threading.Thread(
        target=lambda: _limits.append(_libraries.limit(limits=1)) if on else _limits.pop().restore_original_limits()
    )
    with suppress(RuntimeError):  # no thread starts while Python exits
        thread.start()
        thread.join()
