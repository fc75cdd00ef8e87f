"""Taking the signal subspace apart into uncorrelated components.

    R - noise I = (B S)(B S)^H,  with responses B as columns and unit signals S as rows

Mixing two components by B <- B (I + E) changes their correlation c to c - E_ik - conj(E_ki). The data says that it is
zero, to within 1 / K. Each response's plane wave says where it would like to be, to within its error. A Wiener estimate
shares out the disagreement, for one component at a time.
"""

from __future__ import annotations

import cmath
import copy
import itertools
from typing import NamedTuple

import numpy as np

from ...thresholds import CLEAR_EVIDENCE, GOOD_FIT, MOST_FITTED, NEWTON_STEPS, POWER_STEP, SWEEPS
from ..subspace import Subspace
from .fitting import Fit, Fitter, Measurement, error_prior
from .manifold import Manifold, Sector, first_best, powers_of


class Coupling(NamedTuple):
    """What the other components say of component k. Each array has a value for each of them, i."""

    fitter: Fitter
    others: np.ndarray  # all the responses, in the basis of the fitter's measurement
    wishes: np.ndarray  # the E_ki that i's plane wave asks for
    stiffness: np.ndarray  # and its precision
    mixing: np.ndarray  # the E_ik that follows: c - conj(wish)
    slack: np.ndarray  # and its variance: 1 / stiffness + chance


