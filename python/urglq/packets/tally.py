"""What became of the packets."""

from __future__ import annotations

from collections.abc import Callable

COUNTS = (
    "packets",  # received, of any kind
    "samples",  # per channel, with the zeros
    "filled",  # zeros per channel, in place of lost samples
    "gaps",  # stretches of zeros
    "lost",  # packets that were not there in time
    "reordered",  # put back in order
    "late",  # dropped: their place was already filled
    "duplicates",  # dropped
    "malformed",  # empty, short, long or unreadable
    "strays",  # dropped: their counter, timestamp or stream id fits no others
    "restarts",  # jumps in time that were not filled
)

# What ordering and assembly notice: the count that it adds to, and the warning, with a place for one number.
_STRAY = "dropped a packet whose counter or timestamp ({}) fits no others"
EVENTS = {
    **{name: (name, "") for name in ("samples", "gaps", "lost", "reordered")},
    "filled": ("filled", "packets were lost or damaged: filled {} samples with zeros"),
    "late": ("late", "dropped a packet that came after its place was filled (stamp {})"),
    "duplicates": ("duplicates", "dropped a duplicate packet"),
    "strays": ("strays", _STRAY),
    "unplaced": ("strays", _STRAY + "; check the framing"),
    "restarts": ("restarts", "the sender restarted, or the gap is too long to fill: time jumps here"),
}


class Tally:
    """`warn(topic, text)` is called for every fault, so it has to limit its own rate."""

    def __init__(self, warn: Callable[[str, str], None]) -> None:
        self.counts = dict.fromkeys(COUNTS, 0)
        self.warn = warn

    def add(self, name: str, count: int = 1, warning: str = "") -> None:
        self.counts[name] += count
        if count and warning:
            self.warn(name, warning)

    def note(self, event: str, count: int, detail: int) -> None:
        name, warning = EVENTS[event]
        self.counts[name] += count
        if count and warning:
            self.warn(name, warning.format(detail))
