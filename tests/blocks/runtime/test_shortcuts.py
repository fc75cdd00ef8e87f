"""The shortcuts beyond GNU Radio's documented interface: their checks, their fall-backs, and the life of a block."""

import gc
import os
import threading
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, urglq
from gnuradio.urglq.blocks.runtime import lifetime, shortcuts
from gnuradio.urglq.blocks.runtime.base import BUFFER_ITEMS, SAMPLE, Block, vector
from helpers import ROOT, collect, feed, line_samples, python, run, stop, wait_until

ARRAY, X = urglq.Array.ula(2), line_samples(2, [0], [0], 1000)
releasing = pytest.mark.skipif("release" not in shortcuts.IN_USE, reason="connected blocks are kept for good")


class Copy(Block):
    def __init__(self, item=SAMPLE):
        super().__init__("copy", [item], [item])
        self.local, self.has_kept_state, self.rates = threading.local(), None, set()

    def start(self):
        self.local.mark = threading.Event()
        self.mark = weakref.ref(self.local.mark)
        return super().start()

    def general_work(self, inputs, outputs):
        self.has_kept_state = hasattr(self.local, "mark")
        self.rates.add(self.relative_rate())
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count


def test_every_shortcut_passes_its_check_here():
    assert set(shortcuts.NAMES if os.environ.get("URGLQ_SHORTCUTS") != "none" else ()) == shortcuts.IN_USE


class Stock(gr.sync_block):
    """Gives X once, and notes how much room it was offered."""

    def __init__(self):
        super().__init__("stock", [], [vector(2)])

    def work(self, inputs, outputs):
        if self.nitems_written(0):
            return -1
        self.room, outputs[0][:1000] = len(outputs[0]), X.T
        return 1000


