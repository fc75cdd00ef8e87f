"""The covariance kernel and the weight update, on one thread and outside any flowgraph."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import urglq
from gnuradio.urglq import kernels
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.solver import Solver
from measure import Row, scene, seconds_per_call, side_by_side
from scipy.linalg.blas import cherk
from threadpoolctl import threadpool_limits

SNAPSHOTS = 4096
FLAGS = {"avx512": ["-mavx512f", "-mfma"], "avx2": ["-mavx2", "-mfma"], "portable": []}


def aligned(samples: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, as GNU Radio's buffers do."""
    space = np.empty(samples.nbytes + 64, np.uint8)
    start = -space.ctypes.data % 64
    copy = space[start : start + samples.nbytes].view(samples.dtype).reshape(samples.shape)
    copy[:] = samples
    return copy


def gigaflops(channels: int, call: Callable[[], object]) -> float:
    """Counted as LAPACK counts cherk: 8 operations for each entry of one triangle."""
    return 4 * channels * (channels + 1) * SNAPSHOTS / seconds_per_call(call) / 1e9


def covariance_kernel(rounds: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        program, source = Path(folder) / "fma_peak", Path(__file__).with_name("fma_peak.cc")
        options = ["-std=c++17", "-O2", "-ffp-contract=fast", "-DURGLQ_PATH=peak", *FLAGS[kernels.native().CPU_PATH]]
        subprocess.run(["c++", *options, source, "-o", program], check=True)
        for channels in (4, 6, 8, 10, 12, 16, 32, 64):
            x, out = aligned(scene(channels)[0].generate(SNAPSHOTS)), kernels.Measures.empty(1, channels, SNAPSHOTS)[:3]
            by_snapshot = aligned(x.T.copy())
            trials = {
                "ours": partial(gigaflops, channels, partial(kernels.native().measure, list(x), SNAPSHOTS, 1, *out)),
                "rows": partial(gigaflops, channels, partial(cherk, 1.0, x.T, trans=2)),
                "columns": partial(gigaflops, channels, partial(cherk, 1.0, by_snapshot.T)),
                "peak": lambda: float(subprocess.check_output([program])),
            }
            rates, name = side_by_side(trials, "GFLOP/s", rounds), f"covariance kernel, M={channels}"
            blas = max(rates["rows"], rates["columns"], key=lambda figure: figure.median)
            yield Row(name, rates["ours"], "cherk, in its faster layout", blas, 1 if channels <= 16 else None)
            yield Row(name, rates["ours"], "FMA peak", rates["peak"], 0.5 if channels >= 8 else None)


def microseconds(call: Callable[[], object], per: int = 1, seconds: float = 0.2) -> float:
    return seconds_per_call(call, seconds) / per * 1e6


def in_blocks(channels: int, method: str, **changes: Any) -> Callable[[], float]:
    """As the blocks solve: the settings are checked once, and a call takes a run of windows."""
    truth, settings = scene(channels)
    covariances = kernels.covariances(list(truth.generate(16 * SNAPSHOTS)), SNAPSHOTS)
    solver = Solver(method, Settings(**settings | changes, snapshots=SNAPSHOTS))
    return partial(microseconds, partial(solver, covariances), len(covariances))


def updates(rounds: int) -> Iterator[Row]:
    truth, settings = scene(10)
    solve = partial(urglq.solve, urglq.sample_covariance(truth.generate(SNAPSHOTS)), **settings, snapshots=SNAPSHOTS)
    trials = {"CVXPY": partial(microseconds, partial(solve, method="urglq", qcqp="cvxpy"), seconds=0.5)}
    goals = {}
    for method, goal in (("urglq", 500), ("urglq-refined", 100)):
        name = f"{method} update, M=10"
        trials[name], goals[name] = in_blocks(10, method), goal
        trials[f"{name}, automatic"] = in_blocks(10, method, interferers=None)
        trials[f"{name}, urglq.solve()"] = partial(microseconds, partial(solve, method=method))
    with threadpool_limits(1):
        times = side_by_side(trials, "us", rounds)
    general = times.pop("CVXPY")
    yield from (Row(name, time, "with CVXPY", general, goals.get(name)) for name, time in times.items())
