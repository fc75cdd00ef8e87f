"""The Apply Weights block."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..errors import SettingError, check_channels
from ..methods.settings import DEFAULT_SNAPSHOTS
from ..model.array import Array
from .beamforming.adapter import with_last_good
from .beamforming.beam import Beam
from .beamforming.marks import MARK, marked_snapshots
from .beamforming.settings import BlockWithSettings, with_settings
from .beamforming.windows import WindowReader
from .runtime.base import PRODUCED, SAMPLE, vector


@with_settings
class apply_weights(BlockWithSettings):
    """y = w^H x. Inputs 0 to M-1 are samples; input M has one vector of weights for each window.

    channels: M, the number of elements (2 to 64)
    """

    def __init__(self, channels: int, snapshots: int = DEFAULT_SNAPSHOTS, **more: Any) -> None:
        self._channels = check_channels(channels)
        settings = self._configure(Array.ula(self._channels), snapshots=snapshots, **more)
        self._own, self._streamed = settings.timing == "own", settings.source == "stream"
        inputs = [SAMPLE] * self._channels + [vector(settings.bands * self._channels)] * self._streamed
        super().__init__("urglq_apply_weights", inputs, [SAMPLE])
        self._reader = WindowReader(self, settings)
        self._beam = Beam(self, self._reader, settings)
        self._head = self._reader.snapshots  # in "previous" timing: samples that the current weights still serve
        self.listen("weights", self._take_message)

    def set_weights(self, weights: ArrayLike) -> None:
        """For source "message". They apply at once.

        weights: M finite complex numbers, or bands x M
        """
        if self._streamed:
            raise SettingError('this block takes its weights by stream; make it with source="message"')
        with np.errstate(over="ignore"):
            values = np.array(weights, np.complex64)
        shape = self.settings.weights_shape
        if values.shape not in (shape, (np.prod(shape),)) or not np.isfinite(values).all():
            raise SettingError(f"weights must be {' x '.join(map(str, shape))} finite complex numbers")
        self._beam.weights = values.reshape(shape)

    def reset(self) -> None:
        self._reader.reset()
        self._beam.reset()
        self._head = self._reader.snapshots

    def stop(self) -> bool:
        self._beam.note_unfinished()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._beam.is_backed_up:
            samples, weights = 0, 0
        elif self._own or not self._streamed:
            samples, weights = 1, int(self._reader.held == self._reader.snapshots - 1)
        else:
            samples, weights = (1, 0) if self._head else (0, 1)
        return [samples] * self._channels + [weights] * self._streamed

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._streamed:
            self._check_mark(inputs[-1])
        self._beam.ports[0].open(outputs[0])
        if not self._streamed:
            chunk = self._reader.take(inputs, min(self._beam.room, *map(len, inputs)))
            self._beam.write_late(chunk, len(chunk), np.empty(0))
            self._reader.consume(chunk)
        elif not self._own:
            self._work_late(inputs)
        elif not self._beam.is_backed_up:
            self._work_own(inputs)
        self._beam.ports[0].close()
        return PRODUCED

    def _check_mark(self, offered: np.ndarray) -> None:
        """With unequal windows, weights would meet the wrong samples until the flowgraph locked up."""
        port, snapshots = self._channels, self._reader.snapshots
        for tag in self.gateway.get_tags_in_window(port, 0, len(offered), MARK):
            marked = marked_snapshots(tag.value, offered[tag.offset - self.gateway.nitems_read(port)])
            if marked not in (None, snapshots):
                raise SettingError(
                    f"snapshots is {snapshots} in Apply Weights, but {marked} in Covariance; make them equal"
                )

    def _work_own(self, inputs: list[np.ndarray]) -> None:
        reader, snapshots = self._reader, self._reader.snapshots
        chunk = reader.take(inputs, reader.plan(inputs, min(len(inputs[-1]), max(1, self._beam.room // snapshots))))
        self._beam.pass_tags(chunk, chunk.offset - chunk.held)
        rows = self._take_rows(inputs[-1], (chunk.held + len(chunk)) // snapshots)
        for _, streams in reader.whole_windows(chunk):
            windows = len(streams[0]) // snapshots
            self._beam.write(streams, rows[:windows])
            rows = rows[windows:]
        if chunk.ends:
            self._beam.finish()
        reader.consume(chunk)

    def _work_late(self, inputs: list[np.ndarray]) -> None:
        snapshots, (*streams, offered) = self._reader.snapshots, inputs
        chunk = self._reader.take(
            inputs, min(self._beam.room, self._head + len(offered) * snapshots, *map(len, streams))
        )
        rows = self._take_rows(offered, min(len(offered), (len(chunk) - self._head) // snapshots + 1))
        self._beam.write_late(chunk, self._head, rows)
        self._head += len(rows) * snapshots - len(chunk)
        if chunk.ends and self._head:
            self._head = snapshots
        self._reader.consume(chunk)

    def _take_rows(self, offered: np.ndarray, count: int) -> np.ndarray:
        rows = offered[:count].reshape(count, *self.settings.weights_shape).copy()
        self.gateway.consume(self._channels, count)
        if np.isfinite(rows).all():
            return rows
        self.warn("weights", "some weights are NaN or infinite; keeping the last good ones")
        return with_last_good(rows, np.isfinite(offered[:count]).all(axis=1), self._beam.weights)

    def _take_message(self, message: Any) -> None:
        """A vector, alone or as the second half of a pair such as a PDU."""
        values = pmt.cdr(message) if pmt.is_pair(message) else message
        length = self._beam.weights.size
        if not (pmt.is_uniform_vector(values) or pmt.is_vector(values)) or pmt.length(values) != length:
            raise SettingError(f"weights must be a vector of {length} complex numbers")
        self.set_weights(pmt.to_python(values))
