"""The `status` message of the Weights and Beamformer blocks."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ...methods.band_status import BandStatus
from ...methods.status import Doubt, Status
from ...model.patterns import decibels
from .estimator import Condition
from .settings import BlockSettings

REWORDING_SECONDS = 5.0


class SteadyWording:
    """GNU Radio never frees a symbol, so the figures in a doubt's sentence may change only now and then."""

    def __init__(self) -> None:
        self._said: dict[tuple[int, str, int | None], tuple[Doubt, float]] = {}

    def __call__(self, status: Status) -> Status:
        now, before, self._said = time.monotonic(), self._said, {}
        for index, doubt in enumerate(status.doubts):
            said, since = before.get(key := (index, doubt.cause, doubt.channel), (doubt, now))
            self._said[key] = (said, since) if now - since < REWORDING_SECONDS else (doubt, now)
        return replace(status, doubts=tuple(doubt for doubt, _ in self._said.values()))


def status_message(
    status: Status,
    settings: BlockSettings,
    condition: Condition,
    weights: np.ndarray,
    covariance: np.ndarray,
    beam: int,
) -> Any:
    """`weights` are all beams'."""
    look, elevation = settings.aims[beam]
    weights = weights[beam] if settings.looks else weights
    sources, channels = status.sources, settings.array.channels
    by_band = {}
    if isinstance(status, BandStatus):
        sinrs = [band.sinr_db if band else np.nan for band in status.bands]
        by_band = {"band_weights": complex_vector(weights), "band_sinr_db": _real_vector(sinrs)}
        weights, covariance = weights[np.nan_to_num(sinrs, nan=-np.inf).argmax()], covariance.mean(axis=0)
    culprits = [-1 if doubt.channel is None else int(doubt.channel) for doubt in status.doubts]
    scalars = {
        "method": settings.method,
        "beam": beam,
        "look": look,
        "elevation": float(settings.array.elevation if elevation is None else elevation),
        "half_width": settings.half_width,
        "bands": settings.bands,
        "hold": settings.hold,
        "wanted": next((index for index, source in enumerate(sources) if source.wanted), -1),
        "noise_db": float(decibels(status.noise_power)),
        "sinr_db": float(status.sinr_db),
        "model_fits": bool(status.model_fits),
        "independent_samples": float(status.independent_samples),
        "lost": condition.lost,
    }
    vectors = {
        "angles": _real_vector([source.angle for source in sources]),
        "elevations": _real_vector([source.elevation for source in sources]),
        "powers_db": _real_vector([decibels(source.power) for source in sources]),
        "gains_db": _real_vector([source.gain_db for source in sources]),
        "causes": _symbols([doubt.cause for doubt in status.doubts]),
        "doubts": _symbols([doubt.text for doubt in status.doubts]),
        "doubt_channels": pmt.init_s32vector(len(culprits), culprits),
        "levels_db": _real_vector(decibels(covariance.diagonal().real.astype(float))),
        "clipped": _real_vector(condition.clipped or [0] * channels),
        "weights": complex_vector(weights),
        "covariance": complex_vector(covariance.T),
    }
    message = pmt.to_pmt(scalars)
    for key, value in (vectors | by_band).items():
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def complex_vector(values: np.ndarray) -> Any:
    return pmt.init_c32vector(values.size, values.ravel().tolist())


def _real_vector(values: Any) -> Any:
    return pmt.init_f64vector(len(values), [float(value) for value in values])


def _symbols(texts: list[str]) -> Any:
    vector = pmt.make_vector(len(texts), pmt.PMT_NIL)
    for index, text in enumerate(texts):
        pmt.vector_set(vector, index, pmt.intern(text))
    return vector
