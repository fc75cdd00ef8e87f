"""Directions that fill the cone round the look."""

from __future__ import annotations

import numpy as np

from ..model.array import angles_of, unit_vectors
from .settings import Settings

_RINGS = 8
_SPOKES = 16


def look_vector(settings: Settings) -> np.ndarray:
    return unit_vectors(settings.look, settings.array.elevation if settings.elevation is None else settings.elevation)


def cone_vectors(settings: Settings) -> np.ndarray:
    """3 x N unit vectors: the look, then rings out to `half_width` from it."""
    axis = look_vector(settings)
    across = unit_vectors(settings.look + 90, 0)
    turns = np.linspace(0, 2 * np.pi, _SPOKES, endpoint=False)
    spokes = np.outer(across, np.cos(turns)) + np.outer(np.cross(axis, across), np.sin(turns))
    radii = np.radians(settings.half_width) * np.arange(1, _RINGS + 1) / _RINGS
    return np.hstack([axis[:, None], *(axis[:, None] * np.cos(radius) + spokes * np.sin(radius) for radius in radii)])


def cone_responses(settings: Settings) -> np.ndarray:
    """M x N plane waves from those directions."""
    return settings.array.steering(*angles_of(cone_vectors(settings)))
