"""Array geometry and steering vectors."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MAX_CHANNELS, SettingError, check_channels, check_flag, check_float, check_int
from .units import SPEED_OF_LIGHT, caution, frequency_slip, length_slip

MAX_EXTENT = 1000.0  # wavelengths
_ON_THE_LINE = 1e-6  # wavelengths
_ON_THE_PLANE = 1e-3  # wavelengths: so little depth cannot tell a direction from its mirror image


class Array:
    """Where the elements are. `ula`, `uca`, `panel` and `from_positions` make the usual ones.

    x points right, y forward (broadside) and z up. Angles are degrees from +y toward +x, and elevations are degrees
    above the x-y plane. Elements on one straight line are turned to lie along x, with the last one on the positive
    side. Element 0 is the phase reference.

    wavelengths: one x, (x, y) or (x, y, z) for each of 2 to 64 elements, in wavelengths, spanning up to 1000.
    frequency: the one at which those are wavelengths, 1 to 1e15 Hz, or None if it is not known.
    elevation: of every direction that is given without one, -90 to 90 degrees.

    A size or frequency that looks like another unit gives an UrglqWarning, whose text stays in `caution`.
    """

    def __init__(self, wavelengths: ArrayLike, frequency: float | None = None, elevation: float = 0.0) -> None:
        rows = _as_rows(wavelengths)
        with self._sized("the elements' spacing", _neighbour_gap(rows), False, frequency):
            self._place(rows, frequency, elevation)

    @classmethod
    def ula(cls, channels: int, spacing: float = 0.5, frequency: float | None = None) -> Array:
        """A uniform line.

        channels: 2 to 64.
        spacing: 0.001 to 100 wavelengths. It is given in metres if there is a frequency.
        frequency: Hz, or None.
        """
        return cls._regular(np.arange(check_channels(channels)), "spacing", spacing, frequency, 0.0)

    @classmethod
    def uca(cls, channels: int, radius: float = 0.5, frequency: float | None = None, elevation: float = 0.0) -> Array:
        """A uniform circle, element m at 360 m / channels degrees.

        channels: 2 to 64.
        radius: 0.001 to 100 wavelengths. It is given in metres if there is a frequency.
        frequency: Hz, or None.
        elevation: of directions that are given without one, -90 to 90 degrees.
        """
        bearings = np.linspace(0, 2 * np.pi, check_channels(channels), endpoint=False)
        points = np.stack([np.sin(bearings), np.cos(bearings)], axis=1)
        return cls._regular(points, "radius", radius, frequency, elevation)

    @classmethod
    def panel(
        cls,
        columns: int,
        rows: int,
        spacing: float = 0.5,
        frequency: float | None = None,
        elevation: float = 0.0,
        row_spacing: float | None = None,
        upright: bool = False,
    ) -> Array:
        """A rectangular grid. Element `row * columns + column` lies `column` steps along x and `row` steps along y.

        columns, rows: 2 to 64 elements in all.
        spacing: between columns, 0.001 to 100 wavelengths. It is given in metres if there is a frequency.
        frequency: Hz, or None.
        elevation: of directions that are given without one, -90 to 90 degrees.
        row_spacing: between rows, measured as `spacing`. None: the same.
        upright: False lies flat and faces the zenith. True stands and faces +y, with its rows stacked along z.
        """
        columns, rows = check_int("columns", columns, 1, MAX_CHANNELS), check_int("rows", rows, 1, MAX_CHANNELS)
        row, column = np.divmod(np.arange(check_int("columns x rows", columns * rows, 2, MAX_CHANNELS)), columns)
        points = np.outer(column, [1.0, 0, 0]) + np.outer(
            row, [0, 0, 1] if check_flag("upright", upright) else [0, 1, 0]
        )
        if row_spacing is not None:
            across, along = (
                cls.ula(2, spacing, frequency),
                cls._regular([0, 1], "row_spacing", row_spacing, frequency, 0),
            )
            points[:, 1:] *= along.positions[1, 0] / across.positions[1, 0]
        return cls._regular(points, "spacing", spacing, frequency, elevation)

    @classmethod
    def from_positions(cls, metres: ArrayLike, frequency: float, elevation: float = 0.0) -> Array:
        """Any geometry, measured with a ruler.

        metres: one x, (x, y) or (x, y, z) for each of 2 to 64 elements.
        frequency: 1 to 1e15 Hz.
        elevation: of directions that are given without one, -90 to 90 degrees.
        """
        array, rows = cls.__new__(cls), _as_rows(metres)
        with array._sized("the elements' spacing", _neighbour_gap(rows), True, frequency):
            array._place(rows * (_check_frequency(frequency) / SPEED_OF_LIGHT), frequency, elevation)
        return array

    def scaled(self, ratio: float) -> Array:
        """The same elements at another frequency, as a sub-band sees them.

        ratio: that frequency over this array's, 0.001 to 1000.
        """
        ratio = check_float("ratio", ratio, 1e-3, 1e3)
        array = copy.copy(self)
        vars(array).pop("phase_terms", None)
        array.positions, array.frequency = self.positions * ratio, self.frequency and self.frequency * ratio
        array.positions.setflags(write=False)
        return array

    def only(self, channels: np.ndarray) -> Array:
        """Some of the elements, where they are. The first of them becomes the phase reference.

        channels: their indices, at least two.
        """
        array = self.scaled(1)
        array.positions, vars(array)["axes"] = self.positions[channels], self.axes
        return array

    def at_frequency(self, frequency: float) -> Array:
        """The same elements at `frequency`. An array that has none keeps its size in wavelengths, and takes this one.

        frequency: 1 to 1e15 Hz.
        """
        frequency = _check_frequency(frequency)
        array = self.scaled(frequency / (self.frequency or frequency))
        array.frequency = frequency
        return array

    def at_elevation(self, elevation: float) -> Array:
        """The same elements, with another elevation for directions that are given without one.

        elevation: -90 to 90 degrees.
        """
        array = self.scaled(1)
        array.elevation = check_float("elevation", elevation, -90, 90, "degrees")
        return array

    @property
    def channels(self) -> int:
        """The number of elements."""
        return len(self.positions)

    @property
    def max_angle(self) -> float:
        """Directions run from minus this to plus this. A line cannot tell front from back."""
        return 90.0 if self.is_line else 180.0

    @cached_property
    def axes(self) -> np.ndarray:
        """Orthonormal rows that span the elements: one for a line, two for a flat array and three for a solid one."""
        if self.is_line:
            return np.eye(1, 3)
        offsets = self.positions - self.positions.mean(axis=0)
        axes = np.linalg.svd(offsets)[2]
        return axes if np.abs(offsets @ axes[2]).max() > _ON_THE_PLANE else axes[:2]

    @cached_property
    def normal(self) -> np.ndarray | None:
        """The unit vector that a flat array faces: up, or else forward, or else right. None for a line or a solid."""
        if len(self.axes) != 2:
            return None
        normal = np.cross(*self.axes)
        return normal * np.sign(next(part for part in normal[::-1] if abs(part) > 1e-6)) + 0.0

    @cached_property
    def phase_terms(self) -> np.ndarray:
        """channels x 3: at the array's elevation, element m's phase is this row times (sin angle, cos angle, 1)."""
        level, height = np.cos(np.radians(self.elevation)), np.sin(np.radians(self.elevation))
        return 2 * np.pi * (self.positions - self.positions[0]) * [level, level, height]

    def steering(self, angles: ArrayLike, elevation: ArrayLike | None = None) -> np.ndarray:
        """The response to a plane wave, exp(+j 2 pi p . u): M values for one direction, M x N for N.

        angles: degrees.
        elevation: degrees, one for all the angles or one for each. None: the array's.
        """
        if elevation is None:
            radians = np.radians(np.asarray(angles, dtype=float))
            terms, toward = self.phase_terms, np.array([np.sin(radians), np.cos(radians), np.ones_like(radians)])
        else:
            terms, toward = 2 * np.pi * (self.positions - self.positions[0]), unit_vectors(angles, elevation)
        return np.exp(1j * (terms @ toward if toward.ndim < 3 else np.tensordot(terms, toward, 1)))

    def angle_grid(self, points: int = 721) -> np.ndarray:
        """Evenly spaced directions over the whole field of view.

        points: how many.
        """
        return np.linspace(-self.max_angle, self.max_angle, points, endpoint=self.is_line)

    def check_angle(self, name: str, angle: Any) -> float:
        """The angle as a float, or a SettingError.

        name: of the setting, for the message.
        angle: -90 to 90 degrees on a line, and otherwise -360 to 360.
        """
        limit = 90 if self.is_line else 360
        is_from_axis = self.is_line and isinstance(angle, (int, float)) and 90 < angle <= 180
        with _hinting(f"Is it from the array's axis? From broadside that is {90 - angle:g}." if is_from_axis else None):
            return check_float(name, angle, -limit, limit, "degrees")

    @classmethod
    def _regular(cls, pattern: ArrayLike, name: str, length: Any, frequency: float | None, elevation: float) -> Array:
        """`pattern` holds the positions for a `length` of 1."""
        array, rows = cls.__new__(cls), _as_rows(pattern)
        with array._sized(name, length, frequency is not None, frequency, _neighbour_gap(rows)):
            array._place(_in_wavelengths(name, length, frequency) * rows, frequency, elevation)
        return array

    @contextmanager
    def _sized(self, name: str, length: Any, in_metres: bool, frequency: Any, gap: float = 1.0) -> Iterator[None]:
        """A likely slip of unit joins the error if the size is refused, and is a warning if it is not."""
        try:
            length, hertz = float(length), None if frequency is None else float(frequency)
            slip = frequency_slip(hertz, length if in_metres else None)
            self.caution = slip or length_slip(name, length, in_metres, hertz, gap)
        except (TypeError, ValueError, OverflowError):  # the checks proper say what is wrong with it
            slip = self.caution = None
        try:
            with _hinting(self.caution):
                yield
        except SettingError:
            if slip and in_metres:  # the size is not to blame
                raise SettingError(slip) from None
            raise
        caution(self.caution)

    def _place(self, wavelengths: np.ndarray, frequency: float | None, elevation: float) -> None:
        points = _as_points(wavelengths)
        along = _distances_along_line(points)
        self.is_line = along is not None
        self.positions = points if along is None else np.outer(along, [1.0, 0.0, 0.0])
        self.positions.setflags(write=False)
        self.frequency = None if frequency is None else _check_frequency(frequency)
        self.elevation = check_float("elevation", elevation, -90, 90, "degrees")

    def __repr__(self) -> str:
        return f"<{self.channels}-element {'line' if self.is_line else 'array'}>"


def check_array(array: Any) -> Array:
    if not isinstance(array, Array):
        raise SettingError(f"array must be an urglq.Array, such as urglq.Array.ula(4); not {array!r:.60}")
    return array


def check_same_size(array: Any, present: Array) -> Array:
    """For a block that is given another array while its ports stay."""
    if check_array(array).channels != present.channels:
        raise SettingError(f"array must keep its {present.channels} elements")
    return array


def wrapped(angles: ArrayLike) -> np.ndarray:
    """The same directions, from -180 up to 180 degrees."""
    return (np.asarray(angles) + 180) % 360 - 180


def angle_between(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """Degrees from one direction to the other, the short way round."""
    return np.abs(wrapped(np.subtract(first, second)))


def unit_vectors(angles: ArrayLike, elevations: ArrayLike) -> np.ndarray:
    """(x, y, z) toward each direction, along the first axis. Both arguments are degrees."""
    azimuth, up = np.broadcast_arrays(np.radians(np.asarray(angles, float)), np.radians(np.asarray(elevations, float)))
    return np.array([np.sin(azimuth) * np.cos(up), np.cos(azimuth) * np.cos(up), np.sin(up)])


def angles_of(vectors: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `unit_vectors`: angles and elevations."""
    x, y, z = np.asarray(vectors, float)
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@contextmanager
def _hinting(hint: str | None) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        if not hint:
            raise
        raise SettingError(f"{error}. {hint[0].upper()}{hint[1:]}") from None


