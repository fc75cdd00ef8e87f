"""The package with the names taken away that Python lacks on Windows. That is as near to it as the tests come."""

import json

import pytest
from helpers import ROOT, python

# As sitecustomize, it reaches the processes that a command starts too.
NOT_POSIX = """
import os, select, shutil, signal, socket, sys, time
shutil._use_fd_functions, shutil._rmtree_impl = False, shutil._rmtree_unsafe  # its own choice there
for module, names in {
    os: "preadv pread pwrite pwritev readv writev chown fchown fchmod getuid geteuid sched_getaffinity "
        "sched_setaffinity fdatasync posix_fadvise posix_fallocate killpg nice O_NONBLOCK",
    select: "poll epoll POLLIN POLLOUT",
    signal: "setitimer alarm SIGALRM SIGHUP SIGPIPE SIGUSR1 pthread_sigmask pthread_kill",
    socket: "MSG_DONTWAIT SO_REUSEPORT TCP_KEEPIDLE TCP_KEEPINTVL TCP_KEEPCNT SOCK_NONBLOCK",
    time: "clock_gettime clock_gettime_ns",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
"""

COMMANDS = """
import sys
from gnuradio.urglq.cli.main import main
for line in sys.argv[1:]:
    assert main(line.split()) == 0, line
"""

PACKETS = """
import socket, struct, sys
from gnuradio import gr
from helpers import stop, wait_until
sys.platform = "other"
from gnuradio import urglq
source, sink = urglq.packet_source(1, 0, "sequence", "ci16_le", address="127.0.0.1"), urglq.recording_sink("x", 1)
flowgraph = gr.top_block()
flowgraph.connect(source, sink)
flowgraph.start()
with socket.socket(type=socket.SOCK_DGRAM) as link:
    for count in range(50):
        link.sendto(struct.pack("<Q", count) + bytes(400), ("127.0.0.1", source.port))
wait_until(lambda: source.error or sink.size == 8 * 5000)
stop(flowgraph)
print(source.error, urglq.open_recording("x").read().shape)
"""

INTERRUPTED_IMPORT = """
import pathlib, sys, time
from gnuradio.urglq.cli import env, main
pathlib.Path("slow.py").write_text("import signal; signal.raise_signal(signal.SIGINT); is_whole = True")
def run(arguments):
    import slow
    for _ in range(2000):
        time.sleep(0.01)
env.run = run
print(main.main(["env"]), sys.modules["slow"].is_whole)
"""


@pytest.fixture
def elsewhere(tmp_path, tmp_path_factory, monkeypatch):
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(NOT_POSIX)
    monkeypatch.setenv("PYTHONPATH", f"{site}:{ROOT / 'tests'}", prepend=":")

    def run(code, *arguments):
        result = python("-c", f"import os; assert not hasattr(os, 'preadv')\n{code}", *arguments, cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


def test_files_are_written_replaced_and_read(elsewhere):
    simulate = "simulate --channels 4 --look 10 --interferers -35 --length 8192 --out scene --overwrite"
    output = elsewhere(COMMANDS, simulate, simulate, "replay scene --out beam.sigmf-meta", "info beam --json")
    assert json.loads(output[output.index("{") :])["length"] == 8192


def test_a_study_spreads_over_processes(elsewhere, tmp_path):
    elsewhere(COMMANDS, "study doa --trials 2 --methods smi --workers 2 --out results")
    assert (tmp_path / "results/doa.csv").read_text().count("smi")


def test_packets_are_received(elsewhere):
    assert elsewhere(PACKETS).splitlines()[-1] == "None (1, 5000)"


def test_ctrl_c_waits_for_an_import_to_end(elsewhere):
    assert elsewhere(INTERRUPTED_IMPORT).split() == ["130", "True"]
