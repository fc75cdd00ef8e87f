import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.urglq.cli import study as study_command
from gnuradio.urglq.cli.main import main
from helpers import command, plane_waves, wait_until

STUDIES = ["blocking", "quadrature", "doa", "gain-phase", "vector", "close", "experiment", "jammer", "time"]
METHODS = ["urglq-refined", "urglq", "linear", "volume", "aus", "sub", "meps"]


def table(path, **wanted):
    """The columns of the rows that match."""
    with path.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    return {name: np.array([row[name] for row in rows], float) for name in list(rows[0])[3:] if rows[0][name]}


def test_the_whole_set_runs_without_gnu_radio(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    result = command("study", "--trials", 2, "--json", cwd=tmp_path, env={"PYTHONPATH": path})
    assert result.returncode == 0, result.stderr
    assert list(json.loads(result.stdout)["files"]) == STUDIES
    folder = tmp_path / "study"
    for name in STUDIES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert {*METHODS, "optimum" if name != "time" else "value"} <= set(
            (folder / f"{name}.csv").read_text().splitlines()[0].split(",")
        )
    blocking = table(folder / "blocking.csv", quantity="response")
    overlap = plane_waves(10, [10]).conj().T @ plane_waves(10, blocking["value"])
    np.testing.assert_allclose(blocking["blocking matrix"], 10 - abs(overlap[0]) ** 2 / 10, atol=1e-3)
    sinr = table(folder / "doa.csv", quantity="sinr_db", variable="snr_db")
    np.testing.assert_allclose(sinr["optimum"], sinr["value"] + 10, atol=0.3)  # ten elements gain 10 dB
    loss = table(folder / "doa.csv", quantity="loss_db")
    np.testing.assert_allclose(loss["meps"], sinr["optimum"] - sinr["meps"], atol=2e-3)


def test_a_users_array_gives_one_result_for_any_number_of_workers(tmp_path):
    scene = "--channels 5 --radius 0.4 --look 150 --interferers 70,-120 --snr 3 --inr 30 25 --snapshots 65536"
    tables = []
    for index, (workers, seed) in enumerate([(1, 0), (3, 0), (1, 1)]):
        options = f"experiment {scene} --methods urglq smi --trials 25 --workers {workers} --seed {seed}"
        result = command("study", *options.split(), "--out", tmp_path / str(index))
        assert result.returncode == 0, result.stderr
        tables.append((tmp_path / str(index) / "experiment.csv").read_text())
    assert tables[0] == tables[1] != tables[2]
    gains = table(tmp_path / "0" / "experiment.csv")
    assert list(gains) == ["value", "optimum", "urglq", "smi"]
    at = dict(zip(gains["value"], gains["smi"], strict=True))
    assert (at[150], at[70] < -40, at[-120] < -40) == (0, True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "time.png exists"),
        ("dao", "each study"),
        ("doa --methods best", "--methods"),
        ("doa --look 100", "look"),
        ("doa --trials 0", "trials"),
        ("doa --workers 0", "workers"),
    ],
)
def test_a_refusal_comes_before_any_work(tmp_path, options, message):
    (tmp_path / "time.png").write_text("mine")
    result = command("study", *options.split(), "--out", tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert message in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def members(group):
    """The living processes of a process group."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, owner = stat.read_text().rpartition(")")[2].split()[:3]
        except OSError:
            continue
        if int(owner) == group and state != "Z":
            found.append(stat)
    return found


@pytest.mark.parametrize("killed", [False, True], ids=["ctrl-c", "kill"])
def test_an_interruption_leaves_no_worker_and_no_half_file(tmp_path, killed):
    line = [sys.executable, "-m", "gnuradio.urglq", "study", "doa", "--trials", "3000", "--workers", "2", "--out", "."]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_until(lambda: len(members(process.pid)) >= 4)  # with the resource tracker
            if killed:
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT)  # as a terminal sends it
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    wait_until(lambda: not members(process.pid))
    assert killed or (process.returncode, errors.splitlines()[-1], "Traceback" in errors) == (
        130,
        "urglq: interrupted",
        False,
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["blocking.csv", "blocking.png"])
def test_a_file_that_appears_during_a_study_is_kept(tmp_path, monkeypatch, name):
    def with_an_intruder(*arguments, study=study_command.STUDIES["blocking"]):
        (tmp_path / name).write_text("mine")
        return study(*arguments)

    monkeypatch.setitem(study_command.STUDIES, "blocking", with_an_intruder)
    line = ["study", "blocking", "--trials", "1", "--methods", "smi", "--workers", "1", "--out", str(tmp_path)]
    assert main(line) != 0
    assert (tmp_path / name).read_text() == "mine"
    assert main([*line, "--overwrite"]) == 0
    assert (tmp_path / name).read_bytes() != b"mine"
