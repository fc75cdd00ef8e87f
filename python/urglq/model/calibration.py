"""A receiver's channel errors, and their correction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MAX_CHANNELS, DataError, SettingError, check_float, check_int
from ..files import PathLike, check_writable, replacing
from . import calibration_files

MAX_DELAY = 2**20
MAX_GAIN_DB = 120.0


class Calibration:
    """What each channel does wrong: it multiplies the signal by `gains[m]`, and is `delays[m]` samples late.

    Gains count from channel 0 and delays from the earliest channel. `frequency` (Hz) is where it was measured.
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike | None = None, frequency: float | None = None) -> None:
        self.gains = _relative_gains(gains)
        self.delays = relative_delays(delays, self.channels)
        self.frequency = None if frequency is None else check_float("frequency", frequency, 1, 1e15, "Hz")

    @classmethod
    def load(cls, path: PathLike, *more: PathLike) -> Calibration:
        """Read our file, or gr-doa's phase-offset or antenna file. Several files all apply."""
        parts = []
        for name in (path, *more):
            try:
                parts.append(cls(*calibration_files.read(name)))
            except (DataError, SettingError) as error:
                raise DataError(f"calibration file {name}: {error}") from error
        if len({part.channels for part in parts}) > 1:
            raise DataError(f"the calibration files are for {' and '.join(str(p.channels) for p in parts)} channels")
        frequencies = [part.frequency for part in parts if part.frequency]
        if not all(same_tuning(frequency, frequencies[0]) for frequency in frequencies):
            raise DataError(f"the calibration files are for {' and '.join(map(megahertz, frequencies))}")
        gains, delays = np.prod([p.gains for p in parts], axis=0), np.sum([p.delays for p in parts], axis=0)
        return cls(gains, delays, frequencies[0] if frequencies else None)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """The file appears whole or not at all."""
        text = calibration_files.as_text(self.gains_db, self.phases, self.delays, self.frequency)
        with replacing(check_writable(path, overwrite)) as scratch:
            scratch.write_text(text, encoding="utf-8")

    @property
    def channels(self) -> int:
        return len(self.gains)

    @property
    def gains_db(self) -> np.ndarray:
        return 20 * np.log10(np.abs(self.gains))

    @property
    def phases(self) -> np.ndarray:
        """In degrees."""
        return np.degrees(np.angle(self.gains))

    def impulse_responses(self) -> np.ndarray:
        """channels x taps: the whole correction, as one FIR filter for each channel."""
        taps = np.zeros((self.channels, self.delays.max() + 1), complex)
        taps[np.arange(self.channels), self.delays.max() - self.delays] = 1 / self.gains
        return taps

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """Correct channels x count samples. Early channels wait for the latest, so the first max(delays) are zero."""
        x = np.asarray(samples)
        if x.ndim != 2 or len(x) != self.channels:
            raise SettingError(f"samples must be {self.channels} x count for this calibration, not {x.shape}")
        corrected = np.empty(x.shape, np.result_type(x.dtype, np.complex64))
        Corrector(self, corrected.dtype)(list(x), list(corrected))
        corrected[:, : self.delays.max()] = 0
        return corrected

    def __repr__(self) -> str:
        return f"<{self.channels}-channel calibration>"


class Corrector:
    """Applies a calibration to streams, piece by piece."""

    def __init__(self, calibration: Calibration, dtype: np.dtype) -> None:
        self.calibration = calibration
        self.shifts: list[int] = (calibration.delays.max() - calibration.delays).tolist()
        self._factors = (1 / calibration.gains).astype(dtype)
        self._held = [np.zeros(shift, dtype) for shift in self.shifts]

    @np.errstate(all="ignore")
    def __call__(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> None:
        """Fill each output from an input of the same length."""
        for stream, out, factor, held in zip(inputs, outputs, self._factors, self._held, strict=True):
            early = min(len(held), len(stream))
            direct = len(stream) - early
            out[:early] = held[:early]
            if factor == 1:
                out[early:] = stream[:direct]
            else:
                np.multiply(stream[:direct], factor, out=out[early:])
            if early:
                held[:-early] = held[early:]
                held[-early:] = stream[direct:] * factor


def same_tuning(first: float, second: float) -> bool:
    """Within a part per million, since a synthesiser lands only near what it was asked for."""
    return abs(first - second) <= 1e-6 * abs(second)


def megahertz(frequency: float) -> str:
    return f"{frequency / 1e6:.9g} MHz"


def relative_delays(delays: ArrayLike | None, channels: int) -> np.ndarray:
    values = np.zeros(channels) if delays is None else np.array(delays, dtype=object)
    if values.shape != (channels,):
        raise SettingError(f"delays must hold one number of samples for each of the {channels} channels")
    whole = np.array([check_int("each delay", value, -MAX_DELAY, MAX_DELAY) for value in values])
    whole -= whole.min()
    check_int("the spread of the delays", int(whole.max()), 0, MAX_DELAY)
    whole.setflags(write=False)
    return whole


@np.errstate(all="ignore")
def _relative_gains(gains: ArrayLike) -> np.ndarray:
    try:
        values = np.array(gains, dtype=complex)
    except (TypeError, ValueError):
        values = np.empty(0, complex)
    if values.ndim != 1 or not 2 <= len(values) <= MAX_CHANNELS:
        raise SettingError(f"gains must hold one complex number for each of 2 to {MAX_CHANNELS} channels")
    values = values / values[0]
    for channel, gain_db in enumerate((20 * np.log10(np.abs(values))).tolist()):
        check_float(f"the gain of channel {channel}", gain_db, -MAX_GAIN_DB, MAX_GAIN_DB, "dB")
    values[0] = 1  # exactly, so that channel 0 passes untouched
    values.setflags(write=False)
    return values
