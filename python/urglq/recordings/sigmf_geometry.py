"""Array geometry in SigMF's `spatial` extension, whose +x is boresight and +y is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import check_float, check_int
from ..model.array import SPEED_OF_LIGHT, Array

ELEMENTS = "spatial:element_geometry"
OURS = "urglq:array"  # what the extension has no field for
STEEPEST = 89.0  # degrees: the elevation at which an Array still tells azimuths apart
_TO_SIGMF = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])  # row (x, y, z) -> (y, -x, z)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Element positions on this package's axes."""

    points: np.ndarray
    in_metres: bool = True  # otherwise in wavelengths
    frequency: float | None = None  # the array's, where it is not the tuned one, as behind a downconverter
    elevation: float = 0.0
    bearing: tuple[float, float | None] | None = None  # the signal's azimuth, and its elevation if that is given

    @staticmethod
    def joined(parts: Sequence[Geometry | None]) -> Geometry | None:
        known = [part for part in parts if part]
        if len(known) < len(parts) or len({part.in_metres for part in known}) > 1:
            return None
        return replace(known[0], points=np.concatenate([part.points for part in known]))

    def array(self, tuned: float | None) -> Array | None:
        """None if it takes a frequency that is not known. It steers at the bearing's elevation, unless it is a line."""
        frequency = (self.frequency or tuned) if self.in_metres else None
        if self.in_metres and not frequency:
            return None
        array = Array.from_positions(self.points, frequency) if frequency else Array(self.points)
        elevation = None if array.is_line or not self.bearing else self.bearing[1]
        steered = self.elevation if elevation is None else min(max(elevation, -STEEPEST), STEEPEST)
        return Array(array.positions, frequency, steered)

    def look(self, array: Array) -> float | None:
        """The bearing as an angle of `array`, which for a line is positive toward the last element."""
        if self.bearing is None:
            return None
        if not array.is_line:
            return self.bearing[0]
        azimuth, elevation = np.radians([self.bearing[0], self.bearing[1] or 0.0])
        toward = np.array([np.sin(azimuth), np.cos(azimuth), np.tan(elevation)]) * np.cos(elevation)
        axis = array.positions[:, 0] @ (self.points - self.points[0])
        sine = toward @ axis / np.linalg.norm(axis) / np.cos(np.radians(array.elevation))
        return round(float(np.degrees(np.arcsin(np.clip(sine, -1, 1)))), 9)


def read_geometry(metadata: dict[str, Any], channels: int, shared: Any, first_channel: int) -> Geometry | None:
    """Of one file's channels. `shared` is its collection's list of elements, where it starts at `first_channel`."""
    fields, captures = metadata["global"], metadata["captures"]
    ours = fields.get(OURS, {})
    elements = next((capture[ELEMENTS] for capture in captures if ELEMENTS in capture), fields.get(ELEMENTS, shared))
    if elements:
        if len(elements) != channels:  # the whole array's, of which this file has a part
            first = check_int("spatial:channel_index", fields.get("spatial:channel_index", first_channel), 0, 2**31)
            elements = elements[first : first + channels]
        if len(elements) != channels or any("point" not in element for element in elements):
            raise ValueError("it does not place every channel")
        points = np.array([element["point"] for element in elements], float).reshape(channels, 3) @ _TO_SIGMF.T
    elif "wavelengths" in ours:
        points = np.array(ours["wavelengths"], float).reshape(channels, 3)
    else:
        return None
    return Geometry(points, bool(elements), ours.get("frequency"), ours.get("elevation", 0.0), _bearing(metadata))


def write_geometry(array: Array, tuned: float | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The global fields and each capture's. The extension is in metres, so it needs a frequency."""
    ours: dict[str, Any] = {"elevation": array.elevation} if array.elevation else {}
    frequency = array.frequency or tuned
    if not frequency:
        return {OURS: ours | {"wavelengths": array.positions.tolist()}}, {}
    if frequency != tuned:
        ours["frequency"] = frequency
    metres = array.positions @ _TO_SIGMF * (SPEED_OF_LIGHT / frequency) + 0.0  # no negative zeros
    fields = {"spatial:num_elements": array.channels, "spatial:channel_index": 0} | ({OURS: ours} if ours else {})
    return fields, {ELEMENTS: [{"point": point} for point in metres.tolist()]}


def _bearing(metadata: dict[str, Any]) -> tuple[float, float | None] | None:
    """The one direction that the captures give, or else the annotations. Several leave the choice to the user."""
    given = [capture.get("spatial:emitter_bearing", {}) for capture in metadata["captures"]]
    if not any(given):
        notes = metadata["annotations"]
        given = [note.get("spatial:signal_bearing", {"azimuth": note.get("spatial:signal_azimuth")}) for note in notes]
    bearings = {(each["azimuth"], each.get("elevation")) for each in given if each.get("azimuth") is not None}
    if len({(azimuth, elevation or 0) for azimuth, elevation in bearings}) != 1:
        return None
    azimuth, elevation = max(bearings, key=lambda bearing: bearing[1] is not None)
    elevation = None if elevation is None else check_float("elevation", elevation, -90, 90, "degrees")
    return check_float("azimuth", azimuth, -360, 360, "degrees"), elevation
