"""Several beams from one stream of covariances, with a solver for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .settings import Settings
from .status import Status

Look = tuple[float, float | None]  # azimuth and elevation, in degrees


class SolverPerLook:
    """Has the calls of the solvers that `make(method, settings)` gives, and an axis of beams after the windows'."""

    def __init__(
        self, make: Callable[[str, Settings], Any], method: str, settings: Settings, looks: Sequence[Look]
    ) -> None:
        self.method, self.settings, self.forgetting = method, settings, 0.0
        self.solvers = [make(method, own) for own in _each(settings, looks)]

    @property
    def is_native(self) -> bool:
        return all(is_native(solver) for solver in self.solvers)

    def change(self, method: str, settings: Settings, looks: Sequence[Look]) -> None:
        for solver, own in zip(self.solvers, _each(settings, looks), strict=True):
            solver.change(method, own)
        self.method, self.settings = method, settings

    def forget(self) -> None:
        for solver in self.solvers:
            solver.forget()

    def train(self, covariance: np.ndarray, snapshots: float) -> None:
        for solver in self.solvers:
            solver.train(covariance, snapshots)

    def __call__(self, *estimates: Any, **training: Any) -> tuple[np.ndarray, np.ndarray]:
        weights, health = zip(*(solver(*estimates, **training) for solver in self._told()), strict=True)
        return np.stack(weights, axis=1), np.max(health, axis=0)

    def observe(self, *estimates: Any, **training: Any) -> None:
        for solver in self._told():
            solver.observe(*estimates, **training)

    def status(self, weights: np.ndarray, beam: int) -> Status | None:
        return self.solvers[beam].status(weights[beam])

    def _told(self) -> list[Any]:
        for solver in self.solvers:
            solver.forgetting = self.forgetting
        return self.solvers


def is_native(solver: Any) -> bool:
    return bool(getattr(solver, "is_native", getattr(solver, "_native", None)))


def _each(settings: Settings, looks: Sequence[Look]) -> list[Settings]:
    """Where the interferers are listed, the other looks join them."""
    result = []
    for beam, (look, elevation) in enumerate(looks):
        others = [azimuth for index, (azimuth, _) in enumerate(looks) if index != beam and azimuth != look]
        listed = None if settings.interferers is None else (*settings.interferers, *others)
        result.append(replace(settings, look=look, elevation=elevation, interferers=listed))
    return result
