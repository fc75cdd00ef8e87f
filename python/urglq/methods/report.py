"""The status of a beam, as programs read it."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Source:
    """Something that is heard from one direction.

    angle: degrees.
    power: on one element, in the units of the covariance.
    wanted: whether it lies in the look sector, and is passed.
    elevation: degrees.
    gain_db: of the weights on its measured response, relative to one element.
    """

    angle: float
    power: float
    wanted: bool
    elevation: float = 0.0
    gain_db: float = 0.0


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust the beam.

    cause: for a program, such as "multipath". docs/troubleshooting.md lists them.
    text: for a person.
    channel: the one at fault, from 0, or None.
    angle: of the source in question, in degrees, or None.
    """

    cause: str
    text: str
    channel: int | None = None
    angle: float | None = None


@dataclass(frozen=True)
class Status:
    """What is heard, and how good the beam is.

    sources: strongest first. A wanted signal far under the noise is not listed.
    noise_power: on one element, in the units of the covariance.
    sinr_db: estimated, at the output.
    model_fits: False if a doubt makes the SINR untrustworthy.
    doubts: none if all is well.
    independent_samples: in one window, as measured.
    """

    sources: tuple[Source, ...]
    noise_power: float
    sinr_db: float
    model_fits: bool
    doubts: tuple[Doubt, ...] = ()
    independent_samples: float = 0.0

    def doubting(self, *doubts: Doubt) -> Status:
        """A copy that no longer says that the model fits, unless there are no doubts to add.

        doubts: such as those that only the samples show.
        """
        return replace(self, doubts=self.doubts + doubts, model_fits=self.model_fits and not doubts)
