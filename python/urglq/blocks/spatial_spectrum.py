"""The Spatial Spectrum block."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..errors import MAX_SNAPSHOTS, check_choice, check_flag, check_int, check_snapshots
from ..methods.music import locate_sources
from ..methods.settings import DEFAULT_SNAPSHOTS
from ..methods.status import survey
from ..methods.subspace import count_sources
from ..model.array import Array, check_array, check_same_size
from ..model.channels import working_channels
from ..model.covariance import floored_eigen, normalised, quadratic_forms
from ..model.patterns import capon_spectrum, decibels, music_spectrum
from .beamforming.estimator import from_items
from .beamforming.marks import MARK_NAME
from .runtime.base import Block, vector
from .runtime.messages import Pace, read_command

SPECTRA = ("capon", "music")
_SPECTRA_PER_CALL = 64  # so that commands and stop() are not kept waiting


class spatial_spectrum(Block):
    """A column-major covariance in; a float32 vector of dB over `angles` out, for every `average` of them.

    The `directions` port publishes `angles`, `elevations` and `powers_db`, strongest first, a few times a second.
    Dead and duplicated channels are left out, with a warning.

    array: an urglq.Array. Live.
    snapshots: the samples behind each covariance, 1 to 1048576.
    method: capon or music. Live.
    sources: how many MUSIC presumes and are published, 0 to M-1. None: those that the Beamformer would find. Live.
    points: in the spectrum, 2 to 16384.
    average: covariances for each spectrum, 1 to 1048576.
    relative: True puts the peak at 0 dB.
    """

    def __init__(
        self,
        array: Array,
        snapshots: int = DEFAULT_SNAPSHOTS,
        method: str = "capon",
        *,
        sources: int | None = None,
        points: int = 361,
        average: int = 1,
        relative: bool = True,
    ) -> None:
        self._array = check_array(array)
        self._snapshots = check_snapshots(snapshots)
        self._points = check_int("points", points, 2, 16384)
        self._average = check_int("average", average, 1, MAX_SNAPSHOTS)
        self._relative = check_flag("relative", relative)
        self.set_method(method)
        self.set_sources(sources)
        super().__init__("urglq_spatial_spectrum", [vector(array.channels**2)], [vector(self._points, np.float32)])
        self.listen("command", self._obey)
        self._directions, self._pace = self.outlet("directions"), Pace()
        self.reset()

    @property
    def angles(self) -> np.ndarray:
        """The direction of each point, in degrees."""
        return self._array.angle_grid(self._points)

    def set_method(self, method: str) -> None:
        """method: as in the constructor."""
        self._method = check_choice("method", method, SPECTRA)

    def set_sources(self, sources: int | None) -> None:
        """sources: for MUSIC, 0 to M-1. None counts them."""
        self._sources = None if sources is None else check_int("sources", sources, 0, self._array.channels - 1)

    def set_array(self, array: Array) -> None:
        """array: an Array with as many elements as the present one."""
        self._array = check_same_size(array, self._array)

    def reset(self) -> None:
        self._spectrum = np.zeros(self._points)
        self._start_average()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(inputs[0]), min(len(outputs[0]), _SPECTRA_PER_CALL) * self._average - self._seen)
        for tag in self.gateway.get_tags_in_window(0, 0, count):
            index = (self._seen + tag.offset - self.gateway.nitems_read(0)) // self._average
            if str(tag.key) != MARK_NAME:
                self.gateway.add_item_tag(0, self.gateway.nitems_written(0) + index, tag.key, tag.value, tag.srcid)
        matrices, produced = from_items(inputs[0][:count], self._array.channels), 0
        for group in np.split(matrices, range(self._average - self._seen, count, self._average)):
            self._add(group)
            if self._seen == self._average:
                if self._usable:
                    self._analyse(self._total / self._usable, self._snapshots * self._usable)
                outputs[0][produced] = self._spectrum
                produced += 1
                self._start_average()
        # The stock Qt Vector Sink draws the item after its first, whether or not that was produced yet.
        outputs[0][produced : produced + 1] = self._spectrum
        self.gateway.consume(0, count)
        return produced

    def _start_average(self) -> None:
        self._total = np.zeros((self._array.channels,) * 2, complex)
        self._seen = self._usable = 0

    @np.errstate(all="ignore")
    def _add(self, matrices: np.ndarray) -> None:
        good = matrices[np.isfinite(matrices).all(axis=(1, 2)) & (matrices.diagonal(0, 1, 2).real.sum(axis=1) > 0)]
        if len(good) < len(matrices):
            self.warn("unusable", "a covariance is zero or not finite; it is left out, and the last spectrum stands")
        self._total += good.sum(axis=0, dtype=complex)
        self._seen += len(matrices)
        self._usable += len(good)

    def _analyse(self, covariance: np.ndarray, snapshots: int) -> None:
        is_due = self.is_heard(self._directions) and self._pace.allow()
        try:
            matrix, level = normalised(covariance)
            channels, array = working_channels(matrix), self._array
            if len(channels) < len(matrix):
                left_out = ", ".join(map(str, np.setdiff1d(np.arange(len(matrix)), channels)))
                self.warn("channels", f"left out channel {left_out}: dead, or a copy of another")
                matrix, array = matrix[np.ix_(channels, channels)], array.only(channels)
            count = None if self._sources is None else min(self._sources, len(channels) - 1)
            angles = array.angle_grid(self._points)
            if self._method == "music":
                rank = count_sources(floored_eigen(matrix)[0], snapshots)[0] if count is None else count
                power = music_spectrum(matrix, array, angles, rank)
            else:
                power = level * capon_spectrum(matrix, array, angles)
            self._spectrum = decibels(power / power.max() if self._relative else power)
            if is_due and count is None:
                found = survey(covariance, self._array, snapshots).sources
                self._publish([(source.power, source.angle, source.elevation) for source in found])
            elif is_due and count is not None:
                # By least squares: Capon's peaks are far too low for a strong source on an imperfect array.
                peaks = locate_sources(matrix, array, count)
                powers = level * quadratic_forms(matrix, np.linalg.pinv(array.steering(peaks)).conj().T)
                self._publish([(power, angle, array.elevation) for power, angle in zip(powers, peaks, strict=True)])
        except (ValueError, ArithmeticError) as error:
            self.warn("unusable", f"no spectrum for a covariance ({error}); the last one stands")

    def _publish(self, sources: list[tuple[float, float, float]]) -> None:
        powers, angles, elevations = np.array(sorted(sources, reverse=True)).reshape(-1, 3).T
        message = pmt.make_dict()
        for key, values in ("angles", angles), ("elevations", elevations), ("powers_db", decibels(powers)):
            message = pmt.dict_add(message, pmt.intern(key), pmt.init_f64vector(len(values), values.tolist()))
        self.gateway.message_port_pub(self._directions, message)

    def _obey(self, message: Any) -> None:
        command = read_command(message, ("method", "sources"))
        method = check_choice("method", command.get("method", self._method), SPECTRA)
        if "sources" in command:
            sources = command["sources"]
            self.set_sources(None if isinstance(sources, str) and sources == "auto" else sources)
        self.set_method(method)
