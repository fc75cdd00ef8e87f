"""A wanted response from the rise and fall of its power, which needs no array model.

When a window's output power is 1 + q times the pool's, and only the wanted signal has changed, (R - P) w = q b times a
constant. The sum of q (R - P) w over the windows is therefore b, whatever the jammers are.
"""

from __future__ import annotations

import numpy as np

from ...thresholds import GOOD_FIT, LONG_MEMORY, POOR_FIT
from .manifold import powers_of, with_unit_power
from .pool import Pool
from .steering import Expected


class Modulation:
    def __init__(self) -> None:
        self._sum, self._squares, self._count = np.zeros(1, complex), 0.0, 0.0

    def add(self, window: np.ndarray, pooled: np.ndarray, weights: np.ndarray) -> None:
        usual, kept = pooled.dot(weights), 1 - 1 / LONG_MEMORY
        change = window.dot(weights) - usual
        step = np.vdot(weights, change).real / np.vdot(weights, usual).real
        self._sum, self._squares = kept * self._sum + step * change, kept * self._squares + step * step
        self._count = kept * self._count + 1

    def expected(self, wanted: np.ndarray, pool: Pool) -> Expected | None:
        """`wanted` is the response as last analysed, with its power. A jammer's leak may vary too, but is unlike it."""
        if not self._squares > max(2, POOR_FIT * self._count):
            return None
        # The signals' scatter is partly the very error that this mends, so only a gross one counts.
        samples = min(pool.samples, pool.signal_samples / GOOD_FIT) / pool.count
        error = 6 * len(wanted) * pool.covariance.trace().real / (powers_of(wanted) * samples * self._squares)
        is_alike = abs(np.vdot(self._sum, wanted)) > (1 - POOR_FIT) * np.linalg.norm(self._sum) * np.linalg.norm(wanted)
        return Expected(with_unit_power(self._sum), error) if is_alike and error < POOR_FIT else None
