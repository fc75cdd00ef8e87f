"""Measuring the channels from a pilot: their gains and phases, once their delays are taken out."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MAX_CHANNELS, DataError, SettingError, UrglqWarning, check_float
from .array import Array, check_array
from .calibration import Calibration, check_taps, relative_delays
from .calibration_checks import check_pilot
from .calibration_delays import Aligned, align, channels_named, is_heard
from .calibration_equaliser import SAMPLES_PER_TAP, design
from .calibration_fit import one_source
from .channels import dead_channels
from .covariance import sample_covariance
from .patterns import decibels
from .units import caution, frequency_slip

MIN_SNAPSHOTS = 256
_NOTABLE_FRACTION = 0.1  # of a sample
_ENOUGH_COVER = 0.9  # of the inner band


class Measurement(NamedTuple):
    calibration: Calibration
    caveat: str  # what the user should know about it, if anything
    mismatch_db: float | None = None  # what a new equaliser leaves between the channels


def measure_calibration(
    samples: ArrayLike,
    array: Array | None = None,
    angle: float | None = None,
    *,
    frequency: float | None = None,
    delays: ArrayLike | None = None,
    taps: int = 1,
    sample_rate: float | None = None,
) -> Calibration:
    """Measure the channels from one pilot. A weak pilot, a dead or drifting channel or a second source is a DataError.

    samples: channels x count, 256 or more and 64 for each tap. Delays of up to a quarter of the count are found
    array: an urglq.Array, for a pilot over the air
    angle: where that pilot comes from, in degrees; None for a splitter
    frequency: in Hz, to keep with the result; None for the array's
    delays: whole samples for each channel, assumed (with a warning) if the pilot is a tone, which cannot show them
    taps: of an equaliser for skew and ripple, an odd number up to 129, such as 33; 1 for none. It needs a noise pilot
    sample_rate: in Hz, to keep with an equaliser. With it, the pilot's travel across the array is not taken for skew
    """
    caution(frequency_slip(frequency and check_float("frequency", frequency, 1, 1e15, "Hz")))
    x = _as_channels(samples)
    earlier = Calibration(np.ones(len(x)), relative_delays(delays, len(x)))
    result = measure(x, array, angle, frequency, earlier, taps, sample_rate)
    if result.caveat:
        warnings.warn(result.caveat, UrglqWarning, stacklevel=2)
    return result.calibration


def measure(
    samples: ArrayLike,
    array: Array | None,
    angle: float | None,
    frequency: float | None,
    earlier: Calibration | None = None,
    taps: int = 1,
    sample_rate: float | None = None,
) -> Measurement:
    """As measure_calibration. The `earlier` calibration's delays and filters are kept where they are not measured."""
    x, taps = _as_channels(samples), check_taps(taps)
    if sample_rate is not None:
        sample_rate = check_float("sample_rate", sample_rate, 1e-6, 1e12, "Hz")
    phases = _pilot_phases(len(x), array, angle)
    _check_samples(x, taps)
    earlier = earlier or Calibration(np.ones(len(x)))
    if frequency is None and array is not None:
        frequency = array.frequency
    pilot, gains, caveats = _analyse(x, earlier.delays, earlier.filters if taps == 1 else None)
    errors = gains * np.exp(-1j * phases)
    if taps > 1 and pilot.is_tone:
        plain = measure(x, array, angle, frequency, earlier)
        fate = "there is none" if earlier.filters is None else "the earlier one is kept"
        return plain._replace(caveat=f"{plain.caveat}; an equaliser needs a noise pilot too, so {fate}")
    if taps == 1:
        if (off := (np.abs(pilot.fractions) >= _NOTABLE_FRACTION) & ~pilot.is_doubtful).any():
            caveats.append(
                f"{channels_named(off)}: up to {np.abs(pilot.fractions[off]).max():.1f} of a sample of delay remains, "
                "which limits the null on a wide-band jammer; an equaliser (33 taps) or bands would mend that"
            )
        calibration = Calibration(errors, pilot.delays, frequency, earlier.filters, earlier.sample_rate)
        return Measurement(calibration, "; ".join(caveats))
    lateness = -phases / (2 * np.pi) * (sample_rate / frequency if sample_rate and frequency else 0)
    equaliser = design(pilot, gains, lateness, taps)
    if equaliser.covered < _ENOUGH_COVER:
        caveats.append(
            f"the pilot fills only about {0.8 * equaliser.covered:.0%} of the band; the rest is not equalised"
        )
    calibration = Calibration(errors, pilot.delays, frequency, equaliser.filters, sample_rate)
    return Measurement(calibration, "; ".join(caveats), equaliser.mismatch_db)


def least_snapshots(taps: int) -> int:
    return max(MIN_SNAPSHOTS, SAMPLES_PER_TAP * taps)


