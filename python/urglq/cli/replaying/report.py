"""The picture that `urglq replay --report` draws."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...figures import draw_sky, line_style, mark_directions, new_figure
from ...methods.settings import UnknownArray
from ...model.array import Array, wrapped
from ...model.patterns import beam_pattern, capon_spectrum, decibels
from ...model.sky import needs_sky
from ...recordings.recording import Recording
from .flowgraph import ReplayFlowgraph
from .measures import Outcome, Spectrum
from .result import gains_text, name_of, sinr_text

INPUT_STYLE = {"color": "0.45", "linewidth": 1.2}
WARNING_COLOUR = "#C8102E"
FLOOR_DB = -70
LEGEND_COLUMNS = 6
LINE_INCHES, LINE_LETTERS = 0.21, 150
LEAST_SPAN_DB = 10  # so that a flat curve is not magnified into a rough one

Styled = Sequence[tuple[Outcome, dict[str, Any]]]


def draw_report(source: Recording, flowgraph: ReplayFlowgraph, result: dict[str, Any]) -> Figure:
    outcomes = flowgraph.outcomes
    styled, notes = _styled(outcomes), _notes(outcomes, result)
    legend_rows = math.ceil((len(outcomes) + 5) / LEGEND_COLUMNS)
    foot_inches = LINE_INCHES * (len(notes) + 1.2 * legend_rows + 1)
    figure = new_figure(12, 7 + foot_inches)
    grid = figure.add_gridspec(3, 2, height_ratios=(3, 3, foot_inches))
    directions, spectra, patterns, sinr = (figure.add_subplot(grid[divmod(index, 2)]) for index in range(4))
    if isinstance(outcomes[0].settings.array, UnknownArray):
        for axes in (directions, patterns):
            axes.set_axis_off()
            _note(axes, "directions need the array's geometry")
    else:
        _draw_directions(directions, flowgraph.covariance.value, outcomes)
        _draw_patterns(patterns, styled)
    _draw_spectra(spectra, source.sample_rate, flowgraph.before, styled)
    _draw_sinr(sinr, source.sample_rate, styled, result)
    entries: dict[str, Any] = {}
    for axes in (spectra, sinr, directions, patterns):
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    for axes in (directions, spectra, sinr):
        axes.grid(alpha=0.3)
        _widen(axes)
    foot = figure.add_subplot(grid[2, :])
    foot.set_axis_off()
    columns = math.ceil(len(entries) / legend_rows)
    foot.legend(
        entries.values(), entries, loc="upper center", ncol=columns, frameon=False, borderaxespad=0
    ).set_in_layout(False)
    for row, (text, colour) in enumerate(reversed(notes)):
        foot.text(
            0, row * LINE_INCHES / foot_inches, text, color=colour, fontsize=9.5, parse_math=False, in_layout=False
        )
    title = "{channels} channels, window {snapshots}".format(**result) + f", {result['bands']} bands" * (
        result["bands"] > 1
    )
    looks = dict.fromkeys(f"{each.look[0]:g}°" for each in outcomes if each.look)
    title += f", look {' and '.join(looks)}" * bool(looks)
    figure.suptitle(f"{source.files[0].name:.60}: {title}", fontweight="bold", parse_math=False)
    return figure


def _styled(outcomes: Sequence[Outcome]) -> Styled:
    """A method keeps its usual look; its further beams take Matplotlib's colours."""
    methods = [each.settings.method for each in outcomes]
    return [
        (
            each,
            line_style(method)
            | {"label": name_of(each, outcomes)}
            | ({"color": f"C{index + 1}"} if method in methods[:index] else {}),
        )
        for index, (each, method) in enumerate(zip(outcomes, methods, strict=True))
    ]


def _notes(outcomes: Sequence[Outcome], result: dict[str, Any]) -> list[tuple[str, str]]:
    """The lines under the plots, with their colours."""
    notes = []
    for each in outcomes:
        sinr = f"{'true' if each.truth else 'estimated'} SINR: {sinr_text(each)}"
        notes.append((f"{name_of(each, outcomes)}, {sinr}. Measured gain: {gains_text(each)}.", "black"))
    notes += [(f"Warning: {each['text']}", WARNING_COLOUR) for each in result["warnings"]]
    return [
        (line, colour) for text, colour in notes for line in textwrap.wrap(text, LINE_LETTERS, subsequent_indent="    ")
    ]


def _mark(axes: Any, outcomes: Sequence[Outcome]) -> None:
    first = outcomes[0]
    looks = list(dict.fromkeys(each.look[0] for each in outcomes if each.look))
    found = [each.angle for each in first.sources if not each.wanted]
    mark_directions(
        axes, wrapped(looks), wrapped(found if first.settings.interferers is None else first.settings.interferers)
    )
    axes.set(xlabel="Angle (degrees)", xlim=(-first.settings.array.max_angle, first.settings.array.max_angle))


