"""A study's figure."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator

from ..figures import line_style, mark_directions, new_figure, save_figure
from ..files import PathLike
from .results import Panel, Result
from .trials import OPTIMUM

_LABELS = {
    "angle": "Angle (degrees)",
    "channels": "Elements",
    "gain_db": "Gain (dB)",
    "inr_db": "INR of each jammer (dB)",
    "loss_db": "Loss from the optimum (dB)",
    "microseconds": "CPU time (microseconds)",
    "points": "Points per sector",
    "response": r"$\Vert B^H a(\theta) \Vert^2$",
    "sinr_db": "Output SINR (dB)",
    "snapshots": "Snapshots",
    "snr_db": "Input SNR (dB)",
}
_OTHER_CURVES: dict[str, dict[str, Any]] = {
    "blocking matrix": {"color": "black"},
    "urglq by gauss-legendre": {"color": "#009E73", "marker": "o", "zorder": 4},
    "urglq by sum": {"color": "#CC79A7", "marker": "s", "zorder": 4},
}
_LOSS_TICKS = (0, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100)
_PATTERN_FLOOR_DB = -70
_MANY_SNAPSHOTS = 200  # beyond this the paper's counts would crowd into a corner of a linear axis


def save_plot(result: Result, trials: int, path: PathLike, overwrite: bool = True) -> None:
    width = 5.5 + 2.4 * len(result.panels)
    figure = new_figure(width, 4.4)
    figure.suptitle(
        f"{result.title[0].upper()}{result.title[1:]}\n{_describe(result, trials, int(12 * width))}", size=11
    )
    legend: dict[str, Any] = {}
    is_alike = len({panel.quantity for panel in result.panels}) == 1
    row = figure.subplots(1, len(result.panels), squeeze=False, sharey=is_alike)[0]
    for axes, panel in zip(row, result.panels, strict=True):
        _draw(axes, panel)
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    axes.legend(legend.values(), legend.keys(), loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    save_figure(figure, path, overwrite)


def _draw(axes: Any, panel: Panel) -> None:
    for name, values in panel.curves.items():
        style = _OTHER_CURVES[name] | {"label": name} if name in _OTHER_CURVES else line_style(name)
        if name == OPTIMUM:
            style["zorder"] = 4  # or a method that reaches it would hide it
        axes.plot(panel.points, values, **style)
    axes.set(xlabel=_LABELS[panel.variable], ylabel=_LABELS[panel.quantity])
    axes.set_title(panel.title, size=10)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    if panel.directions:
        mark_directions(axes, panel.directions.look, panel.directions.interferers or ())
    if panel.variable in ("points", "channels") or (
        panel.variable == "snapshots" and panel.points[-1] > _MANY_SNAPSHOTS
    ):
        axes.set_xscale("log")
        if panel.variable != "snapshots":
            axes.set_xticks(panel.points, map(str, panel.points))
            axes.set_xticks([], minor=True)
    if panel.quantity == "loss_db":  # tenths of a dB stay apart beside tens
        axes.set_yscale("function", functions=(lambda loss: np.arcsinh(2 * loss), lambda height: np.sinh(height) / 2))
        axes.yaxis.set(major_locator=FixedLocator(_LOSS_TICKS), major_formatter="{x:g}")
    if panel.quantity == "microseconds":
        axes.set_yscale("log")
    if panel.quantity == "gain_db":
        axes.set_ylim(_PATTERN_FLOOR_DB, max(values.max() for values in panel.curves.values()) + 3)


def _describe(result: Result, trials: int, width: int) -> str:
    """The scene, without what the figure varies."""
    case, varied = result.case, {panel.variable for panel in result.panels}
    sources = [
        f"{emitter.angle:g}°" + ("" if ("inr_db" if index else "snr_db") in varied else f" ({emitter.power_db:g} dB)")
        for index, emitter in enumerate(case.emitters)
    ]
    parts = [] if "channels" in varied else [f"{case.array.channels} elements"]
    parts += [f"signal at {sources[0]}", f"jammers: {', '.join(sources[1:]) or 'none'}"]
    parts += [] if varied & {"snr_db", "channels"} else [f"{case.snapshots} snapshots"]
    parts += [] if "channels" in varied else [f"{trials} trials"]
    return textwrap.fill("; ".join(parts), width, max_lines=2)
