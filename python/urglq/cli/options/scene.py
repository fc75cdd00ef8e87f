"""The options that describe a simulated scene, for `simulate`, `emulate` and `study`."""

from __future__ import annotations

import argparse
import dataclasses
import re
from typing import Any

from ...errors import SettingError, check_int
from ...model.array import Array
from ...model.scene import PAPER_ERRORS, PRESETS, WAVEFORMS, ArrayErrors, Emitter, Scene
from .common import Numbers, add_geometry, element_count, geometry

SAMPLE_RATE = 10e6  # of a scene, unless --sample-rate says otherwise
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6}
_FOR_EACH_EMITTER = {  # option: the Emitter's field, its unit, its meaning
    "bandwidths": ("bandwidth", "SHARE", "noise or qpsk fills this share of the sample rate, 0.001 to 1"),
    "carriers": ("offset", "SHARE", "the carrier's offset over the sample rate, -0.5 to 0.5"),
    "elevations": ("elevation", "DEG", "above the horizon, -90 to 90"),
}
_RECEIVER_ERRORS = {
    "ripple": ("FRACTION", "each channel's rms departure from a flat response: 0.03 is 3%%"),
    "dc_offset": ("AMPLITUDE", "rms over the channels, where the noise's amplitude is 1"),
    "iq_imbalance": ("FRACTION", "rms amplitude of the mirror images: 0.01 is 40 dB of rejection"),
}


def add_layout(parser: argparse.ArgumentParser, preset: str) -> None:
    """An array and its emitters: a preset, and changes to it."""
    group = parser.add_argument_group("scene (each option overrides the preset)")
    group.add_argument(
        "--preset",
        choices=PRESETS,
        default=preset,
        help="paper: 10 elements, two jammers; experiment: its 4-element receiver, one jammer (default: %(default)s)",
    )
    group.add_argument("--channels", type=int, metavar="M", help="number of elements")
    group.add_argument("--look", type=float, metavar="DEG", help="the wanted signal's direction")
    group.add_argument("--interferers", nargs="*", action=Numbers, metavar="DEG", help="the jammers' directions")
    group.add_argument("--snr", type=float, metavar="DB", help="wanted power over noise, per element")
    group.add_argument("--inr", nargs="+", action=Numbers, metavar="DB", help="the same for all jammers, or for each")
    add_geometry(parser)


def layout(arguments: argparse.Namespace) -> tuple[Array, list[Emitter]]:
    """What add_layout's options describe. The wanted emitter is first."""
    array, (wanted, *jammers) = PRESETS[arguments.preset]
    channels = _given(arguments.channels, element_count(arguments) or array.channels)
    angles = _given(arguments.interferers, [jammer.angle for jammer in jammers])
    powers = _given(arguments.inr, [jammers[0].power_db])
    if len(powers) not in (1, len(angles)):
        raise SettingError(f"--inr takes one power, or one for each of the {len(angles)} interferers")
    array = geometry(arguments, channels) or Array.ula(channels)
    look = array.check_angle("--look", _given(arguments.look, wanted.angle))
    angles = [array.check_angle("each of --interferers", angle) for angle in angles]
    emitters = [Emitter(look, _given(arguments.snr, wanted.power_db))]
    return array, emitters + [Emitter(angle, powers[index % len(powers)]) for index, angle in enumerate(angles)]


def add_scene(parser: argparse.ArgumentParser, preset: str) -> None:
    """A layout, with what it takes to draw samples from it."""
    add_layout(parser, preset)
    group = parser.add_argument_group("signals (emitter 0 is the wanted one; a list has one value, or one for each)")
    waveforms = [name for name in WAVEFORMS if name != "input"]
    group.add_argument("--waveform", choices=waveforms, default="noise", help="of the wanted signal (default: noise)")
    group.add_argument("--jammer-waveform", choices=waveforms, default="noise", help="default: noise")
    group.add_argument("--samples-per-symbol", type=int, default=1, metavar="N", help="of qpsk, gmsk and fm")
    for name, (_, unit, meaning) in _FOR_EACH_EMITTER.items():
        group.add_argument(f"--{name}", nargs="+", action=Numbers, metavar=unit, help=meaning)
    repeatable: dict[str, Any] = {"type": float, "action": "append", "default": []}
    names: tuple[str, ...] = "EMITTER", "DEG", "DB", "SAMPLES"
    group.add_argument("--echo", nargs=4, metavar=names, help="from there, this strong and this late", **repeatable)
    names = "EMITTER", "LENGTH", "PERIOD"
    group.add_argument("--bursts", nargs=3, metavar=names, help="on for LENGTH of every PERIOD samples", **repeatable)
    group = parser.add_argument_group("the receiver's errors")
    group.add_argument("--errors", nargs="*", choices=PAPER_ERRORS, default=[], help="the paper's error models")
    group.add_argument("--skew", default="0", metavar="TIME", help="rms over the channels: samples, or such as 10ns")
    for name, (unit, meaning) in _RECEIVER_ERRORS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, default=0.0, metavar=unit, help=meaning)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="of errors and signals (default: 0)")


def scene(arguments: argparse.Namespace) -> Scene:
    """What add_scene's options describe."""
    array, placed = layout(arguments)
    changes: list[dict[str, Any]] = [
        {"waveform": arguments.jammer_waveform, "samples_per_symbol": arguments.samples_per_symbol, "echoes": []}
        for _ in placed
    ]
    changes[0]["waveform"] = arguments.waveform
    for name, (field, _, _) in _FOR_EACH_EMITTER.items():
        if (values := getattr(arguments, name)) is not None:
            if len(values) not in (1, len(placed)):
                raise SettingError(f"--{name} takes one value, or one for each of the {len(placed)} emitters")
            for index, change in enumerate(changes):
                change[field] = values[index % len(values)]
    for number, *echo in arguments.echo:
        changes[check_int("the emitter of --echo", number, 0, len(placed) - 1)]["echoes"].append(echo)
    for number, *bursts in arguments.bursts:
        changes[check_int("the emitter of --bursts", number, 0, len(placed) - 1)]["bursts"] = bursts
    emitters = [dataclasses.replace(emitter, **change) for emitter, change in zip(placed, changes, strict=True)]
    sizes = {key: size for name in arguments.errors for key, size in vars(PAPER_ERRORS[name]).items() if size}
    sizes |= {name: getattr(arguments, name) for name in _RECEIVER_ERRORS}
    skew = _in_samples(arguments.skew, _given(arguments.sample_rate, SAMPLE_RATE))
    return Scene(array, emitters, errors=ArrayErrors(skew=skew, **sizes), seed=arguments.seed)


def _in_samples(skew: str, sample_rate: float) -> float:
    number, unit = re.split(r"(?=[pnu]s$)|$", skew.strip(), maxsplit=1)
    try:
        return float(number) * (_SECONDS[unit] * sample_rate if unit else 1)
    except ValueError:
        raise SettingError(f"--skew takes samples, or a time in {', '.join(_SECONDS)}; not {skew!r:.60}") from None


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value
