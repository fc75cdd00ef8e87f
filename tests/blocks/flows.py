"""The two shapes of flowgraph that must agree: the Beamformer, and the three-block chain."""

import itertools
from types import SimpleNamespace

import numpy as np
from gnuradio import gr, urglq
from helpers import collect, feed, run

ESTIMATING = ("forgetting", "forward_backward")


def build(shape, samples, snapshots, tags=(), timing="own", max_items=None, **settings):
    """`samples` is channels x count, or an array simulator. `max_items` cuts the work calls to that many samples."""
    channels = len(samples) if isinstance(samples, np.ndarray) else samples.scene.array.channels
    array = settings.pop("array", None) or urglq.Array.ula(channels)
    settings = {"look": 10, "interferers": [-30], "method": "urglq", "snapshots": snapshots} | settings
    flowgraph, bands = gr.top_block(), settings.get("bands", 1)
    if shape == "beamformer":
        solver = urglq.beamformer(array, timing=timing, covariance_output=True, weights_output=True, **settings)
        takers = [solver]
        ends = (solver, 0), (solver, 1), (solver, 2)
    else:
        estimating = {key: settings.pop(key) for key in ESTIMATING if key in settings}
        shared = {"bands": bands, "threads": settings.pop("threads", None)}
        covariance = urglq.covariance(
            channels, snapshots, sample_rate=settings.get("sample_rate"), **shared, **estimating
        )
        solver = urglq.weights(array, **settings)
        combiner = urglq.apply_weights(channels, snapshots, timing=timing, **shared)
        takers = [covariance, combiner]
        flowgraph.connect(covariance, solver, (combiner, channels))
        ends = combiner, covariance, solver
    sources = []
    if isinstance(samples, np.ndarray):
        sources = feed(flowgraph, samples, *takers, tags=tags)
    else:
        for taker, channel in itertools.product(takers, range(channels)):
            flowgraph.connect((samples, channel), (taker, channel))
    if max_items:  # block by block, since GNU Radio 3.10.5 ignores the limit given to start()
        takers[-1].set_max_noutput_items(max_items)
        if shape == "chain":  # unlike each other, so that marks are read in other runs than they were written in
            covariance.set_max_noutput_items(2 + max_items // snapshots)
            solver.set_max_noutput_items(1 + max_items // snapshots)
    sinks = [
        collect(flowgraph, end, length)
        for end, length in zip(ends, (1, bands * channels**2, bands * channels), strict=True)
    ]
    return SimpleNamespace(flowgraph=flowgraph, solver=solver, sources=sources, sinks=sinks, channels=channels)


def results(flow):
    def is_mark(sink, tag):
        return sink is not flow.sinks[0] and str(tag.key) == "urglq_windows"

    beam, covariances, weights = (np.array(sink.data(), np.complex64) for sink in flow.sinks)
    return SimpleNamespace(
        beam=beam,
        covariances=covariances.reshape(-1, flow.channels, flow.channels).swapaxes(1, 2),
        weights=weights.reshape(-1, flow.channels),
        tags=[[(tag.offset, str(tag.key)) for tag in sink.tags() if not is_mark(sink, tag)] for sink in flow.sinks],
    )


def beamform(shape, samples, snapshots, max_items=None, **settings):
    flow = build(shape, samples, snapshots, max_items=max_items, **settings)
    run(flow.flowgraph, seconds=90)
    return results(flow)


def beams_of_two_runs(former, samples):
    """The same samples twice, with the flowgraph ended and started again between."""
    flowgraph = gr.top_block()
    sources, sink = feed(flowgraph, samples, former), collect(flowgraph, former)
    for _ in range(2):
        for source in sources:
            source.rewind()
        run(flowgraph)
    return np.reshape(sink.data(), (2, -1))
