"""Which axis of an array is channel, time, frame and I or Q."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ...errors import MAX_CHANNELS, DataError
from ..request import CHANNEL, FRAME, IQ, TIME, Request
from .likeness import GLANCE, ROWS, most_alike
from .streams import Streams, complex_from
from .variable import Variable, by

SHORTEST_FRAME = 64  # of those that are assumed; a shorter axis is likelier to count the frames
FEW_FRAMES = 16  # nobody makes frames of fewer samples than this, so a shorter axis surely counts them


def as_streams(request: Request, name: str, variable: Variable, is_one_channel: bool = False) -> Streams:
    """An array's channels, with its frames joined in time."""
    name = name or "the array"
    axes = [axis for axis, size in enumerate(variable.shape) if size > 1]
    if len(axes) == 1 and request.channels and request.axes in ((TIME, CHANNEL), (CHANNEL, TIME)):
        flat = arranged(request, variable, [TIME if axis in axes else CHANNEL for axis in range(len(variable.shape))])
        return _folded(request, flat, request.channels * (2 if request.real in ("pairs", "halves") else 1))
    if request.axes:
        axes = list(range(len(variable.shape))) if len(request.axes) == len(variable.shape) else axes
        sizes = [variable.shape[axis] for axis in axes]
        parts = [size for size, role in zip(sizes, request.axes, strict=False) if role == IQ]
        if len(axes) != len(request.axes) or parts not in ([], [2]) or (parts and variable.is_complex):
            how = "to a word for each axis; iq is for two real values"
            raise request.ambiguous(f"{name} is {by(sizes)}, not {by(request.axes)}", "axes", how)
        roles = dict(zip(axes, request.axes, strict=True))
    else:
        roles = _roles(request, name, variable, axes, is_one_channel)
    if len(roles) > 2:
        request.note(f"{name} ({by(variable.shape)}) as {by([roles[axis] for axis in sorted(roles)])}")
    return arranged(request, variable, [roles.get(axis, CHANNEL) for axis in range(len(variable.shape))])


