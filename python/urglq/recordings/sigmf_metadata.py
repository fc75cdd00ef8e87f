"""The fields of a SigMF metadata file that the reader and the writer share."""

from __future__ import annotations

import json
import math
import re
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..errors import DataError
from ..files import PathLike
from .storage.regions import Region
from .storage.text import decoded

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
EXTENSIONS = {"spatial": "1.1.0", "urglq": "1.1.0"}
CAPTURE_RATE = "urglq:sample_rate"  # SigMF has one rate per recording
RESTART = "urglq:restart"  # of a capture that does not follow on from the one before
ZERO_FILL = "urglq:gap"  # the label of zeros that stand in for lost samples
MAX_BYTES = 1 << 27
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d{1,30}))?(?:Z|([+-]\d\d):?(\d\d))?", re.IGNORECASE)


def pair_of(path: PathLike) -> tuple[Path, Path]:
    """The metadata and data files for a name with either extension, or with none."""
    stem = re.sub(r"(?i)\.sigmf(-meta|-data)?$", "", str(Path(path).expanduser()))
    return Path(stem + META), Path(stem + DATA)


def load_json(data: Region, section: str) -> dict[str, Any]:
    """A JSON object that has `section`."""
    if data.size > MAX_BYTES:
        raise DataError(f"its metadata is larger than {MAX_BYTES} bytes")
    try:
        document = json.loads("".join(decoded(data)).rstrip("\x1a"), object_pairs_hook=_without_conflicts, strict=False)
    except json.JSONDecodeError as error:
        raise DataError(f"its metadata is not JSON: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise DataError(f'its metadata has no "{section}" object')
    return document


def number(fields: dict[str, Any], key: str, default: Any = None, low: float = 0, high: float = 2**63) -> Any:
    """A field, which must be whole if the default is. Files written by hand often have numbers in quotes."""
    given = fields.get(key)
    if given is None:
        return default
    try:
        value = math.nan if isinstance(given, bool) else given if isinstance(given, int) else float(given)
    except (TypeError, ValueError):
        value = math.nan
    whole = isinstance(default, int)
    if not low <= value <= high or (whole and value % 1):
        raise DataError(f"{key} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {given!r:.60}")
    return int(value) if whole else float(value)


def parse_time(text: Any) -> Fraction:
    """Seconds since 1970, with every digit kept."""
    match = _TIME.fullmatch(str(text).strip())
    if not match:
        raise ValueError(f"{text!r:.60} is not an ISO 8601 time")
    whole = datetime.fromisoformat(f"{match[1]}{match[3] or '+00'}:{match[4] or '00'}")
    return (whole - _EPOCH) // timedelta(seconds=1) + Fraction(f"0.{match[2] or 0}")


def format_time(seconds: Fraction) -> str:
    """To the picosecond. Raises OverflowError beyond the year 9999."""
    whole, picoseconds = divmod(round(seconds * 10**12), 10**12)
    digits = f"{picoseconds:012d}".rstrip("0").ljust(6, "0")
    return f"{_EPOCH + timedelta(seconds=whole):%Y-%m-%dT%H:%M:%S}.{digits}Z"


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keys are taken without regard to case or padding, lest a misspelt channel count pass for none."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if fields.setdefault(key.strip().lower(), value) is not value and fields[key.strip().lower()] != value:
            raise DataError(f"its metadata gives {key:.60} twice, with different values")
    return {key: value for key, value in fields.items() if value is not None}
