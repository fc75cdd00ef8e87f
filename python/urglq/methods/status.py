"""What an operator needs in order to trust the beam."""

from __future__ import annotations

import numpy as np

from ..model.array import Array
from ..model.covariance import normalised, quadratic_forms
from ..model.patterns import decibels
from ..thresholds import POOR_FIT, POWER_STEP, UNEXPLAINED
from .doubts import Scene, doubts_of_beam, doubts_of_receiver
from .refined.findings import Component, Findings, Kind, Role
from .refined.manifold import powers_of, with_unit_power
from .refined.memory import Memory
from .report import Doubt, Source, Status
from .settings import Settings, UnknownArray
from .sightings import locate

__all__ = ["Doubt", "Source", "Status", "assess", "survey"]


def survey(covariance: np.ndarray, array: Array, snapshots: float, mean: np.ndarray | None = None) -> Status:
    """What is heard, with no look direction. The gains and the SINR are those of one element."""
    settings, (matrix, level) = Settings(array, snapshots=snapshots), normalised(covariance)
    memory = Memory(settings, [])
    memory.add(matrix * level, np.zeros(len(matrix), complex) if mean is None else mean)
    findings = memory.survey()
    return assess(findings, 0, matrix * level, settings, np.eye(len(matrix))[findings.channels[0]], False)


def assess(
    findings: Findings, beam: int, newest: np.ndarray, settings: Settings, weights: np.ndarray, has_look: bool
) -> Status:
    """For the weights of any method, at the powers that the components have in the newest window."""
    scene = _scene(findings, beam, newest, weights, has_look)
    parts, own = scene.components, weights[findings.channels]
    outputs = abs(own.conj() @ scene.responses) ** 2
    is_signal = np.array([part.role != Role.NULLED for part in parts], bool)
    # Whatever a channel that was left out carries is noise.
    left_out = abs(weights) ** 2 @ newest.diagonal().real - abs(own) ** 2 @ newest.diagonal().real[findings.channels]
    noise = scene.noise * float(powers_of(own)) + max(left_out, 0)
    signal, rest = (outputs * scene.levels)[is_signal].sum(), (outputs * scene.levels)[~is_signal].sum() + noise
    leak = signal * findings.beams[beam].leakage
    # A weaker signal than noise / sqrt(K) cannot be told from none.
    sinr_db = float(decibels(max(signal, noise / np.sqrt(findings.samples)) / (rest + leak + 1e-300)))

    # No null can be vouched for deeper than the response was measured.
    passed = outputs + np.where(is_signal, 0, noise / findings.samples + leak)
    powers, sources = powers_of(scene.responses) / len(own), []
    for k in np.flatnonzero(scene.is_source) if not isinstance(settings.array, UnknownArray) else ():
        angle, elevation = locate(parts[k], findings.channels, settings)
        gain_db = float(decibels(passed[k] / powers[k]))
        sources.append(Source(angle, float(powers[k] * scene.levels[k]), bool(is_signal[k]), elevation, gain_db))
    sources.sort(key=lambda source: -source.power)
    status = Status(tuple(sources), scene.noise, sinr_db, True, (), findings.independent_samples)
    status = status.doubting(*doubts_of_receiver(scene, newest, settings))
    return doubts_of_beam(status, scene, settings, 2 * leak > rest) if has_look else status


def _scene(findings: Findings, beam: int, newest: np.ndarray, weights: np.ndarray, has_look: bool) -> Scene:
    size, noise = len(findings.channels), findings.noise_power
    parts = [part if has_look else part._replace(role=Role.NULLED) for part in findings.beams[beam].components]
    separated = [k for k, part in enumerate(parts) if part.kind == Kind.SOURCE]
    is_full = len(separated) == size
    is_hidden: np.ndarray | bool = False
    if is_full:  # then the weakest eigenvalue is the most that the noise can be
        responses = np.array([parts[k].response for k in separated]).T
        noise += (floor := float(np.linalg.eigvalsh(responses @ responses.conj().T)[0]))
        weakest = separated[int(powers_of(responses).argmin())]
        is_hidden = (
            parts[weakest].role == Role.WANTED and powers_of(parts[weakest].response) < POWER_STEP * size * floor
        )
        if parts[weakest].role == Role.NULLED and powers_of(parts[weakest].response) < POWER_STEP * floor:
            del parts[weakest]
    parts = _with_carrier(parts, weights[findings.channels])
    responses = np.array([part.response for part in parts], complex).reshape(-1, size).T
    levels, powers = np.ones(len(parts)), powers_of(responses)
    if 0 < len(parts) <= size and not any(part.kind == Kind.OFFSET for part in parts):
        unmixing = np.linalg.pinv(responses).conj().T
        shares = noise * powers_of(unmixing)
        now = quadratic_forms(newest[np.ix_(findings.channels, findings.channels)], unmixing) - shares
        has_changed = abs(now - 1) > 4 * (1 + shares) / np.sqrt(findings.independent_samples)
        levels = np.where(has_changed & (shares < 1), np.maximum(now, 0), 1)
    is_present = (levels > 1 / POWER_STEP) | (levels * powers > POWER_STEP * noise)
    is_source = is_present & np.array([_has_direction(part, powers.max()) for part in parts], bool)
    if is_hidden:  # noise alone would give as much
        is_source &= [part.role != Role.WANTED for part in parts]
    return Scene(findings, findings.beams[beam], parts, responses, levels, noise, is_full, is_source)


def _with_carrier(parts: list[Component], weights: np.ndarray) -> list[Component]:
    """A mean that has the wanted response, and is passed as that is, belongs to the wanted signal."""
    wanted = next((part for part in parts if part.role == Role.WANTED), None)
    offset = next((part for part in parts if part.kind == Kind.OFFSET and part.role == Role.NULLED), None)
    if not (wanted and offset):
        return parts
    own, mean = with_unit_power(wanted.response), with_unit_power(offset.response)
    is_passed = abs(np.vdot(weights, mean)) > (1 - POOR_FIT) * abs(np.vdot(weights, own))
    if not (is_passed and abs(np.vdot(own, mean)) > (1 - UNEXPLAINED) * len(own)):
        return parts
    both = wanted._replace(response=own * np.sqrt((powers_of(wanted.response) + powers_of(offset.response)) / len(own)))
    return [both if part is wanted else part for part in parts if part is not offset]


def _has_direction(part: Component, strongest: float) -> bool:
    """Indoors even the strongest source may be a poor plane wave, and it is still a source."""
    if part.role != Role.NULLED or part.kind == Kind.IMAGE:
        return part.role != Role.NULLED
    is_strong = part.kind == Kind.SOURCE and POWER_STEP * powers_of(part.response) > strongest
    return part.plane_wave > 0.5 or bool(is_strong and part.error < 0.5)
