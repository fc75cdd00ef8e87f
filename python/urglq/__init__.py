"""Robust adaptive beamforming for GNU Radio. The maths needs NumPy only; the blocks load on first use."""

from __future__ import annotations

import importlib
from typing import Any

from .errors import DataError, SettingError, UrglqError, UrglqWarning
from .kernels import backend
from .methods.band_status import BandStatus
from .methods.modulus import ModulusRefiner
from .methods.offline import Beamformed, beamform
from .methods.registry import METHODS
from .methods.report import Doubt, Source, Status
from .methods.solution import Solution, Tracker, solve
from .model.array import Array
from .model.calibration import Calibration
from .model.calibration_pilot import measure_calibration
from .model.covariance import sample_covariance
from .model.emitters import Bursts, Echo
from .model.fir import to_fir
from .model.fixed_point import to_fixed_point
from .model.patterns import beam_pattern, capon_spectrum, music_spectrum, sinr_db
from .model.scene import ArrayErrors, Emitter, Scene
from .recordings.reader import open_recording

__version__ = "1.1.0"

__all__ = [
    "METHODS",
    "Array",
    "ArrayErrors",
    "BandStatus",
    "Beamformed",
    "Bursts",
    "Calibration",
    "DataError",
    "Doubt",
    "Echo",
    "Emitter",
    "ModulusRefiner",
    "Scene",
    "SettingError",
    "Solution",
    "Source",
    "Status",
    "Tracker",
    "UrglqError",
    "UrglqWarning",
    "backend",
    "beam_pattern",
    "beamform",
    "capon_spectrum",
    "measure_calibration",
    "music_spectrum",
    "open_recording",
    "sample_covariance",
    "sinr_db",
    "solve",
    "to_fir",
    "to_fixed_point",
]

# Each is a class in the module of the same name under blocks/.
_BLOCKS = (
    "apply_weights",
    "array_simulator",
    "beamformer",
    "calibrate",
    "covariance",
    "dashboard",
    "fixed_point_weights",
    "multi_beamformer",
    "packet_source",
    "recording_sink",
    "recording_source",
    "spatial_spectrum",
    "weights",
)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".blocks.{name}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_BLOCKS]
