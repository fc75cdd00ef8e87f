"""Telling from a table's headings which columns are the channels."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

from ..request import Request, natural_order, some_of

_ROLES = {
    **dict.fromkeys(("i", "re", "real", "inphase", "idata", "datai"), 0),
    **dict.fromkeys(("q", "im", "imag", "imaginary", "quadrature", "qdata", "dataq"), 1),
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_BOOKKEEPING = re.compile(
    r"(?i)(|t|n|k|#|no\.?|idx|index|row|sample|samples|unnamed.*|time|times|timestamp|seconds|date|datetime)"
    r"([ _]*(\(.*\)|\[.*\]|s|ms|us|ns|index|number))?"
)
_CHANNEL_LABEL = re.compile(r"(?i)(ch|chan|channel|ant|antenna|element|rx|port)[ _]*(|#|id|idx|index|no\.?|num|number)")


def is_bookkeeping(heading: str) -> bool:
    """Whether it names a time or an index."""
    return bool(_BOOKKEEPING.fullmatch(heading))


def labels_channels(heading: str) -> bool:
    """Whether it heads a column that says which channel each line belongs to."""
    return bool(_CHANNEL_LABEL.fullmatch(heading))


def chosen_columns(request: Request, headings: Sequence[str]) -> list[int] | None:
    """Those that `variable` lists, by name, by pattern, or by number from 0."""
    if not request.variable:
        return None
    names = [heading.casefold() for heading in headings]
    short = [re.sub(r"^.*/|\[\d+:\d+\]$", "", name) for name in names]
    chosen: list[int] = []
    for word in (word.strip().casefold() for word in request.variable.split(",")):
        found = [index for index, name in enumerate(names) if word == name or fnmatch.fnmatchcase(short[index], word)]
        if not found and word.isdecimal() and int(word) < len(names):
            found = [int(word)]
        if not found:
            cause = f"it has no column {word}, only {some_of(name or str(n) for n, name in enumerate(headings))}"
            raise request.ambiguous(cause, "variable", "to a list of names, or of numbers from 0")
        chosen += found
    return chosen


def channel_order(names: Sequence[str]) -> list[int]:
    """Numbered channels go by their numbers, however they were saved. Others stay as they are."""
    is_numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    return sorted(range(len(names)), key=lambda place: natural_order(names[place]) if is_numbered else [])


def named_pairs(request: Request, headings: Sequence[str], columns: Sequence[int]) -> list[int]:
    """I0, Q0, I1, Q1 and so on among `columns`, or nothing if no heading says Q."""
    channels: dict[str, tuple[list[int], list[int]]] = {}
    for column in columns:
        if named := _channel_and_role(headings[column]):
            channels.setdefault(named[0], ([], []))[named[1]].append(column)
    if not any(quadrature for _, quadrature in channels.values()):
        return []
    lone = [(i or q)[-1] for name, (i, q) in channels.items() if len(i) != len(q) and (name or len(channels) == 1)]
    if lone:
        cause = f"the column {headings[lone[0]]:.60} has no I or Q to go with it"
        raise request.ambiguous(cause, "variable", "to the columns to read, and real (--real) to their order")
    names = list(channels)
    if not request.variable:
        names = [names[place] for place in channel_order(names)]
    return [column for name in names for pair in zip(*channels[name], strict=False) for column in pair]


def _channel_and_role(heading: str) -> tuple[str, int] | None:
    """In ch0_I, Re(x1) or top/adc_q_2[15:0], the role is one word of the last part and the rest names the channel."""
    scope, _, name = re.sub(r"\[\d+:\d+\]$", "", heading).rpartition("/")
    words = [word.lower() for word in _WORD.findall(re.sub(r"(?i)in[-_ ]phase", "inphase", name))]
    places = [place for place, word in enumerate(words) if word in _ROLES]
    if not places:
        return None
    # HDL names often mark inputs with i_ or _i, so any other role word outranks that one.
    place = next((place for place in places if words[place] != "i"), places[-1])
    role = _ROLES[words.pop(place)]
    return " ".join([scope, *sorted(words, key=lambda word: word == "i")]).strip(), role
