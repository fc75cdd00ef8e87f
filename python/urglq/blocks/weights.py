"""The Weights block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..methods.settings import DEFAULT_METHOD, DEFAULT_SNAPSHOTS
from ..model.array import Array
from .beamforming.adaptive import AdaptiveBlock
from .beamforming.estimator import Estimates, from_items
from .beamforming.marks import MARK, MARK_NAME, MarkReader, weights_mark
from .beamforming.settings import MIRROR_IMAGE, is_own_mirror_image, with_settings
from .beamforming.windows import windows_per_call
from .runtime.base import vector
from .streams.state import News, StreamState


@with_settings
class weights(AdaptiveBlock):
    """A column-major covariance in; M weights out, for y = w^H x. A bad covariance gets the last good weights.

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
        super().__init__(
            "urglq_weights", [vector(bands * channels**2)] * (1 + settings.training), [vector(bands * channels)]
        )
        self._state = StreamState(self.gateway, 1, self._warn_of_rate, settings.sample_rate)
        self._marks = MarkReader()
        self._is_marked = False

    def reset(self) -> None:
        super().reset()
        self._state.reset()
        self._marks.reset()
        self._is_marked = False

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        settings, gateway = self.settings, self.gateway
        count = min(*map(len, inputs), len(outputs[0]), windows_per_call(settings.array.channels, settings.bands))
        news, written = self._state.read(count), gateway.nitems_written(0)
        estimates = self._estimates(inputs[0][:count], news)
        if settings.training:
            estimates.training = from_items(inputs[1][:count], settings.array.channels, settings.bands)
        rows = self._adapter.weigh(estimates)
        outputs[0][:count] = rows.reshape(count, -1)
        if self._marks.snapshots and not self._is_marked:
            self._is_marked = True
            gateway.add_item_tag(0, written, MARK, weights_mark(self._marks.snapshots, outputs[0]))
            if self._marks.snapshots != settings.snapshots:
                self.warn(
                    "snapshots",
                    f"snapshots is {settings.snapshots} here, but {self._marks.snapshots} in the Covariance block",
                )
        for tag in news.tags:
            if tag.name != MARK_NAME:
                gateway.add_item_tag(0, written + tag.offset, tag.key, tag.value, tag.srcid)
        self._publish(rows)
        gateway.consume_each(count)
        return count

    def _estimates(self, items: np.ndarray, news: News) -> Estimates:
        settings = self.settings
        estimates = Estimates(from_items(items, settings.array.channels, settings.bands))
        self._marks.read([tag for tag in news.tags if tag.name == MARK_NAME], items, estimates)
        if self._marks.sample_rate:
            estimates.rates[0] = self._marks.sample_rate
        for change in news.changes:
            # Time stamps count samples, not windows, so a jump is known from the marks alone.
            if change.retuned or change.restarted or change.recalibrated:
                estimates.fresh.append(change.offset)
            if change.sample_rate and not self._marks.sample_rate:
                estimates.rates[change.offset] = change.sample_rate
        if estimates.condition.forward_backward and not is_own_mirror_image(settings.array):
            self.warn("forward_backward", f"Covariance's forward_backward invents sources: it needs {MIRROR_IMAGE}")
        return estimates

    def _warn_of_rate(self, topic: str, text: str) -> None:
        """The other tags are about samples, and are judged where those are."""
        if topic == "rate":
            self.warn(topic, text)
