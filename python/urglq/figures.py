"""The look that every saved picture shares. No display and no pyplot state are involved."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .files import PathLike, replacing
from .methods.registry import METHODS
from .methods.status import Source
from .model.array import Array
from .model.patterns import beam_pattern, decibels
from .model.sky import RIM, SHADED_DB, SkyMap

_LEADING = {"optimum": ("black", ":"), "urglq-refined": ("#D55E00", "-"), "urglq": ("#0072B2", "-")}
_COLOURS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#6A3D9A", "#8C564B", "#A6A600")


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def line_style(method: str) -> dict[str, Any]:
    """Keywords for plot(): a method looks the same in every picture."""
    if method in _LEADING:
        colour, dashes = _LEADING[method]
        return {"label": method, "color": colour, "linestyle": dashes, "linewidth": 2.0, "zorder": 3}
    index = [name for name in METHODS if name not in _LEADING].index(method)
    return {"label": method, "color": _COLOURS[index % len(_COLOURS)], "linestyle": ("--", "-.")[index % 2]}


def mark_directions(axes: Any, look: ArrayLike, interferers: Iterable[float]) -> None:
    for angle in np.atleast_1d(look):
        axes.axvline(angle, color="green", alpha=0.35, linewidth=3, label="look direction")
    for index, angle in enumerate(interferers):
        axes.axvline(angle, color="red", alpha=0.25, linewidth=3, label=None if index else "interferer")


def draw_beam_patterns(axes: Any, array: Array, weights: Mapping[str, np.ndarray], floor_db: float = -70) -> None:
    angles = array.angle_grid(1801)
    for method, values in weights.items():
        axes.plot(angles, decibels(beam_pattern(values, array, angles)), **line_style(method))
    axes.set(xlabel="Angle (degrees)", ylabel="Gain (dB)", xlim=(-array.max_angle, array.max_angle))
    axes.set_ylim(bottom=floor_db)
    axes.grid(alpha=0.3)


def draw_sky(
    axes: Any,
    array: Array,
    weights: np.ndarray,
    look: tuple[float, float] | None,
    half_width: float,
    sources: Iterable[Source],
) -> None:
    """The pattern over angle and elevation, with the look's cone, and each source with its measured gain."""
    sky, (low, high) = SkyMap(array), SHADED_DB
    extent = (-RIM, RIM, -RIM, RIM)
    image = axes.imshow(sky.pattern_db(weights), "Blues", origin="lower", extent=extent, vmin=low, vmax=high, alpha=0.7)
    axes.figure.colorbar(image, cax=axes.inset_axes([1.15, 0.1, 0.05, 0.8]), label="Gain (dB)")
    axes.plot(*sky.graticule(), color="0.5", linewidth=0.5)
    for place, text in sky.labels():
        axes.text(*place, text, ha="center", va="center", fontsize=8)
    if look:
        axes.plot(*sky.cone(*look, half_width), color="green")
    for source in sources:
        place = sky.place(source.angle, source.elevation)[:, 0]
        marker, colour, label = ("o", "green", "wanted") if source.wanted else ("v", "red", None)
        axes.plot(*place, marker, color=colour, markeredgecolor="white", markersize=9, label=label, clip_on=False)
        axes.annotate(f"{round(source.gain_db)} dB", place, (8, 4), textcoords="offset points", fontweight="bold")
    axes.set(xlim=(-1.2 * RIM, 1.2 * RIM), ylim=(-1.2 * RIM, 1.2 * RIM))
    axes.set_axis_off()


def save_figure(figure: Figure, path: PathLike, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        figure.savefig(scratch, format=scratch.suffix[1:].lower() or "png")
