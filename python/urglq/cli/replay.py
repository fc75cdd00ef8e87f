"""`urglq replay`: a recording through the real blocks, to a beam, its weights and a report."""

from __future__ import annotations

import argparse
import math
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..blocks.settings import TIMINGS
from ..errors import SettingError, check_choice, check_snapshots
from ..files import check_writable
from ..methods.registry import METHODS
from ..methods.settings import (
    DEFAULT_HALF_WIDTH,
    DEFAULT_METHOD,
    DEFAULT_ORDER,
    DEFAULT_SNAPSHOTS,
    QCQP_SOLVERS,
    QUADRATURES,
    Settings,
)
from ..model.calibration import Calibration, megahertz
from ..recordings.recording import Recording
from ..recordings.request import suffix_of
from ..recordings.sigmf_metadata import pair_of
from ..recordings.truth import Truth
from .options import Numbers, add_geometry, add_overwrite
from .output import report, warn
from .output_files import array_output, is_sigmf, sigmf_output
from .recording_options import MISFIT, add_recording, array_of, recording, refuse_to_replace
from .replay_flowgraph import ReplayFlowgraph
from .replay_measures import Outcome

EXAMPLES = """\
  urglq replay scene.sigmf-meta --out beam.sigmf-meta --report report.png
  urglq replay capture.sigmf-meta --spacing 0.94 --look 11.8 --interferers -26.8 --snapshots 512 --out beam.cf32
  urglq replay raw.bin --channels 4 --sample-type ci16_le --spacing 0.5 --look 0 --calibration rig.json
  urglq replay ch0.cf32 ch1.cf32 ch2.cf32 --radius 0.4 --look 90 --method urglq-refined urglq smi --report report.png"""

PICTURES = (".png", ".pdf", ".svg")
RETUNE_RATIO = 1.01  # moves a source at 45 degrees by over half a degree


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_geometry(parser)
    group = parser.add_argument_group("beamformer")
    add = group.add_argument
    add("--look", type=float, metavar="DEG", help="the wanted signal's direction (default: the recording's)")
    add("--interferers", nargs="*", action=Numbers, metavar="DEG", help="the jammers' directions (default: find them)")
    add("--snapshots", type=float, default=DEFAULT_SNAPSHOTS, metavar="K", help="window length (default: %(default)s)")
    add(
        "--method",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"one or several of {', '.join(METHODS)} (default: {DEFAULT_METHOD})",
    )
    add(
        "--half-width", type=float, default=DEFAULT_HALF_WIDTH, metavar="DEG", help="of a sector (default: %(default)g)"
    )
    add("--order", type=int, default=DEFAULT_ORDER, metavar="N", help="points per sector (default: %(default)s)")
    add("--quadrature", choices=QUADRATURES, default=QUADRATURES[0], help="default: %(default)s")
    add("--qcqp", choices=QCQP_SOLVERS, default=QCQP_SOLVERS[0], help="default: %(default)s")
    add(
        "--forgetting",
        type=float,
        default=0.0,
        metavar="F",
        help="each window's weight relative to the next (default: 0)",
    )
    add("--forward-backward", action="store_true", help="average the covariance forward and backward")
    add("--timing", choices=TIMINGS, default="own", help="which window's weights a sample gets (default: %(default)s)")
    add("--calibration", nargs="+", metavar="FILE", help="from `urglq calibrate`, or gr-doa's files")
    add = parser.add_argument_group("outputs (the beam and the weights are the first method's)").add_argument
    add("--out", metavar="FILE", help="the beam: SigMF for .sigmf-meta, NumPy for .npy, and otherwise raw cf32")
    add("--weights", metavar="FILE", help="windows x channels weights w, for y = w^H x: .npy, or raw cf32")
    add("--report", metavar="FILE", help=f"a picture: {', '.join(PICTURES)}")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        source = stack.enter_context(recording(arguments))
        settings = _settings(arguments, source)
        _check_outputs(arguments, source)
        flowgraph = ReplayFlowgraph(source, settings.array, arguments.calibration)
        truth = _truth(source, flowgraph.calibration)
        options = {name: getattr(arguments, name) for name in ("forgetting", "forward_backward", "timing")}
        options |= {field.name: getattr(settings, field.name) for field in fields(settings)[1:8]}
        for method in _methods(arguments):
            flowgraph.add_method(method, Outcome(settings, source.length, truth), **options)
        written = _connect_outputs(arguments, flowgraph, source, settings, stack)
        flowgraph.run()
        result = _result(source, settings, truth, flowgraph.outcomes) | written
        if arguments.report:  # before the other outputs appear, so that a failure here replaces none
            from ..figures import save_figure
            from .replay_report import draw_report

            save_figure(draw_report(source, flowgraph.before, flowgraph.outcomes, result), arguments.report)
    report(arguments, result, _as_text(result))
    return 0


