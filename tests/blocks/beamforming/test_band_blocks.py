"""Sub-bands and threads in the Beamformer and the chain."""

import numpy as np
import pytest
from flows import beamform, build
from gnuradio import gr, urglq
from gnuradio.urglq.blocks.beamforming import parallel
from helpers import collect, feed, gaussian, line_samples, overhear, post, run, tag

SHAPES = pytest.mark.parametrize("shape", ["beamformer", "chain"])
TIMINGS = pytest.mark.parametrize("timing", ["own", "previous"])
X = line_samples(4, [10, -30], [10, 20], 5300)


@SHAPES
@TIMINGS
def test_the_beam_is_in_step_and_tags_stay_on_their_samples(backend, shape, timing, caplog):
    marks = [(0, "first"), (995, "edge"), (1000, "next"), (2503, "urglq_end"), (2504, "again"), (5299, "urglq_end")]
    options = {"method": "delay-and-sum", "look": 0, "bands": 8, "tags": [tag(*mark, True) for mark in marks]}
    got = beamform(shape, X, 1000, 333, timing=timing, **options)
    assert got.tags[0] == marks and len(got.beam) == 5300 and "waiting" not in caplog.text
    settled = 1000 * (timing == "previous")
    np.testing.assert_allclose(got.beam[settled:], X.mean(axis=0)[settled:], atol=1e-4)
    np.testing.assert_allclose(got.beam[:settled], X[0, :settled], atol=1e-4)


@TIMINGS
def test_neither_the_cutting_nor_the_shape_changes_a_bit(timing):
    x = X + np.complex64(2)
    x[:, 1500:2700] = 0
    tags = [tag(1500, "urglq_gap", 1200), tag(3100, "urglq_restart", True), tag(5299, "urglq_end", True)]
    options = {"method": "urglq-refined", "bands": 4, "forgetting": 0.5, "timing": timing, "tags": tags}
    whole = beamform("beamformer", x, 1000, **options)
    assert len(whole.beam) == 5300 and np.flatnonzero(whole.beam == 0).tolist() == list(range(1500, 2700))
    for shape, max_items in ("beamformer", 77), ("chain", 410):
        np.testing.assert_array_equal(beamform(shape, x, 1000, max_items, **options).beam, whole.beam)


@SHAPES
def test_without_an_end_tag_the_missing_samples_are_counted(shape, caplog):
    assert len(beamform(shape, X, 1000, bands=8).beam) == 4992
    assert "last 308 samples" in caplog.text


@SHAPES
def test_bands_null_a_jammer_through_skewed_channels(shape):
    rng = np.random.default_rng(2)
    wanted, frequencies = gaussian(rng, 1 << 15), np.fft.fftfreq(1 << 15)
    jammer = np.fft.fft(100 * gaussian(rng, 1 << 15)) * (abs(frequencies) < 0.4)
    skews = np.exp(-2j * np.pi * np.outer([0, 0.2, -0.15, 0.3], frequencies))
    x = 3 * wanted + gaussian(rng, 4, 1 << 15) + np.fft.ifft(1j ** np.arange(4)[:, None] * skews * jammer)
    errors = []
    for bands in 1, 32:
        beam = beamform(shape, x.astype(np.complex64), 1 << 14, look=0, method="loaded-smi", bands=bands).beam
        errors.append(np.mean(abs(beam[100:32000] - 3 * wanted[100:32000]) ** 2))
    assert errors[1] < 0.6 and errors[1] < errors[0] / 2


@SHAPES
def test_each_band_steers_at_its_own_frequency_by_the_typed_or_the_tagged_rate(shape):
    options = {"array": urglq.Array.ula(4, 0.15, 1e9), "look": 40, "method": "delay-and-sum", "bands": 4}
    delays = 0.15 * np.arange(4) * np.sin(np.radians(40)) / 299792458
    expected = np.exp(2j * np.pi * np.outer(1e9 + 2e8 * np.fft.fftfreq(4), delays)) / 4
    for rates in {"tags": [tag(0, "rx_rate", 2e8)]}, {"tags": [tag(0, "rx_rate", 4e8)], "sample_rate": 2e8}:
        np.testing.assert_allclose(beamform(shape, X, 5000, **options, **rates).weights, expected, atol=1e-6)


def test_weights_takes_the_rate_that_was_typed_into_covariance():
    flowgraph, array = gr.top_block(), urglq.Array.ula(4, 0.15, 1e9)
    covariance, solver = (
        urglq.covariance(4, 5000, bands=4, sample_rate=2e8),
        urglq.weights(array, 10, None, 5000, bands=4),
    )
    feed(flowgraph, X, covariance, tags=[tag(0, "rx_rate", 4e8)])
    flowgraph.connect(covariance, solver)
    sink = collect(flowgraph, solver, 16)
    run(flowgraph)
    options = {"method": "urglq-refined", "interferers": None, "bands": 4, "sample_rate": 2e8}
    np.testing.assert_array_equal(sink.data(), beamform("beamformer", X, 5000, array=array, **options).weights.ravel())


def test_band_weights_apply_by_message():
    flowgraph, combiner = gr.top_block(), urglq.apply_weights(4, source="message", bands=1024)
    post(combiner, "weights", np.tile(np.complex64([0, 1j, 0, 0]), 1024))
    feed(flowgraph, X, combiner, tags=[tag(5299, "urglq_end", True)])
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    np.testing.assert_allclose(sink.data(), -1j * X[1], atol=1e-4)


def test_the_messages_cover_every_band():
    flow = build("beamformer", X, 5000, bands=4)
    weights, status = (overhear(flow.flowgraph, flow.solver, port) for port in ("weights", "status"))
    run(flow.flowgraph)
    (message,) = status()
    assert (message["bands"], len(message["weights"]), len(message["covariance"])) == (4, 4, 16)
    np.testing.assert_array_equal(message["band_weights"], flow.solver.weights().ravel())
    np.testing.assert_array_equal(weights(), [message["band_weights"]])
    np.testing.assert_allclose(message["band_sinr_db"], [16] * 4, atol=1.5)
    np.testing.assert_allclose(message["levels_db"], [20.45] * 4, atol=0.4)


@pytest.mark.parametrize("block", ["beamformer", "weights", "covariance", "apply_weights"])
def test_too_short_a_window_for_the_bands_names_one_that_would_do(block):
    with pytest.raises(urglq.SettingError, match=r"snapshots must be at least \d+ for 64 bands"):
        getattr(urglq, block)(urglq.Array.ula(4) if block in ("beamformer", "weights") else 4, snapshots=256, bands=64)


@SHAPES
@pytest.mark.parametrize("bands", [1, 2])
def test_threads_share_the_work_and_change_nothing(shape, bands, monkeypatch):
    monkeypatch.setattr(parallel, "LEAST_PRODUCTS", 1)
    asked, pool = [], parallel._pool()
    monkeypatch.setattr(parallel, "_pool", lambda: asked.append(1) or pool)
    options = {"method": "urglq-refined", "bands": bands, "snapshots": 1100 if bands > 1 else 300}
    alone = beamform(shape, X, threads=1, **options)
    assert not asked
    np.testing.assert_array_equal(beamform(shape, X, threads=3, **options).beam, alone.beam)
    assert asked or bands > 1
