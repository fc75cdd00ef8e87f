"""The dashboard's window: its layout, and when it draws."""

from __future__ import annotations

import html
import time
from collections.abc import Callable, Mapping

from ...errors import SettingError
from ...model.sky import needs_sky
from . import text
from .plots import AnglePlot, CompassPlot, HistoryPlot, SkyPlot  # which explains itself if Qt is missing
from .view import Notice, View

from PyQt5 import QtCore, QtWidgets  # isort: skip

REFRESH_SECONDS = 0.2
DRAWING_SHARE = 0.1  # of the time, at most: drawing holds the interpreter lock, which the stream needs too
STALE_SECONDS = 3.0
LINGER_SECONDS = 5.0  # a warning of one window must stay long enough to be read
PLOTS = {"angle": AnglePlot, "compass": CompassPlot, "sky": SkyPlot}


class DashboardWidget(QtWidgets.QWidget):
    """`fetch` returns a View when there is a new one, and the notices. `kind` is "auto" or a key of PLOTS."""

    def __init__(self, title: str, kind: str, fetch: Callable[[], tuple[View | None, Mapping[str, Notice]]]) -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise SettingError("the dashboard needs a QApplication: in GRC, set Generate Options to QT GUI")
        super().__init__()
        self.view: View | None = None
        self.kind = kind
        self.plot: AnglePlot | SkyPlot = AnglePlot()
        self.history = HistoryPlot()
        self._fetch, self._drawn_at = fetch, time.monotonic()
        self._warned: dict[str, tuple[float, str]] = {}  # by cause: when, and the sentence
        self.headline, self.figures, self.health, self.notices, self.warnings, self._key = (_label() for _ in range(6))
        self.headline.setText("Waiting for status messages")
        self._key.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._lay_out(html.escape(str(title)))
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(round(1000 * REFRESH_SECONDS))

    def refresh(self) -> None:
        """Show what is new. The widget's own timer calls this."""
        start, used = time.monotonic(), time.thread_time()  # waiting on a busy machine must not count as drawing
        view, notices = self._fetch()
        self.notices.setText(text.notices(notices))
        self.notices.setVisible(bool(notices))
        if view:
            self.view, self._drawn_at = view, start
            self._warned |= {cause: (start, sentence) for cause, sentence in view.warnings}
            self._choose_plot(view)
            self.plot.draw(view)
            self.history.add(view, start)
        if self.view:
            self._write(self.view, start)
            self.history.draw(start)
            for plot in (self.plot, self.history):
                plot.viewport().repaint()  # now, so that the time is counted
        self._timer.start(round(1000 * max(REFRESH_SECONDS, (time.thread_time() - used) / DRAWING_SHARE)))

    def _write(self, view: View, now: float) -> None:
        age = now - self._drawn_at
        is_stale = age > STALE_SECONDS
        for label, write in ((self.headline, text.headline), (self.figures, text.figures), (self.health, text.health)):
            label.setText(text.greyed(write(view)) if is_stale else write(view))
        for item in self.plot.getPlotItem().items:
            item.setOpacity(0.25 if is_stale else 1)
        present = [f"No news for {age:.0f} s: these figures are old. Are samples arriving?"] * is_stale
        present += [sentence for _, sentence in view.warnings]
        past = [words for when, words in self._warned.values() if now - LINGER_SECONDS < when < self._drawn_at]
        self.warnings.setText(text.warnings(present, past) or text.coloured("No warnings.", text.MUTED))

    def _choose_plot(self, view: View) -> None:
        kind = self.kind
        if kind == "auto" or (kind == "sky" and view.array.is_line):
            kind = "angle" if view.array.is_line else "sky" if needs_sky(view.array, view.elevation) else "compass"
            if kind == "compass" and isinstance(self.plot, SkyPlot):  # a pass that touches the horizon keeps its plot
                kind = "sky"
        if type(self.plot) is not PLOTS[kind]:
            old, self.plot = self.plot, PLOTS[kind]()
            self._grid.replaceWidget(old, self.plot)
            old.hide()
            old.deleteLater()
        self._key.setText(text.legend(self.plot.KEY))

    def _lay_out(self, title: str) -> None:
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet("DashboardWidget, QLabel, QScrollArea { background: white; color: black; border: none }")
        self._grid = grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(8, 8, 8, 4)
        grid.setVerticalSpacing(4)
        side = QtWidgets.QVBoxLayout()
        for widget in (self.headline, self.history, self.figures):
            widget.setFixedWidth(self.fontMetrics().averageCharWidth() * 48)
            side.addWidget(widget, widget is self.figures)
        self.figures.setWordWrap(False)
        scrolled = QtWidgets.QScrollArea()  # of a fixed height, so that warnings which come and go move nothing
        scrolled.setWidget(self.warnings)
        scrolled.setWidgetResizable(True)
        scrolled.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 6)
        if title:
            grid.addWidget(QtWidgets.QLabel(f"<center><b>{title}</b></center>"), 0, 0)
        grid.addWidget(self.plot, 1, 0)
        grid.addWidget(self._key, 2, 0)
        grid.addLayout(side, 0, 1, 3, 1)
        for row, below in enumerate((self.health, self.notices, scrolled), 3):
            grid.addWidget(below, row, 0, 1, 2)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(0, 1)
        grid.setRowMinimumHeight(1, 240)
        grid.setColumnMinimumWidth(0, 380)


def _label() -> QtWidgets.QLabel:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.RichText)
    label.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
    label.setWordWrap(True)
    return label
