"""Options that several commands share, so that they mean the same in each."""

from __future__ import annotations

import argparse
import math
import re
from typing import Any

from ...errors import SettingError
from ...model.array import Array
from ...model.units import caution, frequency_slip, read_frequency, read_length


class Numbers(argparse.Action):
    """Takes `-30 40` and `-30,40` alike."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        try:
            setattr(namespace, self.dest, [float(word) for word in " ".join(values).replace(",", " ").split()])
        except ValueError:
            parser.error(f"{option_string} takes numbers, not {' '.join(values)}")


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def hertz(text: str) -> float:
    """The `type` of a --frequency: takes 2.25e9 and 2250MHz, and warns of 2250."""
    try:
        frequency = read_frequency("it", text)
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    caution(frequency_slip(frequency))
    return frequency


def add_geometry(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("geometry, in wavelengths or with a unit, as in 66.6mm (mm, cm, m, in)")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument("--spacing", metavar="D", help="a uniform line, or with --panel a grid, with this spacing")
    shape.add_argument("--radius", metavar="R", help="a uniform circle with this radius")
    shape.add_argument("--positions", nargs="+", metavar="X,Y,Z", help="each element's x, x,y or x,y,z")
    group.add_argument(
        "--panel", type=_panel, metavar="COLUMNSxROWS", help="a grid that faces the zenith (default spacing: 0.5)"
    )


def element_count(arguments: argparse.Namespace) -> int | None:
    """How many elements add_geometry's options describe, if they tell."""
    return math.prod(arguments.panel) if arguments.panel else len(arguments.positions or ()) or None


def geometry(arguments: argparse.Namespace, channels: int, frequency: float | None = None) -> Array | None:
    """The array that add_geometry's options describe, or None if none was given.

    frequency: Hz, for lengths with a unit. None: the command's --frequency.
    """
    if arguments.panel and (arguments.radius or arguments.positions):
        raise SettingError("--panel goes with --spacing, and not with --radius or --positions")
    flag = next((f"--{name}" for name in ("panel", "positions") if getattr(arguments, name)), None)
    if flag and element_count(arguments) != channels:
        raise SettingError(f"{flag} lists {element_count(arguments)} elements for {channels} channels")
    frequency = frequency or getattr(arguments, "frequency", None)
    if arguments.positions:
        points = [point.split(",") for point in arguments.positions]
        lengths, hertz = _lengths("--positions", [word for point in points for word in point], frequency)
        places = [[lengths.pop(0) for _ in point] for point in points]
        return Array.from_positions(places, hertz) if hertz else Array(places)
    if arguments.radius is not None:
        (radius,), hertz = _lengths("--radius", [arguments.radius], frequency)
        return Array.uca(channels, radius, hertz)
    if arguments.spacing is None and not arguments.panel:
        return None
    (spacing,), hertz = _lengths("--spacing", ["0.5" if arguments.spacing is None else arguments.spacing], frequency)
    columns, rows = arguments.panel or (channels, 1)
    return Array.panel(columns, rows, spacing, hertz) if arguments.panel else Array.ula(channels, spacing, hertz)


def _lengths(flag: str, words: list[str], frequency: float | None) -> tuple[list[float], float | None]:
    """Metres and the frequency, or wavelengths and None."""
    read = [read_length(flag, word) for word in words]
    if not any(unit for _, unit in read):
        return [number for number, _ in read], None
    if any(number and not unit for number, unit in read):
        raise SettingError(f"{flag} must give a unit with every length but 0, or with none")
    if not frequency:
        raise SettingError(f"{flag} has a unit, which takes a frequency: set --frequency, or give it in wavelengths")
    return [number * (unit or 0) for number, unit in read], frequency


def _panel(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,3})[xX,](\d{1,3})", text)):
        raise argparse.ArgumentTypeError(f"it must be columns x rows, such as 3x3; not {text!r:.60}")
    return int(match[1]), int(match[2])
