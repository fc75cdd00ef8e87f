"""Throughput of whole flowgraphs: ours, GNU Radio's fixed beamformer, and a user's NumPy block."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, urglq
from gnuradio.urglq import kernels
from gnuradio.urglq.blocks.runtime.base import BUFFER_ITEMS
from measure import Row, scene, side_by_side, summary

METHODS = ("urglq", "urglq-refined")
SECONDS = 0.8
RADIO_RATE = 10.0  # MS/s
PACKET_SAMPLES = 91  # per channel, in 1464 bytes of 4 x ci16


@cache
def samples(channels: int) -> np.ndarray:
    return scene(channels)[0].generate(1 << 16)


def channel_errors(channels: int) -> tuple[np.ndarray, np.ndarray]:
    return np.exp(1j * np.arange(channels)), np.arange(channels) % 3


def plain(channels: int) -> tuple[np.ndarray, list[Any]]:
    return samples(channels), []


def skewed(channels: int) -> tuple[np.ndarray, list[Any]]:
    rows = zip(samples(channels), *channel_errors(channels), strict=True)
    return np.array([gain * np.roll(row, delay) for row, gain, delay in rows]), []


def lossy(channels: int) -> tuple[np.ndarray, list[Any]]:
    """As the Packet Source delivers it when one packet in a hundred is lost."""
    rows, tags = samples(channels).copy(), []
    for start in range(1000, rows.shape[1] - PACKET_SAMPLES, 100 * PACKET_SAMPLES):
        rows[:, start : start + PACKET_SAMPLES] = 0
        tags.append(gr.python_to_tag([start, pmt.intern("urglq_gap"), pmt.from_long(PACKET_SAMPLES), pmt.PMT_F]))
    return rows, tags


class NumpySmi(gr.sync_block):
    """SMI as a user would write it in an embedded Python block."""

    def __init__(self, channels: int, snapshots: int) -> None:
        super().__init__("smi", [np.complex64] * channels, [np.complex64])
        self.set_output_multiple(snapshots)
        self.snapshots = snapshots
        self.steering = np.exp(1j * np.pi * np.arange(channels) * np.sin(np.radians(10)))

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for start in range(0, len(outputs[0]), self.snapshots):
            x = np.array([stream[start : start + self.snapshots] for stream in inputs])
            w = np.linalg.solve(x @ x.conj().T / self.snapshots, self.steering)
            outputs[0][start : start + self.snapshots] = (w / (self.steering.conj() @ w)).conj() @ x
        return len(outputs[0])


# A builder adds its blocks to a flowgraph, and returns those that take the channels and the one that gives the beam.
Builder = Callable[[gr.top_block, int], tuple[list[Any], Any]]
Feed = Callable[[int], tuple[np.ndarray, list[Any]]]  # channels -> samples and tags


def beamformer(flowgraph: gr.top_block, channels: int, **settings: Any) -> tuple[list[Any], Any]:
    block = urglq.beamformer(**scene(channels)[1] | {"interferers": None} | settings)
    return [block], block


def several(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    block = urglq.multi_beamformer(scene(channels)[1]["array"], [10, -30, 40, -60])
    for port in range(1, 4):
        flowgraph.connect((block, port), blocks.null_sink(gr.sizeof_gr_complex))
    return [block], block


def chain(flowgraph: gr.top_block, channels: int, **settings: Any) -> tuple[list[Any], Any]:
    covariance, combiner = urglq.covariance(channels, 4096), urglq.apply_weights(channels, 4096)
    flowgraph.connect(
        covariance, urglq.weights(**scene(channels)[1] | {"interferers": None} | settings), (combiner, channels)
    )
    return [covariance, combiner], combiner


def calibrated(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    """Calibrate, with gains and whole delays, and then the Beamformer. The sources are skewed to match."""
    with tempfile.TemporaryDirectory() as folder:
        urglq.Calibration(*channel_errors(channels)).save(f"{folder}/calibration.json")
        corrector = urglq.calibrate(scene(channels)[1]["array"], f"{folder}/calibration.json")
    _, block = beamformer(flowgraph, channels)
    for channel in range(channels):
        flowgraph.connect((corrector, channel), (block, channel))
    return [corrector], block


def fixed(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    block = blocks.multiply_matrix_cc([list(scene(channels)[0].optimal_weights().conj())], gr.TPP_DONT)
    return [block], block


def numpy_smi(flowgraph: gr.top_block, channels: int) -> tuple[list[Any], Any]:
    block = NumpySmi(channels, 4096)
    return [block], block


def start(builder: Builder, channels: int, enlarged: bool = False, feed: Feed = plain) -> tuple[gr.top_block, Any]:
    """Stock vector sources repeat the scene into the builder's blocks. Returns the flowgraph and its sink."""
    flowgraph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    takers, giver = flowgraph.kept = builder(flowgraph, channels)
    rows, tags = feed(channels)
    sources = [blocks.vector_source_c(row.tolist(), True, 1, tags) for row in rows]
    for channel, source in enumerate(sources):
        for taker in takers:
            flowgraph.connect(source, (taker, channel))
    flowgraph.connect(giver, sink)
    if enlarged:
        for block in (*sources, giver):
            block.set_min_output_buffer(0, BUFFER_ITEMS)
    flowgraph.start()
    return flowgraph, sink


