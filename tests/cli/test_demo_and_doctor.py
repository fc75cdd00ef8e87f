"""The demo's options, and what the doctor says of the blocks' shortcuts and the filter bank."""

import argparse
import json
import warnings

import pytest
from gnuradio import urglq
from gnuradio.urglq.blocks.runtime import shortcuts
from gnuradio.urglq.cli import demo, doctor
from gnuradio.urglq.cli.main import main
from gnuradio.urglq.kernels import bands
from test_recording_commands import in_an_empty_folder  # noqa: F401


def test_each_option_of_the_demo_changes_its_result(tmp_path, monkeypatch, capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        demo.add_arguments(parser)
        assert demo.run(parser.parse_args(["--out", str(picture), *words], argparse.Namespace(json=True))) == 0
        return json.loads(capsys.readouterr().out)["cases"][1]["sinr_optimal_db"], picture.read_bytes()

    monkeypatch.setattr(demo, "WINDOWS", 3)
    picture = tmp_path / "mine.svg"
    first = run()
    with pytest.raises(urglq.SettingError, match="exists"):
        run()
    second = run("--overwrite", "--seed", "1")
    assert b"<svg" in first[1] and first[0] != second[0] and first[1] != second[1]


def test_the_demo_numbers_its_pictures_unless_it_may_overwrite(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "WINDOWS", 1)
    (first := tmp_path / "urglq-demo.png").write_text("mine")
    assert main(["demo"]) == 0 and first.read_text() == "mine"
    assert main(["demo", "--overwrite"]) == 0 and first.read_bytes() == (tmp_path / "urglq-demo-2.png").read_bytes()


def test_the_doctor_says_why_the_backend_is_numpy(monkeypatch):
    monkeypatch.setattr(doctor.kernels, "native", lambda: None)
    assert "unset URGLQ_BACKEND" in doctor._backend()[0].cure
    monkeypatch.setattr(doctor.kernels, "native", lambda: warnings.warn("not built; so NumPy", stacklevel=1))
    (finding,) = doctor._backend()
    assert finding.value == "numpy: not built" and "libeigen3-dev" in finding.cure


@pytest.mark.parametrize("variable, cure", [("", "report this"), ("thread,buffers,release", "unset URGLQ_SHORTCUTS")])
def test_the_doctor_names_a_shortcut_that_is_not_in_use(variable, cure, monkeypatch):
    monkeypatch.setenv("URGLQ_SHORTCUTS", variable)
    monkeypatch.setattr(shortcuts, "IN_USE", {"thread", "buffers", "release"})
    (finding,) = doctor._shortcuts()
    assert finding.value.startswith("without views:") and cure in finding.cure and not finding.fault


def test_the_doctor_gives_the_cure_for_a_missing_filter_bank(monkeypatch):
    monkeypatch.setattr(bands, "native_bands", lambda: None)
    assert "libfftw3-dev" in doctor._filter_bank().cure
