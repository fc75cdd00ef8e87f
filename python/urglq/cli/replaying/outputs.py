"""The files that `urglq replay` writes."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SettingError
from ...files import check_writable
from ...model.fir import to_fir
from ...recordings.recording import Recording
from ...recordings.request import suffix_of
from ...recordings.sigmf_metadata import pair_of
from ..options.common import add_overwrite
from ..options.recording import refuse_to_replace
from ..output.files import array_output, is_sigmf, sigmf_output
from .flowgraph import ReplayFlowgraph

PICTURES = (".png", ".pdf", ".svg")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "outputs (the beam, the weights and the filters are the first method's)"
    ).add_argument
    add(
        "--out",
        metavar="FILE",
        help="the beam: SigMF for .sigmf-meta, NumPy for .npy, else raw cf32; NAME-0, NAME-1... for several",
    )
    add(
        "--weights",
        metavar="FILE",
        help="windows x [beams x] [bands x] channels weights, for y = w^H x: .npy, or raw cf32",
    )
    add(
        "--fir", metavar="FILE", help="the same as filters to convolve and add: windows x channels x (2 bands - 1) taps"
    )
    add("--report", metavar="FILE", help=f"a picture: {', '.join(PICTURES)}")
    add_overwrite(parser)


def check_outputs(arguments: argparse.Namespace, inputs: list[Path], beams: int) -> None:
    """Before any work is done."""
    paths = [Path(name).expanduser() for name in _beam_files(arguments.out, beams)]
    paths = [each for path in paths for each in (pair_of(path) if is_sigmf(path) else [path])]
    paths += [Path(name).expanduser() for name in (arguments.weights, arguments.fir, arguments.report) if name]
    refuse_to_replace([*inputs, *filter(Path.exists, map(Path, arguments.calibration or ()))], paths)
    ordinary = [
        path.resolve() for path in paths if check_writable(path, arguments.overwrite).is_file() or not path.exists()
    ]
    if len(set(ordinary)) < len(ordinary):
        raise SettingError("--out, --weights, --fir and --report must name different files")
    if arguments.report and suffix_of(paths[-1]) not in PICTURES:
        raise SettingError(f"--report must end in one of {', '.join(PICTURES)}; not {arguments.report}")


def connect_outputs(
    arguments: argparse.Namespace, flowgraph: ReplayFlowgraph, source: Recording, beams: int, stack: ExitStack
) -> dict[str, Any]:
    """The files appear as `stack` closes. Returns their names."""
    overwrite, written = arguments.overwrite, []
    for beam, out in enumerate(_beam_files(arguments.out, beams)):
        if is_sigmf(Path(out)):
            scratch, meta = stack.enter_context(sigmf_output(out, overwrite, 8 * source.length))
            flowgraph.record_beam(beam, scratch)
            written.append(str(meta))
        else:
            flowgraph.tap_beam(beam, stack.enter_context(array_output(out, overwrite, (source.length,))))
            written.append(out)
    settings = flowgraph.outcomes[0].settings
    bands, channels = settings.bands, source.channels
    sets = source.length // settings.snapshots, *[beams] * (beams > 1)
    if arguments.weights:
        shape = *sets, *[bands] * (bands > 1), channels
        flowgraph.tap_weights(stack.enter_context(array_output(arguments.weights, overwrite, shape)))
    if arguments.fir:
        append = stack.enter_context(array_output(arguments.fir, overwrite, (*sets, channels, 2 * bands - 1)))
        flowgraph.tap_weights(lambda w: append(np.array(list(map(to_fir, w.reshape(-1, bands, channels))), "c8")))
    names = {name: getattr(arguments, name) for name in ("weights", "fir", "report")}
    return {"out": written[0] if written else None, "outs": written} | names


def _beam_files(out: str | None, beams: int) -> list[str]:
    if not out or beams == 1:
        return [out] if out else []
    return [str(Path(out).with_stem(f"{Path(out).stem}-{beam}")) for beam in range(beams)]
