"""The examples that talk to another process, compiled by grcc and run on loopback."""

import json
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, python
from packet_helpers import free_port

PROLOGUE = f"""
import glob, json, re, subprocess, sys; sys.path.append({str(ROOT / "tests")!r})
import numpy as np
from gnuradio import blocks
from helpers import collect, command, stop, wait_until
from PyQt5 import Qt
application = Qt.QApplication([])
"""


def build(folder, *names, port=5005):
    for name in names:
        text = (ROOT / "examples" / f"{name}.grc").read_text()
        (folder / f"{name}.grc").write_text(text.replace("port: '5005'", f"port: '{port}'"))
    result = python(shutil.which("grcc"), "-o", folder, *folder.glob("*.grc"), env={"HOME": str(folder)})
    assert result.returncode == 0, result.stdout + result.stderr


def drive(folder, code, *arguments):
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    result = python("-c", PROLOGUE + code, *arguments, cwd=folder, env=environment)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1]), result.stderr


S_BAND = """
from sband_receiver import sband_receiver
flowgraph = sband_receiver()
beam = collect(flowgraph, flowgraph.beamformer)
flowgraph.start()
options = "--waveform tone --carriers 0.1 0 --inr 30 --loss 0.01 --sample-rate 1e6 --seconds 0.3"
options += f" --port {flowgraph.receiver.port}"
assert command("emulate", *options.split()).returncode == 0
written = 4 * 65536 - 64  # the filter bank holds the rest
wait_until(lambda: flowgraph.recording.nitems_read(0) == written == beam.nitems_read(0))
assert not glob.glob("beam-*")
samples = np.array(beam.data())
flowgraph.set_record(True)
assert command("emulate", *options.split()).returncode == 0
wait_until(lambda: flowgraph.recording.nitems_read(0) == written + 5 * 65536)
widget = flowgraph.dashboard.widget
wait_until(lambda: application.processEvents() or widget.view and re.search(r"beam-.*MB", widget.notices.text()))
assert "Not calibrated" in widget.notices.text() and 0.002 < widget.view.lost < 0.03
jammers = [source[:3] for source in widget.view.sources if not source[-1]]
assert not widget.view.warnings, widget.view.warnings
flowgraph.set_record(False)
lone_jammer = f"--snr -60 --inr 30 --sample-rate 5e5 --seconds 60 --port {flowgraph.receiver.port}"
flowgraph.measure.click()
with subprocess.Popen([sys.executable, "-m", "gnuradio.urglq", "emulate", *lone_jammer.split()]) as emulator:
    try:
        wait_until(lambda: application.processEvents() or re.search(r"moved.* 1\\d\\d", widget.notices.text()))
        flowgraph.undo.click()
        wait_until(lambda: application.processEvents() or "Undone: not calibrated" in widget.notices.text())
    finally:
        emulator.kill()
stop(flowgraph)
heard = np.flatnonzero(samples)
coarse = np.abs(np.fft.fft(samples, 16 * len(samples))).argmax() / (16 * len(samples))
parts = np.array_split(samples[heard] * np.exp(-2j * np.pi * coarse * heard), 64)
sinr = np.mean([abs(part.mean()) ** 2 for part in parts]) / np.mean([part.var() for part in parts])
print(json.dumps({"sinr_db": 10 * np.log10(sinr), "lost": 1 - len(heard) / len(samples), "jammers": jammers}))
"""


def test_the_s_band_receiver_nulls_the_emulated_jammer_under_loss_records_on_request_and_undoes_a_calibration(tmp_path):
    build(tmp_path, "sband_receiver", port=0)
    result, _ = drive(tmp_path, S_BAND)
    ((angle, _, gain_db),) = result["jammers"]
    assert (angle, gain_db < -40) == (pytest.approx(-54.8, abs=0.5), True)
    assert result["sinr_db"] > 10.5  # 5 dB on each of four elements is 11 dB at best
    assert 0.005 < result["lost"] < 0.02
    (path,) = tmp_path.glob("beam-*.sigmf-meta")
    recorded = np.fromfile(path.with_suffix(".sigmf-data"), "<u4")
    gaps = [
        (note["core:sample_start"], note["core:sample_count"]) for note in json.loads(path.read_text())["annotations"]
    ]
    assert len(recorded) == 5 * 65536
    assert gaps and not any(recorded[start : start + count].any() for start, count in gaps)


RADIO = """
from zeromq_radio import zeromq_radio
flowgraph = zeromq_radio(*sys.argv[1:])
probe = blocks.probe_signal_vc(4096)
flowgraph.connect(flowgraph.apply, blocks.stream_to_vector(8, 4096), probe)
flowgraph.start()
powers = []
for angle in -40, 60:
    flowgraph.set_jammer(angle)
    later = probe.nitems_read(0) + 20 if powers else 1
    wait_until(lambda: probe.nitems_read(0) > later and np.var(probe.level()) < 1.1)
    powers.append(np.var(probe.level()))
stop(flowgraph)
print(json.dumps(powers))
"""


def test_weights_from_another_process_follow_the_jammer(tmp_path):
    build(tmp_path, "zeromq_radio", "zeromq_weights")
    covariances, weights = (f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}" for _ in range(2))
    line = [sys.executable, "zeromq_weights.py", "--covariances-at", covariances, "--weights-at", weights]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as solver:
        try:
            powers, errors = drive(tmp_path, RADIO, covariances, weights)
        finally:
            solver.kill()
        assert "warning" not in errors + solver.stderr.read()
    assert powers == pytest.approx([1, 1], abs=0.1)  # the signal's power; the jammer's is 1000
