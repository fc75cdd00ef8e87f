"""Redraws the manual's pictures of the examples and of the report: xvfb-run ./run python scripts/make_pictures.py

Name some of dashboard, direction-finding, sband-flowgraph and replay-report to redraw only those.
"""

from __future__ import annotations

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
URGLQ = [sys.executable, "-m", "gnuradio.urglq"]


def dashboard(path: Path) -> None:
    flowgraph = _started("sband_receiver", (1000, 880), {"port: '5005'": "port: '0'", "10e6": "1e6"})
    scene = "--waveform tone --carriers 0.1 0 --inr 30 --errors gain-phase --loss 0.01"
    scene += f" --sample-rate 1e6 --port {flowgraph.receiver.port}"
    with subprocess.Popen([*URGLQ, "emulate", *scene.split()]) as emulator:
        _grab(flowgraph, 20, path)
        emulator.terminate()


def direction_finding(path: Path) -> None:
    _grab(_started("direction_finding", (900, 550), {}), 2, path)


def replay_report(path: Path) -> None:
    scene = "--channels 4 --look 10 --interferers -35 --inr 30 --errors doa gain-phase --out scene"
    subprocess.run([*URGLQ, "simulate", *scene.split()], check=True)
    replay = "scene.sigmf-meta --method urglq-refined urglq smi --overwrite --report"
    subprocess.run([*URGLQ, "replay", *replay.split(), path], check=True)


def sband_flowgraph(path: Path, example: str = "sband_receiver") -> None:
    import gi

    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    import cairo
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    # isort: split
    from gnuradio.grc.gui import Actions, Utils  # their imports run in a circle unless the Platform's come first
    from gnuradio.grc.gui.Application import Application
    from gnuradio.grc.gui.MainWindow import MainWindow

    platform = Platform(version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs(), install_prefix="")
    platform.build_library()
    application = Application([], platform)
    application.register()
    MainWindow(application, platform)
    shown = "SHOW_BLOCK_IDS", "SHOW_FLOWGRAPH_COMPLEXITY", "SHOW_PARAMETER_EXPRESSION"
    for toggle in (*shown, "HIDE_VARIABLES", "AUTO_HIDE_PORT_LABELS"):  # as in a fresh GRC
        getattr(Actions, f"TOGGLE_{toggle}").set_active(False)
    flowgraph = platform.make_flow_graph(str(ROOT / "examples" / f"{example}.grc"))
    flowgraph.update_elements_to_draw()
    flowgraph.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1)))
    flowgraph.create_shapes()
    Utils.make_screenshot(flowgraph, str(path))


def _started(example: str, size: tuple[int, int], changes: dict[str, str]) -> Any:
    from PyQt5 import Qt

    text = (ROOT / "examples" / f"{example}.grc").read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    Path("example.grc").write_text(text)
    subprocess.run([sys.executable, shutil.which("grcc") or "grcc", "example.grc"], check=True, capture_output=True)
    application = Qt.QApplication([])
    flowgraph = getattr(importlib.import_module(example), example)()
    flowgraph.application = application
    flowgraph.resize(*size)
    flowgraph.start()
    flowgraph.show()
    return flowgraph


def _grab(flowgraph: Any, seconds: float, path: Path) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        flowgraph.application.processEvents()
        time.sleep(0.02)
    flowgraph.grab().save(str(path))
    flowgraph.stop()
    flowgraph.wait()


def main(names: list[str]) -> None:
    pictures = {
        each.__name__.replace("_", "-"): each for each in (dashboard, direction_finding, replay_report, sband_flowgraph)
    }
    if len(names) != 1:  # a process each, since Qt and GTK do not share one
        for name in names or pictures:
            subprocess.run([sys.executable, __file__, name], check=True)
        return
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["HOME"] = folder  # no saved window sizes or preferences
        sys.path.insert(0, folder)
        pictures[names[0]](IMAGES / f"{names[0]}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
