"""What the method found in a covariance. The C++ library's structs have the same names."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np


class Kind(enum.IntEnum):
    SOURCE = 0
    OFFSET = 1  # the channels' means
    IMAGE = 2  # the strongest source's I/Q image


class Role(enum.IntEnum):
    NULLED = 0
    WANTED = 1
    SPARED = 2  # a second source in the look sector


class Component(NamedTuple):
    """One of the uncorrelated parts of a covariance."""

    kind: Kind
    role: Role
    response: np.ndarray  # on the working channels; its square is the power
    direction: np.ndarray  # a unit vector's parts along the array's axes
    error: float  # the variance about a plane wave, relative to the power
    plane_wave: float  # the probability that it is one at all


class Beam(NamedTuple):
    components: list[Component]
    probability: float  # that the right component was taken for the wanted one, or rightly none
    leakage: float  # the interference power to expect from errors in the responses, over the wanted power

    @property
    def wanted(self) -> int | None:
        return next((k for k, component in enumerate(self.components) if component.role == Role.WANTED), None)


class Findings(NamedTuple):
    channels: np.ndarray  # the working ones
    gains: np.ndarray  # of those, as far as they could be measured
    fault: int  # the place among them of one that is far out, or -1
    noise_power: float
    samples: float  # independent ones, behind the analysis
    independent_samples: float  # in one window
    beams: list[Beam]
