"""Sharing a work call's windows among cores. The kernels release the GIL, and no window depends on another."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

MAX_THREADS = 64
AUTOMATIC_THREADS = 4  # beyond this, memory is the limit
LEAST_PRODUCTS = 1 << 24  # complex products that repay waking a thread

_Result = TypeVar("_Result")


def thread_count(threads: int | None, bands: int) -> int:
    """Without bands, threads cost a second pass over the samples, which pays only on cores that are idle."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return threads or max(1, min(cores if bands > 1 else cores // 2, AUTOMATIC_THREADS))


def parts_for(windows: int, products_per_window: int, threads: int) -> int:
    return max(1, min(threads, windows, windows * products_per_window // LEAST_PRODUCTS))


def in_parts(job: Callable[[int, int], _Result], windows: int, parts: int) -> list[_Result]:
    """job(first, end) for each part of the windows. The calling thread does the first."""
    if parts == 1:
        return [job(0, windows)]
    first, *others = itertools.pairwise(windows * part // parts for part in range(parts + 1))
    try:
        futures = [_pool().submit(job, *span) for span in others]
    except RuntimeError:  # Python starts no threads once the main one has ended
        return [job(0, windows)]
    try:
        own = job(*first)
    finally:  # the buffers are the scheduler's again after the call
        results = [future.result() for future in futures]
    return [own, *results]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, "urglq")
