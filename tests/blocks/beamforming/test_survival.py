"""Bad samples, bad messages, live changes and the scheduler's traps."""

import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from flows import beamform, beams_of_two_runs, build, results
from gnuradio import blocks, gr, urglq
from gnuradio.urglq.blocks.beamforming import adaptive
from helpers import collect, feed, line_samples, overhear, plane_waves, post, run, stop, wait_until

SHAPES = pytest.mark.parametrize("shape", ["beamformer", "chain"])
ARRAY = urglq.Array.ula(4)
X = line_samples(4, [10, -30], [10, 20], 1000)


def sinr_db(weights):
    wanted, jammer = abs(weights.conj() @ plane_waves(4, [10, -30])).T ** 2
    return 10 * np.log10(10 * wanted / (100 * jammer + (abs(weights) ** 2).sum(axis=1)))


FAULTS = {
    "zeros": lambda x: x * 0,
    "nan": lambda x: np.where(np.arange(x.shape[1]) == 7, np.nan, x),
    "infinite": lambda x: np.where(np.arange(x.shape[1]) == 7, np.inf, x),
    "huge": lambda x: x * 1e30,
    "tiny": lambda x: x * 1e-30,
    "dead": lambda x: x * np.array([[1], [0], [1], [1]]),
    "duplicated": lambda x: x[[0, 1, 1, 3]],
}


@SHAPES
@pytest.mark.parametrize("method", ["urglq", "urglq-refined"])
@pytest.mark.parametrize("fault", FAULTS)
def test_bad_windows_warn_once_and_the_next_good_one_recovers(backend, shape, method, fault, caplog):
    x = X.copy()
    x[:, 300:400], x[:, 400:500] = FAULTS[fault](X[:, 300:400]), FAULTS[fault](X[:, 400:500])
    clean = beamform(shape, X, 100, method=method)
    assert not caplog.records
    got = beamform(shape, x, 100, 64, method=method)
    assert len(got.beam) == 1000 and np.isfinite(got.beam).all() and np.isfinite(got.weights).all()
    if method == "urglq":
        np.testing.assert_array_equal(got.weights[5:], clean.weights[5:])
    else:  # which remembers, and has missed two windows
        np.testing.assert_allclose(sinr_db(got.weights[5:]), sinr_db(clean.weights[5:]), atol=0.3)
    if fault not in ("dead", "duplicated"):
        np.testing.assert_array_equal(got.weights[3:5], clean.weights[[2, 2]])
    assert caplog.messages and len(set(caplog.messages)) == len(caplog.messages) <= 3


@pytest.mark.parametrize("level", [1e-15, 1e-6, 32768, 1e14])
def test_the_weights_do_not_depend_on_the_level(backend, level):
    got = beamform("beamformer", X * np.float32(level), 100)
    np.testing.assert_allclose(got.weights, beamform("beamformer", X, 100).weights, atol=1e-4)


def test_nan_does_not_enter_the_memory():
    x = X.copy()
    x[2, 350] = np.nan
    got = beamform("beamformer", x, 100, forgetting=0.9)
    without = beamform("beamformer", np.delete(X, np.s_[300:400], axis=1), 100, forgetting=0.9)
    np.testing.assert_array_equal(got.weights[4:], without.weights[3:])


def test_fewer_snapshots_than_channels_is_warned_of(caplog):
    assert len(beamform("beamformer", X[:, :30], 3).weights) == 10
    assert "fewer snapshots than channels" in caplog.text
    caplog.clear()
    assert len(beamform("beamformer", X[:, :30], 3, forgetting=0.9).weights) == 10 and "fewer" not in caplog.text


@SHAPES
def test_a_silent_window_among_good_ones_keeps_the_weights_and_is_warned_of(shape, caplog):
    x = X.copy()
    x[:, 200:300] = 0
    weights = beamform(shape, x, 100).weights
    assert len(weights) == 10 and (weights[2] == weights[1]).all() and (weights[3] != weights[1]).any()
    assert "a window is all zeros" in caplog.text


def test_a_bad_sample_among_bands_counts_as_zero(caplog):
    x = X.copy()
    x[1, 700] = np.nan
    beam = beamform("beamformer", x, 500, bands=4).beam
    assert len(beam) == 996 and np.isfinite(beam).all() and "1 samples were NaN or infinite" in caplog.text


def test_a_status_that_fails_does_not_stop_the_beam(monkeypatch, caplog):
    monkeypatch.setattr(adaptive.Adapter, "status", lambda *_: 1 / 0)
    flow = build("beamformer", X, 250)
    statuses = overhear(flow.flowgraph, flow.solver, "status")
    run(flow.flowgraph)
    assert len(results(flow).beam) == 1000 and not statuses() and "no status for this window" in caplog.text


