"""Telling a covariance's sources from its noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.covariance import floored_eigen
from ..thresholds import EDGE_MARGIN, FLOOR_SHARE, LEAST_UNDER_A_GAP, ROUNDING, WHITENESS


def count_sources(values: np.ndarray, snapshots: float) -> tuple[int, float]:
    """From ascending, positive eigenvalues: how many stand over the noise, and the noise power.

    The rest lie within the Marchenko-Pastur edges, noise * (1 +- sqrt(M / K))^2.
    """
    if snapshots < len(values) and values[-int(snapshots) - 1] > ROUNDING * values[-1]:
        snapshots = 2 * len(values)  # so high a rank shows that forgetting has pooled many such windows
    # With fewer snapshots than channels, the two swap their parts.
    size, samples = int(min(len(values), snapshots)), max(len(values), snapshots)
    kept = values[-size:].tolist()
    margin = 1 + EDGE_MARGIN / math.sqrt(samples)
    found: tuple[int, float] | None = None
    for rank in range(size):
        rest = size - rank
        mean, spread = sum(kept[:rest]) / rest, math.sqrt(rest / (samples - rank))
        high, low = (1 + spread) ** 2 * margin, ((1 - spread) / margin) ** 2
        # With few snapshots the edges are so wide that sources of like power pass for noise. A gap gives them away.
        if found and rest >= LEAST_UNDER_A_GAP and kept[rest] > mean * high**2:
            found = None
        if not found and kept[rest - 1] < mean * high and kept[0] >= mean * low:
            found = rank, mean * snapshots / (samples - rank)
    assert found  # one eigenvalue lies within its own edges
    return found


@dataclass(frozen=True)
class Subspace:
    """R = U diag(powers) U^H + noise I, where U is the first `rank` of the vectors."""

    vectors: np.ndarray  # all the eigenvectors, strongest first
    powers: np.ndarray
    noise: float
    samples: float  # independent ones, of the noise
    signal_samples: float  # and of the sources, which may be narrower

    @property
    def rank(self) -> int:
        return len(self.powers)

    @property
    def channels(self) -> int:
        return len(self.vectors)

    @property
    def spare(self) -> int:
        """The dimensions that hold only noise."""
        return self.channels - self.rank

    def part_outside(self, vectors: np.ndarray) -> np.ndarray:
        noise = self.vectors[:, self.rank :]
        return noise @ (noise.conj().T @ vectors)


def signal_subspace(covariance: np.ndarray, samples: float, signal_samples: float) -> Subspace:
    """Of a normalised covariance, as real receivers give it."""
    values, vectors = floored_eigen(covariance)
    size = len(values)
    rank, noise = count_sources(values, samples)
    if size > 2 and samples > WHITENESS * size:
        # Many samples show that the channels' noise differs, which is no row of weak sources. One may well be,
        # and two like eigenvalues alone are as likely two sources.
        fewer, louder = count_sources(values, WHITENESS * size)
        if rank > min(fewer + 1, max(fewer, size - 2)):
            rank, noise, samples = fewer, louder, WHITENESS * size
    if rank == size - 1:  # a lone eigenvalue may be the noise, or one more source
        rank, noise = size, FLOOR_SHARE * values[0]
    powers = np.maximum(values[::-1][:rank] - noise, 1e-3 * noise)
    return Subspace(vectors[:, ::-1], powers, float(noise), samples, signal_samples)
