"""The processor time that each of the blocks' shortcuts saves. They are chosen at import, so each run is a process."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from flowgraphs import beamformer, samples
from gnuradio import blocks, gr
from gnuradio.urglq.blocks.runtime.base import DONE, SAMPLE, Block
from measure import Row, side_by_side

FOR_SPEED = ("views", "thread", "buffers")
SAMPLES, CALLS = 20_000_000, 2000


class Idle(Block):
    """Takes one sample a call, and notes its thread's processor time."""

    def __init__(self) -> None:
        super().__init__("idle", [SAMPLE] * 4, [SAMPLE])
        self.times: list[float] = []

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.times.append(time.thread_time())
        self.consume_each(1)
        return 1 if len(self.times) < CALLS else DONE


def microseconds_per_call() -> float:
    flowgraph, idle = gr.top_block(), Idle()
    for channel in range(4):
        flowgraph.connect(blocks.null_source(gr.sizeof_gr_complex), (idle, channel))
    flowgraph.connect(idle, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.run()
    return float(np.median(np.diff(idle.times))) * 1e6


def nanoseconds_per_sample() -> float:
    flowgraph = gr.top_block()
    _, former = beamformer(flowgraph, 4, method="smi")
    for channel, row in enumerate(samples(4)):
        flowgraph.connect(blocks.vector_source_c(row.tolist(), True), (former, channel))
    flowgraph.connect(former, blocks.head(gr.sizeof_gr_complex, SAMPLES), blocks.null_sink(gr.sizeof_gr_complex))
    before = time.process_time()
    flowgraph.run()
    return (time.process_time() - before) / SAMPLES * 1e9


# By unit: what is measured, how, and the shortcuts that bear on it.
MEASURES = {
    "us": ("CPU per empty work call, M=4", microseconds_per_call, ("views", "thread")),
    "ns": ("CPU per sample, Beamformer, M=4, smi", nanoseconds_per_sample, ("buffers",)),
}


def with_only(names: list[str], unit: str) -> float:
    settings = os.environ | {"URGLQ_SHORTCUTS": ",".join(names)}
    return float(subprocess.check_output([sys.executable, __file__, unit], env=settings))


def rows(rounds: int) -> Iterator[Row]:
    for unit, (title, _, tried) in MEASURES.items():
        choices = {f"without {left}": [name for name in FOR_SPEED if name != left] for left in tried}
        choices |= {"with none": ["none"], "all": list(FOR_SPEED)}
        times = side_by_side({name: partial(with_only, names, unit) for name, names in choices.items()}, unit, rounds)
        best = times.pop("all")
        yield from (Row(title, best, name, figure) for name, figure in times.items())


if __name__ == "__main__":
    print(MEASURES[sys.argv[1]][1]())
