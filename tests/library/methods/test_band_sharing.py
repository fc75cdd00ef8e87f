"""The wanted response that the bands agree on."""

import numpy as np
import pytest
from gnuradio.urglq.methods.band_sharing import share
from helpers import gaussian, plane_waves

F = np.fft.fftfreq(64)
IDEAL = np.tile(plane_waves(4, [10]).T, (64, 1))


def turning(angle, skews, gains=1):
    return gains * plane_waves(4, [angle]).T * np.exp(-2j * np.pi * np.outer(F, skews))


def outer(responses):
    return responses[:, :, None] * responses[:, None].conj()


def unlikeness(first, second):
    return 1 - abs((first * second.conj()).mean(axis=1)) ** 2


@pytest.mark.parametrize("seed", range(5))
def test_a_few_bands_give_the_response_of_all_though_some_are_wrong(seed):
    rng = np.random.default_rng(seed)
    true = turning(13, rng.normal(0, 0.5, 4), np.array([1, 1j, 1, 1]))
    heard = 3 * (true + 0.03 * gaussian(rng, 64, 4)) * np.exp(7j * rng.random((64, 1))) * (abs(F) < 0.2)[:, None]
    heard[[3, 5, 60]] = 30 * gaussian(rng, 3, 4)
    weights = heard / 12 * np.exp(0.7j - 1j * np.angle((heard * true.conj()).sum(axis=1)))[:, None]
    shared = share(heard, np.ones(64), IDEAL, weights, np.eye(4) + 9 * outer(true), 1000)
    assert unlikeness(shared.responses, true).max() < 0.005 and not shared.corrections.any()
    assert abs(np.angle((weights.conj() * shared.references)[0].sum())) < 0.1


@pytest.mark.parametrize("centre_follows", [False, True])
def test_the_bands_near_zero_say_whether_a_source_is_wanted(centre_follows):
    source = 100 * turning(30, [0, 0.3, 0.6, 0.9])
    covariances = np.eye(4) + outer(source)
    follows = abs(F) < 0.1 if centre_follows else F > 0.25
    nulling = np.linalg.solve(covariances, turning(-30, [0, 0.3, 0.6, 0.9])[..., None])[..., 0] / 4
    weights = np.where(follows[:, None], source / 400, nulling)
    shared = share(source * follows[:, None], np.ones(64), IDEAL, weights, covariances, 1000)
    assert shared.responses.any() == centre_follows
    np.testing.assert_array_equal(shared.corrections.any(axis=1), follows & (not centre_follows))


def test_with_nothing_heard_nothing_is_shared():
    shared = share(0 * IDEAL, np.zeros(64), IDEAL, IDEAL / 4, np.zeros((64, 4, 4)), 1000)
    assert not any(part.any() for part in shared)
