"""From a stream's estimates to finite weights: the solver's memory, `hold` and the last good weights."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..kernels import Measures
from ..methods.bands import BandSolver
from ..methods.modulus import ModulusRefiner
from ..methods.settings import Settings
from ..methods.solver import Health, Solver
from ..methods.status import Doubt, Status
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
        self._solver = (BandSolver if settings.bands > 1 else Solver)(settings.method, Settings(**self._arguments))
        self._refiner: ModulusRefiner | None = None
        self._weights: np.ndarray | None = None
        self._windows = 0  # weighed so far
        self._watched: deque[int] = deque()
        self._watcher: Callable[[int, list[Status]], None] | None = None

    def watch(self, windows: Iterable[int], receive: Callable[[int, list[Status]], None]) -> None:
        self._watched, self._watcher = deque(sorted({window for window in windows if window >= self._windows})), receive

    def settle(self) -> None:
        """Wait until no window is being solved with earlier settings. Only a native call takes several at once."""
        if self._is_native:
            with self._lock:
                pass

    def forget(self) -> None:
        with self._lock:
            self._solver.forget()
            if self._refiner:
                self._refiner.forget()

    def weights(self) -> np.ndarray:
        if (newest := self._weights) is not None:
            return newest.copy()
        settings = self.settings
        plain = settings.presumed / settings.array.channels
        return np.broadcast_to(plain, settings.weights_shape).astype(np.complex64, order="C")

    def status(self) -> Status | None:
        with self._lock:
            self._follow_settings()
            status, clipped = self._solver.status(self.weights()), self.condition.clipped
            if status and self._refiner:
                status = self._refiner.status(status)
        doubts = [self.wideband] if self.wideband else []
        if clipped:
            shares = np.array(clipped)
            doubts.append(Doubt("clipping", clipping_text(shares), int(shares.argmax())))
        return status.doubting(*doubts) if status and doubts else status

    def weigh(self, estimates: Estimates, streams: Sequence[np.ndarray] = ()) -> np.ndarray:
        """One finite complex64 row of weights for each window."""
        count, means = len(estimates.covariances), estimates.means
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
                    stop = end if self._is_native and not awaits_hold else start + 1
                    if start in stand_ins and self._weights is not None:
                        runs.append(self._weights[None])
                    else:
                        window_means = None if means is None else means[start:stop]
                        size = self._applied.snapshots
                        samples = [stream[start * size : stop * size] for stream in streams]
                        runs.append(self._solve(estimates.covariances[start:stop], window_means, samples))
                start = stop
            if end - 1 in watched and self._watcher and (status := self.status()):
                self._watcher(self._windows + end - 1, [status])
        self._windows += count
        return runs[0] if len(runs) == 1 else np.concatenate(runs)

    def beamform(self, streams: list[np.ndarray], out: np.ndarray) -> tuple[Measures, np.ndarray] | None:
        """The solver's short cut, for plain estimates. It may do only the first windows, or none."""
        with self._lock:
            self._follow_settings()
            is_usual = not (self._applied.hold or self._watched or self.condition.forgetting or self._refiner)
            if not (is_usual and isinstance(self._solver, Solver) and self._applied.snapshots >= len(streams)):
                return None
            if not (result := self._solver.beamform(streams, out)) or not len(result[1]):
                return None
            self._weights, self.covariance = result[1][-1], result[0].covariances[-1].astype(np.complex64)
            self._windows += len(result[1])
            return result

    @property
    def _is_native(self) -> bool:
        return bool(getattr(self._solver, "is_native", getattr(self._solver, "_native", None)))

    def _follow_settings(self) -> None:
        self._applied = settings = self.settings
        arguments = settings.for_solver
        if settings.bands > 1 and not settings.sample_rate:
            arguments = arguments | {"sample_rate": self._tagged_rate}
        if arguments != self._arguments or settings.method != self._solver.method:
            self._arguments = arguments
            self._solver.change(settings.method, Settings(**arguments))
            if self._refiner:
                self._refiner.change(self._solver.settings)
        if settings.signal == "any":
            self._refiner = None
        elif not self._refiner:
            self._refiner = ModulusRefiner(self._solver.settings)
        self._solver.forgetting = self.condition.forgetting  # type: ignore[union-attr]

    def _solve(self, covariances: np.ndarray, means: np.ndarray | None, samples: list[np.ndarray]) -> np.ndarray:
        settings = self._applied
        if settings.hold and self._weights is not None:
            self._solver.observe(covariances, means)
            rows = np.repeat(self._weights[None], len(covariances), axis=0)
            flat = covariances.reshape(len(rows), -1)
            usable = np.isfinite(flat).all(axis=1) & flat.any(axis=1)
        else:
            solved, health = self._solver(covariances, means)
            rows, usable = solved.astype(np.complex64), health != Health.UNUSABLE.value
            if settings.snapshots < settings.array.channels and not self.condition.forgetting:
                self._warn("singular", "there are fewer snapshots than channels, so the weights are poorly determined")
            elif health.any() and Health.SINGULAR.value in health:
                self._warn(
                    "singular", "the covariance is singular: a channel is dead or duplicated, or there is no noise"
                )
            if self._refiner:
                rows = self._refiner(samples, rows)
            if not usable.all():
                self._warn(
                    "unusable", "a window is all zeros, not finite or not solvable; keeping the last good weights"
                )
                rows = with_last_good(rows, usable, self.weights())
        if usable.any():
            self._weights, self.covariance = rows[-1], covariances[usable.nonzero()[0][-1]].copy()
        return rows


def with_last_good(rows: np.ndarray, good: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Replace each row that is not good with the last one that was."""
    newest = np.maximum.accumulate(np.where(good, np.arange(1, len(rows) + 1), 0))
    return np.concatenate([before[None], rows])[newest]
