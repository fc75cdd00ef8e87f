"""CSV exports of the Xilinx Integrated Logic Analyzer, where a row is a clock cycle and a column is a probe."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import DataError
from ..channels import names
from ..channels.handshakes import Handshake
from ..channels.streams import Streams, as_complex
from ..recording import Recording
from ..request import Request
from ..storage import table
from ..storage.regions import StoredArray
from ..storage.table import Row
from ..storage.text import decoded_head

BASES = {"hex": 16, "signed": 10, "unsigned": 10, "binary": 2, "octal": 8}
WIDEST_SAMPLE = 24  # bits; a wider probe may hold several samples
WIDEST_PROBE = 4096
_MARK = re.compile(r"(?i)sample[ _]in[ _](buffer|window)")
_OWN_COLUMNS = ("sample in buffer", "sample in window", "trigger", "gap")


@dataclass(frozen=True)
class Probe:
    column: int
    name: str
    radix: str
    bits: int

    def lanes(self, row: Row, width: int) -> list[int]:
        """The two's-complement numbers of `width` bits in this row's word, rightmost first."""
        cell = row.cells[self.column]
        try:
            word = int(cell, BASES[self.radix])
            if not (-(1 << self.bits - 1) if self.radix == "signed" else 0) <= word < 1 << self.bits:
                raise ValueError
        except ValueError:
            raise DataError(
                f"line {row.line}, {self.name}: {cell!r:.60} is not a {self.bits}-bit {self.radix} number"
            ) from None
        half = 1 << width - 1
        return [((word >> shift) + half) % (2 * half) - half for shift in range(0, self.bits, width)]


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.search(decoded_head(head)))


def read(request: Request) -> Recording:
    data = request.open()
    delimiter = max(table.DELIMITERS[:-1], key=lambda each: _own_columns(table.take(table.rows_of(data, each), 1000)))
    rows = itertools.dropwhile(lambda row: not _own_columns([row]), table.rows_of(data, delimiter))
    preview = table.take(rows, table.PREVIEW_CELLS)
    if len(preview) < 2:
        raise DataError("it has no rows below the heading Sample in Buffer")
    headings = preview[0].cells
    radixes = _radixes(request, preview[1], len(headings))
    titles = preview[: 1 + _is_radix_row(preview[1])]
    body = preview[len(titles) :]
    probes = [
        Probe(column, name, radixes[column], _bits(name, radixes[column], column, body))
        for column, name in enumerate(headings)
        if _plain(name) not in _OWN_COLUMNS
    ]
    chosen, is_named = _sample_probes(request, headings, probes)
    widths = [_lane_width(request, probe) for probe in chosen]
    lanes = {probe.bits // width for probe, width in zip(chosen, widths, strict=True)}
    if len(lanes) > 1:
        raise request.ambiguous("the probes hold different numbers of samples", "variable", "to those to read")
    # With `channels`, a probe may carry several of the I and Q streams, which take turns in its lanes.
    streams = (request.channels or 0) * (1 if request.real in ("hilbert", "interleaved") else 2)
    share, rest = divmod(streams, len(chosen))
    share = share if share and not rest and not is_named and min(lanes) % share == 0 else 1
    if share == 1 and min(lanes) > 1 and not is_named and not request.channels:
        raise request.ambiguous(f"each probe has {min(lanes)} lanes, for channels or for time steps", "channels")

    def values(batch: list[Row]) -> bytes:
        words = [[probe.lanes(row, width) for probe, width in zip(chosen, widths, strict=True)] for row in batch]
        lanes_by_step = np.array(words, np.float32).reshape(len(batch), len(chosen), -1, share)
        return lanes_by_step.swapaxes(1, 2).tobytes()

    batches = table.batches(request, itertools.chain(body, rows), len(headings), [title.cells for title in titles])
    spooled = request.spool(map(values, _sampled(request, batches, headings, probes, chosen)))
    count = len(chosen) * share
    length = spooled.size // (4 * count)
    stored = StoredArray(spooled, np.float32, (length, count))
    found = Streams(count, length, False, lambda start, size: stored.read([range(start, start + size), range(count)]).T)
    found = as_complex(request, found, "pairs") if is_named else found
    return Recording("ILA CSV", found, f"{max(widths)}-bit integers", full_scale=2.0 ** (max(widths) - 1) - 1)


def _plain(heading: str) -> str:
    return heading.lower().replace("_", " ")


def _own_columns(rows: list[Row]) -> int:
    return sum(_plain(cell) in _OWN_COLUMNS[:2] for row in rows for cell in row.cells)


def _is_radix_row(row: Row) -> bool:
    return any(cell.lower() in BASES or cell.lower().startswith("radix") for cell in row.cells)


def _radixes(request: Request, row: Row, width: int) -> list[str]:
    if _is_radix_row(row):
        if len(row.cells) != width:
            raise DataError(f"line {row.line} gives {len(row.cells)} radixes for {width} columns")
        return [re.sub(r"^radix\W*", "", cell.lower()) for cell in row.cells]
    if not request.radix:
        raise request.ambiguous("it has no Radix row, and 10 could be ten or sixteen", "radix", "to hex, signed, ...")
    return [request.radix] * width


def _bits(name: str, radix: str, column: int, body: list[Row]) -> int:
    """From the name's [15:0]. Without that it is a single bit, unless the values say otherwise."""
    if bounds := names.BIT_RANGE.search(name):
        return min(abs(int(bounds[1]) - int(bounds[2])) + 1, WIDEST_PROBE)
    cells = {row.cells[column] for row in body if column < len(row.cells)}
    if cells <= {"0", "1"}:
        return 1
    digit_bits = {"hex": 4, "binary": 1}.get(radix)
    return min(digit_bits * max(map(len, cells)), WIDEST_PROBE) if digit_bits else WIDEST_SAMPLE


