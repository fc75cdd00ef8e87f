"""The three ways in which a Solver runs a method: in C++, with memory in NumPy, and window by window in NumPy."""

from __future__ import annotations

import enum
from functools import partial
from typing import Any

import numpy as np

from .. import kernels
from ..errors import DataError
from ..model.covariance import normalised
from ..thresholds import NOISE_FLOOR
from .classic import on_working_channels
from .refined.findings import Beam, Component, Findings, Kind, Role
from .refined.memory import Memory
from .refined.pool import is_offset
from .registry import METHODS, WITH_EVERY_CHANNEL
from .sectors import quadrature_rule
from .settings import DEFAULT_METHOD, Settings


class Health(enum.IntEnum):
    """Of one covariance. The C++ library uses the same numbers."""

    GOOD = 0
    SINGULAR = 1  # solved, though a channel is dead or duplicated, or K < M
    UNUSABLE = 2  # zero or not finite: the weights are delay-and-sum


class Engine:
    """Window by window. `each` has the settings of each beam, and `settings` those that they share."""

    def __init__(self, method: str, settings: Settings, each: list[Settings]) -> None:
        self.method, self._settings, self._each = method, settings, each

    def change(self, settings: Settings, each: list[Settings]) -> None:
        self._settings, self._each = settings, each

    def update(
        self, covariances: np.ndarray, means: np.ndarray | None, weights: np.ndarray, health: np.ndarray
    ) -> None:
        with np.errstate(all="ignore"):
            for index, covariance in enumerate(covariances):
                health[index] = Health.UNUSABLE
                try:
                    matrix, level = normalised(covariance)
                    weights[index] = self._weigh(matrix, level, None if means is None else means[index])
                    if np.isfinite(weights[index]).all():
                        health[index] = Health.SINGULAR if _is_singular(matrix) else Health.GOOD
                        continue
                    self.forget()
                except DataError:
                    pass  # reported through the health
                except np.linalg.LinAlgError:
                    self.forget()
                weights[index] = [own.presumed / len(covariance) for own in self._each]

    def forget(self) -> None:
        pass

    def expect(self, beam: int, response: np.ndarray | None) -> None:
        pass

    def weights(self) -> np.ndarray | None:
        return None

    def findings(self) -> Findings | None:
        return None

    def _weigh(self, matrix: np.ndarray, level: float, mean: np.ndarray | None) -> np.ndarray:
        method = METHODS[self.method]
        if self.method not in WITH_EVERY_CHANNEL:
            method = partial(on_working_channels, method)
        return np.array([method(matrix, own) for own in self._each])


class RememberingEngine(Engine):
    def __init__(self, method: str, settings: Settings, each: list[Settings]) -> None:
        super().__init__(method, settings, each)
        self._memory = Memory(settings, _looks(each))

    def change(self, settings: Settings, each: list[Settings]) -> None:
        old, new = self._settings, settings
        super().change(settings, each)
        if old.snapshots == new.snapshots and np.array_equal(old.array.positions, new.array.positions):
            self._memory.change(settings, _looks(each))
        else:
            self._memory = Memory(settings, _looks(each))

    def forget(self) -> None:
        self._memory.forget()

    def expect(self, beam: int, response: np.ndarray | None) -> None:
        self._memory.expect(beam, response)

    def weights(self) -> np.ndarray | None:
        return self._memory.weights().copy() if self.findings() else None

    def findings(self) -> Findings | None:
        return self._memory.findings()

    def _weigh(self, matrix: np.ndarray, level: float, mean: np.ndarray | None) -> np.ndarray:
        window = matrix * level
        if mean is None or not is_offset(window, mean, self._settings.snapshots):
            mean = np.zeros(len(matrix), complex)
        self._memory.add(window, mean.copy())
        return self._memory.weights()


class NativeEngine(Engine):
    """The default method has one tracker for all the beams, and the published method one for each."""

    def __init__(self, method: str, settings: Settings, each: list[Settings]) -> None:
        super().__init__(method, settings, each)
        self.trackers = [kernels.native().Tracker(own) for own in self._native_settings()]

    def change(self, settings: Settings, each: list[Settings]) -> None:
        super().change(settings, each)
        if self.method == DEFAULT_METHOD:
            self.trackers[0].change(*self._native_settings())
        else:
            self.trackers = [kernels.native().Tracker(own) for own in self._native_settings()]

    def update(
        self, covariances: np.ndarray, means: np.ndarray | None, weights: np.ndarray, health: np.ndarray
    ) -> None:
        if len(self.trackers) == 1:
            self.trackers[0].update(covariances, means, weights, health)
            return
        rows = np.empty(weights[:, 0].shape, complex)
        for beam, tracker in enumerate(self.trackers):
            tracker.update(covariances, means, rows, health)
            weights[:, beam] = rows

    def forget(self) -> None:
        self.trackers[0].forget()

    def expect(self, beam: int, response: np.ndarray | None) -> None:
        self.trackers[0].expect(beam, response)

    def weights(self) -> np.ndarray | None:
        rows = np.empty((len(self._each), self._settings.array.channels), complex)
        return rows if self.trackers[0].weights(rows) else None

    def findings(self) -> Findings | None:
        if not (found := self.trackers[0].findings()):
            return None
        channels, gains, fault, noise, samples, independent, beams = found
        beams = [Beam([_component(*part) for part in parts], *figures) for parts, *figures in beams]
        return Findings(np.array(channels), np.array(gains), fault, noise, samples, independent, beams)

    def _native_settings(self) -> list[Any]:
        make, shared, looks = kernels.native().Settings, self._settings, _looks(self._each)
        array, rule = shared.array, quadrature_rule(shared.quadrature, shared.order)
        common = shared.snapshots, shared.half_width, *rule, array.positions, np.array(array.axes), array.elevation
        if self.method == DEFAULT_METHOD:
            return [make(self.method, array.phase_terms, looks, shared.interferers, *common)]
        return [make(self.method, array.phase_terms, _looks([own]), own.interferers, *common) for own in self._each]


def engine_for(method: str, settings: Settings, each: list[Settings], present: Engine | None) -> Engine:
    """The present one with the new settings, if it can run them."""
    native = kernels.native()
    # The native published method knows one elevation, the array's.
    is_usual = settings.qcqp == "direct" and all(own.look_elevation == own.array.elevation for own in each)
    kind: type[Engine] = RememberingEngine if method == DEFAULT_METHOD else Engine
    if native and method in native.METHODS and (is_usual or method == DEFAULT_METHOD):
        kind = NativeEngine
    if present and type(present) is kind and present.method == method:
        present.change(settings, each)
        return present
    return kind(method, settings, each)


def _looks(each: list[Settings]) -> list[tuple[float, float]]:
    return [(own.look, own.look_elevation) for own in each]


def _component(kind: int, role: int, response: list[complex], direction: list[float], *figures: float) -> Component:
    return Component(Kind(kind), Role(role), np.array(response), np.array(direction), *figures)


def _is_singular(covariance: np.ndarray) -> bool:
    try:
        return bool(np.linalg.cholesky(covariance).diagonal().real.min() ** 2 < NOISE_FLOOR)
    except np.linalg.LinAlgError:
        return True
