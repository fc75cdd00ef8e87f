"""A sink that hands its streams to a function, for commands that write or measure what a flowgraph makes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .base import Block


class FunctionSink(Block):
    """`receive` gets the same number of items from each input, and must copy what it keeps."""

    def __init__(self, items: Sequence[np.dtype], receive: Callable[..., None]) -> None:
        super().__init__("urglq_function_sink", items, [])
        self._receive = receive

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        self._receive(*(stream[:count] for stream in inputs))
        self.consume_each(count)
        return 0
