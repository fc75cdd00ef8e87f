"""`urglq replay`: a recording through the real blocks, to a beam, its weights and a report."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..blocks.beamforming.settings import BlockSettings
from ..errors import SettingError, check_choice, check_snapshots
from ..methods.registry import METHODS
from ..methods.settings import BLIND_METHODS, DEFAULT_METHOD, UnknownArray
from ..methods.training import training_covariance
from ..model.array import Array, angle_between
from ..model.calibration import Calibration, megahertz
from ..model.truth import Truth
from ..model.tuning import same_tuning
from ..recordings.recording import Recording
from .options.common import add_geometry, geometry
from .options.recording import add_recording, array_of, recording
from .options.settings import add_settings, read_settings
from .output import health
from .output.console import report, warn
from .replaying.flowgraph import ReplayFlowgraph
from .replaying.measures import Outcome
from .replaying.outputs import add_outputs, check_outputs, connect_outputs
from .replaying.result import as_text, result_of

EXAMPLES = """\
  urglq replay scene.sigmf-meta --out beam.sigmf-meta --report report.png
  urglq replay capture.sigmf-meta --spacing 0.94 --look 11.8 --interferers -26.8 --snapshots 512 --out beam.cf32
  urglq replay capture.sigmf-meta --spacing 66.6mm --look 8 --bands 64 --snapshots 65536 --fir taps.npy
  urglq replay sky.sigmf-meta --panel 3x3 --look 30:60,-100:35 --signal constant-modulus --out beam.cf32
  urglq replay gps.sigmf-meta --method power-inversion --out clean.cf32
  urglq replay raw.bin --channels 4 --sample-type ci16_le --spacing 0.5 --look 0 --calibration rig.json
  urglq replay ch0.cf32 ch1.cf32 ch2.cf32 --radius 0.4 --look 90 --method urglq-refined urglq smi --report report.png"""

_WORDED_HERE = ("look", "method", "sample_rate")

Look = tuple[float, float | None]  # angle, and elevation if it is given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_geometry(parser)
    group = parser.add_argument_group("beamformer")
    add = group.add_argument
    add(
        "--look",
        type=_read_looks,
        metavar="DEG",
        help="the wanted signal's direction (default: the recording's); 30:60 has an elevation; 10,-25 is two",
    )
    add(
        "--method",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"one or several of {', '.join(METHODS)} (default: {DEFAULT_METHOD})",
    )
    add_settings(group, without=_WORDED_HERE)
    add("--calibration", nargs="+", metavar="FILE", help="from `urglq calibrate`, or gr-doa's files")
    add("--training", nargs="+", metavar="FILE", help="a recording of the interference alone, read as the first is")
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        source = stack.enter_context(recording(arguments))
        methods = _methods(arguments)
        is_blind = set(methods) <= set(BLIND_METHODS)
        array, looks = _array(arguments, source, is_blind), _looks(arguments, source, is_blind)
        options = read_settings(arguments, without=_WORDED_HERE)
        options["snapshots"] = min(check_snapshots(arguments.snapshots), source.length)  # a short file is one window
        beams = [[_settings(array, method, look, options) for look in looks] for method in methods]
        training = _training(arguments, source, stack)
        check_outputs(arguments, [*source.files, *(training.files if training else ())], len(looks))
        levels = health.sampled_levels(source)
        flowgraph = ReplayFlowgraph(source, array, arguments.calibration)
        truth = source.truth.behind(flowgraph.calibration) if source.truth and flowgraph.calibration else source.truth
        learnt = _learn(training, flowgraph.calibration, beams[0][0]) if training else None
        for of_method in beams:
            truths = _truths(truth, of_method)
            outcomes = [
                Outcome(each, source.length, true, health.faults(levels))
                for each, true in zip(of_method, truths, strict=True)
            ]
            flowgraph.add_method(outcomes, options, learnt)
        written = connect_outputs(arguments, flowgraph, source, len(looks), stack)
        flowgraph.run()
        result = result_of(source, flowgraph, health.blemishes(source, levels)) | written
        if arguments.report:  # before the other outputs appear, so that a failure here replaces none
            from ..figures import save_figure
            from .replaying.report import draw_report

            save_figure(draw_report(source, flowgraph, result), arguments.report, arguments.overwrite)
    report(arguments, result, as_text(result, flowgraph.outcomes))
    health.give(result["warnings"])
    return 0


def _read_looks(text: str) -> list[Look]:
    try:
        pairs = [word.partition(":") for word in text.split(",")]
        return [(float(angle), float(elevation) if colon else None) for angle, colon, elevation in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError(f"it takes degrees, as in 10 or 10,-25 or 30:60; not {text!r:.60}") from None


def _methods(arguments: argparse.Namespace) -> list[str]:
    names = " ".join(arguments.method or [DEFAULT_METHOD]).replace(",", " ").split() or [""]
    return [check_choice("method", name, METHODS) for name in dict.fromkeys(names)]


def _array(arguments: argparse.Namespace, source: Recording, is_blind: bool) -> Array:
    if (
        is_blind
        and source.channels > 1
        and not (geometry(arguments, source.channels, source.frequency) or source.array)
    ):
        return UnknownArray(source.channels)
    array = array_of(arguments, source)
    tunings = [segment.frequency for segment in source.segments if segment.frequency]
    if tunings and not is_blind and not same_tuning(max(tunings), min(tunings)):
        warn(f"the recording is retuned, but the geometry in wavelengths stays that of {megahertz(tunings[0])}")
    # Bands steer at their own frequencies. A tuning under the sample rate is no carrier's, but an IF or a placeholder.
    is_carrier = source.frequency and source.frequency > (source.sample_rate or 0)
    return array.at_frequency(source.frequency) if source.frequency and is_carrier and not array.frequency else array


def _looks(arguments: argparse.Namespace, source: Recording, is_blind: bool) -> list[Look]:
    if arguments.look:
        return arguments.look
    if source.look is None and not is_blind:
        raise SettingError(
            f"{source.files[0]} does not give the wanted direction; set --look (`urglq info` lists those heard)"
        )
    emitters = source.truth.emitters if source.truth else ()
    return [(source.look or 0.0, emitters[0].elevation if emitters and arguments.elevation is None else None)]


def _settings(array: Array, method: str, look: Look, options: dict[str, Any]) -> BlockSettings:
    angle, elevation = look
    if elevation is not None:
        options = options | {"elevation": elevation}
    return BlockSettings(array, angle, method=method, **options)


def _training(arguments: argparse.Namespace, source: Recording, stack: ExitStack) -> Recording | None:
    if not arguments.training:
        return None
    training = stack.enter_context(recording(argparse.Namespace(**vars(arguments) | {"files": arguments.training})))
    if training.channels != source.channels:
        raise SettingError(f"--training has {training.channels} channels, and the recording {source.channels}")
    for name in "frequency", "sample_rate":
        theirs, ours = getattr(training, name), getattr(source, name)
        if theirs and ours and not same_tuning(theirs, ours):
            warn(
                f"--training has a {name.replace('_', ' ')} of {megahertz(theirs)}, and the recording {megahertz(ours)}"
            )
    for _, text in health.faults(health.sampled_levels(training)):
        warn(f"--training: {text}")
    return training


def _learn(training: Recording, calibration: Calibration | None, settings: BlockSettings) -> tuple[np.ndarray, int]:
    chunks = training.chunks(max(training.chunk_size, 64 * settings.bands))
    return training_covariance(map(calibration.apply, chunks) if calibration else chunks, settings)


def _truths(truth: Truth | None, beams: Sequence[BlockSettings]) -> list[Truth | None]:
    """It knows one wanted signal. Of several beams, it serves the one that looks at that."""
    if not truth or len(beams) == 1:
        return [truth] * len(beams)
    return [truth if angle_between(beam.look, truth.angles[0]) <= beam.half_width else None for beam in beams]
