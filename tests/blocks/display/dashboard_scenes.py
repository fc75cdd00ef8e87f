"""Puts scenes before the dashboard, and prints as JSON what it shows of each."""

import json
import re

import numpy as np
import pmt
from gnuradio import blocks, gr, urglq
from helpers import collect, feed, gaussian, line_samples, overhear, plane_waves, stop, tag, wait_until
from PyQt5 import QtCore, QtGui, QtWidgets

application = QtWidgets.QApplication([])
K, LINE, shown = 8192, urglq.Array.ula(4), {}
GAINS = np.array([[1], [1.05 * np.exp(0.08j)], [0.95 * np.exp(-0.07j)], [np.exp(0.06j)]], "c8")
X = line_samples(4, [10, -40], [10, 30], K)


def status_of(samples, array=LINE, look=10, tags=(), **settings):
    flowgraph, former = gr.top_block(), urglq.beamformer(array, look, snapshots=K, **settings)
    feed(flowgraph, samples, former, tags=tags)
    collect(flowgraph, former)
    messages = overhear(flowgraph, former, "status")
    flowgraph.start()
    wait_until(messages)
    stop(flowgraph)
    return messages()[-1]


def plain(label):
    return " ".join(QtGui.QTextDocumentFragment.fromHtml(label.text()).toPlainText().split())


def points(item):
    return np.transpose(item.getData()).tolist()


def show(name, *statuses, array=LINE, board=None):
    board = board or urglq.dashboard(array)
    widget = board.widget
    for status in statuses:
        board.take(pmt.to_pmt(status))
        widget.refresh()
    plot, marked = widget.plot, widget.headline.text() + widget.figures.text() + widget.health.text()
    shown[name] = {
        part: plain(getattr(widget, part)) for part in ("headline", "figures", "health", "notices", "warnings")
    }
    shown[name] |= {"plot": type(plot).__name__, "key": plain(widget._key), "opacity": plot.wanted.opacity()}
    shown[name] |= {"colours": sorted(set(re.findall(r"#\w{6}", marked)))}
    shown[name] |= {part: points(getattr(widget.history, part)) for part in ("trusted", "doubted")}
    for part in "wanted", "jammers", "gains", "spectrum", "pattern", "sector":
        if hasattr(getattr(plot, part, None), "getData"):
            shown[name][part] = points(getattr(plot, part))
    return board


for name, method in ("healthy", "urglq-refined"), ("published", "urglq"):
    status = status_of(GAINS * X / 100, method=method)
    show(name, status)
    shown[name]["true_gain_db"] = 20 * np.log10(abs(np.vdot(status["weights"], GAINS * plane_waves(4, [-40]))))

clipped, dead, lossy = X.copy(), X.copy(), X.copy()
clipped[2] = clipped[2].view("f4").clip(-33, 33).view("c8")
dead[1] = lossy[:, : K // 5] = 0
show("clipping", status_of(clipped))
show("dead", status_of(dead))
show("lossy", status_of(lossy, tags=[tag(0, "urglq_gap", pmt.from_uint64(K // 5))]))
for name, array in ("millimetres", urglq.Array.ula(4, 66.6)), ("sparse", urglq.Array.ula(4, 0.94)):
    show(name, status_of(X, array), array=array)
show("sign", status_of(line_samples(4, [30], [20], K), look=-30))

good = status_of(X)
doubt = {"model_fits": False, "causes": ["too-many-sources"], "doubts": ["Too many sources."]}
show("unsure", good | doubt | {"wanted": -1})
show("mended", good | doubt, good)
show("doubted", good, good | doubt, good)
show("second beam", good | {"beam": 1, "look": 33.0}, good | {"beam": 0}, board=urglq.dashboard(LINE, beam=1))
show("waiting")
board = show("stale", good)
board.widget._drawn_at -= 3.8
board.widget.refresh()
show("stale", board=board)

flowgraph, board = gr.top_block(), urglq.dashboard(LINE)
notices = {
    "calibration": {"text": "Refused: <two> sources", "good": False},
    "recording": {"text": "Recording to x: 3 MB"},
}
for port, notice in notices.items():
    flowgraph.msg_connect(blocks.message_strobe(pmt.to_pmt(notice), 20), "strobe", board, port)
flowgraph.start()
wait_until(lambda: board.widget.refresh() or "<br>" in board.widget.notices.text())
stop(flowgraph)
show("noticed", board=board)
shown["noticed"]["red"] = re.findall("#C8102E'>(.*?)</span>", board.widget.notices.text())
board._take_calibration(pmt.to_pmt({"text": "Calibrated.", "clipped": np.array([0, 0, 0, 0.05])}))
show("clipping ahead", good, board=board)

rng, circle = np.random.default_rng(0), urglq.Array.uca(5, 0.4)
status = status_of((circle.steering([130, -70]) * [3, 30] @ gaussian(rng, 2, K) + gaussian(rng, 5, K)), circle, 130)
board = show("circle", status, array=circle)
board.set_plot("angle")
show("circle against angle", status, board=board)

panel = urglq.Array.panel(3, 3)
wanted, jammer = panel.steering([50, -110], [60, 20]).T
covariance = np.eye(9) + 1e4 * np.outer(jammer, jammer.conj())
weights = np.linalg.solve(covariance, wanted)
sky = {"look": 50.0, "elevation": 60.0, "angles": np.array([-110.0, 50]), "elevations": np.array([20.0, 60])}
sky |= {"weights": (weights / np.vdot(wanted, weights)).astype("c8"), "covariance": covariance.ravel("F").astype("c8")}
sky |= {"levels_db": np.zeros(9), "clipped": np.zeros(9)}
show("panel against angle", good | sky, board=urglq.dashboard(panel, plot="angle"))
image = show("panel", good | sky, array=panel).widget.plot.pattern
pixels = [image.mapFromParent(QtCore.QPointF(*shown["panel"][kind][0])) for kind in ("wanted", "jammers")]
shown["panel"]["shades"] = [max(-40, image.image[int(pixel.y()), int(pixel.x())]) for pixel in pixels]
print(json.dumps(shown))
