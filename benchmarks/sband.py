"""The whole S-band example as GRC builds it: calibration, sub-bands, window and recording, fed by `urglq emulate`.

It sends 4 x 10 MS/s with 1% loss, and fails if anything else is lost. The recording of the beam takes 40 MB/s of disk,
24 GB in ten minutes, and is deleted afterwards. Without a display, the window is drawn off screen.
"""

from __future__ import annotations

import argparse
import importlib
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from gnuradio import urglq
from gnuradio.urglq.cli.options import scene as scene_options
from gnuradio.urglq.packets.receiver import QUIET_SECONDS
from live import BACKLOG_SECONDS, keep_to_two_cores, resident_mb
from measure import thread_seconds

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/sband_receiver.grc"
SCENE = "--waveform tone --inr 30 --errors gain-phase --skew 10ns"
DISK_BYTES_PER_SAMPLE = 4


def compile_example(folder: Path) -> Any:
    """With any free port."""
    (folder / EXAMPLE.name).write_text(EXAMPLE.read_text().replace("port: '5005'", "port: '0'"))
    line = [sys.executable, shutil.which("grcc"), "-o", folder, folder / EXAMPLE.name]
    subprocess.run(line, capture_output=True, check=True)
    sys.path.insert(0, str(folder))
    return importlib.import_module(EXAMPLE.stem).sband_receiver


def calibration() -> urglq.Calibration:
    """Of the emulated receiver's gains. Its skew is left to the sub-bands."""
    parser = argparse.ArgumentParser()
    scene_options.add_scene(parser, "experiment")
    parser.set_defaults(sample_rate=None)
    return urglq.Calibration(scene_options.scene(parser.parse_args(SCENE.split())).channel_gains)


def play(flowgraph: Any, seconds: float, rate: float) -> dict[str, Any]:
    from PyQt5 import Qt

    def show_window(duration: float) -> None:
        loop = Qt.QEventLoop()
        Qt.QTimer.singleShot(round(1000 * duration), loop.quit)
        loop.exec_()

    options = f"{SCENE} --loss 0.01 --seconds {seconds} --sample-rate {rate} --port {flowgraph.receiver.port} --json"
    line, memory = [sys.executable, "-m", "gnuradio.urglq", "emulate", *options.split()], []
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as sender:
        while sender.poll() is None and not flowgraph.receiver.counts()["packets"]:
            show_window(0.01)
        before, start = thread_seconds(), time.monotonic()
        while sender.poll() is None:
            show_window(0.05)
            if time.monotonic() - start > len(memory) + 1:
                memory.append(round(resident_mb()))
        if sender.returncode:
            sys.exit("the emulator failed")
        sent = json.loads(sender.stdout.read())
    ended = moved = time.monotonic()
    size = flowgraph.recording.size
    while time.monotonic() - moved < 1:
        show_window(0.01)
        if size != (size := flowgraph.recording.size):
            moved = time.monotonic()
    cores = {name: (used - before.get(name, 0)) / sent["seconds"] for name, used in thread_seconds().items()}
    counts, steps = flowgraph.receiver.counts(), sent["samples"] // (sent["packets"] + sent["dropped"])
    return {
        "sent": sent["samples"],
        "dropped on purpose": sent["dropped"] * steps,
        "lost besides": sent["packets"] * steps - (counts["samples"] - counts["filled"]),
        "restarts": counts["restarts"],
        "not yet recorded": counts["samples"] - size // DISK_BYTES_PER_SAMPLE,
        "seconds that the sender was late": round(sent["seconds"] - seconds, 2),
        "seconds behind at the end": round(moved - ended, 2),
        "cores, sender": round(sent["processor_seconds"] / sent["seconds"], 2),
        "cores, receiver": round(sum(cores.values()), 2),
        "cores, by thread": {name: round(share, 2) for name, share in cores.items() if share >= 0.005},
        "resident MB after each tenth": [memory[max(0, len(memory) * tenth // 10 - 1)] for tenth in range(1, 11)],
    }


def faults(result: dict[str, Any], flowgraph: Any, seconds: float) -> list[str]:
    blocks = flowgraph.receiver, flowgraph.calibrate, flowgraph.beamformer, flowgraph.recording
    checks = {
        "samples were lost": result["lost besides"] or result["restarts"],
        "more than a window is not recorded": result["not yet recorded"] > 2 * 65536,
        "the sender fell behind": result["seconds that the sender was late"] > 0.02 * seconds,
        "the flowgraph fell behind": result["seconds behind at the end"] > BACKLOG_SECONDS + QUIET_SECONDS,
    }
    return [text for text, failed in checks.items() if failed] + [str(block.error) for block in blocks if block.error]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="default: %(default)s")
    parser.add_argument("--sample-rate", type=float, default=10e6, metavar="HZ", help="default: %(default)s")
    parser.add_argument("--folder", help="on the disk to record to (default: the system's temporary one)")
    arguments = parser.parse_args()
    if arguments.seconds < 2:
        parser.error("--seconds is at least 2")
    if not os.environ.get("DISPLAY"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5 import Qt

    keep_to_two_cores()
    logging.getLogger("gnuradio.urglq").addFilter(lambda record: "with zeros" not in record.getMessage())
    application = Qt.QApplication([])
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name).resolve()
        needed = DISK_BYTES_PER_SAMPLE * arguments.sample_rate * arguments.seconds
        if shutil.disk_usage(folder).free < 1.2 * needed:
            parser.error(f"the recording takes {needed / 1e9:.1f} GB, and {folder.parent} lacks the room: set --folder")
        os.chdir(folder)
        flowgraph = compile_example(folder)()
        flowgraph.calibrate.calibration = calibration()
        flowgraph.set_record(True)
        flowgraph.start()
        flowgraph.show()
        try:
            result = play(flowgraph, arguments.seconds, arguments.sample_rate)
        finally:
            flowgraph.stop()
            flowgraph.wait()
            application.quit()
    for key, value in result.items():
        print(f"{key:35}{value}")
    if found := faults(result, flowgraph, arguments.seconds):
        sys.exit("failed: " + "; ".join(found))
    print("nothing else was lost")


if __name__ == "__main__":
    main()
