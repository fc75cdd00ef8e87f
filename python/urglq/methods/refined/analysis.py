"""A covariance taken apart, with no look direction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...thresholds import FAULT_EVIDENCE, GOOD_FIT, IMAGE_MISFIT, NEGLIGIBLE, NEWTON_STEPS, POOR_FIT, ROUNDING, SWEEPS
from ..subspace import Subspace, signal_subspace
from .findings import Component, Kind, Role
from .fitting import Fit, Fitter, Measurement, error_prior
from .gains import self_calibrate, subspace_fits, suspect_fault
from .manifold import Manifold, powers_of
from .separation import Separation


class Known(NamedTuple):
    """A component whose response needs no separating."""

    kind: Kind
    response: np.ndarray
    fitter: Fitter
    fit: Fit


class Analysis(NamedTuple):
    covariance: np.ndarray  # kept positive
    separation: Separation
    known: list[Known]
    fault: int  # the place of a channel whose gain is far out, or -1


def analyse(
    covariance: np.ndarray, offset: np.ndarray | None, manifold: Manifold, samples: float, signal_samples: float
) -> Analysis:
    """The covariance is normalised and has no mean in it. `offset` is the mean, if that is more than chance."""
    subspace = signal_subspace(covariance, samples, signal_samples)
    if (image := _find_image(subspace)) is not None:
        subspace = signal_subspace(covariance - np.outer(image, image.conj()), samples, signal_samples)
    separation, fault = Separation(subspace, manifold, np.ones(len(covariance), complex)), -1
    if separation.rank:
        separation = separation.settle()
        if suspect := suspect_fault(separation):
            mended = Separation(subspace, manifold, suspect[1]).settle()
            # A gain of zero was not fitted, so it cannot flatter.
            if mended.cost() < separation.cost() - FAULT_EVIDENCE or not suspect[1].all():
                separation, fault = mended, suspect[0]
        _excuse_echoes(separation)
        self_calibrate(separation)
    responses = {Kind.OFFSET: offset, Kind.IMAGE: image}
    known = [_fit_known(kind, response, separation) for kind, response in responses.items() if response is not None]
    return Analysis(covariance + ROUNDING * len(covariance) * np.eye(len(covariance)), separation, known, fault)


def components(analysis: Analysis, separation: Separation | None = None) -> list[Component]:
    """All as nulled. `separation` stands in for the analysis's own."""
    separation = separation or analysis.separation
    parts = [(Kind.SOURCE, *each) for each in zip(separation.shrunk().T, separation.fits, strict=True)]
    parts += [(each.kind, each.response, each.fit) for each in analysis.known]
    return [Component(kind, Role.NULLED, b, fit.direction, fit.misfit, fit.plane_wave) for kind, b, fit in parts]


def _find_image(subspace: Subspace) -> np.ndarray | None:
    """Like mixers give the strongest source an image with the conjugate response, which can fall in the sector."""
    rank = min(subspace.rank, subspace.channels - 1)
    if rank < 3:
        return None
    inside = subspace.vectors[:, :rank]
    along = (inside[:, 0] @ inside).conj()
    power = 1 / (abs(along) ** 2 / subspace.powers[:rank]).sum()  # Capon's
    is_image = 1 - powers_of(along) < IMAGE_MISFIT and power < NEGLIGIBLE * subspace.powers[0]
    return np.sqrt(power) * inside @ along if is_image else None


def _excuse_echoes(separation: Separation) -> None:
    """A plane wave that lies in the subspace, but is not its component's response, is correlated with another."""
    is_poor = np.array([fit.misfit > POOR_FIT for fit in separation.fits[: separation.fitted]])
    if separation.subspace.spare < 2 or len(is_poor) < 2 or not is_poor.any():
        return
    fits = subspace_fits(separation)
    waves = np.flatnonzero(fits.errors < GOOD_FIT)
    echoes = waves[is_poor[waves]]
    for k in echoes.tolist():
        separation.excused[k, waves] = separation.excused[waves, k] = 1
        separation.aim(k, fits.directions[k])
        separation.fits[k] = separation.fits[k]._replace(error=GOOD_FIT)
    for _ in range(SWEEPS if len(echoes) else 0):
        separation.sweep()


def _fit_known(kind: Kind, response: np.ndarray, separation: Separation) -> Known:
    subspace = separation.subspace
    measured = Measurement(
        subspace.vectors,
        response @ subspace.vectors.conj(),
        subspace.powers / subspace.signal_samples,
        subspace.noise / subspace.samples,
        float(powers_of(response)) / len(response),
        error_prior(None),
    )
    fitter = Fitter(measured, separation.manifold, separation.gains, separation.tolerance)
    return Known(kind, response, fitter, fitter.fit(fitter.scan(GOOD_FIT, None), GOOD_FIT, None, NEWTON_STEPS))
