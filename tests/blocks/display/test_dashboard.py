"""The dashboard, by the words and the data that it draws. Qt runs in a process of its own: see dashboard_scenes.py."""

import json
import re

import numpy as np
import pytest
from helpers import ROOT, python


@pytest.fixture(scope="module")
def shown():
    environment = {"QT_QPA_PLATFORM": "offscreen"}
    start = (
        f"import sys; sys.path += {[str(ROOT / 'tests'), str(ROOT / 'tests/blocks/display')]}; import dashboard_scenes"
    )
    result = python("-c", start, env=environment)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def test_a_healthy_receiver_gets_a_figure_and_no_warning(shown):
    window = shown["healthy"]
    assert float(re.search(r"([\d.]+) dB$", window["headline"])[1]) == pytest.approx(16, abs=1)
    assert window["warnings"] == "No warnings." and "fits" in window["figures"]
    assert re.fullmatch(r"Channel levels( \d: -(9|10) dB){4} Samples lost none", window["health"])
    assert (window["plot"], len(window["trusted"]), window["doubted"]) == ("AnglePlot", 1, [])
    np.testing.assert_allclose(window["trusted"], [[0, 16]], atol=1)
    np.testing.assert_allclose([*window["wanted"], *window["jammers"]], [[10, 10], [-40, 30]], atol=1.5)
    assert max(window["spectrum"], key=lambda point: point[1])[0] == pytest.approx(-40, abs=1.5)


def test_the_gains_are_those_on_the_real_array_and_rank_the_methods_rightly(shown):
    for window in shown["healthy"], shown["published"]:
        tabled = float(re.search(r"jammer \S+ \S+ dB (\S+) dB", window["figures"])[1])
        assert window["gains"][0][1] == pytest.approx(max(tabled, -68), abs=0.6)
        assert tabled == pytest.approx(window["true_gain_db"], abs=3) or max(tabled, window["true_gain_db"]) < -45
        assert "Pattern of an ideal array" in window["key"]
    assert shown["published"]["gains"][0][1] > shown["healthy"]["gains"][0][1] + 10


@pytest.mark.parametrize(
    ("scene", "place", "words"),
    [
        ("clipping", "health", r"2: \d+ dB clips"),
        ("clipping", "warnings", "lower the gain"),
        ("clipping", "headline", "in doubt|cannot tell"),
        ("clipping ahead", "health", r"3: \d+ dB clips 5.0%"),
        ("clipping ahead", "headline", "in doubt"),
        ("dead", "health", "1: -200 dB dead"),
        ("dead", "figures", "does not fit"),
        ("lossy", "health", "Samples lost 20%"),
        ("lossy", "warnings", "Many samples are lost"),
        ("millimetres", "warnings", "millimetres"),
        ("sparse", "warnings", "look at 10.0° cannot be told from -62.9°"),
        ("sparse", "warnings", r"source at \S+ cannot be told from"),
        ("sign", "headline", "no signal"),
        ("sign", "warnings", r"source is at 3\d.\d°|source is at 29.\d°"),
        ("sign", "warnings", "sign"),
        ("unsure", "headline", "cannot tell"),
        ("mended", "warnings", "^A moment ago: Too many"),
        ("second beam", "figures", "Look 33.0°"),
        ("waiting", "headline", "Waiting for status"),
        ("stale", "warnings", "No news for 4 s"),
        ("noticed", "notices", "^Calibration Refused: <two> sources Recording Recording to x: 3 MB$"),
    ],
)
def test_each_mistake_is_named_in_the_window(shown, scene, place, words):
    assert re.search(words, shown[scene][place])


def test_colours_follow_the_state(shown):
    assert (shown["stale"]["colours"], shown["stale"]["opacity"]) == (["#999999"], 0.25)
    assert shown["healthy"]["opacity"] == 1 and "#999999" not in shown["healthy"]["colours"]
    assert shown["noticed"]["red"] == ["Refused: &lt;two&gt; sources"]
    assert (len(shown["doubted"]["doubted"]), len(shown["doubted"]["trusted"])) == (1, 2)


def bearing_and_radius(point):
    return np.degrees(np.arctan2(*point)), np.hypot(*point)


def test_a_circle_gets_a_compass_with_each_source_at_its_bearing(shown):
    window = shown["circle"]
    assert window["plot"] == "CompassPlot" and shown["circle against angle"]["plot"] == "AnglePlot"
    assert [bearing_and_radius(*window[kind])[0] for kind in ("wanted", "jammers")] == pytest.approx([130, -70], abs=1)
    assert 0.5 < bearing_and_radius(*window["wanted"])[1] < bearing_and_radius(*window["jammers"])[1] < 1
    assert bearing_and_radius(min(window["pattern"], key=lambda point: np.hypot(*point) or 9))[1] < 0.3
    assert bearing_and_radius(max(window["spectrum"], key=lambda point: np.hypot(*point)))[0] == pytest.approx(
        -70, abs=1
    )


def test_a_panel_gets_a_sky_whose_shades_and_markers_agree(shown):
    window = shown["panel"]
    assert window["plot"] == "SkyPlot"
    assert [bearing_and_radius(*window[kind]) for kind in ("wanted", "jammers")] == [
        pytest.approx((50, 30)),
        pytest.approx((-110, 70)),
    ]
    assert dict(map(tuple, shown["panel against angle"]["pattern"]))[50] == pytest.approx(0, abs=0.01)
    assert window["shades"] == pytest.approx([0, -40], abs=1)
    assert np.mean(window["sector"], axis=0) == pytest.approx(window["wanted"][0], abs=0.5)
