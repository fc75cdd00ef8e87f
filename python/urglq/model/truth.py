"""The ground truth of a simulated scene: the SINR that any weights or filters really give."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingError, check_float
from .delay_filters import delay_taps, in_series, stacked
from .emitters import Emitter
from .fir import to_fir
from .patterns import decibels
from .waveforms import autocorrelation

if TYPE_CHECKING:
    from .calibration import Calibration
    from .scene import Scene

_VALUES_AT_ONCE = 1 << 20
_FINE_GRID = 4096  # frequencies, for the best filters


@dataclass(frozen=True, eq=False)
class _Part:
    """One uncorrelated part of the samples, on a grid of frequencies."""

    response: np.ndarray  # frequencies x channels
    powers: np.ndarray  # at each frequency; they sum to its power while it is on
    emitter: Emitter | None = None

    def share(self, spans: ArrayLike | None = None) -> Any:
        return self.emitter.bursts.share(spans) if self.emitter and self.emitter.bursts else 1.0

    def covariance(self) -> np.ndarray:
        return (self.response.T * self.powers) @ self.response.conj()


@dataclass(frozen=True, eq=False)
class Truth:
    """What a scene's samples are made of.

    The wanted power is that of emitter 0 with its echoes, while it is on. All else is unwanted, over the whole
    band: other emitters for the share of the time that they are on, every I/Q image, DC offsets and noise.

    angles: the presumed ones, in degrees; the wanted emitter is first
    responses: channels x emitters, of the direct paths at each emitter's amplitude, with every flat error
    noise_powers: one per channel
    emitters: what each sends; left out, white noise
    echoes: channels x echoes, as `responses`, in the emitters' order
    channel_taps: channels x taps, the skew and ripple that the emitters pass through
    images: each channel adds its own conjugate times this
    dc_offsets: each channel then adds this
    correction: channels x taps, the filters that all of it passes through last
    """

    angles: tuple[float, ...]
    responses: np.ndarray
    noise_powers: np.ndarray
    emitters: tuple[Emitter, ...] = ()
    echoes: np.ndarray | None = None
    channel_taps: np.ndarray | None = None
    images: np.ndarray | None = None
    dc_offsets: np.ndarray | None = None
    correction: np.ndarray | None = None
    _grids: dict[tuple[int, bool], tuple[list[_Part], np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, scene: Scene) -> Truth:
        """scene: as it stands now"""
        return scene.truth

    @classmethod
    def from_json(cls, stored: Any, channels: int) -> Truth:
        """stored: what to_json gave
        channels: how many the recording has
        """
        angles = tuple(check_float("each angle", angle, -360, 360, "degrees") for angle in stored["angles"])
        emitters = tuple(Emitter(**fields) for fields in stored.get("emitters", ()))
        noise_powers = np.array(stored["noise_powers"], float).reshape(channels)
        echoes = sum(len(emitter.echoes) for emitter in emitters)
        widths = {"responses": [len(angles)], "echoes": [echoes], "channel_taps": [-1], "correction": [-1]}
        arrays = {
            name: np.array(stored[name], float).reshape(channels, *widths.get(name, []), 2) @ [1, 1j]
            for name in _COMPLEX_FIELDS
            if name in stored or name == "responses" or (name == "echoes" and echoes)
        }
        usable = all(np.isfinite(values).all() and values.size for values in (*arrays.values(), noise_powers))
        if not (usable and (noise_powers > 0).all() and len(emitters) in (0, len(angles))):
            raise ValueError("it needs an emitter for each angle, finite responses and some noise")
        return cls(angles, noise_powers=noise_powers, emitters=emitters, **arrays)

    def to_json(self) -> dict[str, Any]:
        """Complex numbers become pairs. What the scene does not have is left out."""
        stored = {"angles": self.angles, "noise_powers": self.noise_powers.tolist()}
        for name in _COMPLEX_FIELDS:
            if (values := getattr(self, name)) is not None:
                stored[name] = np.stack([values.real, values.imag], axis=-1).tolist()
        return stored | {"emitters": [dataclasses.asdict(emitter) for emitter in self.emitters]}

    def scaled(self, gains: ArrayLike) -> Truth:
        """The truth after the channels are multiplied.

        gains: one for all channels, or one each
        """
        each = np.broadcast_to(gains, self.noise_powers.shape)
        return dataclasses.replace(
            self,
            responses=self.responses * each[:, None],
            noise_powers=self.noise_powers * np.abs(each) ** 2,
            echoes=None if self.echoes is None else self.echoes * each[:, None],
            images=None if self.images is None else self.images * np.exp(2j * np.angle(each)),
            dc_offsets=None if self.dc_offsets is None else self.dc_offsets * each,
        )

    def behind(self, calibration: Calibration) -> Truth:
        """The truth of the corrected samples.

        calibration: with its gains, delays and filters
        """
        taps = calibration.impulse_responses()
        if taps.shape[1] == 1:
            return self.scaled(taps[:, 0])
        return dataclasses.replace(self, correction=in_series(taps, self.correction))

    def sinr_db(self, weights: ArrayLike, spans: ArrayLike | None = None) -> np.ndarray:
        """The SINR of y = w^H x, for each window.

        weights: windows x channels, or windows x bands x channels, with band k at k / bands cycles per sample
        spans: windows x (first sample, end), so that a burst counts only where it is on; None is all time
        """
        w = np.asarray(weights, complex)
        return self.filtered_sinr_db([to_fir(each) for each in w] if w.ndim == 3 else w.conj()[..., None], spans)

    def filtered_sinr_db(self, taps: ArrayLike, spans: ArrayLike | None = None) -> np.ndarray:
        """The SINR of the sum of the channels, each convolved with its own filter, for each window.

        taps: windows x channels x taps
        spans: as for sinr_db
        """
        filters = np.asarray(taps, complex)
        if filters.ndim != 3 or filters.shape[1] != len(self.responses) or not filters.shape[2]:
            raise SettingError(f"each window needs weights or taps for {len(self.responses)} channels")
        parts, noise = self._on_grid(self._grid_for(filters.shape[2]))
        powers, step = np.empty((len(parts) + 1, len(filters))), max(1, _VALUES_AT_ONCE // noise.size)
        for start in range(0, len(filters), step):
            gains = np.fft.fft(filters[start : start + step], len(noise))
            passed = [np.abs(np.einsum("wmf,fm->wf", gains, part.response)) ** 2 @ part.powers for part in parts]
            powers[:, start : start + step] = [*passed, np.einsum("wmf,fm->w", np.abs(gains) ** 2, noise)]
        unwanted = sum(power * part.share(spans) for power, part in zip(powers[1:-1], parts[1:], strict=True))
        return decibels(powers[0] / np.maximum(unwanted + powers[-1], 1e-300))

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the wanted signal, and of all else."""
        (wanted, *others), noise = self._on_grid(self._grid_for(1))
        return wanted.covariance(), sum((p.share() * p.covariance() for p in others), np.diag(noise.sum(axis=0) + 0j))

    def input_sinr_db(self) -> float:
        """Of the channels' mean powers."""
        wanted, unwanted = self.covariances()
        return float(decibels(wanted.trace().real / unwanted.trace().real))

    def optimal_weights(self) -> np.ndarray:
        """The best single weight for each channel. The wanted signal's main component passes with a gain of 1."""
        wanted, unwanted = self.covariances()
        values, vectors = np.linalg.eigh(wanted)
        kept = values >= 1e-12 * values[-1]
        roots = vectors[:, kept] * np.sqrt(values[kept])  # wanted = roots roots^H
        directions = np.linalg.pinv(unwanted, hermitian=True) @ roots
        weights = directions @ np.linalg.eigh(roots.conj().T @ directions)[1][:, -1]
        main = roots[:, -1] * np.exp(1j * np.angle(np.vdot(roots[:, -1], self.responses[:, 0])))
        return weights / np.vdot(main, weights)

    def optimal_sinr_db(self, bands: int = 1) -> float:
        """The best SINR that fixed weights can give.

        bands: 1 for one weight per channel; more for filters that pass the wanted spectrum unchanged
        """
        flat = float(self.sinr_db(self.optimal_weights()[None])[0])
        if bands == 1:
            return flat
        (wanted, *others), noise = self._on_grid(max(_FINE_GRID, self._grid_for(1)), smooth=True)
        unwanted = noise[:, :, None] * np.eye(noise.shape[1], dtype=complex)
        for part in others:
            unwanted += np.einsum("f,fm,fn->fmn", part.powers * part.share(), part.response, part.response.conj())
        a = wanted.response
        sizes = (np.abs(a) ** 2).sum(axis=1)
        gains = np.einsum("fm,fmn,fn->f", a.conj(), np.linalg.pinv(unwanted, hermitian=True), a).real
        return max(flat, float(decibels(sizes @ wanted.powers / (sizes / np.maximum(gains, 1e-300)).sum())))

    def _impulse_responses(self) -> Iterator[tuple[Emitter, np.ndarray]]:
        """From each emitter to the channels' mixers."""
        echoes = iter(() if self.echoes is None else self.echoes.T)
        emitters = self.emitters or [Emitter(angle, 0) for angle in self.angles]
        for emitter, direct in zip(emitters, self.responses.T, strict=True):
            taps = direct[:, None]
            if emitter.echoes:
                paths = np.transpose([direct, *(next(echoes) for _ in emitter.echoes)])
                taps = paths @ stacked([delay_taps(0), *(delay_taps(echo.delay) for echo in emitter.echoes)])
            yield emitter, taps

    def _grid_for(self, taps: int) -> int:
        """Enough frequencies that a sum over them is the integral: one for each lag that the filters span."""
        spans = [max(taps.shape[1] for _, taps in self._impulse_responses()), taps]
        spans += [each.shape[1] for each in (self.channel_taps, self.correction) if each is not None]
        return 1 << (2 * (sum(spans) - len(spans))).bit_length()

    def _on_grid(self, size: int, smooth: bool = False) -> tuple[list[_Part], np.ndarray]:
        """The parts, the wanted one first, and the noise powers as frequencies x channels."""
        if (size, smooth) not in self._grids:
            channels, after = (_response(taps, size) for taps in (self.channel_taps, self.correction))
            parts = [
                _Part(_response(taps, size) * channels, _spectrum(emitter, size, smooth), emitter)
                for emitter, taps in self._impulse_responses()
            ]
            noise = np.broadcast_to(self.noise_powers / size, (size, len(self.noise_powers)))
            if self.images is not None:
                mirror = -np.arange(size)
                parts += [_Part(self.images * p.response[mirror].conj(), p.powers[mirror], p.emitter) for p in parts]
                noise = noise * (1 + np.abs(self.images) ** 2)
            if self.dc_offsets is not None:
                parts.append(_Part(np.tile(self.dc_offsets, (size, 1)), np.eye(1, size)[0]))
            parts = [dataclasses.replace(part, response=part.response * after) for part in parts]
            self._grids[size, smooth] = parts, noise * np.abs(after) ** 2
        return self._grids[size, smooth]


_COMPLEX_FIELDS = ("responses", "echoes", "channel_taps", "images", "dc_offsets", "correction")


def _response(taps: np.ndarray | None, size: int) -> Any:
    return 1.0 if taps is None else np.fft.fft(taps, size).T


def _spectrum(emitter: Emitter, size: int, smooth: bool) -> np.ndarray:
    """The transform of the autocorrelation. Only a smoothed one is positive at every frequency."""
    values = autocorrelation(emitter, size // 2 + 1)
    if smooth:
        values = values * np.kaiser(size + 1, 20)[size // 2 :]
    powers = np.fft.hfft(values, size) / size
    return np.maximum(powers, 0) if smooth else powers
