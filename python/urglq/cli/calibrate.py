"""urglq calibrate: a calibration file from a recording of a pilot."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import MAX_SNAPSHOTS, DataError, SettingError, check_int
from ..files import check_writable
from ..model.calibration import Calibration, megahertz
from ..model.calibration_pilot import MIN_SNAPSHOTS, measure
from ..model.tuning import same_tuning
from ..recordings.recording import Recording
from .options.common import add_geometry, add_overwrite
from .options.recording import add_recording, array_of, recording, refuse_to_replace
from .output.console import report, warn

EXAMPLES = """\
  urglq calibrate pilot.sigmf-meta --angle 20 --out receiver.json
  urglq calibrate pilot.iq --channels 4 --sample-type ci16 --frequency 2.4e9 --splitter --out receiver.json
  urglq calibrate noise.sigmf-meta --splitter --taps 33 --out receiver.json
  urglq replay capture.sigmf-meta --calibration receiver.json --look 10 --out beam.cf32"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("pilot (one of --angle and --splitter is needed)")
    kind = group.add_mutually_exclusive_group(required=True)
    kind.add_argument("--angle", type=float, metavar="DEG", help="it came over the air from this direction")
    kind.add_argument("--splitter", action="store_true", help="it reached every channel alike, through a splitter")
    group.add_argument("--start", type=int, default=0, metavar="N", help="the first sample to use (default: 0)")
    group.add_argument(
        "--snapshots",
        type=int,
        default=65536,
        metavar="K",
        help="use up to this many samples; delays of up to a quarter of them are found (default: %(default)s)",
    )
    parser.add_argument(
        "--taps",
        type=int,
        default=1,
        metavar="N",
        help="also equalise skew and ripple, from a noise pilot, with filters this long: odd, such as 33 (default: 1)",
    )
    parser.add_argument("--out", metavar="FILE", help="the calibration file to write; without it, only print")
    add_overwrite(parser)
    add_geometry(parser)
    add_recording(parser)


def run(arguments: argparse.Namespace) -> int:
    out = check_writable(arguments.out, arguments.overwrite) if arguments.out else None
    with recording(arguments) as source:
        refuse_to_replace(source.files, [out] if out else [])
        if source.channels < 2:
            raise SettingError(f"{source.files[0]} has one channel; calibration compares two or more")
        count, frequency = _unbroken_run(source, arguments.start, arguments.snapshots)
        array = None if arguments.splitter else array_of(arguments, source, frequency)
        samples = source.read(arguments.start, count)
        try:
            calibration, caveat, mismatch_db = measure(
                samples, array, arguments.angle, frequency, None, arguments.taps, source.sample_rate
            )
        except DataError as error:
            raise DataError(f"{source.files[0]}: {error}") from error
    if caveat:
        warn(caveat)
    if calibration.frequency is None:
        warn("the recording gives no frequency, so a stale calibration may go unnoticed; set --frequency")
    lines = [_table(calibration)]
    if mismatch_db is not None:
        lines.append(f"equalised with {calibration.taps} taps: the channels then match to {mismatch_db:.0f} dB")
    if out:
        if (replaced := _earlier(out)) and replaced.channels == calibration.channels:
            lines.append(f"it moves the calibration that was in {out} by up to {calibration.change_from(replaced)}")
        calibration.save(out, arguments.overwrite)
    lines.append(f"wrote {out}" if out else "not saved; --out FILE writes it")
    names = "channels", "frequency", "gains_db", "phases", "delays", "taps", "fractions"
    result = {name: getattr(calibration, name) for name in names}
    result |= {"mismatch_db": mismatch_db, "snapshots": count, "note": caveat, "out": out}
    report(arguments, result, "\n".join(lines))
    return 0


def _earlier(path: Path) -> Calibration | None:
    try:
        return Calibration.load(path) if path.is_file() else None
    except (DataError, OSError):  # any file may be replaced
        return None


def _unbroken_run(source: Recording, start: int, snapshots: int) -> tuple[int, float | None]:
    """How many samples to use and their frequency. They stop at a retune or a restart, which changes the phases."""
    check_int("--start", start, 0, max(0, source.length - 1))
    end = min(source.length, start + check_int("--snapshots", snapshots, MIN_SNAPSHOTS, MAX_SNAPSHOTS))
    frequency = [segment.frequency for segment in source.segments if segment.start <= start][-1]
    for segment in source.segments:
        if start < segment.start < end and (segment.restart or not same_tuning(segment.frequency or 0, frequency or 0)):
            what = "restarted" if segment.restart else "retuned"
            warn(f"the receiver was {what} at sample {segment.start}; only what comes before is used (see --start)")
            end = segment.start
    return end - start, frequency


def _table(calibration: Calibration) -> str:
    lines = ["channel  gain (dB)  phase (degrees)  delay (samples)"]
    delays, decimals = calibration.delays + calibration.fractions, 0 if calibration.filters is None else 3
    for channel, (gain_db, phase, delay) in enumerate(
        zip(calibration.gains_db, calibration.phases, delays, strict=True)
    ):
        lines.append(f"{channel:7d}  {gain_db:9.2f}  {phase:15.1f}  {delay:15.{decimals}f}")
    if calibration.frequency:
        lines.append(f"measured at {megahertz(calibration.frequency)}")
    return "\n".join(lines)
