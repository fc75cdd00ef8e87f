"""`urglq simulate`: a SigMF recording of a simulated scene, with its ground truth."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import check_int
from ..model.scene import Scene
from ..recordings import truth
from ..recordings.recording import CHUNK_VALUES
from ..recordings.sigmf_writer import SigmfWriter
from ..sample_types import SampleType
from .options.common import add_overwrite, hertz
from .options.scene import add_scene, scene
from .output.console import progress_bar, report
from .output.files import sigmf_output

EXAMPLES = """\
  urglq simulate --out paper
  urglq simulate --preset experiment --out experiment --sample-type ci16
  urglq simulate --channels 4 --look 10 --interferers -35 --inr 30 --waveform qpsk --errors gain-phase --out scene
  urglq simulate --preset experiment --inr 45 --skew 10ns --ripple 0.03 --bandwidths 0.8 --out skewed
  urglq simulate --waveform gmsk --samples-per-symbol 8 --echo 1 55 -10 1.3 --bursts 2 8000 30000 --out busy"""

PEAK = 0.9  # of full scale, in an integer file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="NAME", help="writes NAME.sigmf-meta and NAME.sigmf-data")
    parser.add_argument("--length", type=float, default=2**17, metavar="N", help="per channel (default: %(default)s)")
    parser.add_argument("--sample-type", default="cf32", metavar="TYPE", help="cf32 (default), ci16, ci8, ...")
    parser.add_argument("--sample-rate", type=float, default=10e6, metavar="HZ", help="default: 10e6")
    parser.add_argument("--frequency", type=hertz, default=2.4e9, metavar="HZ", help="default: 2.4e9")
    add_overwrite(parser)
    add_scene(parser, "paper")


def run(arguments: argparse.Namespace) -> int:
    length, simulated = check_int("length", arguments.length, 1, 2**48), scene(arguments)
    sample_type, channels = SampleType.named(arguments.sample_type), simulated.array.channels
    with sigmf_output(arguments.out, arguments.overwrite, length * channels * sample_type.size) as (scratch, path):
        gain = 1.0
        if sample_type.component.kind != "f":  # the same seed gives the same samples, so a first pass finds the peak
            chunks = _chunks(scene(arguments), length, "scaling")
            gain = PEAK / max(float(np.abs(samples.view(np.float32)).max()) for samples in chunks)
        known = simulated.truth.scaled(gain)
        fields = {"core:description": "Simulated by urglq simulate", truth.KEY: known.to_json()}
        tuning = arguments.sample_rate, arguments.frequency
        writer = SigmfWriter(scratch, channels, *tuning, simulated.array, sample_type=sample_type.name, fields=fields)
        try:
            writer.open()
            for samples in _chunks(simulated, length, "writing"):
                writer.write(samples.T * np.float32(gain))
        finally:
            writer.close()
    result: dict[str, Any] = {
        "path": path,
        "channels": channels,
        "length": length,
        "look": known.angles[0],
        "interferers": known.angles[1:],
        "input_sinr_db": known.input_sinr_db(),
        "optimal_sinr_db": known.optimal_sinr_db(),
        "optimal_sinr_with_bands_db": known.optimal_sinr_db(bands=2),
    }
    text = (
        f"wrote {path}: {channels} channels x {length} samples, wanted signal at {result['look']:g} deg\n"
        f"SINR {result['input_sinr_db']:.1f} dB in, {result['optimal_sinr_db']:.1f} dB at best"
    )
    if result["optimal_sinr_with_bands_db"] > result["optimal_sinr_db"] + 0.5:
        text += f" with one weight per channel, {result['optimal_sinr_with_bands_db']:.1f} dB with bands"
    report(arguments, result, text)
    return 0


def _chunks(simulated: Scene, length: int, label: str) -> Iterator[np.ndarray]:
    size = CHUNK_VALUES // simulated.array.channels
    with progress_bar(length, label, "S") as bar:
        for start in range(0, length, size):
            yield simulated.generate(count := min(size, length - start))
            bar.update(count)
