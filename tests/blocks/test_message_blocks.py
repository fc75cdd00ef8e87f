"""The Dashboard and Fixed-Point Weights blocks. Qt runs in a process of its own."""

import numpy as np
import pmt
from gnuradio import blocks, gr, urglq
from helpers import ROOT, overhear, post, python, stop, wait_until


def test_weights_become_a_pdu_and_bad_messages_are_skipped(caplog):
    flowgraph, block = gr.top_block(), urglq.fixed_point_weights(12, shift=10)
    messages = overhear(flowgraph, block, "fixed")
    flowgraph.start()
    for weights in "text", np.array([2, 0], np.complex64), np.array([0.25, -1.5j], np.complex64):
        post(block, "weights", weights)
    wait_until(messages)
    stop(flowgraph)
    ((fields, data),) = messages()
    assert np.frombuffer(data, "<i2").tolist() == [256, 0, 0, 1536, 10]
    assert (fields["integers"].tolist(), fields["shift"], fields["bits"]) == ([256, 0, 0, 1536], 10, 12)
    assert "must be a complex vector" in caplog.text


def test_a_flood_is_cut_to_its_newest(caplog):
    flowgraph, block, store = gr.top_block(), urglq.fixed_point_weights(32, shift=0), blocks.message_debug()
    flowgraph.msg_connect(block, "fixed", store, "store")
    for value in range(1, 2001):
        post(block, "weights", pmt.init_c32vector(1, [value]))
    flowgraph.start()
    wait_until(store.num_messages)
    stop(flowgraph)
    assert np.frombuffer(pmt.to_python(store.get_message(0))[1], "<i4").tolist() == [2000, 0, 0]
    assert "too many messages" in caplog.text


def run_script(code):
    result = python(
        "-c", f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{code}", env={"QT_QPA_PLATFORM": "offscreen"}
    )
    assert result.returncode == 0, result.stderr
    return result


DASHBOARD = """
import numpy as np, pmt
from gnuradio import gr, urglq
from helpers import collect, feed, line_samples, plane_waves, stop, wait_until
from PyQt5 import QtWidgets
application = QtWidgets.QApplication([])
array, flowgraph = urglq.Array.ula(4), gr.top_block()
former, board = urglq.beamformer(array, 10, [-40], 50_000, "urglq"), urglq.dashboard(array)
feed(flowgraph, line_samples(4, [10, -40], [10, 30], 50_000), former)
beam = collect(flowgraph, former)
flowgraph.msg_connect(former, "status", board, "status")
flowgraph.start()
wait_until(lambda: len(beam.data()) == 50_000)  # while Qt is given no time at all
board.widget.show()
wait_until(lambda: application.processEvents() or board.widget.view)
stop(flowgraph)
view = board.widget.view
((angle, power_db, gain_db, _),) = (source for source in view.sources if not source[-1])
assert abs(angle + 40) < 1 and abs(power_db - 30) < 1, view.sources
true_db = 20 * np.log10(abs(np.vdot(former.weights(), plane_waves(4, [-40]))))
assert abs(gain_db - true_db) < 3, (gain_db, true_db)
assert abs(view.angles[view.spectrum_db.argmax()] + 40) < 1
assert "jammer" in board.widget.figures.text()
for message in "text", {"weights": 3}, {}:
    board.take(pmt.to_pmt(message))
    board.widget.refresh()
assert board.widget.view.look == 10
"""


def test_the_dashboard_marks_the_jammer_and_never_holds_the_stream():
    assert "not this array's status" in run_script(DASHBOARD).stderr


def test_the_other_blocks_do_not_import_qt():
    code = """
from gnuradio import urglq
for name in set(dir(urglq)) - {"dashboard"}:
    getattr(urglq, name)
print([name for name in sys.modules if "qt" in name.lower()])
"""
    assert run_script(code).stdout == "[]\n"
