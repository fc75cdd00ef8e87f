"""Turns VITA 49's several kinds of timestamp into stamps that grow evenly with the samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import vita
from .vita import COUNT_MODULUS, PICOSECONDS, SAMPLE_COUNT, SECOND, Packets

JITTER = 2  # samples by which a clock that is not the sample clock may always be off
RATE_AGREEMENT = 0.01  # within which the timestamps confirm a stated rate
AGREEMENT = 0.1  # of a packet: timestamps that are less regular than this cannot size a gap


class Clock:
    """Measured on the first packets of one stream, since the rate may be unknown and the timestamps unusable.

    Where they are, the stamp is the 4-bit packet count, and `ticks_per_sample` is 0.
    """

    def __init__(self, survey: Sequence[Packets], step_size: int, sample_rate: float | None) -> None:
        first = survey[0]
        self._kind, self._step_size, self._rate = first.fraction_kind, step_size, sample_rate
        self._first_second = int(first.seconds[0])
        self._per_second = SECOND if self._kind == PICOSECONDS else None
        self._last = -2, 0, 0, 0  # second, fraction, count and samples of the packet before
        self._newest_count = int(first.counts[0])
        self.ticks_per_sample, self.slack = 0.0, 0.0
        if self._kind != vita.NO_FRACTION:
            self._measure(survey)
        for packets in survey:
            self._learn_second(packets)
        self.distrusted = self._kind != vita.NO_FRACTION and not self.ticks_per_sample
        self.modulus = 2**64 if self.ticks_per_sample else COUNT_MODULUS

    def stamps(self, packets: Packets) -> np.ndarray:
        return self._ticks(packets) if self.ticks_per_sample else packets.counts.astype(np.uint64)

    def keys(self, packets: Packets) -> np.ndarray:
        """Equal for the packets of different streams that belong together, and not soon repeated."""
        if self.ticks_per_sample:
            return self._ticks(packets)
        half = COUNT_MODULUS // 2
        steps = (np.diff(packets.counts, prepend=self._newest_count) + half) % COUNT_MODULUS - half
        keys = self._newest_count + np.cumsum(steps)
        self._newest_count = int(keys[-1])
        return keys.view(np.uint64)

    @property
    def sample_rate(self) -> float | None:
        """As the timestamps show it, if they are in picoseconds."""
        return SECOND / self.ticks_per_sample if self._kind == PICOSECONDS and self.ticks_per_sample else None

    def step(self, samples: int) -> float:
        return samples * self.ticks_per_sample or 1

    def time(self, stamp: int, second: int) -> tuple[int, float] | None:
        """The time of a packet, from its stamp and its seconds field, if the fraction's unit is known."""
        unit = self._per_second or (self._kind == SAMPLE_COUNT and (self._rate or 0) * self.ticks_per_sample)
        if not unit or not self.ticks_per_sample:
            return None
        fraction = (stamp - (second - self._first_second) * (self._per_second or 0)) % 2**64
        more, rest = divmod(fraction, unit)
        return second or int(more) % 2**63, rest / unit

    def _ticks(self, packets: Packets) -> np.ndarray:
        self._learn_second(packets)
        elapsed = packets.seconds - self._first_second
        return packets.fractions + elapsed.view(np.uint64) * np.uint64((self._per_second or 0) % 2**64)

    def _learn_second(self, packets: Packets) -> None:
        """A count starts again each second, or should. Its first turn shows how far it goes."""
        if self._per_second is not None or not packets.has_seconds or not self.ticks_per_sample:
            return
        samples = packets.payloads.shape[1] // self._step_size
        if (packets.seconds == self._last[0]).all():
            packets = packets[-1:]
        fields = packets.seconds.tolist(), packets.fractions.tolist(), packets.counts.tolist()
        for second, fraction, count in zip(*fields, strict=True):
            last_second, last_fraction, last_count, last_samples = self._last
            if second == last_second + 1:
                passed = (count - last_count) % COUNT_MODULUS * last_samples * self.ticks_per_sample
                seen = last_fraction - fraction + round(passed)  # too little, if 16 packets were lost just here
                stated = 0 if self.slack else round((self._rate or 0) * self.ticks_per_sample)
                self._per_second = max(seen, stated) if fraction < last_fraction else 0
                self._first_second = last_second
                return
            self._last = second, fraction, count, samples

    def _measure(self, survey: Sequence[Packets]) -> None:
        ticks = np.concatenate([self._ticks(packets) for packets in survey])
        seconds = np.concatenate([packets.seconds for packets in survey])
        counts = np.concatenate([packets.counts for packets in survey])
        samples = np.concatenate([np.full(len(p), p.payloads.shape[1] // self._step_size) for p in survey])
        stated = SECOND / self._rate if self._kind == PICOSECONDS and self._rate else float(self._kind == SAMPLE_COUNT)
        steps = np.diff(ticks).view(np.int64)
        turns = (np.diff(seconds) == 1) & (steps < 0)
        neighbours = (np.diff(counts) % COUNT_MODULUS == 1) & ~turns
        steps, lengths = steps[neighbours], samples[:-1][neighbours]
        if not len(steps):
            self.ticks_per_sample, self.slack = stated, self._slack(stated, 0, samples)
            return
        typical = float(np.sort(steps / lengths)[(len(steps) - 1) // 2])
        regular = np.abs(steps - typical * lengths) <= AGREEMENT * typical * lengths
        if typical * lengths.min() < 1 or regular.mean() < 0.5:
            return
        measured = float(steps[regular].sum(dtype=float) / lengths[regular].sum())
        self.ticks_per_sample = stated if abs(measured - stated) < RATE_AGREEMENT * stated else measured
        jitter = np.abs(steps - self.ticks_per_sample * lengths)[regular].max()
        self.slack = self._slack(self.ticks_per_sample, float(jitter), samples)

    def _slack(self, ticks_per_sample: float, jitter: float, samples: np.ndarray) -> float:
        if self._kind != PICOSECONDS and not jitter:
            return 0.0
        return min(JITTER * ticks_per_sample + 2 * jitter, 0.4 * ticks_per_sample * float(samples.min()))
