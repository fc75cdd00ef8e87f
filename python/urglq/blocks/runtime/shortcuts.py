"""Everything that goes beyond GNU Radio's documented interface. Each shortcut is used only if it passes its check.

    views     NumPy views straight onto the buffers, where the stock gateway builds a class per port and call
    thread    one Python thread state for a block's whole run, where pybind11 builds one per call
    buffers   long buffers upstream, by claiming to be a decimator while they are allocated
    release   asking C++ whether a flowgraph still holds a block; without it a connected block is kept for good

URGLQ_SHORTCUTS lists those that may be used, or is `none`. `./run bench shortcuts` shows what each saves.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from gnuradio import gr

from ...errors import check_choice

NAMES = ("views", "thread", "buffers", "release")
_PROBE_ITEMS = 1 << 16  # more than a stock buffer holds
_PROBE_SECONDS = 10
_GIL_ALREADY_HELD = 0  # what PyGILState_Ensure returns to Python code
_Memory: Any = ctypes.c_char * (2**31 - 1)
_pointer_in: Any = None
with suppress(AttributeError):  # only CPython has this
    _pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )


def view(capsule: Any, item: np.dtype[Any], count: int) -> np.ndarray:
    return np.frombuffer(_Memory.from_address(_pointer_in(capsule, None)), item, count)


def keep_thread_state() -> bool:
    """Whether it did. Python must know the state as this thread's, or asking for it again would deadlock."""
    return bool(ctypes.pythonapi.PyGILState_Check()) and ctypes.pythonapi.PyGILState_Ensure() == _GIL_ALREADY_HELD


def free_thread_state() -> None:
    ctypes.pythonapi.PyGILState_Release(_GIL_ALREADY_HELD)


def claim_input_buffers(gateway: Any, items: int) -> None:
    """The scheduler gives a decimator's inputs twice its decimation. Take the claim back, with 0, before any work."""
    gateway.set_relative_rate(1, max(1, items // 2))


def is_in_flowgraph(gateway: Any) -> bool:
    return _owners(gateway) != _SOLE_OWNER


def _owners(gateway: Any) -> int | None:
    """The count of its shared_ptr. pybind11 stores the object's address, and then that pointer's two words."""
    words = ctypes.c_size_t * 3
    if type(gateway).__basicsize__ < object.__basicsize__ + ctypes.sizeof(words):
        return None
    address, again, counts = words.from_address(id(gateway) + object.__basicsize__)
    if not (address and address == again and counts):
        return None
    return ctypes.c_int.from_address(counts + ctypes.sizeof(ctypes.c_void_p)).value


class _Probe(gr.basic_block):
    """A source or a sink that tries the shortcuts beside the stock path, and notes those that work."""

    def __init__(self, is_source: bool, allowed: set[str]) -> None:
        ports = [np.dtype((np.complex64, (2,)))]
        super().__init__("urglq_probe", ports * (not is_source), ports * is_source)
        self.passed: set[str] = set()
        self.worked, self._allowed, self._ports = threading.Event(), allowed, ports
        self._views: list[np.ndarray] = []
        self._local, self._is_kept = threading.local(), False

    def start(self) -> bool:
        with suppress(Exception):
            self._local.survives = True  # only as long as the thread's state does
            self._is_kept = "thread" in self._allowed and keep_thread_state()
        with suppress(Exception):
            claim_input_buffers(self.gateway, 0)
        return True

    def stop(self) -> bool:
        if self._is_kept:
            free_thread_state()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, *arguments: Any) -> int:
        with suppress(Exception):
            room, counts, inputs, outputs = arguments
            self._views = list(map(view, [*inputs, *outputs], self._ports, [*counts, room]))
        return int(super().handle_general_work(*arguments))

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.worked.is_set():
            return -1
        (stock,) = [*inputs, *outputs]
        checks = {
            "views": [(each.ctypes.data, each.shape) for each in self._views] == [(stock.ctypes.data, stock.shape)],
            "thread": self._is_kept and hasattr(self._local, "survives"),
            "buffers": len(stock) >= _PROBE_ITEMS // 4,
        }
        self.passed = {name for name, is_good in checks.items() if is_good}
        self.worked.set()
        return len(stock) if outputs else -1


def _tried_in_a_flowgraph(allowed: set[str]) -> set[str]:
    flowgraph, probes = gr.top_block("urglq_probe"), (_Probe(True, allowed), _Probe(False, allowed))
    flowgraph.handle_sigint = False
    with suppress(Exception):
        claim_input_buffers(probes[1].gateway, _PROBE_ITEMS)
    flowgraph.connect(*probes)
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.warn)  # a user's first buffer prints a note on standard output
    try:
        flowgraph.start()
        probes[1].worked.wait(_PROBE_SECONDS)
    finally:
        gr.logging().set_default_level(level)
        flowgraph.stop()
        flowgraph.wait()
    return probes[0].passed & probes[1].passed


def _tried_owners(allowed: set[str]) -> set[str]:
    global _SOLE_OWNER  # 1, or 0 where the C++ library counts the further owners
    flowgraph, block = gr.top_block("urglq_probe"), gr.basic_block("urglq_probe", [], [])
    _SOLE_OWNER = _owners(block.gateway)
    flowgraph.connect(block)
    is_seen = is_in_flowgraph(block.gateway)
    flowgraph.disconnect(block)
    return {"release"} if _SOLE_OWNER in (0, 1) and is_seen and not is_in_flowgraph(block.gateway) else set()


def _working() -> frozenset[str]:
    asked = os.environ.get("URGLQ_SHORTCUTS", "").lower().replace(",", " ").split() or NAMES
    allowed = {check_choice("URGLQ_SHORTCUTS", name, ("none", *NAMES)) for name in asked} - {"none"}
    passed: set[str] = set()
    trials: list[tuple[Callable[[set[str]], set[str]], set[str]]] = [
        (_tried_in_a_flowgraph, allowed - {"release"}),
        (_tried_owners, allowed & {"release"}),
    ]
    for trial, names in trials:
        with suppress(Exception):
            passed |= names and names & trial(names)
    return frozenset(passed)


_SOLE_OWNER: int | None = None
IN_USE = _working()
