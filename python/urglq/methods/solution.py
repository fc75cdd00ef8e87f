"""The library's ways from a covariance to weights: `solve` for one, and `Tracker` for a stream of them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..declarations import declared, describe
from ..errors import SettingError, UrglqWarning, check_choice
from ..model.array import Array
from ..model.covariance import check_shape
from .registry import METHODS
from .settings import DEFAULT_HALF_WIDTH, DEFAULT_METHOD, DEFAULT_ORDER, DEFAULT_SNAPSHOTS, Settings, array_for
from .solver import Health, Solver
from .status import Doubt, Source, Status

_SETTINGS = {name: each for name, each in declared(Settings).items() if name not in ("bands", "sample_rate")}
_ARGUMENTS = f"""array: an urglq.Array. Method power-inversion also takes the number of channels.
method: one of {", ".join(METHODS)}
{describe(_SETTINGS)}"""
_NO_STATUS = Status((), np.nan, np.nan, False, (Doubt("unusable", "The covariance is zero or not finite."),))


class Solution:
    """The weights for y = w^H x, which are always finite, and the status of the beam that they make.

    weights: M complex numbers.
    covariance: the one that they are for, from which the status is worked out when it is first read.
    settings: those that they were made with.
    """

    def __init__(self, weights: np.ndarray, covariance: np.ndarray, settings: Settings) -> None:
        self.weights = weights
        self._assess: Callable[[], Status | None] = partial(_assess, weights, covariance, settings)

    @cached_property
    def status(self) -> Status:
        """All the figures below, in one object."""
        return self._assess() or _NO_STATUS

    @property
    def sources(self) -> tuple[Source, ...]:
        """What is heard, strongest first."""
        return self.status.sources

    @property
    def noise_power(self) -> float:
        """On one element, in the units of the covariance."""
        return self.status.noise_power

    @property
    def sinr_db(self) -> float:
        """Estimated, at the output."""
        return self.status.sinr_db

    @property
    def model_fits(self) -> bool:
        """False if a doubt makes the SINR untrustworthy."""
        return self.status.model_fits

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Each has a `cause` for a program and a `text` for a person."""
        return self.status.doubts

    def __getstate__(self) -> dict[str, Any]:
        return {"weights": self.weights, "status": self.status}


class Tracker:
    __doc__ = f"""Solves the windows of one stream in turn, as the blocks do.

The default method pools the windows in which the scene stands still, remembers the wanted response, and still nulls a
new jammer in its own window.

{_ARGUMENTS}"""

    def __init__(
        self,
        array: Array | int,
        look: float = 0.0,
        interferers: Iterable[float] | None = None,
        snapshots: float = DEFAULT_SNAPSHOTS,
        method: str = DEFAULT_METHOD,
        **settings: Any,
    ) -> None:
        settings |= {"look": look, "interferers": interferers, "snapshots": snapshots}
        self._solver = Solver(method, Settings(array_for(method, array), **_known(settings)))

    def update(self, covariance: ArrayLike, mean: ArrayLike | None = None) -> Solution:
        """Take the next window.

        covariance: M x M, mean(x x^H).
        mean: the M channels' means over the window. Without them, a DC offset is just another source.
        """
        solution = _solve(self._solver, covariance, mean)
        _ = solution.status  # before the next window changes it
        return solution

    def change(self, **settings: Any) -> None:
        """Keep what the new settings do not outdate.

        settings: any of the constructor's arguments.
        """
        method, present = settings.pop("method", self._solver.method), self._solver.settings
        array = array_for(method, settings.pop("array", present.array))
        self._solver.change(method, replace(present, array=array, **_known(settings)))

    def forget(self) -> None:
        """Call after a retune, a restart or a new calibration."""
        self._solver.forget()


def solve(
    covariance: ArrayLike,
    array: Array | int,
    look: float = 0.0,
    interferers: Iterable[float] | None = None,
    snapshots: float = DEFAULT_SNAPSHOTS,
    method: str = DEFAULT_METHOD,
    *,
    half_width: float = DEFAULT_HALF_WIDTH,
    order: int = DEFAULT_ORDER,
    quadrature: str = "gauss-legendre",
    qcqp: str = "direct",
    mean: ArrayLike | None = None,
    **settings: Any,
) -> Solution:
    settings |= {"half_width": half_width, "order": order, "quadrature": quadrature, "qcqp": qcqp}
    checked = Settings(array_for(method, array), look, interferers, snapshots, **_known(settings))  # type: ignore[arg-type]
    return _solve(Solver(method, checked), covariance, mean)


solve.__doc__ = f"""Weights that keep the signal from `look` and reject the rest. It remembers nothing.

covariance: M x M, mean(x x^H). One that is zero or not finite gives delay-and-sum and a warning.
mean: the M channels' means. Without them, a DC offset is just another source.
{_ARGUMENTS}"""


def _known(settings: dict[str, Any]) -> dict[str, Any]:
    return {check_choice("a setting's name", name, _SETTINGS): value for name, value in settings.items()}


def _solve(solver: Solver, covariance: ArrayLike, mean: ArrayLike | None) -> Solution:
    matrix = check_shape(covariance, solver.settings.array)
    means = None if mean is None else np.asarray(mean, complex)[None]
    if means is not None and means.shape != (1, len(matrix)):
        raise SettingError(f"mean must hold {len(matrix)} values, one for each channel")
    (weights,), (health,) = solver(matrix[None], means)
    solution = Solution(weights, matrix.copy(), solver.settings)
    if health == Health.UNUSABLE:
        notice = "the covariance is zero, not finite or not solvable; the weights are delay-and-sum"
        warnings.warn(notice, UrglqWarning, stacklevel=3)
    else:
        solution._assess = partial(solver.status, weights.copy())  # which needs no second analysis
    return solution


def _assess(weights: np.ndarray, covariance: np.ndarray, settings: Settings) -> Status | None:
    solver = Solver(DEFAULT_METHOD, settings)
    solver.observe(covariance[None])
    return solver.status(weights)
