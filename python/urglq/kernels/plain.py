"""The NumPy twins of the native stream kernels."""

from __future__ import annotations

import numpy as np

_VALUES_PER_PASS = 1 << 14  # keeps the double-precision copy in cache, and BLAS on one thread
_DOT_SPAN = 8192  # the same, for inner products
_DOT_SAMPLES_PER_CHANNEL = 512  # in a window, beyond which they repay their many calls
_DOT_CHANNELS = 8  # above this, one matrix product is quicker


def examined_samples(snapshots: int) -> int:
    """Extremes are of this many samples from the start of a window, which keeps them cheap."""
    return max(min(snapshots, 64), snapshots // 16)


@np.errstate(all="ignore")
def measure(
    streams: list[np.ndarray], snapshots: int, windows: int, out: np.ndarray, means: np.ndarray, extremes: np.ndarray
) -> None:
    few_and_long = len(streams) <= min(_DOT_CHANNELS, snapshots // _DOT_SAMPLES_PER_CHANNEL)
    out[:] = 0
    (_add_inner_products if few_and_long else _add_matrix_products)(streams, snapshots, windows, out)
    out /= snapshots
    means.T[:] = [stream[: windows * snapshots].reshape(windows, snapshots).mean(axis=1) for stream in streams]
    find_extremes(streams, snapshots, windows, extremes)


def find_extremes(streams: list[np.ndarray], snapshots: int, windows: int, extremes: np.ndarray) -> None:
    rows = [stream[: windows * snapshots].reshape(windows, snapshots) for stream in streams]
    values = np.stack([row[:, : examined_samples(snapshots)] for row in rows], axis=1).view(np.float32)
    for side, rail in enumerate((values.min(axis=2), values.max(axis=2))):
        extremes[..., side], extremes[..., 2 + side] = rail, (values == rail[..., None]).sum(axis=2)


def _add_inner_products(streams: list[np.ndarray], snapshots: int, windows: int, out: np.ndarray) -> None:
    lower = np.tri(len(streams), dtype=bool)
    for window in range(windows):
        end, sums = (window + 1) * snapshots, np.zeros(1)
        for start in range(end - snapshots, end, _DOT_SPAN):
            x = [stream[start : min(start + _DOT_SPAN, end)].astype(complex) for stream in streams]
            sums = sums + [np.vdot(right, left) for i, left in enumerate(x) for right in x[: i + 1]]
        out[window].T[lower] = np.conj(sums)
        out[window][lower] = sums


def _add_matrix_products(streams: list[np.ndarray], snapshots: int, windows: int, out: np.ndarray) -> None:
    channels = len(streams)
    rows = [stream[: windows * snapshots].reshape(windows, snapshots) for stream in streams]
    span = min(snapshots, _VALUES_PER_PASS // channels)
    group = _VALUES_PER_PASS // (channels * span)
    for first in range(0, windows, group):
        for start in range(0, snapshots, span):
            x = np.stack([row[first : first + group, start : start + span] for row in rows], axis=1, dtype=complex)
            out[first : first + group] += x @ x.conj().swapaxes(1, 2)


@np.errstate(all="ignore")
def apply_weights(streams: list[np.ndarray], weights: np.ndarray, snapshots: int, out: np.ndarray) -> int:
    windows, rest = divmod(len(out), snapshots)
    whole = windows * snapshots
    out[:] = 0
    body, tail = out[:whole].reshape(windows, snapshots), out[whole:]
    for stream, factors in zip(streams, weights.conj().T, strict=True):
        body += stream[:whole].reshape(windows, snapshots) * factors[:windows, None]
        if rest:
            tail += stream[whole : len(out)] * factors[windows]
    if np.isfinite(out.view(np.float32)).all():
        return 0
    bad = ~np.isfinite(out)
    out[bad] = 0
    return int(bad.sum())


def are_zero(streams: list[np.ndarray], spans: list[tuple[int, int]]) -> bool:
    return not (spans and np.concatenate([stream[start:stop] for stream in streams for start, stop in spans]).any())
