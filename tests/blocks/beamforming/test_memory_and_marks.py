"""What the solver is told and when it forgets, in the Beamformer and through the marks of the chain."""

import numpy as np
import pmt
import pytest
from flows import beamform, beams_of_two_runs, build, results
from gnuradio import blocks, gr, urglq
from gnuradio.urglq.blocks.beamforming import adapter
from helpers import collect, feed, line_samples, run, tag

SHAPES = pytest.mark.parametrize("shape", ["beamformer", "chain"])
ARRAY = urglq.Array.ula(4)
X = line_samples(4, [10, -30], [10, 20], 2000)


@pytest.fixture
def told(monkeypatch):
    """Each window's means as the solver got them, with "forget" between."""
    calls = []

    class Spy(adapter.Solver):
        def forget(self):
            calls.extend(["forget"] * bool(calls and not isinstance(calls[-1], str)))
            super().forget()

        def __call__(self, covariances, means=None, **more):
            calls.extend(np.zeros(covariances.shape[:2]) if means is None else means)
            return super().__call__(covariances, means, **more)

    monkeypatch.setattr(adapter, "Solver", Spy)
    monkeypatch.setattr(adapter.Adapter, "beamform", lambda *_: None)
    return calls


def stamp(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(1000), pmt.from_double(seconds)))


@SHAPES
@pytest.mark.parametrize("max_items", [70, 10**6])
@pytest.mark.parametrize(
    ("event", "windows"),
    [
        (tag(700, "rx_freq", 2e9), [7]),
        (tag(750, "urglq_restart", True), [7, 8]),
        (tag(1299, "urglq_calibration", True), [12, 13]),
        (stamp(900, 0.5), [9]),
        (stamp(900, 900e-6), []),
    ],
)
def test_the_solver_forgets_at_the_right_window(told, shape, max_items, event, windows):
    beamform(shape, X, 100, max_items, tags=[tag(0, "rx_freq", 1e9), tag(0, "rx_rate", 1e6), stamp(0, 0.0), event])
    forgets = [index for index, call in enumerate(told) if isinstance(call, str)]
    assert [index - before for before, index in enumerate(forgets)] == windows and len(told) == 20 + len(windows)


@SHAPES
@pytest.mark.parametrize("forgetting", [0, 0.5])
def test_the_solver_gets_the_means(told, shape, forgetting):
    x = X + np.array([[3], [-2j], [1], [4]], np.complex64)
    beamform(shape, x, 100, 250, forgetting=forgetting)
    means = x.reshape(4, 20, 100).mean(axis=2).T
    expected = [np.average(means[: n + 1], 0, forgetting ** np.arange(n, -1, -1.0)) for n in range(20)]
    np.testing.assert_allclose(told, expected, atol=1e-4)


@SHAPES
def test_windows_that_are_mostly_lost_do_not_reach_the_solver(told, shape):
    x = X.copy()
    x[:, 540:830] = 0
    got = beamform(shape, x, 100, 130, tags=[tag(540, "urglq_gap", 290)])
    assert len(told) == 17
    np.testing.assert_array_equal(got.weights[5:8], got.weights[[4, 4, 4]])


@pytest.mark.parametrize("bands", [1, 4])
def test_a_second_run_remembers_nothing_of_the_first(told, bands):
    first, second = beams_of_two_runs(urglq.beamformer(ARRAY, 10, snapshots=600, forgetting=0.9, bands=bands), X)
    np.testing.assert_array_equal(first, second)
    assert len(first) == 1800 - bands * (bands > 1)
    assert bands > 1 or isinstance(told[3], str)


def test_a_second_run_remembers_nothing_of_the_first_training():
    former = urglq.beamformer(ARRAY, 10, snapshots=600, method="smi", forgetting=0.9, training=True)
    first, second = beams_of_two_runs(former, np.vstack([X, line_samples(4, [-30], [20], 2000, seed=1)]))
    assert len(first) == 1800 and np.array_equal(first, second)


