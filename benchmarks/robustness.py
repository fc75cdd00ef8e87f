"""How much SINR each method loses on imperfect arrays and in awkward scenes.

    ./run python benchmarks/robustness.py [TRIALS] [SEED]

The scenes are built here from path differences, apart from the package's own simulator.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from gnuradio import urglq

METHODS = ("urglq-refined", "urglq", "loaded-smi")
LOOK = 10.0
POINTING_ERROR = 3.0  # degrees either way, on every source


@dataclass(frozen=True)
class Case:
    """The first source is the wanted one. Powers are in dB over one element's noise."""

    name: str
    angles: tuple[float, ...] = (LOOK, -30)
    powers: tuple[float, ...] = (10, 30)
    snapshots: int = 1024
    listed: int = 9  # how many of the others the method is told of
    gain_error: float = 0.05  # with 90 degrees of phase error for each unit of it
    late: float = 0.0  # the signals' correlation over the one sample that channel 1 is late, if it is
    noise_spread: float = 0.0  # dB either way
    dead: bool = False  # channel 1 hears noise alone
    coupling: float = 0.0  # between neighbours
    spread: float = 0.0  # degrees either way
    echo: float = 0.0  # the last source's correlation with the wanted one
    pointing: float = POINTING_ERROR


IMPAIRMENTS = (
    Case("gain and phase errors alone"),
    Case("the same, signal as strong as the jammer", powers=(20, 20)),
    Case("the same, signal 20 dB under the noise", powers=(-20, 30)),
    Case("errors four times as large", gain_error=0.2),
    Case("a channel one sample late", late=0.8),
    Case("channel noise unequal by ±3 dB", noise_spread=3),
    Case("a dead element", dead=True),
    Case("mutual coupling of -12 dB", coupling=0.25),
    Case("angular spread of ±2°", spread=2),
    Case("a jammer with a coherent echo", angles=(LOOK, -30, 50), powers=(10, 30, 27), echo=-1),
)
TEMPTATIONS = (
    Case("coherent echo, 3 dB down", (LOOK, -30, 50), (20, 20, 17), listed=1, echo=1),
    Case("coherent echo, 3 dB up", (LOOK, -30, 50), (20, 20, 23), listed=1, echo=1),
    Case("echo correlated by 0.9", (LOOK, -30, 50), (20, 20, 17), listed=1, echo=0.9),
    Case("two emitters in the look sector", (LOOK + 4, -30, LOOK - 3), (20, 20, 20), listed=1, pointing=2),
    Case("60 dB signal, no jammer", (LOOK,), (60,)),
    Case("signal 1° to 3° inside the sector's edge", (LOOK + 6, -30), (20, 20), pointing=1),
    Case("K = 10⁶, noise unequal by ±1 dB", snapshots=10**6, noise_spread=1),
    Case(
        "eleven jammers",
        (LOOK, -70, -55, -44, -33, -22, -11, 28, 38, 48, 60, 75),
        (20, *[20] * 11),
        listed=11,
    ),
)
ARRAYS = {"line of 4": urglq.Array.ula(4), "line of 10": urglq.Array.ula(10), "circle of 7": urglq.Array.uca(7, 0.55)}


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def sampled(covariance: np.ndarray, snapshots: int, rng: np.random.Generator) -> np.ndarray:
    """A sample covariance, by Bartlett's decomposition: as quick for a million snapshots as for thirty."""
    size = len(covariance)
    triangle = np.tril(gaussian(rng, size, size), -1) + np.diag(np.sqrt(rng.gamma(snapshots - np.arange(size))))
    root = np.linalg.cholesky(covariance) @ triangle
    return root @ root.conj().T / snapshots


def draw(case: Case, array: urglq.Array, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The true covariances of the wanted signal and of all else."""
    size = array.channels
    gains = rng.normal(1, case.gain_error, size) * np.exp(1j * rng.normal(0, case.gain_error * np.pi / 2, size))
    gains[1] *= not case.dead
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    receiver = gains[:, None] * (np.eye(size) + case.coupling * np.exp(2j * np.pi * rng.random()) * neighbours)
    roots = []
    for angle, power in zip(case.angles, case.powers, strict=True):
        rays = np.radians(angle + rng.uniform(-1, 1) * case.pointing + np.linspace(-1, 1, 9) * case.spread)
        paths = array.positions[:, :2] @ [np.sin(rays), np.cos(rays)]
        roots.append(10 ** (power / 20) / 3 * receiver @ np.exp(2j * np.pi * paths))
    if case.echo:  # a negative one belongs to the first jammer
        origin, share = int(case.echo < 0), abs(case.echo)
        roots[origin] = roots[origin] + share * np.exp(2j * np.pi * rng.random()) * roots[-1]
        roots[-1] = np.sqrt(1 - share**2) * roots[-1]
    is_late = np.arange(size) == 1
    coherence = np.where(is_late[:, None] != is_late, case.late or 1, 1)
    wanted, *others = (coherence * (root @ root.conj().T) for root in roots)
    return wanted, sum(others, np.diag(10 ** (rng.uniform(-1, 1, size) * case.noise_spread / 10)))


def trials(case: Case, array: urglq.Array, count: int, seed: int) -> Iterator[tuple[np.ndarray, ...]]:
    """The sample covariance, then the two true ones."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        wanted, unwanted = draw(case, array, rng)
        yield sampled(wanted + unwanted, case.snapshots, rng), wanted, unwanted


def mean_loss(case: Case, array: urglq.Array, method: str, count: int, seed: int, automatic: bool = False) -> float:
    """The best SINR that any weights give, less the method's, in dB."""
    interferers = None if automatic else case.angles[1 : 1 + case.listed]
    losses = []
    for covariance, wanted, unwanted in trials(case, array, count, seed):
        weights = urglq.solve(covariance, array, LOOK, interferers, case.snapshots, method).weights
        best = np.linalg.eigvals(np.linalg.solve(unwanted, wanted)).real.max()
        losses.append(10 * np.log10(best) - urglq.sinr_db(weights, wanted, unwanted))
    return float(np.mean(losses))


def main(count: int = 200, seed: int = 1) -> None:
    print(f"Mean loss in dB over {count} trials: {' / '.join(METHODS)}")
    for automatic in False, True:
        print(f"\n| Interferers {'found' if automatic else 'listed'} | {' | '.join(ARRAYS)} |")
        print("|---" * (1 + len(ARRAYS)) + "|")
        for case in IMPAIRMENTS + TEMPTATIONS:
            cells = (
                " / ".join(f"{mean_loss(case, array, method, count, seed, automatic):.1f}" for method in METHODS)
                for array in ARRAYS.values()
            )
            print(f"| {case.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