def rate(builder: Builder, channels: int, enlarged: bool = False, backend: str = "native", feed: Feed = plain) -> float:
    """MS/s per channel, counted from one delivery at the sink to another."""
    os.environ["URGLQ_BACKEND"] = backend
    kernels.native.cache_clear()
    flowgraph, sink = start(builder, channels, enlarged, feed)
    marks = []
    for pause in (0.1, SECONDS):
        time.sleep(pause)
        count = sink.nitems_read(0)
        while sink.nitems_read(0) == count:
            time.sleep(0.0005)
        marks.append((sink.nitems_read(0), time.perf_counter()))
    flowgraph.stop()
    flowgraph.wait()
    os.environ["URGLQ_BACKEND"] = "native"
    kernels.native.cache_clear()
    return (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1]) / 1e6


def throughput(rounds: int) -> Iterator[Row]:
    """The default method, told the look direction only, beside fixed weights with buffers as large as ours."""
    stock = "Multiply by Matrix, equal buffers"
    for channels, goal in ((4, 1.0), (10, 0.9), (32, 0.7)):
        trials = {stock: partial(rate, fixed, channels, enlarged=True), "default": partial(rate, beamformer, channels)}
        goals: dict[str, tuple[str, float | None]] = {"default": (stock, goal)}
        for name, (sizes, trial, rival, least) in variations(channels, stock).items():
            if channels in sizes:
                trials[name], goals[name] = trial, (rival, least)
        if channels == 4:
            trials["Multiply by Matrix, default buffers"] = partial(rate, fixed, channels)
            trials["NumPy SMI block"] = partial(rate, numpy_smi, channels)
        rates = side_by_side(trials, "MS/s", rounds)
        for name, (rival, least) in goals.items():
            yield Row(f"Beamformer, M={channels}, {name}", rates[name], rival, rates[rival], least)
        if channels == 4:
            yield Row("Beamformer, M=4, default", rates["default"], "NumPy SMI block", rates["NumPy SMI block"], 10)


def variations(channels: int, stock: str) -> dict[str, tuple[tuple[int, ...], Callable[[], float], str, float | None]]:
    """For each: the array sizes that it is run at, the trial, what it stands beside, and the goal."""

    def former(**settings: Any) -> Callable[[], float]:
        return partial(rate, partial(beamformer, **settings), channels)

    return {
        "urglq": ((4, 10), former(method="urglq", interferers=scene(channels)[1]["interferers"]), stock, None),
        "forgetting=0.9": ((10,), former(forgetting=0.9), stock, 0.8),
        "threads=2": ((32,), former(threads=2), "default", None),
        "1% lost": ((4,), partial(rate, beamformer, channels, feed=lossy), "default", None),
        "behind Calibrate": ((4,), partial(rate, calibrated, channels, feed=skewed), "default", 0.85),
        "64 bands, K=65536": ((4,), former(bands=64, snapshots=65536), "Multiply by Matrix, default buffers", 0.5),
        "four beams": ((10,), partial(rate, several, channels), "default", 0.5),
        "as three blocks": ((4, 10), partial(rate, chain, channels), "default", 0.6),
    }


def numpy_backend(rounds: int) -> Iterator[Row]:
    for method in METHODS:
        builder = partial(beamformer, method=method, snapshots=16384)
        rates = [rate(builder, 4, backend="numpy") for _ in range(rounds)]
        radio = summary([RADIO_RATE], "MS/s")
        yield Row(f"NumPy backend, M=4, K=16384, {method}", summary(rates, "MS/s"), "the receiver", radio, 1)


def short_windows(rounds: int) -> Iterator[Row]:
    for channels in (4, 10):
        trials = {
            f"Beamformer, M={channels}, K={snapshots}, {method}": partial(
                rate, partial(beamformer, method=method, snapshots=snapshots), channels
            )
            for snapshots in (30, 256)
            for method in METHODS
        }
        yield from (Row(*entry) for entry in side_by_side(trials, "MS/s", rounds).items())
