"""What a method is told, apart from the covariance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..declarations import Values, check_fields, choice, number, setting, whole
from ..errors import MAX_CHANNELS, SettingError, check_channels, check_int
from ..kernels.bands import MAX_BANDS
from ..model.array import Array, check_array

DEFAULT_METHOD = "urglq-refined"
DEFAULT_SNAPSHOTS = 4096
DEFAULT_HALF_WIDTH = 8.0
DEFAULT_ORDER = 3
QUADRATURES = ("gauss-legendre", "sum")
QCQP_SOLVERS = ("direct", "cvxpy")
SIGNALS = ("any", "constant-modulus")
BLIND_METHODS = ("power-inversion",)  # which need no geometry


def _check_interferers(name: str, interferers: Any, array: Array) -> tuple[float, ...]:
    try:
        angles = [interferers] if isinstance(interferers, (str, bytes, dict)) else list(interferers)
    except TypeError:
        angles = [interferers]
    if len(angles) > MAX_CHANNELS:
        raise SettingError(f"{name} must list 0 to {MAX_CHANNELS} angles, not {len(angles)}")
    return tuple([array.check_angle(f"each of {name}", angle) for angle in angles])


def _check_bands(name: str, value: Any, _: Array) -> int:
    bands = check_int(name, value, 1, MAX_BANDS)
    if bands & (bands - 1):
        raise SettingError(f"{name} must be a power of two from 1 to {MAX_BANDS}, not {bands}")
    return bands


_ANGLE = Values(
    float,
    "-90 to 90 degrees on a line, else -360 to 360",
    lambda name, value, array: array.check_angle(name, value),
    "abs({0}) <= (90 if getattr(array, 'is_line', True) else 360)",
    "degrees",
)
_ANGLES = Values(list, "a list of degrees", _check_interferers, unit="degrees")
_BANDS = Values(int, f"1 or a power of two up to {MAX_BANDS}", _check_bands, "{0} in [2**n for n in range(11)]")
_ELEMENT = Values(
    int,
    "0 to M-1",
    lambda name, value, array: check_int(name, value, 0, array.channels - 1),
    "0 <= {0} < getattr(array, 'channels', array)",
)
_of_weights = partial(setting, blocks=("weights",))
_of_sectors = partial(_of_weights, tab="Sectors")


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked when made. A field declared here reaches the blocks, GRC and `urglq replay` by itself."""

    array: Array
    look: float = _of_weights(
        0.0, _ANGLE, "the wanted signal's direction from broadside, positive toward the last element", "Look", live=True
    )
    interferers: tuple[float, ...] | None = _of_weights(
        None, _ANGLES.or_none("find them"), "the jammers' directions", "Interferers", live=True
    )
    snapshots: float = setting(DEFAULT_SNAPSHOTS, number(1, 1e15), "K, the samples behind a covariance", "Window")
    half_width: float = _of_sectors(
        DEFAULT_HALF_WIDTH,
        number(0.01, 90, "degrees"),
        "how far a source may be from where it is said to be",
        "Sector Half-width",
        live=True,
    )
    order: int = _of_sectors(
        DEFAULT_ORDER, whole(1, 256), "the points that sample a sector in method urglq", "Quadrature Order", live=True
    )
    quadrature: str = _of_sectors(QUADRATURES[0], choice(QUADRATURES), "how urglq places those points", "Quadrature")
    qcqp: str = _of_sectors(
        QCQP_SOLVERS[0], choice(QCQP_SOLVERS), "how urglq corrects the steering vector; cvxpy is slow", "QCQP Solver"
    )
    elevation: float | None = _of_weights(
        None,
        number(-90, 90, "degrees").or_none("the Array's"),
        "the wanted signal's angle above the x-y plane",
        "Elevation",
        live=True,
    )
    reference: int = _of_weights(
        0, _ELEMENT, "the element that power-inversion passes unchanged", "Reference Element", live=True
    )
    bands: int = setting(
        1,
        _BANDS,
        "sub-bands with weights of their own, for channels that differ across the band",
        "Bands",
        blocks=("covariance", "weights", "apply_weights"),
    )
    sample_rate: float | None = setting(
        None,
        number(1e-6, 1e12, "Hz").or_none("from rx_rate tags"),
        "of the input; with the Array's frequency, it lets each band steer at its own",
        "Sample Rate",
        blocks=("covariance", "weights"),
    )
    signal: str = setting(
        SIGNALS[0],
        choice(SIGNALS),
        "constant-modulus refines the weights by the waveform, for FM, GMSK and unfiltered PSK",
        "Signal",
        live=True,
    )

    def __post_init__(self) -> None:
        check_fields(self, check_array(self.array))

    @property
    def look_elevation(self) -> float:
        return self.array.elevation if self.elevation is None else self.elevation

    @cached_property
    def presumed(self) -> np.ndarray:
        """The ideal steering vector of the look direction."""
        return self.array.steering(self.look, self.elevation)


class UnknownArray(Array):
    """Stands in where only the number of channels was given. Angles on it mean nothing."""

    def __init__(self, channels: int) -> None:
        super().__init__(0.5 * np.arange(check_channels(channels)))


def array_for(method: str, array: Array | int) -> Array:
    """A method that needs no geometry may be given the number of channels instead."""
    if method in BLIND_METHODS:
        return array if isinstance(array, Array) else UnknownArray(array)
    if isinstance(array, UnknownArray):
        raise SettingError(f"method {method} needs array to be an urglq.Array, not a number of channels")
    return check_array(array)
