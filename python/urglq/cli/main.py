"""Finds the sub-command, runs it, and turns every failure into one line and an exit code."""

from __future__ import annotations

import argparse
import importlib
import os
import re
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any, NoReturn

from .. import __version__
from ..errors import SettingError, UrglqError
from .output.console import warn

# Each is a module here with EXAMPLES, add_arguments(parser) and run(arguments) -> exit code.
COMMANDS = {
    "demo": "run the paper's scene through a flowgraph",
    "info": "describe a recording",
    "replay": "beamform a recording",
    "simulate": "write a simulated recording, with its ground truth",
    "calibrate": "measure the channels from a pilot recording",
    "emulate": "send a scene or a recording as the receiver's packets",
    "study": "run the paper's experiments, or the same on your array",
    "doctor": "check the installation",
    "env": "print the variables with which the shell, Python and GRC find this installation",
}
FAILED, BAD_USAGE, INTERRUPTED = 1, 2, 130
RETRY_SECONDS = 0.01


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -30,40 is a value, not an option

    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    for number in (signal.SIGINT, signal.SIGTERM):  # so that a kill closes the files as Ctrl-C does
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: warn(str(message))  # type: ignore[assignment]
            return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except SettingError as error:
        return _fail(str(error), BAD_USAGE)
    except MemoryError as error:
        return _fail(f"out of memory: {error}".rstrip(": "), FAILED)
    except (UrglqError, OSError, ImportError) as error:
        return _fail(str(error), FAILED)


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="urglq",
        description="Robust adaptive beamforming. `urglq COMMAND --help` has examples.",
        epilog="exit codes: 0 done, 1 failed, 2 bad option or setting, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=f"urglq {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:  # only the chosen command's imports are paid for, or can be missing
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.epilog = f"examples:\n{module.EXAMPLES}"
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    return arguments.run(arguments)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Not inside an import or a collection, which may swallow the exception, nor a half-made progress bar."""
    modules = {each.f_globals.get("__name__") for each, _ in traceback.walk_stack(frame)}
    if not modules & {"importlib._bootstrap", "tqdm.std", "gnuradio.urglq.blocks.runtime.lifetime"}:
        raise KeyboardInterrupt
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, _interrupt)
        signal.setitimer(signal.ITIMER_REAL, RETRY_SECONDS)
    else:
        threading.Timer(RETRY_SECONDS, signal.raise_signal, [number]).start()


def _fail(message: str, code: int) -> int:
    print(f"urglq: {' '.join(message.split())}", file=sys.stderr)
    return code