def test_the_last_weights_are_sent_though_their_pace_is_used_up(monkeypatch):
    monkeypatch.setattr(adaptive, "WEIGHTS_PER_SECOND", 1e-9)
    flow, sent = build("beamformer", np.tile(X, 3), 10), []
    overhear(flow.flowgraph, flow.solver, "weights")
    monkeypatch.setattr(flow.solver, "_send_weights", sent.append)
    run(flow.flowgraph)
    assert len(sent) == adaptive.WEIGHTS_BURST + 1 and (sent[-1] == results(flow).weights[-1]).all()


def test_bad_weights_on_a_stream_give_way_to_the_last_good_ones(caplog):
    flowgraph, combiner = gr.top_block(), urglq.apply_weights(4, 500)
    feed(flowgraph, X, combiner)
    flowgraph.connect(blocks.vector_source_c([0, 2, 0, 0, np.nan, 0, 0, 1], False, 4), (combiner, 4))
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    np.testing.assert_array_equal(sink.data(), 2 * X[1])
    assert "last good" in caplog.text


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: urglq.covariance(1, 10), "channels .* 2 to 64"),
        (lambda: urglq.covariance(65, 10), "channels .* 2 to 64"),
        (lambda: urglq.covariance(4, 0), "snapshots .* 1 to 1048576"),
        (lambda: urglq.covariance(4, 10, forgetting=1), "forgetting .* 0 to"),
        (lambda: urglq.apply_weights(4, 2**20 + 1), "snapshots .* 1 to 1048576"),
        (lambda: urglq.apply_weights(4, timing="next"), "timing .* own, previous"),
        (lambda: urglq.weights(4), "array must be"),
        (lambda: urglq.weights(ARRAY, method="best"), "method .* urglq"),
        (lambda: urglq.beamformer(ARRAY, look=91), "look .* -90 to 90"),
        (lambda: urglq.beamformer(ARRAY, snapshots=2.5), "snapshots"),
        (lambda: urglq.beamformer(urglq.Array.uca(5), forward_backward=True), "forward_backward"),
        (lambda: urglq.array_simulator(ARRAY, []), "emitters"),
    ],
)
def test_bad_settings_are_refused_by_name(make, words):
    with pytest.raises(urglq.SettingError, match=words):
        make()


@SHAPES
@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ({"look": -30.0, "interferers": [10.0], "method": "smi"}, {"look": -30, "interferers": [10], "method": "smi"}),
        (("look", 14), {"look": 14}),
        ({"interferers": "auto"}, {"interferers": None}),
        ({"half_width": 3.0, "order": 5}, {"half_width": 3, "order": 5}),
    ],
)
def test_a_command_equals_the_same_setting(shape, message, settings):
    flow = build(shape, X, 100)
    post(flow.solver, "command", pmt.cons(*map(pmt.to_pmt, message)) if isinstance(message, tuple) else message)
    run(flow.flowgraph)
    np.testing.assert_array_equal(results(flow).weights, beamform(shape, X, 100, **settings).weights)


@pytest.mark.parametrize(
    "message",
    [None, 3, "look", [1, 2], {"look": "left"}, {"look": np.nan}, {"lok": 1}, {"look": 5, "order": 0}, {"hold": "no"}],
    ids=repr,
)
def test_a_malformed_command_changes_nothing(message, caplog):
    flow = build("beamformer", X, 100)
    post(flow.solver, "command", message)
    run(flow.flowgraph)
    assert "ignored a message on command" in caplog.text
    np.testing.assert_array_equal(results(flow).beam, beamform("beamformer", X, 100).beam)


@pytest.mark.parametrize("message", [None, "w", np.ones(3, np.complex64), np.full(4, np.nan, np.complex64)], ids=repr)
def test_malformed_weights_change_nothing(message, caplog):
    flowgraph, combiner = gr.top_block(), urglq.apply_weights(4, source="message")
    post(combiner, "weights", message)
    feed(flowgraph, X, combiner)
    sink = collect(flowgraph, combiner)
    run(flowgraph)
    np.testing.assert_array_equal(sink.data(), X[0])
    assert "ignored a message on weights" in caplog.text


@SHAPES
def test_hold_freezes_the_weights(shape):
    got = beamform(shape, X, 100, hold=True)
    np.testing.assert_array_equal(got.weights, beamform(shape, X, 100).weights[[0] * 10])


@SHAPES
def test_weights_and_status_are_published(shape):
    flow = build(shape, X, 250)
    weights, status = (overhear(flow.flowgraph, flow.solver, port) for port in ("weights", "status"))
    run(flow.flowgraph)
    np.testing.assert_array_equal(weights(), results(flow).weights)
    report = status()[0]
    np.testing.assert_allclose(report["angles"], [-30, 10], atol=1)
    np.testing.assert_allclose(report["powers_db"], [20, 10], atol=1)
    assert report["wanted"] == 1 and report["model_fits"] and abs(report["noise_db"]) < 1


