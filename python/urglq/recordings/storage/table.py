"""Delimited text: finding the delimiter, and reading the rows as cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...errors import DataError
from ..request import Request
from .regions import Region
from .text import lines

DELIMITERS = (";", "\t", "|", ",", " ")  # the comma comes late, since it can also be the decimal mark
PREVIEW_CELLS = 20_000
BATCH_CELLS = 50_000
ROWS_TO_COMPARE = 30  # among fewer, the last number may well be the shortest by chance
_COMMENT = re.compile(r"\s*(%|//|#(?!N/?[AV]\b|[A-Z/0]+[!?]))")  # but not a spreadsheet's #N/A or #DIV/0!
_NUMERIC = re.compile(
    r"(?i)[('=\"]*(?:[-+\u2212]\s*)?(?:[\d.,]*\d|nan|inf)(?:[\d.,'\u00a0\u202f]|e|nan|inf|\s*[-+\u2212]\s*|\*?[ij])*[)\"]*"
)


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]  # without the empty ones at its end
    is_comment: bool
    is_finished: bool  # by a line break


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def find_delimiter(data: Region) -> str:
    """The one that cuts the most lines into numbers."""
    sample = [line[:2000] for line in itertools.islice(lines(data.part(0, 1 << 18)), 200)]

    def score(delimiter: str) -> float:
        split = [_cells(line, delimiter) for line in sample]
        return sum((sum(map(is_numeric, cells)) + 0.1 * len(cells)) / len(cells) for cells in split if len(cells) > 1)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    return next(delimiter for delimiter in DELIMITERS if scores[delimiter] >= 0.9 * max(scores.values()))


def rows_of(data: Region, delimiter: str) -> Iterator[Row]:
    """Those that are not empty."""
    for number, line in enumerate(lines(data), 1):
        is_comment = bool(_COMMENT.match(line))
        if cells := _cells(line.lstrip().lstrip("#%/") if is_comment else line, delimiter):
            yield Row(number, cells, is_comment, line.endswith("\n"))


def take(rows: Iterator[Row], cells: int) -> list[Row]:
    """The next rows, with about that many cells in all."""
    taken = []
    for row in rows:
        taken.append(row)
        cells -= len(row.cells)
        if cells <= 0:
            break
    return taken


def usual_width(rows: Iterable[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width] * width, width))


def batches(request: Request, rows: Iterator[Row], width: int, headings: list[list[str]]) -> Iterator[list[Row]]:
    """Rows of `width` cells. Comments and repeats of the headings are skipped, and an unfinished last line is cut."""
    fewest_digits = None
    while taken := take(rows, BATCH_CELLS):
        batch = [row for row in taken if not row.is_comment and row.cells not in headings]
        if fewest_digits is None:
            fewest_digits = min(map(_last_digits, batch[:-1])) if len(batch) > ROWS_TO_COMPARE else 0
        last = batch[-1] if batch and not batch[-1].is_finished else None
        if last and (len(last.cells) < width or _last_digits(last) < fewest_digits):
            warn_cut(request, batch.pop())
        for row in batch:
            if len(row.cells) != width:
                raise DataError(f"line {row.line} has {len(row.cells)} values, where the others have {width}")
        if batch:
            yield batch


def warn_cut(request: Request, row: Row) -> None:
    request.warn(f"it looks truncated (line {row.line} is incomplete); using the lines before that")


def _last_digits(row: Row) -> int:
    """How long the row's last number is, from its decimal mark on. One that was cut is shorter than the others."""
    return len(re.split("[.,]", row.cells[-1])[-1].lstrip("+-"))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:  # not quoting after all, and whoever reads the cell will say so
            cells = line.split(delimiter)
    elif delimiter == " ":
        cells = re.sub(r"(?<=\d) ([-+]) (?=\d)", r"\1", line).split()  # MATLAB prints 1 + 2i
    elif delimiter == "," and "(" in line:
        cells = re.split(r",(?![^(),]*\))", line)  # C++ prints (1,2)
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
