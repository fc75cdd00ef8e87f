"""Turns ordered payloads into a stream, with zeros where samples were lost."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .format import Rows
from .payloads import Payload
from .run import Run

Gap = tuple[int, int]  # index and length
Mark = tuple[int, bool, Any, int]  # index, whether the stream restarts there, and the context and stamp from there on


class _Piece(NamedTuple):
    samples: np.ndarray  # channels x count
    filled: bool = False
    mark: tuple[bool, Any, int] | None = None


class Assembler:
    """It counts in bytes, so channels stay in place even where a step straddles two packets.

    `note` is `Tally.note`.
    """

    def __init__(self, payload: Payload, note: Callable[[str, int, int], None]) -> None:
        self.note, self.available = note, 0
        self._payload = payload
        self._pieces: deque[_Piece] = deque()
        self._taken = 0  # of the first piece
        self._carry = np.empty(0, np.uint8)  # the start of a step that the next packet completes
        self._missing = 0  # bytes lost since the last step given out; negative while the rest of one is to be skipped
        self._started = self._restart = False
        self._context: Any = object()

    def begin(self, payload: Payload) -> None:
        """What follows does not continue what came before, and is laid out as `payload`."""
        self._payload, self._restart = payload, self._started
        self._carry, self._missing = self._carry[:0], 0

    def begin_with(self, run: Run) -> None:
        """Where steps straddle packets, the counter tells where the first whole one starts."""
        self.begin(self._payload)
        before = max(int(run.stamps[0]) // max(round(run.step), 1) - 1, 0)  # GNU Radio's sink counts from 1
        self._missing = -(-before * run.size % self._payload.step_size)
        self.add(run, 0)

    def append(self, payloads: Rows, size: int, context: Any) -> None:
        """Add packets that have no stamps."""
        self.add(Run(np.zeros(len(payloads), np.uint64), payloads, 1, size, context), 0)

    def add(self, run: Run, missing: float) -> None:
        """Add a run that comes after `missing` lost packets."""
        step, shortfall = self._payload.step_size, run.size - run.payloads.shape[1]
        self.note("lost", round(missing), 0)
        self._lose(int(missing) * run.size + round(missing % 1 * run.size / step) * step)
        for payloads in run.payloads[:, None] if shortfall else [run.payloads]:
            if payloads.size:
                self._add_rows(payloads, run)
            self._lose(shortfall)

    def read(self, outputs: Sequence[np.ndarray], room: int) -> tuple[int, list[Gap], list[Mark]]:
        """Write up to `room` samples to each output. Gives their number, and the gaps and marks that start in them."""
        at, gaps, marks = 0, [], []
        while self._pieces and at < room:
            samples, filled, mark = self._pieces[0]
            if not self._taken:
                gaps += [(at, samples.shape[1])] * filled
                marks += [(at, *mark)] if mark else []
            count = min(room - at, samples.shape[1] - self._taken)
            for output, row in zip(outputs, samples[:, self._taken : self._taken + count], strict=True):
                output[at : at + count] = row
            at, self._taken = at + count, (self._taken + count) % samples.shape[1]
            if not self._taken:
                self._pieces.popleft()
        self.available -= at
        return at, gaps, marks

    def _lose(self, size: int) -> None:
        if size:
            self._missing += size + len(self._carry)
            self._carry = self._carry[:0]

    def _add_rows(self, payloads: Rows, run: Run) -> None:
        step = self._payload.step_size
        if self._missing > 0:
            zeros = -(-self._missing // step)
            self._missing -= zeros * step
            self._give(_Piece(np.broadcast_to(np.complex64(0), (self._payload.channels, zeros)), filled=True))
            self.note("gaps", 1, 0)
            self.note("filled", zeros, zeros)
        if self._missing or len(self._carry) or payloads.shape[1] % step:
            payloads = self._whole_steps(payloads, step)
        if payloads.size:
            is_news = self._restart or run.context is not self._context
            mark = (self._restart, run.context, int(run.stamps[0])) if is_news else None
            self._give(_Piece(self._payload.decode(payloads), mark=mark))
            self.note("restarts", self._restart, 0)
            self._restart, self._context = False, run.context

    def _whole_steps(self, payloads: Rows, step: int) -> Rows:
        skipped = min(-self._missing, payloads.size)
        self._missing += skipped
        data = np.concatenate([self._carry, payloads.reshape(-1)[skipped:]])
        whole, self._carry = np.split(data, [len(data) - len(data) % step])
        return whole[None]

    def _give(self, piece: _Piece) -> None:
        self._pieces.append(piece)
        self._started = True
        self.available += piece.samples.shape[1]
        self.note("samples", piece.samples.shape[1], 0)
