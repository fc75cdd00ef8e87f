"""Each key of the `status` message, from a status whose every figure differs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import urglq
from gnuradio.urglq.blocks.beamforming import status_message as module
from gnuradio.urglq.blocks.beamforming.estimator import Condition
from gnuradio.urglq.blocks.beamforming.settings import BlockSettings
from gnuradio.urglq.blocks.beamforming.status_message import REWORDING_SECONDS, SteadyWording, status_message

ARRAY = urglq.Array.panel(2, 1, elevation=15)
SOURCES = urglq.Source(-30, 1000, False, 5, -40), urglq.Source(12, 10, True, 25, -1)
DOUBTS = urglq.Doubt("multipath", "Echoes."), urglq.Doubt("dead-channel", "Dead.", 0)
STATUS = urglq.Status(SOURCES, 0.01, 17, False, DOUBTS, 300)
COVARIANCE, WEIGHTS = np.array([[10, 2j], [-2j, 100]]), np.array([0.5, 0.25j])


def message(status=STATUS, weights=WEIGHTS, covariance=COVARIANCE, beam=0, lost=0.0, clipped=(), **settings):
    condition = Condition(clipped=clipped, lost=lost)
    sent = status_message(status, BlockSettings(ARRAY, **settings), condition, weights, covariance, beam)
    return {key: np.asarray(value).tolist() for key, value in pmt.to_python(sent).items()}


def test_every_key_has_its_own_figure():
    assert message(lost=0.125, clipped=(0, 0.5), look=10, half_width=6, method="smi", hold=True) == {
        **{"method": "smi", "beam": 0, "look": 10, "elevation": 15, "half_width": 6, "bands": 1, "hold": True},
        **{"wanted": 1, "noise_db": -20, "sinr_db": 17, "model_fits": False, "independent_samples": 300},
        **{"angles": [-30, 12], "elevations": [5, 25], "powers_db": [30, 10], "gains_db": [-40, -1]},
        **{"causes": ["multipath", "dead-channel"], "doubts": ["Echoes.", "Dead."], "doubt_channels": [-1, 0]},
        **{"levels_db": [10, 20], "clipped": [0, 0.5], "lost": 0.125},
        **{"weights": [0.5, 0.25j], "covariance": [10, -2j, 2j, 100]},
    }


def test_a_quiet_receiver_has_no_wanted_source_and_a_zero_for_each_channel():
    sent = message(replace(STATUS, sources=SOURCES[:1]))
    assert (sent["wanted"], sent["clipped"]) == (-1, [0, 0])


def test_each_beam_has_its_own_look_and_weights():
    sent = message(weights=np.array([WEIGHTS, -WEIGHTS]), beam=1, looks=[10, (40, 30)])
    assert [sent[key] for key in ("beam", "look", "elevation", "weights")] == [1, 40, 30, [-0.5, -0.25j]]


def test_with_bands_the_weights_are_those_of_the_best_band():
    bands = None, replace(STATUS, sinr_db=3), replace(STATUS, sinr_db=9), replace(STATUS, sinr_db=-4)
    scales = np.arange(4.0)[:, None]
    status = urglq.BandStatus(**vars(STATUS), bands=bands)
    sent = message(status, scales * WEIGHTS, scales[..., None] * COVARIANCE, bands=4)
    assert (sent["weights"], sent["covariance"]) == ([1, 0.5j], [15, -3j, 3j, 150])
    assert sent["band_weights"] == (scales * WEIGHTS).ravel().tolist()
    assert sent["band_sinr_db"] == pytest.approx([np.nan, 3, 9, -4], nan_ok=True)


def test_a_doubt_keeps_its_words_for_a_while_and_a_new_one_does_not_wait(monkeypatch):
    wording = SteadyWording()

    def said(when, cause, text, channel=0):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 100 + when * REWORDING_SECONDS))
        return wording(replace(STATUS, doubts=(urglq.Doubt(cause, text, channel),))).doubts[0].text

    history = [(0, "a", "1"), (0.9, "a", "2"), (1.1, "a", "3"), (2, "a", "4"), (2, "b", "5"), (2, "a", "6")]
    assert [said(*each) for each in history] == list("113356")
    assert said(2, "a", "7", channel=1) == "7"
