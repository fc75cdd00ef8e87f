"""From a status message to the dashboard's figures and words, without Qt."""

import re

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.blocks.display import text
from gnuradio.urglq.blocks.display.view import notice_of, view_of, with_clipping
from helpers import plane_waves


def status(channels=4, **changes):
    wanted, jammer = plane_waves(channels, [12, -30]).T
    covariance = 0.01 * (np.eye(channels) + 1000 * np.outer(jammer, jammer.conj()))
    return {
        **{"method": "smi", "look": 10, "half_width": 6, "wanted": 1, "noise_db": -20, "sinr_db": 17.26},
        **{"angles": [-30, 372], "powers_db": [10, -10], "gains_db": [-40, -1], "model_fits": True},
        **{"weights": wanted / channels, "covariance": covariance.ravel("F")},
    } | changes


def view(channels=4, array=None, **changes):
    return view_of(status(channels, **changes), array or urglq.Array.ula(channels))


def words(rich):
    return " ".join(re.sub("<.*?>|&nbsp;", " ", rich).split())


def test_the_curves_and_sources_are_over_the_noise():
    shown = view()
    assert shown.sources == [(-30, 30, -40, False), (12, 10, -1, True)]
    assert (shown.angles[shown.pattern_db.argmax()], shown.pattern_db.max()) == pytest.approx((12, 0), abs=1e-6)
    assert (shown.angles[shown.spectrum_db.argmax()], shown.spectrum_db.max()) == pytest.approx((-30, 30), abs=0.1)
    assert shown.levels_db == pytest.approx([10] * 4, abs=0.01) and not (shown.warnings or shown.faults)


def test_the_table_lists_the_wanted_source_first():
    assert words(text.figures(view(hold=True))) == (
        "Method smi, held Look 10.0° ± 6° Noise -20.0 dB Array model fits "
        "Source Angle Over noise Measured gain wanted 12.0° 10 dB -1 dB jammer -30.0° 30 dB -40 dB"
    )
    panel = view(array=urglq.Array.panel(2, 2), elevations=[5, 40], elevation=35)
    assert "wanted 12.0° 40° 10 dB -1 dB jammer -30.0° 5° 30 dB" in words(text.figures(panel))


@pytest.mark.parametrize(("count", "end"), [(6, "-40 dB"), (9, "and 3 weaker sources")])
def test_a_long_table_is_cut(count, end):
    crowd = view(angles=np.arange(count) * 9, powers_db=[0] * count, gains_db=[-40] * count)
    table = words(text.figures(crowd))
    assert table.count("jammer") == 5 and table.endswith(end)


@pytest.mark.parametrize(
    ("changes", "figure"),
    [
        ({}, "17.3 dB"),
        ({"model_fits": False}, "17 dB, in doubt"),
        ({"wanted": -1}, "no signal"),
        ({"wanted": -1, "model_fits": False}, "cannot tell"),
        ({"wanted": -1, "model_fits": False, "causes": ["outside-sector"], "doubts": ["Aside."]}, "no signal"),
        ({"method": "power-inversion"}, "no look direction"),
    ],
)
def test_the_headline_is_a_figure_only_for_a_signal_that_is_heard(changes, figure):
    assert words(text.headline(view(**changes))) == f"Estimated output SINR {figure}"


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"model_fits": False}, ["misfit"]),
        ({"model_fits": False, "causes": ["multipath"], "doubts": ["Echoes."]}, ["multipath"]),
        ({"wanted": -1}, ["outside-sector"]),
        ({"wanted": -1, "causes": ["outside-sector"], "doubts": ["Aside."]}, ["outside-sector"]),
        ({"wanted": -1, "model_fits": False}, ["misfit"]),
        ({"wanted": -1, "method": "power-inversion"}, []),
        ({"lost": 0.04}, []),
        ({"lost": 0.06}, ["lost-samples"]),
    ],
)
def test_each_fault_is_warned_of_once(changes, causes):
    assert [cause for cause, _ in view(**changes).warnings] == causes


def test_of_many_channels_only_the_faulty_ones_are_listed():
    faults = {"causes": ["multipath", "channel-gain"], "doubts": ["a", "b"], "doubt_channels": [-1, 0]}
    many = view(12, levels_db=np.arange(12), clipped=np.eye(12)[7] / 50, **faults)
    assert words(text.health(many)) == "Channel levels 0 dB to 11 dB 0: 0 dB gain 7: 7 dB clips 2.0%"


@pytest.mark.parametrize(("lost", "shown"), [(0, "none"), (0.0123, "1.2%"), (1, "all")])
def test_the_loss_is_a_share(lost, shown):
    assert words(text.health(view(lost=lost))).endswith(f"3: 10 dB Samples lost {shown}")


def test_clipping_ahead_of_a_calibration_is_added_once():
    clean, clipping = (notice_of({"text": "", "clipped": [0, share, 0, 0]}) for share in (0, 0.1))
    doubted = {"causes": ["multipath"], "doubts": ["Echoes."]}
    assert with_clipping(doubted, clean) is with_clipping(doubted, None) is doubted
    once = with_clipping(doubted, clipping)
    assert once["causes"] == ["multipath", "clipping"] and with_clipping(once, clipping) is once


@pytest.mark.parametrize("changes", [{"weights": [1, 1]}, {"sinr_db": np.nan}, {"angles": [0, np.inf]}])
def test_a_message_that_cannot_be_drawn_is_refused(changes):
    with pytest.raises(urglq.DataError):
        view(**changes)
