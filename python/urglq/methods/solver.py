"""Running a method over the covariances of a stream, natively where the extension has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import kernels
from ..errors import check_choice
from .engines import Engine, Health, NativeEngine, engine_for
from .qcqp import require_cvxpy
from .refined.findings import Findings
from .registry import METHODS
from .settings import BLIND_METHODS, DEFAULT_METHOD, Settings
from .status import Status, assess

__all__ = ["Health", "Look", "Solver", "settings_for_each"]

Look = tuple[float, float | None]  # azimuth and elevation, in degrees

_NO_BLENDS, _NO_PAST = np.empty(0), np.empty(0, complex)


class Solver:
    """One method with its settings. The default method remembers from window to window. It is not thread-safe.

    With `looks`, weights have an axis of beams before the channels.
    """

    def __init__(self, method: str, settings: Settings, looks: Sequence[Look] | None = None) -> None:
        self._engine: Engine | None = None
        self._newest: tuple[np.ndarray, np.ndarray | None] | None = None
        self.change(method, settings, looks)

    def change(self, method: str, settings: Settings, looks: Sequence[Look] | None = None) -> None:
        """It keeps what the change does not outdate."""
        check_choice("method", method, METHODS)
        if settings.qcqp == "cvxpy":
            require_cvxpy()
        each = settings_for_each(settings, looks) if looks else [settings]
        self._engine = self.engine = engine_for(method, settings, each, self._engine)
        self.method, self.settings, self._looks, self._each = method, settings, looks, each
        self._shape = (len(looks), settings.array.channels) if looks else (settings.array.channels,)

    @property
    def is_native(self) -> bool:
        return isinstance(self.engine, NativeEngine)

    def forget(self) -> None:
        self.engine.forget()

    def __call__(self, covariances: np.ndarray, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """windows x M x M, and their channels' means -> finite weights for each window, and its Health."""
        covariances = np.ascontiguousarray(covariances, complex)
        means = None if means is None else np.ascontiguousarray(means, complex)
        weights = np.empty((len(covariances), len(self._each), self._shape[-1]), complex)
        health = np.empty(len(covariances), np.uint8)
        self.engine.update(covariances, means, weights, health)
        if (usable := np.flatnonzero(health != Health.UNUSABLE.value)).size:
            self.note_newest(covariances[usable[-1]], None if means is None else means[usable[-1]])
        return weights.reshape(-1, *self._shape), health

    def observe(self, covariances: np.ndarray, means: np.ndarray | None = None) -> None:
        """For windows whose weights are not needed."""
        self(covariances, means)

    def each_alone(self, covariances: np.ndarray) -> np.ndarray:
        """The weights for covariances that have nothing to do with one another."""
        rows = []
        for covariance in covariances:
            self.forget()
            rows.append(self(covariance[None])[0][0])
        return np.array(rows)

    def beamform(
        self, streams: list[np.ndarray], out: np.ndarray, blends: np.ndarray = _NO_BLENDS, past: np.ndarray = _NO_PAST
    ) -> tuple[kernels.Measures, np.ndarray, np.ndarray]:
        """A native short cut for whole windows of one beam: fill `out`, and return their measures, weights and health.

        It stops before the first window that is not usable. With `blends`, windows x (divisor, weight), a window's
        covariance and means become own / divisor + weight * previous; `past` holds both for the one before the first.
        """
        assert isinstance(self.engine, NativeEngine) and not self._looks
        snapshots = int(self.settings.snapshots)
        measures = kernels.Measures.empty(len(out) // snapshots, len(streams), snapshots)
        weights, health = np.empty(measures.means.shape, np.complex64), np.empty(len(measures.means), np.uint8)
        done = self.engine.trackers[0].beamform(streams, *measures[:3], weights, health, out, blends, past)
        if done:
            self.note_newest(measures.covariances[done - 1].astype(np.complex64), measures.means[done - 1])
        covariances, means, extremes = (part[:done] for part in measures[:3])
        return kernels.Measures(covariances, means, extremes, measures.examined), weights[:done], health[:done]

    def note_newest(self, covariance: np.ndarray, mean: np.ndarray | None) -> None:
        """The window that the status is of. For whoever feeds the engine directly."""
        self._newest = covariance.astype(complex), None if mean is None else mean.astype(complex)

    def expect(self, responses: np.ndarray | None) -> None:
        """Each beam's wanted response as something else knows it. Only the default method heeds it."""
        rows = [None] * len(self._each) if responses is None else np.array(responses, complex, ndmin=2)
        for beam, row in enumerate(rows):
            self.engine.expect(beam, row)

    def weights(self) -> np.ndarray | None:
        """Of the default method, as they stand after `expect`."""
        rows = self.engine.weights()
        return None if rows is None else rows.reshape(self._shape)

    def wanted(self) -> tuple[np.ndarray, float]:
        """beams x M: the default method's wanted responses, whose squares are powers, or zeros; and the noise power."""
        responses, findings = np.zeros((len(self._each), self._shape[-1]), complex), self.engine.findings()
        for row, beam in zip(responses, findings.beams if findings else (), strict=False):
            if findings and beam.wanted is not None:
                row[findings.channels] = beam.components[beam.wanted].response
        return responses, findings.noise_power if findings else 0.0

    def status(self, weights: np.ndarray, beam: int = 0) -> Status | None:
        """Of the newest usable window, for its weights. None before the first."""
        if not (self._newest and (findings := self.engine.findings() or self._findings_of_newest(*self._newest))):
            return None
        row = np.asarray(weights, complex).reshape(len(self._each), -1)[beam]
        return assess(findings, beam, self._newest[0], self._each[beam], row, self.method not in BLIND_METHODS)

    def _findings_of_newest(self, covariance: np.ndarray, mean: np.ndarray | None) -> Findings | None:
        alone = Solver(DEFAULT_METHOD, self.settings, self._looks)
        alone(covariance[None], None if mean is None else mean[None])
        return alone.engine.findings()


def settings_for_each(settings: Settings, looks: Sequence[Look]) -> list[Settings]:
    """Where the interferers are listed, the other looks join them."""
    result = []
    for beam, (look, elevation) in enumerate(looks):
        others = [azimuth for index, (azimuth, _) in enumerate(looks) if index != beam and azimuth != look]
        listed = None if settings.interferers is None else (*settings.interferers, *others)
        result.append(replace(settings, look=look, elevation=elevation, interferers=listed))
    return result
