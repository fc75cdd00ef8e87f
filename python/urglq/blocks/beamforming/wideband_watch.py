"""Looking now and then whether `bands` would help a beam that has one weight for each channel."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...methods.status import Doubt
from ...methods.wideband import wideband_doubt

_LOOK_SAMPLES = 8192
_LEAST_SAMPLES = 128  # for each channel
_FIRST_PAUSE = 1 << 16  # samples between looks, which doubles up to
_LONGEST_PAUSE = 1 << 24


class WidebandWatch:
    def __init__(self, warn: Callable[[str, str], None]) -> None:
        self.doubt: Doubt | None = None
        self._is_suspected = False
        self._warn, self._pause, self._until_look = warn, _FIRST_PAUSE, 0

    def follow(self, streams: list[np.ndarray], weights: np.ndarray) -> None:
        """With each run of samples, and the weights of its end."""
        count, size = len(streams[0]), max(_LOOK_SAMPLES, _LEAST_SAMPLES * len(streams))
        self._until_look -= count
        if self._until_look > 0 or count < _LEAST_SAMPLES * len(streams):
            return
        self._until_look, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)
        self._look([stream[-size:] for stream in streams], weights)
        if self._is_suspected and count > size:
            self._look([stream[:-size][-size:] for stream in streams], weights)
        if self._is_suspected:
            self._until_look = 0

    def _look(self, streams: list[np.ndarray], weights: np.ndarray) -> None:
        """A scene that changes within the samples can look alike, so it takes two looks to raise the doubt."""
        samples = np.array(streams)
        # The edges of a gap would spread a jammer over every band.
        edges = np.flatnonzero(np.concatenate(([True], ~samples.any(axis=0), [True])))
        longest = np.diff(edges).argmax()
        start, stop = edges[longest], edges[longest + 1] - 1
        if stop - start < _LEAST_SAMPLES * len(streams):
            return
        doubt = wideband_doubt(list(samples[:, start:stop]), weights)
        if doubt and self._is_suspected:
            self._warn(doubt.cause, doubt.text)
        self.doubt = doubt if self._is_suspected or self.doubt else None
        self._is_suspected = bool(doubt and not self.doubt)
