"""Whether a measured response comes from the look sector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .cone import cone_responses
from .settings import Settings

Looks = Sequence[tuple[float, float | None]] | None

_ARRAY_ERRORS = 0.02  # of a source's power: a response is never known better than this
_LEEWAY = 0.5  # of the misfit that no plane wave explains, since scattering also moves a source's peak
_LEAST_FIT = 0.75  # of the best plane wave's
_GRID_MISFIT = 0.002  # since only so many directions are tried
_SKY_POINTS = 600


class Sector:
    """`others` are the responses of directions that are known not to be wanted. They get what is nearer to them."""

    def __init__(self, settings: Settings, others: Sequence[np.ndarray]) -> None:
        self.settings, self._others = settings, others

    @cached_property
    def _inside(self) -> np.ndarray:
        cone = cone_responses(self.settings, self.settings.half_width)
        nearness = abs(np.conj([self.settings.presumed, *self._others]) @ cone)
        return cone[:, nearness[0] + 1e-9 >= nearness.max(axis=0)]

    @cached_property
    def _waves(self) -> np.ndarray:
        turns = np.arange(_SKY_POINTS)  # a sunflower spiral, which covers the sphere evenly
        sky = self.settings.array.steering(137.508 * turns, np.degrees(np.arcsin((2 * turns + 1) / _SKY_POINTS - 1)))
        near = cone_responses(self.settings, 2.5 * self.settings.half_width)
        return np.column_stack((self._inside, near, sky, *self._others))

    def holds(self, responses: np.ndarray, errors: np.ndarray, powers: np.ndarray) -> bool:
        """Whether a plane wave from inside fits about as well as any.

        One source's responses in some bands, the covariances of their errors, and its power on an element in each.
        A strong jammer leaves a trace in a measured response, so the fit discounts its direction.
        """
        roots = np.linalg.cholesky(errors / powers[:, None, None] + _ARRAY_ERRORS * np.eye(responses.shape[1]))
        whitening = np.linalg.inv(roots)
        waves, seen = whitening @ self._waves, whitening @ responses[..., None]
        fits = (
            abs((seen.conj() * waves).sum(axis=1)) ** 2 / (abs(waves) ** 2).sum(axis=1) / (abs(seen) ** 2).sum(axis=1)
        )
        fits = fits.mean(axis=0)
        inside, best = fits[: self._inside.shape[1]].max(), fits.max()
        return bool(inside + _GRID_MISFIT >= max(best - _LEEWAY * (1 - best), _LEAST_FIT * best))


def beam_sectors(settings: Settings, looks: Looks) -> list[Sector]:
    """One for each beam. Listed interferers and the other beams' looks are not wanted."""
    beams = [replace(settings, look=look, elevation=elevation) for look, elevation in looks] if looks else [settings]
    listed = [settings.array.steering(angle) for angle in settings.interferers or ()]
    return [Sector(beam, listed + [other.presumed for other in beams if other is not beam]) for beam in beams]
