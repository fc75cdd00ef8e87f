"""What a simulated emitter is: where it stands, what it sends and when, and its echoes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingError, check_choice, check_float, check_int

WAVEFORMS = ("noise", "tone", "qpsk", "input", "fm", "gmsk")
FILTERED_WAVEFORMS = ("noise", "qpsk")
MAX_ECHOES = 16


@dataclass(frozen=True)
class Echo:
    """A further path from an emitter to the array.

    angle: where it comes from, -360 to 360 degrees
    gain_db: its level beside the direct path, -300 to 60 dB
    delay: how much later it comes, 0 to 4096 samples, fractions included
    phase: the turn of its carrier, -360 to 360 degrees
    elevation: -90 to 90 degrees, or None for the array's
    """

    angle: float
    gain_db: float
    delay: float = 0.0
    phase: float = 0.0
    elevation: float | None = None

    def __post_init__(self) -> None:
        _keep(self, angle=check_float("an echo's angle", self.angle, -360, 360, "degrees"))
        _keep(self, gain_db=check_float("an echo's gain_db", self.gain_db, -300, 60, "dB"))
        _keep(self, delay=check_float("an echo's delay", self.delay, 0, 4096, "samples"))
        _keep(self, phase=check_float("an echo's phase", self.phase, -360, 360, "degrees"))
        _keep(self, elevation=_check_elevation("an echo's elevation", self.elevation))


@dataclass(frozen=True)
class Bursts:
    """When an emitter is on.

    length: of each burst, 1 to `period` samples
    period: from one burst to the next, 1 to 2^40 samples
    start: the first sample of one of them, 0 to 2^40
    """

    length: int
    period: int
    start: int = 0

    def __post_init__(self) -> None:
        _keep(self, period=check_int("the bursts' period", self.period, 1, 2**40))
        _keep(self, length=check_int("the bursts' length", self.length, 1, self.period))
        _keep(self, start=check_int("the bursts' start", self.start, 0, 2**40))

    def is_on(self, times: np.ndarray) -> np.ndarray:
        """times: sample numbers"""
        return (times - self.start) % self.period < self.length

    def share(self, spans: ArrayLike | None = None) -> np.ndarray:
        """The share of the time that it is on.

        spans: rows of (first sample, end), or None for all time
        """
        if spans is None:
            return np.array(self.length / self.period)
        whole, rest = np.divmod(np.asarray(spans) - self.start, self.period)
        return (np.diff(whole * self.length + np.minimum(rest, self.length)) / np.maximum(np.diff(spans), 1))[..., 0]


@dataclass(frozen=True)
class Emitter:
    """One source of a Scene.

    angle: where it stands, -360 to 360 degrees (-90 to 90 before a line)
    power_db: of its direct path at each element while it is on, -300 to 300 dB; 0 dB is a power of 1
    waveform: "noise", "tone", "qpsk" (rectangular pulses), "fm" (of noise) or "gmsk" (BT = 0.3), the last two of
        constant envelope; or "input", the caller's samples amplified by `power_db`
    offset: of its carrier, -0.5 to 0.5 cycles per sample
    samples_per_symbol: 1 to 2^20, for qpsk and gmsk; fm is about as wide as gmsk of the same value
    bandwidth: noise or qpsk is filtered to this share of the sample rate, 0.001 to 1, and keeps its power
    echoes: up to 16, each an Echo or its arguments, such as [(55, -10, 1.3)]
    bursts: a Bursts or its arguments, such as (8000, 30000); None is always on
    elevation: -90 to 90 degrees, or None for the array's
    """

    angle: float
    power_db: float
    waveform: str = "noise"
    offset: float = 0.0
    samples_per_symbol: int = 1
    bandwidth: float = 1.0
    echoes: Sequence[Echo] = ()
    bursts: Bursts | None = None
    elevation: float | None = None

    def __post_init__(self) -> None:
        _keep(self, angle=check_float("angle", self.angle, -360, 360, "degrees"))
        _keep(self, power_db=check_float("power_db", self.power_db, -300, 300, "dB"))
        check_choice("waveform", self.waveform, WAVEFORMS)
        _keep(self, offset=check_float("offset", self.offset, -0.5, 0.5, "cycles per sample"))
        _keep(self, samples_per_symbol=check_int("samples_per_symbol", self.samples_per_symbol, 1, 2**20))
        _keep(self, bandwidth=check_float("bandwidth", self.bandwidth, 0.001, 1, "of the sample rate"))
        if self.bandwidth < 1 and self.waveform not in FILTERED_WAVEFORMS:
            raise SettingError(
                f"bandwidth must be 1 for {self.waveform}: it filters only noise and qpsk, "
                "and samples_per_symbol sets the width of fm and gmsk"
            )
        if not isinstance(self.echoes, (list, tuple)) or len(self.echoes) > MAX_ECHOES:
            raise SettingError(f"echoes must be a list of up to {MAX_ECHOES}, not {self.echoes!r:.60}")
        _keep(self, echoes=tuple(_made(Echo, "each echo", "angle, gain_db, delay", echo) for echo in self.echoes))
        if self.bursts is not None:
            _keep(self, bursts=_made(Bursts, "bursts", "length, period", self.bursts))
        _keep(self, elevation=_check_elevation("elevation", self.elevation))


def _keep(frozen: Any, **checked: Any) -> None:
    vars(frozen).update(checked)


def _check_elevation(name: str, elevation: Any) -> float | None:
    return None if elevation is None else check_float(name, elevation, -90, 90, "degrees")


def _made(kind: type, name: str, form: str, given: Any) -> Any:
    try:
        return given if isinstance(given, kind) else kind(**given) if isinstance(given, dict) else kind(*given)
    except TypeError:
        raise SettingError(f"{name} must be ({form}), not {given!r:.60}") from None
