"""From an analysis and a look to weights.

Each component that may lie in the sector is a hypothesis, and so is "none". Under each, R_in is the rest and

    w = R_in^-1 b / (b^H R_in^-1 b)

The likeliest is blended with its close rivals, and drawn toward delay-and-sum as far as its nulls are uncertain.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...thresholds import (
    ABSENT_ODDS,
    CLEAR_EVIDENCE,
    GOOD_FIT,
    HEDGE,
    NEGLIGIBLE,
    NEWTON_STEPS,
    POOR_FIT,
    POWER_ODDS,
    SIGNIFICANCE,
    SWEEPS,
    UNDIRECTED_ODDS,
)
from .analysis import Analysis, components
from .findings import Beam, Component, Role
from .fitting import Fit, Fitter
from .manifold import Sector, powers_of, with_unit_power
from .separation import Coupling, Separation


class Expected(NamedTuple):
    """A wanted response that is known from elsewhere, with unit power on each channel."""

    response: np.ndarray
    error: float


class Aim(NamedTuple):
    sector: Sector
    listed: list[np.ndarray]  # the directions of interferers
    expected: list[Expected]


class Steered(NamedTuple):
    weights: np.ndarray
    beam: Beam
    measured: Expected | None  # the wanted response by this covariance alone
    is_expected: bool  # whether an expected response explained it better


class _Verdict(NamedTuple):
    inside: Fit  # the best in the sector
    free: Fit  # and anywhere
    undirected: float  # the evidence that the component has no direction
    rival: float  # and that it is anything but wanted
    is_listed: bool


@dataclass
class _Hypothesis:
    wanted: int  # -1 for none. Known components count after the others.
    score: float
    fit: Fit | None
    separation: Separation
    leaks: np.ndarray  # the variance of each other signal's part in the output
    error: float = 0.0  # of the wanted response
    is_expected: bool = False


def steer(analysis: Analysis, aim: Aim) -> Steered:
    return _Steering(analysis, aim).result()


def _in_phase(response: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """With a plane wave's gain, and its phase at the array's centre, so that the output does not wander."""
    return with_unit_power(response) * cmath.rect(1, cmath.phase(np.vdot(response, reference)))


class _Steering:
    def __init__(self, analysis: Analysis, aim: Aim) -> None:
        self._analysis, self._aim = analysis, aim
        self._base = base = analysis.separation
        self._size, self._noise = base.subspace.channels, base.subspace.noise
        self._look = base.gains * base.manifold.response(aim.sector.centre)
        if aim.expected:
            self._look = _in_phase(aim.expected[0].response, self._look)
        self._spared = np.zeros(base.rank, bool)
        self._hypotheses = [_Hypothesis(-1, ABSENT_ODDS, None, base, np.zeros(base.rank))]
        self._consider_separated()
        self._consider_known()

    def result(self) -> Steered:
        best, covariance = self._likeliest(), self._analysis.covariance
        first, leakage, sinr = self._weights(best)
        output = covariance.dot(first)
        power, total, odds, agreeing = np.vdot(first, output).real, np.zeros(self._size, complex), 0.0, 0.0
        for each in self._hypotheses:
            ratio = math.exp(each.score - best.score)
            odds += ratio
            if ratio >= NEGLIGIBLE:
                other = first if each is best else self._weights(each)[0]
                own, common = np.vdot(other, covariance.dot(other)).real, np.vdot(other, output)
                # The cleaner the likeliest beam, the more a rival's share would cost it.
                amplitude = 1 if each is best else ratio / (1 + sinr) ** (1 / 3)
                total += other * cmath.rect(amplitude / math.sqrt(own), cmath.phase(common))
                agreeing += ratio * abs(common) ** 2 / (own * power)
        weights = total * math.sqrt(power / np.vdot(total, covariance.dot(total)).real)
        fresh = next((each for each in self._hypotheses if each.wanted == best.wanted and not each.is_expected), None)
        measured = None
        if fresh and 0 <= fresh.wanted < self._base.rank:
            measured = Expected(with_unit_power(fresh.separation.shrunk()[:, fresh.wanted]), fresh.error)
        return Steered(weights, Beam(self._components(best), agreeing / odds, leakage), measured, best.is_expected)

    def _likeliest(self) -> _Hypothesis:
        return max(self._hypotheses, key=lambda each: each.score)

    def _judge(self, fitter: Fitter, anywhere: Fit, undirected: float) -> _Verdict:
        sector, error = self._aim.sector, max(anywhere.error, GOOD_FIT)
        inside = fitter.fit(fitter.scan(error, sector), error, sector, NEWTON_STEPS)
        near = fitter.fit(inside.direction, inside.error, None, NEWTON_STEPS - 1)
        free = anywhere if anywhere.evidence > near.evidence + 1 else near  # of grating lobes, the sector's
        distance, rival = powers_of(free.direction - sector.centre), undirected
        is_listed = free.error < POOR_FIT and any(powers_of(free.direction - v) < distance for v in self._aim.listed)
        if sector.nearest(free.direction, self._base.tolerance) is not free.direction:
            # A plane wave from outside is never wanted, however strong it is.
            is_wave = free.error < 2 * POOR_FIT and (undirected < 0 or free.evidence > CLEAR_EVIDENCE)
            rival = math.inf if is_wave and free.evidence > inside.evidence else np.logaddexp(undirected, free.evidence)
        return _Verdict(inside, free, undirected, math.inf if is_listed else rival, is_listed)

    def _consider_separated(self) -> None:
        base, powers, candidates = self._base, self._base.powers, []
        for k in range(base.fitted):
            # What has no direction is left by a stronger source, and usually lies well under it.
            undirected = UNDIRECTED_ODDS * max(1 - math.log(powers.max() / powers[k]) / 3, 0)
            verdict = self._judge((coupling := base.coupling(k)).fitter, base.fits[k], undirected)
            inside, is_within = verdict.inside, self._aim.sector.holds(verdict.inside.direction, strictly=True)
            is_clear = inside.evidence > max(verdict.rival + CLEAR_EVIDENCE, 3 * CLEAR_EVIDENCE)
            is_own = abs(np.vdot(inside.wave, base.fits[k].wave)) > (1 - POOR_FIT) * self._size
            self._spared[k] = is_clear and is_own and is_within and inside.misfit < GOOD_FIT
            candidates.append((k, coupling, verdict, is_within))
        for k, coupling, verdict, is_within in candidates:
            if is_within or not self._spared.any():  # the slack is for a sector that would else be empty
                self._consider(k, coupling, verdict)

    def _consider(self, k: int, coupling: Coupling, verdict: _Verdict) -> None:
        inside, free, undirected, rival, is_listed = verdict
        tried = (
            coupling.fitter.fit_known(inside.direction, _in_phase(response, inside.wave), error)
            for response, error in self._aim.expected
        )
        known = next((fit for fit in tried if fit.evidence > max(inside.evidence, CLEAR_EVIDENCE)), None)
        evidence = (known or inside).evidence
        if known and not is_listed and evidence > free.evidence:
            rival = undirected
        # Beyond clear evidence a better fit says nothing more, and the stronger component should win.
        score = min(evidence - rival, 2 * CLEAR_EVIDENCE - undirected)
        if score + self._power_odds(self._base.powers[k]) < ABSENT_ODDS + 2 * UNDIRECTED_ODDS:
            return
        self._add(k, coupling, inside, score - (evidence - inside.evidence), False)
        if known:
            self._add(k, coupling, known._replace(misfit=inside.misfit), score, True)

    def _add(self, k: int, last: Coupling, fit: Fit, score: float, is_expected: bool) -> None:
        separation = self._base.copy()
        separation.adopt(k, last, fit)
        for _ in range(0 if is_expected else SWEEPS // 2):  # a long step has left the linear range
            separation.sweep(without=k)
            last = separation.visit(k, self._aim.sector)
        settled, powers = separation.fits[k], separation.powers
        score += min(settled.evidence, 2 * CLEAR_EVIDENCE) - min(fit.evidence, 2 * CLEAR_EVIDENCE)
        information = last.fitter.information(settled, last.others)
        leaks = np.maximum(1 / last.stiffness - information / last.stiffness**2, 0)
        leaks[k] = 0
        parts = np.maximum(last.slack - information * last.slack**2, 0)
        error = self._size * (parts.dot(powers) + separation.sampling[k]) / powers[k]
        score += self._power_odds(powers[k])
        self._hypotheses.append(_Hypothesis(k, score, settled, separation, leaks, error, is_expected))

    def _power_odds(self, power: float) -> float:
        return POWER_ODDS * math.log1p(power / (self._size * self._noise))

    def _consider_known(self) -> None:
        """A carrier at 0 Hz looks like a DC offset. It is wanted if it fits the sector, and nothing else does."""
        best, base = self._likeliest(), self._base
        if best.fit and best.fit.evidence > CLEAR_EVIDENCE:
            return
        for place, known in enumerate(self._analysis.known):
            fit, _, _, rival, _ = self._judge(known.fitter, known.fit, 0)
            if fit.evidence > max(rival, CLEAR_EVIDENCE):
                self._hypotheses = [_Hypothesis(base.rank + place, 0, fit, base, np.zeros(base.rank))]
                return

    def _passed(self, hypothesis: _Hypothesis) -> np.ndarray:
        return (np.arange(self._base.rank) == hypothesis.wanted) | (self._spared & (hypothesis.wanted >= 0))

    def _weights(self, hypothesis: _Hypothesis) -> tuple[np.ndarray, float, float]:
        """With the leakage, and the SINR to expect."""
        separation, wanted, rank, look = hypothesis.separation, hypothesis.wanted, self._base.rank, self._look
        responses, passed = separation.shrunk(), self._passed(hypothesis)
        interference = responses[:, ~passed].dot(separation.signals[~passed])
        unwanted = interference.dot(interference.conj().T) + self._noise * np.eye(self._size)
        known, leakage = [each.response for each in self._analysis.known], float(hypothesis.leaks[~passed].sum())
        response = steering = look
        if hypothesis.fit:
            response = responses[:, wanted] if wanted < rank else known[wanted - rank]
            steering = _in_phase(response, hypothesis.fit.wave)
        if passed.sum() > 1:  # favour none of them
            steering = _in_phase(
                responses[:, passed] @ np.linalg.lstsq(responses[:, passed], look, rcond=None)[0], look
            )
        for place, each in enumerate(known, rank):
            if place != wanted and (wanted < 0 or not self._is_carrier(each, response, unwanted, leakage)):
                unwanted = unwanted + np.outer(each, each.conj())
        optimal = np.linalg.solve(unwanted, steering)
        optimal /= np.vdot(steering, optimal)
        if not leakage > 0:
            return optimal, 0.0, 0.0
        power, change = powers_of(response) / self._size, look / np.vdot(steering, look) - optimal
        cost, rest = (np.vdot(each, unwanted.dot(each)).real / power for each in (change, optimal))
        return optimal + change / (1 + (cost / (HEDGE * leakage)) ** 1.5), leakage, 1 / (rest + leakage)

    def _is_carrier(self, known: np.ndarray, response: np.ndarray, unwanted: np.ndarray, leakage: float) -> bool:
        """Whether all that sets `known` apart from the wanted response is chance."""
        both = np.column_stack((response, known))
        gram = both.conj().T @ np.linalg.solve(unwanted, both)
        level = abs(gram[0, 1] / gram[0, 0]) ** 2
        chance = (1 + level) / self._base.subspace.samples + level * leakage / self._size
        return bool((gram[1, 1] - level * gram[0, 0]).real < (2 * self._size + SIGNIFICANCE) * chance)

    def _components(self, hypothesis: _Hypothesis) -> list[Component]:
        parts = components(self._analysis, hypothesis.separation)
        for k in np.flatnonzero(self._passed(hypothesis)):
            parts[k] = parts[k]._replace(role=Role.SPARED)
        if fit := hypothesis.fit:
            found = {"direction": fit.direction, "error": fit.misfit, "plane_wave": fit.plane_wave}
            parts[hypothesis.wanted] = parts[hypothesis.wanted]._replace(role=Role.WANTED, **found)  # type: ignore[arg-type]
        return parts