def test_good_samples_under_a_gap_tag_still_count():
    np.testing.assert_array_equal(
        beamform("beamformer", X, 100, tags=[tag(540, "urglq_gap", 290)]).beam, beamform("beamformer", X, 100).beam
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_default_method_remembers_alike_in_both_shapes(backend, seed):
    rng, x = np.random.default_rng(seed), X + np.complex64(seed % 2 * 2)
    start = int(rng.integers(1500))
    x[:, start : start + 170] = 0
    tags = [tag(start, "urglq_gap", 170), tag(int(rng.integers(2000)), "urglq_restart", True)]
    options = {"method": "urglq-refined", "interferers": None, "forgetting": 0.7 * (seed > 1), "tags": tags}
    whole = beamform("beamformer", x, 100, **options)
    assert len(whole.beam) == 2000
    for shape in "beamformer", "chain":
        np.testing.assert_array_equal(beamform(shape, x, 100, int(rng.integers(30, 400)), **options).beam, whole.beam)


@pytest.mark.parametrize("forgetting", [0, 0.9])
def test_gaps_and_forgetting_stay_in_the_one_native_call(forgetting, monkeypatch):
    if urglq.backend() != "native":
        pytest.skip("only the native backend has that call")
    x, starts = X + np.complex64(3), range(150, 2000, 170)
    for start in starts:
        x[:, start : start + 20] = 0
    x[:, 1400:1500] = 0  # a silent window, which the call must leave alone
    options = {"method": "urglq-refined", "forgetting": forgetting, "tags": [tag(at, "urglq_gap", 20) for at in starts]}
    expected, slow, weigh = beamform("chain", x, 100, **options), [], adapter.Adapter.weigh
    monkeypatch.setattr(adapter.Adapter, "weigh", lambda *given: slow.append(1) or weigh(*given))
    got = beamform("beamformer", x, 100, 300, **options)
    np.testing.assert_array_equal(got.covariances, expected.covariances)
    np.testing.assert_array_equal(got.beam, expected.beam)
    assert len(got.beam) == 2000 and 1 <= len(slow) <= 3


@SHAPES
def test_a_quiet_stream_has_one_mark_and_the_beam_none(shape):
    flow = build(shape, X, 100, max_items=150)
    run(flow.flowgraph)
    assert [[found.offset for found in sink.tags()] for sink in flow.sinks] == [[], [0], [0]]


@SHAPES
def test_a_second_run_is_marked_and_weighed_as_the_first(shape):
    flow = build(shape, X[:, :1950], 100, tags=[tag(1890, "urglq_gap", 500)], method="urglq-refined", forgetting=0.5)
    run(flow.flowgraph)
    first = results(flow)
    for source in flow.sources:
        source.rewind()
    for sink in flow.sinks:
        sink.reset()
    run(flow.flowgraph)
    assert len(first.beam) == 1900 and np.array_equal(results(flow).beam, first.beam)
    assert all("urglq_windows" in [str(each.key) for each in sink.tags()] for sink in flow.sinks[1:])


def test_a_mark_that_cannot_be_read_does_not_stop_apply_weights():
    flowgraph, combiner = gr.top_block(), urglq.apply_weights(4, 2000)
    feed(flowgraph, X, combiner)
    flowgraph.connect(blocks.vector_source_c([0, 1, 0, 0], False, 4, [tag(0, "urglq_windows", "junk")]), (combiner, 4))
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    np.testing.assert_array_equal(sink.data(), X[1])


def chain(sizes, between=None, array=ARRAY, **estimating):
    flowgraph, channels = gr.top_block(), array.channels
    covariance, solver = urglq.covariance(channels, sizes[0], **estimating), urglq.weights(array, 10, None, sizes[1])
    combiner = urglq.apply_weights(channels, sizes[2])
    feed(flowgraph, line_samples(channels, [10, -30], [10, 20], 2000), covariance, combiner)
    flowgraph.connect(covariance, *[between] * bool(between), solver, (combiner, channels))
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    return combiner.error, len(sink.data())


@pytest.mark.parametrize("sizes", [(100, 100, 250), (250, 250, 100)])
def test_unequal_windows_stop_the_chain_with_both_values(sizes):
    error, count = chain(sizes)
    assert f"{sizes[2]} in Apply Weights, but {sizes[0]} in Covariance" in str(error) and count == 0


def test_weights_with_another_window_says_so(caplog):
    assert chain((100, 400, 100)) == (None, 2000)
    assert "snapshots is 400 here, but 100 in the Covariance block" in caplog.text


def test_a_mark_is_void_where_covariances_were_dropped(caplog):
    assert chain((100, 200, 200), blocks.keep_one_in_n(16 * gr.sizeof_gr_complex, 2)) == (None, 2000)
    assert "snapshots" not in caplog.text


@pytest.mark.parametrize("event", [("urglq_restart", True), ("urglq_calibration", True), ("rx_freq", 2e9)])
def test_covariances_from_elsewhere_need_no_mark(told, caplog, event):
    windows = X.reshape(4, 4, 500).swapaxes(0, 1)
    items = (windows.conj() @ windows.swapaxes(1, 2) / 500).ravel()
    tags = [tag(0, "urglq_windows", "junk"), tag(1, "urglq_windows", {"snapshots": 3.0})]
    tags += [tag(0, "rx_freq", 1e9), tag(2, *event)]
    flowgraph, solver = gr.top_block(), urglq.weights(ARRAY, 10, [-30], 500, "smi")
    flowgraph.connect(blocks.vector_source_c(items, False, 16, tags), solver)
    sink = collect(flowgraph, solver, 4)
    run(flowgraph)
    assert [isinstance(call, str) for call in told] == [False, False, True, False, False] and not caplog.text
    np.testing.assert_allclose(sink.data(), beamform("beamformer", X, 500, method="smi").weights.ravel(), atol=1e-4)


def test_the_chain_warns_of_forward_backward_on_a_lopsided_array(caplog):
    assert chain((500,) * 3, array=urglq.Array.ula(5), forward_backward=True) == (None, 2000)
    assert "mirror image" not in caplog.text
    assert chain((500,) * 3, array=urglq.Array.uca(5), forward_backward=True) == (None, 2000)
    assert "mirror image" in caplog.text
