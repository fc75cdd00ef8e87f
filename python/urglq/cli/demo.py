"""`urglq demo`: the paper's scene through a real flowgraph, on an ideal array and on an imperfect one."""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from ..blocks.array_simulator import array_simulator
from ..blocks.beamformer import beamformer
from ..errors import UrglqError
from ..figures import draw_beam_patterns, mark_directions, new_figure, save_figure
from ..files import check_writable
from ..kernels import backend
from ..model.scene import PAPER_ERRORS, PRESETS, Emitter, Scene
from .options.common import add_overwrite
from .output.console import report

EXAMPLES = """  urglq demo
  urglq demo --out patterns.png --seed 7"""
METHODS = ("urglq-refined", "urglq", "smi")
WINDOWS = 200
ARRAY, PAPER_EMITTERS = PRESETS["paper"]
WANTED, *JAMMERS = PAPER_EMITTERS
# Each is a title, the emitters, the array's errors and the snapshots.
CASES = (
    ("Paper's scene: 20 dB jammers, directions off by up to 4 deg", PAPER_EMITTERS, "doa", 30),
    (
        "Real array: 40 dB jammers, channels off by 5% and 4.5 deg",
        (WANTED, *(Emitter(jammer.angle, 40) for jammer in JAMMERS)),
        "gain-phase",
        1024,
    ),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="FILE", help="the picture (default: urglq-demo.png, or the next free name)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="draws the errors (default: %(default)s)")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    names = (Path(f"urglq-demo{f'-{number}' if number > 1 else ''}.png") for number in itertools.count(1))
    free = next(name for name in names if arguments.overwrite or not name.exists())
    picture = check_writable(arguments.out or free, arguments.overwrite)
    figure, cases = new_figure(10, 7), []
    lines = [f"{ARRAY.channels} elements, {backend()} backend. SINR in dB, mean of {WINDOWS} windows."]
    for axes, (title, emitters, errors, snapshots) in zip(figure.subplots(len(CASES)), CASES, strict=True):
        simulator = array_simulator(ARRAY, emitters, errors=PAPER_ERRORS[errors], seed=arguments.seed)
        scene, weights = simulator.scene, _run_flowgraph(simulator, snapshots)
        sinr_db = {method: np.mean([scene.sinr_db(row) for row in rows]) for method, rows in weights.items()}
        before, best = scene.input_sinr_db(), scene.optimal_sinr_db()
        cases.append({"scene": title, "sinr_in_db": before, "sinr_out_db": sinr_db, "sinr_optimal_db": best})
        lines += ["", f"{title}, K = {snapshots}", f"  {'method':15}{'SINR in':>9}{'SINR out':>10}{'optimal':>9}"]
        lines += [f"  {method:15}{before:9.1f}{after:10.1f}{best:9.1f}" for method, after in sinr_db.items()]
        _draw(axes, title, scene, {method: rows[-1] for method, rows in weights.items()})
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="center left", bbox_to_anchor=(0.84, 0.5))
    figure.get_layout_engine().set(rect=(0, 0, 0.84, 1))  # type: ignore[union-attr, call-arg]
    save_figure(figure, picture, arguments.overwrite)
    lines += ["", f"Beam patterns: {picture}"]
    report(arguments, {"backend": backend(), "cases": cases, "picture": picture}, "\n".join(lines))
    return 0


def _run_flowgraph(simulator: array_simulator, snapshots: int) -> dict[str, np.ndarray]:
    """Each method's weights for each window."""
    from gnuradio import blocks, gr

    flowgraph, channels = gr.top_block(), ARRAY.channels
    flowgraph.handle_sigint = False
    angles = [jammer.angle for jammer in JAMMERS]
    formers = [beamformer(ARRAY, WANTED.angle, angles, snapshots, method, weights_output=True) for method in METHODS]
    sinks = [blocks.vector_sink_c(channels) for _ in METHODS]
    for channel in range(channels):
        head = blocks.head(gr.sizeof_gr_complex, WINDOWS * snapshots)
        flowgraph.connect((simulator, channel), head)
        for former in formers:
            flowgraph.connect(head, (former, channel))
    for former, sink in zip(formers, sinks, strict=True):
        flowgraph.connect(former, blocks.null_sink(gr.sizeof_gr_complex))
        flowgraph.connect((former, 1), sink)
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    if any(block.error for block in (simulator, *formers)):
        raise UrglqError("the flowgraph failed; try `urglq doctor`")
    return {method: np.reshape(sink.data(), (-1, channels)) for method, sink in zip(METHODS, sinks, strict=True)}


def _draw(axes: Any, title: str, scene: Scene, weights: dict[str, np.ndarray]) -> None:
    """The patterns of the array as it really is, with its channel errors."""
    weights = weights | {"optimum": scene.optimal_weights()}
    draw_beam_patterns(axes, ARRAY, {name: row * scene.channel_gains.conj() for name, row in weights.items()})
    mark_directions(axes, WANTED.angle, scene.true_angles[1:])
    axes.set_title(title)
