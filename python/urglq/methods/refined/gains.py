"""Self-calibration: one complex gain for each channel, which all the sources share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.channels import dead_channels
from ...thresholds import GOOD_FIT, NEGLIGIBLE, NEWTON_STEPS, POOR_FIT, ROUNDING, SWEEPS
from .manifold import Manifold, first_best, powers_of, with_unit_power
from .separation import Separation


def nearest_null(
    manifold: Manifold, gains: np.ndarray, direction: np.ndarray, outside: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The direction near this one whose plane wave leaves least in `outside`, a projection."""
    for _ in range(NEWTON_STEPS):
        wave = gains * manifold.response(direction)
        slopes = outside(manifold.slopes(wave))
        curvature = slopes.conj().T.dot(slopes).real + 1e-3 * len(wave) * np.eye(manifold.dimensions)
        direction = manifold.stepped(direction, curvature, -wave.conj().dot(slopes).real)
    return direction


class SubspaceFits(NamedTuple):
    """MUSIC's view of each component, which no correlation between sources disturbs."""

    directions: np.ndarray  # components x axes
    waves: np.ndarray  # components x channels
    errors: np.ndarray


def subspace_fits(separation: Separation) -> SubspaceFits:
    subspace, manifold, gains = separation.subspace, separation.manifold, separation.gains
    starts = [fit.direction for fit in separation.fits[: separation.fitted]]
    directions = np.array([nearest_null(manifold, gains, start, subspace.part_outside) for start in starts])
    waves = gains * manifold.grid_of(directions).responses
    errors = powers_of(subspace.part_outside(waves.T)) / (subspace.spare - manifold.freedom / 2)
    # A component with no direction of its own may have strayed to another's.
    for k, likest in enumerate((abs(waves.conj() @ separation.responses) ** 2 / separation.powers).argmax(axis=1)):
        if likest != k and abs(np.vdot(waves[k], separation.fits[likest].wave)) ** 2 > len(gains) ** 2 / 2:
            errors[k] = 1
    return SubspaceFits(directions, waves, errors)


def suspect_fault(separation: Separation) -> tuple[int, np.ndarray] | None:
    """A channel that hears no source, or without which the strongest is a far better plane wave; and the gains."""
    manifold, size = separation.manifold, separation.subspace.channels
    gains, heard = np.ones(size, complex), powers_of(separation.responses.T)
    if size >= 3 and heard.mean() > separation.subspace.noise and dead_channels(heard).any():
        gains[heard.argmin()] = 0
        return int(heard.argmin()), with_unit_power(gains)
    top = int(separation.powers.argmax())
    response = with_unit_power(separation.responses[:, top])
    before = size - abs(np.vdot(separation.fits[top].wave, response)) ** 2 / size
    if size < 4 or before < GOOD_FIT * size:
        return None
    terms = manifold.grid.responses.T * response.conj()[:, None]
    explained = abs(response[:, None]) ** 2 + abs(terms.sum(axis=0) - terms) ** 2 / (size - 1)
    channel, best = divmod(first_best(explained.ravel()), terms.shape[1])
    mask = np.arange(size) != channel
    rest = response * mask / np.linalg.norm(response[mask])
    direction = nearest_null(manifold, mask, manifold.grid.points[best], lambda x: x - np.outer(rest, rest.conj() @ x))
    wave = manifold.response(direction)
    wave *= np.vdot(wave[mask], response[mask]) / (size - 1)
    gains[channel] = response[channel] / wave[channel]
    is_fault = 2 * powers_of((response - wave)[mask]) < before and abs(gains[channel] - 1) ** 2 > POOR_FIT
    return (channel, with_unit_power(gains)) if is_fault else None


def self_calibrate(separation: Separation) -> None:
    """Where there are equations to spare: two sources on 6 elements, or one more on fewer; never on 4."""
    start, variance = separation.gains, 0.0
    for _ in range(NEWTON_STEPS if separation.subspace.spare >= 2 else 0):
        fits = subspace_fits(separation)
        variance = variance or fits.errors.min() + ROUNDING
        if not _improve_gains(separation, fits, start, variance):
            break
    if separation.gains is not start:
        # A slope of phase across the array is the same as a turn of every direction. Allow three deviations of it.
        separation.tolerance = 3 * math.sqrt(variance / (2 * separation.manifold.aperture))
        for _ in range(SWEEPS - 1):
            separation.sweep()


def _improve_gains(separation: Separation, fits: SubspaceFits, start: np.ndarray, variance: float) -> bool:
    """A Gauss-Newton step on sum_k trust_k |P (g * a(v_k))|^2 + |g - start|^2 / variance, P the noise projection."""
    subspace, manifold, size = separation.subspace, separation.manifold, separation.subspace.channels
    used, axes = np.flatnonzero(fits.errors < POOR_FIT), manifold.dimensions
    spare = len(used) * (subspace.spare - manifold.freedom / 2) - (size - 1 - manifold.freedom / 2)
    errors, chance = fits.errors[used], (separation.sampling / separation.powers * size)[used]
    if spare < 2 or (errors / chance).mean() < 2:
        return False
    projection, waves = subspace.part_outside(np.eye(size)), fits.waves[used].T
    trusts = 1 / (chance + NEGLIGIBLE * errors)
    normal = projection * ((waves.conj() * trusts) @ waves.T)
    slopes = projection @ np.hstack([manifold.slopes(wave) for wave in waves.T])
    owners = np.repeat(np.arange(len(used)), axes)
    coupling = (waves.conj() * trusts)[:, owners] * slopes
    pull = normal.sum(axis=1) + (separation.gains - start) / variance
    # The gains are eliminated first, which leaves a small real system for the directions.
    changes = np.linalg.solve(normal + np.eye(size) / variance, np.column_stack((pull, coupling)))
    reduced = coupling.conj().T @ changes
    curvature = (slopes.conj().T @ slopes * (owners == owners[:, None]) * trusts[owners] - reduced[:, 1:]).real
    curvature += np.eye(len(owners)) / manifold.step**2
    moves = np.linalg.solve(curvature, (reduced[:, 0] - coupling.sum(axis=0).conj()).real)
    gains = with_unit_power(separation.gains * (1 - changes[:, 0] - changes[:, 1:] @ moves))
    directions = fits.directions.copy()
    directions[used] = [manifold.limited(each) for each in directions[used] + moves.reshape(-1, axes)]
    after = powers_of(projection @ (gains * manifold.grid_of(directions[used]).responses).T) * len(used) / spare
    # Gains that vary far more than the best source's error are absorbing something else, such as an echo.
    if not (2 * after @ trusts < errors @ trusts and powers_of(gains - start) < 4 * size * variance):
        return False
    separation.gains = gains
    for k, direction in enumerate(directions):
        separation.aim(k, direction)
    return True
