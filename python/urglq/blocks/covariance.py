"""The Covariance block."""

from __future__ import annotations

import numpy as np

from ..errors import check_channels
from ..methods.settings import DEFAULT_SNAPSHOTS
from .base import PRODUCED, SAMPLE, Block, vector
from .estimator import Estimator, to_items
from .windows import Output, WindowReader


class covariance(Block):
    """M streams in; one column-major M x M covariance out for every `snapshots` samples.

    `forgetting` is the weight of each window relative to the next one: 0 keeps no memory.
    """

    def __init__(
        self,
        channels: int,
        snapshots: int = DEFAULT_SNAPSHOTS,
        *,
        forgetting: float = 0.0,
        forward_backward: bool = False,
    ) -> None:
        channels = check_channels(channels)
        # In a chain these buffers also hold what waits for its weights, so deeper ones keep all three blocks busy.
        self.input_depth = 4 if channels <= 16 else 1
        super().__init__("urglq_covariance", [SAMPLE] * channels, [vector(channels**2)])
        self._reader = WindowReader(self, channels, snapshots)
        self._estimator = Estimator(self._reader.snapshots, forgetting, forward_backward, self.warn)
        self._output = Output(self, 0)

    def set_forgetting(self, forgetting: float) -> None:
        self._estimator.set_forgetting(forgetting)

    def set_forward_backward(self, forward_backward: bool) -> None:
        self._estimator.set_forward_backward(forward_backward)

    def reset(self) -> None:
        self._reader.release()
        self._reader.state.reset()
        self._estimator.reset()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._output.open(outputs[0])
        chunk = self._reader.take(inputs, self._reader.plan(inputs, self._output.room))
        self._estimator.read_tags(chunk)
        self._output.pass_tags(chunk, chunk.offset - chunk.held, self._reader.snapshots)
        for offset, streams in self._reader.whole_windows(chunk):
            matrices = self._estimator.estimate(offset, streams)
            self._output.reserve(len(matrices))[:] = to_items(matrices)
        if chunk.ends:
            self._reader.release()
        self._reader.consume(chunk)
        self._output.close()
        return PRODUCED
