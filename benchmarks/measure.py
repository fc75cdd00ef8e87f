"""Timing several things side by side, and reporting medians with their spread."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from gnuradio import urglq


@dataclass(frozen=True)
class Figure:
    median: float
    low: float
    high: float
    unit: str

    def __str__(self) -> str:
        digits = 0 if self.median >= 100 else 1 if self.median >= 10 else 2
        return f"{self.median:.{digits}f} ({self.low:.{digits}f}-{self.high:.{digits}f}) {self.unit}"


@dataclass
class Row:
    measure: str
    figure: Figure
    beside: str = ""
    reference: Figure | None = None
    goal: float | None = None
    ratio: float | None = field(init=False, default=None)  # above 1 is in our favour

    def __post_init__(self) -> None:
        if self.reference:
            ratio = self.figure.median / self.reference.median
            self.ratio = ratio if self.figure.unit.endswith("/s") else 1 / ratio

    @property
    def holds(self) -> bool:
        return self.goal is None or (self.ratio or 0) >= self.goal

    def __str__(self) -> str:
        text = f"{self.measure:47}{self.figure!s:27}"
        if self.reference:
            text += f"{self.ratio:8.2f}x {self.beside}: {self.reference}"
        return text + (f"  [goal {self.goal:g}x: {'met' if self.holds else 'SHORT'}]" if self.goal else "")


def summary(values: list[float], unit: str) -> Figure:
    return Figure(float(np.median(values)), float(min(values)), float(max(values)), unit)


def side_by_side(trials: Mapping[str, Callable[[], float]], unit: str, rounds: int) -> dict[str, Figure]:
    """The trials take turns, so that a drift in the machine's speed falls on all alike."""
    table = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {name: summary([results[name] for results in table], unit) for name in trials}


def seconds_per_call(call: Callable[[], object], seconds: float = 0.1) -> float:
    call()
    calls, batch, start = 0, 1, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        for _ in range(batch):
            call()
        calls, batch = calls + batch, min(2 * batch, 64)
    return elapsed / calls


def scene(channels: int) -> tuple[urglq.Scene, dict]:
    """A 10 dB signal under 30 dB jammers on an array with the paper's channel errors, and the beamformer's settings."""
    jammers = [-30.0, 40.0][: 1 if channels < 6 else 2]
    emitters = [urglq.Emitter(10, 10), *(urglq.Emitter(angle, 30) for angle in jammers)]
    array = urglq.Array.ula(channels)
    truth = urglq.Scene(array, emitters, errors=urglq.ArrayErrors(gain=0.05, phase=4.5), seed=1)
    return truth, {"array": array, "look": 10.0, "interferers": jammers}


def thread_seconds() -> dict[str, float]:
    """Processor time by the threads' names, which for a block's thread is the block's."""
    seconds: dict[str, float] = {}
    for task in Path("/proc/self/task").iterdir():
        name = (task / "comm").read_text().strip().rstrip("0123456789")
        seconds[name] = seconds.get(name, 0) + int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds
