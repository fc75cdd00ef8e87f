"""The output beams, for the Apply Weights and Beamformer blocks."""

from __future__ import annotations

import numpy as np

from ... import kernels
from ...kernels.bands import BandFilter
from ..runtime.base import Block
from ..streams.state import Span, zero_runs
from .parallel import in_parts, parts_for, thread_count
from .settings import BlockSettings
from .wideband_watch import WidebandWatch
from .windows import Chunk, Output, WindowReader

_VALUES_IN_CACHE = 1 << 16  # of the input, while each of several beams takes its turn
_MESSAGE_WINDOW = 1 << 16  # weights that come by message have no window, but the filter bank needs one


class Beam:
    """The first outputs, one for each beam. Until it is given weights it passes channel 0, which distorts nothing.

    A row of weights has `settings.weights_shape`.
    """

    def __init__(self, block: Block, reader: WindowReader, settings: BlockSettings) -> None:
        self.ports = [Output(block, port) for port in range(settings.beams)]
        self.weights = np.zeros(settings.weights_shape, np.complex64)
        self.weights[..., 0] = 1
        self._gateway, self._reader, self._warn = block.gateway, reader, block.warn
        self._channels, self._threads = settings.array.channels, thread_count(settings.threads, settings.bands)
        self._window = _MESSAGE_WINDOW if settings.source == "message" else settings.snapshots
        self._filter = BandFilter(self._channels, settings.bands, self._window) if settings.bands > 1 else None
        self._own = settings.timing == "own"
        self._gaps: list[Span] = []  # that the filter bank has still to pass, counted from its next output
        self.wideband = WidebandWatch(block.warn)

    @property
    def room(self) -> int:
        return min(port.room for port in self.ports)

    @property
    def is_backed_up(self) -> bool:
        return any(port.waiting for port in self.ports)

    def reset(self) -> None:
        for port in self.ports:
            port.waiting.clear()
        if self._filter:
            self._filter.reset()
            self._gaps = []

    def pass_tags(self, chunk: Chunk, start: int) -> None:
        """Call before writing: the next sample to be written is at input offset `start`."""
        if self._filter:
            start -= self._filter.waiting
            shift = chunk.offset - start
            self._gaps += [
                (a + shift, b + shift) for a, b in zero_runs(chunk.streams[: self._channels], chunk.news.gaps)
            ]
        for port in self.ports:
            port.pass_tags(chunk, start)

    def write(self, streams: list[np.ndarray], rows: np.ndarray) -> None:
        """Each row serves one window, and the last becomes the current weights."""
        self._combine(streams, rows, self._reader.snapshots)
        self.adopt(streams, rows)

    def adopt(self, streams: list[np.ndarray], rows: np.ndarray) -> None:
        """After these samples were written with these rows."""
        self.weights = rows[-1].copy()
        if not self._filter:
            self.wideband.follow(streams[: self._channels], self.weights.ravel()[: self._channels])

    def write_with_current(self, streams: list[np.ndarray]) -> None:
        count, rows = len(streams[0]), self.weights[None]
        self._combine(streams, np.repeat(rows, count // self._window + 2, axis=0) if self._filter else rows, count)

    def write_late(self, chunk: Chunk, head: int, rows: np.ndarray) -> None:
        """The current weights serve `head` more samples, and then each row serves one window."""
        self.pass_tags(chunk, chunk.offset)
        self.write_with_current([stream[:head] for stream in chunk.streams])
        if len(rows):
            self.write([stream[head:] for stream in chunk.streams], rows)
        if chunk.ends:
            self._reader.release()
            self.finish()

    def finish(self) -> None:
        """At an END tag: let out the part-filled window, and what the filter bank holds."""
        self.write_with_current(self._reader.release())
        if self._filter and self._filter.waiting:
            self._write_filtered(self._filter.flush())

    def note_unfinished(self) -> None:
        """Call from stop(). A block learns that its input has ended only then, too late to let samples out."""
        held = self._reader.held if self._own else 0
        inside = self._filter.waiting if self._filter else 0
        if held + inside and self._gateway.detail().done():
            cure = "an urglq_end tag on the last one" if inside else 'timing "previous"'
            self._warn(
                "unfinished",
                f"the stream ended with its last {held + inside} samples waiting for more; {cure} passes every sample",
            )

    def _combine(self, streams: list[np.ndarray], rows: np.ndarray, snapshots: int) -> None:
        if not (count := len(streams[0])):
            return
        streams = streams[: self._channels]  # without the training inputs
        if self._filter:
            self._write_filtered(self._filter.push(streams, rows, self._threads))
            return
        outs, beams = [port.reserve(count) for port in self.ports], len(self.ports)
        by_beam = np.ascontiguousarray(rows.reshape(len(rows), beams, -1).swapaxes(0, 1))
        windows = -(-count // snapshots)
        group = windows if beams == 1 else max(1, _VALUES_IN_CACHE // (snapshots * len(streams)))

        def apply(first: int, end: int) -> int:
            zeroed = 0
            for window in range(first, end, group):
                part = slice(window * snapshots, min(window + group, end) * snapshots)
                samples = [stream[part] for stream in streams]
                for weights, out in zip(by_beam, outs, strict=True):
                    zeroed += kernels.apply_weights(samples, weights[window:], snapshots, out[part])
            return zeroed

        # Reading a sample from memory takes as long as several products.
        parts = parts_for(windows, (beams + 4) * snapshots * len(streams), self._threads)
        if zeroed := sum(in_parts(apply, windows, parts)):
            self._warn("output", f"{zeroed} output samples were NaN or infinite, and are zero instead")

    def _write_filtered(self, beams: np.ndarray) -> None:
        assert self._filter
        if count := beams.shape[-1]:
            for start, stop in self._gaps:  # the filters ring into a gap, whose tag promises zeros
                beams[..., max(0, start) : stop] = 0
            self._gaps = [(start - count, stop - count) for start, stop in self._gaps if stop > count]
            for port, samples in zip(self.ports, np.atleast_2d(beams), strict=True):
                port.reserve(len(samples))[:] = samples
        if self._filter.zeroed:
            self._warn("output", f"{self._filter.zeroed} samples were NaN or infinite, and count as zero")
            self._filter.zeroed = 0
