"""Packets of one length that follow each other with no gap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .format import Rows


@dataclass(eq=False)
class Run:
    stamps: np.ndarray  # uint64
    payloads: Rows
    step: float  # from one stamp to the next
    size: int  # bytes that each payload should have; a short one has fewer
    context: Any  # the caller's description of the packets: only compared by identity, and handed back
    start: int = 0  # the first stamp, unwrapped

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, part: slice) -> Run:
        start = self.start + round(part.indices(len(self))[0] * self.step)
        return Run(self.stamps[part], self.payloads[part], self.step, self.size, self.context, start)

    @property
    def end(self) -> int:
        return self.start + round(len(self) * self.step)
