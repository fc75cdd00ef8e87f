"""`urglq env`: where this installation is, as shell variables."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from ..errors import UrglqError
from .output.console import report

EXAMPLES = """  eval "$(urglq env)" && gnuradio-companion"""
PACKAGE = Path(__file__).absolute().parents[1]
BLOCKS = Path("share/gnuradio/grc/blocks")
A_DEFINITION = "urglq_beamformer.block.yml"


def prefix() -> Path:
    """CMake, pip and the build tree all put the GRC definitions under share/, some levels above the package."""
    for folder in PACKAGE.parents:
        if (folder / BLOCKS / A_DEFINITION).exists():
            return folder
    raise UrglqError(f"found no {BLOCKS} above {PACKAGE}; install gr-urglq again")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no options of its own."""


def run(arguments: argparse.Namespace) -> int:
    folders = {"PYTHONPATH": PACKAGE.parents[1], "GRC_BLOCKS_PATH": prefix() / BLOCKS}
    if (prefix() / "bin/urglq").exists():
        folders["PATH"] = prefix() / "bin"
    lines = [f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"' for name, folder in folders.items()]
    report(arguments, folders, "\n".join(lines))
    return 0
