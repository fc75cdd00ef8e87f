"""Real and complex numbers, as programs and spreadsheets of any country spell them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...errors import DataError

_PLAIN = str.maketrans({"\u2212": "-", **dict.fromkeys(" \u00a0\u202f'\u2019=\"*")})
_IMAGINARY_UNIT = re.compile(r"(?i)[ij](?=\)?$)")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CPP_COMPLEX = re.compile(r"\(([^,]+),([^,j]+)\)")  # (1.5,-2)


def is_complex(cell: str) -> bool:
    return bool(_IMAGINARY_UNIT.search(cell) or _CPP_COMPLEX.fullmatch(cell))


def decimal_mark(cells: Sequence[str]) -> str:
    """The point or the comma; the other one may group thousands."""
    cells = [cell.translate(_PLAIN) for cell in cells if not _CPP_COMPLEX.fullmatch(cell)]
    has_integers = any(cell.lstrip("+-").isdecimal() and cell.strip("+-0") for cell in cells)
    for mark, other in (".,", ",."):
        marked = [cell for cell in cells if mark in cell]
        if any(not _GROUPED[mark].fullmatch(cell) and cell.rfind(mark) > cell.rfind(other) for cell in marked):
            return mark
    unclear = next((cell for cell in cells if "," in cell or "." in cell), None)
    if unclear and has_integers and len(cells) > 100:
        raise DataError(f"{unclear:.60} could be a decimal or a thousand; save the numbers without digit grouping")
    return "," if unclear and "," in unclear else "."


def parse_numbers(cells: list[str], mark: str, as_complex: bool) -> np.ndarray:
    """Raises ValueError if any is not a number."""
    if not as_complex and mark == ".":
        try:
            return np.array(list(map(float, cells)))
        except ValueError:
            pass  # the slower way knows more spellings
    plain = [_as_python(cell.translate(_PLAIN), mark) for cell in cells]
    return np.array(list(map(complex if as_complex else float, plain)))


def _as_python(cell: str, mark: str) -> str:
    if cell.startswith("(") and (pair := _CPP_COMPLEX.fullmatch(_IMAGINARY_UNIT.sub("j", cell))):
        return str(complex(float(pair[1]), float(pair[2])))
    grouping = "," if mark == "." else "."
    if grouping in cell:
        if not _GROUPED[grouping].fullmatch(cell.partition(mark)[0]):
            raise ValueError(cell)
        cell = cell.replace(grouping, "")
    return _IMAGINARY_UNIT.sub("j", cell.replace(",", ".")).replace("+-", "-")
