"""One beam's hold on a signal of constant modulus."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..look_sector import Sector
from .envelope import Envelope
from .window import Window

LEAST_SINR = 10**0.5  # under 5 dB, an envelope says less than the covariance does
_FLUKE = 30.0  # it must be higher where samples are few, since some sum of narrow noises is then fairly steady
_STEP = 1.5  # a plain step halves the error, and over 2 it would grow for some signals
_USUAL_STEPS = 3  # after more, it may be another signal
_MOST_STEPS = 12
_SETTLED = 0.01  # of the unwanted power: a step that moves the output less is the last
_HEARD = 3.0  # times the unwanted power, in a band that holds some of the signal
_SLEW = 0.004  # of the unwanted amplitude per window: how fast the gain may move, which costs about 0.01 dB
_AS_GOOD = 0.94  # of the SINR at the last step: weights that keep this much need no new one
_LONGEST_COAST = 8  # windows without a step
_CHECK_EVERY = 64  # windows, while nothing changes
_CHECKED_BANDS = 4
_SEARCH_COST = 24  # in windows, since a search takes as long as several
_MOST_CREDIT = 6 * _SEARCH_COST


class Lock:
    """Follows the signal from window to window, and gives back the robust weights whenever it has none.

    sinr: by the envelope, if the newest window was refined, and otherwise None
    unsteady: the windows since the output was last seen to be steady
    """

    def __init__(self, sector: Sector) -> None:
        self.change(sector)
        self.forget()

    def change(self, sector: Sector) -> None:
        self._sector, self._unchecked = sector, _CHECK_EVERY

    def forget(self) -> None:
        self._weights: np.ndarray | None = None
        self._credit, self._age, self._settled_sinr = _MOST_CREDIT, 0, np.inf
        self._refused = _SEARCH_COST  # windows since the robust weights led to a steady signal that was not wanted
        self.sinr: float | None = None
        self.unsteady = np.inf

    def refine(self, window: Window, robust: np.ndarray) -> np.ndarray:
        self._credit = min(self._credit + 1, _MOST_CREDIT)
        self._unchecked += 1 if self.sinr else _CHECK_EVERY
        self.sinr, self.unsteady, self._age, self._refused = None, self.unsteady + 1, self._age + 1, self._refused + 1
        last = self._weights
        for start in self._starts(window, robust):
            envelope = window.envelope(start)
            if start is last and envelope.sinr > _AS_GOOD * self._settled_sinr and self._may_coast:
                self.sinr, self.unsteady = envelope.sinr, 0
                return last
            weights, envelope, steps = _settle(window, start, envelope)
            if not steps or envelope.sinr < LEAST_SINR * (1 + _FLUKE * _chance(weights, envelope)):
                continue
            if start is robust:
                self.unsteady = 0
            if steps > _USUAL_STEPS or start is not last or self._unchecked >= _CHECK_EVERY:
                if not self._is_wanted(window, weights, envelope):
                    self._weights = None if start is last else self._weights
                    self._refused = 0 if start is robust else self._refused
                    continue
                self._unchecked = 0
            weights = _blend(window, weights, envelope, robust, start if start is last else None)
            if len(weights) > 1:  # a narrow jammer can upset a band's gain, which no step mends
                envelope = window.envelope(weights)
                if envelope.sinr < _AS_GOOD * window.envelope(robust).sinr:
                    self._weights = None
                    continue
            self.sinr, self._settled_sinr, self.unsteady, self._age = envelope.sinr, envelope.sinr, 0, 0
            self._weights = weights
            return weights
        return robust

    @property
    def _may_coast(self) -> bool:
        return self._age < _LONGEST_COAST and self._unchecked < _CHECK_EVERY

    def _starts(self, window: Window, robust: np.ndarray) -> Iterator[np.ndarray]:
        if self._weights is not None:
            yield self._weights
        if self._refused >= _SEARCH_COST:
            yield robust
        if self._credit >= _SEARCH_COST:
            self._credit -= _SEARCH_COST
            yield from window.search(robust[0] if len(robust) == 1 else self._sector.settings.presumed)

    def _is_wanted(self, window: Window, weights: np.ndarray, envelope: Envelope) -> bool:
        if envelope.is_bare_carrier():
            return False
        responses = window.times(weights)
        outputs = _products(weights, responses).real[:, 0]
        best = np.argsort(-outputs)[:_CHECKED_BANDS]
        best = best[outputs[best] >= outputs[best[0]] / 4]
        # |w^H a| <= |w| |a| bounds the signal's power on an element from below.
        powers = outputs[best] / (weights.shape[1] * (abs(weights[best]) ** 2).sum(axis=1))
        return self._sector.holds(responses[best], window.covariances[best] * len(weights) / envelope.count, powers)


def _blend(
    window: Window, weights: np.ndarray, envelope: Envelope, robust: np.ndarray, last: np.ndarray | None
) -> np.ndarray:
    """Give new weights the last ones' gain and phase on the signal, drawn slowly toward the robust weights'.

    R w is the signal's response, so any weights v have the gain v^H R w / w^H R w relative to w.
    """
    channels = weights.shape[1]
    responses = window.times(weights)
    powers = _products(weights, responses).real + 1e-300
    unwanted = powers.mean() / (1 + envelope.sinr)
    chance = _chance(weights, envelope)
    theirs = _products(responses, robust) / powers + 1e-30
    # No weights of unit gain are shorter than delay-and-sum's: shorter ones have cancelled the signal.
    gains = theirs * np.maximum(1, 1 / (abs(theirs) * (channels * _products(weights, weights).real) ** 0.5))
    ours, noise = gains if last is None else _products(responses, last) / powers, unwanted / powers
    pull, most = gains - ours, abs(ours) * (_SLEW * noise**0.5 + chance * noise)
    gains = ours + pull * np.minimum(1, most / (abs(pull) + 1e-300))
    # Keep as much of the robust weights as differs from these by no more than chance (James and Stein).
    apart = robust - theirs * weights
    spread = _products(apart, window.times(apart)).real + 1e-300
    kept = np.minimum(1 / abs(theirs) ** 2, chance * unwanted / spread)
    blend = gains * (weights + kept * theirs.conj() * apart)
    return np.where(powers > _HEARD * unwanted, blend, robust)


def _chance(weights: np.ndarray, envelope: Envelope) -> float:
    """The most that chance adds to the unwanted power: twice the mean, which is 2 (M - 1) / K, and a margin."""
    return (4 * weights.shape[1] + 2) * len(weights) / envelope.independent_samples()


def _settle(window: Window, weights: np.ndarray, envelope: Envelope) -> tuple[np.ndarray, Envelope, int]:
    """Step until little changes. Also gives the envelope before the last step, and the steps: 0 if it is unsteady."""
    for steps in range(1, _MOST_STEPS + 1):
        if steps > 1:
            envelope = window.envelope(weights)
        if envelope.sinr < LEAST_SINR:
            return weights, envelope, 0
        step, responses = _STEP * window.correction(envelope), window.times(weights)
        # No band's gain is to change: that would filter the signal, which a wrong hint would spoil.
        step -= weights * _products(responses, step) / (_products(responses, weights) + 1e-300)
        weights = weights + step
        moved = np.vdot(step, window.times(step)).real / len(weights) * (1 + envelope.sinr) / envelope.power
        if moved < _SETTLED + 4 * weights.size / envelope.count:
            break
    return weights, envelope, steps


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """first^H second in each band, as a column."""
    return (first.conj()[:, None] @ second[..., None])[:, 0]
