"""A receiver's channel errors, and their correction."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MAX_CHANNELS, DataError, SettingError, check_float, check_int
from ..files import PathLike, check_writable, replacing
from . import calibration_files
from .calibration_corrector import Corrector
from .delay_filters import in_series
from .tuning import same_tuning

MAX_DELAY = 2**20
MAX_GAIN_DB = 120.0
MAX_TAPS = 129
INNER_BAND = 0.4  # cycles per sample; beyond it lie the skirts of a receiver's filters


class Change(NamedTuple):
    """The most that one calibration differs from another on any channel, counted from channel 0."""

    phase: float  # degrees
    gain_db: float
    delay: float  # samples

    def __str__(self) -> str:
        return f"{self.phase:.1f} degrees, {self.gain_db:.2f} dB and {self.delay:.2f} samples"


class Calibration:
    """What each channel does wrong, and so how to correct it.

    gains: what each of 2 to 64 channels multiplies the signal by; kept relative to channel 0, within 120 dB
    delays: how many whole samples each is late; kept relative to the earliest, up to 2^20
    frequency: where it was measured, in Hz, or None
    filters: channels x taps, an odd number up to 129: the equaliser, which the corrected channels pass through last.
        It makes them `latency` samples late. None for no equaliser
    sample_rate: at which the filters were measured, in Hz, or None
    """

    def __init__(
        self,
        gains: ArrayLike,
        delays: ArrayLike | None = None,
        frequency: float | None = None,
        filters: ArrayLike | None = None,
        sample_rate: float | None = None,
    ) -> None:
        self.gains = _relative_gains(gains)
        self.delays = relative_delays(delays, self.channels)
        self.frequency = None if frequency is None else check_float("frequency", frequency, 1, 1e15, "Hz")
        self.filters = None if filters is None else _checked_filters(filters, self.channels)
        rate = None if sample_rate is None else check_float("sample_rate", sample_rate, 1e-6, 1e12, "Hz")
        self.sample_rate = None if filters is None else rate

    @classmethod
    def load(cls, path: PathLike, *more: PathLike) -> Calibration:
        """Read a calibration.

        path: our file, or gr-doa's phase-offset or antenna file
        more: further files, which all apply
        """
        parts = []
        for name in (path, *more):
            try:
                parts.append(cls(*calibration_files.read(name)))
            except (DataError, SettingError) as error:
                raise DataError(f"calibration file {name}: {error}") from error
        if len({part.channels for part in parts}) > 1:
            raise DataError(f"the calibration files are for {' and '.join(str(p.channels) for p in parts)} channels")
        frequency = _shared("", [part.frequency for part in parts])
        sample_rate = _shared("sample rates of ", [part.sample_rate for part in parts])
        gains, delays = np.prod([p.gains for p in parts], axis=0), np.sum([p.delays for p in parts], axis=0)
        filters = [part.filters for part in parts if part.filters is not None]
        return cls(gains, delays, frequency, reduce(in_series, filters) if filters else None, sample_rate)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write format 2 if there are filters, and otherwise format 1. The file appears whole or not at all.

        path: the file's name
        overwrite: whether to replace a file that is there
        """
        with replacing(check_writable(path, overwrite), overwrite) as scratch:
            scratch.write_text(calibration_files.as_text(self), encoding="utf-8")

    @property
    def channels(self) -> int:
        """How many there are."""
        return len(self.gains)

    @property
    def gains_db(self) -> np.ndarray:
        """Over channel 0."""
        return 20 * np.log10(np.abs(self.gains))

    @property
    def phases(self) -> np.ndarray:
        """In degrees, ahead of channel 0."""
        return np.degrees(np.angle(self.gains))

    @property
    def taps(self) -> int:
        """The equaliser's length; 1 if there is none."""
        return 1 if self.filters is None else self.filters.shape[1]

    @property
    def latency(self) -> int:
        """By how many samples the equaliser delays all channels."""
        return self.taps // 2

    @property
    def fractions(self) -> np.ndarray:
        """The further delay of each channel that the equaliser takes out, in samples."""
        steps = self._equaliser_response()
        return np.angle((steps[:, 1:] * steps[:, :-1].conj()).sum(axis=1)) / (2 * np.pi * _GRID_STEP)

    def impulse_responses(self) -> np.ndarray:
        """channels x taps: the whole correction, as one FIR filter for each channel."""
        taps = np.zeros((self.channels, self.delays.max() + 1), complex)
        taps[np.arange(self.channels), self.delays.max() - self.delays] = 1 / self.gains
        return in_series(taps, self.filters)

    def change_from(self, other: Calibration | None) -> Change:
        """How far this moves the channels: in phase and gain at the band's centre, and in delay.

        other: the calibration before it, or None for uncorrected channels
        """
        other = other or Calibration(np.ones(self.channels))
        mine, theirs = (each.gains / each._equaliser_response()[:, _GRID_REACH] for each in (self, other))
        ratios = mine / theirs * theirs[0] / mine[0]
        delays = self.delays + self.fractions - other.delays - other.fractions
        sizes = np.degrees(np.angle(ratios)), 20 * np.log10(np.abs(ratios)), delays - delays[0]
        return Change(*(float(np.abs(each).max()) for each in sizes))

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """The corrected samples, as many as came.

        They are `latency` samples behind the latest channel. The first max(delays) + taps - 1 are zero.

        samples: channels x count
        """
        x = np.asarray(samples)
        if x.ndim != 2 or len(x) != self.channels:
            raise SettingError(f"samples must be {self.channels} x count for this calibration, not {x.shape}")
        corrected = np.empty(x.shape, np.result_type(x.dtype, np.complex64))
        corrector = Corrector(self, corrected.dtype)
        corrector(list(x), list(corrected))
        corrected[:, : corrector.span] = 0
        return corrected

    def _equaliser_response(self) -> np.ndarray:
        """channels x frequencies across the inner band, without the latency."""
        filters = np.ones((self.channels, 1)) if self.filters is None else self.filters
        frequencies = _GRID_STEP * np.arange(-_GRID_REACH, _GRID_REACH + 1)
        return filters @ np.exp(-2j * np.pi * np.outer(np.arange(self.taps) - self.latency, frequencies))

    def __repr__(self) -> str:
        return f"<{self.channels}-channel calibration>"


_GRID_REACH = 100
_GRID_STEP = INNER_BAND / _GRID_REACH


def check_taps(taps: int) -> int:
    if not (count := check_int("taps", taps, 1, MAX_TAPS)) % 2:
        raise SettingError(f"taps must be an odd number from 1 to {MAX_TAPS}, such as {count + 1}; not {count}")
    return count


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


def _shared(what: str, values: list[float | None]) -> float | None:
    known = [value for value in values if value]
    if not all(same_tuning(value, known[0]) for value in known):
        raise DataError(f"the calibration files are for {what}{' and '.join(map(megahertz, known))}")
    return known[0] if known else None


def _checked_filters(filters: ArrayLike, channels: int) -> np.ndarray:
    try:
        values = np.array(filters, dtype=complex)
    except (TypeError, ValueError):
        values = np.empty(0, complex)
    if values.ndim != 2 or len(values) != channels:
        raise SettingError(f"filters must hold equally many taps for each of the {channels} channels")
    check_taps(values.shape[1])
    for channel, size in enumerate(np.abs(values).max(axis=1).tolist()):
        check_float(f"the largest tap of channel {channel}", size, 1e-6, 1e6)
    values.setflags(write=False)
    return values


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