def _sample_probes(request: Request, headings: list[str], probes: list[Probe]) -> tuple[list[Probe], bool]:
    """Those to read, and whether their names have put them in I, Q order."""
    by_column = {probe.column: probe for probe in probes}
    listed = names.listed_columns(request, "variable", headings) or [list(by_column)]
    wide = [[column for column in each if column in by_column and by_column[column].bits > 1] for each in listed]
    columns, is_named = names.in_channel_order(request, headings, [each for each in wide if each])
    found = [by_column[column] for column in columns]
    if not found:
        raise DataError("it has no probe wider than one bit")
    if unreadable := [probe for probe in found if probe.radix not in BASES]:
        raise DataError(f"{unreadable[0].name} has the radix {unreadable[0].radix:.20}; export it as hex or signed")
    return found, is_named


def _lane_width(request: Request, probe: Probe) -> int:
    if request.sample_type and probe.bits > (width := 8 * request.sample_type.component.itemsize):
        if probe.bits % width or request.sample_type.component.kind != "i":
            cause = f"the {probe.bits} bits of {probe.name} are not whole {request.sample_type.name} integers"
            raise request.ambiguous(cause, "sample_type", "to ci8, ci16 or ci32")
        return width
    if probe.bits > WIDEST_SAMPLE and not request.sample_type and not (probe.radix == "signed" and probe.bits <= 32):
        cause = f"{probe.name} is {probe.bits} bits wide, and may hold several samples"
        raise request.ambiguous(cause, "sample_type", "to ci16 if they have 16 bits each, or to ci8 or ci32")
    return probe.bits


def _sampled(
    request: Request, batches: Iterator[list[Row]], headings: list[str], probes: list[Probe], chosen: list[Probe]
) -> Iterator[list[Row]]:
    """The cycles on which samples were valid."""
    own = {_plain(name): column for column, name in enumerate(headings)}
    flags, data = [probe.column for probe in probes if probe.bits == 1], [probe.column for probe in chosen]
    handshake = Handshake(request, headings, flags, data)
    windows = 0
    for batch in batches:
        if "sample in window" in own:
            windows += sum(row.cells[own["sample in window"]] == "0" for row in batch)
        if "gap" in own:
            batch = [row for row in batch if row.cells[own["gap"]] == "0"]
        if kept := [row for row in batch if handshake.passes(row.cells)]:
            yield kept
    handshake.finish()
    if windows > 1:
        request.warn(f"its {windows} capture windows are joined end to end; the time between them is not known")
