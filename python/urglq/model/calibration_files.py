"""The calibration file formats: ours, and gr-doa's two. All are read as the error, not the correction."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import DataError, check_choice, check_float, check_int
from ..files import PathLike
from ..text import open_text

if TYPE_CHECKING:
    from .calibration import Calibration

FORMAT = "urglq-calibration"
VERSION = 2
_MEANING = "Each channel has this gain and phase (degrees) and is this many samples late. Correcting undoes them."
_FILTER_MEANING = " Each is then convolved with its equalizer, whose taps are (I, Q)."
_COLUMNS = ("gain_db", "phase", "delay")
_MAX_CHARACTERS = 1 << 21
_STARTS_AS_NUMBER = re.compile(r"[-+(\[]?[.,]?\d|[-+]?(nan|inf)\b", re.IGNORECASE)

Contents = tuple[Any, ...]  # the arguments of Calibration


def as_text(calibration: Calibration) -> str:
    """In the lowest version that holds it, so that older releases read what they can apply."""
    columns = calibration.gains_db.tolist(), calibration.phases.tolist(), calibration.delays.tolist()
    rows = [dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    head = {"format": FORMAT, "version": 1, "frequency": calibration.frequency, "sign": "error", "meaning": _MEANING}
    if calibration.filters is not None:
        head |= {"version": 2, "meaning": _MEANING + _FILTER_MEANING, "sample_rate": calibration.sample_rate}
        for row, taps in zip(rows, calibration.filters.tolist(), strict=True):
            row["equalizer"] = [[tap.real, tap.imag] for tap in taps]
    text = json.dumps(head | {"channels": rows}, indent=2)
    return re.sub(r"\[\s+(\S+,)\s+(\S+)\s+\]", r"[\1 \2]", text) + "\n"  # a tap on each line


def read(path: PathLike) -> Contents:
    """The contents tell the format, since gr-doa's files have no fixed name."""
    with open_text(Path(path).expanduser()) as file:
        text = file.read(_MAX_CHARACTERS)
    if len(text) == _MAX_CHARACTERS or "\0" in text:
        raise DataError("it is not a short text file; `urglq calibrate` makes one from a recording")
    return _read_ours(text) if re.search(r"^\s*\{", text, re.MULTILINE) else (_read_gr_doa(text),)


def _read_ours(text: str) -> Contents:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"it is not valid JSON ({error})") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f'it is JSON, but its "format" is not "{FORMAT}"')
    if (version := check_int("version", document.get("version"), 1, 10**9)) > VERSION:
        raise DataError(f"it has format version {version}, and this release reads up to {VERSION}; update gr-urglq")
    check_choice("sign", document.get("sign"), ["error"])
    rows = document.get("channels")
    if "frequency" not in document:
        raise DataError('it has no "frequency" (Hz, or null if unknown)')
    if not isinstance(rows, list) or not all(isinstance(row, dict) and row.keys() >= set(_COLUMNS) for row in rows):
        raise DataError(f'"channels" must list {", ".join(_COLUMNS)} for each channel')
    gains_db = np.array([check_float("gain_db", row["gain_db"], -300, 300, "dB") for row in rows])
    phases = np.radians([check_float("phase", row["phase"], -720, 720, "degrees") for row in rows])
    plain = 10 ** (gains_db / 20) * np.exp(1j * phases), [row["delay"] for row in rows], document["frequency"]
    return plain if version == 1 else (*plain, [_read_taps(row) for row in rows], document.get("sample_rate"))


def _read_taps(row: dict[str, Any]) -> list[complex]:
    taps = row.get("equalizer")
    if not isinstance(taps, list) or not all(isinstance(tap, list) and len(tap) == 2 for tap in taps):
        raise DataError('in version 2, each channel needs an "equalizer": a list of taps, each [I, Q]')
    return [complex(*(check_float("each tap", part, -1e6, 1e6) for part in tap)) for tap in taps]


def _read_gr_doa(text: str) -> np.ndarray:
    rows = {number: row for number, line in enumerate(text.splitlines(), 1) if (row := _numbers_in(line, number))}
    if not rows:
        raise DataError("it holds no numbers")
    width = len(next(iter(rows.values())))
    for number, row in rows.items():
        if len(row) != width or width > 2:
            raise DataError(
                f"line {number} has {len(row)} numbers; gr-doa's files have a phase on every line, "
                "or a gain and a phase on every line"
            )
        if width == 2 and row[0] <= 0:
            raise DataError(f"line {number} has the gain {row[0]:g}; it must be a positive amplitude, not dB")
        if abs(row[-1]) > 4 * np.pi:
            raise DataError(f"line {number} has the phase {row[-1]:g}; it must be in radians")
    table = np.array(list(rows.values()))
    if width == 1:  # phase offsets: the correction of channels 1 and up
        return np.exp(-1j * np.append(0, table))
    return table[:, 0] * np.exp(1j * table[:, 1])  # antenna calibration: the error of every channel


def _numbers_in(line: str, number: int) -> list[float]:
    """Empty for a title or a comment. A comma is a decimal sign unless the line has decimal points."""
    bare = line.partition("#")[0].replace("\N{MINUS SIGN}", "-").replace('"', " ").strip().lstrip("\ufeff")
    if not _STARTS_AS_NUMBER.match(bare.lstrip("; \t")):
        return []
    bare = bare.replace(",", " ") if "." in bare else re.sub(r",(?=\d)", ".", bare).replace(",", " ")
    try:
        return [check_float("a value", float(word), -1e30, 1e30) for word in bare.replace(";", " ").split()]
    except ValueError as error:
        raise DataError(f"line {number} ({line.strip()!r:.60}) is not made of finite numbers") from error
