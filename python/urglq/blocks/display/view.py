"""From messages to the figures that the dashboard shows. Nothing here draws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DataError
from ...findings import NO_LOOK, verdict, warnings_of
from ...methods.settings import BLIND_METHODS
from ...model.array import Array, wrapped
from ...model.channels import dead_channels
from ...model.patterns import beam_pattern, capon_spectrum, decibels
from ..beamforming.clipping import clipping_text

ANGLES = 721
HEAVY_LOSS = 0.05  # less than this shows as a figure only


@dataclass(frozen=True)
class View:
    array: Array
    weights: np.ndarray
    angles: np.ndarray
    pattern_db: np.ndarray  # of an ideal array, at the look's elevation
    spectrum_db: np.ndarray  # over the noise
    sources: list[tuple[float, float, float, bool]]  # angle, dB over the noise, the beam's measured gain on it, wanted
    elevations: list[float]  # of the sources
    method: str
    look: float | None  # None for a method that has none
    elevation: float
    half_width: float
    noise_db: float
    sinr_db: float
    verdict: str | None  # the words that stand in for the SINR
    model_fits: bool
    warnings: list[tuple[str, str]]  # cause, sentence
    levels_db: np.ndarray
    faults: dict[int, str]  # by channel
    lost: float | None  # the share of the samples


@dataclass(frozen=True)
class Notice:
    """The newest word from another block, such as the outcome of a calibration."""

    text: str
    is_good: bool
    clipped: np.ndarray  # the share of each channel's values on a rail, if the block looks for that


def view_of(status: dict[str, Any], array: Array) -> View:
    """Raises whatever a message of another shape makes it raise."""
    weights, channels = np.asarray(status["weights"], complex), array.channels
    if weights.shape != (channels,):
        raise DataError(f"it has {weights.size} weights for {channels} elements")
    found, method, noise_db = _numbers(status, "angles"), str(status["method"]), float(status["noise_db"])
    has_look = method not in BLIND_METHODS
    wanted = int(status["wanted"]) if has_look else -1
    look, half_width, sinr_db = float(status["look"]), float(status["half_width"]), float(status["sinr_db"])
    elevation = float(status.get("elevation", array.elevation))
    elevations = _numbers(status, "elevations", np.full(len(found), elevation))
    if not np.isfinite([*weights, *found, *elevations, noise_db, look, half_width, sinr_db]).all():
        raise DataError("it holds values that are not finite")
    found, look = wrapped(found), float(wrapped(look))
    powers_db, gains_db = _numbers(status, "powers_db") - noise_db, _numbers(status, "gains_db", found * np.nan)
    sources = [(*each, index == wanted) for index, each in enumerate(zip(found, powers_db, gains_db, strict=True))]
    others = [each for index, each in enumerate(zip(found, elevations, strict=True)) if index != wanted]
    covariance = np.reshape(status["covariance"], (channels, channels), order="F")
    levels_db = _numbers(status, "levels_db", decibels(covariance.diagonal().real)).reshape(channels)
    causes = [str(cause) for cause in status.get("causes", ())]
    doubts = list(zip(causes, map(str, status.get("doubts", ())), strict=True))
    model_fits = bool(status["model_fits"])
    cut, angles = array.at_elevation(elevation), np.union1d(array.angle_grid(ANGLES), found)  # a null is that narrow
    warnings = warnings_of(array, (look, elevation) if has_look else None, others, wanted >= 0, model_fits, doubts)
    if float(status.get("lost", 0)) >= HEAVY_LOSS:
        warnings.append(("lost-samples", "Many samples are lost, and the beam has gaps. Check the link and the CPU."))
    return View(
        array=array,
        weights=weights,
        angles=angles,
        pattern_db=decibels(beam_pattern(weights, cut, angles)),
        spectrum_db=decibels(capon_spectrum(covariance, cut, angles)) - noise_db,
        sources=sources,
        elevations=elevations.tolist(),
        method=method + ", held" * bool(status.get("hold")),
        look=look if has_look else None,
        elevation=elevation,
        half_width=half_width,
        noise_db=noise_db,
        sinr_db=sinr_db,
        verdict=verdict(wanted >= 0, model_fits, causes) if has_look else NO_LOOK,
        model_fits=model_fits,
        warnings=warnings,
        levels_db=levels_db,
        faults=_faults(status, causes, levels_db),
        lost=float(status["lost"]) if "lost" in status else None,
    )


def with_clipping(status: dict[str, Any], calibration: Notice | None) -> dict[str, Any]:
    """A calibration turns the rails off I and Q, so only the block that applies it still sees them."""
    if not (calibration and calibration.clipped.any()) or "clipping" in status.get("causes", ()):
        return status
    doubt = {"causes": "clipping", "doubts": clipping_text(calibration.clipped)}
    more = {key: [*status.get(key, ()), value] for key, value in doubt.items()}
    return status | more | {"clipped": calibration.clipped, "model_fits": False}


def notice_of(message: dict[str, Any]) -> Notice:
    return Notice(
        str(message["text"])[:1000], bool(message.get("good", True)), _numbers(message, "clipped", np.zeros(0))
    )


def _numbers(status: dict[str, Any], key: str, default: np.ndarray | None = None) -> np.ndarray:
    return np.asarray(status[key] if default is None else status.get(key, default), float)


def _faults(status: dict[str, Any], causes: list[str], levels_db: np.ndarray) -> dict[int, str]:
    named = zip(status.get("doubt_channels", ()), causes, strict=False)
    faults = {int(channel): cause.replace("channel", "").strip("-") for channel, cause in named if channel >= 0}
    faults |= {channel: f"clips {share:.1%}" for channel, share in enumerate(status.get("clipped", ())) if share > 0}
    return faults | dict.fromkeys(np.flatnonzero(dead_channels(10 ** (levels_db / 10))).tolist(), "dead")
