"""One status for the whole band, from those of its sub-bands."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.array import unit_vectors
from ..model.patterns import decibels
from .status import Doubt, Source, Status

_SAME_SOURCE = np.cos(np.radians(6))  # skew moves a source by a few degrees from band to band
_ALIKE_LEVELS = 0.2  # in the logarithm of a power
_ALIKE_WEIGHTS = 0.98
_TELLING_SHARE = 0.25  # of the wanted signal, in the bands that have a doubt, before the whole band has it too


@dataclass(frozen=True)
class BandStatus(Status):
    """The Status of a beam with sub-bands.

    sources, noise_power, sinr_db, model_fits, doubts: as in Status, for the whole band.
    independent_samples: in one window of a typical sub-band.
    bands: each sub-band's own Status, in the order of `numpy.fft.fftfreq`; None for one that has had no samples.
        Their powers are densities: white noise has its whole power in each. Neighbours that are alike share
        one list of sources and doubts.
    """

    bands: tuple[Status | None, ...] = ()


def survey_bands(
    status_of: Callable[[int], Status | None], covariances: np.ndarray, weights: np.ndarray
) -> BandStatus | None:
    """A status is costly, so a band that hears and does the same as the last one assessed takes that one's."""
    outputs = np.einsum("km,kmn,kn->k", weights.conj(), covariances, weights).real
    with np.errstate(all="ignore"):
        levels = np.log([outputs, np.einsum("kmm->k", covariances).real]).T
        units = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        volumes = np.linalg.slogdet(covariances)[1]
        each: list[Status | None] = []
        last = 0
        for band in range(len(weights)):
            model = each[last] if each else None
            if (
                model
                and abs(levels[band] - levels[last]).max() < _ALIKE_LEVELS
                and abs(volumes[band] - volumes[last]) < 2 * _ALIKE_LEVELS
                and abs(np.vdot(units[band], units[last])) > _ALIKE_WEIGHTS
                and 2 < band < len(weights) - 1  # the others may hold a DC offset
            ):
                change = decibels(outputs[band] / outputs[last]) if model.sinr_db > 0 else 0
                each.append(replace(model, sinr_db=model.sinr_db + float(change)))
            else:
                each.append(status_of(last := band))
    return join(each, outputs)


def join(each: Sequence[Status | None], outputs: np.ndarray) -> BandStatus | None:
    """`outputs` is the power that each band's weights pass."""
    known = [status for status in each if status]
    if not known:
        return None
    sinrs = 10 ** (np.array([status.sinr_db for status in known]) / 10)
    unwanted = np.maximum(outputs[[bool(status) for status in each]], 1e-100) / (1 + sinrs)
    # A band with no wanted source gives only the least SINR that it could tell, which must not add up to a signal.
    heard = np.array([any(source.wanted for source in status.sources) for status in known])
    wanted = unwanted * sinrs * (heard if heard.any() else 1)
    shares = wanted / wanted.sum()
    noise = float(np.median([status.noise_power for status in known]))
    return BandStatus(
        _join_sources(known, len(each), noise),
        noise,
        float(decibels(wanted.sum() / unwanted.sum())),
        bool(shares @ [not status.model_fits for status in known] < _TELLING_SHARE),
        _join_doubts(known, shares, bool(heard.any())),
        float(np.median([status.independent_samples for status in known])),
        tuple(each),
    )


def _join_sources(known: list[Status], bands: int, noise: float) -> tuple[Source, ...]:
    """Each is placed where the middle of its power is."""
    heard = sorted((source for status in known for source in status.sources), key=lambda source: -source.power)
    if not heard:
        return ()
    angles, elevations, powers, gains, wanted = np.array(
        [(each.angle, each.elevation, each.power, 10 ** (each.gain_db / 10), each.wanted) for each in heard]
    ).T
    directions = unit_vectors(angles, elevations).T
    left, sources = np.ones(len(heard), bool), []
    while left.any():
        near = left & (wanted == wanted[left.argmax()])
        group = near & (directions @ directions[left.argmax()] > _SAME_SOURCE)
        # The strongest band may lie at an edge, so look again from the middle of what it found.
        middle = powers[group] @ directions[group]
        group |= near & (directions @ middle > _SAME_SOURCE * np.linalg.norm(middle))
        left &= ~group
        power = powers[group].sum()
        if power > noise:  # in so many bands, chance alone finds weaker ones
            typical = heard[np.where(group, directions @ (powers[group] @ directions[group]), -np.inf).argmax()]
            gain_db = float(decibels(powers[group] @ gains[group] / power))
            sources.append(Source(typical.angle, float(power / bands), typical.wanted, typical.elevation, gain_db))
    return tuple(sorted(sources, key=lambda source: -source.power))


def _join_doubts(known: list[Status], shares: np.ndarray, is_heard: bool) -> tuple[Doubt, ...]:
    """Those that count. Where only several together spoil the fit, the likeliest of them."""
    found: dict[tuple[str, int | None], list[tuple[float, Doubt]]] = defaultdict(list)
    for status, share in zip(known, shares, strict=True):
        for doubt in status.doubts:
            found[doubt.cause, doubt.channel].append((share, doubt))
    totals = {key: sum(share for share, _ in group) for key, group in found.items()}
    doubted = shares @ [bool(status.doubts) for status in known] >= _TELLING_SHARE
    least = min(_TELLING_SHARE, max(totals.values())) if doubted else _TELLING_SHARE
    local = ("dc-offset",) if is_heard else ("dc-offset", "outside-sector")  # news, even if true of two bands only
    return tuple(
        group[0][1] for key, group in found.items() if totals[key] >= least or (key[0] in local and len(group) > 1)
    )
