"""What GNU Radio Companion evaluates while a flowgraph is edited. No generated program uses this."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .errors import SettingError, check_channels
from .model.array import Array

_last_counts: dict[str, int] = {}  # by the Array block's id


def array(block: Mapping[str, Any], variables: Mapping[str, Any]) -> Array:
    """The Array block's value.

    GRC evaluates it twice. The first time defines the variable, and a failure would take the ports, and so the wires,
    off every block that names it: a mistake then gives a stand-in with as many elements. The second time, with the
    variable defined, is for checking, and the error turns the Array block red.

    block: the block's parameters. One that cannot be evaluated is None.
    variables: those of the flowgraph that are defined so far.
    """
    name = block["id"]
    with suppress(SettingError, TypeError):
        _last_counts[name] = check_channels(_count(block))
    try:
        return _described(block)
    except SettingError:
        if name in variables or name not in _last_counts:
            raise
        return (Array.ula if block["shape"] == "line" else Array.uca)(_last_counts[name])


def _count(block: Mapping[str, Any]) -> Any:
    if block["shape"] == "free":
        return len(block["positions"])
    return block["columns"] * block["rows"] if block["shape"] == "panel" else block["channels"]


def _described(block: Mapping[str, Any]) -> Array:
    shape, elevation, in_metres = block["shape"], block["elevation"], block["unit"] == "metres"
    frequency = (block["frequency"] or 0) if in_metres else None
    if shape == "line":
        return Array.ula(block["channels"], block["spacing"], frequency)
    if shape == "circle":
        return Array.uca(block["channels"], block["radius"], frequency, elevation)
    if shape == "panel":
        grid = block["columns"], block["rows"], block["spacing"]
        return Array.panel(*grid, frequency, elevation, block["row_spacing"], block["facing"] == "forward")
    if frequency is None:
        return Array(block["positions"], elevation=elevation)
    return Array.from_positions(block["positions"], frequency, elevation)
