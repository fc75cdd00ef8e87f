"""The options of every command that reads a recording."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path

from ...errors import SettingError
from ...model.array import Array
from ...recordings.reader import FORMATS, open_recording
from ...recordings.recording import Recording
from ...recordings.request import JOINS, RADIXES, REAL_ORDERS
from ..output.console import progress_bar
from .common import geometry, hertz

MISFIT = "Plane waves on this array do not explain the data: check the geometry, cables and calibration."
_OPTIONS: dict[str, dict[str, object]] = {
    "channels": {"type": int, "metavar": "M", "help": "how many are interleaved in a raw file"},
    "sample_type": {"metavar": "TYPE", "help": "of a raw file: cf32, cf64, ci16, ci8 or cu8; add _be for big-endian"},
    "sample_rate": {"type": float, "metavar": "HZ", "help": "overrides the file's"},
    "frequency": {"type": hertz, "metavar": "HZ", "help": "the centre frequency; overrides the file's"},
    "variable": {"metavar": "NAME", "help": "the arrays or columns to read: x, 'x[1,:,:]', 'x(2,:,:)', a,b,c or 'ch*'"},
    "channel_axis": {"type": int, "metavar": "AXIS", "help": "from 0, of an array that could be read either way"},
    "axes": {"metavar": "WORDS", "help": "such as frame,channel,time,iq; channel,time for a raw channel after channel"},
    "join": {"choices": JOINS, "help": "whether several files or arrays are channels, or follow each other in time"},
    "header_bytes": {"type": int, "metavar": "N", "help": "to skip before each frame of a raw file"},
    "frame_length": {"type": int, "metavar": "N", "help": "samples per channel in a raw frame; default: one frame"},
    "real": {
        "choices": REAL_ORDERS,
        "help": "how real values make channels; " + "; ".join(map(": ".join, REAL_ORDERS.items())),
    },
    "valid": {"metavar": "PROBES", "help": "of an ILA export, that are high on the cycles to keep; or none"},
    "radix": {"choices": RADIXES, "help": "of an ILA export that does not give it"},
    "format": {"choices": FORMATS, "help": "default: found from the contents and the name"},
}


def add_recording(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """An option that the command has already, such as a scene's --channels, serves both."""
    parser.add_argument(
        "files",
        nargs="+" if required else "*",
        metavar="FILE",
        help="a recording, or one file per channel; a wildcard will do",
    )
    group = parser.add_argument_group("reading (only where the file does not say)")
    for name, definition in _OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        if flag not in parser._option_string_actions:
            group.add_argument(flag, **definition)  # type: ignore[arg-type]


def recording(arguments: argparse.Namespace) -> Recording:
    with progress_bar(None, "unpacking", "B") as bar:
        options = {name: getattr(arguments, name) for name in _OPTIONS}
        return open_recording(arguments.files, progress=bar.update, **options)


def array_of(arguments: argparse.Namespace, source: Recording, tuned: float | None = None) -> Array:
    """From add_geometry's options, or else from the recording, at its first frequency unless `tuned` is given."""
    if source.channels < 2:
        raise SettingError(f"{source.files[0]} has one channel; give a file with several, or one file per channel")
    recorded = source.geometry.array(tuned) if source.geometry and tuned else source.array
    array = geometry(arguments, source.channels, tuned or source.frequency) or recorded
    if array:
        return array
    if source.geometry and not source.frequency:
        raise SettingError(f"{source.files[0]} gives its geometry in metres but no frequency; set --frequency")
    raise SettingError(f"{source.files[0]} does not give the array's geometry; set --spacing, --radius or --positions")


def refuse_to_replace(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Not even --overwrite lets a command destroy what it reads, under whatever name."""
    inputs = list(inputs)
    for output in outputs:
        if output.exists() and any(output.samefile(each) for each in inputs):
            raise SettingError(f"{output} is an input of this command; choose another name for the output")
