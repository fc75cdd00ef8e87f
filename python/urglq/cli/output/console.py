"""Results go to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from typing import Any

import numpy as np


def report(arguments: argparse.Namespace, result: dict[str, Any], text: str) -> None:
    print(json.dumps(_plain(result), indent=2) if arguments.json else text)


def warn(message: str) -> None:
    print(f"urglq: warning: {message}", file=sys.stderr)


def progress_bar(total: float | None, label: str, unit: str) -> Any:
    """A tqdm bar that shows on a terminal, once the work has taken half a second."""
    from tqdm import tqdm

    return tqdm(total=total, desc=label, unit=unit, unit_scale=True, delay=0.5, leave=False, disable=None)


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, and knows nothing of NumPy."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
