"""Which of the directions that an array cannot tell apart the status names."""

import numpy as np
import pytest
from gnuradio import urglq
from helpers import plane_waves


def sources(responses, array, look, interferers=None, **settings):
    responses = responses * [3, 30]
    covariance = np.eye(len(responses)) + responses @ responses.conj().T
    jammer, wanted = urglq.solve(covariance, array, look, interferers, **settings).sources
    assert wanted.wanted and not jammer.wanted
    return (wanted.angle, wanted.elevation), (jammer.angle, jammer.elevation)


@pytest.mark.parametrize(("listed", "sine"), [(None, 0.1), ([-60], -0.9)])
def test_of_grating_lobes_the_nearest_to_the_look_or_a_listed_interferer(backend, listed, sine):
    found = sources(plane_waves(6, [30, np.degrees(np.arcsin(0.1))], 1), urglq.Array.ula(6, 1), 30, listed)
    np.testing.assert_allclose(found, [(30, 0), (np.degrees(np.arcsin(sine)), 0)], atol=0.2)


def test_a_lobe_beyond_the_end_of_the_line_is_no_direction(backend):
    found = sources(plane_waves(6, [50, -64], 0.5), urglq.Array.ula(6), 50)
    np.testing.assert_allclose(found, [(50, 0), (-64, 0)], atol=0.2)


def test_on_a_line_the_signal_has_the_looks_elevation_and_a_jammer_the_arrays(backend):
    seen_at = np.degrees(np.arcsin(np.sin(np.radians(30)) * np.cos(np.radians(40))))
    found = sources(plane_waves(6, [seen_at, -30]), urglq.Array.ula(6), 30, elevation=40)
    np.testing.assert_allclose(found, [(30, 40), (-30, 0)], atol=0.2)
