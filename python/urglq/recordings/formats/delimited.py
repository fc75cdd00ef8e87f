"""CSV and its kin: a column for each I and Q, or for each channel's complex numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import MAX_CHANNELS, DataError
from ..channels import names
from ..channels.axes import as_streams
from ..channels.streams import as_complex, picked
from ..channels.variable import Variable
from ..recording import Recording
from ..request import CHANNEL, Request, some_of, suffix_of
from ..storage import table
from ..storage.numerals import decimal_mark, is_complex, parse_numbers
from ..storage.regions import StoredArray
from ..storage.table import Row
from ..storage.text import decoded_head

WIDEST = 2 * MAX_CHANNELS + 8  # with room for time and flags; any wider, and a line is a channel


def recognises(path: Path, head: bytes) -> bool:
    if suffix_of(path) in (".csv", ".tsv", ".txt"):
        return True
    text = decoded_head(head)  # quiet 8-bit samples can be printable, but have no such lines
    return len(re.findall(r"(?m)^[-+ \t\d.,;eEij()]*\d[.,;\t ]+[-+(]?\d[-+ \t\d.,;eEij()]*\r?$", text)) * 1000 > max(
        3000, len(text)
    )


def read(request: Request) -> Recording:
    data = request.open()
    rows = table.rows_of(data, table.find_delimiter(data))
    preview = table.take(rows, table.PREVIEW_CELLS)
    titles, body = _titles_and_body(preview)
    width = len(body[0].cells)
    headings = _headings(request, titles, body[0])
    has_labels = _has_labels(headings, body)
    has_names = has_labels and not table.is_numeric(body[0].cells[0])
    if request.channel_axis is None and not request.axes:
        is_by_line = width > WIDEST or (has_names and _names_channels(body))
    else:
        is_by_line = request.channel_axis == 0 or (request.axes or [""])[0] == CHANNEL
    if is_by_line and (has_names or not request.variable) and not names.pairs(headings[:WIDEST]):
        columns, is_named = list(range(has_labels, width)), False
    else:
        columns, is_named = _columns(request, headings, body, has_labels)
    cells = [row.cells[column] for row in body if len(row.cells) == width for column in columns]
    dtype = np.dtype(np.complex64 if any(map(is_complex, cells)) else np.float32)
    mark = decimal_mark(cells)
    batches = table.batches(request, itertools.chain(body, rows), width, [title.cells for title in titles])
    repeats = has_names and len({row.cells[0] for row in body}) < len(body) and not names.is_bookkeeping(headings[0])
    for column, heading in enumerate(headings[: 0 if is_by_line else None]):
        if column not in columns and (names.labels_channels(heading) or (repeats and not column)):
            batches = _of_one_channel(batches, column, heading or "1")
    labels: list[str] = []
    if is_by_line and has_names and not is_named:
        if names.number_after(names.CHANNEL_WORDS, headings[0]) is not None:
            raise DataError(f"the line of {headings[0]:.60} has {headings[1]!r:.60}, which is not a number")
        batches = _noting_labels(batches, labels)
    spooled = request.spool(_parsed(request, batches, columns, mark, dtype))
    shape = (spooled.size // (len(columns) * dtype.itemsize), len(columns))
    if not shape[0]:
        raise DataError("it has no whole line of numbers")
    if labels or (request.channel_axis is None and not is_by_line and (titles or shape[0] > shape[1])):
        request = replace(request, channel_axis=0 if labels else 1)
    variable = Variable(shape, dtype, StoredArray(spooled, dtype, shape).read)
    found = as_streams(request, "the table", variable)
    order = "pairs" if found.count == len(columns) or labels else "interleaved"
    if labels:
        wanted = [[line for line, label in enumerate(labels) if not names.is_bookkeeping(label)]]
        listed = names.listed_columns(request, "variable", labels) or wanted
        lines, is_named = names.in_channel_order(request, labels, listed, not found.is_complex)
        found = picked(found, lines)
    return Recording("CSV", as_complex(request, found, order) if is_named else found, "text")


def _titles_and_body(preview: list[Row]) -> tuple[list[Row], list[Row]]:
    """The samples start at the first row that is mostly numbers, unless that is a short setting above a heading."""
    numeric = [
        row for row in preview if not row.is_comment and 2 * sum(map(table.is_numeric, row.cells)) > len(row.cells)
    ]
    if not numeric:
        raise DataError(
            "it has no lines of numbers"
            + (f"; line {preview[-1].line} has {some_of(preview[-1].cells)}" if preview else "")
        )
    width = table.usual_width(numeric)
    first = preview.index(next(row for row in numeric if len(row.cells) == width))
    if len(numeric) > 1 and _numbers_the_columns(preview[first], numeric[-1]):
        first += 1
    elif first > 1 and _is_spoilt_sample(preview[first - 2], preview[first - 1], width):
        first -= 1
    above = preview[first - 1] if first else None
    if above in numeric and above and len(above.cells) > 1 and not _numbers_the_columns(above, numeric[-1]):
        raise DataError(f"line {above.line} has {len(above.cells)} values, where the others have {width}")
    return preview[:first], [row for row in preview[first:] if not row.is_comment]


def _is_spoilt_sample(heading: Row, row: Row, width: int) -> bool:
    """Whether a row with some numbers, just under the heading, is the first sample and not a title."""
    has_numbers = [any(map(table.is_numeric, each.cells)) for each in (heading, row)]
    return len(heading.cells) == len(row.cells) == width and has_numbers == [False, True] and not row.is_comment


def _numbers_the_columns(row: Row, other: Row) -> bool:
    """pandas heads unnamed columns 0, 1, 2 and so on, or by their times, after the index's name, which may be empty."""
    cells = list(itertools.dropwhile(lambda cell: not table.is_numeric(cell), row.cells))
    numbers = _reals(cells)
    if len(numbers) < 2 or cells == other.cells[-len(cells) :]:
        return False
    if len(cells) == len(row.cells):
        return cells == [str(place) for place in range(len(cells))]
    is_index = not row.cells[0] or names.is_bookkeeping(row.cells[0]) or names.labels_channels(row.cells[0])
    is_count = sorted(numbers - numbers.min()) == list(range(len(cells))) and numbers.min() in (0, len(cells) > 2)
    return is_index and (is_count or _is_axis(cells))


