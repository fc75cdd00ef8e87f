"""The sky plot's map: directions as points of a disc, for the dashboard and the report alike."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .array import Array, angles_of, unit_vectors
from .patterns import decibels

PIXELS = 121
RIM = 90.0
SHADED_DB = -40.0, 5.0


def needs_sky(array: Array, elevations: ArrayLike) -> bool:
    """Whether a cut along the horizon would mislead: something lies well off it, or the array does not lie flat."""
    is_level = array.normal is not None and array.normal[2] > 0.999
    return not array.is_line and (not is_level or bool(np.any(np.abs(elevations) >= 1)))


class SkyMap:
    """Azimuthal equidistant: a point's distance from the centre is its angle, in degrees, from the way the array faces.

    That is the zenith, with +y up the page, unless the array is a panel that stands or leans.
    """

    def __init__(self, array: Array) -> None:
        self.array = array
        centre = np.array([0.0, 0.0, 1.0]) if array.normal is None else array.normal
        self.is_zenith = bool(centre[2] > 0.999)
        up = np.array([0.0, 1.0, 0.0] if self.is_zenith else [0.0, 0.0, 1.0])
        up = (up - (up @ centre) * centre) / np.linalg.norm(np.cross(up, centre))
        right = np.cross(up, centre) if self.is_zenith else np.cross(centre, up)  # a map, or the view from behind
        self._frame = np.array([right, up, centre])

    def place(self, angles: ArrayLike, elevations: ArrayLike) -> np.ndarray:
        """2 x N points. What lies behind a flat array is drawn at its mirror image, which is the same to the array."""
        return self._project(unit_vectors(np.atleast_1d(angles), elevations), self.array.normal is not None)

    def cone(self, angle: float, elevation: float, half_width: float) -> np.ndarray:
        """2 x N points round the directions within `half_width` degrees of one."""
        ring = unit_vectors(np.linspace(0, 360, 73), 90 - half_width)
        frame = unit_vectors([angle + 90, angle, angle], [0, elevation - 90, elevation])
        return self.place(*angles_of(frame @ ring))

    def graticule(self) -> np.ndarray:
        """2 x N points on the rim and on lines 30 degrees apart, with NaN between the lines."""
        around, upward = np.linspace(-180, 180, 181), np.linspace(-90, 90, 91)
        lines = [unit_vectors(around, each) for each in range(-60, 90, 30)]
        lines += [unit_vectors(each, upward) for each in range(0, 360, 30)]
        points = [self._project(line, False) for line in lines] + [RIM * unit_vectors(around, 0)[:2]]
        joined = np.hstack([np.c_[each, [np.nan, np.nan]] for each in points])
        return np.where(np.hypot(*joined) <= RIM + 1e-6, joined, np.nan)

    def labels(self) -> list[tuple[np.ndarray, str]]:
        """Where to write the angles and the elevations."""
        if self.is_zenith:
            rim = [(self.place(angle, 0)[:, 0] * [1.2, 1.1], f"{angle}°") for angle in (0, 90, 180, -90)]
            return rim + [(self.place(-135, up)[:, 0], f"el {up}°") for up in (30, 60)]
        ahead = 30 * round(float(angles_of(self._frame[2])[0]) / 30)
        marks = [(ahead + turn, 0, f"{ahead + turn}°") for turn in (-60, 0, 60)] + [(ahead, 60, "el 60°")]
        return [(self.place(angle, up)[:, 0], text) for angle, up, text in marks]

    def pattern_db(self, weights: np.ndarray) -> np.ndarray:
        """The gain on an ideal array, as an image from -RIM to RIM whose rows run upward. It is NaN beyond the rim."""
        inside, steering = self._pixels
        image = np.full(inside.shape, np.nan)
        image[inside] = decibels(np.abs(weights.conj() @ steering) ** 2)
        return image

    @cached_property
    def _pixels(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.meshgrid(*2 * [RIM * (2 * np.arange(PIXELS) + 1 - PIXELS) / PIXELS])
        inside = np.hypot(x, y) <= RIM
        local = unit_vectors(np.degrees(np.arctan2(x, y))[inside], 90 - np.hypot(x, y)[inside])
        return inside, self.array.steering(*angles_of(self._frame.T @ local))

    def _project(self, vectors: np.ndarray, fold: bool) -> np.ndarray:
        bearings, heights = angles_of(self._frame @ vectors)
        return (90 - (np.abs(heights) if fold else heights)) * unit_vectors(bearings, 0)[:2]
