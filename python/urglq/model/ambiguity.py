"""Directions that get mixed up: by the array, as grating lobes, or by a person, as another convention."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from .array import Array, angle_between, angles_of, unit_vectors, wrapped

ALIKE = 0.99  # |a^H b| / M over which two responses differ by less than a calibrated array's own errors
MOST_TURNS = 8  # of phase between neighbours that are searched: the nearest lobes are enough to name
MOST_LOBES = 24
NAMED_LOBES = 4
SLIP_DEGREES = 4.0  # a slip must explain the source this well, or chance would fit one to most jammers


def grating_lobes(array: Array, angle: float, elevation: float | None = None) -> list[tuple[float, float]]:
    """The other (angle, elevation) pairs with the same response, nearest first, up to 24. Mirror images are left out.

    array: the geometry.
    angle, elevation: the direction, in degrees. An elevation of None is the array's.
    """
    elevation = array.elevation if elevation is None else elevation
    toward, axes = unit_vectors(angle, elevation), array.axes
    places = (array.positions - array.positions.mean(axis=0)) @ axes.T
    # A lobe puts a whole number of turns on every baseline. Take those of the shortest, and fit the rest.
    turns = np.array([n for n in itertools.product(range(-MOST_TURNS, MOST_TURNS + 1), repeat=len(axes)) if any(n)])
    shifts = np.linalg.solve(_shortest_baselines(places), turns.T)
    shifts = shifts[:, np.linalg.norm(shifts, axis=0) < 2.2]
    phasors = np.exp(2j * np.pi * places @ shifts)
    shifts -= np.linalg.pinv(places) @ np.angle(phasors * phasors.sum(axis=0).conj()) / (2 * np.pi)
    beyond = np.linalg.norm((axes @ toward)[:, None] + shifts, axis=0) - 1  # a wave's vector has a length of 1
    shifts = shifts[:, abs(beyond) * places.std(axis=0).min() < 0.1 if len(axes) == 3 else beyond < 1e-9]
    lobes: list[np.ndarray] = []
    for shift in shifts.T[np.argsort(np.linalg.norm(shifts, axis=0), kind="stable")[:MOST_LOBES]]:
        lobe = _visible(array, toward + shift @ axes, toward)
        if lobe is None or any(_share_a_lobe(places, axes @ (lobe - other)) for other in [toward, *lobes]):
            continue
        if abs(np.exp(2j * np.pi * array.positions @ (lobe - toward)).mean()) > ALIKE:
            lobes.append(lobe)
    return [(round(float(a), 6) + 0.0, round(float(e), 6) + 0.0) for a, e in map(angles_of, lobes)]


def grating_warning(array: Array, angle: float, elevation: float | None = None, what: str = "the look") -> str | None:
    """A sentence that names a direction's grating lobes, or None if it has none.

    array, angle, elevation: as for `grating_lobes`.
    what: the direction's name in the sentence, such as "the source".
    """
    lobes = [direction_text(array, *lobe) for lobe in grating_lobes(array, angle, elevation)]
    if not lobes:
        return None
    named = ", ".join(lobes[:NAMED_LOBES]) + " and more" * (len(lobes) > NAMED_LOBES)
    own = direction_text(array, angle, elevation)
    return f"The spacing gives grating lobes: {what} at {own} cannot be told from {named}."


def likely_slip(array: Array, look: float, heard: float) -> str | None:
    """A question, if the look as typed is the source's angle in another convention.

    array: the geometry.
    look, heard: degrees.
    """
    axis = "the array's axis" if array.is_line else "the x axis"
    origin = "broadside" if array.is_line else "+y"
    slips = [
        (-look, f"Is the sign wrong? Angles are positive toward {'the last element' if array.is_line else '+x'}."),
        (90 - look, f"Is the look measured from {axis}? Angles here are from {origin}."),
        (look - 90, f"Is the look measured from {axis}? Angles here are from {origin}."),
    ][: 2 + array.is_line]
    if abs(look) <= math.tau:
        slips.append((math.degrees(look), "Is the look in radians? Angles here are degrees."))
    meant, question = min(slips, key=lambda slip: float(angle_between(slip[0], heard)))
    return question if look and angle_between(meant, heard) <= SLIP_DEGREES else None


def empty_sector_warning(array: Array, look: float, heard: Iterable[float]) -> str | None:
    """The sentences for a look sector with no source in it: where one is heard, and the likely slip if one fits.

    array: the geometry.
    look: degrees.
    heard: the angles of the sources outside the sector, in degrees. With none, the result is None.
    """
    angles = sorted(heard, key=lambda angle: float(angle_between(angle, look)))
    if not angles:
        return None
    slips = [(angle, slip) for angle in angles if (slip := likely_slip(array, look, angle))]
    angle, slip = slips[0] if slips else (angles[0], "")
    return f"Nothing is heard at the look, {look:g}°, but a source is at {angle:.1f}°. {slip}".rstrip()


def direction_text(array: Array, angle: float, elevation: float | None = None) -> str:
    """Such as "-30.0°" or "120.0° (elevation 45°)". A line's directions and those on the horizon show no elevation."""
    up = 0 if array.is_line else round(array.elevation if elevation is None else elevation)
    return f"{round(float(wrapped(angle)), 1) + 0.0:.1f}°" + f" (elevation {up}°)" * bool(up)


def _shortest_baselines(places: np.ndarray) -> np.ndarray:
    """One for each dimension, each well clear of the span of those before."""
    baselines = np.array([first - second for first, second in itertools.combinations(places, 2)])
    lengths, rest, chosen = np.linalg.norm(baselines, axis=1), baselines, []
    for _ in range(places.shape[1]):
        clear = np.linalg.norm(rest, axis=1)
        best = np.argmin(np.where(clear > 1e-3 * clear.max(), lengths**2 / np.maximum(clear, 1e-30), np.inf))
        chosen.append(baselines[best])
        rest = rest - np.outer(rest @ rest[best], rest[best]) / clear[best] ** 2
    return np.array(chosen)


def _visible(array: Array, vector: np.ndarray, toward: np.ndarray) -> np.ndarray | None:
    """The direction that looks to the array like `vector`, on the side of `toward`; None if no wave can."""
    if len(array.axes) == 3:
        return vector / max(float(np.linalg.norm(vector)), 1e-30)
    normal = np.array([0.0, 1.0, 0.0]) if array.normal is None else array.normal
    within = vector - (vector @ normal) * normal
    rest = 1 - within @ within
    return None if rest < -1e-9 else within + math.copysign(math.sqrt(max(rest, 0)), toward @ normal + 1e-12) * normal


def _share_a_lobe(places: np.ndarray, difference: np.ndarray) -> bool:
    return bool(np.ptp(places @ difference) < 0.5)
