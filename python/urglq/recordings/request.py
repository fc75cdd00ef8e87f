"""What a format is given: a file, what the user said about it, and the means to open, spool and complain."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import DataError, SettingError, UrglqWarning
from ..sample_types import SampleType
from .storage.regions import Region

REAL_ORDERS = {
    "pairs": "I0 Q0 I1 Q1",
    "halves": "I0 I1 Q0 Q1",
    "interleaved": "a channel each, with I and Q in turn",
    "hilbert": "a channel each, with no Q",
}
CHANNEL, TIME, FRAME, IQ = ROLES = ("channel", "time", "frame", "iq")
JOINS = ("channels", "time")
RADIXES = ("hex", "signed", "unsigned", "binary", "octal")
NAMES_SHOWN = 6


@dataclass(frozen=True)
class Request:
    """The options are those of `open_recording`, and None where the user gave none."""

    path: Path
    channels: int | None
    sample_type: SampleType | None
    variable: str | None
    channel_axis: int | None
    real: str | None
    radix: str | None
    progress: Callable[[int], Any] | None
    axes: tuple[str, ...] | None = None
    join: str | None = None
    header_bytes: int | None = None
    frame_length: int | None = None
    valid: str | None = None
    is_one_of_several: bool = False  # files or recordings that are read side by side
    is_one_part: bool = False  # the file's name says that it holds only I, or only Q
    notes: list[str] = field(default_factory=list)  # how it was read
    resources: ExitStack = field(default_factory=ExitStack)  # closed with the recording
    files: list[Path] = field(default_factory=list)  # every one opened so far

    def open(self, path: Path | None = None) -> Region:
        path = path or self.path
        if not path.is_file():
            raise DataError(f"{path} {'is not an ordinary file' if path.exists() else 'does not exist'}")
        self.files.append(path)
        return Region.whole(self.resources.enter_context(path.open("rb", buffering=0)))

    def spool(self, blocks: Iterable[Any]) -> Region:
        """Put what had to be parsed or inflated in a nameless temporary file, so that memory stays flat."""
        file = self.resources.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        for block in blocks:
            rest = memoryview(block)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError as error:
                place = f"{self.path} is unpacked in {tempfile.gettempdir()}; set TMPDIR to a folder with more room"
                raise OSError(error.errno, f"{error.strerror}: {place}") from None
            if self.progress:
                self.progress(len(block))
        return Region.whole(file)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        warnings.warn(f"{self.path}: {text}", UrglqWarning, stacklevel=2)

    def warn_truncated(self, length: int, sign: str) -> None:
        self.warn(f"it looks truncated ({sign}); using the {length} whole samples per channel")

    def interleaved_in_one(self) -> int:
        """The channels in a file whose header speaks of one, as when they were interleaved ahead of the recorder."""
        if self.is_one_of_several or self.channels in (None, 1):
            return 1
        self.warn(f"it describes itself as one channel, and is read as {self.channels} interleaved, as channels says")
        return self.channels or 1

    def ambiguous(self, cause: str, option: str, how: str = "") -> SettingError:
        return SettingError(f"{self.path}: {cause}; set {option} (--{option.replace('_', '-')}) {how}".rstrip())


def suffix_of(path: Path) -> str:
    return path.suffix.lower()


def sibling(path: Path, name: str) -> Path:
    """The file of that name beside `path`, in another case if need be. It may not exist."""
    exact = path.with_name(name)
    try:
        others = [] if exact.exists() else [other for other in path.parent.iterdir() if _same_but_case(other, exact)]
    except OSError:  # a folder that cannot be listed
        others = []
    return others[0] if len(others) == 1 else exact


def natural_order(name: str) -> list[Any]:
    """A sort key that puts ch2 before ch10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d{1,18})", name))]


def some_of(names: Iterable[str]) -> str:
    """A list short enough for a message."""
    listed = [f"{name:.60}" for name in names]
    more = f" and {len(listed) - NAMES_SHOWN} more" if len(listed) > NAMES_SHOWN else ""
    return ", ".join(listed[:NAMES_SHOWN]) + more


def _same_but_case(first: Path, second: Path) -> bool:
    """Only the extension may differ: A.sigmf-meta does not describe a.sigmf-data."""
    return first.stem == second.stem and suffix_of(first) == suffix_of(second)
