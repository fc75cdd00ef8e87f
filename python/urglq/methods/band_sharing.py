"""What the bands have in common: the wanted response.

Over the look's ideal response, a source's is d_m(f) = c_m exp(j s_m f): the channels' gains and faults and the error
of the look in c, and their skews in s. That is fitted to what the bands found, each on its own, and handed back to
all. Skew also turns sources into and out of the sector toward the edges, so the bands near 0 Hz say which is wanted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_RIPPLE = 0.002  # the variance of a channel's response about the model
_SLOPE = 2 * np.pi * 0.3  # radians across the band: the skew to expect, where the signal is too narrow to show it
_MISFIT = 0.03  # beyond its own error: a response that leaves this share unexplained is half believed
_CENTRE = 0.1  # cycles per sample, within which skew hardly moves a source
_OUTVOTED = 3.0
_POWER_STEP = 6.0  # from band to band, between one source and another
_MOST_RUNS = 4
_REACH = 5.0  # rms widths of the signal: about its own width again, on each side
_STEPS = 6


class Shared(NamedTuple):
    """Each is bands x M, with unit power on a channel, and zero where there is none."""

    responses: np.ndarray  # the model's, once a band hears the signal
    references: np.ndarray  # as measured where they are, in the model's phase: the bands join if w^H of these is real
    corrections: np.ndarray  # in bands that take a jammer for the signal: the look, turned as that jammer is


def share(
    heard: np.ndarray,
    noise: np.ndarray,
    ideal: np.ndarray,
    weights: np.ndarray,
    covariances: np.ndarray,
    samples: float,
) -> Shared:
    """`heard` is each band's wanted response with its power, or zeros; `ideal` is the look's. Both are bands x M."""
    bands, channels = heard.shape
    frequencies, powers = np.fft.fftfreq(bands, 1.0), (abs(heard) ** 2).mean(axis=1)
    left = powers > 0
    snrs = np.where(left, powers, 1) / np.where(left, noise, 1)
    variances = _RIPPLE + (1 + 1 / (channels * snrs)) / (samples * snrs)
    errors = heard * ideal.conj() / np.sqrt(np.where(left, powers, 1))[:, None]
    say = np.exp(-((frequencies / _CENTRE) ** 2)) + 1e-3
    corrections = np.zeros_like(heard)
    for run in _strong_runs(powers, left & (snrs > _POWER_STEP)):
        model = _fit(errors[run], variances[run], frequencies[run], frequencies)
        nulling = _nulls(weights, covariances, model * ideal, float(np.median(powers[run])))
        following = left & (_misfits(errors, model) < _MISFIT)
        if say @ nulling > _OUTVOTED * (say @ following):
            corrections[run] = (ideal * np.exp(1j * np.angle(model * model[0].conj())))[run]
            left[run] = False
    if not left.any():
        return Shared(np.zeros_like(heard), np.zeros_like(heard), corrections)
    model = _fit(errors[left], variances[left], frequencies[left], frequencies)
    following = left & (_misfits(errors, model) < 3 * (_MISFIT + variances))
    if following.any():
        model = model[_within_reach(frequencies, following / variances)]
    measured = errors * np.exp(-1j * np.angle((errors * model.conj()).sum(axis=1)))[:, None]
    references = np.where(following[:, None], measured, model) * ideal
    # The beam as a whole keeps the phase that it has.
    references *= np.exp(-1j * np.angle((powers * following) @ (weights.conj() * references).sum(axis=1)))
    return Shared(model * ideal, references, corrections)


def _within_reach(frequencies: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """For each band, the nearest to which a slope can be carried: a narrow signal says nothing of distant bands."""
    bands, middle = len(frequencies), trust @ frequencies / trust.sum()
    # Even a carrier shows in three bands.
    spread = trust @ (frequencies - middle) ** 2 / trust.sum() - 2 / 3 / bands**2
    reach = _REACH * max(spread, 0) ** 0.5
    return np.rint(bands * frequencies.clip(middle - reach, middle + reach)).astype(int)


def _strong_runs(powers: np.ndarray, is_strong: np.ndarray) -> list[np.ndarray]:
    """Neighbours that follow what is, by its power, one source. The strongest few."""
    order = np.fft.fftshift(np.arange(len(powers)))
    steps = abs(np.diff(np.log(np.where(is_strong, powers, 1e-300)[order]))) > np.log(_POWER_STEP)
    runs = [run for run in np.split(order, np.flatnonzero(steps) + 1) if is_strong[run[0]]]
    return sorted(runs, key=lambda run: -powers[run].sum())[:_MOST_RUNS]


def _fit(errors: np.ndarray, variances: np.ndarray, at: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Reweighted least squares, from the band that most others agree with. Each band has a free phase."""
    likeness = abs(errors.conj() @ errors.T / errors.shape[1]) ** 2
    gains = errors[(1 / (_MISFIT + variances + 1 - likeness)).sum(axis=1).argmax()]
    slopes, middle = np.zeros(errors.shape[1]), 0.0
    for _ in range(_STEPS):
        turns = np.exp(1j * np.outer(at - middle, slopes))
        trust = 1 / (variances * (1 + (_misfits(errors, gains * turns) / (_MISFIT + variances)) ** 2))
        level = errors * turns.conj()
        level *= np.exp(-1j * np.angle(level @ gains.conj()))[:, None]
        gains = trust @ level
        gains /= np.sqrt(np.mean(abs(gains) ** 2))
        last, middle = middle, trust @ at / trust.sum()
        # A weak channel's phase says little.
        moment = (trust * (at - middle)) @ (level * gains.conj()).imag - slopes / _SLOPE**2
        gains = gains * np.exp(1j * slopes * (middle - last))
        slopes = slopes + moment / (trust @ (at - middle) ** 2 * abs(gains) ** 2 + 1 / _SLOPE**2)
    return gains * np.exp(1j * np.outer(frequencies - middle, slopes))


def _misfits(errors: np.ndarray, model: np.ndarray) -> np.ndarray:
    return 1 - abs((errors * model.conj()).mean(axis=1)) ** 2


def _nulls(weights: np.ndarray, covariances: np.ndarray, responses: np.ndarray, power: float) -> np.ndarray:
    """The bands that hear this source and reject it. Capon's power is loaded, as the response is only a model's.

    Delay-and-sum's power tells it from a much stronger source beside it.
    """
    channels = responses.shape[1]
    loading = _MISFIT * channels * power
    solved = np.linalg.solve(covariances + loading * np.eye(channels), responses[..., None])[..., 0]
    is_heard = 1 / (responses.conj() * solved).sum(axis=1).real > power / 3
    is_heard &= np.einsum("km,kmn,kn->k", responses.conj(), covariances, responses).real < 4 * channels**2 * power
    return is_heard & (abs((weights.conj() * responses).sum(axis=1)) ** 2 < 0.25)
