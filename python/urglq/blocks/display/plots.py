"""The dashboard's plots: over angle, on a compass, on the sky, and the SINR's history."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.array import unit_vectors
from ...model.sky import RIM, SHADED_DB, SkyMap
from .text import BEAM, DOUBT, JAMMER, MUTED, SPECTRUM, WANTED
from .view import View

try:
    from PyQt5 import QtCore  # before pyqtgraph, which then takes the Qt that GNU Radio uses

    import pyqtgraph as pg  # isort: skip
except ImportError as error:
    raise ImportError("the dashboard needs PyQt5 and pyqtgraph (apt install python3-pyqtgraph)") from error

FLOOR_DB = -70.0
HISTORY_SECONDS = 60
GRID = "#00000030"
MARKERS = ("●", WANTED, "Wanted"), ("▼", JAMMER, "Jammer")


class Plot(pg.PlotWidget):
    """White, and not to be dragged about."""

    def __init__(self) -> None:
        super().__init__(background="white", enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self._labels: list[Any] = []
        for side in ("bottom", "left"):
            self.getAxis(side).setTextPen("black")
            self.getAxis(side).setStyle(maxTickLevel=0)

    def sizeHint(self) -> Any:
        """The default is so tall that it pushes a flowgraph's other plots out of the window."""
        return QtCore.QSize(380, 260)

    def curve(self, colour: str, width: float = 1, connect: str = "finite", **pen: Any) -> Any:
        return self.added(pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, **pen), antialias=True, connect=connect))

    def markers(self, symbol: str, size: int, colour: str) -> Any:
        return self.added(pg.ScatterPlotItem(symbol=symbol, size=size, pen=None, brush=colour))

    def added(self, item: Any) -> Any:
        self.addItem(item)
        return item

    def make_round(self) -> None:
        self.hideAxis("bottom")
        self.hideAxis("left")
        self.setAspectLocked()

    def label(self, labels: list[tuple[np.ndarray, str]]) -> None:
        for item in self._labels:
            self.removeItem(item)
        self._labels = [self.added(pg.TextItem(text, "black", anchor=(0.5, 0.5))) for _, text in labels]
        for item, (place, _) in zip(self._labels, labels, strict=True):
            item.setPos(*place)


class AnglePlot(Plot):
    """dB against angle, at the look's elevation."""

    KEY = (
        ("━", BEAM, "Pattern of an ideal array"),
        ("━", SPECTRUM, "Spatial spectrum"),
        *MARKERS,
        ("◆", BEAM, "Measured gain"),
    )

    def __init__(self) -> None:
        super().__init__()
        self._top_db = 0.0
        self._build_axes()
        self.sector = self.added(pg.PlotCurveItem(pen=None, brush=f"{WANTED}20", fillLevel="enclosed"))
        self.look = self.curve(WANTED)
        self.jammer_lines = self.curve(JAMMER, connect="pairs", style=QtCore.Qt.PenStyle.DashLine)
        self.pattern, self.spectrum = self.curve(BEAM, 2), self.curve(SPECTRUM, 2)
        self.gains = self.added(pg.ScatterPlotItem(symbol="d", size=14, pen=pg.mkPen("white"), brush=BEAM))
        self.wanted, self.jammers = self.markers("o", 11, WANTED), self.markers("t", 13, JAMMER)

    def draw(self, view: View) -> None:
        angles, powers, gains, wanted = np.array(view.sources, float).reshape(-1, 4).T
        peak = min(200.0, max(view.spectrum_db.max(), view.pattern_db.max(), *powers, 20.0))
        if not peak + 3 < self._top_db < peak + 25:  # a scale that followed every window would shake
            self._top_db = peak + 10
        self._scale(view)
        self.pattern.setData(*self._place(view.angles, view.pattern_db))
        self.spectrum.setData(*self._place(view.angles, view.spectrum_db))
        is_jammer, is_measured = wanted == 0, np.isfinite(gains)
        self.wanted.setData(*self._place(angles[~is_jammer], powers[~is_jammer]))
        self.jammers.setData(*self._place(angles[is_jammer], powers[is_jammer]))
        self.gains.setData(*self._place(angles[is_measured], np.maximum(gains[is_measured], FLOOR_DB + 2)))
        ends = np.ravel([(FLOOR_DB, power) for power in powers[is_jammer]])
        self.jammer_lines.setData(*self._place(np.repeat(angles[is_jammer], 2), ends))
        for item in (self.look, self.sector):
            item.setVisible(view.look is not None)
        if view.look is not None:
            self.look.setData(*self._place([view.look] * 2, [FLOOR_DB, self._top_db]))
            arc = view.look + view.half_width * np.r_[-1, np.linspace(-1, 1, 21), 1]
            self.sector.setData(*self._place(arc, np.r_[FLOOR_DB, np.full(21, self._top_db), FLOOR_DB]))

    def _build_axes(self) -> None:
        for side, label, step in (("bottom", "Angle (degrees)", 30), ("left", "dB", 20)):
            self.getAxis(side).setLabel(label)
            self.getAxis(side).setTickSpacing(step, step)
        self.showGrid(x=True, y=True, alpha=0.15)
        self.setRange(xRange=(-90, 90), yRange=(FLOOR_DB, 20), padding=0)

    def _scale(self, view: View) -> None:
        self.setRange(xRange=view.angles[[0, -1]], yRange=(FLOOR_DB, self._top_db), padding=0)

    def _place(self, angles: ArrayLike, levels_db: ArrayLike) -> np.ndarray:
        return np.array([angles, np.clip(levels_db, FLOOR_DB, self._top_db)], float)


