"""MUSIC over azimuth, which finds the interferers of the published method and its rivals."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.array import Array
from ..model.covariance import floored_eigen, quadratic_forms
from ..thresholds import MOST_POINTS, NEWTON_STEPS, POINTS_PER_BEAMWIDTH, TWIN_LIKENESS
from .settings import Settings
from .subspace import count_sources


class AzimuthScan:
    """Directions are bearings: on a line the sine of the angle, which is smoother there, and otherwise radians."""

    def __init__(self, array: Array) -> None:
        terms = array.phase_terms - array.phase_terms.mean(axis=0)
        self._axes = tuple(1j * terms.T[:, :, None])
        self.is_line = array.is_line
        span = 2 if self.is_line else 2 * np.pi
        beamwidths = span * np.hypot(terms[:, 0], terms[:, 1]).max() / np.pi
        points = int(np.clip(2 * POINTS_PER_BEAMWIDTH * beamwidths + 0.3, 32, 4 * MOST_POINTS))
        self.step = span / points
        self.grid = self.step * np.arange(points + self.is_line) - span / 2
        self.grid_responses = self.responses(self.grid)

    def responses(self, bearings: np.ndarray) -> np.ndarray:
        x, y, z = self._axes
        return np.exp(x * bearings + z if self.is_line else x * np.sin(bearings) + y * np.cos(bearings) + z)

    def slopes(self, bearings: np.ndarray) -> np.ndarray:
        """The responses' derivatives, over the responses."""
        x, y, _ = self._axes
        return x if self.is_line else x * np.cos(bearings) - y * np.sin(bearings)

    def angle(self, bearing: float) -> float:
        return math.degrees(math.asin(min(max(bearing, -1), 1)) if self.is_line else math.remainder(bearing, math.tau))


_scan_of = lru_cache(maxsize=8)(AzimuthScan)


class _Peak(NamedTuple):
    misfit: float
    angle: float
    distance: float  # from the look direction
    response: np.ndarray


def interferer_angles(covariance: np.ndarray, settings: Settings) -> tuple[float, ...]:
    """The directions that the user listed, or else those found outside the look sector."""
    if settings.interferers is not None:
        return settings.interferers
    values, vectors = floored_eigen(covariance)
    angles = _locate(values, vectors, *count_sources(values, settings.snapshots), settings.array, settings.look)
    return tuple(angle for angle in angles if abs(math.remainder(angle - settings.look, 360)) > settings.half_width)


def locate_sources(covariance: np.ndarray, array: Array, count: int) -> list[float]:
    """The directions of the `count` best peaks, or of as many as there are."""
    values, vectors = floored_eigen(covariance)
    return _locate(values, vectors, count, float(values[: len(values) - count].mean()), array, 0.0)


def _locate(values: np.ndarray, vectors: np.ndarray, rank: int, noise: float, array: Array, look: float) -> list[float]:
    """Best first. Of grating lobes, the nearest to the look direction is kept."""
    size, scan = len(values), _scan_of(array)
    # The projection on the noise subspace, made soft: an eigenvector barely above the noise still counts in part.
    signal, certainty = vectors[:, size - rank :], 1 - np.minimum(noise / values[size - rank :], 1) ** 2
    outside = np.eye(size) - (signal * certainty).dot(signal.conj().T)
    bearings = _peak_bearings(outside, scan)
    responses, peaks = scan.responses(bearings), []
    for bearing, misfit, response in zip(bearings, quadratic_forms(outside, responses), responses.T, strict=True):
        angle = scan.angle(bearing)
        # A line's peak may settle past endfire, where only its twin is a real direction.
        distance = abs(math.remainder(angle - look, 360)) + 360 * (scan.is_line and abs(bearing) > 1 + scan.step)
        peaks.append(_Peak(misfit, angle, distance, response))
    peaks.sort(key=lambda peak: peak.distance)
    distinct = [
        peak
        for place, peak in enumerate(peaks)
        if not any(abs(np.vdot(other.response, peak.response)) > TWIN_LIKENESS * size for other in peaks[:place])
    ]
    return [peak.angle for peak in sorted(distinct, key=lambda peak: peak.misfit)[:rank]]


def _peak_bearings(outside: np.ndarray, scan: AzimuthScan) -> np.ndarray:
    """Those that lie more inside the signal subspace than outside, found on the grid and refined off it."""
    energies = quadratic_forms(outside, scan.grid_responses)
    before, after = ([np.inf], [np.inf]) if scan.is_line else (energies[-1:], energies[:1])
    padded = np.concatenate((before, energies, after))
    bearings = scan.grid[(energies < padded[:-2]) & (energies <= padded[2:]) & (energies < len(outside) / 2)]
    for _ in range(NEWTON_STEPS):
        responses = scan.responses(bearings)
        slopes = responses * scan.slopes(bearings)
        parts = outside.dot(slopes).conj().T
        steps = parts.dot(responses).diagonal().real / (parts.dot(slopes).diagonal().real + 1e-12)
        bearings = bearings - np.minimum(np.maximum(steps, -scan.step), scan.step)
    # An end of a line's grid may be a mere slope, which leads on and on.
    return bearings[abs(bearings) < 1 + (NEWTON_STEPS - 1) * scan.step] if scan.is_line else bearings
