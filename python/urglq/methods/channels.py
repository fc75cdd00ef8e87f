"""Which channels carry something of their own."""

from __future__ import annotations

import numpy as np

DEAD_LEVEL = 0.01


def dead_channels(powers: np.ndarray) -> np.ndarray:
    """True where a channel's power is far under the typical one: the upper quartile, since half may be dead."""
    return ~(powers > DEAD_LEVEL * np.sort(powers)[len(powers) * 3 // 4])
