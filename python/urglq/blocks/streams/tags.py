"""The stream tags that the blocks read and write."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

RX_TIME = pmt.intern("rx_time")  # (whole seconds, fraction), as UHD writes it
RX_RATE = pmt.intern("rx_rate")
RX_FREQ = pmt.intern("rx_freq")
GAP = pmt.intern("urglq_gap")  # this many samples from here on are zeros, on every channel, in place of lost ones
RESTART = pmt.intern("urglq_restart")  # time jumps by an unknown amount before this sample
CALIBRATION = pmt.intern("urglq_calibration")  # from this sample on, the channels are corrected differently
END = pmt.intern("urglq_end")  # on the last sample of a stream, so that a part-filled window is let through


class Tag(NamedTuple):
    """A tag as plain fields: each look into one of GNU Radio's costs a call."""

    offset: int  # from the first item of the work call
    name: str
    key: Any
    value: Any
    srcid: Any


def read_tags(gateway: Any, ports: range, count: int) -> list[list[Tag]]:
    """The tags on each input's next `count` items."""
    result: list[list[Tag]] = []
    for port in ports:
        if not (found := gateway.get_tags_in_window(port, 0, count)):
            result.append([])
            continue
        first = gateway.nitems_read(port)
        if result and _are_the_same_gaps(found, first, result[0]):
            result.append(result[0])
        else:
            result.append(
                [Tag(tag.offset - first, name_of(key := tag.key), key, tag.value, tag.srcid) for tag in found]
            )
    return result


def _are_the_same_gaps(found: list[Any], first: int, known: list[Tag]) -> bool:
    """A lossy link brings thousands of gaps a second, each alike on every channel, so they are read only once."""
    return len(found) == len(known) and all(
        tag.key is GAP is other.key and tag.offset - first == other.offset
        for tag, other in zip(found, known, strict=True)
    )


def name_of(key: Any) -> str:
    try:
        return str(pmt.symbol_to_string(key))
    except (ValueError, TypeError, RuntimeError):  # a key need not be a symbol
        return str(key)


def time_value(seconds: int, fraction: float) -> Any:
    carry = math.floor(fraction)
    return pmt.make_tuple(pmt.from_uint64(seconds + carry), pmt.from_double(fraction - carry))


def read_number(value: Any) -> float | None:
    """A finite real number, or None for any other PMT."""
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    if (pmt.is_real(value) or pmt.is_integer(value)) and math.isfinite(number := pmt.to_double(value)):
        return number
    return None


def read_time(value: Any) -> tuple[int, float] | None:
    """An rx_time value, or None if it is malformed. The parts stay apart: one double loses whole samples."""
    if not pmt.is_tuple(value) or pmt.length(value) < 2:
        return None
    seconds, fraction = (read_number(pmt.tuple_ref(value, index)) for index in range(2))
    return None if seconds is None or fraction is None else (int(seconds), fraction)


def merged(channels: Iterable[list[Any]]) -> list[Any]:
    """Several channels' tags in stream order, with a tag that they share counted once."""
    distinct = {id(channel): channel for channel in list(channels) if channel}.values()
    values: dict[tuple[int, str], list[Any]] = {}
    result = []
    if len(distinct) == 1:
        return sorted(next(iter(distinct)), key=lambda tag: tag.offset)
    for channel in distinct:
        fresh = []
        for tag in channel:
            known = values.setdefault((tag.offset, tag.name if isinstance(tag, Tag) else name_of(tag.key)), [])
            if not known or not (known[0] is tag.value or any(pmt.equal(tag.value, value) for value in known)):
                fresh.append((known, tag))
        for known, tag in fresh:
            known.append(tag.value)
            result.append(tag)
    return sorted(result, key=lambda tag: tag.offset)
