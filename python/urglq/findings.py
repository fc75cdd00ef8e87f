"""What the dashboard, `urglq info` and `urglq replay` tell an operator, so that all three say the same."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from .model.ambiguity import empty_sector_warning, grating_warning
from .model.array import Array

NO_SIGNAL, CANNOT_TELL, NO_LOOK = "no signal", "cannot tell", "no look direction"
MISFIT = "Plane waves on this array do not explain the data: check the geometry, cables and calibration."
OUTSIDE_SECTOR = "outside-sector"
NAMED_SOURCES = 3  # whose grating lobes are listed

Direction = tuple[float, float]  # angle and elevation, in degrees


def verdict(is_heard: bool, model_fits: bool, causes: Collection[str]) -> str | None:
    """The words that stand in for a SINR when no wanted signal is heard, and None when one is."""
    if is_heard:
        return None
    return NO_SIGNAL if model_fits or set(causes) == {OUTSIDE_SECTOR} else CANNOT_TELL


def warnings_of(
    array: Array,
    look: Direction | None,
    others: Sequence[Direction],
    is_heard: bool,
    model_fits: bool,
    doubts: Sequence[tuple[str, str]],
) -> list[tuple[str, str]]:
    """Each as a cause and a sentence: a slip of unit, which would explain the rest; the doubts; and grating lobes.

    look: None if there is none.
    others: the sources that are not wanted, strongest first.
    is_heard: whether a wanted one is found.
    doubts: the status's, each as its cause and its text.
    """
    found: list[tuple[str, str | None]] = [("units", array.caution), *doubts]
    if not (model_fits or doubts):
        found.append(("misfit", MISFIT))
    if look and model_fits and not is_heard and OUTSIDE_SECTOR not in dict(doubts):
        found.append((OUTSIDE_SECTOR, empty_sector_warning(array, look[0], [angle for angle, _ in others])))
    if look:
        found.append(("grating-lobes", grating_warning(array, *look)))
    found += [("grating-lobes", grating_warning(array, *each, "the source")) for each in others[:NAMED_SOURCES]]
    return [(cause, text) for cause, text in found if text]