def arranged(request: Request, variable: Variable, roles: Sequence[str]) -> Streams:
    """`roles` has a word for each axis. Of several channel or frame axes, the last counts fastest."""
    parts, channels, frames, times = (
        [axis for axis, each in enumerate(roles) if each == role] for role in (IQ, CHANNEL, FRAME, TIME)
    )
    clock = [*frames, *times]
    periods = [variable.shape[axis] for axis in clock]
    rows, claimed = math.prod(variable.shape[axis] for axis in channels), math.prod(periods)

    def box(start: int, count: int) -> tuple[list[range], int]:
        """The index of as many of those time steps as one read can take, and their number."""
        index, steps, is_whole = [range(size) for size in variable.shape], 1, True
        for axis, period in zip(clock[::-1], periods[::-1], strict=True):
            start, place = divmod(start, period)
            taken = max(1, min(period - place, count // steps)) if is_whole else 1
            index[axis], steps, is_whole = range(place, place + taken), steps * taken, is_whole and taken == period
        return index, steps

    def read(start: int, count: int) -> np.ndarray:
        pieces = []
        while count:
            index, steps = box(start, count)
            values = variable.read(index).transpose([*parts, *channels, *clock])
            pieces.append((complex_from(*values) if parts else values).reshape(rows, steps))
            start, count = start + steps, count - steps
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def lacks(step: int) -> bool:
        return not (variable.holds(box(0, step + 1)[0]) and variable.holds(box(step, 1)[0]))

    length = bisect.bisect(range(claimed), False, key=lacks) if lacks(claimed - 1) else claimed
    if not length:
        raise DataError(f"it is truncated: no time step of its {by(variable.sizes)} array has all its channels")
    if length < claimed:
        request.warn_truncated(length, f"its header promises {claimed}")
    return Streams(rows, length, variable.is_complex or bool(parts), read)


def _folded(request: Request, flat: Streams, rows: int) -> Streams:
    """A vector that holds a flattened matrix."""
    length, rest = divmod(flat.length, rows)
    if rest:
        raise request.ambiguous(f"its {flat.length} values are not {rows} equal rows", "channels")

    def read(start: int, count: int) -> np.ndarray:
        if request.axes == (TIME, CHANNEL):
            return flat.read(start * rows, count * rows).reshape(count, rows).T
        return np.vstack([flat.read(row * length + start, count) for row in range(rows)])

    return Streams(rows, length, flat.is_complex, read)


def _roles(request: Request, name: str, variable: Variable, axes: list[int], is_one_channel: bool) -> dict[int, str]:
    roles = dict.fromkeys(_part_axis(request, name, variable, axes, is_one_channel), IQ)
    rest = [axis for axis in axes if axis not in roles]
    if len(rest) > 1 and not is_one_channel:
        is_paired = not (roles or variable.is_complex)
        roles |= dict.fromkeys(_channel_axes(request, name, variable, rest, is_paired), CHANNEL)
    rest = [axis for axis in axes if axis not in roles]
    if rest:
        longest = max(rest, key=lambda axis: variable.shape[axis])
        usual = rest[0 if variable.is_matlab else -1]
        time = usual if variable.shape[usual] >= min(SHORTEST_FRAME, variable.shape[longest]) else longest
        roles |= dict.fromkeys(rest, FRAME) | {time: TIME}
        if FEW_FRAMES <= variable.shape[usual] < variable.shape[longest]:
            request.warn(
                f"{name} ({by(variable.shape)}) is read as frames of {variable.shape[time]} samples; "
                f"set axes (--axes) to {','.join(roles[axis] for axis in axes)} to confirm that, or to another order"
            )
    return roles


def _part_axis(request: Request, name: str, variable: Variable, axes: list[int], is_one_channel: bool) -> list[int]:
    """An axis of two real values, beside those of the channels and of time."""
    twos = [axis for axis in axes if variable.shape[axis] == 2]
    is_possible = len(axes) > (1 if is_one_channel else 2) and request.real not in ("hilbert", "interleaved")
    if variable.is_complex or not (twos and is_possible):
        return []
    axis = twos[0 if request.real == "halves" else -1]
    if not request.real and (len(twos) > 1 or axis != axes[-1]):
        request.warn(f"axis {axis} of {name} is taken for I and Q; set axes (--axes) to confirm or change that")
    return [axis]


def _channel_axes(request: Request, name: str, variable: Variable, axes: list[int], is_paired: bool) -> list[int]:
    """As the user says, or the only one that is short enough, or the one along which the samples are alike."""
    shape = variable.shape
    if request.channel_axis is not None:
        if request.channel_axis >= len(axes):
            raise request.ambiguous(f"{name} is {by(variable.sizes)}", "channel_axis", f"to less than {len(axes)}")
        return [axes[request.channel_axis]]
    per_channel = 2 if is_paired and request.real in ("pairs", "halves") else 1
    possible = [axis for axis in axes if shape[axis] <= MAX_CHANNELS * per_channel]
    longest = max(axes, key=lambda axis: shape[axis])
    others = [axis for axis in axes if axis != longest]
    if len(possible) > 1 and request.channels:
        if len(others) > 1 and math.prod(shape[axis] for axis in others) == request.channels:
            return others  # a panel's rows and columns
        counts = request.channels, request.channels * (1 + is_paired)
        possible = [axis for axis in possible if shape[axis] in counts] or possible
    if len(possible) <= 1:
        return possible or [min(axes, key=lambda axis: shape[axis])]  # too many are refused later, unless pairs
    if len(axes) == 2:
        cause = f"either axis of {name} ({by(variable.sizes)}) could be the channels"
        how = "to 0 or 1" + ", or give channels (--channels)" * (shape[axes[0]] != shape[axes[1]])
        raise request.ambiguous(cause, "channel_axis", how)
    possible = [axis for axis in possible if axis != longest]
    best = most_alike([_glance(variable, axis, longest) for axis in possible])
    if best is not None:
        return [possible[best]]
    guess = min(possible, key=lambda axis: shape[axis])
    roles = {axis: FRAME if axis in axes else IQ for axis, size in enumerate(shape) if size > 1}
    index = ",".join("0" if axis in others and axis != others[-1] else ":" for axis in range(len(shape)))
    raise request.ambiguous(
        f"{name} is {by(variable.sizes)}, and its samples do not show which axis is the channels",
        "axes",
        f"to a word for each, such as {','.join((roles | {guess: CHANNEL, longest: TIME}).values())}, "
        f"or variable (--variable) to a slice such as '{name.removeprefix('the array')}[{index}]'",
    )


def _glance(variable: Variable, rows: int, time: int) -> np.ndarray:
    """A few rows along one axis, from the middle of the others, since a capture often begins before the signal."""
    index = [range(size // 2, size // 2 + 1) for size in variable.shape]
    index[rows], index[time] = range(variable.shape[rows])[:ROWS], range(variable.shape[time])[:GLANCE]
    if not variable.holds(index):
        return np.zeros((1, 1))
    return np.moveaxis(variable.read(index), rows, 0).reshape(len(index[rows]), -1)
