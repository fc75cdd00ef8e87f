"""The classes on the hot path exist twice: here in Python, and under the same names in C++ (lib/packets)."""

from __future__ import annotations

import importlib
from typing import Any

from .. import kernels


def native(name: str) -> Any:
    """The C++ class of this name. None on the NumPy backend, and where the system lacks what the class needs."""
    if not kernels.native():
        return None
    return getattr(importlib.import_module("..._native_packets", __name__), name, None)


def fastest(twin: type) -> Any:
    return native(twin.__name__) or twin
