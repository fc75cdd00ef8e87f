"""Noticing that a receiver's converters clip, in samples of any scale."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...kernels import Measures

LATELY = 32  # windows
_LOOK_SAMPLES = 4096
_SAMPLES_BETWEEN_LOOKS = 1 << 20
_LEAST_PILE = 4  # values on a rail
_PILE_RATIO = 3  # over the fullest of the next levels inward; a quantised sine reaches 2.4
_STEADY_ENVELOPE = 0.02  # standard deviation over mean
_SAME_RAIL = 0.98  # the two rails of a converter differ by one step


class Clipping:
    """Repeated extremes in a window raise a suspicion, and a look at its samples settles it.

    Coarse quantisation repeats extremes all the time, so a look is repeated only now and then, or for a higher rail.
    """

    def __init__(self, channels: int, snapshots: int, warn: Callable[[str, str], None]) -> None:
        self.shares = np.zeros(channels)  # of each channel's I and Q values that lately sat on a rail
        self._snapshots, self._warn, self._windows = snapshots, warn, 0
        self._rails, self._seen = np.zeros(channels), np.zeros(channels)
        self._looked_rails, self._next_look = np.zeros(channels), np.zeros(channels)

    def follow(self, measures: Measures, streams: list[np.ndarray]) -> None:
        """Take in consecutive windows, and the samples that they were measured on."""
        extremes, first = measures.extremes, self._windows
        self._windows += len(extremes)
        if extremes[..., 2:].max() > 1:
            rails = np.where(extremes[..., 2:] > 1, abs(extremes[..., :2]), 0).max(axis=2)
            highest = rails.max(axis=0)
            is_suspect = rails >= _SAME_RAIL * highest
            newest = len(rails) - 1 - is_suspect[::-1].argmax(axis=0)
            is_due = (highest > self._looked_rails) | ((highest > 0) & (self._next_look <= self._windows))
            before = self.shares
            for channel in np.flatnonzero(is_due):
                windows = streams[channel][: len(rails) * self._snapshots].reshape(len(rails), -1)
                chosen = np.flatnonzero(is_suspect[:, channel])[-(_LOOK_SAMPLES // self._snapshots or 1) :]
                self._look(channel, windows[chosen, : max(_LOOK_SAMPLES, measures.examined)].ravel(), highest[channel])
            if self.shares is not before:
                self._warn("clipping", clipping_text(self.shares))
            self._seen = np.where(highest >= _SAME_RAIL * self._rails, first + newest + 1, self._seen)
        if self.shares.any():
            is_recent = self._windows - self._seen < LATELY
            self._looked_rails[(self.shares > 0) & ~is_recent] = 0
            self.shares = self.shares * is_recent

    def _look(self, channel: int, samples: np.ndarray, rail: float) -> None:
        share = clipped_share(samples)
        if share:
            self.shares, self._rails[channel] = self.shares.copy(), rail
            self.shares[channel] = share
        self._looked_rails[channel] = rail
        self._next_look[channel] = self._windows + _SAMPLES_BETWEEN_LOOKS / self._snapshots


@np.errstate(all="ignore")
def clipped_share(samples: np.ndarray) -> float:
    """The share of I and Q values that pile up on the lowest or the highest level."""
    levels, counts = np.unique(samples.view(np.float32), return_counts=True)
    envelope = abs(samples[samples != 0])
    if len(levels) < 8 or not envelope.std(dtype=float) > _STEADY_ENVELOPE * envelope.mean(dtype=float):
        return 0.0
    piles = [side[0] for side in (counts, counts[::-1]) if side[0] >= max(_LEAST_PILE, _PILE_RATIO * side[1:4].max())]
    return float(sum(piles) / counts.sum())


def clipping_text(shares: np.ndarray) -> str:
    channels = np.flatnonzero(shares).tolist()
    which = f"channel {channels[0]} clips" if len(channels) == 1 else f"channels {', '.join(map(str, channels))} clip"
    return f"{which} in up to {shares.max():.1%} of the values, and no weights can null clipping; lower the gain"
