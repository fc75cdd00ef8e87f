"""Which of the files that the user lists hold samples, and in what order."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import SettingError
from ..request import Request, natural_order, sibling, some_of, suffix_of
from ..sigmf_metadata import COLLECTION, DATA, META
from . import names

MAX_FILES = 1000  # each stays open
SMALL = 16  # a file of another kind, with this many times fewer bytes than the largest, only describes it
NOTES = (".json", ".xml", ".yaml", ".yml", ".toml", ".ini", ".cfg", ".log", ".md", ".md5", ".sha256", ".png", ".pdf")


def expanded(path: Any) -> list[Path]:
    """Wildcards are filled in here too, since GRC and the shells of Windows leave them as they are."""
    given = list(path) if isinstance(path, (list, tuple)) else [path]
    if not given or not all(name and isinstance(name, (str, os.PathLike)) for name in given):
        raise SettingError(f"path must be a file name, or a list of them in channel order; not {path!r:.60}")
    paths = []
    for each in (Path(name).expanduser() for name in given):
        found = [] if each.exists() else sorted(glob.glob(str(each)), key=natural_order)  # noqa: PTH207
        paths += [_completed(Path(name)) for name in found] or [_completed(each)]
    if len(paths) > MAX_FILES:
        raise SettingError(f"path must name at most {MAX_FILES} files, not {len(paths)}")
    return paths


def with_samples(request: Request, paths: list[Path]) -> list[Path]:
    """Without the headers, metadata and notes that a wildcard also matches."""
    sizes = {path: path.stat().st_size for path in paths if path.is_file()}
    main = max((path for path in sizes if suffix_of(path) not in NOTES), key=sizes.__getitem__, default=None)
    described = {path.with_suffix("") for path in paths if suffix_of(path) == META}
    collections = [path for path in sizes if suffix_of(path) == COLLECTION]

    def is_part_of_another(path: Path) -> bool:
        if suffix_of(path) in (META, DATA) and any(path.stem.encode() in each.read_bytes() for each in collections):
            return True
        if suffix_of(path) == ".hdr":
            return path.with_suffix("") in paths
        return suffix_of(path) not in (META, COLLECTION) and path.with_suffix("") in described

    def is_note(path: Path) -> bool:
        suffix = suffix_of(path)
        if not (main and path in sizes and suffix[1:].isalnum()) or suffix == suffix_of(main):
            return False
        return suffix in NOTES or (sizes[path] * SMALL < sizes[main] and not re.search(r"\d$", suffix))

    kept = [path for path in paths if not is_part_of_another(path)]
    if notes := [path.name for path in kept if is_note(path)]:
        request.warn(f"files that are too small or of the wrong kind for samples were left out: {some_of(notes)}")
    return [path for path in kept if not is_note(path)]


def in_order(request: Request, paths: list[Path]) -> tuple[list[Path], bool]:
    """The user's order, unless it is a shell's; and whether the names make it I0, Q0, I1, Q1 and so on."""
    labels = [str(path) for path in paths]
    if len({path.resolve() for path in paths}) < len(paths):
        request.warn("a file is listed twice, so two channels are the same")
    alphabetical = sorted(labels), sorted(labels, key=lambda label: re.sub(r"[\W_]", "", label).casefold())
    if labels in alphabetical and (order := names.by_number(labels)) != sorted(order):
        request.warn("the files are in alphabetical order, with 10 before 2; they are taken by their numbers instead")
        paths, labels = [paths[place] for place in order], [labels[place] for place in order]
    found = sorted(names.pairs(labels), key=min)
    is_sorted = labels in (*alphabetical, sorted(labels, key=natural_order))  # or else `real` pairs them as listed
    if 2 * len(found) < len(paths) or (request.real and not (request.real == "pairs" and is_sorted)):
        return paths, False
    return [paths[place] for pair in found for place in pair], True


def count_frames(paths: Sequence[Path]) -> bool:
    """Whether each name gives another frame's number."""
    return len({names.number_after(names.FRAME_WORDS, path.name) for path in paths} - {None}) == len(paths)


def _completed(path: Path) -> Path:
    """A SigMF recording may be named without its extension."""
    if path.is_file() or not path.name:
        return path
    return next((found for end in (META, COLLECTION) if (found := sibling(path, path.name + end)).is_file()), path)
