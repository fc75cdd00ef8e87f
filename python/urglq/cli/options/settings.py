"""The Beamformer's settings as options of a command."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import Any

from ...blocks.beamforming.settings import settings_of
from ...declarations import Setting
from .common import Numbers

_PORTS = ("covariance_output", "weights_output", "hold", "training")  # these make sense in a flowgraph only
_METAVARS = {"degrees": "DEG", "Hz": "HZ", "samples": "K"}


def add_settings(group: Any, without: Collection[str] = ()) -> None:
    """Add an option for each setting to a parser or a group, but for those that the command words itself."""
    for name, each in _offered(without).items():
        values, flag = each.values, "--" + name.replace("_", "-")
        if values.type is bool:
            group.add_argument(flag, action="store_true", help=each.help)
            continue
        options: dict[str, Any] = {"default": each.default, "metavar": _METAVARS.get(values.unit, "N")}
        if values.choices:
            options |= {"choices": list(values.choices), "metavar": None}
        elif values.type is list:
            options |= {"nargs": "*", "action": Numbers}
        else:
            options["type"] = float  # so that 1e3 is a whole number too; the setting's own check follows
        limits = "" if values.choices else values.text.partition("; None")[0] + "; "
        group.add_argument(flag, help=f"{each.help} ({limits}default: {values.none or each.default})", **options)


def read_settings(arguments: argparse.Namespace, without: Collection[str] = ()) -> dict[str, Any]:
    """Keywords for `urglq.beamformer`, which checks them."""
    return {name: getattr(arguments, name) for name in _offered(without)}


def _offered(without: Collection[str]) -> dict[str, Setting]:
    return {name: each for name, each in settings_of("beamformer").items() if name not in (*_PORTS, *without)}
