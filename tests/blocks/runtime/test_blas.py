"""BLAS has one thread while the blocks run."""

import pytest
from helpers import ROOT, python
from threadpoolctl import threadpool_info

TWO_FLOWGRAPHS = """
from concurrent.futures import ThreadPoolExecutor
from gnuradio import blocks, gr, urglq
from helpers import feed, line_samples, stop, wait_until
from threadpoolctl import threadpool_info, threadpool_limits

def say():
    print(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

with ThreadPoolExecutor() as elsewhere:
    elsewhere.submit(threadpool_limits, 2)
flowgraphs = gr.top_block(), gr.top_block()
for flowgraph in flowgraphs:
    former = urglq.beamformer(urglq.Array.ula(2))
    feed(flowgraph, line_samples(2, [0], [0], 4096), former, repeat=True)
    flowgraph.connect(former, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.start()
    wait_until(lambda: former.nitems_written(0))
    say()
for flowgraph in flowgraphs:
    stop(flowgraph)
    say()
"""


@pytest.mark.parametrize(("asked", "threads"), [("", "1 1 1 2"), ("2", "2 2 2 2")])
def test_the_limit_lasts_until_the_last_block_stops_and_yields_to_the_users(monkeypatch, asked, threads):
    if not any(pool.get("threading_layer") == "pthreads" for pool in threadpool_info()):
        pytest.skip("NumPy's BLAS has no threads here")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=":")
    limits = {"OPENBLAS_NUM_THREADS": asked, "OMP_NUM_THREADS": "", "MKL_NUM_THREADS": ""}
    result = python("-c", TWO_FLOWGRAPHS, env=limits)
    assert result.stdout.split() == threads.split(), result.stderr
