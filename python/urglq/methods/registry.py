"""Every method by name. A new one is a file with a `weights` function, and a line here."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from . import classic, power_inversion, published, refined, robust_capon
from .rivals import aus, linear, meps, sub, volume
from .settings import Settings

# A method takes a Hermitian covariance whose mean channel power is 1, and returns M weights.
METHODS: dict[str, Callable[[np.ndarray, Settings], np.ndarray]] = {
    "urglq-refined": refined.weights,
    "urglq": published.weights,
    "smi": classic.smi,
    "loaded-smi": classic.loaded_smi,
    "delay-and-sum": classic.delay_and_sum,
    "linear": linear.weights,
    "volume": volume.weights,
    "aus": aus.weights,
    "sub": sub.weights,
    "meps": meps.weights,
    "robust-capon": robust_capon.weights,
    "power-inversion": power_inversion.weights,
}

# The others are given only the working channels.
WITH_EVERY_CHANNEL = ("delay-and-sum", "robust-capon", "power-inversion")
