"""Refining robust weights by the wanted signal's waveform, where its modulus is constant."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SettingError
from ...model.array import Array
from ..look_sector import Looks, beam_sectors
from ..settings import BLIND_METHODS, DEFAULT_METHOD, Settings
from ..status import Doubt, Status
from .lock import Lock
from .window import Window

_LEAST_SNAPSHOTS = 128
_SNAPSHOTS_PER_CHANNEL = 16  # with fewer, some sum of the channels is steady by chance
_CLEAR_DB = 12.0  # of SINR, at which a constant modulus cannot be missed
_DISAGREEMENT_DB = 6.0
_PATIENCE = 64  # windows without a steady one, before a doubt: a burst's first and last windows are never steady


def check_modulus(method: str, settings: Settings) -> None:
    """Raise a SettingError if signal="constant-modulus" cannot work with these."""
    if method in BLIND_METHODS:
        raise SettingError(f"signal must be any for method {method}, which has no look to tell a signal from a jammer")
    least = max(_LEAST_SNAPSHOTS, _SNAPSHOTS_PER_CHANNEL * settings.array.channels)
    if settings.snapshots < least:
        raise SettingError(f"snapshots must be at least {least} for constant-modulus, not {settings.snapshots:.0f}")


class ModulusRefiner:
    """Improves a solver's weights for FM, GMSK and unfiltered PSK. It remembers, and is not thread-safe.

    It takes a steady signal only from the look sector. Where it finds none, the weights come back as they were.

    settings: the solver's; `for_array` makes them
    looks: (azimuth, elevation or None) of each of several beams, in degrees; None: the one look of `settings`
    """

    def __init__(self, settings: Settings, looks: Looks = None) -> None:
        self._locks: list[Lock] = []
        self._shape: tuple[int, ...] = ()
        self.change(settings, looks)

    @classmethod
    def for_array(cls, array: Array, look: float = 0.0, **settings: Any) -> ModulusRefiner:
        """To go with an `urglq.Tracker`: `refiner(window, [solution.weights])[0]`.

        array: the geometry
        look: the wanted signal's direction, in degrees
        settings: the Tracker's `snapshots`, `elevation`, `half_width` and `interferers`
        """
        checked = Settings(array, look, **settings)
        check_modulus(DEFAULT_METHOD, checked)
        return cls(checked)

    def change(self, settings: Settings, looks: Looks = None) -> None:
        """A signal that is held stays so, with no step in its phase, if it is in the new sector too.

        settings: as for the constructor
        looks: likewise
        """
        sectors = beam_sectors(settings, looks)
        shape = len(sectors), settings.bands, settings.array.channels
        if shape != self._shape:
            self._locks = [Lock(sector) for sector in sectors]
        for lock, sector in zip(self._locks, sectors, strict=True):
            lock.change(sector)
        self._shape, self._snapshots = shape, int(settings.snapshots)

    def forget(self) -> None:
        """At a retune, a restart or a new calibration."""
        for lock in self._locks:
            lock.forget()

    @np.errstate(all="ignore")
    def __call__(self, streams: Iterable[np.ndarray], rows: ArrayLike) -> np.ndarray:
        """Better weights for consecutive windows, shaped as `rows`. How they are batched makes no difference.

        streams: M streams of samples, with as many whole windows as there are rows
        rows: the solver's weights, windows x [beams x] [bands x] M
        """
        streams, rows = [np.ascontiguousarray(stream, np.complex64) for stream in streams], np.atleast_1d(rows)
        count = len(rows) * self._snapshots
        if (
            len(streams) != self._shape[2]
            or min(map(len, streams)) < count
            or rows.size != len(rows) * prod(self._shape)
        ):
            raise SettingError(f"each row of weights needs {self._snapshots} samples of {self._shape[2]} channels")
        refined = rows.reshape(len(rows), *self._shape).astype(complex)
        for index, beams in enumerate(refined):
            part = slice(index * self._snapshots, (index + 1) * self._snapshots)
            window = Window([stream[part] for stream in streams], self._shape[1])
            for lock, robust in zip(self._locks, beams, strict=True):
                try:
                    weights = lock.refine(window, robust)
                    if not np.isfinite(weights).all():
                        raise np.linalg.LinAlgError
                    robust[:] = weights
                except np.linalg.LinAlgError:  # samples that are not finite, of which the solver tells
                    lock.forget()
        return refined.reshape(rows.shape).astype(np.result_type(rows, np.complex64), copy=False)

    def status(self, status: Status, beam: int = 0) -> Status:
        """With the SINR that the envelope shows, or a doubt if that is far under the covariance's estimate.

        status: the solver's, for the newest refined weights
        beam: its place in `looks`
        """
        lock = self._locks[beam]
        if lock.sinr:
            sinr_db = float(10 * np.log10(lock.sinr))
            if status.sinr_db < sinr_db + _DISAGREEMENT_DB:
                return replace(status, sinr_db=sinr_db)
            if not status.model_fits:
                status = replace(status, sinr_db=sinr_db)
        elif status.sinr_db < _CLEAR_DB or lock.unsteady < _PATIENCE:
            return status
        return status.doubting(
            Doubt(
                "modulus",
                "the beam's envelope is not as steady as its SINR implies: either the wanted signal's modulus is not "
                "constant, or more interference is left than the covariance shows",
            )
        )
