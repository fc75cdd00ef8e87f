"""What bounds the ratios of `throughput`: the processor time of each part, with Python and the scheduler left out."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from flowgraphs import SECONDS, beamformer, fixed, rate, samples, start
from gnuradio import blocks, gr
from gnuradio.urglq import kernels
from gnuradio.urglq.blocks.runtime.base import BUFFER_ITEMS
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.solver import Solver
from measure import Row, scene, seconds_per_call, side_by_side, thread_seconds

SNAPSHOTS = 4096


def in_flowgraph(builder: Any, channels: int, thread: str) -> float:
    """The ns that the threads of this name spend on a sample of all channels."""
    flowgraph, sink = start(builder, channels, enlarged=builder is fixed)
    marks = []
    for pause in (0.2, SECONDS):
        time.sleep(pause)
        marks.append((sum(used for name, used in thread_seconds().items() if thread in name), sink.nitems_read(0)))
    flowgraph.stop()
    flowgraph.wait()
    return 1e9 * (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1])


def alone(channels: int, kernel: Callable[[list[np.ndarray], np.ndarray], object]) -> float:
    """The same for a kernel, on the two halves of a buffer in turn."""
    rows = np.tile(samples(channels), BUFFER_ITEMS // samples(channels).shape[1])
    outs = np.split(np.zeros(BUFFER_ITEMS, np.complex64), 2)
    halves = itertools.cycle(zip(map(list, np.split(rows, 2, axis=1)), outs, strict=True))
    return 1e9 * seconds_per_call(lambda: kernel(*next(halves)), SECONDS / 2) / (BUFFER_ITEMS // 2)


def copied(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    """The least that a block in Calibrate's place must do: write every stream once more."""
    copy, (_, block) = blocks.copy(gr.sizeof_gr_complex), beamformer(flowgraph, channels)
    for channel in range(channels):
        flowgraph.connect((copy, channel), (block, channel))
        copy.set_min_output_buffer(channel, BUFFER_ITEMS)
    return [copy], block


def rows(rounds: int) -> Iterator[Row]:
    for channels in (4, 10, 32):
        solver = Solver("urglq-refined", Settings(**scene(channels)[1] | {"interferers": None}, snapshots=SNAPSHOTS))
        trials = {
            "the sources": partial(in_flowgraph, fixed, channels, "vector_"),
            "Multiply by Matrix": partial(in_flowgraph, fixed, channels, "multiply"),
            "Beamformer": partial(in_flowgraph, beamformer, channels, "urglq"),
            "its kernels alone": partial(alone, channels, solver.beamform),
            "the covariance alone": partial(alone, channels, lambda streams, _: kernels.measure(streams, SNAPSHOTS)),
        }
        yield from (Row(f"M={channels}, {name}", ns) for name, ns in side_by_side(trials, "ns", rounds).items())
    trials = {"alone": partial(rate, beamformer, 4), "copied": partial(rate, copied, 4, enlarged=True)}
    rates = side_by_side(trials, "MS/s", rounds)
    yield Row("Beamformer, M=4, behind the stock Copy", rates["copied"], "default", rates["alone"])
