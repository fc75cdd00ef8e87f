"""The Beamformer block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..methods.settings import DEFAULT_METHOD, DEFAULT_SNAPSHOTS
from ..model.array import Array
from .beamforming.one_pass import OnePassBlock
from .beamforming.settings import with_settings


@with_settings
class beamformer(OnePassBlock):
    """Keeps the signal from the look direction and nulls the jammers: Covariance, Weights and Apply Weights in one.

    M streams in. Output 0 is the beam; the covariance and then the weights follow, if asked for.

    array: an urglq.Array, or the number of channels for power-inversion
    """

    def __init__(
        self,
        array: Array | int,
        look: float = 0.0,
        interferers: Iterable[float] | None = None,
        snapshots: int = DEFAULT_SNAPSHOTS,
        method: str = DEFAULT_METHOD,
        **more: Any,
    ) -> None:
        self._configure(array, look=look, interferers=interferers, snapshots=snapshots, method=method, **more)
        super().__init__("urglq_beamformer")
