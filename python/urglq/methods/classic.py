"""The textbook beamformers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.channels import working_channels
from ..model.covariance import floored_eigen
from .settings import Settings

LOADING = 10.0  # times the smallest eigenvalue: the customary 10 dB over the noise


def distortionless(direction: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """Scale weights so that w^H steering = 1."""
    return direction / np.vdot(steering, direction)


def on_working_channels(
    method: Callable[[np.ndarray, Settings], np.ndarray], covariance: np.ndarray, settings: Settings
) -> np.ndarray:
    """A method's weights, with zeros for the dead channels and the copies."""
    channels = working_channels(covariance)
    if len(channels) == len(covariance):
        return method(covariance, settings)
    weights, fewer = (
        np.zeros(len(covariance), complex),
        replace(settings, array=settings.array.only(channels), reference=0),
    )
    weights[channels] = method(covariance[np.ix_(channels, channels)], fewer) * settings.presumed[channels[0]]
    return weights


def delay_and_sum(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    return settings.presumed / len(covariance)


def smi(covariance: np.ndarray, settings: Settings, loading: float = 0.0) -> np.ndarray:
    values, vectors = floored_eigen(covariance)
    direction = vectors @ (vectors.conj().T @ settings.presumed / (values + loading * values[0]))
    return distortionless(direction, settings.presumed)


def loaded_smi(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    return smi(covariance, settings, LOADING)
