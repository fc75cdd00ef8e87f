"""What the Weights and Beamformer blocks share: commands, the weights and status messages, and warnings of doubts."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SettingError, check_int
from ...methods.settings import BLIND_METHODS
from ...methods.status import Status
from ...model.ambiguity import grating_warning
from ...model.array import Array
from ..runtime.messages import REPORTS_PER_SECOND, Pace, read_command
from .adapter import Adapter
from .settings import BlockSettings, BlockWithSettings
from .status_message import SteadyWording, complex_vector, status_message

WEIGHTS_PER_SECOND = 200.0
WEIGHTS_BURST = 256
STATUS_SHARE = 0.02  # of the time: a status of many bands or channels is costly, and so is sent less often,
LONGEST_STATUS_SECONDS = 1.0  # but this often at least
REVIEW_SECONDS = 1.0  # between looks at the status for doubts to warn of
REVIEW_SHARE = 0.01  # of the time, at most
_OF_SAMPLES = ("clipping", "wideband")  # doubts that are warned of where they are found


class AdaptiveBlock(BlockWithSettings):
    def __init__(self, name: str, inputs: Sequence[np.dtype[Any]], outputs: Sequence[np.dtype[Any]]) -> None:
        self._adapter = Adapter(self.settings, self.warn)
        super().__init__(name, inputs, outputs)
        self._unsent: np.ndarray | None = None
        self.listen("command", self._obey)
        self._weights_outlet, self._weights_pace = self.outlet("weights"), Pace(WEIGHTS_PER_SECOND, WEIGHTS_BURST)
        self._status_outlet, self._next_status = self.outlet("status"), 0.0
        self._wordings = [SteadyWording() for _ in self.settings.aims]
        self._next_review, self._is_reviewed = 0.0, True
        self._doubted: set[str] = set()
        self._warned: set[str] = set()
        self._reviewed_settings: BlockSettings | None = None
        self._review_geometry()

    def set_array(self, array: Array | int) -> None:
        """From any thread; it applies from the next window.

        array: the same number of elements, at another frequency, say
        """
        channels = self.settings.array.channels
        if not (isinstance(array, (Array, int)) and getattr(array, "channels", array) == channels):
            raise SettingError(f"array must stay an urglq.Array of {channels} elements")
        self._change(array=array)

    def weights(self) -> np.ndarray:
        """The newest weights for y = w^H x, as [beams x] [bands x] M: delay-and-sum before the first good window."""
        return self._adapter.weights()

    def status(self, beam: int = 0) -> Status | None:
        """The figures and doubts of the newest good window, or None if there is none yet.

        beam: which of several, from 0
        """
        return self._adapter.status(check_int("beam", beam, 0, self.settings.beams - 1))

    def train(self, covariance: ArrayLike, snapshots: float) -> None:
        """Learn the interference from other samples, such as a second recording, from the next window on.

        covariance: [bands x] M x M, of the scene without the wanted signal
        snapshots: the samples behind it, 1 or more
        """
        self._adapter.train(np.asarray(covariance), snapshots)

    def watch(self, windows: Iterable[int], receive: Callable[[int, list[Status]], None]) -> None:
        """Have the status of chosen windows worked out, however fast the stream runs. Call it before the start.

        windows: their numbers, from 0
        receive: gets the number and each beam's status, in the block's thread; not before the first good window
        """
        self._adapter.watch(windows, receive)

    def reset(self) -> None:
        self._adapter.forget()
        self._next_review = time.monotonic() + REVIEW_SECONDS
        self._doubted.clear()

    def stop(self) -> bool:
        if self._unsent is not None:
            self._send_weights(self._unsent)
            self._unsent = None
        if not self._is_reviewed:
            self._review(is_last=True)
        return super().stop()

    def _change(self, **changes: Any) -> None:
        super()._change(**changes)
        with self._changing:
            self._adapter.settings = self.settings
        self._adapter.settle()

    def _obey(self, message: Any) -> None:
        changes = read_command(message, [name for name, each in self.takes.items() if each.live])
        automatic = [name for name, value in changes.items() if isinstance(value, str) and value == "auto"]
        self._change(**changes | {name: None for name in automatic if self.takes[name].values.none})

    def _publish(self, rows: np.ndarray) -> None:
        """After each run of windows."""
        is_due = self._adapter.covariance is not None and time.monotonic() >= self._next_status
        if is_due and self.is_heard(self._status_outlet):
            began, used = time.monotonic(), time.thread_time()
            self._send_status()
            wait = min((time.thread_time() - used) / STATUS_SHARE, LONGEST_STATUS_SECONDS)
            self._next_status = began + max(1 / REPORTS_PER_SECOND, wait)
        if self.is_heard(self._weights_outlet):
            allowed = self._weights_pace.allow(len(rows))
            for row in rows[len(rows) - allowed :]:
                self._send_weights(row)
            self._unsent = None if allowed else rows[-1].copy()
        self._is_reviewed = False
        if time.monotonic() >= self._next_review:
            self._review()

    def _review(self, is_last: bool = False) -> None:
        """Warn of a doubt once, when it has lasted from one review to the next or the stream ends with it."""
        began = time.monotonic()
        self._review_geometry()
        texts: dict[str, str] = {}
        for beam, status in self._statuses():
            whose = f"beam {beam}: " if self.settings.looks else ""
            for doubt in status.doubts:
                if doubt.cause not in _OF_SAMPLES:
                    texts.setdefault(doubt.cause, whose + doubt.text)
        lasting = texts.keys() if is_last else texts.keys() & self._doubted
        for cause in sorted(lasting - self._warned):
            self.warn(cause, texts[cause])
        self._warned = (self._warned & (texts.keys() | self._doubted)) | lasting
        self._doubted, self._is_reviewed = set(texts), is_last
        self._next_review = began + max(REVIEW_SECONDS, (time.monotonic() - began) / REVIEW_SHARE)

    def _review_geometry(self) -> None:
        settings, before = self.settings, self._reviewed_settings
        self._reviewed_settings = settings
        is_new = before is None or (settings.array, settings.aims) != (before.array, before.aims)
        for aim in settings.aims if is_new and settings.method not in BLIND_METHODS else ():
            if text := grating_warning(settings.array, *aim):
                self.warn("grating", text)

    def _statuses(self) -> list[tuple[int, Status]]:
        try:
            return [(beam, status) for beam in range(self.settings.beams) if (status := self.status(beam))]
        except (ValueError, ArithmeticError) as error:
            self.warn("status", f"no status for this window: {error}")
            return []

    def _send_weights(self, row: np.ndarray) -> None:
        self.gateway.message_port_pub(self._weights_outlet, complex_vector(row))

    def _send_status(self) -> None:
        settings, condition, covariance = self.settings, self._adapter.condition, self._adapter.covariance
        assert covariance is not None
        for beam, status in self._statuses():
            message = status_message(
                self._wordings[beam](status), settings, condition, self.weights(), covariance, beam
            )
            self.gateway.message_port_pub(self._status_outlet, message)
