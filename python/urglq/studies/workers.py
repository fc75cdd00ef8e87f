"""Spreading trials over processes, with the same result for any number of them."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager

import numpy as np

from ..errors import UrglqError, check_int
from ..kernels import backend
from .trials import Case, Measure

MAX_TRIALS = 100_000
_TRIALS_PER_JOB = 10  # Ctrl-C waits for the jobs in hand
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A context manager. Every case gets the same seeds, and `progress` is told a run's trials: done, and in all."""

    def __init__(self, count: int, trials: int, seed: int) -> None:
        first = check_int("seed", seed, 0, 2**32) * MAX_TRIALS
        self._seeds = range(first, first + check_int("trials", trials, 1, MAX_TRIALS))
        self.progress: Callable[[int, int], None] = lambda done, total: None
        # Started afresh, not forked, because BLAS reads its thread count when it loads.
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(check_int("workers", count, 1, 1024), context, _start_worker)

    def run(self, measure: Measure, cases: Sequence[Case], most_trials: int = MAX_TRIALS) -> list[np.ndarray]:
        """For each case, trials x what `measure` gives."""
        seeds = self._seeds[:most_trials]
        batches = [seeds[start : start + _TRIALS_PER_JOB] for start in range(0, len(seeds), _TRIALS_PER_JOB)]
        results: list[np.ndarray] = []
        try:
            jobs = [self._submit(measure, case, batch) for case in cases for batch in batches]
            for job in jobs:
                results.extend(job.result())
                self.progress(len(results), len(cases) * len(seeds))
        except BrokenExecutor as error:
            raise UrglqError("a worker process died, perhaps out of memory; try fewer --workers") from error
        return [np.array(results[start : start + len(seeds)]) for start in range(0, len(results), len(seeds))]

    def _submit(self, measure: Measure, case: Case, seeds: range) -> Future[np.ndarray]:
        with _worker_environment(), _interruptions_held():  # any job may start a worker
            return self._pool.submit(measure, case, seeds)

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def _worker_environment() -> Iterator[None]:
    """What a new worker inherits: one BLAS thread, and our backend."""
    changes = dict.fromkeys(_THREAD_LIMITS, "1") | {"URGLQ_BACKEND": backend()}
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _interruptions_held() -> Iterator[None]:
    """A half-started worker dies with a traceback, so they wait. It inherits the mask, and stays deaf to Ctrl-C."""
    held: list[int] = []
    handlers = {
        kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in (signal.SIGINT, signal.SIGTERM)
    }
    has_masks = hasattr(signal, "pthread_sigmask")  # Windows has none
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if has_masks else set()
    try:
        yield
    finally:
        if has_masks:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        if held:
            signal.raise_signal(held[0])


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_it, daemon=True).start()