def _cut(outcome: Outcome) -> Array:
    array = outcome.settings.array
    return array.at_elevation(outcome.look[1]) if outcome.look else array


def _draw_directions(axes: Any, covariance: np.ndarray | None, outcomes: Sequence[Outcome]) -> None:
    array = _cut(outcomes[0])
    axes.set(
        title="Spatial spectrum (Capon)" + f" at elevation {array.elevation:g}°" * bool(array.elevation),
        ylabel="Power (dB)",
    )
    _mark(axes, outcomes)
    if covariance is None:
        _note(axes, "no window has usable samples")
    else:
        angles = array.angle_grid(3601)
        axes.plot(angles, decibels(capon_spectrum(covariance, array, angles)), **INPUT_STYLE)


def _draw_patterns(axes: Any, styled: Styled) -> None:
    first = styled[0][0]
    array = _cut(first)
    axes.set_title("Last pattern on an ideal array" + ", centre band" * (first.settings.bands > 1))
    if needs_sky(array, array.elevation):
        draw_sky(axes, array, first.weights.items[-1, 0], first.look, first.settings.half_width, first.sources)
        return
    angles = array.angle_grid(1801)
    for outcome, style in styled:
        axes.plot(angles, decibels(beam_pattern(outcome.weights.items[-1, 0], _cut(outcome), angles)), **style)
        gains = np.array([(each.angle, max(each.gain_db, FLOOR_DB + 2)) for each in outcome.sources]).reshape(-1, 2)
        axes.plot(*gains.T, "D", color=style["color"], markeredgecolor="white", markersize=8, zorder=5)
    axes.plot([], [], "D", color="0.3", label="measured gain")
    _mark(axes, [outcome for outcome, _ in styled])
    axes.set_ylabel("Gain (dB)")
    axes.set_ylim(bottom=FLOOR_DB)
    axes.grid(alpha=0.3)


def _draw_spectra(axes: Any, sample_rate: float | None, before: Spectrum, styled: Styled) -> None:
    scale, unit = (
        (1.0, "cycles per sample") if not sample_rate else _in_units(sample_rate, {1e6: "MHz", 1e3: "kHz", 1: "Hz"})
    )
    curves = [(before, INPUT_STYLE | {"label": "input (channel 0)"})]
    curves += [(outcome.spectrum, style | {"linewidth": 1.2}) for outcome, style in styled]
    for spectrum, style in curves:
        frequencies, powers = spectrum.powers()
        axes.plot(frequencies * scale, decibels(powers), **style)
    axes.set(title="Spectrum before and after", xlabel=f"Frequency ({unit})", ylabel="Power (dB)")
    axes.set_xlim(-scale / 2, scale / 2)


def _draw_sinr(axes: Any, sample_rate: float | None, styled: Styled, result: dict[str, Any]) -> None:
    length = result["length"]
    span, unit = (
        (length, "samples") if not sample_rate else _in_units(length / sample_rate, {1: "s", 1e-3: "ms", 1e-6: "µs"})
    )
    for outcome, style in styled:
        times = (outcome.weights.places + 0.5) * outcome.settings.snapshots * span / length
        axes.plot(times, outcome.sinr_db, marker="o", markersize=5 if len(times) < 20 else 1, **style)
    if result["sinr_is_true"]:
        axes.axhline(result["optimal_sinr_db"], **line_style("optimum") | {"zorder": 4})
        axes.axhline(result["input_sinr_db"], **INPUT_STYLE)
    elif not any(np.isfinite(outcome.sinr_db).any() for outcome, _ in styled):
        _note(axes, sinr_text(styled[0][0]))
    kind = "True SINR" if result["sinr_is_true"] else "SINR, estimated from the recording"
    if result["model_fits"] is False and not result["sinr_is_true"]:
        kind = "SINR, estimated and in doubt"
    if len({bool(outcome.truth) for outcome, _ in styled}) > 1:
        kind = "SINR, true or estimated as listed below"
    axes.set(title=kind, xlabel=f"Time ({unit})", ylabel="SINR (dB)", xlim=(0, span))


def _in_units(value: float, units: Mapping[float, str]) -> tuple[float, str]:
    size = next((size for size in units if value >= size), min(units))
    return value / size, units[size]


def _widen(axes: Any) -> None:
    low, high = axes.get_ylim()
    margin = max(0, LEAST_SPAN_DB - (high - low)) / 2
    axes.set_ylim(low - margin, high + margin)


def _note(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, horizontalalignment="center")
