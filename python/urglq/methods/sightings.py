"""A component's direction as an angle and an elevation."""

from __future__ import annotations

import math

import numpy as np

from ..model.array import angles_of, unit_vectors
from ..thresholds import POOR_FIT, TWIN_LIKENESS
from .refined.findings import Component, Role
from .refined.gains import nearest_null
from .refined.manifold import Manifold, manifold_of, powers_of
from .settings import Settings


def locate(component: Component, channels: np.ndarray, settings: Settings) -> tuple[float, float]:
    """Of grating lobes and mirror images, the nearest to the look or to a listed interferer."""
    array, manifold = settings.array, manifold_of(settings.array, tuple(channels.tolist()))
    stated = [(settings.look, settings.look_elevation)]
    if component.role == Role.NULLED:
        stated += [(angle, array.elevation) for angle in settings.interferers or ()]
    units = unit_vectors(*np.array(stated).T).T
    deviation = math.sqrt(component.error / (2 * manifold.aperture + 1e-30))
    lobes = _grating_lobes(manifold, component.direction)
    visible = [lobe for lobe in lobes if lobe @ lobe < (1 + 3 * deviation) ** 2] or lobes
    direction = min(visible, key=lambda lobe: powers_of(manifold.axes @ units.T - lobe[:, None]).min())
    if array.is_line:
        elevation = settings.look_elevation if component.role != Role.NULLED else array.elevation
        sine = direction[0] / max(math.cos(math.radians(elevation)), 1e-9)
        return math.degrees(math.asin(min(max(sine, -1), 1))), elevation
    unit = direction @ manifold.axes
    if array.normal is not None:
        side = units[(units @ unit).argmax()] @ array.normal
        unit = unit + array.normal * math.sqrt(max(1 - unit @ unit, 0)) * (-1 if side < -1e-9 else 1)
    angle, elevation = map(float, angles_of(unit))
    # Near a flat array's horizon a small error makes a large elevation. Keep the array's unless the data says no.
    level = manifold.direction(angle, array.elevation)
    return angle, array.elevation if powers_of(level - direction) < (3 * deviation) ** 2 else elevation


def _grating_lobes(manifold: Manifold, direction: np.ndarray) -> list[np.ndarray]:
    """This direction, and those with the same response."""
    size, lobes = len(manifold.places), [direction]
    unit = manifold.response(direction) / math.sqrt(size)
    likeness = abs(manifold.grid.responses @ unit.conj()) ** 2 / size
    for point in manifold.grid.points[likeness > 1 - 2 * POOR_FIT]:
        if len(lobes) < size and all(powers_of(point - lobe) > (3 * manifold.step) ** 2 for lobe in lobes):
            lobes.append(nearest_null(manifold, np.ones(size), point, lambda x: x - np.outer(unit, unit.conj() @ x)))
    return [lobe for lobe in lobes if abs(np.vdot(unit, manifold.response(lobe))) > TWIN_LIKENESS * math.sqrt(size)]
