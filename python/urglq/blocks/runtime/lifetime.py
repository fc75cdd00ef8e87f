"""Keeping a block alive while a flowgraph holds it: connect() does not, and a collected one crashes the process."""

from __future__ import annotations

import gc
import weakref
from typing import Any

from . import shortcuts

SPARE_BLOCKS = 8  # the collector cannot see their buffers, so it is called when this many may be garbage

_held: dict[int, Any] = {}
_offered: list[weakref.ref[Any]] = []  # to the collection that is running
_still_wanted = 0  # blocks outside any flowgraph that the last full collection left


def hold(block: Any) -> None:
    """Until a collection finds it in no flowgraph, and nothing else refers to it."""
    is_new, _held[id(block)] = id(block) not in _held, block
    if is_new and "release" in shortcuts.IN_USE and gc.isenabled() and len(_spare()) > _still_wanted + SPARE_BLOCKS:
        gc.collect()


def rescue(block: Any) -> None:
    """From a finalizer: another thread may connect a block and drop it just as a collection begins."""
    if "release" in shortcuts.IN_USE and "gateway" in vars(block) and shortcuts.is_in_flowgraph(block.gateway):
        _held[id(block)] = block


def _spare() -> list[Any]:
    return [block for block in _held.copy().values() if not shortcuts.is_in_flowgraph(block.gateway)]


def _around_collection(phase: str, details: dict[str, int]) -> None:
    global _still_wanted
    if phase == "start":
        _offered.extend(weakref.ref(_held.pop(id(block))) for block in _spare())
        return
    survivors = [block for offer in _offered if (block := offer()) is not None]
    _offered.clear()
    _held.update({id(block): block for block in survivors})
    if details["generation"] == 2:
        _still_wanted = len(survivors)


if "release" in shortcuts.IN_USE:
    gc.callbacks.append(_around_collection)
