"""What an operator needs in order to trust the beam."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model.array import Array
from ..model.covariance import normalised
from ..model.patterns import decibels
from .refined import Analysis, analyse
from .settings import Settings
from .subspace import Subspace

# The share of a source's power that plane waves may leave unexplained. Errors of 5% and 4.5 degrees leave 0.009.
MOST_UNEXPLAINED = 0.05
MOST_MIXED = 0.02  # the share of one well-resolved source that may show in another
CLEAR_OF_NOISE = 3.0  # times the noise: anything weaker may be a noisy channel, and says nothing of the model


@dataclass(frozen=True)
class Source:
    angle: float  # degrees
    power: float  # per element, in the units of the covariance
    wanted: bool
    elevation: float = 0.0  # degrees
    gain_db: float = 0.0  # of the weights on its measured response, relative to one element


@dataclass(frozen=True)
class Doubt:
    cause: str
    text: str
    channel: int | None = None
    angle: float | None = None


@dataclass(frozen=True)
class Status:
    sources: tuple[Source, ...]  # strongest first
    noise_power: float  # per element, in the units of the covariance
    sinr_db: float  # estimated, at the output
    model_fits: bool  # whether plane waves on this array explain the covariance
    doubts: tuple[Doubt, ...] = ()
    independent_samples: float = 0.0  # in one window

    def doubting(self, *doubts: Doubt) -> Status:
        """With more doubts, such as those that only the samples show."""
        return replace(self, doubts=self.doubts + doubts, model_fits=self.model_fits and not doubts)


def survey(covariance: np.ndarray, array: Array, snapshots: float, mean: np.ndarray | None = None) -> Status:
    """What is heard, with no look direction."""
    status = assess(covariance, Settings(array, snapshots=snapshots), np.eye(len(covariance))[0])
    return replace(status, sources=tuple(replace(source, wanted=False) for source in status.sources))


def assess(covariance: np.ndarray, settings: Settings, weights: np.ndarray) -> Status:
    """For the weights of any method."""
    matrix, level = normalised(covariance)
    analysis = analyse(matrix, settings)
    directions, separation = analysis.directions, analysis.separation
    powers = level * separation.powers * (abs(separation.responses) ** 2).mean(axis=0)
    found = enumerate(zip(directions.seen, powers[directions.first_seen :].tolist(), strict=False))
    responses = separation.responses[:, directions.first_seen :]
    gains = decibels(abs(weights[analysis.channels].conj() @ responses) ** 2 / (abs(responses) ** 2).mean(axis=0))
    sources = [
        Source(peak.angle, power, index < directions.wanted, settings.array.elevation, float(gains[index]))
        for index, (peak, power) in found
    ]
    return Status(
        tuple(sorted(sources, key=lambda source: -source.power)),
        level * analysis.subspace.noise,
        _sinr_db(analysis, weights[analysis.channels]),
        len(analysis.channels) == len(matrix) and _plane_waves_explain(analysis),
        independent_samples=settings.snapshots,
    )


def _sinr_db(analysis: Analysis, weights: np.ndarray) -> float:
    """Never under 1 / sqrt(K): a weaker signal cannot be told from the noise."""
    separation, subspace, wanted = analysis.separation, analysis.subspace, max(analysis.directions.wanted, 1)
    outputs = (weights.conj() @ separation.responses)[:, None] * separation.signals
    signal, interference = (np.linalg.norm(part.sum(axis=0)) ** 2 for part in (outputs[:wanted], outputs[wanted:]))
    noise = subspace.noise * np.vdot(weights, weights).real
    signal = max(signal, noise / np.sqrt(subspace.snapshots))
    return float(decibels(signal) - decibels(interference + noise))


def _plane_waves_explain(analysis: Analysis) -> bool:
    subspace, directions = analysis.subspace, analysis.directions
    responses = directions.responses[:, directions.first_seen :]
    if subspace.spare_rank == 1 and _are_mixed(responses, subspace):
        return False
    span = np.linalg.qr(responses)[0]
    unexplained = 1 - (abs(span.conj().T @ subspace.vectors) ** 2).sum(axis=0)
    excess = unexplained - 3 * subspace.spare_rank * subspace.stray()
    return bool((excess[subspace.powers > CLEAR_OF_NOISE * subspace.noise] < MOST_UNEXPLAINED).all())


def _are_mixed(responses: np.ndarray, subspace: Subspace) -> bool:
    """M - 1 plane waves often span the sources by luck. Their signals are then correlated."""
    unmixing = np.linalg.pinv(responses)
    signals = unmixing @ subspace.root
    squares = abs(signals @ signals.conj().T) ** 2
    own, spread = squares.diagonal(), len(responses) * (abs(unmixing) ** 2).sum(axis=1)
    limits = (MOST_MIXED + 5 / subspace.snapshots) * (spread + spread[:, None]) / 2
    return bool(np.triu(squares > limits * (own + own[:, None]), 1).any())
