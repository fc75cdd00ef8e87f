"""Joins the packets that several streams or ports send for one instant. What one of them loses, all lose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .backend import fastest
from .format import TURN_PACKETS, Rows
from .tally import Tally

MAX_SKEW = 512  # packets by which one stream may lead another


class Pairing:
    """An instant is known by a key. Keys come round again, so what has waited long must be given up."""

    def __init__(self, streams: int) -> None:
        self._streams = streams
        self._waiting: dict[int, tuple[int, dict[int, bytes]]] = {}  # key -> its number among the instants, its parts
        self._opened = self._duplicates = self._dropped = self._absent = 0

    def join(self, keys: np.ndarray, streams: np.ndarray, payloads: Rows) -> tuple[Any, Any]:
        """The instants that these packets complete: their keys' bytes, and the streams' payloads one after another."""
        done: list[int] = []
        rows: list[bytes] = []
        for key, stream, payload in zip(
            keys.tolist(), streams.tolist(), map(np.ndarray.tobytes, payloads), strict=True
        ):
            if key in self._waiting:
                parts = self._waiting[key][1]
                if parts.get(stream) == payload:
                    self._duplicates += 1
                    continue
                if stream in parts or len(next(iter(parts.values()))) != len(payload):  # from another run of the sender
                    self._give_up(key)
            if key not in self._waiting:
                self._waiting[key], self._opened = (self._opened, {}), self._opened + 1
            parts = self._waiting[key][1]
            parts[stream] = payload
            if len(parts) == self._streams:
                done.append(key)
                rows += map(self._waiting.pop(key)[1].__getitem__, range(self._streams))
        joined = np.frombuffer(b"".join(rows), np.uint8).reshape(len(done), self._streams * payloads.shape[1])
        return np.array(done, np.uint64)[:, None].view(np.uint8), joined

    def expire(self, keep: int) -> tuple[int, int, int]:
        """Give up all but the instants among the last `keep` that were opened.

        Gives, since the last call: the duplicates, the packets given up, and a bit for each stream that they lacked.
        """
        while self._waiting and self._opened - self._waiting[key := next(iter(self._waiting))][0] > keep:
            self._give_up(key)
        result = self._duplicates, self._dropped, self._absent
        self._duplicates = self._dropped = self._absent = 0
        return result

    def _give_up(self, key: int) -> None:
        _, parts = self._waiting.pop(key)
        self._dropped += len(parts)
        self._absent |= sum(1 << stream for stream in range(self._streams) if stream not in parts)


class Joiner:
    """A Pairing that reports what it drops. `kind` is "streams" or "ports", and `names` are their numbers."""

    def __init__(self, kind: str, names: Sequence[int], tally: Tally, on_many_ports: bool) -> None:
        self._kind, self._names, self._tally = kind, names, tally
        self._pairing = fastest(Pairing)(len(names))
        self.patience = MAX_SKEW + TURN_PACKETS * on_many_ports  # a turn brings one port's packets after another's

    def join(self, keys: np.ndarray, streams: np.ndarray, payloads: Rows) -> tuple[np.ndarray, Rows]:
        """`streams` are indices into the names."""
        done, rows = map(np.asarray, self._pairing.join(keys, streams.astype(np.int64, copy=False), payloads))
        self.give_up(self.patience)
        return done.reshape(-1).view(np.uint64), rows

    def hurry(self) -> None:
        """A slow sender would take long to show that a stream is absent altogether."""
        if not self._tally.counts["samples"]:
            self.give_up(keep=8)

    def give_up(self, keep: int = 0) -> None:
        duplicates, dropped, absent = self._pairing.expire(keep)
        self._tally.note("duplicates", duplicates, 0)
        if dropped:
            names = [name for index, name in enumerate(self._names) if absent >> index & 1]
            text = f"dropped packets: {self._kind} {names} sent none with the same counter or timestamp, and length"
            self._tally.add("strays", dropped, text)
