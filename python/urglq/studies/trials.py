"""One point of a study, and what a worker measures on it. A trial depends on its seed alone."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import check_float
from ..methods.registry import METHODS
from ..methods.settings import Settings
from ..methods.solver import Solver
from ..model.array import Array
from ..model.covariance import normalised, sample_covariance
from ..model.scene import NO_ERRORS, ArrayErrors, Emitter, Scene

OPTIMUM = "optimum"
MOST_SIMULATED = 1024  # snapshots
MAX_POWER_DB = 100  # beyond it, rounding shows in the optimum


@dataclass(frozen=True)
class Case:
    """The methods are told the emitters' nominal directions; the samples carry the errors."""

    array: Array
    emitters: Sequence[Emitter]  # the wanted one first
    snapshots: int
    half_width: float
    methods: Sequence[str]
    errors: ArrayErrors = NO_ERRORS
    options: Mapping[str, Any] = field(default_factory=dict)  # further Settings

    def __post_init__(self) -> None:
        _ = self.settings  # refuses a bad angle or half-width before any work
        for emitter in self.emitters:
            check_float("each SNR and INR", emitter.power_db, -MAX_POWER_DB, MAX_POWER_DB, "dB")
        vars(self)["emitters"] = [_on_the_plot(emitter) for emitter in self.emitters]

    @property
    def curves(self) -> list[str]:
        return [OPTIMUM, *self.methods]

    @property
    def settings(self) -> Settings:
        look, *interferers = (emitter.angle for emitter in self.emitters)
        return Settings(self.array, look, tuple(interferers), self.snapshots, self.half_width, **self.options)


# Takes a case and seeds, and gives an array with one row for each seed.
Measure = Callable[[Case, Sequence[int]], np.ndarray]


def weights(case: Case, seeds: Sequence[int]) -> np.ndarray:
    """trials x curves x M."""
    return _solve(case, *_draw(case, seeds))


def sinr_db(case: Case, seeds: Sequence[int]) -> np.ndarray:
    """trials x curves, from the true covariances."""
    scenes, covariances = _draw(case, seeds)
    solved = _solve(case, scenes, covariances)
    return np.array([list(map(scene.sinr_db, rows)) for scene, rows in zip(scenes, solved, strict=True)])


def microseconds(case: Case, seeds: Sequence[int]) -> np.ndarray:
    """trials x 2 x methods: CPU time of one update in plain NumPy, and on the backend in use."""
    _, covariances = _draw(case, seeds)
    settings, matrices = case.settings, [normalised(covariance)[0] for covariance in covariances]
    times = np.empty((2, len(case.methods)))
    for index, method in enumerate(case.methods):
        solver = Solver(method, settings)
        METHODS[method](matrices[0], settings)  # the first call fills caches
        solver(covariances[:1])
        start = time.thread_time()
        for matrix in matrices:
            METHODS[method](matrix, settings)
        middle = time.thread_time()
        solver.each_alone(covariances)
        times[:, index] = middle - start, time.thread_time() - middle
    return np.tile(1e6 * times / len(seeds), (len(seeds), 1, 1))


def draw_covariance(scene: Scene, seed: int, snapshots: int) -> np.ndarray:
    """That of a long window is drawn from its Wishart distribution (Bartlett), at a cost that does not grow."""
    if snapshots <= MOST_SIMULATED:
        return sample_covariance(scene.generate(snapshots).astype(complex))
    rng, channels = np.random.default_rng(seed), scene.array.channels
    white = np.tril(rng.standard_normal((channels, 2 * channels)).view(complex) / np.sqrt(2), -1)
    white += np.diag(np.sqrt(rng.gamma(snapshots - np.arange(channels))))
    powers, directions = np.linalg.eigh(scene.wanted_covariance() + scene.unwanted_covariance())
    root = (directions * np.sqrt(np.abs(powers))) @ directions.conj().T @ white
    return root @ root.conj().T / snapshots


def _on_the_plot(emitter: Emitter) -> Emitter:
    return replace(emitter, angle=emitter.angle - 360 * round(emitter.angle / 360))


def _draw(case: Case, seeds: Sequence[int]) -> tuple[list[Scene], np.ndarray]:
    scenes = [Scene(case.array, case.emitters, errors=case.errors, seed=seed) for seed in seeds]
    return scenes, np.array([draw_covariance(*pair, case.snapshots) for pair in zip(scenes, seeds, strict=True)])


def _solve(case: Case, scenes: list[Scene], covariances: np.ndarray) -> np.ndarray:
    estimates = [Solver(method, case.settings).each_alone(covariances) for method in case.methods]
    return np.stack([[scene.optimal_weights() for scene in scenes], *estimates], axis=1)
