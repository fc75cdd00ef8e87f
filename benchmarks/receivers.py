"""How much SINR is lost on signals as real receivers deliver them, for the mean radio and the worst.

    ./run python benchmarks/receivers.py [RADIOS] [SEED]

Each radio is a half-wavelength line whose channels differ by 5% and 4.5 degrees, with a look that is up to 3 degrees
off. Its samples are built here from path differences and go through `urglq.beamform`, which is told only the array and
the look. The output is judged against the wanted waveform, beside the best fixed weights, after a quarter for settling.
"""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gnuradio import urglq
from robustness import gaussian

METHODS = ("urglq-refined", "urglq", "loaded-smi")
WINDOW = 4096


class Radio:
    def __init__(self, rng: np.random.Generator, channels: int, windows: int) -> None:
        self.rng, self.channels, self.times = rng, channels, np.arange(windows * WINDOW)
        self.gains = rng.normal(1, 0.05, channels) * np.exp(1j * np.radians(rng.normal(0, 4.5, channels)))
        self.look, self.side = rng.uniform(-25, 25), rng.choice((-1, 1))
        self.wanted = self.hiss()

    def hiss(self) -> np.ndarray:
        return gaussian(self.rng, len(self.times))

    def arriving(self, offset: float | np.ndarray, low_db: float, high_db: float, waveform: np.ndarray) -> np.ndarray:
        """From `offset` degrees beside the look."""
        paths = 0.5 * np.outer(np.arange(self.channels), np.sin(np.radians(self.look + offset)))
        level = 10 ** (self.rng.uniform(low_db, high_db) / 20)
        return self.gains[:, None] * np.exp(2j * np.pi * paths) * (level * waveform)

    def signal(self, low_db: float = 5, high_db: float = 15) -> np.ndarray:
        """With the noise."""
        noise = gaussian(self.rng, self.channels, len(self.times))
        return self.arriving(self.rng.uniform(-3, 3), low_db, high_db, self.wanted) + noise

    def jammer(self, low_db: float = 25, high_db: float = 40, waveform: np.ndarray | None = None) -> np.ndarray:
        self.side *= -1
        offset = self.side * self.rng.uniform(28, 48)
        return self.arriving(offset, low_db, high_db, self.hiss() if waveform is None else waveform)


def steady(radio: Radio) -> np.ndarray:
    return radio.signal() + radio.jammer()


def two_tones(radio: Radio) -> np.ndarray:
    radio.wanted = np.exp(0.3j * radio.times)
    beat = np.exp(2j * np.pi * radio.rng.uniform(2e-5, 2e-4) * radio.times)
    return radio.signal() + radio.jammer(15, 30, radio.wanted * beat)


def dc_offsets(radio: Radio) -> np.ndarray:
    return steady(radio) + 10 * gaussian(radio.rng, radio.channels, 1)


def carrier(radio: Radio) -> np.ndarray:
    radio.wanted = np.ones(len(radio.times), complex)
    return steady(radio)


def pauses(radio: Radio) -> np.ndarray:
    radio.wanted *= radio.times % 25000 > 17000
    return radio.signal() + radio.arriving(radio.side * radio.rng.uniform(13, 17), 25, 40, radio.hiss())


def pulsed(radio: Radio) -> np.ndarray:
    return radio.signal() + radio.jammer(35, 45, radio.hiss() * (radio.times % 50000 > 33000))


def moving(radio: Radio) -> np.ndarray:
    return radio.signal() + radio.arriving(radio.side * (32 + 5e-5 * radio.times), 30, 40, radio.hiss())


def images(radio: Radio) -> np.ndarray:
    x = radio.signal() + radio.jammer(40, 50)
    return x + 0.025 * (1 + radio.rng.integers(2) * gaussian(radio.rng, radio.channels, 1)) * x.conj()


def oversampled(radio: Radio) -> np.ndarray:
    x = radio.signal(15, 25) + radio.jammer(25, 35)
    passed = abs(np.fft.fftfreq(len(radio.times))) < 0.015
    radio.wanted = np.fft.ifft(np.fft.fft(radio.wanted) * passed)
    return np.fft.ifft(np.fft.fft(x) * passed)


def turned(radio: Radio) -> np.ndarray:
    radio.gains[radio.rng.integers(radio.channels)] *= np.exp(1j * radio.rng.uniform(1.5, 4.8))
    return steady(radio)