def _analyse(x: np.ndarray, delays: np.ndarray, filters: np.ndarray | None) -> tuple[Aligned, np.ndarray, list[str]]:
    """The channels in step behind `filters`, their responses to the pilot, and any caveats."""
    is_lost = ~x.any(axis=0)
    if filters is not None:
        x = np.array([np.convolve(row, taps, "valid") for row, taps in zip(x, filters, strict=True)])
        is_lost = np.convolve(is_lost, np.ones(filters.shape[1]), "valid") > 0
    if (~is_lost).sum() < MIN_SNAPSHOTS // 4:
        raise DataError("nearly all of the pilot's samples were lost")
    offsets = x[:, ~is_lost].mean(axis=1, keepdims=True)
    varying = (x - offsets) * ~is_lost
    powers, dc_powers = np.mean(np.abs(varying) ** 2, axis=1), np.abs(offsets[:, 0]) ** 2
    is_dc_stronger = np.median(dc_powers - powers) > 0
    is_at_dc = is_dc_stronger and (powers.sum() < 1e-12 * dc_powers.sum() or not is_heard(varying))
    pilot = align(x if is_at_dc else varying, is_lost, delays)
    levels, coherence, shares = one_source(sample_covariance(pilot.samples))
    is_dead, caveats = dead_channels(levels**2), list(pilot.caveats)
    if (is_deaf := is_dead & (np.abs(shares) ** 2 < 0.5)).any() and not (np.abs(shares) ** 2 < 0.5).all():
        raise DataError(f"{channels_named(is_deaf)}: dead, or the pilot is too weak there")
    try:
        check_pilot(pilot, levels, coherence, shares)
    except DataError as error:
        raise DataError(f"{error}{'. The DC offset was left out' * bool(is_dc_stronger and not is_at_dc)}") from None
    if is_dead.any():
        below = decibels(levels.max() ** 2 / levels.min() ** 2)
        caveats.append(f"{channels_named(is_dead)}: {below:.0f} dB down, so perhaps dead and hearing only crosstalk")
    if is_at_dc:
        caveats.append(
            "the pilot is at 0 Hz, where the receiver's own DC offset would look the same; move it off centre"
        )
    elif is_dc_stronger:
        if np.ptp(decibels(dc_powers / np.abs(levels * shares) ** 2)) < 1:  # as a signal would be
            caveats.append(
                "a DC offset stronger than the pilot was left out; if that was the pilot, move it off centre"
            )
    elif np.median(dc_powers - levels**2 * (1 - np.abs(shares) ** 2)) > 0 and _is_source(
        offsets[:, 0], levels * shares, int((~is_lost).sum())
    ):
        raise DataError("a second source, at 0 Hz, is heard beside the pilot: is the pilot on, and all else off?")
    return pilot, levels * shares, caveats


def _is_source(offsets: np.ndarray, response: np.ndarray, count: int) -> bool:
    """Whether offsets are alike in level, yet neither one bias on every converter nor the pilot's own carrier."""
    # The pilot's own mean, about response / sqrt(count), is in the offsets: try those within two deviations.
    means = np.outer(np.linspace(0, 2, 9), np.exp(2j * np.pi * np.arange(24) / 24)).reshape(-1, 1) / np.sqrt(count)
    trials = offsets - means * response
    is_alike = np.ptp(decibels(np.abs(trials / response) ** 2), axis=1) < 1
    turns = (np.exp(1j * np.angle(trials * np.conj(other))) for other in (1, response))
    # On three channels, one receiver in twelve has offsets that alike.
    return len(offsets) > 3 and bool(is_alike.any()) and all(np.abs(turn.mean(axis=1)).max() < 0.99 for turn in turns)


def _as_channels(samples: ArrayLike) -> np.ndarray:
    x = np.asarray(samples, dtype=complex)
    if x.ndim != 2 or not 2 <= len(x) <= MAX_CHANNELS:
        raise SettingError(f"samples must be channels x count with 2 to {MAX_CHANNELS} channels, not {x.shape}")
    return x


def _pilot_phases(channels: int, array: Array | None, angle: float | None) -> np.ndarray:
    """Of a perfect receiver, in radians, whole turns included."""
    if array is not None and check_array(array).channels != channels:
        raise SettingError(f"the array has {array.channels} elements, but the samples have {channels} channels")
    if angle is None:
        return np.zeros(channels)
    if array is None:
        raise SettingError("a pilot at an angle needs the array; leave the angle out for a splitter")
    radians = np.radians(array.check_angle("angle", angle))
    return array.phase_terms @ [np.sin(radians), np.cos(radians), 1]


def _check_samples(x: np.ndarray, taps: int) -> None:
    if x.shape[1] < least_snapshots(taps):
        raise DataError(f"the pilot has {x.shape[1]} samples; at least {least_snapshots(taps)} are needed")
    if not np.isfinite(x).all():
        raise DataError("the pilot has samples that are not finite")
    if (silent := ~x.any(axis=1)).any():
        raise DataError(f"{channels_named(silent)}: dead, every sample is zero")
