"""Frequencies and lengths as people type them, and the slips of unit that give a wrong beam."""

from __future__ import annotations

import math
import re
import warnings

from ..errors import SettingError, UrglqWarning

SPEED_OF_LIGHT = 299_792_458.0
LOWEST_USUAL_HERTZ = 1e5  # every radio band in MHz or GHz is under this, and hardly any array in Hz
USUAL_SPACING = 0.15, 4.0  # wavelengths between neighbours; half a wavelength from 1 GHz up is under 0.15 m
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NAMES = {"mm": "millimetres", "cm": "centimetres", "m": "metres"}


def caution(text: str | None) -> None:
    """Warn, if there is a text. Always from this line, so that Python shows it once however many parts notice."""
    if text:
        warnings.warn(text, UrglqWarning, stacklevel=1)


def frequency_slip(frequency: float | None, metres: float | None = None) -> str | None:
    """A question, if a frequency looks like MHz or GHz.

    frequency: as given, in Hz. None and 0 mean that it is not known.
    metres: the elements' spacing, which tells 5.8 MHz from 5.8 GHz.
    """
    if not frequency or not 0 < frequency < LOWEST_USUAL_HERTZ:
        return None
    is_giga = frequency < 30
    if metres and metres > 0:
        is_giga = _oddness(metres * frequency * 1e9 / SPEED_OF_LIGHT) < _oddness(
            metres * frequency * 1e6 / SPEED_OF_LIGHT
        )
    unit, power = ("GHz", 9) if is_giga else ("MHz", 6)
    return f"frequency is {frequency:.9g} Hz: did you mean {frequency:.9g} {unit}? Write {frequency:.9g}e{power}."


def length_slip(name: str, length: float, in_metres: bool, frequency: float | None, gap: float = 1.0) -> str | None:
    """A question, if an array's size looks like another unit.

    name: of the setting, such as "spacing".
    length: as given, in metres if `in_metres`, and otherwise in wavelengths.
    frequency: Hz, or None if it is not known.
    gap: the distance between neighbours over `length`, which for a circle's radius is not 1.
    """
    per_metre = frequency / SPEED_OF_LIGHT if frequency else math.nan
    size = length * (per_metre if in_metres else 1)
    is_small, is_large = size * max(gap, 1) < USUAL_SPACING[0], size * min(gap, 1) > USUAL_SPACING[1]
    if not (0 < size < math.inf and (is_small or is_large)):
        return None
    given = f"{length:g} m, or {size:.3g} wavelengths" if in_metres else f"{length:g} wavelengths"
    fact = f"{name} is {given}, which is unusually {'small' if is_small else 'large'}"
    if not frequency:
        likely = "metres" if is_small else "millimetres" if size > 12 else "centimetres or millimetres"
        return f"{fact}: is it in {likely}? Lengths are in wavelengths unless a unit and a frequency are given."
    readings = {_NAMES[unit]: length * _METRES[unit] * per_metre for unit in _NAMES} | {"wavelengths": length}
    likely = min(readings, key=lambda unit: _oddness(readings[unit]))
    if not USUAL_SPACING[0] <= readings[likely] <= USUAL_SPACING[1]:
        return f"{fact}: check its unit and the frequency, {frequency / 1e6:.9g} MHz."
    result = f" That would be {readings[likely]:.2g} wavelengths." * (likely != "wavelengths")
    return f"{fact}: is it in {likely}?{result}"


def read_length(name: str, text: str) -> tuple[float, float | None]:
    """The number in a text such as "66.6mm" or "0.5", and its unit in metres, or None if it has none."""
    return _read(name, text, _METRES, "a number of wavelengths, or a length in mm, cm, m or in, such as 66.6mm")


def read_frequency(name: str, text: str) -> float:
    """Hz, from a text such as "2.25e9" or "2250MHz"."""
    number, unit = _read(name, text, _HERTZ, "a number of Hz, or one with kHz, MHz or GHz, such as 2250MHz")
    return number * (unit or 1)


def _read(name: str, text: str, units: dict[str, float], expected: str) -> tuple[float, float | None]:
    number, unit = re.findall(rf"(?s)^(.*?)({'|'.join(units)}|)$", str(text).strip().lower())[0]
    try:
        return float(number), units.get(unit)
    except ValueError:
        raise SettingError(f"{name} must be {expected}; not {text!r:.60}") from None


def _oddness(wavelengths: float) -> float:
    """How far a spacing is from the usual half wavelength."""
    return abs(math.log(max(2 * wavelengths, 1e-300)))
