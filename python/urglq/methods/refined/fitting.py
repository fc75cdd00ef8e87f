"""Fitting a plane wave to one measured response, when nobody knows how good the array is.

The measured response of a component with power p on each channel is

    b = alpha a(v) + e + n,   alpha ~ CN(0, p),   e ~ CN(0, error p I),   n ~ CN(0, the measurement's uncertainty)

The error has a prior over six decades, and every result is its posterior mean. So a good array follows the model, a
poor one follows the data, and there is no step between the two.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...thresholds import GOOD_FIT, NEGLIGIBLE, PLANE_WAVE_ODDS, SHARED_ERROR_PRIOR, SMALL_ERROR_PRIOR
from .manifold import Manifold, Sector, first_best, powers_of

ERROR_LEVELS = np.minimum(np.logspace(-6, 0, 13), 0.7)
_LOG_LEVELS = np.log(ERROR_LEVELS)
_BROAD_PRIOR = np.where(ERROR_LEVELS < GOOD_FIT**2, SMALL_ERROR_PRIOR, 1)
_BROAD_PRIOR = _BROAD_PRIOR / _BROAD_PRIOR.sum()


def error_prior(shared: float | None) -> np.ndarray:
    """Sources on one array tend to be about as far from plane waves as the strongest, whose error is `shared`."""
    if shared is None:
        return _BROAD_PRIOR
    bump = np.exp(-((_LOG_LEVELS - math.log(shared)) ** 2))
    return (1 - SHARED_ERROR_PRIOR) * _BROAD_PRIOR + SHARED_ERROR_PRIOR * bump / bump.sum()


class Measurement(NamedTuple):
    """A response as the data gives it, in the eigenbasis of its uncertainty."""

    basis: np.ndarray
    response: np.ndarray
    variances: np.ndarray  # of the first coordinates; the others have only `sampling`
    sampling: float
    power: float
    prior: np.ndarray


class Fit(NamedTuple):
    direction: np.ndarray
    wave: np.ndarray
    error: float  # with what sampling adds
    misfit: float  # without
    evidence: float  # the log of the likelihood ratio to a response with no direction, CN(0, p I)
    plane_wave: float = 1.0
    errors: np.ndarray = ERROR_LEVELS
    posterior: np.ndarray = _BROAD_PRIOR
    residuals: np.ndarray = np.empty(0)  # levels x channels


class Fitter:
    def __init__(self, measured: Measurement, manifold: Manifold, gains: np.ndarray, tolerance: float) -> None:
        self._measured, self._manifold, self._gains, self._tolerance = measured, manifold, gains, tolerance
        self._rows = measured.basis.conj().T
        self._variances = np.zeros(len(gains))
        self._variances[: len(measured.variances)] = measured.variances
        totals = self._variances + measured.power
        self._undirected = -float((abs(measured.response) ** 2 / totals + np.log(totals)).sum())

    def scan(self, error: float, sector: Sector | None, taken: Sequence[np.ndarray] = ()) -> np.ndarray:
        """The best of the sector's directions, or of all. Those that stronger components have `taken` are unlikely."""
        measured, grid = self._measured, (sector or self._manifold).grid
        rank, floor = len(measured.variances), 1 / (max(error, GOOD_FIT) * measured.power)
        precisions = 1 / (self._variances + 1 / floor)
        probes = np.vstack((self._rows[:rank], (measured.response * precisions).conj().dot(self._rows)))
        along = abs((probes * self._gains).dot(grid.responses.T)) ** 2
        norms = len(precisions) * floor + 1 / measured.power + (precisions[:rank] - floor).dot(along[:rank])
        scores = along[rank] / norms - np.log(norms)
        if len(taken):
            shared = abs(grid.responses.dot(self._manifold.grid_of(np.array(taken)).responses.conj().T)) ** 2
            scores += np.log(1 + NEGLIGIBLE - shared.max(axis=1) / len(precisions) ** 2)
        if sector:
            scores += np.log(sector.prior(grid.points))
        return grid.points[first_best(scores)]

    def fit(self, direction: np.ndarray, error: float, sector: Sector | None, steps: int) -> Fit:
        """Gauss-Newton steps in direction, each followed by a new posterior of the error."""
        manifold, response, power = self._manifold, self._measured.response, self._measured.power
        wave = self._gains * manifold.response(direction)
        for _ in range(steps):
            pull = sector.pull(direction) if sector else 0.0
            precisions, model = 1 / (self._variances + error * power), self._rows.dot(wave)
            weighted = model.conj() * precisions
            norm = weighted.dot(model).real + 1 / power
            amplitude = weighted.dot(response) / norm
            slopes = self._rows.dot(manifold.slopes(amplitude * wave))
            overlaps, rows = weighted.dot(slopes), slopes.conj().T * precisions
            curvature = (rows.dot(slopes) - overlaps.conj()[:, None] * overlaps / norm).real
            curvature.flat[:: len(curvature) + 1] += 1 + pull
            gradient = rows.dot(response - amplitude * model).real
            if sector:
                gradient += pull * (sector.centre - direction)
            direction = manifold.stepped(direction, curvature, gradient)
            if sector:
                direction = sector.nearest(direction, self._tolerance)
            wave = self._gains * manifold.response(direction)
            sharpness = powers_of(slopes.T) / (
                manifold.dimensions * (1 + (sector.pull(sector.centre) if sector else 0))
            )
            fit = self._weigh(direction, wave, ERROR_LEVELS, self._measured.prior, sharpness)
            error = fit.error
        if sector:
            return fit._replace(evidence=fit.evidence + math.log(sector.prior(direction)))
        evidence = fit.evidence + PLANE_WAVE_ODDS
        return fit._replace(evidence=evidence, plane_wave=1 / (1 + math.exp(min(-evidence, 50))))

    def fit_known(self, direction: np.ndarray, wave: np.ndarray, error: float) -> Fit:
        """For a response that is known to within `error`, whatever its direction."""
        return self._weigh(direction, wave, np.array([error]), np.ones(1), np.zeros(len(wave)))

    def residual(self, fit: Fit) -> np.ndarray:
        """The measured response less the estimate is the variances times this."""
        undirected = self._measured.response / (self._variances + self._measured.power)
        return fit.plane_wave * fit.posterior.dot(fit.residuals) + (1 - fit.plane_wave) * undirected

    def information(self, fit: Fit, others: np.ndarray) -> np.ndarray:
        """What the fit tells of the response's part along each of `others`: a variance s falls to s - s^2 times it."""
        power, model = self._measured.power, self._rows.dot(fit.wave)
        precisions = 1 / (self._variances + (fit.errors * power + self._measured.sampling)[:, None])
        norms = precisions.dot(abs(model) ** 2) + 1 / power
        scatter = abs((fit.residuals - self.residual(fit)).dot(others.conj())) ** 2
        amplitudes = abs((precisions * model).dot(others.conj())) ** 2 / norms[:, None]
        return fit.posterior.dot(precisions.dot(abs(others) ** 2) - amplitudes - scatter)

    def _weigh(
        self, direction: np.ndarray, wave: np.ndarray, errors: np.ndarray, prior: np.ndarray, sharpness: np.ndarray
    ) -> Fit:
        """The likelihood of each error, with the amplitude integrated out, and the direction by Laplace's method."""
        response, power, model = self._measured.response, self._measured.power, self._rows.dot(wave)
        totals = errors * power + self._measured.sampling
        precisions = 1 / (self._variances + totals[:, None])
        norms = precisions.dot(abs(model) ** 2) + 1 / power
        amplitudes = precisions.dot(model.conj() * response) / norms
        left, shares = response - amplitudes[:, None] * model, abs(amplitudes) ** 2 / power
        volumes = power * norms * (1 + precisions.dot(sharpness)) ** (self._manifold.freedom / 2)
        logs = np.log(prior / volumes) + (np.log(precisions) - precisions * abs(left) ** 2).sum(axis=1) - shares
        top = logs.max()
        posterior = np.exp(logs - top)
        total = posterior.sum()
        posterior /= total
        # A Gaussian amplitude is often small, but a wave that holds under half of a response does not explain it.
        share = min(1, 2 * posterior.dot(shares))
        evidence = top + math.log(total) - self._undirected + 2 * math.log(share + 1e-9)
        error, misfit = math.exp(posterior.dot(np.log(totals / power))), math.exp(posterior.dot(np.log(errors)))
        return Fit(direction, wave, error, misfit, evidence, 1.0, errors, posterior, precisions * left)
