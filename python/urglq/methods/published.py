"""URGLQ as published by Luo, Chen, Cao, Zheng and Wang, IEEE TAES 59(5), 2023."""

from __future__ import annotations

import numpy as np

from ..model.covariance import smallest_power
from .classic import distortionless
from .music import interferer_angles
from .qcqp import correct_in_eigenbasis, correct_with_cvxpy
from .sectors import capon_sum, sector_nodes
from .settings import Settings


def weights(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    noise = smallest_power(np.linalg.eigvalsh(covariance))
    blocked = remove_wanted(covariance, settings.presumed, noise)
    unwanted = reconstruct(blocked, interferer_angles(covariance, settings), noise, settings)
    values, vectors = np.linalg.eigh(unwanted)
    steering = correct_steering(values, vectors, settings)
    return distortionless(vectors @ (vectors.conj().T @ steering / values), steering)


def blocking_matrix(presumed: np.ndarray) -> np.ndarray:
    """The paper's I - p1 p1^H, which is this projection for every alpha."""
    return np.eye(len(presumed)) - np.outer(presumed, presumed.conj()) / np.vdot(presumed, presumed).real


def remove_wanted(covariance: np.ndarray, presumed: np.ndarray, noise: float) -> np.ndarray:
    blocking = blocking_matrix(presumed)
    return blocking @ covariance @ blocking + noise * np.eye(len(presumed))


def reconstruct(blocked: np.ndarray, interferers: tuple[float, ...], noise: float, settings: Settings) -> np.ndarray:
    """Interference plus noise, from the Capon spectrum over each interferer's sector."""
    angles, widths = sector_nodes(interferers, settings.half_width, settings.quadrature, settings.order)
    interference = capon_sum(np.linalg.inv(blocked), settings.array.steering(angles), widths)
    return interference + noise * np.eye(len(blocked))


def correct_steering(values: np.ndarray, vectors: np.ndarray, settings: Settings) -> np.ndarray:
    """The steering vector of greatest Capon power that comes no nearer to the interference."""
    correct = correct_with_cvxpy if settings.qcqp == "cvxpy" else correct_in_eigenbasis
    return vectors @ correct(1 / values, values, vectors.conj().T @ settings.presumed)
