"""Whether several arrays are channels, frames, or the I and Q of either."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import MAX_CHANNELS
from ..request import CHANNEL, Request
from . import names
from .axes import arranged, as_streams
from .likeness import GLANCE, ROWS, are_unrelated, most_alike
from .streams import Streams, chained, stacked
from .variable import Variable

Members = list[tuple[str, Variable]]


def joined(request: Request, groups: Sequence[dict[str, Variable]]) -> list[Streams]:
    """Streams to put side by side. `groups` has the arrays that each entry of the user's list gives."""
    members = [member for group in groups for member in group.items()]
    entries = [entry for entry, group in enumerate(groups) for _ in group]
    listed = [[place for place, each in enumerate(entries) if each == entry] for entry in range(len(groups))]
    # Complex arrays have no parts, whatever their names say.
    is_real = not any(variable.is_complex for _, variable in members)
    labels = [name for name, _ in members]
    places, is_paired = names.in_channel_order(request, labels, listed, is_real)
    lists: dict[int, Members] = {}
    for pair in zip(*[iter(places)] * (1 + is_paired), strict=True):
        name, variable = members[pair[0]]
        if is_paired:
            if variable.shape != members[pair[1]][1].shape:
                raise request.ambiguous(f"{name} and {labels[pair[1]]} differ in shape", "variable", "to equal slices")
            variable = Variable.of_parts(variable, members[pair[1]][1])
        lists.setdefault(0 if request.join else min(entries[place] for place in pair), []).append((name, variable))
    return [_of_list(request, each) for each in lists.values()]


def _of_list(request: Request, members: Members) -> Streams:
    if len(members) == 1:
        return as_streams(request, *members[0])
    if any(variable.is_complex for _, variable in members):  # MATLAB saves a dead channel's zeros as real
        members = [(name, replace(variable, dtype=np.dtype(complex))) for name, variable in members]
    last = members[-1][1]
    if "{" in members[-1][0] and len(last.sizes) > 1 and not last.holds([range(size) for size in last.shape]):
        request.warn(f"it looks truncated (inside {members[-1][0]}); using the arrays before that")
        return _of_list(request, members[:-1])
    if frames := _frames_of_channels(members):
        return chained(request, [_side_by_side(request, frame) for frame in frames])
    if not _are_frames(request, members):
        return _side_by_side(request, members)
    request.note(f"{len(members)} arrays one after another in time")
    if all(len(variable.sizes) == 1 and variable.size <= MAX_CHANNELS for _, variable in members):  # a time step each
        return chained(request, [arranged(request, each, [CHANNEL] * len(each.shape)) for _, each in members])
    first = as_streams(request, *members[0])
    rest = replace(request, channels=first.count, notes=[])  # which settles a last frame that is short
    return chained(request, [first, *(as_streams(rest, *member) for member in members[1:])])


def _side_by_side(request: Request, members: Members) -> Streams:
    """Each is one channel, perhaps in frames, unless the user's options say that it has several."""
    is_one_channel = request.channels == len(members) if request.channels else not request.join
    is_one_channel &= request.channel_axis is None
    each = replace(request, channels=(request.channels or 0) // len(members) or None, notes=[])
    return stacked(request, [as_streams(each, *member, is_one_channel) for member in members])


def _are_frames(request: Request, members: Members) -> bool:
    if request.join:
        return request.join == "time"
    name, first = members[0]
    if _varies(names.FRAME_WORDS, members) or len(members) > MAX_CHANNELS * (1 if first.is_complex else 2):
        return True
    if len(first.sizes) == 1:
        if "{" not in name or request.channels == len(members):
            return False
        if not request.is_one_of_several and are_unrelated(_first_rows(members)):
            request.warn(
                f"its {len(members)} arrays are read as channels, but have nothing in common; "
                "set join (--join) to time if they follow each other, or to channels to confirm"
            )
        return request.is_one_of_several
    if request.channels and (request.channels == len(members)) != (request.channels in first.sizes):
        return request.channels != len(members)
    within = _rows(first)
    best = most_alike([within, _first_rows(members)])
    return best == 0 if best is not None else not _varies(names.CHANNEL_WORDS, members)


def _frames_of_channels(members: Members) -> list[Members]:
    """The frames of arrays whose names count both: frame3.ch1, or a cell of rows and columns."""
    numbers = [names.family_and_numbers(names.words(name))[1] for name, _ in members]
    counters = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(counters) < 2:
        return []

    def grouped(counter: Sequence[int | None]) -> list[Members]:
        groups: dict[int, Members] = {}
        for count, member in zip(counter, members, strict=True):
            groups.setdefault(count or 0, []).append(member)
        return [groups[count] for count in sorted(groups)]

    if _varies(names.FRAME_WORDS, members):
        return grouped([names.number_after(names.FRAME_WORDS, name) for name, _ in members])
    best = most_alike([_first_rows(grouped(counter)[0]) for counter in counters])
    return [] if best is None else grouped(counters[best])


def _varies(markers: Sequence[str], members: Members) -> bool:
    return len({names.number_after(markers, name) for name, _ in members}) > 1


def _rows(variable: Variable) -> np.ndarray:
    """A few rows that run along the longest axis."""
    time = variable.shape.index(max(variable.shape))
    index = [range(size)[: GLANCE if axis == time else ROWS] for axis, size in enumerate(variable.shape)]
    if not variable.holds(index):
        return np.zeros((1, 1))
    return np.moveaxis(variable.read(index), time, -1).reshape(-1, len(index[time]))[:ROWS]


def _first_rows(members: Members) -> np.ndarray:
    rows = [_rows(variable)[0] for _, variable in members[:ROWS]]
    return np.array([row[: min(map(len, rows))] for row in rows])
