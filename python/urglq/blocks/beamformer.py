"""The Beamformer block."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..errors import SettingError, check_choice, check_flag, check_snapshots
from ..methods.settings import DEFAULT_HALF_WIDTH, DEFAULT_METHOD, DEFAULT_ORDER, DEFAULT_SNAPSHOTS, Settings
from ..methods.solver import Solver
from ..model.array import Array
from .adaptive import AdaptiveBlock
from .base import PRODUCED, SAMPLE, vector
from .beam import TIMINGS, Beam
from .estimator import Estimator, to_items
from .windows import Chunk, Output, WindowReader


class beamformer(AdaptiveBlock):
    """Covariance, Weights and Apply Weights in one pass, with their settings and their result.

    M streams in. Output 0 is the beam; the covariance and then the weights follow, if asked for.
    """

    def __init__(
        self,
        array: Array,
        look: float = 0.0,
        interferers: Iterable[float] | None = None,
        snapshots: int = DEFAULT_SNAPSHOTS,
        method: str = DEFAULT_METHOD,
        *,
        half_width: float = DEFAULT_HALF_WIDTH,
        order: int = DEFAULT_ORDER,
        quadrature: str = "gauss-legendre",
        qcqp: str = "direct",
        hold: bool = False,
        forgetting: float = 0.0,
        forward_backward: bool = False,
        timing: str = "own",
        covariance_output: bool = False,
        weights_output: bool = False,
    ) -> None:
        settings = Settings(array, look, interferers, check_snapshots(snapshots), half_width, order, quadrature, qcqp)  # type: ignore[arg-type]
        outputs = [SAMPLE]
        outputs += [vector(array.channels**2)] * check_flag("covariance_output", covariance_output)
        outputs += [vector(array.channels)] * check_flag("weights_output", weights_output)
        super().__init__("urglq_beamformer", [SAMPLE] * array.channels, outputs, Solver(method, settings), hold)
        self._own = check_choice("timing", timing, TIMINGS) == "own"
        self._reader = WindowReader(self, array.channels, snapshots)
        self._estimator = Estimator(self._reader.snapshots, forgetting, forward_backward, self.warn)
        self._check(settings)
        self._beam = Beam(self, self._reader)
        self._ports = [self._beam, *(Output(self, port) for port in range(1, len(outputs)))]
        self._covariance_port = self._ports[1] if covariance_output else None
        self._weights_port = self._ports[-1] if weights_output else None

    def set_forgetting(self, forgetting: float) -> None:
        self._estimator.set_forgetting(forgetting)

    def set_forward_backward(self, forward_backward: bool) -> None:
        if check_flag("forward_backward", forward_backward):
            _require_symmetry(self._solver.settings.array)
        self._estimator.set_forward_backward(forward_backward)

    def reset(self) -> None:
        self._reader.release()
        self._reader.state.reset()
        self._estimator.reset()
        self._beam.waiting.clear()

    def stop(self) -> bool:
        if self._own:
            self._beam.note_unfinished()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._beam.waiting else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for port, buffer in zip(self._ports, outputs, strict=True):
            port.open(buffer)
        if not self._beam.waiting:
            count = self._reader.plan(inputs, max(1, self._beam.room // self._reader.snapshots))
            chunk = self._reader.take(inputs, count if self._own else min(count, self._beam.room))
            self._process(chunk)
            self._reader.consume(chunk)
        for port in self._ports:
            port.close()
        return PRODUCED

    def _process(self, chunk: Chunk) -> None:
        reader, beam = self._reader, self._beam
        self._estimator.read_tags(chunk)
        for port in self._ports[1:]:
            port.pass_tags(chunk, chunk.offset - chunk.held, reader.snapshots)
        if self._own:
            beam.pass_tags(chunk, chunk.offset - chunk.held)
            for offset, streams in reader.whole_windows(chunk):
                if not self._write_in_one_pass(streams):
                    beam.write(streams, self._weigh(offset, streams))
            if chunk.ends:
                beam.write_with_current(reader.release())
        else:
            runs = [self._weigh(offset, streams) for offset, streams in reader.whole_windows(chunk)]
            beam.write_late(chunk, reader.snapshots - chunk.held, np.concatenate(runs) if runs else np.empty(0))
            if chunk.ends:
                reader.release()

    def _weigh(self, offset: int, streams: list[np.ndarray]) -> np.ndarray:
        covariances = self._estimator.estimate(offset, streams)
        rows = self._adapt(covariances)
        self._write_side_outputs(covariances, rows)
        return rows

    def _write_in_one_pass(self, streams: list[np.ndarray]) -> bool:
        """The usual case, in one native call. It leaves no trace if it fails, and else the same result."""
        space = self._beam.free_space(len(streams[0]))
        if space is None or self._hold or not self._estimator.is_plain or self._reader.snapshots < len(streams):
            return False
        if not (result := self._solver.beamform(streams, space)):
            return False
        (covariances, *_), rows = result
        self._beam.reserve(len(space))
        self._beam.weights = rows[-1]
        self._estimator.remember(covariances[-1])
        self._adopt(rows, covariances[-1])
        self._write_side_outputs(covariances, rows)
        return True

    def _write_side_outputs(self, covariances: np.ndarray, rows: np.ndarray) -> None:
        if self._covariance_port:
            self._covariance_port.reserve(len(rows))[:] = to_items(covariances)
        if self._weights_port:
            self._weights_port.reserve(len(rows))[:] = rows

    def _check(self, settings: Settings) -> None:
        if self._estimator.forward_backward:
            _require_symmetry(settings.array)


def _require_symmetry(array: Array) -> None:
    """Averaging forward and backward would invent sources on any other array."""
    if np.ptp(array.positions + array.positions[::-1], axis=0).max() > 1e-3:
        raise SettingError("forward_backward needs an array that is its own mirror image, such as a uniform line")
