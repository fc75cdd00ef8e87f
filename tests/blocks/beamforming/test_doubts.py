"""Clipping, the status message, and warnings of doubts."""

import numpy as np
import pytest
from flows import build
from gnuradio.urglq.blocks.beamforming import adapter, adaptive, clipping, wideband_watch
from gnuradio.urglq.methods.status import Doubt
from helpers import gaussian, line_samples, overhear, plane_waves, run, tag

SHAPES = pytest.mark.parametrize("shape", ["beamformer", "chain"])
X = line_samples(4, [10, -30], [10, 30], 16384)
RNG, TIME = np.random.default_rng(1), np.arange(16384)


def clipped(x, rail):
    return x.real.clip(-rail, rail) + 1j * x.imag.clip(-rail, rail)


def heard(waveform):
    return plane_waves(4, [10]) * waveform


def finished(shape, x, snapshots=4096, max_items=None, **settings):
    flow = build(
        shape,
        x.astype(np.complex64),
        snapshots,
        max_items=max_items,
        method="urglq-refined",
        interferers=None,
        **settings,
    )
    messages = overhear(flow.flowgraph, flow.solver, "status")
    run(flow.flowgraph)
    assert len(flow.sinks[0].data()) == x.shape[1]
    return flow.solver, messages()


def clips(solver):
    return [doubt.channel for doubt in solver.status().doubts if doubt.cause == "clipping"]


@SHAPES
@pytest.mark.parametrize("convert", [lambda x: 1e-5 * x, np.round], ids=["floats", "integers"])
def test_clipping_is_a_warning_and_a_doubt(shape, convert, caplog):
    x = X.copy()
    x[2] = clipped(x[2], 45)
    solver, messages = finished(shape, convert(x))
    assert clips(solver) == [2] and not solver.status().model_fits
    assert caplog.text.count("channel 2 clips") == 1
    np.testing.assert_allclose(messages[0]["clipped"], [0, 0, np.mean(abs(x[2].real) == 45), 0], atol=0.01)
    assert messages[0]["doubt_channels"][messages[0]["causes"].index("clipping")] == 2


def test_a_clipped_carrier_is_noticed():
    assert clips(finished("beamformer", clipped(heard(100 * np.exp(0.1234j * TIME)) + gaussian(RNG, 4, 16384), 80))[0])


@pytest.mark.parametrize(
    "x",
    [
        heard(np.exp(0.5j * np.pi * RNG.integers(0, 4, 16384))),
        heard(np.exp(0.25j * np.pi * TIME)),
        np.round(heard(127.49 * np.exp(0.1234j * TIME))),
        heard(RNG.choice([-3, -1, 1, 3], 16384) + 1j * RNG.choice([-3, -1, 1, 3], 16384)),
        heard(np.exp(0.04j * np.pi * TIME) + np.exp(0.2j * np.pi * TIME)),
        np.round(X / 30),
        np.round(X / 8),
        X * [[1], [0], [1], [1]],
    ],
    ids=["qpsk", "tone", "8-bit tone", "16-qam", "two tones", "2 bits", "4 bits", "dead"],
)
def test_repeated_extremes_alone_are_not_clipping(x, caplog):
    assert not clips(finished("beamformer", x)[0]) and "clip" not in caplog.text


def test_coarse_samples_are_searched_for_clipping_only_now_and_then(monkeypatch):
    looks, share = [], clipping.clipped_share
    monkeypatch.setattr(clipping, "clipped_share", lambda samples: looks.append(1) or share(samples))
    finished("beamformer", np.tile(np.round(X[:, :4096] / 60), 300), 4096, 4096)
    assert len(looks) == 2 * 4  # at the start and after 2^20 samples, on each channel


@pytest.mark.parametrize("max_items", [1024, 10**7])
def test_the_doubt_ends_after_the_clipping(max_items, caplog):
    x = np.hstack([clipped(X[:, :4096], 30), X, X])
    assert not clips(finished("beamformer", x, 512, max_items)[0]) and "clip" in caplog.text


