"""The Multi-Beamformer block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..model.array import Array
from .beamforming.one_pass import OnePassBlock
from .beamforming.settings import with_settings


@with_settings
class multi_beamformer(OnePassBlock):
    """A Beamformer with one output for each look, from one covariance and one analysis. Each beam nulls the others.

    M streams in. The beams come first; the covariance and then all beams' weights follow, if asked for.

    array: an urglq.Array
    """

    def __init__(self, array: Array, looks: Iterable[float | tuple[float, float]], **more: Any) -> None:
        self._configure(array, looks=() if looks is None else looks, **more)
        super().__init__("urglq_multi_beamformer")