def _neighbour_gap(rows: np.ndarray) -> float:
    """The typical distance from an element to the nearest one in another place."""
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(rows[:, None] - rows, axis=2)
        return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def _check_frequency(frequency: Any) -> float:
    return check_float("frequency", frequency, 1, 1e15, "Hz")


def _in_wavelengths(name: str, length: Any, frequency: float | None) -> float:
    if frequency is None:
        return check_float(name, length, 0.001, 100, "wavelengths")
    wavelength = SPEED_OF_LIGHT / _check_frequency(frequency)
    return check_float(name, length, 0.001 * wavelength, 100 * wavelength, "metres") / wavelength


def _as_rows(positions: ArrayLike) -> np.ndarray:
    try:
        rows = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        rows = np.empty((0, 0))
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or not 2 <= len(rows) <= MAX_CHANNELS or not 1 <= rows.shape[1] <= 3:
        raise SettingError(f"positions must hold 2 to {MAX_CHANNELS} elements, each x, (x, y) or (x, y, z)")
    return rows


def _as_points(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows).all() or not 1e-4 <= np.abs(rows - rows[0]).max() <= MAX_EXTENT:
        raise SettingError(f"positions must be finite, and span 0.0001 to {MAX_EXTENT:g} wavelengths")
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def _distances_along_line(points: np.ndarray) -> np.ndarray | None:
    offsets = points - points[0]
    lengths = np.linalg.norm(offsets, axis=1)
    axis = offsets[lengths.argmax()] / lengths.max()
    along = offsets @ axis
    if np.abs(offsets - np.outer(along, axis)).max() > _ON_THE_LINE:
        return None
    return along if along[-1] >= 0 else -along
