"""From a stream's estimates to finite weights: the solver's memory, `hold` and the last good weights."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...kernels import Measures
from ...methods.bands import BandSolver
from ...methods.modulus import ModulusRefiner
from ...methods.settings import Settings
from ...methods.solver import Health, Solver
from ...methods.status import Doubt, Status
from ...methods.training import TrainedSolver
from .clipping import clipping_text
from .estimator import Condition, Estimates
from .settings import BlockSettings


class Adapter:
    """The scheduler's thread feeds it. Any thread may set `settings`, and ask for the weights or the status."""

    def __init__(self, settings: BlockSettings, warn: Callable[[str, str], None]) -> None:
        self.settings = self._applied = settings
        self.condition = Condition()
        self.wideband: Doubt | None = None  # from a block that sees the samples
        self.covariance: np.ndarray | None = None  # the newest usable one
        self._warn, self._lock = warn, threading.RLock()
        self._tagged_rate: float | None = None
        self._arguments = settings.for_solver
        self._looks = _looks_of(settings)
        self._is_trained = settings.training
        self._solver = self._make_solver(settings.method, Settings(**self._arguments), settings.training)
        self._refiner: ModulusRefiner | None = None
        self._weights: np.ndarray | None = None
        self._windows = 0  # weighed so far
        self._watched: deque[int] = deque()
        self._watcher: Callable[[int, list[Status]], None] | None = None

    def watch(self, windows: Iterable[int], receive: Callable[[int, list[Status]], None]) -> None:
        self._watched, self._watcher = deque(sorted({window for window in windows if window >= self._windows})), receive

    def settle(self) -> None:
        """Wait until no window is being solved with earlier settings. Only a native call takes several at once."""
        if self._solver.is_native:
            with self._lock:
                pass

    def forget(self) -> None:
        with self._lock:
            self._solver.forget()
            if self._refiner:
                self._refiner.forget()

    def train(self, covariance: np.ndarray, snapshots: float) -> None:
        with self._lock:
            solver = self._solver
            if not self._is_trained:
                solver = self._make_solver(solver.method, solver.settings, True)
            solver.train(covariance, snapshots)
            self._solver, self._is_trained = solver, True

    def weights(self) -> np.ndarray:
        if (newest := self._weights) is not None:
            return newest.copy()
        settings = self.settings
        plain = np.array([settings.array.steering(*aim) for aim in settings.aims]) / settings.array.channels
        return np.repeat(plain[:, None], settings.bands, axis=1).reshape(settings.weights_shape).astype(np.complex64)

    def status(self, beam: int) -> Status | None:
        with self._lock:
            self._follow_settings()
            status = self._solver.status(self.weights(), *[beam] * bool(self._looks))
            if status and self._refiner:
                status = self._refiner.status(status, beam)
            clipped = self.condition.clipped
        doubts = [self.wideband] if self.wideband else []
        if clipped:
            shares = np.array(clipped)
            doubts.append(Doubt("clipping", clipping_text(shares), int(shares.argmax())))
        return status.doubting(*doubts) if status and doubts else status

    def weigh(self, estimates: Estimates, streams: Sequence[np.ndarray] = ()) -> np.ndarray:
        """One finite complex64 row of weights for each window. A constant-modulus signal needs their samples too."""
        count = len(estimates.covariances)
        fresh, stand_ins = set(estimates.fresh), set(estimates.stand_ins)
        watched = set()
        while self._watched and self._watched[0] < self._windows + count:
            watched.add(self._watched.popleft() - self._windows)
        lasts = stand_ins | watched
        cuts = sorted({0, count, *fresh, *estimates.rates, *stand_ins, *(index + 1 for index in lasts)})
        runs = []
        for start, end in itertools.pairwise(cuts):
            if start in fresh:
                self.forget()
            if start in estimates.rates:
                self._tagged_rate = estimates.rates[start]
            while start < end:
                with self._lock:
                    self.condition = estimates.condition
                    self._follow_settings()
                    awaits_hold = self._applied.hold and self._weights is None
                    stop = end if self._solver.is_native and not awaits_hold else start + 1
                    if start in stand_ins and self._weights is not None:
                        runs.append(self._weights[None])
                    else:
                        runs.append(self._solve(estimates, streams, start, stop))
                start = stop
            if end - 1 in watched and self._watcher:
                statuses = [status for beam in range(self.settings.beams) if (status := self.status(beam))]
                if statuses:
                    self._watcher(self._windows + end - 1, statuses)
        self._windows += count
        return runs[0] if len(runs) == 1 else np.concatenate(runs)

    def beamform(
        self, streams: list[np.ndarray], out: np.ndarray, *blending: np.ndarray
    ) -> tuple[Measures, np.ndarray] | None:
        """The solver's short cut. It may do only the first windows, or none."""
        with self._lock:
            self._follow_settings()
            is_usual = not (self._applied.hold or self._watched or self._refiner or self._looks)
            if not (is_usual and isinstance(self._solver, Solver) and self._applied.snapshots >= len(streams)):
                return None
            if not self._solver.is_native:
                return None
            measures, rows, health = self._solver.beamform(streams, out, *blending)
            if not len(rows):
                return None
            self._warn_of_singular(health)
            self._weights, self.covariance = rows[-1], measures.covariances[-1].astype(np.complex64)
            self._windows += len(rows)
            return measures, rows

    def _warn_of_singular(self, health: np.ndarray) -> None:
        if health.any() and Health.SINGULAR.value in health:
            self._warn("singular", "the covariance is singular: a channel is dead or duplicated, or there is no noise")

    def _make_solver(self, method: str, settings: Settings, is_trained: bool) -> Any:
        kind: Any = TrainedSolver if is_trained else BandSolver if settings.bands > 1 else Solver
        return kind(method, settings, **self._looks)

    def _follow_settings(self) -> None:
        self._applied = settings = self.settings
        arguments = settings.for_solver
        if settings.bands > 1 and not settings.sample_rate:
            arguments = arguments | {"sample_rate": self._tagged_rate}
        looks = _looks_of(settings)
        if (arguments, looks, settings.method) != (self._arguments, self._looks, self._solver.method):
            self._arguments, self._looks = arguments, looks
            self._solver.change(settings.method, Settings(**arguments), **looks)
            if self._refiner and settings.signal != "any":
                self._refiner.change(self._solver.settings, **looks)
        if settings.signal == "any":
            self._refiner = None
        elif not self._refiner:
            self._refiner = ModulusRefiner(self._solver.settings, **looks)

    def _solve(self, estimates: Estimates, streams: Sequence[np.ndarray], start: int, stop: int) -> np.ndarray:
        settings, covariances = self._applied, estimates.covariances[start:stop]
        means = None if estimates.means is None else estimates.means[start:stop]
        training = {} if estimates.training is None else {"training": estimates.training[start:stop]}
        if settings.hold and self._weights is not None:
            self._solver.observe(covariances, means, **training)
            rows = np.repeat(self._weights[None], len(covariances), axis=0)
            flat = covariances.reshape(len(rows), -1)
            usable = np.isfinite(flat).all(axis=1) & flat.any(axis=1)
        else:
            solved, health = self._solver(covariances, means, **training)
            rows, usable = solved.astype(np.complex64), health != Health.UNUSABLE.value
            if settings.snapshots < settings.array.channels and not self.condition.forgetting:
                self._warn("singular", "there are fewer snapshots than channels, so the weights are poorly determined")
            else:
                self._warn_of_singular(health)
            if self._refiner:
                samples = [stream[start * settings.snapshots : stop * settings.snapshots] for stream in streams]
                rows = self._refiner(samples, rows).astype(np.complex64)
            if not usable.all():
                self._warn(
                    "unusable", "a window is all zeros, not finite or not solvable; keeping the last good weights"
                )
                rows = with_last_good(rows, usable, self.weights())
        if usable.any():
            self._weights, self.covariance = rows[-1], covariances[usable.nonzero()[0][-1]].copy()
        return rows


def _looks_of(settings: BlockSettings) -> dict[str, Any]:
    return {"looks": settings.looks} if settings.looks else {}


def with_last_good(rows: np.ndarray, good: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Replace each row that is not good with the last one that was."""
    newest = np.maximum.accumulate(np.where(good, np.arange(1, len(rows) + 1), 0))
    return np.concatenate([before[None], rows])[newest]
