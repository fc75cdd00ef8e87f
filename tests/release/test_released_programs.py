"""The manual's programs and the examples of earlier releases, unchanged, against this checkout."""

import os
import re
import shutil
import socket
import sys
from pathlib import Path

import pytest
import released
from helpers import ROOT, command, python
from newcomer import shell
from packet_helpers import free_port

CHECKOUT = dict(os.environ)  # before the folder's fixture hides this checkout's package
STORED = {folder.name: released.stored(folder) for folder in released.RELEASES}

# Runs until each of our blocks that has both inputs and outputs has given some.
RUN = """
import importlib, sys
from helpers import command, stop, wait_until
from PyQt5 import Qt
application, name = Qt.QApplication([]), sys.argv[1]
graphs = [getattr(importlib.import_module(each), each)(*sys.argv[2:]) for each in name.split("+")]
ours = [each for graph in graphs for each in vars(graph).values() if "urglq.blocks" in type(each).__module__]
working = [each for each in ours if each.in_sig().port_types(1) and each.out_sig().port_types(1)]
for graph in graphs:
    graph.start()
if name == "sband_receiver":
    command(*f"emulate --sample-rate 1e6 --seconds 0.3 --port {graphs[0].receiver.port}".split()).check_returncode()
wait_until(lambda: application.processEvents() or all(each.nitems_written(0) >= 3 for each in working), 60)
for graph in graphs:
    stop(graph)
assert working and not any(each.error for each in ours)
"""


def cases(part, suffix=""):
    return [(release, name) for release, stored in STORED.items() for name in stored[part] if name.endswith(suffix)]


@pytest.fixture
def settings(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "urglq").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gnuradio.urglq "$@"\n')
    (home / "urglq").chmod(0o755)
    return CHECKOUT | {
        "HOME": str(home),
        "QT_QPA_PLATFORM": "offscreen",
        "PATH": os.pathsep.join([str(home), str(Path(sys.executable).parent), CHECKOUT["PATH"]]),
        "PYTHONPATH": os.pathsep.join([CHECKOUT["PYTHONPATH"], str(ROOT / "tests")]),
    }


def compile_examples(release, names, folder, settings):
    for name in names:
        (folder / name).write_text(STORED[release]["examples"][name].replace("port: '5005'", "port: '0'"))
    result = python(shutil.which("grcc"), "-o", folder, *names, cwd=folder, env=settings)
    assert result.returncode == 0, result.stdout + result.stderr
    for name in names:
        compile((folder / name).with_suffix(".py").read_text(), name, "exec")


@pytest.mark.parametrize("release, page", cases("programs"))
def test_the_manuals_programs_run(release, page, settings, tmp_path):
    steps = [
        code if language == "python" else f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"
        for language, code in STORED[release]["programs"][page]
    ]
    result = python("-c", "\n".join(steps), cwd=tmp_path, env=settings)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("release", STORED)
def test_the_examples_compile(release, settings, tmp_path):
    compile_examples(release, [name for name in STORED[release]["examples"] if ".grc" in name], tmp_path, settings)


@pytest.mark.parametrize("release", STORED)
@pytest.mark.parametrize(
    "name",
    ["simulation", "three_blocks", "direction_finding", "replay", "sband_receiver", "zeromq_radio+zeromq_weights"],
)
def test_the_examples_that_need_no_radio_run(release, name, settings, tmp_path):
    compile_examples(release, [f"{each}.grc" for each in name.split("+")], tmp_path, settings)
    arguments = [f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}" for _ in range(2)] if "zeromq" in name else []
    if name == "replay":
        command("simulate", "--channels", 4, "--out", "scene", cwd=tmp_path, env=settings).check_returncode()
        arguments = ["scene.sigmf-meta"]
    result = python("-c", RUN, name, *arguments, cwd=tmp_path, env=settings)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("release, name", cases("examples", ".cc"))
def test_the_cpp_example_builds_and_runs(release, name, tmp_path):
    (tmp_path / name).write_text(STORED[release]["examples"][name])
    library = ROOT / "build/run/lib/liburglq.a"
    shell("c++", "-std=c++17", "-I", ROOT / "include", name, library, "-o", "program", cwd=tmp_path)
    before, after = map(float, re.findall(r"(\S+) dB", shell(tmp_path / "program")))
    assert before < -29 and after > 20
