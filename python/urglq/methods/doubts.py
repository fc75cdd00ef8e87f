"""The reasons not to trust a beam that a covariance can show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.ambiguity import empty_sector_warning
from ..model.array import angle_between, unit_vectors
from ..model.channels import copied_channels, dead_channels
from ..thresholds import GOOD_FIT, POOR_FIT, POWER_STEP, SECTOR_SLACK, UNEXPLAINED
from .refined.findings import Beam, Component, Findings, Kind, Role
from .refined.manifold import manifold_of, powers_of
from .report import Doubt, Status
from .settings import Settings, UnknownArray


class Scene(NamedTuple):
    """A beam's components, as the newest window has them."""

    findings: Findings
    beam: Beam
    components: list[Component]
    responses: np.ndarray  # channels x components
    levels: np.ndarray  # their powers now, over those of the responses
    noise: float
    is_full: bool  # no dimension is known to hold noise alone
    is_source: np.ndarray  # heard now, and from a direction


def doubts_of_receiver(scene: Scene, newest: np.ndarray, settings: Settings) -> Iterator[Doubt]:
    """Those that need no look direction."""
    findings = scene.findings
    is_copy = copied_channels(newest) & ~dead_channels(newest.diagonal().real)
    for channel in np.setdiff1d(np.arange(len(newest)), findings.channels).tolist():
        if is_copy[channel]:
            yield Doubt("copied-channel", f"Channel {channel} is a copy of another, and is left out.", channel)
        else:
            yield Doubt("dead-channel", f"Channel {channel} is dead, and is left out.", channel)
    if findings.samples < 2 * len(findings.channels):
        yield _FEW_SAMPLES
    if isinstance(settings.array, UnknownArray):
        return
    if findings.fault >= 0:
        yield _fault(int(findings.channels[findings.fault]), findings.gains, findings.fault)
    elif findings.gains.var() > UNEXPLAINED:
        yield Doubt("calibration", "The channels differ much in gain or phase. Calibrate the array.")
    manifold, size = manifold_of(settings.array, tuple(findings.channels.tolist())), len(findings.channels)
    misfits = {}
    for part, level, is_source in zip(scene.components, scene.levels, scene.is_source, strict=True):
        power, wave = float(powers_of(part.response)), findings.gains * manifold.response(part.direction)
        if part.kind == Kind.SOURCE and power * level > POWER_STEP * scene.noise:
            chance = 3 * size * scene.noise / (power * findings.samples)
            if not is_source or 1 - abs(np.vdot(wave, part.response)) ** 2 / (size * power) > UNEXPLAINED + chance:
                misfits[bool(is_source)] = part
    if True in misfits:
        yield _MULTIPATH
    elif misfits:
        yield _NO_DIRECTION
    if misfits and scene.is_full:
        yield _TOO_MANY


def doubts_of_beam(status: Status, scene: Scene, settings: Settings, is_leaky: bool) -> Status:
    """`is_leaky`: errors in the responses may let through half as much as all else."""
    wanted = next((part for part in scene.components if part.role == Role.WANTED), None)
    is_clear = wanted is not None and powers_of(wanted.response) > POWER_STEP * scene.noise
    doubts = []
    # The smallest eigenvalue may be the wanted signal's own, and then nothing tells it from the noise.
    if scene.is_full and (wanted is None or len(scene.components) == len(scene.responses)):
        doubts.append(_TOO_MANY)
    if is_leaky:
        doubts.append(_FEW_SAMPLES if 2 / scene.findings.samples > scene.beam.leakage else _ALIKE)
    if _has_rival(status, settings) or (is_clear and scene.beam.probability < 1 - POOR_FIT):
        doubts.append(_AMBIGUOUS)
    status = status.doubting(*(doubt for doubt in doubts if doubt not in status.doubts))
    return replace(status, doubts=status.doubts + tuple(_remarks(status, scene, settings, wanted)))


def _has_rival(status: Status, settings: Settings) -> bool:
    """Whether two sources are passed, or one from beyond the slack, or a weaker one just beside it is nulled."""
    look, passed = unit_vectors(settings.look, settings.look_elevation), 0
    for source in status.sources:  # strongest first
        cosine = min(unit_vectors(source.angle, source.elevation) @ look, 1)
        widths = np.degrees(np.arccos(max(cosine, -1))) / settings.half_width
        if source.wanted and (passed or widths > SECTOR_SLACK**2):
            return True
        if passed and widths < SECTOR_SLACK**3 and not settings.interferers:
            return True
        passed += source.wanted
    return False


def _remarks(status: Status, scene: Scene, settings: Settings, wanted: Component | None) -> Iterator[Doubt]:
    """They leave the SINR true."""
    angles = [source.angle for source in status.sources]
    is_heard = wanted is not None or any(source.wanted for source in status.sources)
    if not is_heard and (text := empty_sector_warning(settings.array, settings.look, angles)):
        yield Doubt("outside-sector", text, angle=angles[angle_between(angles, settings.look).argmin()])
    for part, is_source in zip(scene.components, scene.is_source, strict=True):
        if part.kind == Kind.OFFSET and part.role == Role.NULLED and powers_of(part.response) > scene.noise:
            response = wanted.response if wanted else settings.presumed[scene.findings.channels]
            lost = abs(np.vdot(part.response, response)) ** 2 / (powers_of(part.response) * powers_of(response))
            if 0.5 < lost < 1 - GOOD_FIT**3 or (scene.is_full and not is_source):
                yield Doubt("dc-offset", "Nulling a DC offset costs the beam much. Put a DC blocker on each channel.")


def _fault(channel: int, gains: np.ndarray, place: int) -> Doubt:
    gain = gains[place] / np.delete(gains, place).mean()
    if abs(gain) ** 2 < GOOD_FIT:
        return Doubt("channel-fault", f"Channel {channel} hears only noise. Check its antenna and cable.", channel)
    size, turn = 3 * round(20 * np.log10(abs(gain)) / 3), 15 * round(np.angle(gain, deg=True) / 15)
    text = f"Channel {channel} is out by about {size} dB and {turn}°. Check its cable, or calibrate again."
    return Doubt("channel-fault", text, channel)


_MULTIPATH = Doubt(
    "multipath", "A source is no plane wave: multipath, swapped cables, a stale calibration or a wrong geometry."
)
_NO_DIRECTION = Doubt(
    "no-direction", "Something strong has no direction: unlike filters, an I/Q image, clipping or a noisy channel."
)
_TOO_MANY = Doubt("too-many-sources", "There may be as many sources as channels, so the noise cannot be measured.")
_FEW_SAMPLES = Doubt(
    "few-samples", "Too few independent samples to tell the sources apart. Lengthen the window, or decimate first."
)
_ALIKE = Doubt(
    "calibration", "The signal is about as strong as a jammer, so array errors limit the null. Calibrate the array."
)
_AMBIGUOUS = Doubt(
    "ambiguous",
    "What is passed may not be the wanted signal alone. Check the look, or list a jammer.",
)
