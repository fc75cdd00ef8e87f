"""The calibrations that a Calibrate block has used, and the file that follows its measurements."""

from __future__ import annotations

import collections
import os
from pathlib import Path
from typing import NamedTuple

from ...files import OwnFile, replacing
from ...model.calibration import Calibration
from ...model.calibration_files import as_text

UNDO_STEPS = 32


class Step(NamedTuple):
    """How things stood before a change."""

    calibration: Calibration | None
    good_at: float | None  # the tuning that it suited
    was_saved_over: bool = False
    contents: bytes | None = None  # of the file, if there was one


class History:
    """Whatever leaves the file is first kept beside it, under the next free number."""

    def __init__(self, file: OwnFile | None) -> None:
        self.file = file
        self.steps: collections.deque[Step] = collections.deque(maxlen=UNDO_STEPS)
        self._number = 0

    def save(self, calibration: Calibration) -> str:
        """For the newest step. Returns a sentence on what was written."""
        if not self.file:
            return ""
        before, note = self._write(self.file, as_text(calibration).encode())
        self.steps[-1] = self.steps[-1]._replace(was_saved_over=True, contents=before)
        return f"Saved as {self.file.path.name}{note}."

    def restore(self, step: Step) -> str:
        """Put the file back as it was before that step."""
        if not (self.file and step.was_saved_over):
            return ""
        _, note = self._write(self.file, step.contents)
        return f"{self.file.path.name} is {'gone again' if step.contents is None else 'as it was'}{note}."

    def _write(self, file: OwnFile, contents: bytes | None) -> tuple[bytes | None, str]:
        if not file.is_intact():
            file.check_free()
        before = file.path.read_bytes() if file.path.is_file() else None
        note = "" if before is None else f"; what it held is kept as {self._keep(file.path, before).name}"
        if contents is not None:
            with file.replacing() as scratch:
                scratch.write_bytes(contents)
        elif before is not None:
            file.path.resolve().unlink()
        return before, note

    def _keep(self, path: Path, contents: bytes) -> Path:
        while True:
            self._number += 1
            if not os.path.lexists(kept := path.with_name(f"{path.stem}.{self._number}{path.suffix}")):
                with replacing(kept, overwrite=False) as scratch:
                    scratch.write_bytes(contents)
                    scratch.chmod(path.stat().st_mode & 0o777 | 0o600)
                return kept
