"""URGLQ's three steps on measured vectors: remove the wanted signal, rebuild the rest, correct the steering vector.

memory runs the method over a stream: pool gathers the windows, analysis takes their covariance apart (separation,
fitting, gains, manifold), and steering makes each look's weights, helped by modulation where the signal pauses.
docs/methods.md gives the reasons. The C++ twins are in lib/cpu/refined/.
"""

from __future__ import annotations

import numpy as np

from ..settings import Settings
from .memory import Memory


def weights(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    memory = Memory(settings, [(settings.look, settings.look_elevation)])
    memory.add(covariance, np.zeros(len(covariance), complex))
    return memory.weights()[0]