def _has_labels(headings: list[str], body: list[Row]) -> bool:
    """Whether the first column is an index, or names the lines."""
    firsts, heading = [row.cells[0] for row in body], headings[0]
    if not any(map(table.is_numeric, firsts)):
        return True
    if any(map(is_complex, firsts)):
        return False
    if any(headings[1:]) and heading:
        return names.is_bookkeeping(heading) or names.labels_channels(heading)
    numbers, others = _reals(firsts), _reals(body[0].cells[1:])
    is_whole = len(numbers) > 0 and all(number.is_integer() and number >= 0 for number in numbers)
    if any(headings[1:]):  # pandas and R leave the index's heading empty
        return is_whole or _is_axis(firsts) or not len(others)
    is_counted = is_whole and numbers[0] <= 1 < len(numbers) and bool((np.diff(numbers) == 1).all())
    return is_counted and len(headings) > WIDEST and not (len(others) and all(map(float.is_integer, others)))


def _names_channels(body: list[Row]) -> bool:
    """Whether each line has another channel's name, as ch0 and ch1 are."""
    labels = {row.cells[0] for row in body}
    return len(labels) == len(body) and None not in {names.number_after(names.CHANNEL_WORDS, each) for each in labels}


def _noting_labels(batches: Iterator[list[Row]], labels: list[str]) -> Iterator[list[Row]]:
    for batch in batches:
        yield batch
        labels += [row.cells[0] for row in batch]  # by now without a last line that was cut


