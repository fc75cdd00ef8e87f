"""The output beam, for the Apply Weights and Beamformer blocks."""

from __future__ import annotations

import numpy as np

from .. import kernels
from .base import Block
from .settings import TIMINGS as TIMINGS
from .windows import Chunk, Output, WindowReader


class Beam(Output):
    """Output 0. Until it is given weights it passes channel 0, which distorts no direction."""

    def __init__(self, block: Block, reader: WindowReader) -> None:
        super().__init__(block, 0)
        self.weights = np.eye(1, reader.channels, dtype=np.complex64)[0]
        self._reader, self._warn = reader, block.warn

    def write(self, streams: list[np.ndarray], rows: np.ndarray) -> None:
        """Each row serves one window, and the last becomes the current weights."""
        self._combine(streams, rows, self._reader.snapshots)
        self.weights = rows[-1].copy()

    def write_with_current(self, streams: list[np.ndarray]) -> None:
        self._combine(streams, self.weights[None], len(streams[0]))

    def write_late(self, chunk: Chunk, head: int, rows: np.ndarray) -> None:
        """The current weights serve `head` more samples, and then each row serves one window."""
        self.pass_tags(chunk, chunk.offset)
        self.write_with_current([stream[:head] for stream in chunk.streams])
        if len(rows):
            self.write([stream[head:] for stream in chunk.streams], rows)

    def note_unfinished(self) -> None:
        """Call from stop(). A block learns that its input has ended only then, too late to let samples out."""
        if self._reader.held and self._gateway.detail().done():
            self._warn(
                "unfinished",
                f"the stream ended with its last {self._reader.held} samples waiting for their window to fill; "
                'timing "previous" passes every sample',
            )

    def _combine(self, streams: list[np.ndarray], rows: np.ndarray, snapshots: int) -> None:
        if count := len(streams[0]):
            zeroed = kernels.apply_weights(streams, rows, snapshots, self.reserve(count))
            if zeroed:
                self._warn("output", f"{zeroed} output samples were NaN or infinite, and are zero instead")
