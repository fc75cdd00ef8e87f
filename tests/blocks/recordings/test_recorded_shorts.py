"""What the stock File Meta Sink writes behind Complex To IShort: I and Q in turn, described as real."""

import numpy as np
import pmt
import pytest
from flows import run
from gnuradio import blocks, gr
from gnuradio.urglq import UrglqWarning
from recording_files import read, signal

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = signal()


def record(path, samples, detached):
    flowgraph = gr.top_block()
    sink = blocks.file_meta_sink(2, str(path), 1e6, 1, blocks.GR_FILE_SHORT, False, 500, pmt.make_dict(), detached)
    flowgraph.connect(blocks.vector_source_c(samples), blocks.complex_to_interleaved_short(False, 32768), sink)
    run(flowgraph)
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_for_each_channel_under_a_wildcard(detached, tmp_path):
    for channel, row in enumerate(X):
        record(tmp_path / f"ch{channel}.dat", row, detached)
    for options in {"real": "interleaved"}, {"sample_type": "ci16", "channels": 4}:
        assert np.array_equal(read(tmp_path / "ch*", **options), X)


def test_all_channels_in_one_file(tmp_path):
    with pytest.warns(UrglqWarning, match="4 interleaved"):
        assert np.array_equal(read(record(tmp_path / "x.dat", X.T.ravel(), False), channels=4, real="pairs"), X)
