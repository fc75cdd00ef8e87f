"""Bad arguments to the blocks that no other test gives, each with the words that must name it."""

import pytest
from gnuradio import urglq

LINE = urglq.Array.ula(4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: urglq.apply_weights(4).set_weights([1] * 4), 'source="message"'),
        (lambda: urglq.array_simulator.emitters([0, 10], [0]), "2 angles needs one power, not 1"),
        (lambda: urglq.array_simulator.emitters([0], [0], elevations=[5, 5]), "at most one entry .* elevation"),
        (lambda: urglq.multi_beamformer(LINE, [0, 30], method="power-inversion"), "one with a look direction"),
        (lambda: urglq.calibrate(LINE).set_array(urglq.Array.ula(5)), "must keep its 4 elements"),
        (lambda: setattr(urglq.calibrate(LINE), "calibration", urglq.Calibration([1, 1])), "of 4 channels"),
        (lambda: urglq.recording_sink("x", 3, array=LINE), "channels must be that, not 3"),
        (lambda: urglq.packet_source(4, 0, address=""), "address must be an IP address"),
        (lambda: urglq.packet_source(4, 0, sample_type="ci13"), "packets also take"),
        (lambda: urglq.packet_source(4, 5005, path="."), "is not a file"),
        (lambda: urglq.packet_source(4, 5005, "none", transport="tcp", layout="planar"), "packet_size"),
    ],
)
def test_a_bad_argument_is_named(call, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(urglq.SettingError, match=words):
        call()
