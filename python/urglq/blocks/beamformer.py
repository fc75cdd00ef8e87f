"""The Beamformer block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..methods.settings import DEFAULT_METHOD, DEFAULT_SNAPSHOTS
from ..model.array import Array
from .adaptive import AdaptiveBlock
from .base import PRODUCED, SAMPLE, vector
from .beam import Beam
from .estimator import Estimates, Estimator, to_items
from .marks import MARK, MarkWriter, weights_mark
from .settings import with_settings
from .windows import Chunk, Output, WindowReader


@with_settings
class beamformer(AdaptiveBlock):
    """Keeps the signal from the look direction and nulls the jammers: Covariance, Weights and Apply Weights in one.

    M streams in. Output 0 is the beam; the covariance and then the weights follow, if asked for.

    array: an urglq.Array, or the number of channels for power-inversion
    """

    def __init__(
        self,
        array: Array | int,
        look: float = 0.0,
        interferers: Iterable[float] | None = None,
        snapshots: int = DEFAULT_SNAPSHOTS,
        method: str = DEFAULT_METHOD,
        **more: Any,
    ) -> None:
        settings = self._configure(
            array, look=look, interferers=interferers, snapshots=snapshots, method=method, **more
        )
        channels, bands = settings.array.channels, settings.bands
        outputs = [SAMPLE]
        outputs += [vector(bands * channels**2)] * settings.covariance_output
        outputs += [vector(bands * channels)] * settings.weights_output
        super().__init__("urglq_beamformer", [SAMPLE] * channels, outputs)
        self._own = settings.timing == "own"
        self._reader = WindowReader(self, settings)
        self._estimator = Estimator(settings, self.warn)
        self._beam = Beam(self, self._reader, settings)
        self._side_ports = [Output(self, port) for port in range(settings.beams, len(outputs))]
        self._ports = self._beam.ports + self._side_ports
        self._covariance_port = MarkWriter(self._side_ports[0], settings) if settings.covariance_output else None
        self._weights_port = self._ports[-1] if settings.weights_output else None
        self._is_marked = False

    def reset(self) -> None:
        super().reset()
        self._reader.reset()
        self._estimator.reset()
        self._beam.reset()
        self._is_marked = False
        if self._covariance_port:
            self._covariance_port.reset()

    def stop(self) -> bool:
        self._beam.note_unfinished()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._beam.is_backed_up else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for port, buffer in zip(self._ports, outputs, strict=True):
            port.open(buffer)
        if not self._beam.is_backed_up:
            count = self._reader.plan(inputs, max(1, self._beam.room // self._reader.snapshots))
            chunk = self._reader.take(inputs, count if self._own else min(count, self._beam.room))
            self._process(chunk)
            self._reader.consume(chunk)
            self._adapter.wideband = self._beam.wideband.doubt
        for port in self._ports:
            port.close()
        return PRODUCED

    def _process(self, chunk: Chunk) -> None:
        reader, beam = self._reader, self._beam
        self._estimator.read_news(chunk)
        for port in self._side_ports:
            port.pass_tags(chunk, chunk.offset - chunk.held, reader.snapshots)
        if self._own:
            beam.pass_tags(chunk, chunk.offset - chunk.held)
            for offset, streams in reader.whole_windows(chunk):
                done = self._write_in_one_pass(streams)
                if done < len(streams[0]):
                    rest = [stream[done:] for stream in streams]
                    beam.write(rest, self._weigh(offset + done, rest))
            if chunk.ends:
                beam.finish()
        else:
            runs = [self._weigh(offset, streams) for offset, streams in reader.whole_windows(chunk)]
            beam.write_late(chunk, reader.snapshots - chunk.held, np.concatenate(runs) if runs else np.empty(0))

    def _weigh(self, offset: int, streams: list[np.ndarray]) -> np.ndarray:
        estimates = self._estimator.estimate(offset, streams, self.settings)
        rows = self._adapter.weigh(estimates, streams)
        self._report(estimates, rows)
        return rows

    def _write_in_one_pass(self, streams: list[np.ndarray]) -> int:
        """The usual case in one native call, with the same result. Returns how many samples it did."""
        settings, space = self.settings, self._beam.ports[0].free_space(len(streams[0]))
        if space is None or not self._estimator.is_plain(len(streams[0]), settings):
            return 0
        if not (result := self._adapter.beamform(streams, space)):
            return 0
        measures, rows = result
        self._beam.ports[0].reserve(len(rows) * settings.snapshots)
        self._beam.adopt([stream[: len(rows) * settings.snapshots] for stream in streams], rows)
        estimates = self._estimator.accept(measures, streams, settings)
        self._adapter.condition = estimates.condition
        self._report(estimates, rows)
        return len(rows) * settings.snapshots

    def _report(self, estimates: Estimates, rows: np.ndarray) -> None:
        if self._covariance_port:
            self._covariance_port.write(estimates, to_items(estimates.covariances.astype(np.complex64, copy=False)))
        if self._weights_port:
            items = rows.reshape(len(rows), -1)
            if not self._is_marked:
                self._is_marked = True
                self._weights_port.tag_next(MARK, weights_mark(self._reader.snapshots, items))
            self._weights_port.reserve(len(rows))[:] = items
        self._publish(rows)
