"""The refined method over a stream of windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.channels import working_channels
from ...model.covariance import quadratic_forms
from ...thresholds import GOOD_FIT, NEGLIGIBLE, ROUNDING, SHORT_MEMORY, TWIN_LIKENESS
from .. import published
from ..classic import on_working_channels
from ..settings import Settings
from .analysis import Analysis, analyse, components
from .findings import Beam, Findings
from .manifold import manifold_of, powers_of, sector_of, with_unit_power
from .modulation import Modulation
from .pool import Pool, is_offset
from .steering import Aim, Expected, Steered, steer

Look = tuple[float, float]


@dataclass
class _Track:
    """What is known of one beam's wanted signal."""

    look: Look
    phase_look: Look  # the output has the phase that a plane wave from here has on element 0
    candidate: Expected | None = None  # from this pool, which knows better for as long as it lasts
    remembered: Expected | None = None  # from an earlier one
    hint: Expected | None = None
    modulation: Modulation = field(default_factory=Modulation)
    modulated: Expected | None = None  # from that
    analysed: tuple[np.ndarray, np.ndarray] | None = None  # the last analysis's weights and wanted response


class Memory:
    """The array and the snapshots must stay as they are."""

    def __init__(self, settings: Settings, looks: Sequence[Look]) -> None:
        self._settings, self._tracks = settings, [_Track(look, look) for look in looks]
        self.forget()

    def forget(self) -> None:
        self._pool = Pool(self._settings.snapshots)
        self._tracks = [_Track(track.look, track.look) for track in self._tracks]
        self._analysis: Analysis | None = None
        self._findings: Findings | None = None

    def change(self, settings: Settings, looks: Sequence[Look]) -> None:
        """A beam that still wants the same component keeps its memory and its phase."""
        before, tracks = self.findings(), self._tracks
        old, new = ((each.half_width, each.interferers, each.array.elevation) for each in (self._settings, settings))
        is_alike = old == new
        self._settings = settings
        if is_alike and list(looks) == [track.look for track in tracks]:
            return
        self._tracks, self._findings = [_Track(look, look) for look in looks], None
        after = self.findings()
        for place, (track, look) in enumerate(zip(tracks, looks, strict=False)):
            wanted = before and after and (before.beams[place].wanted, after.beams[place].wanted)
            if (is_alike and look == track.look) or (wanted and wanted[0] is not None and wanted[0] == wanted[1]):
                self._tracks[place] = replace(track, look=look, hint=track.hint if look == track.look else None)
        self._findings = None

    def expect(self, beam: int, response: np.ndarray | None) -> None:
        track = self._tracks[beam]
        if response is None or not 0 < powers_of(response) < np.inf:
            if track.hint:
                track.hint = self._findings = None
            return
        unit = with_unit_power(response)
        if not track.hint or abs(np.vdot(track.hint.response, unit)) <= TWIN_LIKENESS * len(unit):
            track.hint, self._findings = Expected(unit, GOOD_FIT / 2), None

    def add(self, window: np.ndarray, mean: np.ndarray) -> None:
        if self._has_channel_returned(window, mean):
            self._pool = Pool(self._settings.snapshots)
        is_cut = self._pool.add(window, mean)
        for track in self._tracks:
            if is_cut and track.candidate:
                track.remembered = track.candidate
            if self._pool.count == 1:
                track.modulation, track.analysed = Modulation(), None
            if track.analysed and not self._pool.has_changed:
                track.modulation.add(window, self._pool.covariance, track.analysed[0])
        if self._pool.is_due:
            self._analyse()

    def findings(self) -> Findings | None:
        if self._analysis and not self._findings:
            self._findings = self._steer(self._analysis, is_new=False)
        return self._findings

    def survey(self) -> Findings:
        """With no look: one beam, in which nothing is wanted."""
        assert self._analysis and self._findings
        return self._findings._replace(beams=[self._scaled(Beam(components(self._analysis), 1.0, 0.0))])

    def weights(self) -> np.ndarray:
        """beams x channels, once there are findings."""
        self.findings()
        return self._weights

    def _has_channel_returned(self, window: np.ndarray, mean: np.ndarray) -> bool:
        """The pool watches only the working channels."""
        if not self._analysis or len(before := self._analysis.separation.manifold.channels) == len(window):
            return False
        return not set(working_channels(_without_mean(window, mean))) <= set(before)

    def _analyse(self) -> None:
        pool, array = self._pool, self._settings.array
        centred, self._level = pool.covariance, float(pool.covariance.trace().real) / array.channels
        has_offset = pool.mean.any() and is_offset(centred, pool.mean, pool.signal_samples)
        if has_offset:
            centred = _without_mean(centred, pool.mean)
        channels = working_channels(centred)
        self._analysis = analysis = analyse(
            centred[np.ix_(channels, channels)] / self._level,
            pool.mean[channels] / self._level**0.5 if has_offset else None,
            manifold_of(array, tuple(channels.tolist())),
            pool.samples,
            pool.signal_samples,
        )
        self._findings = self._steer(analysis, is_new=True)
        if self._tracks:
            wanted = [beam.wanted for beam in self._findings.beams]
            is_wanted = np.array([k in wanted for k in range(analysis.separation.rank)], bool)
            pool.watch(analysis, self._level, is_wanted, array.steering(*self._tracks[0].look))

    def _steer(self, analysis: Analysis, is_new: bool) -> Findings:
        """Only a new analysis adds to the memory, so that asking for the findings changes nothing."""
        separation, array, beams = analysis.separation, self._settings.array, []
        manifold, channels = separation.manifold, separation.manifold.channels
        self._weights = np.zeros((len(self._tracks), array.channels), complex)
        for row, track in zip(self._weights, self._tracks, strict=True):
            if is_new:
                track.modulated = track.analysed and track.modulation.expected(track.analysed[1], self._pool)
            steered = steer(analysis, self._aim(track, analysis))
            if is_new:
                self._remember(track, steered, channels)
            # The steering vectors' phases refer to the array's centre, and the output's to element 0.
            centred = manifold.response(manifold.direction(*track.phase_look))
            row[channels] = steered.weights * (array.steering(*track.phase_look)[channels[0]] / centred[0])
            if len(self._settings.interferers or ()) >= len(channels) and track.look[1] == array.elevation:
                row[:] = self._prefer_published(row, track.look[0])
            beams.append(beam := self._scaled(steered.beam))
            if is_new:
                track.analysed = None if beam.wanted is None else (row, np.zeros_like(row))
            if is_new and track.analysed and beam.wanted is not None:
                track.analysed[1][channels] = beam.components[beam.wanted].response
        noise, samples = separation.subspace.noise * self._level, separation.subspace.signal_samples
        return Findings(
            channels, separation.gains, analysis.fault, noise, samples, self._pool.independent_samples, beams
        )

    def _prefer_published(self, refined: np.ndarray, look: float) -> np.ndarray:
        """More jammers than channels cannot be separated, and then the listed directions are all there is to go by."""
        settings, covariance = replace(self._settings, look=look, elevation=None), self._pool.covariance / self._level
        both = np.column_stack((on_working_channels(published.weights, covariance, settings), refined))
        safe, own = quadratic_forms(covariance, both) / abs(settings.presumed.conj() @ both) ** 2
        return both[:, 0] if safe < 1.5 * own else refined

    def _scaled(self, beam: Beam) -> Beam:
        scale = self._level**0.5
        return beam._replace(components=[part._replace(response=scale * part.response) for part in beam.components])

    def _aim(self, track: _Track, analysis: Analysis) -> Aim:
        settings, manifold = self._settings, analysis.separation.manifold
        listed = [(angle, settings.array.elevation) for angle in settings.interferers or ()]
        listed += [other.look for other in self._tracks if other.look != track.look]
        offered = track.modulated, track.remembered, track.hint
        known = [each for each in offered if each and each.response[manifold.channels].any()]
        return Aim(
            sector_of(manifold, track.look, settings.half_width),
            [manifold.direction(*each) for each in listed],
            [Expected(with_unit_power(each.response[manifold.channels]), each.error) for each in known],
        )

    def _remember(self, track: _Track, steered: Steered, channels: np.ndarray) -> None:
        """Only from several windows, since a few cannot tell two close tones from one source."""
        if not steered.measured or 2 * self._pool.count < SHORT_MEMORY or steered.beam.probability < 1 - NEGLIGIBLE:
            return
        error = 2 * steered.measured.error
        if steered.is_expected and track.remembered and track.remembered.error < error:
            return
        track.remembered = track.candidate = None
        if error < GOOD_FIT:
            track.candidate = Expected(np.zeros(self._settings.array.channels, complex), error)
            track.candidate.response[channels] = steered.measured.response


def _without_mean(covariance: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The difference is no better than the rounding of what was taken away."""
    return covariance - np.outer(mean, mean.conj()) + np.diag(ROUNDING * abs(mean) ** 2)
