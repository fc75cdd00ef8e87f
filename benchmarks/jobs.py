"""Several beams beside one, and the methods and refinements that run in NumPy beside the receiver's rate."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from flowgraphs import RADIO_RATE, beamformer, rate
from gnuradio import blocks, gr, urglq
from measure import Row, scene, side_by_side, summary

LOOKS = (10.0, -10.0, 25.0, -55.0)
ERRORS = urglq.ArrayErrors(gain=0.05, phase=4.5)


def signals(channels: int, looks: tuple[float, ...] = LOOKS[:1]) -> tuple[np.ndarray, list[Any]]:
    """FM at 10 dB from each look, and a 30 dB jammer."""
    emitters = [*(urglq.Emitter(look, 10, "fm") for look in looks), urglq.Emitter(-30, 30)]
    return urglq.Scene(scene(channels)[1]["array"], emitters, errors=ERRORS, seed=1).generate(1 << 16), []


def four_beams(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    block = urglq.multi_beamformer(scene(channels)[1]["array"], LOOKS)
    for port in range(1, len(LOOKS)):
        flowgraph.connect((block, port), blocks.null_sink(gr.sizeof_gr_complex))
    return [block], block


def trained(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    takers, block = beamformer(flowgraph, channels, snapshots=16384)
    quiet = signals(channels, ())[0]
    block.train(urglq.sample_covariance(quiet), quiet.shape[1])
    return takers, block


def rows(rounds: int) -> Iterator[Row]:
    for channels in (8, 16):
        of = partial(rate, channels=channels, feed=partial(signals, looks=LOOKS))
        rates = side_by_side({"four": partial(of, four_beams), "one": partial(of, beamformer)}, "MS/s", rounds)
        yield Row(f"Multi-Beamformer, M={channels}, four beams", rates["four"], "one beam", rates["one"], 0.5)
    former = partial(partial, beamformer)
    trials = {
        "robust-capon": partial(rate, former(method="robust-capon"), 4),
        "power-inversion": partial(rate, former(method="power-inversion"), 4),
        "constant-modulus": partial(rate, former(signal="constant-modulus"), 4, feed=signals),
        "constant-modulus, wrongly": partial(rate, former(signal="constant-modulus"), 4),
        "trained, K=16384": partial(rate, trained, 4, feed=signals),
    }
    for name, figure in side_by_side(trials, "MS/s", rounds).items():
        yield Row(f"Beamformer, M=4, {name}", figure, "the receiver", summary([RADIO_RATE], "MS/s"), 1)
