"""Directions that fill the cone round the look."""

from __future__ import annotations

import numpy as np

from ..model.array import angles_of, unit_vectors
from .settings import Settings

_RINGS = 10
_SPOKES = 24


def cone_responses(settings: Settings, half_width: float) -> np.ndarray:
    """M x N plane waves: from the look, and from rings round it out to `half_width` degrees."""
    axis = unit_vectors(settings.look, settings.array.elevation if settings.elevation is None else settings.elevation)
    across = unit_vectors(settings.look + 90, 0)
    turns = np.linspace(0, 2 * np.pi, _SPOKES, endpoint=False)
    spokes = np.outer(across, np.cos(turns)) + np.outer(np.cross(axis, across), np.sin(turns))
    radii = np.radians(half_width) * np.arange(1, _RINGS + 1) / _RINGS
    rings = [axis[:, None] * np.cos(radius) + spokes * np.sin(radius) for radius in radii]
    return settings.array.steering(*angles_of(np.column_stack((axis, *rings))))
