"""Covariance, weights and beams in one pass over the samples: the work of the Beamformer and the Multi-Beamformer."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ..runtime.base import PRODUCED, SAMPLE, vector
from ..streams.state import StreamState
from .adaptive import AdaptiveBlock
from .beam import Beam
from .estimator import Estimates, Estimator, to_items
from .marks import MARK, MarkWriter, weights_mark
from .windows import Chunk, Output, WindowReader


class OnePassBlock(AdaptiveBlock):
    def __init__(self, name: str) -> None:
        settings = self.settings
        channels, bands = settings.array.channels, settings.bands
        outputs = [SAMPLE] * settings.beams
        outputs += [vector(bands * channels**2)] * settings.covariance_output
        outputs += [vector(settings.beams * bands * channels)] * settings.weights_output
        super().__init__(name, [SAMPLE] * channels * (1 + settings.training), outputs)
        self._channels = channels
        self._own = settings.timing == "own"
        self._reader = WindowReader(self, settings)
        self._estimator = Estimator(settings, self.warn)
        warn = _of_training(self.warn)
        self._trainer = Estimator(settings, warn) if settings.training else None
        self._training_tags = StreamState(self.gateway, channels, warn, settings.sample_rate, first_port=channels)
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
        if self._trainer:
            self._trainer.reset()
            self._training_tags.reset()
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
        self._estimator.read_news(dataclasses.replace(chunk, streams=chunk.streams[: self._channels]))
        if self._trainer:
            news = chunk.news._replace(gaps=self._training_tags.read(len(chunk)).gaps)
            self._trainer.read_news(dataclasses.replace(chunk, streams=chunk.streams[self._channels :], news=news))
        for port in self._side_ports:
            port.pass_tags(chunk, chunk.offset - chunk.held, reader.snapshots)
        if self._own:
            beam.pass_tags(chunk, chunk.offset - chunk.held)
            for offset, streams in reader.whole_windows(chunk):
                done = self._write_in_one_pass(offset, streams)
                if done < len(streams[0]):
                    rest = [stream[done:] for stream in streams]
                    beam.write(rest, self._weigh(offset + done, rest))
            if chunk.ends:
                beam.finish()
        else:
            runs = [self._weigh(offset, streams) for offset, streams in reader.whole_windows(chunk)]
            beam.write_late(chunk, reader.snapshots - chunk.held, np.concatenate(runs) if runs else np.empty(0))

    def _weigh(self, offset: int, streams: list[np.ndarray]) -> np.ndarray:
        settings, own = self.settings, streams[: self._channels]
        estimates = self._estimator.estimate(offset, own, settings)
        if self._trainer:
            estimates.training = self._trainer.estimate(offset, streams[self._channels :], settings).covariances
        rows = self._adapter.weigh(estimates, own)
        self._report(estimates, rows)
        return rows

    def _write_in_one_pass(self, offset: int, streams: list[np.ndarray]) -> int:
        """The usual case in one native call, with the same result. Returns how many samples it did."""
        settings, space = self.settings, self._beam.ports[0].free_space(len(streams[0]))
        if space is None or not (plan := self._estimator.plan(offset, len(streams[0]), settings)):
            return 0
        if not (result := self._adapter.beamform(streams, space, *plan.blending)):
            return 0
        measures, rows = result
        self._beam.ports[0].reserve(len(rows) * settings.snapshots)
        self._beam.adopt([stream[: len(rows) * settings.snapshots] for stream in streams], rows)
        estimates = self._estimator.accept(plan, measures, streams, settings)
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


def _of_training(warn: Callable[[str, str], None]) -> Callable[[str, str], None]:
    return lambda topic, text: warn(f"training {topic}", f"on the training inputs, {text}")
