"""`urglq doctor`: what is installed, what is wrong with it, and the cure."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import platform
import shutil
import subprocess
import sys
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path

from .. import __version__, kernels
from ..errors import UrglqError
from ..kernels import bands
from .env import A_DEFINITION, PACKAGE
from .output.console import report

EXAMPLES = """  urglq doctor
  urglq doctor --json"""
SET_VARIABLES = 'run eval "$(urglq env)", then start GRC from the same shell'
LIBRARIES = {
    "numpy": "everything",
    "scipy": "MAT files and spectra",
    "matplotlib": "pictures",
    "h5py": "MATLAB v7.3 files",
    "tqdm": "progress bars",
    "threadpoolctl": "keeping BLAS's idle threads off the stream's cores",
}

# Run by GRC's own Python, which need not be this one.
_ASK_GRC = """
import json
from gnuradio import gr
from gnuradio.grc.core.Config import Config
try:
    from gnuradio import urglq
    urglq.beamformer
    package = urglq.__path__[0]
except ImportError:
    package = None
print(json.dumps([Config(gr.version(), prefs=gr.prefs()).block_paths, package]))
"""


@dataclass(frozen=True)
class Finding:
    name: str
    value: str
    cure: str | None = None
    fault: bool = False  # a cure without a fault is only advice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no options of its own."""


def run(arguments: argparse.Namespace) -> int:
    findings = [
        Finding("gr-urglq", f"{__version__} in {PACKAGE}"),
        Finding("Python", f"{platform.python_version()} at {sys.executable}"),
        *(_library(name, use) for name, use in LIBRARIES.items()),
        _cvxpy(),
        *_backend(),
        _gnuradio(),
        *_shortcuts(),
        *_grc(),
    ]
    lines = []
    for finding in findings:
        lines.append(
            f"{'FAULT' if finding.fault else 'note' if finding.cure else 'ok':6}{finding.name:12}{finding.value}"
        )
        if finding.cure:
            lines.append(f"{'':18}cure: {finding.cure}")
    healthy = not any(finding.fault for finding in findings)
    report(arguments, {"healthy": healthy, "findings": [asdict(finding) for finding in findings]}, "\n".join(lines))
    return 0 if healthy else 1


def _library(name: str, use: str) -> Finding:
    try:
        return Finding(name, importlib.import_module(name).__version__)
    except Exception as error:  # a mismatch with NumPy raises all sorts
        return Finding(name, f"needed for {use}: {error}", f"apt install python3-{name}", fault=True)


def _cvxpy() -> Finding:
    found = _library("cvxpy", "")
    return Finding("cvxpy", 'absent; only qcqp="cvxpy" needs it') if found.fault else found


def _backend() -> list[Finding]:
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        try:
            native = kernels.native()
        except UrglqError as error:
            return [Finding("backend", str(error), "unset URGLQ_BACKEND", fault=True)]
    if native:
        path = Finding("CPU path", f"{native.CPU_PATH} on {platform.machine()}")
        return [Finding("backend", "native"), path, _filter_bank()]
    if not notices:
        return [Finding("backend", "numpy, as URGLQ_BACKEND asks", "unset URGLQ_BACKEND for speed")]
    cure = "apt install g++ libeigen3-dev pybind11-dev python3-dev, then build and install again"
    return [Finding("backend", f"numpy: {str(notices[0].message).split(';')[0]}", cure)]


def _filter_bank() -> Finding:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if bands.native_bands():
            return Finding("filter bank", "native")
    return Finding("filter bank", "numpy, so bands are slow", "apt install libfftw3-dev, then build and install again")


def _gnuradio() -> Finding:
    try:
        from gnuradio import gr
    except ImportError as error:
        cure = "apt install gnuradio; a virtual environment needs --system-site-packages and the system's NumPy"
        return Finding("GNU Radio", f"the blocks cannot run: {error}", cure, fault=True)
    if gr.api_version() != "10":
        return Finding("GNU Radio", gr.version(), "install GNU Radio 3.10", fault=True)
    return Finding("GNU Radio", gr.version())


def _shortcuts() -> list[Finding]:
    try:
        from ..blocks.runtime.shortcuts import IN_USE, NAMES
    except ImportError:
        return []  # GNU Radio's finding says why
    except UrglqError as error:
        return [Finding("shortcuts", str(error), "unset URGLQ_SHORTCUTS", fault=True)]
    if not (missing := [name for name in NAMES if name not in IN_USE]):
        return [Finding("shortcuts", ", ".join(NAMES))]
    cure = "unset URGLQ_SHORTCUTS" if os.environ.get("URGLQ_SHORTCUTS") else "report this, with GNU Radio's version"
    return [Finding("shortcuts", f"without {', '.join(missing)}: the blocks take more time or memory", cure)]


def _grc() -> list[Finding]:
    companion = shutil.which("gnuradio-companion")
    if not companion:
        return [Finding("GRC", "gnuradio-companion is not on PATH", "apt install gnuradio", fault=True)]
    with Path(companion).open("rb") as script:
        first_line = os.fsdecode(script.readline(500))
    python = first_line[2:].split() if first_line.startswith("#!") and "python" in first_line else [sys.executable]
    try:
        answer = subprocess.run([*python, "-c", _ASK_GRC], capture_output=True, text=True, timeout=60, cwd="/")
        folders, package = json.loads(answer.stdout.splitlines()[-1])
    except (OSError, subprocess.TimeoutExpired, ValueError, IndexError):
        cure = "reinstall GNU Radio, and keep any other NumPy off PYTHONPATH"
        return [Finding("GRC", f"{python[-1]} cannot load GRC", cure, fault=True)]
    seen = next((folder for folder in folders if any(Path(folder).rglob(A_DEFINITION))), None)
    blocks = Finding("GRC blocks", f"in {seen}") if seen else Finding("GRC blocks", "not found", SET_VARIABLES, True)
    if package and Path(package).samefile(PACKAGE):
        return [blocks, Finding("GRC Python", f"{python[-1]} imports this package")]
    problem = f"imports another copy, {package}" if package else "cannot import this package"
    return [blocks, Finding("GRC Python", f"{python[-1]} {problem}", SET_VARIABLES, fault=True)]
