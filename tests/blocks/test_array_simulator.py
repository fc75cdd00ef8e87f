from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, urglq
from helpers import collect, plane_waves, run, tag

ARRAY = urglq.Array.ula(4)


def simulate(simulator, count, max_items=10_000_000, source=None):
    flowgraph, sinks = gr.top_block(), []
    if source:
        flowgraph.connect(source, simulator)
    for channel in range(4):
        flowgraph.connect((simulator, channel), head := blocks.head(gr.sizeof_gr_complex, count))
        sinks.append(collect(flowgraph, head))
    simulator.set_max_noutput_items(max_items)
    run(flowgraph)
    assert [len(sink.data()) for sink in sinks] == [count] * 4
    return np.array([sink.data() for sink in sinks]), sinks


def test_the_seed_alone_decides_the_samples():
    def draw(seed, max_items):
        emitters = urglq.array_simulator.emitters([10, -30, 40], [0, 10, 5], ["qpsk", "tone"], [0, 0.1], 3)
        errors = urglq.ArrayErrors(4, 0.05, 4.5, 0.5)
        return simulate(urglq.array_simulator(ARRAY, emitters, errors=errors, seed=seed), 3000, max_items)[0]

    np.testing.assert_allclose(draw(1, 70), draw(1, 100_000), atol=1e-5)
    assert not np.allclose(draw(1, 100_000), draw(2, 100_000), atol=1)


def test_an_input_stream_arrives_as_a_plane_wave_from_its_live_angle():
    signal = np.exp(0.3j * np.arange(500))
    simulator = urglq.array_simulator(ARRAY, [urglq.Emitter(0, 0, "input")], noise_db=-200)
    simulator.set_angles([25])
    simulator.set_powers_db([20])
    x, sinks = simulate(simulator, 500, 64, blocks.vector_source_c(signal, False, 1, [tag(123, "mark", 1)]))
    np.testing.assert_allclose(x, 10 * plane_waves(4, [25]) * signal, atol=1e-4)
    assert [[t.offset for t in sink.tags()] for sink in sinks] == [[123]] * 4
    with pytest.raises(urglq.SettingError, match="each of the 1 emitters"):
        simulator.set_angles([1, 2])


def test_a_sample_rate_paces_it_and_leaves_the_samples_alone(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    clock.monotonic, clock.sleep = lambda: clock.now, lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("gnuradio.urglq.blocks.array_simulator.time", clock)
    paced = urglq.array_simulator(ARRAY, [urglq.Emitter(5, 0, "input")], sample_rate=1000)
    free = urglq.array_simulator(ARRAY, [urglq.Emitter(5, 0, "input")])
    x, y = (simulate(block, 3000, source=blocks.vector_source_c([1] * 3000))[0] for block in (paced, free))
    np.testing.assert_array_equal(x, y)
    assert clock.now == pytest.approx(1003)
    with pytest.raises(urglq.SettingError, match="sample_rate"):
        paced.set_sample_rate(-1)


def test_a_tag_stays_on_its_sample_behind_the_channels_filters():
    simulator = urglq.array_simulator(ARRAY, [urglq.Emitter(0, 0, "input")], -200, urglq.ArrayErrors(skew=0.1))
    source = blocks.vector_source_c(np.eye(1, 500, 126)[0], False, 1, [tag(126, "mark", 1)])
    x, sinks = simulate(simulator, 500, 64, source)
    assert [[t.offset for t in sink.tags()] for sink in sinks] == abs(x).argmax(axis=1)[:, None].tolist()
