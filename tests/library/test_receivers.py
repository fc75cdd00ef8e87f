"""The default method's output on signals as real receivers deliver them, and what its status says of it."""

import numpy as np
import pytest
import receivers
from gnuradio import urglq
from helpers import gaussian, line_samples, plane_waves, python, shared

SCENES = {scene.name: scene for scene in receivers.SCENES}
MEDIAN_LOSS = {"indoors": 18, "an echo": 2, "I/Q images": 4, "two close tones": 1.5, "as many sources as channels": 2}
CAUSES = {"one channel turned": "channel-fault", "one antenna unplugged": "channel-fault", "indoors": "multipath"}


def causes(status):
    return {doubt.cause for doubt in status.doubts}


def solved(x, look=10, array=None, **settings):
    array = array or urglq.Array.ula(len(x))
    return urglq.solve(urglq.sample_covariance(x), array, look, snapshots=x.shape[1], **settings)


@pytest.mark.parametrize("name", SCENES)
def test_the_beam_holds_and_the_status_does_not_boast(name):
    outcomes = [receivers.trial(SCENES[name], seed, ("urglq-refined",), 24)[0] for seed in range(4)]
    assert np.median([each.loss for each in outcomes]) < MEDIAN_LOSS.get(name, 0.7)
    assert max(each.harm for each in outcomes) < 3
    assert not any(each.status.model_fits and each.boast > 6 for each in outcomes)
    assert name not in CAUSES or sum(CAUSES[name] in causes(each.status) for each in outcomes) >= 3


@pytest.mark.parametrize("channels", [3, 4, 8])
def test_it_does_not_cry_wolf(channels):
    scene = receivers.Scene("steady", receivers.steady, channels)
    outcomes = [receivers.trial(scene, seed, ("urglq-refined",), 4)[0] for seed in range(40)]
    assert (
        np.mean([each.status.model_fits and not each.status.doubts and abs(each.boast) < 1 for each in outcomes])
        >= 0.95
    )


@pytest.mark.parametrize("channels", [4, 10])
@pytest.mark.parametrize("offset", [-13, 15])
def test_a_source_beside_an_empty_sector_is_nulled_and_named(backend, channels, offset):
    solution = solved(line_samples(channels, [10 + offset], [35], 4096))
    (source,) = solution.sources
    (doubt,) = [doubt for doubt in solution.doubts if doubt.cause == "outside-sector"]
    assert not source.wanted and source.gain_db < -30 and doubt.angle == source.angle
    assert f"{source.angle:.1f}" in doubt.text


@pytest.mark.parametrize("angle", [2.5, 17.5])
def test_a_source_just_inside_the_sector_is_kept(backend, angle):
    solution = solved(line_samples(10, [angle, -40], [25, 30], 4096))
    assert abs(np.vdot(solution.weights, plane_waves(10, [angle]))) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("cause", "factor"), [("dead-channel", 0), ("copied-channel", None), ("channel-fault", -1), ("channel-fault", 1j)]
)
def test_a_bad_channel_is_named(backend, cause, factor):
    x = line_samples(8, [11, -35], [10, 30], 4096)
    x[5] = x[2] if factor is None else factor * x[5]
    solution = solved(x)
    assert [(doubt.cause, doubt.channel) for doubt in solution.doubts] == [(cause, 5)] and not solution.model_fits
    assert "5" in solution.doubts[0].text
    np.testing.assert_allclose([source.angle for source in solution.sources], [-35, 11], atol=0.3)


@pytest.mark.parametrize(("angle", "is_passed"), [(1, False), (5, True)])
def test_a_stronger_source_is_spared_only_within_the_half_width(backend, angle, is_passed):
    solution = solved(line_samples(10, [angle, 14], [45, 15], 4096))
    assert [source.wanted for source in solution.sources] == [is_passed, True]
    assert causes(solution) == ({"ambiguous"} if is_passed else set())


