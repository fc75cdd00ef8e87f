"""Which of a logic analyser's one-bit probes say that its samples are valid."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..request import Request, some_of
from . import names

VALID = re.compile(r"(?i)t?(?<!in)valid|vld")
READY = re.compile(r"(?i)t?ready|rdy")
_OF_ANY_INTERFACE = {"data", "tdata", "sample", "samples", "iq", "d", "i", "q", "o"}
_OF_ANY_RECEIVER = {"adc", "rx", "in", "out"}


class Handshake:
    """Those that the user lists, or else those of the data's own interface: adc_valid for adc_data, not dma_valid.

    `flags` are the columns of the one-bit probes, and `data` those of the samples.
    """

    def __init__(self, request: Request, headings: Sequence[str], flags: Sequence[int], data: Sequence[int]) -> None:
        self._request, self._headings, self._data = request, headings, data
        valids, readies = (
            [flag for flag in flags if kind.search(headings[flag].rpartition("/")[2])] for kind in (VALID, READY)
        )
        if request.valid:
            is_none = request.valid.strip().lower() == "none"
            self._used = [] if is_none else _flat(names.listed_columns(request, "valid", headings))
        else:
            listed = _flat(names.listed_columns(request, "variable", headings))
            own = [flag for flag in valids if flag in listed] or self._of_the_data(valids, set())
            own = own or self._of_the_data(valids, _OF_ANY_RECEIVER)
            interfaces = [_interface(headings[flag]) for flag in own]
            paired = [flag for flag in readies if flag in listed or _interface(headings[flag]) in interfaces]
            streaming = [flag for flag in readies if "tready" in names.words(headings[flag])]
            self._used = own + (paired if own else self._of_the_data(streaming, set()))
        self._valids = [flag for flag in self._used if flag in valids]
        self._others = [] if request.valid or self._valids else valids  # which may be the data's all the same
        self._highs, self._lows = set[int](), set[int]()
        self._disputed = self._passed = 0

    def passes(self, cells: Sequence[str]) -> bool:
        """Called for each cycle in turn."""
        for flag in self._others:
            (self._highs if cells[flag].strip("0") else self._lows).add(flag)
        self._disputed += len({cells[flag] for flag in self._valids}) > 1
        is_valid = all(cells[flag].strip("0") for flag in self._used)
        self._passed += is_valid
        return is_valid

    def finish(self) -> None:
        used = some_of(self._headings[flag] for flag in self._used)
        if unsure := [self._headings[flag] for flag in sorted(self._highs & self._lows)]:
            cause = f"{some_of(unsure)} is low on some cycles, but its name does not tie it to the samples"
            raise self._request.ambiguous(cause, "valid", "to the probes that mark valid samples, or to none")
        if used and not self._passed:
            raise self._request.ambiguous(f"no cycle has {used} high", "valid", "to other probes, or to none")
        if self._disputed:
            self._request.warn(f"its valid signals disagree on {self._disputed} cycles, which were left out")
        if used:
            self._request.note(f"the cycles with {used} high")

    def _of_the_data(self, flags: Sequence[int], ignored: set[str]) -> list[int]:
        """For each data probe, the flags whose names say most of what its own does, and nothing else."""
        found = set()
        for column in self._data:
            named = set(names.words(self._headings[column]))
            fitting = {flag: words for flag in flags if (words := _interface(self._headings[flag]) - ignored) <= named}
            found |= {flag for flag, words in fitting.items() if not any(words < other for other in fitting.values())}
        return sorted(found)


def _interface(name: str) -> set[str]:
    return set(names.words(READY.sub(" ", VALID.sub(" ", name)))) - _OF_ANY_INTERFACE


def _flat(listed: list[list[int]]) -> list[int]:
    return [column for each in listed for column in each]
