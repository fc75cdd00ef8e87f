"""What a study gives, and its tables."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..files import PathLike, replacing
from ..methods.settings import Settings
from .trials import OPTIMUM, Case

Curves = dict[str, np.ndarray]
Summary = dict[str, dict[str, float]]  # by row, then by method; in dB unless the row says otherwise


@dataclass(frozen=True)
class Panel:
    """One plot: `quantity` over `variable`, a curve for each method."""

    title: str
    variable: str
    points: Sequence[float] | np.ndarray
    quantity: str
    curves: Curves
    directions: Settings | None = None  # to be marked

    def at(self, point: float) -> dict[str, float]:
        index = list(self.points).index(point)
        return {name: float(values[index]) for name, values in self.curves.items()}


@dataclass(frozen=True)
class Result:
    title: str
    case: Case
    panels: list[Panel]
    summary: Summary


def write_csv(result: Result, path: PathLike, overwrite: bool = True) -> None:
    """A row for each point of each panel, and a column for each curve."""
    names = _distinct(name for panel in result.panels for name in panel.curves)
    with replacing(path, overwrite) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, ["panel", "quantity", "variable", "value", *names], lineterminator="\n")
        table.writeheader()
        for panel in result.panels:
            labels = {"panel": panel.title, "quantity": panel.quantity, "variable": panel.variable}
            for point in panel.points:
                figures = {name: f"{value:.3f}" for name, value in panel.at(point).items()}
                table.writerow(labels | {"value": f"{point:g}"} | figures)


def as_markdown(summary: Summary, methods: Sequence[str]) -> str:
    """A table that reads on a terminal, and pastes into the manual."""
    names = _distinct([*methods, *(name for row in summary.values() for name in row if name != OPTIMUM)])
    rows = [["In dB, unless stated", *names]]
    rows += [[label, *(_figure(row[name]) if name in row else "" for name in names)] for label, row in summary.items()]
    first, *widths = (max(3, *map(len, column)) for column in zip(*rows, strict=True))
    rows.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    lines = ([label.ljust(first), *map(str.rjust, cells, widths)] for label, *cells in rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 2) + 0.0:.2f}"  # adding zero mends -0.00


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