def _headings(request: Request, titles: list[Row], first: Row) -> list[str]:
    """Of the rows above the numbers, the last that is not units or rules. Empty strings if there is none."""
    width, last = len(first.cells), titles[-1].cells if titles else []
    is_numbered = len(last) > 1 and table.is_numeric(last[-1]) and not table.is_numeric(last[0])
    if is_numbered and len(last) == width and _numbers_the_columns(titles[-1], first):
        return last
    fitting = [row.cells for row in titles if len(row.cells) == width and not table.is_numeric(row.cells[-1])]
    if not fitting and len(last) == width + 1 and (is_numbered or not any(map(table.is_numeric, last))):
        request.warn(f"line {titles[-1].line} names {len(last)} columns, but only {width} have values")
    distinct = [cells for cells in fitting if len(set(cells)) == width]
    if not distinct and len(titles) > 1 and len(last) == width:  # I and Q under a channel's name, which may span both
        above: Iterator[str] = itertools.accumulate(
            [*titles[-2].cells, *[""] * width], lambda before, cell: cell or before
        )
        merged = [f"{name} {part}".strip() for name, part in zip(above, last, strict=False)]
        distinct = [merged] * (len(set(merged)) == width)
    return (distinct or fitting[:1] or [[""] * width])[-1]


def _columns(request: Request, headings: list[str], body: list[Row], has_labels: bool) -> tuple[list[int], bool]:
    """Those to read, and whether their headings have put them in I, Q order."""
    values = list(zip(*(row.cells for row in body if len(row.cells) == len(headings)), strict=True))
    has_complex = [any(map(is_complex, column)) for column in values]
    listed = names.listed_columns(request, "variable", headings)
    columns = [column for each in listed for column in each] or list(range(len(headings)))
    is_real = 2 * sum(has_complex[column] for column in columns) < len(columns)
    ordered, is_named = names.in_channel_order(request, headings, listed or [columns], is_real)
    if listed or is_named:
        return ordered, is_named
    kept = []
    for column in ordered:
        if has_complex[column]:
            kept.append(column)
        elif not any(values[column]) and re.search(r"\d", headings[column]):
            request.warn(f"the column {headings[column]} is empty, and was left out")
        elif (
            (has_labels and not column)
            or names.is_bookkeeping(headings[column])
            or _is_axis(values[column])
            or not any(values[column])
        ):
            continue
        elif not any(has_complex) or not "".join(values[column]).strip("0.,-"):  # a dead channel may be written as 0
            kept.append(column)
        else:
            request.warn(f"the real-valued column {headings[column] or column} was left out")
    if not kept:
        raise request.ambiguous("every column looks like a time or an index", "variable", "to the columns to read")
    return kept, False


def _reals(cells: Sequence[str]) -> np.ndarray:
    """Empty unless they all are real numbers."""
    try:
        return parse_numbers(list(cells), decimal_mark(cells[:100]), False)
    except ValueError:
        return np.empty(0)


def _is_axis(cells: Sequence[str]) -> bool:
    """Whether a column rises in even steps, as a time or an index does."""
    steps = np.diff(_reals(cells))
    return len(steps) >= 7 and bool(0 < steps.min() > 0.9 * steps.max())


def _of_one_channel(batches: Iterator[list[Row]], column: int, heading: str) -> Iterator[list[Row]]:
    """Channels that take turns, or follow each other, down a table would pass for one long one."""
    first = None
    for batch in batches:
        first = first or batch[0]
        if other := next((row for row in batch if row.cells[column] != first.cells[column]), None):
            raise DataError(
                f"the column {heading} changes on line {other.line}, so its channels are on separate lines; "
                "save them side by side, or in a file each"
            )
        yield batch


def _parsed(
    request: Request, batches: Iterator[list[Row]], columns: list[int], mark: str, dtype: np.dtype
) -> Iterator[bytes]:
    def parse(rows: list[Row], wanted: list[int]) -> bytes:
        with np.errstate(over="ignore"):
            cells = [row.cells[column] for row in rows for column in wanted]
            return parse_numbers(cells, mark, dtype.kind == "c").astype(dtype).tobytes()

    def is_number(row: Row, column: int) -> bool:
        try:
            return bool(parse([row], [column]))
        except ValueError:
            return False

    for batch in batches:
        last = batch[-1]
        lost_its_end = len(batch) > 1 and is_complex(batch[-2].cells[-1]) and not is_complex(last.cells[-1])
        if not last.is_finished and (lost_its_end or not is_number(last, max(columns))):
            table.warn_cut(request, batch.pop())
        try:
            yield parse(batch, columns)
        except ValueError:
            row, column = next((row, column) for row in batch for column in columns if not is_number(row, column))
            raise DataError(
                f"line {row.line}, column {column + 1}: {row.cells[column]!r:.60} is not a number"
            ) from None
