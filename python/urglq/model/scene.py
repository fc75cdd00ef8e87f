"""Simulated emitters in front of an imperfect array, with the ground truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingError, check_float, check_int
from .array import Array, check_array
from .delay_filters import REACH, Fir, delay_taps, stacked
from .emitters import WAVEFORMS, Bursts, Echo, Emitter
from .truth import Truth
from .waveforms import Waveform, white_noise

__all__ = ["NO_ERRORS", "PAPER_ERRORS", "PRESETS", "WAVEFORMS", "ArrayErrors", "Bursts", "Echo", "Emitter", "Scene"]

MAX_EMITTERS = 64
_RIPPLE_REACH = 2  # samples: the ripple is that of faint taps this far to each side


@dataclass(frozen=True)
class ArrayErrors:
    """The sizes of an array's and a receiver's errors. Each is drawn once per scene; the first four are the paper's.

    doa: each direction is off by up to this, 0 to 90 degrees
    gain: standard deviation of the channels' gains, as a fraction, 0 to 1
    phase: standard deviation of the channels' phases, 0 to 360 degrees
    vector: each emitter's response has a random error of up to this norm, 0 to 10
    skew: standard deviation of the channels' delays, 0 to 100 samples; 10 ns at 10 MS/s is 0.1
    ripple: rms departure of each channel's response from flat, as a fraction, 0 to 1
    dc_offset: rms amplitude of the channels' DC offsets, 0 to 1e15; a 0 dB emitter's amplitude is 1
    iq_imbalance: rms amplitude of the channels' mirror images, as a fraction, 0 to 1; 0.01 is 40 dB of rejection
    """

    doa: float = 0.0
    gain: float = 0.0
    phase: float = 0.0
    vector: float = 0.0
    skew: float = 0.0
    ripple: float = 0.0
    dc_offset: float = 0.0
    iq_imbalance: float = 0.0

    def __post_init__(self) -> None:
        check_float("doa error", self.doa, 0, 90, "degrees")
        check_float("gain error", self.gain, 0, 1)
        check_float("phase error", self.phase, 0, 360, "degrees")
        check_float("vector error", self.vector, 0, 10)
        check_float("skew", self.skew, 0, 100, "samples")
        check_float("ripple", self.ripple, 0, 1)
        check_float("dc_offset", self.dc_offset, 0, 1e15)
        check_float("iq_imbalance", self.iq_imbalance, 0, 1)


NO_ERRORS = ArrayErrors()
PAPER_ERRORS = {
    "doa": ArrayErrors(doa=4.0),
    "gain-phase": ArrayErrors(gain=0.05, phase=4.5),
    "vector": ArrayErrors(vector=0.3**0.5),
}


class Scene:
    """Emitters before an array. The samples depend on the seed, not on how many are drawn at a time.

    array: an urglq.Array
    emitters: 1 to 64 urglq.Emitter objects; the first is the wanted one
    noise_db: each channel's noise power, -300 to 300 dB
    errors: an urglq.ArrayErrors
    seed: 0 to 2^63; one seed is one receiver, whatever it hears

    What was drawn is in `true_angles`, `channel_gains`, `skews` (samples) and `responses` (channels x emitters, of
    the direct paths, without skew and ripple). `truth` says what counts as wanted in the SINR.
    Skew, ripple and echoes need filters, which make an "input" emitter `latency` samples late.
    """

    def __init__(
        self,
        array: Array,
        emitters: Sequence[Emitter],
        noise_db: float = 0.0,
        errors: ArrayErrors = NO_ERRORS,
        seed: int = 0,
    ) -> None:
        self.array = check_array(array)
        self.noise_db = check_float("noise_db", noise_db, -300, 300, "dB")
        channels, count = array.channels, check_int("the number of emitters", len(emitters), 1, MAX_EMITTERS)
        seeds = np.random.SeedSequence(check_int("seed", seed, 0, 2**63)).spawn(count + 2)
        rng, self._noise_rng, *emitter_rngs = (np.random.default_rng(child) for child in seeds)
        # Drawn first, so that one seed is one array, whatever it hears.
        gains = 1 + errors.gain * rng.standard_normal(channels)
        self.channel_gains = gains * np.exp(1j * np.radians(errors.phase) * rng.standard_normal(channels))
        self._angle_errors = errors.doa * rng.uniform(-1, 1, count)
        norms = errors.vector * rng.random(count)
        self._vector_errors = norms / np.sqrt(channels) * np.exp(2j * np.pi * rng.random((channels, count)))
        self._draw_receiver(errors, np.random.default_rng(seeds[0].spawn(1)[0]))
        self._waveforms = [Waveform(each) for each in emitter_rngs]
        self._delays: list[list[float]] = []
        self._position = 0
        self.set_emitters(emitters)

    def set_emitters(self, emitters: Sequence[Emitter]) -> None:
        """Move or change the emitters.

        emitters: as many as before
        """
        if len(emitters) != len(self._waveforms) or not all(isinstance(e, Emitter) for e in emitters):
            raise SettingError(f"emitters must be {len(self._waveforms)} urglq.Emitter objects")
        angles = [self.array.check_angle("angle", emitter.angle) for emitter in emitters]
        echoes = [[self._echo_response(emitter, echo) for echo in emitter.echoes] for emitter in emitters]
        self.emitters = tuple(emitters)
        self.true_angles = angles + self._angle_errors
        steering = self.array.steering(self.true_angles)
        for index, emitter in enumerate(emitters):
            if emitter.elevation is not None:
                steering[:, index] = self.array.steering(self.true_angles[index], emitter.elevation)
        self.responses = self.channel_gains[:, None] * steering + self._vector_errors
        mixing = self.responses * [10 ** (emitter.power_db / 20) for emitter in emitters]
        self._paths = [np.array([direct, *more], np.complex64) for direct, more in zip(mixing.T, echoes, strict=True)]
        if (delays := [[0.0, *(echo.delay for echo in e.echoes)] for e in emitters]) != self._delays:
            self._delays = delays
            self._path_filters = [[Fir(delay_taps(late)) for late in each] for each in delays] if any(echoes) else []
        self.latency = self._channel_latency + REACH * any(echoes)
        self.truth = Truth(
            tuple(emitter.angle for emitter in emitters),
            mixing,
            np.full(self.array.channels, 10 ** (self.noise_db / 10)),
            self.emitters,
            np.transpose([echo for each in echoes for echo in each]) if any(echoes) else None,
            self._channel_taps,
            self._images,
            self._dc_offsets,
        )

    def generate(self, count: int, inputs: Sequence[np.ndarray] = ()) -> np.ndarray:
        """The next samples, as channels x count.

        count: how many for each channel
        inputs: one stream of that length for each "input" emitter
        """
        if len(inputs) != sum(emitter.waveform == "input" for emitter in self.emitters):
            raise SettingError('inputs must hold one stream for each "input" emitter')
        supplied = iter(inputs)
        times = self._position + np.arange(count)
        noise = white_noise(self._noise_rng, count * self.array.channels).reshape(count, self.array.channels)
        samples = np.multiply(noise.T, np.float32(10 ** (self.noise_db / 20)), order="C")
        arriving = np.zeros_like(samples) if self._channel_filters else samples
        for index, emitter in enumerate(self.emitters):
            signal = next(supplied)[:count] if emitter.waveform == "input" else self._waveforms[index](emitter, count)
            if emitter.offset:
                signal = signal * np.exp(2j * np.pi * (emitter.offset * times % 1)).astype(np.complex64)
            if emitter.bursts:
                signal = signal * emitter.bursts.is_on(times + self.latency)
            copies = [delayed(signal) for delayed in self._path_filters[index]] if self._path_filters else [signal]
            for response, copy in zip(self._paths[index], copies, strict=True):
                arriving += response[:, None] * copy
        for channel, filtered in enumerate(self._channel_filters):
            samples[channel] += filtered(arriving[channel])
        if self._images is not None:
            samples += self._images[:, None] * samples.conj()
        if self._dc_offsets is not None:
            samples += self._dc_offsets[:, None]
        self._position += count
        return samples

    def wanted_covariance(self) -> np.ndarray:
        """Of the first emitter with its echoes, while it is on."""
        return self.truth.covariances()[0]

    def unwanted_covariance(self) -> np.ndarray:
        """Of all else, averaged over time."""
        return self.truth.covariances()[1]

    def sinr_db(self, weights: ArrayLike) -> float:
        """The true SINR of y = w^H x. `truth.filtered_sinr_db` takes filters, and `truth.behind` a calibration.

        weights: one for each channel, or bands x channels, with band k at k / bands cycles per sample
        """
        return float(self.truth.sinr_db(np.asarray(weights)[None])[0])

    def input_sinr_db(self) -> float:
        """Of the channels' mean powers."""
        return self.truth.input_sinr_db()

    def optimal_weights(self) -> np.ndarray:
        """The best single weight for each channel."""
        return self.truth.optimal_weights() * 10 ** (self.emitters[0].power_db / 20)

    def optimal_sinr_db(self, bands: int = 1) -> float:
        """The best SINR that fixed weights can give.

        bands: 1 for one weight per channel; more for filters that pass the wanted spectrum unchanged
        """
        return self.truth.optimal_sinr_db(bands)

    def _draw_receiver(self, errors: ArrayErrors, rng: np.random.Generator) -> None:
        """Each error is drawn whatever its size, so that one does not change the others."""
        channels = self.array.channels
        self.skews = errors.skew * rng.standard_normal(channels)
        draws = white_noise(rng, channels * (2 * _RIPPLE_REACH + 2)).reshape(channels, -1).astype(complex)
        self._dc_offsets = errors.dc_offset * draws[:, 0] if errors.dc_offset else None
        self._images = errors.iq_imbalance * draws[:, 1] if errors.iq_imbalance else None
        self._channel_taps, self._channel_filters, self._channel_latency = None, [], 0
        if errors.skew or errors.ripple:
            ripples = np.insert(errors.ripple / np.sqrt(2 * _RIPPLE_REACH) * draws[:, 2:], _RIPPLE_REACH, 1, axis=1)
            lead = max(0, -int(np.floor(self.skews.min())))
            taps = [np.convolve(delay_taps(lead + skew), row) for skew, row in zip(self.skews, ripples, strict=True)]
            self._channel_taps, self._channel_filters = stacked(taps), [Fir(row) for row in taps]
            self._channel_latency = lead + REACH + _RIPPLE_REACH

    def _echo_response(self, emitter: Emitter, echo: Echo) -> np.ndarray:
        steering = self.array.steering(self.array.check_angle("an echo's angle", echo.angle), echo.elevation)
        gain = 10 ** ((emitter.power_db + echo.gain_db) / 20) * np.exp(1j * np.radians(echo.phase))
        return gain * self.channel_gains * steering


# The paper's simulation, and its 4-element experiment.
PRESETS = {
    "paper": (Array.ula(10), (Emitter(10, 20), Emitter(-30, 20), Emitter(40, 20))),
    "experiment": (Array.ula(4), (Emitter(8.1, 5), Emitter(-54.8, 5))),
}