class CompassPlot(AnglePlot):
    """The same, seen from above: 0 degrees is up, angles run clockwise, and dB run outward to a radius of 1."""

    def _build_axes(self) -> None:
        self.make_round()
        self._grid, self._scaled_to = self.curve(GRID), 0.0
        self.setRange(xRange=(-1.2, 1.2), yRange=(-1.15, 1.15), padding=0)

    def _scale(self, view: View) -> None:
        if self._scaled_to == self._top_db:
            return
        self._scaled_to, around = self._top_db, np.r_[np.linspace(0, 360, 121), np.nan]
        rings, spokes = np.arange(-40, self._top_db - 8, 40), range(-150, 181, 30)
        lines = [self._place(around, around * 0 + level) for level in (*rings, self._top_db)]
        lines += [self._place([angle, angle, np.nan], [FLOOR_DB, self._top_db, 0]) for angle in spokes]
        self._grid.setData(*np.hstack(lines))
        labels = [(unit_vectors(angle, 0)[:2] * [1.17, 1.09], f"{angle}°") for angle in spokes]
        self.label(labels + [(self._place(-165, level), f"{level:.0f} dB") for level in rings])

    def _place(self, angles: ArrayLike, levels_db: ArrayLike) -> np.ndarray:
        radii = (np.clip(levels_db, FLOOR_DB, self._top_db) - FLOOR_DB) / (self._top_db - FLOOR_DB)
        return radii * unit_vectors(angles, 0)[:2]


class SkyPlot(Plot):
    """The pattern as shades over angle and elevation, with the look's cone and the sources."""

    KEY = (
        ("■", "#6BB1D8", f"Pattern of an ideal array: white under {SHADED_DB[0]:g} dB"),
        ("○", WANTED, "Look"),
        *MARKERS,
    )

    def __init__(self) -> None:
        super().__init__()
        self.make_round()
        self._map: SkyMap | None = None
        self.pattern = self.added(pg.ImageItem(axisOrder="row-major"))
        shades = np.linspace(0, 1, 256)[:, None] ** 2
        self.pattern.setLookupTable((255 - shades * [170, 90, 45]).astype(np.uint8))
        self._grid, self.sector = self.curve(GRID), self.curve(WANTED, 2)
        self.wanted, self.jammers = self.markers("o", 11, WANTED), self.markers("t", 13, JAMMER)

    def draw(self, view: View) -> None:
        if not self._map or self._map.array is not view.array:
            self._map = SkyMap(view.array)
            self._grid.setData(*self._map.graticule())
            self.label(self._map.labels())
        image = np.nan_to_num(self._map.pattern_db(view.weights), nan=SHADED_DB[0])
        self.pattern.setImage(image, levels=SHADED_DB, rect=QtCore.QRectF(-RIM, -RIM, 2 * RIM, 2 * RIM))
        angles, _, _, wanted = np.array(view.sources, float).reshape(-1, 4).T
        places = self._map.place(angles, view.elevations)
        self.wanted.setData(*places[:, wanted == 1])
        self.jammers.setData(*places[:, wanted == 0])
        self.sector.setVisible(view.look is not None)
        if view.look is not None:
            self.sector.setData(*self._map.cone(view.look, view.elevation, view.half_width))
        reach = max(1.22 * RIM, 1.05 * np.abs(places).max(initial=0))  # a solid array hears under the horizon too
        self.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)


class HistoryPlot(Plot):
    """The estimated SINR over the last minute. What is in doubt has another colour, and no signal leaves a gap."""

    def __init__(self) -> None:
        super().__init__()
        self._points: deque[tuple[float, float, bool]] = deque(maxlen=20 * HISTORY_SECONDS)
        self.trusted, self.doubted = self.markers("s", 3, BEAM), self.markers("s", 3, DOUBT)
        self.getAxis("bottom").setTicks([[(-50, "-50 s"), (-25, "-25 s"), (-3, "now")]])
        self.getAxis("bottom").setStyle(tickLength=0)
        self.getAxis("bottom").setHeight(self.fontMetrics().height() + 6)
        for side in ("bottom", "left"):
            self.getAxis(side).setTextPen(MUTED)
        self.setRange(xRange=(-HISTORY_SECONDS, 1), yRange=(-5, 15), padding=0)
        self.setFixedHeight(5 * self.fontMetrics().height())

    def add(self, view: View, now: float) -> None:
        if not view.verdict:
            self._points.append((now, view.sinr_db, view.model_fits))

    def draw(self, now: float) -> None:
        times, levels, fits = np.array(self._points, float).reshape(-1, 3).T
        is_shown = times > now - HISTORY_SECONDS
        for markers, chosen in ((self.trusted, is_shown & (fits == 1)), (self.doubted, is_shown & (fits == 0))):
            markers.setData(times[chosen] - now, levels[chosen])
        if is_shown.any():
            low, high = 5 * np.floor(levels[is_shown].min() / 5 - 0.1), 5 * np.ceil(levels[is_shown].max() / 5 + 0.1)
            self.getAxis("left").setTicks([[(level, f"{level:.0f}") for level in (low, high)]])
            self.setYRange(low, high, padding=0.3)
