"""The hot loops, from the C++ extension where it loads and from their NumPy twins otherwise."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import UrglqError, UrglqWarning, check_choice
from . import plain


@cache
def native() -> Any:
    """The extension module, or None on the NumPy backend."""
    asked = os.environ.get("URGLQ_BACKEND", "").strip().lower()
    if asked and check_choice("URGLQ_BACKEND", asked, ("native", "numpy")) == "numpy":
        return None
    try:
        return importlib.import_module(".._native", __name__)
    except Exception as error:  # a broken extension fails in more ways than ImportError
        problem = f"the native kernels did not load ({error})"
        if asked:
            raise UrglqError(f"URGLQ_BACKEND is native, but {problem}") from error
        notice = f"{problem}; running on NumPy, which is slower. Try `urglq doctor`."
        warnings.warn(notice, UrglqWarning, stacklevel=2)
        return None


def backend() -> str:
    """The backend in use: "native" or "numpy". The URGLQ_BACKEND variable chooses."""
    return "native" if native() else "numpy"


class Measures(NamedTuple):
    """What one pass over the samples finds in each window.

    covariances: windows x M x M, mean(x x^H), with the mean left in
    means: windows x M
    extremes: windows x M x 4: the lowest and the highest I or Q value, then how many values sit on each
    examined: how many I and Q values of each window and channel the extremes are of
    """

    covariances: np.ndarray
    means: np.ndarray
    extremes: np.ndarray
    examined: int

    @classmethod
    def empty(cls, windows: int, channels: int, snapshots: int) -> Measures:
        """Room for a kernel to write in."""
        return cls(
            np.empty((windows, channels, channels), complex),
            np.empty((windows, channels), complex),
            np.empty((windows, channels, 4), np.float32),
            2 * plain.examined_samples(snapshots),
        )


def measure(streams: list[np.ndarray], snapshots: int) -> Measures:
    """Of each whole window of contiguous complex64 streams."""
    windows = len(streams[0]) // snapshots
    out = Measures.empty(windows, len(streams), snapshots)
    (native() or plain).measure(streams, snapshots, windows, *out[:3])
    return out


def covariances(streams: list[np.ndarray], snapshots: int) -> np.ndarray:
    """Contiguous complex64 streams -> windows x M x M complex128, one covariance per whole window."""
    return measure(streams, snapshots).covariances


def apply_weights(streams: list[np.ndarray], weights: np.ndarray, snapshots: int, out: np.ndarray) -> int:
    """Fill `out` with w^H x, taking the next complex64 row of `weights` every `snapshots` samples.

    Outputs that are not finite become zero; the result is their number.
    """
    return (native() or plain).apply_weights(streams, weights, snapshots, out)


def are_zero(streams: Sequence[np.ndarray], spans: list[tuple[int, int]]) -> bool:
    """Whether the streams hold only zeros from each span's start to its stop."""
    return (native() or plain).are_zero([np.ascontiguousarray(stream, np.complex64) for stream in streams], spans)
