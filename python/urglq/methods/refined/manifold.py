"""Plane waves, and the look sector.

A direction v is a unit vector's parts along the array's axes: one number for a line, two for a flat array and three for
a solid one. So mirror images are one direction, and the zenith is no special case. The response is

    a(v) = exp(j X v),  X = 2 pi (positions - their mean) along the axes

Its phase refers to the centre of the array, where an error of direction does not change it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.array import Array, unit_vectors
from ...thresholds import LOOK_SPREAD, MOST_POINTS, POINTS_PER_BEAMWIDTH, SECTOR_SLACK

_RIM_POINTS = 64
_TIE = 1e-9


def powers_of(vectors: np.ndarray) -> np.ndarray:
    """The squared length of a vector, or of each column."""
    return (vectors.real**2 + vectors.imag**2).sum(axis=0)


def with_unit_power(vector: np.ndarray) -> np.ndarray:
    return vector * np.sqrt(len(vector) / powers_of(vector))


def first_best(scores: np.ndarray) -> int:
    """Grating lobes tie, and rounding must not choose between them."""
    return int((scores > scores.max() - _TIE).argmax())


class Grid(NamedTuple):
    points: np.ndarray  # points x axes
    responses: np.ndarray  # points x channels


class Manifold:
    def __init__(self, array: Array, channels: tuple[int, ...]) -> None:
        self.channels, self.axes = np.array(channels), array.axes
        positions = array.positions[self.channels]
        self.places = 2 * np.pi * (positions - positions.mean(axis=0)) @ self.axes.T
        self.dimensions = len(self.axes)
        self.freedom = min(self.dimensions, 2)
        self.aperture = float(powers_of(self.places).max())
        self.step = min(np.pi / POINTS_PER_BEAMWIDTH / math.sqrt(self.aperture / len(channels) + 1e-30), 0.25)
        self.grid = self.grid_of(self._points())

    def direction(self, azimuth: float, elevation: float) -> np.ndarray:
        return self.axes @ unit_vectors(azimuth, elevation)

    def response(self, direction: np.ndarray) -> np.ndarray:
        return np.exp(1j * self.places.dot(direction))

    def slopes(self, response: np.ndarray) -> np.ndarray:
        """channels x axes: the derivatives of a response, with whatever gains it carries."""
        return (1j * response)[:, None] * self.places

    def stepped(self, start: np.ndarray, curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """One Gauss-Newton step, of at most a grid step."""
        if self.dimensions == 3:  # along the sphere
            curvature = curvature + 1e3 * curvature.trace() * np.outer(start, start)
        move = gradient / curvature[0] if self.dimensions == 1 else np.linalg.solve(curvature, gradient)
        return self.limited(start + move * min(1, self.step / (math.sqrt(move.dot(move)) + 1e-30)))

    def limited(self, direction: np.ndarray) -> np.ndarray:
        """Errors may carry a source a little past the horizon."""
        length = math.sqrt(direction.dot(direction))
        return direction / (length if self.dimensions == 3 else max(1, length / (1 + self.step)))

    def grid_of(self, points: np.ndarray) -> Grid:
        return Grid(points, np.exp(1j * points @ self.places.T))

    def _points(self) -> np.ndarray:
        if self.dimensions == 3:  # a Fibonacci spiral
            count = min(math.ceil(4 * np.pi / self.step**2), MOST_POINTS)
            z, turn = (2 * np.arange(count) + 1) / count - 1, np.arange(count) * np.pi * (3 - 5**0.5)
            return np.stack((np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z), axis=1)
        half = min(math.ceil(1 / self.step), int(MOST_POINTS ** (1 / self.dimensions) / 2))
        points = np.stack(np.meshgrid(*[np.arange(-half, half + 1)] * self.dimensions)).reshape(self.dimensions, -1)
        return points.T[powers_of(points) <= half * (half + 1)] / half


class Sector:
    """The cone about a look. Inside it, the wanted direction's prior is 1 / (1 + precision |v - centre|^2)."""

    def __init__(self, manifold: Manifold, look: tuple[float, float], half_width: float) -> None:
        width, (azimuth, elevation) = math.radians(min(SECTOR_SLACK * half_width, 90)), look
        self.centre = manifold.direction(azimuth, elevation)
        self._precision = 0.5 / (LOOK_SPREAD * width) ** 2
        self._normal, self._cosine = math.sqrt(max(1 - self.centre.dot(self.centre), 0)), math.cos(width)
        self._strict_cosine = math.cos(math.radians(half_width))
        right, up = manifold.direction(azimuth + 90, 0), manifold.direction(azimuth, elevation + 90)
        turns = 2 * np.pi * np.arange(_RIM_POINTS)[:, None] / _RIM_POINTS
        self._rim = self.centre * self._cosine + math.sin(width) * (right * np.cos(turns) + up * np.sin(turns))
        inside = manifold.grid.points[self.holds(manifold.grid.points.T)]
        self.grid = manifold.grid_of(np.vstack((self.centre, inside, self._rim[::8])))

    def prior(self, directions: np.ndarray) -> np.ndarray:
        return 1 / (1 + self._precision * ((directions - self.centre) ** 2).sum(axis=-1))

    def pull(self, direction: np.ndarray) -> float:
        """The precision of the Gaussian that has the prior's slope here."""
        return self._precision * float(self.prior(direction))

    def nearest(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        """The nearest direction that lies at most `tolerance` outside: the same object, if that does."""
        if self.holds(direction):
            return direction
        edge = self._rim[powers_of((self._rim - direction).T).argmin()]
        distance = math.sqrt(powers_of(direction - edge))
        return direction if distance <= tolerance else edge + (direction - edge) * (tolerance / distance)

    def holds(self, directions: np.ndarray, strictly: bool = False) -> np.ndarray:
        """Of all the unit vectors that have such parts, the nearest to the look decides. `strictly`: with no slack."""
        length = (directions * directions).sum(axis=0)
        along = self.centre.dot(directions) / np.sqrt(np.maximum(length, 1))
        return along + self._normal * np.sqrt(np.maximum(1 - length, 0)) >= (
            self._strict_cosine if strictly else self._cosine
        )


manifold_of = lru_cache(maxsize=256)(Manifold)
sector_of = lru_cache(maxsize=256)(Sector)