def unplugged(radio: Radio) -> np.ndarray:
    radio.gains[radio.rng.integers(radio.channels)] = 0
    return radio.signal(3, 10) + radio.jammer(8, 15)


def crowded(radio: Radio) -> np.ndarray:
    return radio.signal() + sum(radio.jammer(20, 35) for _ in range(radio.channels - 1))


def echo(radio: Radio) -> np.ndarray:
    return radio.signal(15, 15) + radio.jammer(5, 11, radio.wanted) + radio.jammer()


def scattered(radio: Radio) -> np.ndarray:
    """A quarter of each source's power comes from all around."""
    waveform, spread = radio.hiss(), gaussian(radio.rng, radio.channels, 2) / 3**0.5
    direct = radio.signal(22, 22) + radio.jammer(28, 28, waveform)
    return direct + (spread * 10 ** (np.array([22, 28]) / 20)) @ [radio.wanted, waveform]


class Scene(NamedTuple):
    name: str
    build: Callable[[Radio], np.ndarray]
    channels: int = 4


SCENES = (
    Scene("a steady jammer", steady),
    Scene("a pulsed jammer", pulsed),
    Scene("a moving jammer", moving),
    Scene("two close tones", two_tones),
    Scene("DC offsets", dc_offsets),
    Scene("a wanted carrier at 0 Hz", carrier),
    Scene("pauses beside a jammer", pauses, 8),
    Scene("I/Q images", images),
    Scene("oversampled 33 times", oversampled, 8),
    Scene("one channel turned", turned, 6),
    Scene("one antenna unplugged", unplugged),
    Scene("as many sources as channels", crowded, 3),
    Scene("two channels", steady, 2),
    Scene("an echo", echo),
    Scene("indoors", scattered),
)


class Outcome(NamedTuple):
    loss: float  # under the best fixed weights, in dB
    harm: float  # under delay-and-sum
    boast: float  # how far the status's SINR is over the true one
    status: urglq.Status


def best_sinr_db(rows: np.ndarray, wanted: np.ndarray) -> float:
    rows, wanted = np.atleast_2d(rows)[:, len(wanted) // 4 :].astype(complex), wanted[len(wanted) // 4 :]
    common = rows @ wanted.conj()
    share = np.vdot(common, np.linalg.solve(rows @ rows.conj().T, common)).real / np.vdot(wanted, wanted).real
    return float(10 * np.log10(share / (1 - share)))


def trial(scene: Scene, seed: int, methods: tuple[str, ...] = METHODS, windows: int = 48) -> list[Outcome]:
    radio = Radio(np.random.default_rng([seed, zlib.crc32(scene.name.encode())]), scene.channels, windows)
    x, array = scene.build(radio).astype(np.complex64), urglq.Array.ula(scene.channels)
    best, plain = (best_sinr_db(rows, radio.wanted) for rows in (x, array.steering(radio.look).conj() @ x))
    outcomes = []
    for method in methods:
        result = urglq.beamform(x, array, radio.look, snapshots=WINDOW, method=method)
        sinr, duty = best_sinr_db(result.samples, radio.wanted), 10 * np.log10(np.mean(radio.wanted != 0))
        outcomes.append(Outcome(best - sinr, plain - sinr, result.status.sinr_db - sinr + duty, result.status))
    return outcomes


def main(radios: int = 20, seed: int = 1) -> None:
    print(f"| Loss in dB: mean (worst) of {radios} radios | M | " + " | ".join(f"`{m}`" for m in METHODS) + " |")
    print("|---" * (2 + len(METHODS)) + "|")
    ours: list[Outcome] = []
    for scene in SCENES:
        columns = list(zip(*(trial(scene, 1000 * seed + radio) for radio in range(radios)), strict=True))
        losses = np.array([[outcome.loss for outcome in column] for column in columns])
        cells = " | ".join(f"{row.mean():.1f} ({row.max():.1f})" for row in losses)
        print(f"| {scene.name} | {scene.channels} | {cells} |", flush=True)
        ours += columns[0]
    harmed, misled = sum(o.harm > 3 for o in ours), sum(o.status.model_fits and o.boast > 6 for o in ours)
    print(f"\n{METHODS[0]}, of {len(ours)} radios: {harmed} over 3 dB under delay-and-sum,", end=" ")
    print(f"{misled} told that the model fits and of an SINR over 6 dB too high")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