def _methods(arguments: argparse.Namespace) -> list[str]:
    names = " ".join(arguments.method or [DEFAULT_METHOD]).replace(",", " ").split() or [""]
    return [check_choice("method", name, METHODS) for name in dict.fromkeys(names)]


def _settings(arguments: argparse.Namespace, source: Recording) -> Settings:
    array = array_of(arguments, source)
    tunings = [segment.frequency for segment in source.segments if segment.frequency]
    if tunings and max(tunings) > RETUNE_RATIO * min(tunings):
        warn(f"the recording is retuned, but the geometry in wavelengths stays that of {megahertz(tunings[0])}")
    look = source.look if arguments.look is None else arguments.look
    if look is None:
        raise SettingError(
            f"{source.files[0]} does not give the wanted direction; set --look (`urglq info` lists those heard)"
        )
    snapshots = min(check_snapshots(arguments.snapshots), source.length)  # a short file is one window
    sectors = arguments.half_width, arguments.order, arguments.quadrature, arguments.qcqp
    return Settings(array, look, arguments.interferers, snapshots, *sectors)


def _check_outputs(arguments: argparse.Namespace, source: Recording) -> None:
    """Before any work is done."""
    paths = [Path(name).expanduser() for name in (arguments.out, arguments.weights, arguments.report) if name]
    if arguments.out and is_sigmf(paths[0]):
        paths[:1] = pair_of(paths[0])
    refuse_to_replace([*source.files, *filter(Path.exists, map(Path, arguments.calibration or ()))], paths)
    ordinary = [
        path.resolve() for path in paths if check_writable(path, arguments.overwrite).is_file() or not path.exists()
    ]
    if len(set(ordinary)) < len(ordinary):
        raise SettingError("--out, --weights and --report must name different files")
    if arguments.report and suffix_of(paths[-1]) not in PICTURES:
        raise SettingError(f"--report must end in one of {', '.join(PICTURES)}; not {arguments.report}")


def _truth(source: Recording, calibration: Calibration | None) -> Truth | None:
    """As it stands behind the Calibrate block."""
    if not (source.truth and calibration):
        return source.truth
    if calibration.delays.any():
        warn("the ground truth does not cover the calibration's delays, so the SINR is estimated")
        return None
    return source.truth.scaled(1 / calibration.gains)


def _connect_outputs(
    arguments: argparse.Namespace, flowgraph: ReplayFlowgraph, source: Recording, settings: Settings, stack: ExitStack
) -> dict[str, Any]:
    out, overwrite = arguments.out, arguments.overwrite
    if out and is_sigmf(Path(out)):
        scratch, out = stack.enter_context(sigmf_output(out, overwrite, 8 * source.length))
        flowgraph.record_beam(scratch)
    elif out:
        flowgraph.tap_beam(stack.enter_context(array_output(out, overwrite, (source.length,))))
    if arguments.weights:
        shape = source.length // int(settings.snapshots), source.channels
        flowgraph.tap_weights(stack.enter_context(array_output(arguments.weights, overwrite, shape)))
    return {"out": out, "weights": arguments.weights, "report": arguments.report}


def _result(source: Recording, settings: Settings, truth: Truth | None, outcomes: dict[str, Outcome]) -> dict[str, Any]:
    return {
        "channels": source.channels,
        "length": source.length,
        "look": settings.look,
        "interferers": settings.interferers,
        "snapshots": int(settings.snapshots),
        "windows": source.length // int(settings.snapshots),
        "sinr_is_true": truth is not None,
        "model_fits": None if truth else next(iter(outcomes.values())).model_fits,
        "input_sinr_db": truth.input_sinr_db() if truth else None,
        "optimal_sinr_db": truth.optimal_sinr_db() if truth else None,
        "methods": {method: {"sinr_db": outcome.mean_sinr_db} for method, outcome in outcomes.items()},
    }


def _as_text(result: dict[str, Any]) -> str:
    figures = {method: each["sinr_db"] for method, each in result["methods"].items()}
    if result["sinr_is_true"]:
        figures = {"input": result["input_sinr_db"], **figures, "optimum": result["optimal_sinr_db"]}
    lines = [
        "{channels} channels x {length} samples in {windows} x {snapshots}, looking at {look:g} deg".format(**result)
    ]
    lines.append(f"{'true' if result['sinr_is_true'] else 'estimated'} SINR, mean over the windows:")
    for name, sinr_db in figures.items():
        lines.append(
            f"  {name:<14}" + ("no signal found in the look sector" if math.isnan(sinr_db) else f"{sinr_db:6.1f} dB")
        )
    if result["model_fits"] is False:
        lines += [MISFIT, "The estimates may be many dB out."]
    return "\n".join(lines + [f"wrote {result[key]}" for key in ("out", "weights", "report") if result[key]])
