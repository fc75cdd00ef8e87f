"""Several beams, constant modulus, training and power inversion, in flowgraphs."""

import numpy as np
import pytest
from flows import beamform
from gnuradio import blocks, gr, urglq
from helpers import collect, feed, gaussian, overhear, plane_waves, post, run, tag

ARRAY, COUNT = urglq.Array.ula(6), 16384
RNG = np.random.default_rng(5)
FIRST, SECOND, JAMMER = gaussian(RNG, 3, COUNT)
UNWANTED = (plane_waves(6, [50]) * 30 * JAMMER + gaussian(RNG, 6, COUNT)).astype(np.complex64)
X = (plane_waves(6, [10, -25]) @ [3 * FIRST, 3 * SECOND] + UNWANTED).astype(np.complex64)
END = [tag(COUNT - 1, "urglq_end", True)]


def sinr_db(beam, wanted):
    share = abs(np.vdot(wanted, beam)) ** 2 / (np.vdot(wanted, wanted) * np.vdot(beam, beam)).real
    return 10 * np.log10(share / (1 - share))


def outputs(block, x, beams=1, tags=END, max_items=10**7, listen=None):
    flowgraph = gr.top_block()
    feed(flowgraph, x, block, tags=tags)
    sinks = [collect(flowgraph, (block, port)) for port in range(beams)]
    heard = listen and overhear(flowgraph, block, listen)
    block.set_max_noutput_items(max_items)
    run(flowgraph)
    assert all(len(sink.data()) == x.shape[1] and len(sink.tags()) == len(tags) for sink in sinks)
    beams = np.array([sink.data() for sink in sinks], np.complex64)
    return (beams, heard()) if listen else beams


@pytest.mark.parametrize("bands", [1, 4])
def test_each_look_gets_its_own_signal(backend, bands):
    former = urglq.multi_beamformer(ARRAY, [10, (-25, 0)], bands=bands)
    beams, messages = outputs(former, X, 2, listen="status")
    assert sinr_db(beams[0], FIRST) > 16 and sinr_db(beams[1], SECOND) > 16
    assert former.weights().shape == (2, *[bands] * (bands > 1), 6)
    for beam, (message, look) in enumerate(zip(messages, [10, -25], strict=False)):
        assert (message["beam"], message["look"], len(message["weights"])) == (beam, look, 6)
        assert message["angles"][message["wanted"]] == pytest.approx(look, abs=1)
    assert len(messages) >= 2
    np.testing.assert_array_equal(
        outputs(urglq.multi_beamformer(ARRAY, [10, -25], bands=bands), X, 2, END, 1500), beams
    )


@pytest.mark.parametrize("timing", ["own", "previous"])
def test_several_beams_equal_as_many_beamformers(timing):
    settings = {"method": "loaded-smi", "snapshots": 1000, "timing": timing}
    beams = outputs(urglq.multi_beamformer(ARRAY, [10, -25, 70], **settings), X, 3, END, 2500)
    for beam, look in zip(beams, [10, -25, 70], strict=True):
        np.testing.assert_allclose(beam, outputs(urglq.beamformer(ARRAY, look, **settings), X)[0], atol=1e-3)


@pytest.mark.parametrize("route", ["setter", "command"])
def test_the_looks_are_live_but_not_their_number(route):
    former = urglq.multi_beamformer(ARRAY, [10, -25])
    former.set_looks([-25, 10]) if route == "setter" else post(former, "command", {"looks": [-25.0, (10.0, 0.0)]})
    assert sinr_db(outputs(former, X, 2)[0], SECOND) > 16
    with pytest.raises(urglq.SettingError, match="keep its 2"):
        former.set_looks([10])


@pytest.mark.parametrize("looks", [[], None, 10, "left", [91], [(10, 91)], [(1, 2, 3)]], ids=repr)
def test_bad_looks_are_refused(looks):
    with pytest.raises(urglq.SettingError, match="looks"):
        urglq.multi_beamformer(ARRAY, looks)


