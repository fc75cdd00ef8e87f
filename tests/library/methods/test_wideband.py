"""The doubt that says that bands would help."""

import numpy as np
import pytest
from band_scenes import WIDE, received
from gnuradio import urglq
from gnuradio.urglq.methods.wideband import wideband_doubt

WANTED, SKEWS = (10, 10, WIDE), [0, 0.02, -0.02, 0.01]


def doubt(x):
    return wideband_doubt(list(x), urglq.solve(urglq.sample_covariance(x), urglq.Array.ula(len(x)), 10).weights)


@pytest.mark.parametrize("unlike", [{"skews": SKEWS}, {"width": 0.05}])
def test_a_jammer_that_turns_across_the_band_is_noticed(backend, unlike):
    found = doubt(received([WANTED, (-30, 45, WIDE)], count=4096, **unlike)[0])
    assert found.cause == "wideband" and "bands" in found.text


@pytest.mark.parametrize("channels", [2, 4, 8])
def test_like_channels_raise_no_doubt_whatever_the_jammers(channels):
    rng = np.random.default_rng(channels)
    for seed in range(40):
        jammers = [
            (rng.uniform(-50, -20), rng.uniform(20, 55), (low, low + rng.uniform(0.01, 1)))
            for low in rng.uniform(-0.5, 0.3, 1 + seed % 3)
        ]
        assert doubt(received([WANTED, *jammers], channels, 4096, seed=seed)[0]) is None


@pytest.mark.parametrize("sources", [[WANTED, (-30, 20, WIDE)], [(10, 45, WIDE)]], ids=["weak jammer", "no jammer"])
def test_skew_that_does_no_harm_raises_no_doubt(sources):
    assert doubt(received(sources, count=4096, skews=SKEWS)[0]) is None


def test_samples_that_cannot_tell_raise_no_doubt():
    x = received([WANTED, (-30, 45, WIDE)], count=4096, skews=SKEWS)[0]
    for streams in (x[:, :20], 0 * x, x * np.float32("nan")):
        assert wideband_doubt(list(streams), np.ones(4)) is None
