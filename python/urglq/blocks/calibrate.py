"""The Calibrate block."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from .. import kernels
from ..errors import MAX_SNAPSHOTS, DataError, SettingError, UrglqError, check_flag, check_float, check_int
from ..files import OwnFile, PathLike
from ..model.array import Array, check_array, check_same_size
from ..model.calibration import Calibration, check_taps, megahertz
from ..model.calibration_corrector import Corrector
from ..model.calibration_pilot import least_snapshots, measure
from ..model.tuning import same_tuning
from .beamforming.clipping import Clipping, clipping_text
from .calibration.delayed_tags import ShiftedTags
from .calibration.history import History, Step
from .runtime.base import SAMPLE, Block
from .runtime.messages import Pace, read_command
from .streams.state import Change, StreamState

Paths = PathLike | Sequence[PathLike] | None
_TRIGGER_BURST = 10
_CLIPPING_WINDOW = 2048
_CLIPPING_EVERY = 1 << 19  # samples


class calibrate(Block):
    """Corrects each channel's gain, phase and delay: M streams -> M streams, as many samples as came.

    array: an urglq.Array, which gives the pilot's response
    path: a calibration file, or a list of files that all apply. Without one, samples pass unchanged until a
        measurement succeeds
    angle: where the pilot comes from, in degrees; None for a splitter
    snapshots: samples per channel in a measurement, 256 to 2^20, and 64 or more for each tap
    measure_at_start: take the first samples as the pilot, once
    save_path: each accepted measurement is written here; what it replaces is kept as NAME.1.json, NAME.2.json, ...
    overwrite: whether a file that is at `save_path` already may be replaced
    taps: of the equaliser that a measurement makes, an odd number up to 129, such as 33. With 1 it makes none, and
        keeps the one in use
    sample_rate: in Hz, or None to take it from the rx_rate tags

    Message ports:
    command (in): a dictionary or a (key . value) pair, with the keys `measure`, `undo` and `angle`
    calibration (out): for each measurement `accepted` and `note`; if accepted, also `gains_db`, `phases`, `delays`,
        `frequency`, and `moved`: the most that a channel changed, in degrees, dB and samples
    status (out): at the start and at each change, `text` for a person; `state` (none, loaded, measuring, measured,
        refused, undone or stale), `good`, `can_undo`, and `clipped`: the share of each input's values on a rail
    """

    def __init__(
        self,
        array: Array,
        path: Paths = None,
        *,
        angle: float | None = None,
        snapshots: int = 16384,
        measure_at_start: bool = False,
        save_path: PathLike | None = None,
        overwrite: bool = False,
        taps: int = 1,
        sample_rate: float | None = None,
    ) -> None:
        self._array, self._taps = check_array(array), check_taps(taps)
        self._snapshots = check_int("snapshots", snapshots, least_snapshots(self._taps), MAX_SNAPSHOTS)
        self._asked = check_flag("measure_at_start", measure_at_start)
        overwrite = check_flag("overwrite", overwrite)
        self._history = History(OwnFile(save_path, overwrite) if save_path else None)
        rate = None if sample_rate is None else check_float("sample_rate", sample_rate, 1e-6, 1e12, "Hz")
        self.set_angle(angle)
        self._calibration, names = self._load(path)
        super().__init__("urglq_calibrate", [SAMPLE] * array.channels, [SAMPLE] * array.channels)
        self.listen("command", self._obey)
        self._outcomes, self._status = self.outlet("calibration"), self.outlet("status")
        self._stream = StreamState(self.gateway, array.channels, self.warn, rate)
        self._clipping, self._until_look = Clipping(array.channels, _CLIPPING_WINDOW, self.warn), 0
        self._triggers, self._reports = Pace(burst=_TRIGGER_BURST), Pace(burst=_TRIGGER_BURST)
        self._changing = threading.RLock()
        self._applied = self._calibration
        self._good_at = self._calibration.frequency if self._calibration else None
        self._doubts: dict[str, str] = {}
        self._was_retuned = self._is_untold = False
        self._news = ("loaded", f"Loaded {names}.", True) if names else ("none", "Not calibrated.", True)
        self._pilot: np.ndarray | None = None
        self._gathered, self._has_run = 0, False

    @property
    def calibration(self) -> Calibration | None:
        """The one in use. Setting it applies another from the next sample on."""
        return self._calibration

    @calibration.setter
    def calibration(self, calibration: Calibration | None) -> None:
        if calibration is not None and getattr(calibration, "channels", None) != self._array.channels:
            raise SettingError(f"calibration must be None or an urglq.Calibration of {self._array.channels} channels")
        self._take(calibration, "a calibration")

    def set_path(self, path: Paths) -> None:
        """path: the file or files to apply from now on; with none, the samples pass unchanged"""
        self._take(*self._load(path))

    def set_angle(self, angle: float | None) -> None:
        """angle: of the next pilot, in degrees; None for a splitter"""
        self._angle = None if angle is None else self._array.check_angle("angle", angle)

    def set_array(self, array: Array) -> None:
        """array: for the next measurement; the same elements at another frequency, say"""
        self._array = check_same_size(array, self._array)

    def measure(self) -> None:
        """Take the next samples as the pilot. A refused pilot leaves the calibration as it was."""
        self._asked = True

    def undo(self) -> bool:
        """Go back to the calibration before, and put the saved file back. False if there is none; 32 are kept."""
        with self._changing:
            if not self._history.steps:
                self.warn("undo", "there is no earlier calibration to go back to")
                return False
            step, undone = self._history.steps.pop(), self._calibration
            self._use(step.calibration, step.good_at)
            note, is_saved = self._on_disk(lambda: self._history.restore(step))
            now = "the earlier calibration is back" if step.calibration else "not calibrated"
            self._tell("undone", f"Undone: {now}. {self._movement(undone)} {note}", is_saved)
            return True

    def reset(self) -> None:
        """An unfinished measurement starts again."""
        self._stream.reset()
        self._tags = ShiftedTags(self.gateway, self._array.channels)
        self._gathered = 0
        self._adopt(self._calibration)
        with self._changing:
            self._check_freshness()
            self._tell(*self._news)

    def stop(self) -> bool:
        if self._pilot is not None:
            self.warn("unfinished", f"the measurement has only {self._gathered} of its {self._snapshots} samples")
        return super().stop()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if (calibration := self._calibration) is not self._applied:
            self._adopt(calibration)
        if self._asked and self._pilot is None:
            self._asked, self._gathered = False, 0
            self._pilot = np.empty((len(inputs), self._snapshots), SAMPLE)
            self._tell("measuring", "Measuring the pilot.", True)
        count = min(len(outputs[0]), *map(len, inputs))
        if self._pilot is not None:
            count = min(count, self._snapshots - self._gathered)
        if not count:
            return 0
        inputs, outputs = [stream[:count] for stream in inputs], [stream[:count] for stream in outputs]
        news, self._has_run = self._stream.read(count), True
        self._corrector(inputs, outputs)
        self._tags.pass_on(news, inputs, outputs)
        for change in news.changes:
            self._notice(change)
        self._watch_clipping(inputs)
        if self._is_untold and self._reports.allow():  # a hopping receiver must not flood the port
            self._tell(*self._news)
        if self._pilot is not None:
            breaks = [change.offset for change in news.changes if change.retuned or change.restarted]
            self._gather(self._pilot, inputs, breaks)
        self.consume_each(count)
        return count

    def _obey(self, message: Any) -> None:
        command = read_command(message, ("measure", "undo", "angle"))
        asked = [key for key in ("undo", "measure") if key in command]
        asked = [key for key in asked if command[key] is None or check_flag(key, command[key])]
        if "angle" in command:
            self.set_angle(command["angle"])
        if "undo" in asked:
            self.undo()
        if "measure" in asked:
            if not self._triggers.allow():
                raise SettingError("measurements are asked for too often")
            self.measure()

    def _load(self, path: Paths) -> tuple[Calibration | None, str]:
        given: list[Any] = [n for n in (path if isinstance(path, (list, tuple)) else [path]) if n not in (None, "")]
        if not all(isinstance(name, (str, os.PathLike)) for name in given):
            raise SettingError(f"path must be a file name or a list of them, not {path!r:.60}")
        loaded = Calibration.load(*given) if given else None
        if loaded and loaded.channels != self._array.channels:
            raise SettingError(
                f"path must be a calibration of {self._array.channels} channels, but {given[0]} has {loaded.channels}"
            )
        return loaded, " and ".join(map(os.path.basename, given))

    def _take(self, calibration: Calibration | None, name: str) -> None:
        with self._changing:
            if (before := self._calibration) is not calibration:
                self._replace(calibration)
                state, text = ("loaded", f"Loaded {name}.") if calibration else ("none", "Not calibrated.")
                self._tell(state, f"{text} {self._movement(before)}", True)

    def _replace(self, calibration: Calibration | None) -> None:
        self._history.steps.append(Step(self._calibration, self._good_at))
        self._use(calibration, calibration.frequency if calibration else None)

    def _use(self, calibration: Calibration | None, good_at: float | None) -> None:
        """The work thread adopts it at its next call."""
        self._calibration, self._good_at = calibration, good_at
        self._doubts, self._was_retuned = {}, False
        self._check_freshness()

    def _adopt(self, calibration: Calibration | None) -> None:
        self._corrector = Corrector(calibration or Calibration(np.ones(self._array.channels)), SAMPLE)
        self._tags.follow(self._corrector, is_new=self._has_run and calibration is not self._applied)
        self._applied = calibration

    def _notice(self, change: Change) -> None:
        with self._changing:
            before = self._doubts
            self._check_freshness(change)
            self._is_untold |= self._doubts != before

    def _check_freshness(self, change: Change | None = None) -> None:
        if (calibration := self._calibration) is None:
            return
        now = change or self._stream
        tuning, rate, own_rate = now.frequency, now.sample_rate, calibration.sample_rate
        if self._good_at is None:  # a file without a frequency is taken to suit the first tuning
            self._good_at = tuning
        self._was_retuned |= bool(change and change.retuned)
        doubts = {}
        if tuning is not None and self._good_at is not None and not same_tuning(tuning, self._good_at):
            doubts["stale"] = (
                f"the calibration is stale: it is for {megahertz(self._good_at)}, "
                f"but the receiver is tuned to {megahertz(tuning)}. Measure again"
            )
        elif tuning is not None and self._was_retuned:
            doubts["retuned"] = (
                f"the receiver is back at {megahertz(tuning)}. If each tune changes its phases, "
                "the calibration is stale. Measure again"
            )
        if rate and own_rate and not same_tuning(rate, own_rate):
            doubts["equaliser"] = (
                f"the equaliser is stale: it is for a sample rate of {megahertz(own_rate)}, "
                f"but the stream's is {megahertz(rate)}. Measure again"
            )
        for topic, doubt in doubts.items() - self._doubts.items():
            self.warn(topic, doubt)
        self._doubts = doubts

    def _watch_clipping(self, inputs: list[np.ndarray]) -> None:
        """Blocks further on cannot: the correction turns and smooths the rails."""
        self._until_look -= len(inputs[0])
        if self._until_look <= 0 and len(inputs[0]) >= _CLIPPING_WINDOW:
            self._until_look, before = _CLIPPING_EVERY, self._clipping.shares > 0
            window = [stream[:_CLIPPING_WINDOW] for stream in inputs]
            self._clipping.follow(kernels.measure(window, _CLIPPING_WINDOW), window)
            self._is_untold |= bool(((self._clipping.shares > 0) != before).any())

    def _gather(self, pilot: np.ndarray, inputs: list[np.ndarray], breaks: list[int]) -> None:
        if breaks:  # the phases before it are history
            inputs, self._gathered = [stream[max(breaks) :] for stream in inputs], 0
        count = len(inputs[0])
        pilot[:, self._gathered : self._gathered + count] = inputs
        self._gathered += count
        if self._gathered == self._snapshots:
            self._pilot = None
            with self._changing:
                self.message_port_pub(self._outcomes, pmt.to_pmt(self._conclude(pilot)))

    def _conclude(self, pilot: np.ndarray) -> dict[str, Any]:
        before, stream = self._calibration, self._stream
        try:
            result, caveat, mismatch_db = measure(
                pilot, self._array, self._angle, stream.frequency or None, before, self._taps, stream.sample_rate
            )
        except (DataError, SettingError) as error:
            self.warn("refused", f"the pilot was refused, and the calibration is unchanged: {error}")
            self._tell("refused", f"Pilot refused, nothing changed: {error}.", False)
            return {"accepted": False, "note": str(error)}
        self._replace(result)
        if caveat:
            self.warn("caveat", caveat)
        note, is_saved = self._on_disk(lambda: self._history.save(result))
        match = "" if mismatch_db is None else f", and equalised to {mismatch_db:.0f} dB"
        self._tell("measured", f"Measured{match}. {self._movement(before)} {_sentence(caveat)}{note}", is_saved)
        figures = {"gains_db": result.gains_db, "phases": result.phases, "delays": result.delays.astype(float)}
        moved = np.array(result.change_from(before))
        return {"accepted": True, "note": caveat, "frequency": result.frequency, "moved": moved, **figures}

    def _on_disk(self, write: Callable[[], str]) -> tuple[str, bool]:
        try:
            return write(), True
        except (UrglqError, OSError) as error:
            self.warn("save", text := f"the new calibration is in use, but was not saved: {error}")
            return _sentence(text), False

    def _movement(self, before: Calibration | None) -> str:
        now = self._calibration or Calibration(np.ones(self._array.channels))
        return f"That moved the channels by up to {now.change_from(before)}."

    def _tell(self, state: str, text: str, is_good: bool) -> None:
        """The last event, and then whatever is wrong now."""
        with self._changing:
            self._is_untold = False
            self._news, shares = (state, text, is_good), self._clipping.shares
            faults = "".join(map(_sentence, [*self._doubts.values(), clipping_text(shares) if shares.any() else ""]))
            status = {
                "state": "stale" if self._doubts and state not in ("measuring", "refused") else state,
                "text": f"{text.strip()} {faults}".strip(),
                "good": is_good and not faults,
                "can_undo": bool(self._history.steps),
                "clipped": shares,
            }
            self.message_port_pub(self._status, pmt.to_pmt(status))


def _sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:]}. "
