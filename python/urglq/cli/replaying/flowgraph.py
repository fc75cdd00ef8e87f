"""The flowgraph that `urglq replay` runs: Recording Source, Calibrate, and a Beamformer for each method."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...blocks import gr  # which explains itself if GNU Radio is missing
from ...blocks.beamformer import beamformer
from ...blocks.calibrate import calibrate
from ...blocks.multi_beamformer import multi_beamformer
from ...blocks.recording_sink import recording_sink
from ...blocks.recording_source import recording_source
from ...blocks.runtime.base import SAMPLE, Block
from ...blocks.runtime.function_sink import FunctionSink
from ...errors import UrglqError
from ...methods.status import Status
from ...model.array import Array
from ...recordings.recording import Recording
from ..output.console import progress_bar, warn
from .measures import MeanCovariance, Outcome, Spectrum

POLL_SECONDS = 0.1


class ReplayFlowgraph:
    """The first method that is added is the one whose beams and weights can be written."""

    def __init__(self, source: Recording, array: Array, calibration_paths: Sequence[str] | None) -> None:
        self._length, self._array = source.length, array
        self._top = gr.top_block("urglq replay")
        self._channels: Block = recording_source(source)
        self._blocks = [self._channels]
        self._first: Any = None
        self.calibration = None
        if calibration_paths:
            corrector = calibrate(array, list(calibration_paths))
            self._channels, self.calibration = self._fed_with_channels(corrector), corrector.calibration
        self.before, self.covariance = Spectrum(source.length), MeanCovariance(array.channels)
        self.outcomes: list[Outcome] = []
        self.remarks: dict[str, str] = {}  # the beamformers' warnings, by topic
        self._tap(self._channels, {0: SAMPLE}, self.before.add)

    def add_method(
        self, outcomes: Sequence[Outcome], options: dict[str, Any], training: tuple[np.ndarray, int] | None
    ) -> None:
        """outcomes: one for each look
        options: the Beamformer's other settings
        training: the arguments of its `train`
        """
        settings, remarks = outcomes[0].settings, self.remarks

        kind: Any = beamformer if len(outcomes) == 1 else multi_beamformer

        class Remarking(kind):  # its warnings depend on the clock; the outcomes' do not
            def warn(self, topic: str, text: str) -> None:
                remarks[topic] = text

        def take_statuses(window: int, statuses: list[Status]) -> None:
            for outcome, status in zip(outcomes, statuses, strict=True):
                outcome.add_status(window, status)

        def take_weights(items: np.ndarray) -> None:
            for beam, outcome in enumerate(outcomes):
                outcome.add_weights(items.reshape(len(items), len(outcomes), settings.bands, -1)[:, beam])

        options = options | {"method": settings.method, "covariance_output": not self._first, "weights_output": True}
        looks = [(each.settings.look, each.settings.elevation) for each in outcomes]
        options |= {"looks": looks} if len(looks) > 1 else {"look": settings.look, "elevation": settings.elevation}
        block = Remarking(self._array, **{name: options[name] for name in options.keys() & kind.takes.keys()})
        if training:
            block.train(*training)
        block.watch(outcomes[0].weights.places.tolist(), take_statuses)
        self._fed_with_channels(block)
        self.outcomes += outcomes
        for beam, outcome in enumerate(outcomes):
            self._tap(block, {beam: SAMPLE}, outcome.spectrum.add)
        self._tap_last(block, 1, take_weights)
        if not self._first:
            self._first = block
            self._tap_last(block, 2, self.covariance.add)

    def record_beam(self, beam: int, path: Path) -> None:
        self._blocks.append(recording_sink(path, 1))  # the tags bring the rate and the frequency
        self._top.connect((self._first, beam), self._blocks[-1])

    def tap_beam(self, beam: int, receive: Callable[[np.ndarray], None]) -> None:
        self._tap(self._first, {beam: SAMPLE}, receive)

    def tap_weights(self, receive: Callable[[np.ndarray], None]) -> None:
        self._tap_last(self._first, 1, receive)

    def run(self) -> None:
        """Raises what ended a block early."""
        log, handler = logging.getLogger("gnuradio.urglq"), _BlockWarnings()
        log.addHandler(handler)
        began, stopping, ended = threading.Event(), threading.Event(), threading.Event()
        errors: list[Exception | None] = []

        def run_to_the_end() -> None:  # not on the main thread, where Ctrl-C could cut start() in half
            began.set()
            try:
                if not stopping.is_set():
                    self._top.run()
            except Exception as error:  # such as no memory for the buffers
                errors.append(error)
            finally:
                ended.set()

        try:  # a flowgraph that is still running when Python exits aborts the process
            threading.Thread(target=run_to_the_end, daemon=True).start()
            with progress_bar(self._length, "replaying", "S") as bar:
                while not ended.wait(POLL_SECONDS) and not any(block.error for block in self._blocks):
                    bar.update(self._delivered() - bar.n)
        finally:
            stopping.set()
            while began.is_set() and not ended.wait(POLL_SECONDS):
                self._top.stop()
            log.removeHandler(handler)
        for error in filter(None, errors + [block.error for block in self._blocks]):
            raise (
                error
                if isinstance(error, (UrglqError, OSError, MemoryError))
                else UrglqError(f"a block failed: {error!r}")
            )
        if self._delivered() != self._length:
            raise UrglqError(f"only {self._delivered()} of the {self._length} samples came out")

    def _delivered(self) -> int:
        return min(outcome.spectrum.seen for outcome in self.outcomes)

    def _fed_with_channels(self, block: Block) -> Block:
        self._blocks.append(block)
        for channel in range(self._array.channels):
            self._top.connect((self._channels, channel), (block, channel))
        return block

    def _tap_last(self, block: Block, from_end: int, receive: Callable[[np.ndarray], None]) -> None:
        items = list(block.out_sig())
        self._tap(block, {len(items) - from_end: items[-from_end]}, receive)

    def _tap(self, block: Block, ports: dict[int, np.dtype], receive: Callable[..., None]) -> None:
        self._blocks.append(FunctionSink(list(ports.values()), receive))
        for index, port in enumerate(ports):
            self._top.connect((block, port), (self._blocks[-1], index))


class _BlockWarnings(logging.Handler):
    """Words them as the command's own, once each. Errors are left out, since `run` raises them."""

    def __init__(self) -> None:
        super().__init__()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage().partition("warning: ")[2]
        if record.levelno == logging.WARNING and text != self._last:
            self._last = text
            warn(text)
