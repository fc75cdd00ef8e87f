"""The processor time that each of the blocks' shortcuts saves. They are chosen at import, so each run is a process."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from flowgraphs import beamformer, samples
from gnuradio import blocks, gr
from measure import Row, side_by_side

FOR_SPEED = ("views", "thread", "buffers")
# The most samples in a work call, and the samples in a run. A live receiver delivers few at a time.
LOADS = {"a file": (10_000_000, 20_000_000), "one window a call": (4096, 4_000_000)}


def nanoseconds_per_sample(most: int, count: int) -> float:
    flowgraph = gr.top_block()
    _, former = beamformer(flowgraph, 4, method="smi")
    for channel, row in enumerate(samples(4)):
        flowgraph.connect(blocks.vector_source_c(row.tolist(), True), (former, channel))
    flowgraph.connect(former, blocks.head(gr.sizeof_gr_complex, count), blocks.null_sink(gr.sizeof_gr_complex))
    former.set_max_noutput_items(most)
    before = time.process_time()
    flowgraph.run()
    return (time.process_time() - before) / count * 1e9


def with_only(names: list[str], load: tuple[int, int]) -> float:
    settings = os.environ | {"URGLQ_SHORTCUTS": ",".join(names)}
    return float(subprocess.check_output([sys.executable, __file__, *map(str, load)], env=settings))


def rows(rounds: int) -> Iterator[Row]:
    choices = {f"without {left}": [name for name in FOR_SPEED if name != left] for left in FOR_SPEED}
    choices |= {"with none": ["none"], "all": list(FOR_SPEED)}
    for title, load in LOADS.items():
        times = side_by_side({name: partial(with_only, names, load) for name, names in choices.items()}, "ns", rounds)
        best = times.pop("all")
        yield from (Row(f"CPU per sample, M=4, {title}", best, name, figure) for name, figure in times.items())


if __name__ == "__main__":
    print(nanoseconds_per_sample(*map(int, sys.argv[1:])))