@pytest.mark.parametrize(("cost", "seconds_apart"), [(0.001, 0.2), (0.01, 0.5), (1, 1)])
def test_a_costly_status_is_sent_less_often(monkeypatch, cost, seconds_apart):
    flow = build("beamformer", np.tile(X, 100), 250, max_items=250)
    ticks, spent = itertools.count(), itertools.count()
    clock = SimpleNamespace(monotonic=lambda: next(ticks) / 400, thread_time=lambda: next(spent) * cost)
    monkeypatch.setattr(adaptive, "time", clock)
    statuses = overhear(flow.flowgraph, flow.solver, "status")
    run(flow.flowgraph)
    assert len(statuses()) == pytest.approx(next(ticks) / 400 / seconds_apart, abs=1) and len(statuses()) > 1


def endless(former):
    flowgraph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    feed(flowgraph, X, former, repeat=True)
    flowgraph.connect(former, sink)
    return flowgraph, lambda: sink.nitems_read(0)


def test_setters_and_a_flood_of_messages_do_not_stop_the_stream():
    former = urglq.beamformer(ARRAY, 10, snapshots=1000)
    flowgraph, count = endless(former)
    quiet = threading.Event()

    def turn_knobs():
        while not quiet.is_set():
            for method in ("urglq", "smi", "urglq-refined"):
                former.set_method(method)
                former.set_interferers([-30] if method == "urglq" else None)
                former.set_hold(method == "smi")

    def flood():
        while not quiet.is_set():
            post(former, "command", {"look": 12.0})

    threads = [threading.Thread(target=job) for job in (turn_knobs, flood)]
    flowgraph.start()
    for thread in threads:
        thread.start()
    try:
        wait_until(lambda: count() > 200_000, 60)
    finally:
        quiet.set()
        for thread in threads:
            thread.join()
    former.set_method("delay-and-sum")
    post(former, "command", {"look": 0.0})
    wait_until(lambda: np.allclose(former.weights(), 0.25))
    stop(flowgraph)
    assert former.error is None


@SHAPES
@pytest.mark.parametrize("timing", ["own", "previous"])
def test_windows_and_weights_stay_in_step_across_lock_and_unlock(shape, timing):
    simulator = urglq.array_simulator(ARRAY, [urglq.Emitter(10, 10), urglq.Emitter(-30, 20)])
    flow = build(shape, simulator, 3000, timing=timing, max_items=700)
    raw = [collect(flow.flowgraph, (simulator, channel)) for channel in range(4)]
    flow.flowgraph.start()
    for _ in range(3):
        wait_until(lambda: flow.sinks[0].nitems_read(0) > 1000)
        flow.flowgraph.lock()
        flow.flowgraph.unlock()
    wait_until(lambda: flow.sinks[0].nitems_read(0) > 15_000 < min(sink.nitems_read(0) for sink in raw))
    stop(flow.flowgraph)
    x = np.array([sink.data()[-sink.nitems_read(0) :][:9000] for sink in raw], np.complex64)
    since_unlock = results(flow).beam[-flow.sinks[0].nitems_read(0) :]
    np.testing.assert_array_equal(since_unlock[3000:9000], beamform(shape, x, 3000, timing=timing).beam[3000:])


def test_a_restart_begins_a_new_window():
    first, second = beams_of_two_runs(urglq.beamformer(ARRAY, 10, snapshots=300), X)
    np.testing.assert_array_equal(first, second)
    assert len(first) == 900


def test_a_block_added_to_a_running_flowgraph_copes_with_its_small_buffers():
    flowgraph, sources = gr.top_block(), [blocks.vector_source_c(row, True) for row in X]
    for source in sources:
        flowgraph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.start()
    former, sink = urglq.beamformer(ARRAY, 10, snapshots=100_000), blocks.null_sink(gr.sizeof_gr_complex)
    flowgraph.lock()
    for channel, source in enumerate(sources):
        flowgraph.connect(source, (former, channel))
    flowgraph.connect(former, sink)
    flowgraph.unlock()
    wait_until(lambda: sink.nitems_read(0) >= 300_000)
    stop(flowgraph)
    assert former.error is None


def test_an_exception_ends_the_flowgraph_instead_of_hanging_it(monkeypatch, caplog):
    monkeypatch.setitem(urglq.METHODS, "broken", lambda *_: 1 / 0)
    former = urglq.beamformer(ARRAY, snapshots=100, method="broken")
    flowgraph, count = endless(former)
    run(flowgraph)
    assert count() == 0 and isinstance(former.error, ZeroDivisionError) and "stopping" in caplog.text
