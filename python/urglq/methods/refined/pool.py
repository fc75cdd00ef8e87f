"""Pooling the windows in which the scene stands still.

Chance averages out over many windows, while the array's errors stay. Each new window is whitened by the pool as it was
last analysed, D = W^H R W, which leaves the identity and a scatter of 1 / K. Power that has left the pool's signal
subspace means that a null is stale, and the pool is cut back before the window's weights are made. The scatter itself
tells how many independent samples a window holds.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.covariance import floored_eigen
from ...thresholds import LONG_MEMORY, NEGLIGIBLE, POOR_FIT, POWER_STEP, ROUNDING, SHORT_MEMORY, SIGNIFICANCE
from .analysis import Analysis
from .manifold import powers_of


def is_offset(covariance: np.ndarray, mean: np.ndarray, samples: float) -> bool:
    """Whether a mean is more than chance, which gives K m^H R^-1 m about M."""
    size = len(mean)
    floored = covariance + ROUNDING * covariance.trace().real / size * np.eye(size)
    return bool(samples * np.vdot(mean, np.linalg.solve(floored, mean)).real > 2 * size + SIGNIFICANCE)


class _Watch:
    """What the next windows are compared with."""

    def __init__(self, pool: Pool, analysis: Analysis, level: float, is_wanted: np.ndarray, look: np.ndarray) -> None:
        separation, size = analysis.separation, analysis.separation.subspace.channels
        subspace, channels = separation.subspace, separation.manifold.channels
        values, vectors = floored_eigen(pool.covariance[np.ix_(channels, channels)] / level)
        self.whitening = np.zeros((size, len(look)), complex)
        self.whitening[:, channels] = (vectors / np.sqrt(values * level)).conj().T[::-1]
        self.unmixing = np.zeros((subspace.rank, len(look)), complex)
        inside = subspace.vectors[:, : subspace.rank] / np.sqrt(subspace.powers * level)
        self.unmixing[:, channels] = separation.signals @ inside.conj().T
        self.signals, self.noise_shares = self.signal_covariance(pool.covariance, pool.mean), separation.noise_shares
        self.first_noise = min(subspace.rank + len(analysis.known), size - 1)
        self.count, self.is_wanted = pool.count, is_wanted
        outside = self.whitening[self.first_noise :] @ look
        is_awaited = len(outside) >= 2 and not is_wanted.any()
        self.look = outside.conj() / (np.linalg.norm(outside) + 1e-300) if is_awaited else None
        self.previous, self.previous_variance = np.zeros((size, size), complex), 1 / pool.count

    def signal_covariance(self, window: np.ndarray, mean: np.ndarray) -> np.ndarray:
        means = self.unmixing.dot(mean)
        return self.unmixing.dot(window).dot(self.unmixing.conj().T) - means[:, None] * means.conj()


class Pool:
    covariance: np.ndarray
    mean: np.ndarray

    def __init__(self, snapshots: float) -> None:
        self.count = 0
        self._snapshots = snapshots
        self._watch: _Watch | None = None
        self._age, self._silence = math.inf, 0
        self._noise_scatter = self._signal_scatter = 1.0  # over what independent samples would give
        self._noise_windows = 1

    @property
    def independent_samples(self) -> float:
        """Of the noise, in one window."""
        return self._snapshots / max(self._noise_scatter, 1)

    @property
    def samples(self) -> float:
        return self.count * self.independent_samples

    @property
    def signal_samples(self) -> float:
        """Two tones that are close in frequency give far fewer than the noise does."""
        return min(self.samples, self.count * self._snapshots / max(self._signal_scatter, 1))

    @property
    def has_changed(self) -> bool:
        return self._age == math.inf

    @property
    def is_due(self) -> bool:
        """For an analysis: after a change, whenever the pool has doubled, and now and then."""
        return not self._watch or self._age >= min(self._watch.count, LONG_MEMORY / 4)

    def add(self, window: np.ndarray, mean: np.ndarray) -> bool:
        """Whether the pool was cut back to make room for this window."""
        before = self.count
        if self._watch and self._watch.count * self._snapshots >= 2 * len(self._watch.whitening):
            self._compare(self._watch, window, mean)
        is_cut, self.count = self.count < before, min(self.count + 1, LONG_MEMORY)
        if self.count == 1:
            self.covariance, self.mean = window, mean
        else:
            self.covariance = self.covariance + (window - self.covariance) / self.count
            self.mean = self.mean + (mean - self.mean) / self.count
        self._age = math.inf if is_cut else self._age + 1
        return is_cut

    def watch(self, analysis: Analysis, level: float, is_wanted: np.ndarray, look: np.ndarray) -> None:
        """`analysis` is of the pool over `level`."""
        self._watch, self._age = _Watch(self, analysis, level, is_wanted, look), 0

    def _compare(self, watch: _Watch, window: np.ndarray, mean: np.ndarray) -> None:
        whitened, first = watch.whitening.dot(window).dot(watch.whitening.conj().T), watch.first_noise
        size, powers = len(whitened), whitened.diagonal().real
        # The noise subspace's rows, less the identity, in units of their own chance. Power that falls harms no null.
        strays, scales = whitened[first:].copy(), np.where(np.arange(size) < first, np.maximum(powers, 1), 1)
        np.fill_diagonal(strays[:, first:], np.maximum(powers[first:] - 1, 0))
        strays /= np.sqrt(scales * (1 + scales / watch.count))
        excess = float(powers_of(strays).sum())
        has_grown = powers.max() > POWER_STEP * (1 + size / self.independent_samples)
        if not has_grown:
            self._measure_noise(watch, whitened)
        chance = (1 + 2 * size / (watch.count * self.independent_samples)) ** 2 / self.independent_samples
        limit = (2 * strays.size + SIGNIFICANCE) * chance + NEGLIGIBLE / 2
        has_changed = has_grown or excess > limit
        if self._has_lost_a_jammer(watch, watch.signal_covariance(window, mean), has_changed):
            self.count = 0
        # The wanted signal's arrival makes no null stale.
        is_from_look = watch.look is not None and powers_of(watch.look.dot(strays)) > (1 - 2 * POOR_FIT) * excess
        if excess > limit and not is_from_look:
            self.count = int(self.count * limit / (2 * excess))
        if has_changed:
            self.count, self._age = min(self.count, SHORT_MEMORY - 1), math.inf

    def _measure_noise(self, watch: _Watch, whitened: np.ndarray) -> None:
        """By Bartlett, a Cholesky factor's entries scatter by 1 / K. Its last columns are free of sources that move."""
        try:
            factor = np.linalg.cholesky(whitened)
        except np.linalg.LinAlgError:
            return
        size, pivots = len(factor), factor.diagonal().real
        if not pivots.min() ** 2 >= ROUNDING:
            return
        factor, first = factor / pivots[:, None], min(watch.first_noise, size - 2)
        steps = abs(np.tril(factor - watch.previous, -1)[:, first:]) ** 2
        scatter = steps.sum() / math.comb(size - first, 2) * max(self._snapshots - size, 1)
        scatter = min(scatter / (1 + watch.previous_variance), SHORT_MEMORY * max(self._noise_scatter, 1))
        self._noise_windows = min(self._noise_windows + 1, LONG_MEMORY // 4)
        self._noise_scatter += (scatter - self._noise_scatter) / self._noise_windows
        watch.previous, watch.previous_variance = factor, 1

    def _has_lost_a_jammer(self, watch: _Watch, signals: np.ndarray, has_changed: bool) -> bool:
        """It also measures the scatter of the wanted signal's correlation with the others."""
        if not has_changed:
            powers = np.maximum(watch.signals.diagonal().real, signals.diagonal().real)
            steps = abs(signals - watch.signals) ** 2 / (powers * powers[:, None])
            scatter = min(steps[watch.is_wanted != watch.is_wanted[:, None]].max(initial=0), 1) * self._snapshots
            self._signal_scatter += (scatter - self._signal_scatter) / min(self.count + 1, 2 * SHORT_MEMORY)
        levels = np.maximum(signals.diagonal().real - watch.noise_shares, watch.noise_shares)
        self._silence = self._silence + 1 if (~watch.is_wanted & (POWER_STEP * levels < 1)).any() else 0
        if self._silence < SHORT_MEMORY:
            return False
        self._silence = 0
        return True
