"""Reading the messages that the blocks accept, and pacing those that they send."""

from __future__ import annotations

import time
from collections.abc import Collection
from typing import Any

import pmt

from ...errors import SettingError, check_choice

REPORTS_PER_SECOND = 5.0


def read_command(message: Any, keys: Collection[str]) -> dict[str, Any]:
    """A dictionary, or the (key . value) pair that Qt widgets send, as a dict of Python values."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        pairs = [message]
    elif pmt.is_dict(message) and not pmt.is_null(message):
        pairs = [pmt.nth(index, message) for index in range(min(pmt.length(message), len(keys) + 1))]
    else:
        raise SettingError(f"a command is a dictionary or a (key . value) pair, with keys from {', '.join(keys)}")
    return {check_choice("the key", str(pmt.car(pair)), keys): pmt.to_python(pmt.cdr(pair)) for pair in pairs}


class Pace:
    """A token bucket. Message queues have no limit, so a sender has to set one."""

    def __init__(self, per_second: float = REPORTS_PER_SECOND, burst: int = 1) -> None:
        self._per_second, self._burst = per_second, burst
        self._tokens, self._time = float(burst), time.monotonic()

    def allow(self, wanted: int = 1) -> int:
        """How many of `wanted` messages may go now."""
        now = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now - self._time) * self._per_second)
        self._time = now
        allowed = min(wanted, int(self._tokens))
        self._tokens -= allowed
        return allowed