def test_cannot_tell_is_not_no_signal(backend):
    hidden, absent = (solved(line_samples(channels, [-35], [30], 4096)) for channels in (2, 4))
    assert causes(hidden) == {"too-many-sources"} and not hidden.model_fits
    assert [source.wanted for source in hidden.sources] == [False] and hidden.sinr_db < 3
    assert causes(absent) == {"outside-sector"} and absent.model_fits


def test_few_samples_are_doubted(backend):
    assert "few-samples" in causes(solved(line_samples(8, [10, -35], [20, 30], 12)))


def test_a_signal_as_strong_as_the_jammer_on_a_poor_array_is_doubted(backend):
    gains = np.exp(1j * np.array([0, 0.15, -0.1, 0.1]))[:, None]
    assert causes(solved(gains * line_samples(4, [10, -35], [35, 35], 65536))) == {"calibration"}


@pytest.mark.parametrize("method", ["urglq", "smi", "loaded-smi", "linear"])
def test_a_dead_channel_is_as_if_it_were_not_there(backend, method):
    x = line_samples(5, [10, -40], [10, 30], 4096)
    x[0] = 0
    fewer = solved(x[1:], method=method).weights * plane_waves(5, [10])[1]
    np.testing.assert_allclose(solved(x, method=method).weights, [0, *fewer], atol=1e-5)


@pytest.mark.parametrize("look", [30, 150])
@pytest.mark.parametrize("depth", [0, 1e-5, 0.02])
def test_a_panel_keeps_a_signal_behind_it(backend, look, depth):
    points = np.array([(0.5 * x, depth * (x == 3), 0.5 * z) for x in range(4) for z in range(2)])
    scene = urglq.Scene(urglq.Array(points), [urglq.Emitter(look, 10), urglq.Emitter(-40, 30)], seed=1)
    solution = solved(scene.generate(4096), look, scene.array)
    assert scene.sinr_db(solution.weights) > scene.optimal_sinr_db() - 0.2 and solution.model_fits
    assert [source.angle for source in solution.sources if source.wanted] == [pytest.approx(look, abs=0.5)]


def test_the_image_of_a_jammer_is_not_taken_for_the_signal_beside_it(backend):
    rng = np.random.default_rng(0)
    gains = 1 + 0.1 * gaussian(rng, 5, 1)
    wanted, jammer = (gains * plane_waves(5, [10, -15])).T
    x = np.outer(2 * wanted, gaussian(rng, 65536)) + np.outer(300 * jammer, gaussian(rng, 65536))
    weights = solved(x + 0.03 * x.conj() + gaussian(rng, 5, 65536)).weights
    assert abs(np.vdot(weights, 9 * jammer.conj())) < abs(np.vdot(weights, 2 * wanted))


@pytest.mark.parametrize("share", [0.5, 3])
def test_a_signal_keeps_its_own_carrier_at_zero_hz(backend, share):
    x = line_samples(4, [11, -35], [10, 30], 4096) + share * 10**0.5 * plane_waves(4, [11])
    solution = solved(x, mean=x.mean(axis=1))
    assert abs(np.vdot(solution.weights, plane_waves(4, [11]))) == pytest.approx(1, abs=0.05)
    assert np.linalg.norm(solution.weights) < 0.6 and not solution.doubts


def test_a_dc_offset_that_costs_much_is_named(backend):
    x = line_samples(4, [5, -35], [10, 30], 4096) + 20
    solution = solved(x, look=5, mean=x.mean(axis=1))
    assert causes(solution) == {"dc-offset"} and abs(solution.weights.sum()) < 0.01


def test_no_measured_pair_falls_far_behind_the_plain_methods():
    pytest.importorskip("gnuradio.gr")  # the board imports it
    lines = python(shared("receiver_board.py"), "measured").stdout.splitlines()[:3]
    assert len(lines) == 3 and all(float(line.split()[-2]) >= -6 for line in lines)
