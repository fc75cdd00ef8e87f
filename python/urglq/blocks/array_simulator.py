"""The Array Simulator block."""

from __future__ import annotations

import dataclasses
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import SettingError, check_float
from ..model.array import Array
from ..model.scene import NO_ERRORS, ArrayErrors, Emitter, Scene
from .runtime.base import SAMPLE, Block
from .streams.tags import merged

SAMPLES_PER_CALL = 16384  # keeps the temporaries in cache
SECONDS_PER_CALL = 0.02  # in real time
LONGEST_CATCH_UP = 0.5  # seconds


class array_simulator(Block):
    """M streams of an `urglq.Scene`, which `scene` holds with its ground truth.

    There is one input for each emitter whose waveform is "input". Its tags stay on their samples.

    array: an urglq.Array
    emitters: 1 to 64 urglq.Emitter objects; the first is the wanted one
    noise_db: each channel's noise power, -300 to 300 dB
    errors: an urglq.ArrayErrors
    seed: 0 to 2^63
    sample_rate: run in real time at 1 to 1e12 Hz, or with None as fast as it is read. Unlike a Throttle, real time
        keeps the buffers empty, so changes show at once
    """

    def __init__(
        self,
        array: Array,
        emitters: Sequence[Emitter],
        noise_db: float = 0.0,
        errors: ArrayErrors = NO_ERRORS,
        seed: int = 0,
        sample_rate: float | None = None,
    ) -> None:
        self.set_sample_rate(sample_rate)
        self.scene = Scene(array, emitters, noise_db, errors, seed)
        inputs = [SAMPLE for emitter in emitters if emitter.waveform == "input"]
        super().__init__("urglq_array_simulator", inputs, [SAMPLE] * array.channels)
        self._changing = threading.Lock()
        self._due = 0.0

    @staticmethod
    def emitters(
        angles: Sequence[float],
        powers_db: Sequence[float],
        waveforms: Sequence[str] = (),
        offsets: Sequence[float] = (),
        samples_per_symbol: int = 1,
        bandwidths: Sequence[float] = (),
        echoes: Sequence[Any] = (),
        bursts: Sequence[Any] = (),
        elevations: Sequence[float | None] = (),
    ) -> list[Emitter]:
        """Emitters from GRC's lists; help(urglq.Emitter) has the ranges. A list that ends early leaves the default.

        angles: degrees, one for each emitter
        powers_db: dB, one for each emitter
        waveforms: their names; the default is noise
        offsets: of the carriers, in cycles per sample
        samples_per_symbol: one value for all
        bandwidths: shares of the sample rate
        echoes: for each emitter, a list of (angle, gain_db, delay in samples)
        bursts: for each emitter, (length, period) in samples, or None
        elevations: degrees, or None for the array's
        """
        if len(powers_db) != len(angles):
            raise SettingError(f"each of the {len(angles)} angles needs one power, not {len(powers_db)} in all")
        fields: list[dict[str, Any]] = [{"samples_per_symbol": samples_per_symbol} for _ in angles]
        lists: dict[str, Sequence[Any]] = {
            "angle": angles,
            "power_db": powers_db,
            "waveform": waveforms,
            "offset": offsets,
        }
        lists |= {"bandwidth": bandwidths, "echoes": echoes, "bursts": bursts, "elevation": elevations}
        for name, values in lists.items():
            if len(values) > len(angles):
                raise SettingError(f"each of the {len(angles)} angles takes at most one entry in the list of {name}")
            for each, value in zip(fields, values, strict=False):
                each[name] = value
        return [Emitter(**each) for each in fields]

    def set_angles(self, angles: Sequence[float]) -> None:
        """angles: one for each emitter, in degrees"""
        self._change("angle", angles)

    def set_powers_db(self, powers_db: Sequence[float]) -> None:
        """powers_db: one for each emitter, -300 to 300 dB"""
        self._change("power_db", powers_db)

    def set_elevations(self, elevations: Sequence[float | None]) -> None:
        """elevations: -90 to 90 degrees for each emitter; the array's where it is None or the list ends early"""
        self._change("elevation", [*elevations, *[None] * (len(self.scene.emitters) - len(elevations))])

    def set_sample_rate(self, sample_rate: float | None) -> None:
        """sample_rate: 1 to 1e12 Hz, or None to run as fast as it is read"""
        self._rate = None if sample_rate is None else check_float("sample_rate", sample_rate, 1, 1e12, "Hz")

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(SAMPLES_PER_CALL, *map(len, inputs + outputs))
        if rate := self._rate:
            count = min(count, 1 + int(rate * SECONDS_PER_CALL))
            self._wait_out(count / rate)
        with self._changing, np.errstate(all="ignore"):
            samples = self.scene.generate(count, inputs)
        gateway = self.gateway
        tags = merged(gateway.get_tags_in_window(port, 0, count) for port in range(len(inputs)))
        for port, (output, row) in enumerate(zip(outputs, samples, strict=True)):
            output[:count] = row
            for tag in tags:
                offset = gateway.nitems_written(port) + tag.offset - gateway.nitems_read(0) + self.scene.latency
                gateway.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
        gateway.consume_each(count)
        return count

    def _wait_out(self, seconds: float) -> None:
        now = time.monotonic()
        self._due = (self._due if now - self._due < LONGEST_CATCH_UP else now) + seconds
        time.sleep(max(0.0, self._due - now))

    def _change(self, field: str, values: Sequence[Any]) -> None:
        with self._changing:
            emitters = self.scene.emitters
            if len(values) != len(emitters):
                raise SettingError(f"give one {field} for each of the {len(emitters)} emitters")
            pairs = zip(emitters, values, strict=True)
            self.scene.set_emitters([dataclasses.replace(emitter, **{field: value}) for emitter, value in pairs])
