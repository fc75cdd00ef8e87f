"""What the beamforming blocks compute."""

import numpy as np
import pmt
import pytest
from flows import beamform
from gnuradio import blocks, digital, gr, urglq
from helpers import collect, feed, gaussian, line_samples, plane_waves, post, run, shared, tag
from hypothesis import given, settings
from hypothesis import strategies as st

SHAPES = pytest.mark.parametrize("shape", ["beamformer", "chain"])
TIMINGS = pytest.mark.parametrize("timing", ["own", "previous"])


def scene(count, channels=4, seed=0):
    return line_samples(channels, [10, -30], [10, 20], count, seed)


def windows_of(x, snapshots):
    whole = x.shape[1] // snapshots
    cut = x[:, : whole * snapshots].astype(complex).reshape(len(x), whole, snapshots).swapaxes(0, 1)
    return cut @ cut.conj().swapaxes(1, 2) / snapshots


@SHAPES
@TIMINGS
def test_blocks_give_the_librarys_result(backend, shape, timing):
    x, array = scene(1050), urglq.Array.ula(4)
    got = beamform(shape, x, 100, timing=timing)
    expected = [urglq.solve(r, array, 10, [-30], 100, "urglq").weights for r in windows_of(x, 100)]
    np.testing.assert_allclose(got.covariances, windows_of(x, 100), rtol=1e-5)
    np.testing.assert_allclose(got.weights, expected, atol=1e-4)
    used = np.repeat(expected if timing == "own" else [[1, 0, 0, 0], *expected], 100, axis=0)[:1050]
    assert len(got.beam) == (1000 if timing == "own" else 1050)
    np.testing.assert_allclose(got.beam, (used.conj().T * x[:, : len(used)]).sum(axis=0), atol=5e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    channels=st.integers(2, 7),
    snapshots=st.integers(1, 300),
    count=st.integers(1, 900),
    max_items=st.integers(1, 400),
    timing=st.sampled_from(["own", "previous"]),
    forgetting=st.sampled_from([0, 0.8]),
    ends=st.lists(st.integers(0, 899), max_size=2, unique=True),
)
def test_neither_the_cutting_nor_the_shape_changes_a_bit(
    channels, snapshots, count, max_items, timing, forgetting, ends
):
    x = scene(count, channels)
    tags = [tag(count // 2, "mark", 1), *(tag(end, "urglq_end", True) for end in ends if end != count // 2)]
    options = {"timing": timing, "forgetting": forgetting, "tags": [t for t in tags if t.offset < count]}
    whole = beamform("beamformer", x, snapshots, **options)
    assert count - snapshots < len(whole.beam) <= count
    for shape in ("beamformer", "chain"):
        cut = beamform(shape, x, snapshots, max_items, **options)
        np.testing.assert_array_equal(cut.beam, whole.beam)
        np.testing.assert_array_equal(cut.weights, whole.weights)
        assert cut.tags == whole.tags


@SHAPES
@TIMINGS
def test_tags_pass_once_at_their_sample(shape, timing):
    marks = [(0, "first"), (99, "edge"), (100, "next"), (777, "late")]
    got = beamform(shape, scene(1000), 100, 33, timing=timing, tags=[tag(*mark, 1) for mark in marks])
    assert got.tags[0] == marks
    assert got.tags[1] == got.tags[2] == [(offset // 100, key) for offset, key in marks]


def test_a_tag_on_one_channel_passes_too():
    flowgraph, former = gr.top_block(), urglq.beamformer(urglq.Array.ula(4), snapshots=50)
    for channel, row in enumerate(scene(100)):
        flowgraph.connect(blocks.vector_source_c(row, False, 1, [tag(60, "own", channel)]), (former, channel))
    sink = collect(flowgraph, former)
    run(flowgraph)
    assert len(sink.data()) == 100
    assert [(t.offset, pmt.to_long(t.value)) for t in sink.tags()] == [(60, channel) for channel in range(4)]


@SHAPES
def test_the_end_tag_lets_the_last_samples_out(shape, caplog):
    x = scene(250)
    got = beamform(shape, x, 100, tags=[tag(249, "urglq_end", True)])
    assert len(got.beam) == 250 and len(got.weights) == 2 and not caplog.text
    np.testing.assert_allclose(got.beam[200:], got.weights[-1].conj() @ x[:, 200:], atol=1e-4)
    assert len(beamform(shape, x, 100).beam) == 200
    assert "last 50 samples" in caplog.text


@SHAPES
@pytest.mark.parametrize(("channels", "snapshots", "windows"), [(2, 1, 600), (64, 1, 20), (63, 300, 3), (2, 2**20, 2)])
def test_the_extreme_sizes_need_no_buffer_settings(shape, channels, snapshots, windows):
    got = beamform(shape, scene(snapshots * windows, channels), snapshots)
    assert len(got.beam) == snapshots * windows and len(got.weights) == windows
    assert np.isfinite(got.beam).all() and np.isfinite(got.weights).all()


@SHAPES
def test_forgetting_and_forward_backward_follow_their_formulas(shape):
    x = scene(800)
    plain = windows_of(x, 100)
    ages = [0.7 ** np.arange(last, -1, -1) for last in range(8)]
    faded = np.array([np.average(plain[: len(age)], axis=0, weights=age) for age in ages])
    flip = np.eye(4)[::-1]
    got = beamform(shape, x, 100, forgetting=0.7, forward_backward=True)
    np.testing.assert_allclose(got.covariances, (faded + flip @ faded.conj() @ flip) / 2, rtol=1e-5)


def stamp(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(seconds)))


@SHAPES
@pytest.mark.parametrize(
    ("event", "clears"),
    [
        (lambda: tag(400, "rx_freq", 3.1e9), True),
        (lambda: tag(400, "rx_freq", 3e9), False),
        (lambda: stamp(400, 410e-7), True),
        (lambda: stamp(400, 400e-7), False),
        (lambda: tag(400, "rx_time", "noon"), False),
    ],
)
def test_a_gap_or_a_retune_clears_the_memory(shape, event, clears):
    x = scene(600)
    tags = [tag(0, "rx_freq", 3e9), tag(0, "rx_rate", 1e7), stamp(0, 0.0), event()]
    got = beamform(shape, x, 100, forgetting=0.9, tags=tags)
    assert len(got.covariances) == 6
    assert np.allclose(got.covariances[4], windows_of(x, 100)[4], rtol=1e-5) == clears


@pytest.mark.parametrize("late", [0, 3e-7])
def test_channels_whose_times_disagree_are_warned_of(late, caplog):
    flowgraph, covariance = gr.top_block(), urglq.covariance(4, 100)
    for channel, row in enumerate(scene(300)):
        tags = [tag(0, "rx_rate", 1e7), stamp(0, late * (channel == 2))]
        flowgraph.connect(blocks.vector_source_c(row, False, 1, tags), (covariance, channel))
    sink = collect(flowgraph, covariance, 16)
    run(flowgraph)
    assert len(sink.data()) == 3 * 16
    assert ("disagree by 3e-07 s" in caplog.text) == bool(late)


@SHAPES
def test_filled_samples_do_not_disturb_the_weights(shape, caplog):
    x = scene(6000)
    x[:, 2002:4500] = 0
    got = beamform(shape, x, 1000, method="smi", tags=[tag(2002, "urglq_gap", 2498)])
    assert len(got.weights) == 6 and not caplog.text
    np.testing.assert_allclose(got.weights[2:4], got.weights[[1, 1]], atol=0.02)
    np.testing.assert_allclose(got.covariances[:, 0, 0].real, 111, rtol=0.15)


def test_forgetting_makes_up_for_a_window_of_one_sample(backend):
    got = beamform("beamformer", scene(400), 1, method="urglq-refined", forgetting=0.995)
    wanted, jammer = abs(got.weights[-1].conj() @ plane_waves(4, [10, -30]))
    assert len(got.weights) == 400 and abs(wanted - 1) < 0.05 and jammer < 0.02


def test_apply_weights_agrees_with_multiply_by_matrix():
    x, w = scene(5000), np.array([0.3 + 0.1j, -0.2j, 1, 0.5 - 0.7j])
    flowgraph = gr.top_block()
    ours, stock = urglq.apply_weights(4, source="message"), blocks.multiply_matrix_cc([list(w.conj())], gr.TPP_DONT)
    post(ours, "weights", pmt.init_c32vector(4, list(w)))
    feed(flowgraph, x, ours, stock)
    got, expected = collect(flowgraph, ours), collect(flowgraph, stock)
    run(flowgraph)
    assert len(got.data()) == 5000
    np.testing.assert_allclose(got.data(), expected.data(), atol=1e-4)


@TIMINGS
@pytest.mark.parametrize("method", ["urglq", "urglq-refined"])
def test_qpsk_under_a_30_db_jammer_demodulates_across_updates(method, timing):
    points = digital.constellation_qpsk()
    sent = np.random.default_rng(3).integers(0, 4, 40 * 512)
    symbols = np.array(points.points())[sent] / abs(points.points()[0])
    array, flowgraph = urglq.Array.ula(10), gr.top_block()
    simulator = urglq.array_simulator(array, [urglq.Emitter(10, 10, "input"), urglq.Emitter(-30, 30)], seed=4)
    former = urglq.beamformer(array, 10, [-30], 512, method, timing=timing)
    decisions = blocks.vector_sink_b()
    flowgraph.connect(blocks.vector_source_c(symbols), simulator)
    for channel in range(10):
        flowgraph.connect((simulator, channel), (former, channel))
    flowgraph.connect(former, digital.constellation_decoder_cb(points.base()), decisions)
    beam = collect(flowgraph, former)
    run(flowgraph)
    first = int(timing == "previous")
    assert list(decisions.data())[first * 512 :] == list(sent[first * 512 :])
    gains = (np.array(beam.data()) * symbols.conj()).reshape(40, 512).mean(axis=1)[first:]
    assert np.abs(np.angle(gains, deg=True)).max() < 2


@SHAPES
@pytest.mark.parametrize("channels", [4, 10])
@pytest.mark.parametrize(("timing", "lag"), [("own", 0), ("previous", 1)])
def test_qpsk_stays_steady_under_a_jammer_that_moves_and_switches(shape, channels, timing, lag):
    """The weights recover in the window that the jammer appears in, or with the previous window's in the next."""
    rng, windows, snapshots = np.random.default_rng(channels), 60, 1024
    count = windows * snapshots
    symbols = np.exp(1j * np.pi / 4 * (2 * rng.integers(0, 4, count) + 1))
    is_on = (np.arange(count) + 300) // (10 * snapshots) % 2 == 1
    jammer = plane_waves(channels, np.linspace(-34, -31, count)) * 10**2 * gaussian(rng, count) * is_on
    gains = rng.normal(1, 0.05, (channels, 1)) * np.exp(1j * rng.normal(0, 0.08, (channels, 1)))
    x = gains * (plane_waves(channels, [12]) * 10**0.5 * symbols + jammer) + gaussian(rng, channels, count)
    beam = beamform(
        shape, x.astype(np.complex64), snapshots, timing=timing, method="urglq-refined", interferers=None
    ).beam
    turned = (beam * symbols.conj()).reshape(windows, snapshots)
    starts = np.flatnonzero(np.diff(is_on.astype(int)) > 0) // snapshots
    clean = np.setdiff1d(np.arange(lag, windows), starts if lag else [])
    gain = turned[clean].mean(axis=1)
    # The look is 2 degrees off, which turns the phase at the array's centre by a constant.
    offset = np.pi * (channels - 1) / 2 * (np.sin(np.radians(12)) - np.sin(np.radians(10)))
    assert np.angle(gain.mean()) == pytest.approx(offset, abs=0.1)
    assert np.abs(np.angle(turned[clean] / gain.mean(), deg=True)).max() < 40
    assert np.ptp(np.angle(gain, deg=True)) < 3 and np.ptp(20 * np.log10(abs(gain))) < 0.5
    assert not lag or (np.abs(np.angle(turned[starts], deg=True)).max(axis=1) > 45).all()


@pytest.mark.parametrize(("method", "expected_db", "within"), [("urglq", 8.7, 0.1), ("smi", 3, 0.7)])
def test_the_measured_recording_through_the_stock_file_source(backend, method, expected_db, within):
    path, array = shared("recordings/sband_mix.sigmf-data"), urglq.Array.ula(4, 0.94)
    x = np.fromfile(path, np.complex64).reshape(-1, 4).T
    flowgraph, split = gr.top_block(), blocks.deinterleave(gr.sizeof_gr_complex)
    covariance, solver = urglq.covariance(4, 2560), urglq.weights(array, 11.8, [-26.8], 2560, method)
    flowgraph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), split)
    for channel in range(4):
        flowgraph.connect((split, channel), (covariance, channel))
    flowgraph.connect(covariance, solver)
    sink = collect(flowgraph, solver, 4)
    run(flowgraph)
    w = np.array(sink.data())
    expected = urglq.solve(urglq.sample_covariance(x), array, 11.8, [-26.8], 2560, method).weights
    np.testing.assert_allclose(w, expected, atol=1e-5)
    wanted, other = (np.load(shared(f"recordings/captures/powder_{n}.npy")) for n in (1, 7))
    gains = [np.mean(abs(w.conj() @ capture) ** 2) / np.mean(abs(capture) ** 2) for capture in (wanted, other)]
    assert 10 * np.log10(gains[0] / gains[1]) == pytest.approx(expected_db, abs=within)
