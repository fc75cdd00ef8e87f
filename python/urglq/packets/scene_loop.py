"""A scene as a loop with no seam, since drawing samples costs several times what sending them does."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model.scene import Scene

LOOP_VALUES = 1 << 22  # over all channels
MAX_LOOP_VALUES = 1 << 26  # to which the periods of bursts may stretch it
CHUNK_VALUES = 1 << 18
SETTLING = 1 << 13  # samples, beyond the echoes' delays, after which the scene's filters are full
FADE = 256  # samples in which the end blends into the start


def loudest_rms(scene: Scene) -> float:
    """With every burst on."""
    steady = copy.deepcopy(scene)
    steady.set_emitters([replace(emitter, bursts=None) for emitter in scene.emitters])
    samples = steady.generate(_settling(scene) + CHUNK_VALUES // scene.array.channels)[:, _settling(scene) :]
    return float(np.sqrt(np.mean(np.square(np.abs(samples), dtype=float))))


def loop_length(scene: Scene) -> int | None:
    """Samples that hold whole periods of all bursts and symbols. None if they would be too many."""
    bursts = (emitter.bursts.period for emitter in scene.emitters if emitter.bursts)
    period = math.lcm(*bursts, *(emitter.samples_per_symbol for emitter in scene.emitters))
    length = -(-LOOP_VALUES // scene.array.channels // period) * period
    return length if length * scene.array.channels <= MAX_LOOP_VALUES else None


def one_loop(scene: Scene, length: int) -> Iterator[np.ndarray]:
    """`length` samples in chunks, whose end runs on into their start. Carriers move to whole cycles per loop.

    The fade's weights sum to 1 and are the same on every channel, so tones and DC offsets pass it unchanged, and
    every emitter keeps its direction.
    """
    scene.set_emitters([replace(emitter, offset=round(emitter.offset * length) / length) for emitter in scene.emitters])
    scene.generate(_settling(scene))
    head = scene.generate(FADE)
    size = CHUNK_VALUES // scene.array.channels
    for start in range(FADE, length, size):
        yield scene.generate(min(size, length - start))
    rising = np.sin(np.pi / 2 * (np.arange(FADE) + 0.5) / FADE).astype(np.float32) ** 2
    yield (1 - rising) * scene.generate(FADE) + rising * head


def start_in_loop(scene: Scene, length: int) -> int:
    """Where in one_loop() the scene's time is 0, and its bursts begin."""
    return -(_settling(scene) + FADE) % length


def _settling(scene: Scene) -> int:
    return SETTLING + math.ceil(max((echo.delay for emitter in scene.emitters for echo in emitter.echoes), default=0))
