import json
import re

import numpy as np
import pytest
from gnuradio import urglq
from helpers import command, gaussian
from pilots import DELAYS, GAINS, heard, through, wide_band
from recording_files import sigmf_pair

RAW = ["--channels", "4", "--sample-type", "cf32"]


def calibrate(folder, samples, *options):
    samples.T.tofile(folder / "pilot.bin")
    return command("calibrate", "pilot.bin", *RAW, *options, cwd=folder)


def test_a_pilot_file_lets_replay_null_a_jammer(tmp_path):
    options = ["--angle", "-20", "--spacing", "0.5", "--frequency", "2.4e9", "--out", "rig.json", "--json"]
    result = calibrate(tmp_path, heard(wide_band(20000), -20, 30), *options)
    assert (result.returncode, result.stderr) == (0, "")
    saved = urglq.Calibration.load(tmp_path / "rig.json")
    np.testing.assert_allclose(saved.gains, GAINS, rtol=0.005)
    assert (json.loads(result.stdout)["delays"], saved.frequency) == (DELAYS, 2.4e9)

    wanted, jammer = gaussian(np.random.default_rng(1), 2, 8192)
    (heard(wanted, 10) + 10 * heard(jammer, -40, 200)).T.tofile(tmp_path / "scene.bin")
    options = ["--spacing", "0.5", "--look", "10", "--interferers", "-40", "--method", "urglq", "--out", "beam.cf32"]
    result = command("replay", "scene.bin", *RAW, *options, "--calibration", "rig.json", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    beam = np.fromfile(tmp_path / "beam.cf32", np.complex64)
    assert abs(np.corrcoef(beam[3:], wanted[:-3])[0, 1]) > 0.98


def test_a_weak_pilot_fails_and_keeps_the_old_file(tmp_path):
    (tmp_path / "rig.json").write_text("mine")
    result = calibrate(tmp_path, heard(wide_band(4096), snr_db=-5), "--splitter", "--out", "rig.json", "--overwrite")
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "too weak" in result.stderr
    assert (tmp_path / "rig.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--splitter", "--out", "rig.json"], "exists"),
        (["--splitter", "--out", "pilot.bin", "--overwrite"], "is an input"),
        (["--angle", "10"], "--spacing"),
        (["--splitter", "--start", "9999"], "--start"),
        ([], "--splitter"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    (tmp_path / "rig.json").write_text("mine")
    result = calibrate(tmp_path, heard(wide_band(4096)), *options)
    assert (result.returncode, (tmp_path / "rig.json").read_text()) == (2, "mine")
    assert message in result.stderr


def test_the_pilot_stops_at_a_retune(tmp_path):
    np.hstack([heard(wide_band(3000)), heard(wide_band(3000), gains=GAINS.conj())]).T.tofile(tmp_path / "a.sigmf-data")
    captures = [{"core:sample_start": start, "core:frequency": hertz} for start, hertz in ((0, 1e9), (3000, 2e9))]
    header = {"core:datatype": "cf32_le", "core:num_channels": 4, "core:version": "1.0.0"}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": header, "captures": captures, "annotations": []}))
    for start, frequency, gains in (0, 1e9, GAINS), (3000, 2e9, GAINS.conj()):
        result = command("calibrate", tmp_path / "a.sigmf-meta", "--splitter", "--start", start, "--json")
        found = json.loads(result.stdout)
        assert (found["frequency"], "retuned" in result.stderr) == (frequency, start == 0)
        np.testing.assert_allclose(found["phases"], np.angle(gains, deg=True), atol=1)


def test_a_pilot_after_a_retune_meets_the_geometry_at_its_own_frequency(tmp_path):
    line = [{"point": [0, -0.075 * index, 0]} for index in range(4)]  # half a wavelength at the second tuning
    tunings = {0: 1e9, 500: 299_792_458 / 0.15}
    captures = {start: {"core:frequency": hertz, "spatial:element_geometry": line} for start, hertz in tunings.items()}
    spatial = {"core:extensions": [{"name": "spatial", "version": "1.1.0", "optional": True}]}
    path = sigmf_pair(tmp_path / "a", heard(wide_band(5000), 30), fields=spatial, captures=captures)
    found = json.loads(command("calibrate", path, "--angle", 30, "--start", 500, "--json").stdout)
    np.testing.assert_allclose(found["phases"], np.angle(GAINS, deg=True), atol=1)


def test_taps_make_an_equaliser_and_the_move_is_told(tmp_path):
    late = np.exp(-2j * np.pi * np.outer([0, 0.3, 0, 0], np.fft.fftfreq(20000)))
    urglq.Calibration(GAINS, DELAYS).save(tmp_path / "rig.json")
    options = "--splitter --taps 21 --snapshots 8192 --sample-rate 1e6 --frequency 1e9 --out rig.json --overwrite"
    result = calibrate(tmp_path, through(late, heard(wide_band(20000), snr_db=30)), *options.split())
    assert (result.returncode, result.stderr) == (0, "")
    assert "measured at 1000 MHz" in result.stdout
    assert re.search(r"(?s) 0\.(30|29)\d\n.*match to -[45]\d dB.*moves .* and 0\.30 samples", result.stdout)
    saved = urglq.Calibration.load(tmp_path / "rig.json")
    assert (saved.taps, saved.sample_rate) == (21, 1e6)