@SHAPES
def test_the_status_message_describes_a_healthy_run_and_nothing_is_warned_of(shape, caplog):
    x = X * np.array([[1], [1], [1], [1.05]])
    x[:, 1000:1400] = 0
    _, (message, *_) = finished(shape, x, 16384, tags=[tag(1000, "urglq_gap", 400)], hold=True)
    assert not caplog.text and message["model_fits"] and message["hold"]
    assert (message["bands"], message["elevation"], len(message["causes"]), len(message["doubts"])) == (1, 0, 0, 0)
    np.testing.assert_allclose(message["levels_db"], [30.05, 30.05, 30.05, 30.47], atol=0.15)
    np.testing.assert_allclose(message["covariance"].reshape(4, 4).T, x @ x.conj().T / 15984, rtol=1e-4)
    assert message["gains_db"][0] < -40 and abs(message["gains_db"][1]) < 1 and not message["elevations"].any()
    assert message["lost"] == pytest.approx(400 / 16384) and message["independent_samples"] > 1000


@SHAPES
@pytest.mark.parametrize("review_seconds", [0, 1000])
def test_a_lasting_doubt_is_warned_of_once_though_nobody_listens(shape, review_seconds, monkeypatch, caplog):
    status = adapter.Solver.status
    monkeypatch.setattr(adapter.Solver, "status", lambda *given: status(*given).doubting(Doubt("multipath", "echoes")))
    monkeypatch.setattr(adaptive, "REVIEW_SECONDS", review_seconds)
    monkeypatch.setattr(adaptive, "REVIEW_SHARE", 1e9)
    monkeypatch.setattr("gnuradio.urglq.blocks.runtime.base.WARNING_SECONDS", 0)
    run(build(shape, X, 4096, max_items=2048).flowgraph)
    assert caplog.text.count("echoes") == 1


@SHAPES
@pytest.mark.parametrize("skew", [0, 0.1])
def test_unlike_channels_bring_the_advice_to_use_bands(shape, skew, caplog):
    turns = np.exp(-2j * np.pi * skew * np.outer([0, 1, -1, 0.5], np.fft.fftfreq(16384)))
    x = np.fft.ifft(turns * np.fft.fft(line_samples(4, [10, -30], [10, 45], 16384)))
    x[:, 14000:14100] = 0
    solver, _ = finished(shape, x, 8192, tags=[tag(14000, "urglq_gap", 100)])
    assert caplog.text.count("bands would help") == bool(skew)
    assert shape == "chain" or ("wideband" in [doubt.cause for doubt in solver.status().doubts]) == bool(skew)


def test_a_scene_that_only_once_looks_wide_is_not_warned_of(monkeypatch):
    answers, warned = iter([Doubt("wideband", "Wide."), None] * 2), []
    monkeypatch.setattr(wideband_watch, "wideband_doubt", lambda *_: next(answers))
    watch = wideband_watch.WidebandWatch(lambda *warning: warned.append(warning))
    for _ in range(2):
        watch.follow(list(X[:, :4096]), np.ones(4))
    assert not (warned or watch.doubt) and len(list(answers)) == 2


def test_a_passing_doubt_is_not_warned_of(monkeypatch, caplog):
    status, doubts = adapter.Solver.status, [Doubt("multipath", "echoes")]
    monkeypatch.setattr(
        adapter.Solver, "status", lambda *given: status(*given).doubting(*[doubts.pop() for _ in doubts[:]])
    )
    monkeypatch.setattr(adaptive, "REVIEW_SECONDS", 0)
    monkeypatch.setattr(adaptive, "REVIEW_SHARE", 1e9)
    run(build("beamformer", X, 4096, max_items=4096).flowgraph)
    assert not doubts and not caplog.text


@SHAPES
@pytest.mark.parametrize("bands", [1, 4])
def test_the_status_follows_the_scene_under_hold(shape, bands):
    x = np.hstack([X[:, :4096], line_samples(4, [10, 50], [10, 30], 8192)])
    solver, _ = finished(shape, x, hold=True, bands=bands, tags=[tag(12287, "urglq_end", True)])
    jammer = solver.status().sources[0]
    assert jammer.angle == pytest.approx(50, abs=1) and jammer.gain_db > -30


@SHAPES
def test_the_status_of_chosen_windows_can_be_watched(shape):
    x, seen = np.hstack([X[:, :8192], line_samples(4, [10, 50], [10, 30], 8192)]), {}
    flow = build(shape, x, 2048)
    flow.solver.watch([3, 4, 7], lambda window, statuses: seen.update({window: statuses[0].sources[0].angle}))
    run(flow.flowgraph)
    assert seen == pytest.approx({3: -30, 4: 50, 7: 50}, abs=1)
