"""`urglq info`: what is in a recording, and whether its channels are healthy."""

from __future__ import annotations

import argparse
import itertools
from typing import Any

from ..findings import warnings_of
from ..methods.status import Source, survey
from ..model.ambiguity import grating_lobes
from ..model.array import Array
from ..model.calibration import megahertz
from ..model.patterns import decibels
from ..model.tuning import same_tuning
from ..recordings.levels import Levels
from ..recordings.recording import Recording
from .options.common import add_geometry, geometry
from .options.recording import add_recording, recording
from .output import health
from .output.console import progress_bar, report

EXAMPLES = """\
  urglq info capture.sigmf-meta
  urglq info capture.bin --channels 4 --sample-type ci16 --spacing 0.5
  urglq info ch0.cf32 ch1.cf32 ch2.cf32 ch3.cf32 --json
  urglq info frames.mat --variable 'frame_*[1,:,:]'"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_geometry(parser)


def run(arguments: argparse.Namespace) -> int:
    with recording(arguments) as source:
        array = geometry(arguments, source.channels, source.frequency) or source.array
        levels = Levels(source.channels, source.full_scale)
        with progress_bar(source.length, "reading", "S") as bar:
            for samples in source.chunks():
                levels.add(samples)
                bar.update(samples.shape[1])
    result = _description(source) | {"levels": _channels(levels)} | _hearing(source, levels, array)
    report(arguments, result, _as_text(result))
    health.give(result["warnings"])
    return 0


def _description(source: Recording) -> dict[str, Any]:
    tunings = [segment.frequency for segment in source.segments if segment.frequency is not None]
    losses = health.losses(source)
    return {
        "format": source.format,
        "sample_type": source.sample_type,
        "arrangement": source.arrangement,
        "channels": source.channels,
        "length": source.length,
        "sample_rate": source.sample_rate,
        "seconds": source.length / source.sample_rate if source.sample_rate else None,
        "frequency": source.frequency,
        "retunes": sum(not same_tuning(*pair) for pair in itertools.pairwise(tunings)),
        "gaps": len(losses),
        "lost_samples": sum(losses),
        "true_angles": source.truth.angles if source.truth else None,
    }


def _channels(levels: Levels) -> list[dict[str, Any]]:
    columns = {
        "power_db": levels.powers_db,
        "peak": levels.peaks,
        "clipped": levels.clipped,
        "not_finite": levels.not_finite,
        "dead": levels.dead,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _hearing(source: Recording, levels: Levels, array: Array | None) -> dict[str, Any]:
    found = health.faults(levels)
    result: dict[str, Any] = {"geometry": None, "directions": [], "model_fits": None}
    if (~levels.dead).sum() >= 2:
        used = array or Array.ula(source.channels)
        status = survey(levels.covariance, used, levels.length, levels.means)
        directions = [_central_lobe(used, each) for each in status.sources]
        fits, doubts = status.model_fits and not found, [(doubt.cause, doubt.text) for doubt in status.doubts]
        found = warnings_of(used, None, directions, False, fits, health.merged(found, doubts))
        result = {
            "geometry": ("line" if array.is_line else "2-D or 3-D") if array else "assumed",
            "directions": [
                {"angle": angle, "elevation": elevation, "power_db": decibels(each.power)}
                for (angle, elevation), each in zip(directions, status.sources, strict=True)
            ],
            "model_fits": fits,
        }
    return result | {"warnings": health.as_json(health.merged(found, health.blemishes(source, levels)))}


def _central_lobe(array: Array, source: Source) -> tuple[float, float]:
    """Of the directions that a line cannot tell apart, the nearest to broadside."""
    own = source.angle, source.elevation
    return min([own, *grating_lobes(array, *own)], key=lambda each: abs(each[0])) if array.is_line else own


def _as_text(result: dict[str, Any]) -> str:
    rate, frequency = result["sample_rate"], result["frequency"]
    facts = {
        "format": f"{result['format']}, {result['sample_type']}",
        "read as": result["arrangement"],
        "channels": result["channels"],
        "length": f"{result['length']} samples per channel" + (f", {result['seconds']:.4g} s" if rate else ""),
        "sample rate": f"{rate / 1e6:.9g} MS/s" if rate else "not given",
        "frequency": "not given" if frequency is None else megahertz(frequency),
        "retunes": result["retunes"],
        "gaps": result["gaps"] and f"{result['gaps']}, of {result['lost_samples']} samples in all",
        "simulated": result["true_angles"] and _truth_as_text(result["true_angles"]),
    }
    lines = [f"{name:<12} {value}" for name, value in facts.items() if value]
    lines += ["", "channel  power (dB)       peak  clipped"]
    for channel, level in enumerate(result["levels"]):
        faults = {
            "DEAD": level["dead"],
            "CLIPPING": level["clipped"],
            f"{level['not_finite']} NOT FINITE": level["not_finite"],
        }
        figures = f"{channel:7} {level['power_db']:11.1f} {level['peak']:10.4g} {level['clipped']:8.2%}"
        lines.append("  ".join([figures, *(name for name, is_found in faults.items() if is_found)]))
    if result["geometry"]:
        lines += ["", *_directions_as_text(result)]
    if result["geometry"] == "assumed":
        lines.append("The geometry is not known, so a half-wavelength line was assumed: see --spacing.")
    if result["model_fits"] is False:
        lines.append("The directions are in doubt.")
    return "\n".join(lines)


def _directions_as_text(result: dict[str, Any]) -> list[str]:
    if not result["directions"]:
        return ["no direction stands out of the noise" if result["model_fits"] else "no direction can be told"]
    has_height = result["geometry"] == "2-D or 3-D"
    row = "{angle:15.1f} {power_db:11.1f}" + " {elevation:16.1f}" * has_height
    title = "direction (deg)  power (dB)" + "  elevation (deg)" * has_height
    return [title, *(row.format(**each) for each in result["directions"])]


def _truth_as_text(angles: tuple[float, ...]) -> str:
    return f"wanted at {angles[0]:g} deg" + "".join(f", jammer at {angle:g}" for angle in angles[1:])
