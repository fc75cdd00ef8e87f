"""Band weights as FIR filters, tried in GNU Radio's own."""

import numpy as np
import pytest
from band_scenes import WIDE, received
from gnuradio import blocks, gr, urglq
from gnuradio import filter as filters
from helpers import collect, gaussian, overhear, post, run, stop, wait_until


def sent(weights, **settings):
    flowgraph, block = gr.top_block(), urglq.fixed_point_weights(**settings)
    messages = overhear(flowgraph, block, "fixed")
    flowgraph.start()
    for each in weights:
        post(block, "weights", each.astype(np.complex64).ravel())
    wait_until(messages)
    stop(flowgraph)
    ((_, data),) = messages()
    words = np.frombuffer(data, "<i2")
    return (words[:-1:2] + 1j * words[1::2]) / 2.0 ** words[-1]


def test_stock_filters_with_the_exported_taps_give_the_beam():
    x, _ = received([(10, 10, WIDE), (-30, 45, WIDE)], count=8192, skews=[0, 0.1, -0.1, 0.05])
    result = urglq.beamform(x, urglq.Array.ula(4), 10, bands=16, snapshots=8192)
    for taps, limit in (urglq.to_fir(result.weights[0]), 1e-3), (sent(result.weights, bands=16, fir=True), 0.05):
        flowgraph, adder = gr.top_block(), blocks.add_cc()
        for channel, row in enumerate(taps.reshape(4, 31)):
            flowgraph.connect(blocks.vector_source_c(x[channel]), filters.fir_filter_ccc(1, row), (adder, channel))
        sink = collect(flowgraph, adder)
        run(flowgraph)
        np.testing.assert_allclose(sink.data()[15:], result.samples[:-15], atol=limit)


@pytest.mark.parametrize("fir", [False, True])
@pytest.mark.parametrize("conjugate", [False, True])
def test_what_the_block_sends(fir, conjugate, caplog):
    weights = gaussian(np.random.default_rng(0), 8, 3)
    ready = urglq.to_fir(weights) if fir else weights.conj()
    got = sent([weights[:5], weights], bands=8, fir=fir, conjugate=conjugate)
    np.testing.assert_allclose(got, (ready if conjugate else ready.conj()).ravel(), atol=1e-4)
    assert "15 weights do not make 8 bands" in caplog.text


def test_one_band_is_one_tap_and_bad_settings_are_refused():
    assert urglq.to_fir([1j, 2]).tolist() == [[-1j], [2]]
    for weights in [], [np.nan, 1], np.ones((2, 2, 2)):
        with pytest.raises(urglq.DataError):
            urglq.to_fir(weights)
    for settings in {"bands": 3}, {"fir": "yes"}:
        with pytest.raises(urglq.SettingError, match=next(iter(settings))):
            urglq.fixed_point_weights(**settings)