def test_a_block_takes_just_the_shortcuts_in_use():
    flowgraph, source, copy = gr.top_block(), Stock(), Copy(vector(2))
    flowgraph.connect(source, copy)
    sink = collect(flowgraph, copy, 2)
    for _ in range(2):
        run(flowgraph)
        assert (source.room >= BUFFER_ITEMS // 2) == ("buffers" in shortcuts.IN_USE)
        assert copy.has_kept_state == ("thread" in shortcuts.IN_USE) and copy.mark() is None
    assert (Copy.handle_general_work is not gr.basic_block.handle_general_work) == ("views" in shortcuts.IN_USE)
    assert np.array_equal(sink.data(), np.tile(X.T.ravel(), 2)) and copy.rates == {1}


def fail(*_):
    raise AttributeError("gone in this version")


@pytest.mark.parametrize(
    "name, part, broken",
    [
        ("views", "_pointer_in", fail),
        ("views", "view", lambda capsule, item, count: np.zeros(count, item)),
        ("thread", "keep_thread_state", fail),
        ("thread", "keep_thread_state", lambda: False),
        ("buffers", "claim_input_buffers", fail),
        ("buffers", "claim_input_buffers", lambda *_: None),
        ("release", "_owners", lambda _: None),
        ("release", "_owners", lambda _: 1),
    ],
)
def test_a_shortcut_that_stops_working_is_left_out_alone(name, part, broken, monkeypatch):
    monkeypatch.delenv("URGLQ_SHORTCUTS", raising=False)
    monkeypatch.setattr(shortcuts, "_SOLE_OWNER", shortcuts._SOLE_OWNER)
    gc.disable()  # a collection would use the broken part on other tests' blocks
    try:
        with monkeypatch.context() as patch:
            patch.setattr(shortcuts, part, broken)
            assert shortcuts._working() == set(shortcuts.NAMES) - {name}
    finally:
        monkeypatch.undo()
        gc.enable()


def test_the_checks_print_nothing_even_for_a_new_user(tmp_path):
    code = "from gnuradio import gr, urglq; level = gr.logging().default_level(); urglq.covariance; "
    result = python("-c", code + "assert gr.logging().default_level() == level", env={"HOME": str(tmp_path)})
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_the_variable_chooses_the_shortcuts(monkeypatch):
    for value, expected in ("none", set()), ("Views, buffers", {"views", "buffers"}):
        monkeypatch.setenv("URGLQ_SHORTCUTS", value)
        assert shortcuts._working() == expected
    monkeypatch.setenv("URGLQ_SHORTCUTS", "off")
    with pytest.raises(urglq.SettingError, match="URGLQ_SHORTCUTS must be one of none"):
        shortcuts._working()


def wrapped(inner):
    outer = gr.hier_block2("outer", gr.io_signature(2, 2, 8), gr.io_signature(1, 1, 8))
    outer.connect((outer, 0), (inner, 0), outer)
    outer.connect((outer, 1), (inner, 1))
    return outer


UNREFERENCED = """
import gc
from gnuradio import gr, urglq
from helpers import collect, feed, run
from test_shortcuts import ARRAY, X, wrapped

def wire(block):
    feed(flowgraph, X, block)
    return collect(flowgraph, block)

gc.set_threshold(1, 1, 10**6)  # collections in the middle of connect() too
flowgraph, make = gr.top_block(), lambda: urglq.beamformer(ARRAY, snapshots=100, method="smi")
sinks = wire(make()), wire(wrapped(make())), wire(wrapped(wrapped(make())))
gc.collect()
run(flowgraph)
print(*(len(sink.data()) for sink in sinks))
"""


def test_blocks_that_nobody_refers_to_keep_running():
    folders = [os.environ.get("PYTHONPATH", ""), str(ROOT / "tests"), os.path.dirname(__file__)]  # noqa: PTH120
    result = python("-c", UNREFERENCED, env={"PYTHONPATH": os.pathsep.join(folders)})
    assert (result.stdout.split(), result.stderr) == (3 * ["1000"], "")


def one_run(wrap=lambda block: block):
    flowgraph, former = gr.top_block(), urglq.beamformer(ARRAY, snapshots=100, method="smi")
    block = wrap(former)
    feed(flowgraph, X, block)
    sink = collect(flowgraph, block)
    run(flowgraph)
    assert len(sink.data()) == 1000
    return weakref.ref(former)


@releasing
@pytest.mark.parametrize("wrap", [lambda block: block, wrapped], ids=["flat", "hierarchical"])
def test_a_block_goes_when_its_flowgraph_does(wrap):
    block = one_run(wrap)
    wait_until(lambda: (gc.collect(), block() is None)[1], 5)


@releasing
def test_old_blocks_do_not_pile_up_while_the_collector_is_idle():
    gc.collect()
    thresholds = gc.get_threshold()
    gc.set_threshold(10**9)
    try:
        made = [one_run() for _ in range(2 * lifetime.SPARE_BLOCKS)]
    finally:
        gc.set_threshold(*thresholds)
    assert sum(block() is not None for block in made) <= lifetime.SPARE_BLOCKS + 2


@releasing
def test_a_block_that_is_swapped_out_goes_and_can_come_back_if_it_is_kept():
    flowgraph, source, sink = gr.top_block(), blocks.null_source(8), blocks.null_sink(8)
    throttle, first, second = blocks.throttle(8, 1e6), Copy(), Copy()
    flowgraph.connect(source, throttle, first, sink)
    flowgraph.start()

    def swap(old, new):
        flowgraph.lock()
        flowgraph.disconnect(throttle, old, sink)
        flowgraph.connect(throttle, new, sink)
        flowgraph.unlock()

    swap(first, second)
    gc.collect()
    swap(second, first)
    first, second = weakref.ref(first), weakref.ref(second)
    gc.collect()
    wait_until(lambda: sink.nitems_read(0) > 0)
    assert first() is not None and second() is None
    stop(flowgraph)


def test_a_collection_in_the_middle_of_connect_does_not_let_go():
    flowgraph, copy = gr.top_block(), Copy()
    half = copy.to_basic_block()
    gc.collect()
    flowgraph.connect(blocks.null_source(8), half)
    copy = weakref.ref(copy)
    gc.collect()
    assert copy() is not None


@releasing
def test_a_block_connected_just_as_a_collection_begins_is_rescued():
    flowgraph, copy = gr.top_block(), Copy()
    flowgraph.connect(blocks.vector_source_c(X[0]), copy)
    sink, key = collect(flowgraph, copy), id(copy)
    del lifetime._held[key], copy
    gc.collect()
    assert key in lifetime._held
    run(flowgraph)
    assert len(sink.data()) == 1000
