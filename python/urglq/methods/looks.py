"""Several beams from one stream of covariances, with a solver for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .settings import Settings
from .solver import Look, settings_for_each
from .status import Status


class SolverPerLook:
    """Has the calls of the solvers that `make(method, settings)` gives, and an axis of beams after the windows'."""

    def __init__(
        self, make: Callable[[str, Settings], Any], method: str, settings: Settings, looks: Sequence[Look]
    ) -> None:
        self.method, self.settings = method, settings
        self.solvers = [make(method, own) for own in settings_for_each(settings, looks)]

    @property
    def is_native(self) -> bool:
        return all(is_native(solver) for solver in self.solvers)

    def change(self, method: str, settings: Settings, looks: Sequence[Look]) -> None:
        for solver, own in zip(self.solvers, settings_for_each(settings, looks), strict=True):
            solver.change(method, own)
        self.method, self.settings = method, settings

    def forget(self) -> None:
        for solver in self.solvers:
            solver.forget()

    def train(self, covariance: np.ndarray, snapshots: float) -> None:
        for solver in self.solvers:
            solver.train(covariance, snapshots)

    def __call__(self, *estimates: Any, **training: Any) -> tuple[np.ndarray, np.ndarray]:
        weights, health = zip(*(solver(*estimates, **training) for solver in self.solvers), strict=True)
        return np.stack(weights, axis=1), np.max(health, axis=0)

    def observe(self, *estimates: Any, **training: Any) -> None:
        for solver in self.solvers:
            solver.observe(*estimates, **training)

    def status(self, weights: np.ndarray, beam: int) -> Status | None:
        return self.solvers[beam].status(weights[beam])


def is_native(solver: Any) -> bool:
    return bool(getattr(solver, "is_native", getattr(solver, "_native", None)))
