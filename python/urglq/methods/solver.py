"""Running a method on one covariance or on many, natively where the extension has it."""

from __future__ import annotations

import enum
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..errors import DataError, UrglqWarning, check_choice
from ..model.array import Array
from ..model.covariance import check_shape, normalised
from .qcqp import require_cvxpy
from .registry import METHODS
from .sectors import quadrature_rule
from .settings import DEFAULT_HALF_WIDTH, DEFAULT_METHOD, DEFAULT_ORDER, DEFAULT_SNAPSHOTS, Settings
from .status import Source, Status, assess

# A channel with less power than this that the others do not explain is dead or duplicated.
SINGULAR_PIVOT = 1e-10


class Health(enum.IntEnum):
    """Of one covariance. The C++ library uses the same numbers."""

    GOOD = 0
    SINGULAR = 1  # solved, though a channel is dead or duplicated, or K < M
    UNUSABLE = 2  # zero or not finite: the weights are delay-and-sum


class Solver:
    """One method with its settings."""

    def __init__(self, method: str, settings: Settings) -> None:
        self._newest: np.ndarray | None = None
        self.change(method, settings)

    def forget(self) -> None:
        self._newest = None

    def observe(self, covariances: np.ndarray, means: np.ndarray | None = None) -> None:
        self(covariances, means)

    def status(self, weights: np.ndarray) -> Status | None:
        return None if self._newest is None else assess(self._newest, self.settings, weights)

    def change(self, method: str, settings: Settings) -> None:
        self.method = check_choice("method", method, METHODS)
        self.settings = settings
        if settings.qcqp == "cvxpy":
            require_cvxpy()
        self._native = _native_solver(method, settings)

    def __call__(self, covariances: np.ndarray, means: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """windows x M x M -> windows x M finite weights, and each window's Health."""
        covariances = np.ascontiguousarray(covariances, complex)
        weights = np.empty(covariances.shape[:2], complex)
        health = np.empty(len(covariances), np.uint8)
        if self._native:
            self._native.solve(covariances, weights, health)
        else:
            with np.errstate(all="ignore"):
                for index, covariance in enumerate(covariances):
                    weights[index], health[index] = self._solve_with_numpy(covariance)
        if (usable := np.flatnonzero(health != Health.UNUSABLE.value)).size:
            self._newest = covariances[usable[-1]].copy()
        return weights, health

    def beamform(self, streams: list[np.ndarray], out: np.ndarray) -> tuple[kernels.Measures, np.ndarray] | None:
        """A short cut for whole windows: fill `out` with the beam, and return their measures and weights.

        None if the method is not native, or if any window is less than healthy.
        """
        if not self._native:
            return None
        windows, channels = len(out) // int(self.settings.snapshots), len(streams)
        measures = kernels.Measures.empty(windows, channels, int(self.settings.snapshots))
        weights = np.empty((windows, channels), np.complex64)
        if not self._native.beamform(streams, *measures[:3], weights, out):
            return None
        self._newest = measures.covariances[-1].astype(np.complex64).astype(complex)
        return measures, weights

    def _solve_with_numpy(self, covariance: np.ndarray) -> tuple[np.ndarray, Health]:
        try:
            matrix, _ = normalised(covariance)
            weights = METHODS[self.method](matrix, self.settings)
            if np.isfinite(weights).all():
                return weights, Health.SINGULAR if _is_singular(matrix) else Health.GOOD
        except (DataError, np.linalg.LinAlgError):
            pass  # reported through the health
        return self.settings.presumed / len(covariance), Health.UNUSABLE


class Solution:
    """The weights for y = w^H x. The status figures are worked out when first read."""

    def __init__(self, weights: np.ndarray, covariance: np.ndarray, settings: Settings) -> None:
        self.weights = weights
        self._covariance = covariance
        self._settings = settings

    @cached_property
    def status(self) -> Status:
        try:
            return assess(self._covariance, self._settings, self.weights)
        except DataError:  # solve() has warned of it
            return Status(sources=(), noise_power=np.nan, sinr_db=np.nan, model_fits=False)

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.status.sources

    @property
    def noise_power(self) -> float:
        return self.status.noise_power

    @property
    def sinr_db(self) -> float:
        return self.status.sinr_db

    @property
    def model_fits(self) -> bool:
        return self.status.model_fits


def solve(
    covariance: ArrayLike,
    array: Array,
    look: float = 0.0,
    interferers: Iterable[float] | None = None,
    snapshots: float = DEFAULT_SNAPSHOTS,
    method: str = DEFAULT_METHOD,
    *,
    half_width: float = DEFAULT_HALF_WIDTH,
    order: int = DEFAULT_ORDER,
    quadrature: str = "gauss-legendre",
    qcqp: str = "direct",
) -> Solution:
    """Weights that keep `look` and reject `interferers` (degrees; None finds them).

    `snapshots` is the number of samples behind the covariance. Each direction is taken to lie within
    `half_width` degrees of where it was said to be, and `order` points sample each such sector.
    """
    settings = Settings(array, look, interferers, snapshots, half_width, order, quadrature, qcqp)  # type: ignore[arg-type]
    matrix = check_shape(covariance, array).copy()
    weights, health = Solver(method, settings)(matrix[None])
    if health.item() == Health.UNUSABLE:
        warnings.warn(
            "the covariance is zero, not finite or not solvable; the weights are delay-and-sum",
            UrglqWarning,
            stacklevel=2,
        )
    return Solution(weights[0], matrix, settings)


def _native_solver(method: str, settings: Settings) -> Any:
    native = kernels.native()
    if not native or method not in native.METHODS or settings.qcqp != "direct":
        return None
    nodes, node_weights = quadrature_rule(settings.quadrature, settings.order)
    return native.Solver(
        method,
        settings.array.phase_terms,
        settings.look,
        settings.interferers,
        settings.snapshots,
        settings.half_width,
        nodes,
        node_weights,
    )


def _is_singular(covariance: np.ndarray) -> bool:
    try:
        return bool(np.linalg.cholesky(covariance).diagonal().real.min() ** 2 < SINGULAR_PIVOT)
    except np.linalg.LinAlgError:
        return True