@pytest.mark.parametrize("bands", [1, 2])
def test_constant_modulus_parts_equals_and_does_not_depend_on_the_cutting(bands):
    rng = np.random.default_rng(3)
    fm = np.exp(1j * np.cumsum(0.2 * np.repeat(rng.choice((-1, 1), COUNT // 8), 8)))
    responses = plane_waves(4, [12, -25]) * rng.normal(1, 0.08, (4, 2)) * np.exp(0.15j * rng.normal(size=(4, 2)))
    x = (20 * responses @ [fm, JAMMER] + gaussian(rng, 4, COUNT)).astype(np.complex64)

    def beam(max_items=10**7, **settings):
        return outputs(urglq.beamformer(urglq.Array.ula(4), 10, bands=bands, **settings), x, 1, END, max_items)[0]

    refined = beam(signal="constant-modulus")
    best = x.T @ np.linalg.lstsq(x.T, fm, rcond=None)[0]
    assert sinr_db(refined, fm) > max(sinr_db(best, fm) - 0.5, sinr_db(beam(), fm))
    np.testing.assert_array_equal(beam(3000, signal="constant-modulus"), refined)


@pytest.mark.parametrize("bands", [1, 4])
def test_training_keeps_a_misplaced_signal_from_being_cancelled(bands):
    settings = {"method": "smi", "look": 14, "bands": bands}
    x = (plane_waves(6, [10]) * 10 * FIRST + UNWANTED).astype(np.complex64)
    training = np.roll(UNWANTED, 777, axis=1)
    trained = outputs(urglq.beamformer(ARRAY, training=True, **settings), np.vstack([x, training]), 1, END, 5000)[0]
    assert sinr_db(trained, FIRST) > 26 and sinr_db(outputs(urglq.beamformer(ARRAY, **settings), x)[0], FIRST) < 5

    flowgraph, solver = gr.top_block(), urglq.weights(ARRAY, training=True, **settings)
    estimators, combiner = [urglq.covariance(6, bands=bands) for _ in range(2)], urglq.apply_weights(6, bands=bands)
    feed(flowgraph, x, estimators[0], combiner, tags=END)
    feed(flowgraph, training, estimators[1])
    for port, estimator in enumerate(estimators):
        flowgraph.connect(estimator, (solver, port))
    flowgraph.connect(solver, (combiner, 6))
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    np.testing.assert_array_equal(sink.data(), trained)


def test_under_training_a_silent_window_and_hold_keep_the_weights():
    x = (plane_waves(6, [10]) * 10 * FIRST + UNWANTED).astype(np.complex64)
    x[:, :4096] = 0
    former = urglq.beamformer(ARRAY, 14, method="smi", training=True, hold=True)
    assert former.status() is None
    beam = outputs(former, np.vstack([x, np.roll(UNWANTED, 777, axis=1)]))[0]
    np.testing.assert_allclose(beam, former.weights().conj() @ x, atol=1e-3)
    assert sinr_db(beam[4096:], FIRST[4096:]) > 26


def test_a_restart_makes_the_constant_modulus_start_afresh():
    fm = np.exp(1j * np.cumsum(0.2 * np.sign(FIRST.real)))
    x = (plane_waves(6, [12]) * 10 * fm + UNWANTED).astype(np.complex64)
    tags = [tag(COUNT, "urglq_restart", True), tag(2 * COUNT - 1, "urglq_end", True)]
    beam = outputs(urglq.beamformer(ARRAY, 10, signal="constant-modulus"), np.tile(x, 2), tags=tags)[0]
    np.testing.assert_array_equal(beam[COUNT:], beam[:COUNT])


def test_a_covariance_from_another_recording_trains_too():
    former = urglq.beamformer(ARRAY, 14, method="smi")
    former.train(urglq.sample_covariance(UNWANTED), COUNT)
    assert sinr_db(outputs(former, (plane_waves(6, [10]) * 10 * FIRST + UNWANTED).astype(np.complex64))[0], FIRST) > 26


@pytest.mark.parametrize("reference", [0, 4])
def test_power_inversion_needs_only_the_number_of_channels(reference, caplog):
    former = urglq.beamformer(6, method="power-inversion", reference=reference)
    assert np.mean(abs(outputs(former, UNWANTED)) ** 2) < 1.3 and not caplog.text
    assert former.weights()[reference] == pytest.approx(1)
    chain = beamform(
        "chain", UNWANTED, 4096, array=6, look=0, interferers=None, method="power-inversion", reference=reference
    )
    np.testing.assert_array_equal(chain.weights[-1], former.weights())
    with pytest.raises(urglq.SettingError, match="needs array to be"):
        former.set_method("smi")


def test_a_gap_in_the_training_does_not_weaken_it():
    """The one sample that is left of a window must not stand for all of it."""
    x, training = (plane_waves(6, [10]) * 10 * FIRST + UNWANTED).astype(np.complex64), np.roll(UNWANTED, 777, axis=1)
    training[:, 4097:8192] = 0
    former = urglq.beamformer(ARRAY, 14, method="smi", training=True, weights_output=True)
    flowgraph = gr.top_block()
    for port, row in enumerate([*x, *training]):
        tags = [tag(4097, "urglq_gap", 4095)] * (port >= 6)
        flowgraph.connect(blocks.vector_source_c(row, False, 1, tags), (former, port))
    beam, weights = collect(flowgraph, former), collect(flowgraph, (former, 1), 6)
    run(flowgraph)
    assert len(beam.data()) == COUNT
    np.testing.assert_allclose(weights.data()[6:12], weights.data()[:6], atol=5e-4)
