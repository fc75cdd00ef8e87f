"""The Covariance block."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import check_channels
from ..methods.settings import DEFAULT_SNAPSHOTS
from ..model.array import Array
from .beamforming.estimator import Estimator, to_items
from .beamforming.marks import MarkWriter
from .beamforming.settings import BlockWithSettings, with_settings
from .beamforming.windows import Output, WindowReader
from .runtime.base import PRODUCED, SAMPLE, vector


@with_settings
class covariance(BlockWithSettings):
    """M streams in; for each window, one column-major M x M covariance mean(x x^H) out.

    channels: M, the number of elements (2 to 64)
    """

    def __init__(self, channels: int, snapshots: int = DEFAULT_SNAPSHOTS, **more: Any) -> None:
        channels = check_channels(channels)
        settings = self._configure(Array.ula(channels), snapshots=snapshots, **more)
        # In a chain these buffers also hold what waits for its weights, so deeper ones keep all three blocks busy.
        self.input_depth = 4 if channels <= 16 else 1
        super().__init__("urglq_covariance", [SAMPLE] * channels, [vector(settings.bands * channels**2)])
        self._reader = WindowReader(self, settings)
        self._estimator = Estimator(settings, self.warn)
        self._output = Output(self, 0)
        self._marks = MarkWriter(self._output, settings)

    def reset(self) -> None:
        self._reader.reset()
        self._estimator.reset()
        self._marks.reset()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._output.open(outputs[0])
        chunk = self._reader.take(inputs, self._reader.plan(inputs, self._output.room))
        self._estimator.read_news(chunk)
        self._output.pass_tags(chunk, chunk.offset - chunk.held, self._reader.snapshots)
        for offset, streams in self._reader.whole_windows(chunk):
            estimates = self._estimator.estimate(offset, streams, self.settings)
            self._marks.write(estimates, to_items(estimates.covariances))
        if chunk.ends:
            self._reader.release()
        self._reader.consume(chunk)
        self._output.close()
        return PRODUCED
