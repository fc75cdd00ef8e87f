"""What the tests share. Nothing here imports GNU Radio until a flowgraph is asked for."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared(name):
    """A file of the measured data, which lies beside the checkout and is not distributed."""
    path = Path(os.environ.get("URGLQ_SHARED", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip(f"the measured data ({name}) is not distributed with the project")
    return path


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def plane_waves(channels, angles, spacing=0.5):
    """From the path differences, without the package's own steering vectors."""
    return np.exp(2j * np.pi * np.outer(spacing * np.arange(channels), np.sin(np.radians(angles))))


def line_samples(channels, angles, powers_db, count, seed=0):
    """Gaussian sources and unit noise on a half-wavelength line, as complex64."""
    rng = np.random.default_rng(seed)
    mixing = plane_waves(channels, angles) * 10 ** (np.array(powers_db) / 20)
    return (mixing @ gaussian(rng, len(angles), count) + gaussian(rng, channels, count)).astype(np.complex64)


def finish(flowgraph, seconds=30):
    """Wait for a started flowgraph to end, and fail if it does not."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        flowgraph.stop()
        waiter.join(5)
        pytest.fail(f"the flowgraph was still running after {seconds} s")


def run(flowgraph, max_items=10_000_000, seconds=30):
    flowgraph.start(max_items)
    finish(flowgraph, seconds)


def stop(flowgraph):
    flowgraph.stop()
    finish(flowgraph)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"nothing happened in {seconds} s"
        time.sleep(0.005)


def tag(offset, key, value):
    import pmt
    from gnuradio import gr

    result = gr.tag_t()
    result.offset, result.key = offset, pmt.intern(key)
    result.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return result


def feed(flowgraph, samples, *blocks, tags=(), repeat=False):
    """Play channels x count samples into each block's first inputs, with `tags` on each; return the sources."""
    from gnuradio import blocks as stock

    sources = [stock.vector_source_c(row, repeat, 1, list(tags)) for row in samples]
    for channel, source in enumerate(sources):
        for block in blocks:
            flowgraph.connect(source, (block, channel))
    return sources


def collect(flowgraph, endpoint, length=1):
    """A vector sink on a complex output."""
    from gnuradio import blocks as stock

    sink = stock.vector_sink_c(length)
    flowgraph.connect(endpoint, sink)
    return sink


def overhear(flowgraph, block, port):
    """A function that returns the messages from a port so far, as Python values."""
    import pmt
    from gnuradio import blocks as stock

    store = stock.message_debug()
    flowgraph.msg_connect(block, port, store, "store")
    return lambda: [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def post(block, port, message):
    import pmt

    block._post(pmt.intern(port), message if isinstance(message, pmt.pmt_base) else pmt.to_pmt(message))


def python(*arguments, env=None, seconds=100, **options):
    """Run this interpreter in a process of its own."""
    line = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        line, capture_output=True, text=True, timeout=seconds, env=os.environ | (env or {}), **options
    )


def command(*arguments, **options):
    return python("-m", "gnuradio.urglq", *arguments, **options)
