"""One status from those of the bands, on figures that can be added up by hand."""

import numpy as np
import pytest
from gnuradio.urglq.methods.band_status import join, survey_bands
from gnuradio.urglq.methods.status import Doubt, Source, Status


def band(*sources, sinr_db=0, noise=1, doubts=(), samples=0):
    return Status(sources, noise, sinr_db, not doubts, tuple(Doubt(cause, "why") for cause in doubts), samples)


def joined(*bands, unwanted=1):
    return join(bands, unwanted * np.array([1 + 10 ** (each.sinr_db / 10) if each else 0 for each in bands]))


def test_the_sinr_is_all_the_signal_over_all_the_rest():
    ours = Source(0, 9, True)
    bands = band(ours, sinr_db=10, samples=50), band(ours, sinr_db=20, noise=2, samples=60), band(noise=9, samples=900)
    status = joined(*bands, None, unwanted=np.array([4, 1, 2, 0]))
    assert status.sinr_db == pytest.approx(10 * np.log10((4 * 10 + 100) / (4 + 1 + 2)))
    assert (status.noise_power, status.independent_samples, status.bands) == (2, 60, (*bands, None))
    assert joined(band(sinr_db=-15), band(sinr_db=-15)).sinr_db == pytest.approx(-15)
    assert joined(None, None) is None


def test_a_source_is_summed_over_the_bands_and_placed_in_the_middle_of_its_power():
    heard = [(-34, 400, -10), (-30, 300, -20), (-27, 300, -30), (40, 100, -5), (-31, 20, 0), (70, 0.5, 0)]
    status = joined(*(band(Source(angle, power, angle == -31, 0, gain_db)) for angle, power, gain_db in heard), None)
    np.testing.assert_allclose(
        [(each.angle, 7 * each.power, each.wanted, each.gain_db) for each in status.sources],
        [(-30, 1000, 0, 10 * np.log10((40 + 3 + 0.3) / 1000)), (40, 100, 0, -5), (-31, 20, 1, 0)],
        atol=1e-9,
    )


def test_the_strongest_source_gathers_its_neighbours_first():
    status = joined(*(band(Source(angle, power, False)) for angle, power in [(0, 2), (5.5, 10), (11, 100), (16, 90)]))
    assert [(each.angle, each.power) for each in status.sources] == [(11, 50), (0, 0.5)]


@pytest.mark.parametrize(("is_heard", "causes"), [(False, ["outside-sector"]), (True, [])])
def test_a_narrow_source_beside_the_sector_is_news_only_while_nothing_is_heard(is_heard, causes):
    others = [band(*[Source(0, 9, True)] * is_heard)] * 14
    status = joined(*others, *[band(doubts=["outside-sector"])] * 2, band(doubts=["dc-offset"]))
    assert [doubt.cause for doubt in status.doubts] == causes


@pytest.mark.parametrize("change", ["none", "level", "jammer", "spread", "weights"])
def test_only_a_band_that_differs_from_the_last_is_assessed(change):
    covariances, weights = np.tile(np.eye(3, dtype=complex), (10, 1, 1)), np.tile([1j, 0, 0], (10, 1))
    covariances[4] *= 1.1
    covariances[6:] *= {"level": 2, "jammer": [1, 4, 1 / 4], "spread": [1, 1.9, 0.1]}.get(change, 1)
    weights[6:] = [0, 1j, 0] if change == "weights" else weights[0]
    asked = []
    status = survey_bands(lambda index: asked.append(index) or band(sinr_db=5), covariances, weights)
    assert asked == [0, 1, 2, *[6] * (change != "none"), 9]
    assert [each.sinr_db for each in status.bands[3:6]] == pytest.approx([5, 5 + 10 * np.log10(1.1), 5])