class Separation:
    def __init__(self, subspace: Subspace, manifold: Manifold, gains: np.ndarray) -> None:
        self.subspace, self.manifold, self.gains = subspace, manifold, gains
        self.rank, self.fitted = subspace.rank, min(subspace.rank, MOST_FITTED)
        self.tolerance = 0.0  # how far measured gains may have turned all the directions
        vectors = subspace.vectors[:, : self.rank]
        self.responses, self.signals = vectors * np.sqrt(subspace.powers), np.eye(self.rank, dtype=complex)
        self.excused = np.zeros((self.rank, self.rank))  # 1 for a pair that may truly be correlated
        self.fits = [self._first_fit(k) for k in range(self.rank)]

    def copy(self) -> Separation:
        result = copy.copy(self)
        result.fits = list(self.fits)
        return result

    def aim(self, k: int, direction: np.ndarray) -> None:
        self.fits[k] = self.fits[k]._replace(direction=direction, wave=self.gains * self.manifold.response(direction))

    @property
    def powers(self) -> np.ndarray:
        return powers_of(self.responses)

    @property
    def noise_shares(self) -> np.ndarray:
        """In each signal, whose own power is 1."""
        return (abs(self.signals) ** 2).dot(self.subspace.noise / self.subspace.powers)

    @property
    def sampling(self) -> np.ndarray:
        """The variance that noise leaves on each channel of each response."""
        return self.subspace.noise * (1 + self.noise_shares) / self.subspace.samples

    def coupling(self, k: int) -> Coupling:
        subspace, responses, size = self.subspace, self.responses, self.subspace.channels
        powers, noisy, response = self.powers, 1 + self.noise_shares, responses[:, k]
        waves = np.array([fit.wave for fit in self.fits]).conj()
        errors, plane_wave = np.array([(fit.error, fit.plane_wave) for fit in self.fits]).T
        # Component i's prior has the inverse covariance (precision I - excess a a^H).
        directed = plane_wave / errors * size / powers
        precision, excess = directed + (1 - plane_wave) * size / powers, directed / (size + errors)
        along = waves.dot(response)
        stiffness = precision * powers[k] - excess * abs(along) ** 2 + 1  # the 1 keeps a step under a radian
        wishes = excess * along.conj() * (waves * responses.T).sum(axis=1) - precision * response.conj().dot(responses)
        wishes /= stiffness
        mixing = self.signals.dot(self.signals[k].conj()) - wishes.conj()
        slack = 1 / stiffness + noisy * noisy[k] / subspace.signal_samples + self.excused[k]
        wishes[k] = mixing[k] = slack[k] = 0

        inside = subspace.vectors[:, : self.rank]
        coordinates = inside.conj().T.dot(responses)
        variances, turn = np.linalg.eigh((coordinates * slack).dot(coordinates.conj().T))
        basis, others = subspace.vectors.copy(), np.zeros(responses.shape, complex)
        basis[:, : self.rank], others[: self.rank] = inside.dot(turn), turn.conj().T.dot(coordinates)
        top = int(powers.argmax())
        measured = Measurement(
            basis,
            others[:, k] + others.dot(mixing),
            np.maximum(variances, 0),
            subspace.noise * noisy[k] / subspace.samples,
            powers[k] / size,
            error_prior(None if top == k else self.fits[top].misfit),
        )
        return Coupling(
            Fitter(measured, self.manifold, self.gains, self.tolerance), others, wishes, stiffness, mixing, slack
        )

    def adopt(self, k: int, coupling: Coupling, fit: Fit) -> None:
        """Move component k as its fit asks, and the others with it."""
        pulls = coupling.fitter.residual(fit).dot(coupling.others.conj())
        gained, given = coupling.mixing - pulls * coupling.slack, coupling.wishes + pulls.conj() / coupling.stiffness
        given[k] = 0
        scale = max(1, float(powers_of(gained)), float(powers_of(given))) ** -0.5
        mixing = np.eye(self.rank, dtype=complex)
        mixing[:, k] += scale * gained
        mixing[k] += scale * given
        signals = np.linalg.solve(mixing, self.signals)
        norms = np.sqrt(powers_of(signals.T))
        self.signals, self.responses, self.fits[k] = signals / norms[:, None], self.responses.dot(mixing) * norms, fit

    def visit(self, k: int, sector: Sector | None = None, scans: bool = False) -> Coupling:
        coupling, last = self.coupling(k), self.fits[k]
        start = last.direction
        if scans:
            stronger = np.flatnonzero(self.powers[: self.fitted] > self.powers[k])
            start = coupling.fitter.scan(last.error, sector, [self.fits[i].direction for i in stronger])
        self.adopt(k, coupling, coupling.fitter.fit(start, last.error, sector, NEWTON_STEPS - 1))
        return coupling

    def sweep(self, scans: bool = False, without: int = -1) -> None:
        for k in np.argsort(-self.powers[: self.fitted], kind="stable").tolist():
            if k != without:
                self.visit(k, None, scans)

    def settle(self) -> Separation:
        """Two components of like power can settle as mixtures, so a pair that fits badly is started twice more."""
        self._descend()
        powers, order = self.powers, np.argsort(-self.powers[: self.fitted], kind="stable").tolist()
        for i, k in itertools.pairwise(order):
            if max(self.fits[i].misfit, self.fits[k].misfit) > GOOD_FIT and powers[i] < POWER_STEP * powers[k]:
                best = min((self._mixed(i, k, turn)._descend() for turn in (1, 1j)), key=Separation.cost)
                return best if best.cost() < self.cost() - CLEAR_EVIDENCE else self
        return self

    def cost(self) -> float:
        """Minus the log of the responses' prior density, for comparing two separations of one subspace."""
        evidence = np.logaddexp(0, [fit.evidence for fit in self.fits])
        return float((self.subspace.channels * np.log(self.powers) - evidence).sum())

    def shrunk(self) -> np.ndarray:
        """Each response, drawn toward its plane wave outside the subspace by as much as sampling explains."""
        waves = np.array([fit.wave for fit in self.fits]).reshape(-1, self.subspace.channels).T
        outside = self.subspace.part_outside(waves * (waves.conj() * self.responses).mean(axis=0))
        chance = self.sampling * self.subspace.spare
        return self.responses + outside * np.minimum(1, chance / (powers_of(outside) + 1e-300))

    def _first_fit(self, k: int) -> Fit:
        grid, response = self.manifold.grid, self.responses[:, k]
        along = abs(grid.responses.dot(response.conj() * self.gains)) ** 2 / powers_of(response)
        best = first_best(along)
        error = max(1 - along[best] / len(response), GOOD_FIT)
        return Fit(grid.points[best], self.gains * grid.responses[best], error, error, 0.0, float(k < self.fitted))

    def _descend(self) -> Separation:
        for sweep in range(SWEEPS):
            self.sweep(scans=2 * sweep < SWEEPS)
        return self

    def _mixed(self, i: int, k: int, turn: complex) -> Separation:
        """With the pair's sum and difference. Any mixture is within 28 degrees of turn 1, turn j or the pair itself."""
        overlaps = self.responses[:, i] * self.responses[:, k].conj()
        turn *= cmath.rect(1, cmath.phase(overlaps[first_best(abs(overlaps))]))  # eigenvectors come in any phase
        mixing, result = np.eye(self.rank, dtype=complex), self.copy()
        mixing[np.ix_((i, k), (i, k))] = np.array([[1, 1], [turn, -turn]]) / 2**0.5
        result.responses, result.signals = self.responses.dot(mixing), mixing.conj().T.dot(self.signals)
        result.fits[i], result.fits[k] = result._first_fit(i), result._first_fit(k)
        return result
