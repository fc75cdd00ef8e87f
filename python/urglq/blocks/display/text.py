"""The dashboard's words and tables, as Qt's rich text."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Mapping, Sequence

from ...model.ambiguity import direction_text
from .view import Notice, View

BEAM, SPECTRUM, WANTED, JAMMER, DOUBT, MUTED = "#0072B2", "#E69F00", "#008A5E", "#C8102E", "#B35900", "#666666"
STALE = "#999999"
LISTED_SOURCES = 6
LISTED_LEVELS = 9


def coloured(text: str, colour: str | None) -> str:
    return f"<span style='color: {colour}'>{text}</span>" if colour else text


def greyed(text: str) -> str:
    for colour in (WANTED, JAMMER, DOUBT, MUTED):
        text = text.replace(colour, STALE)
    return f"<div style='color: {STALE}'>{text}</div>"


def headline(view: View) -> str:
    figure = view.verdict or (f"{view.sinr_db:.1f} dB" if view.model_fits else f"{_db(view.sinr_db)}, in doubt")
    figure = coloured(figure, None if view.model_fits else DOUBT)
    return f"{coloured('Estimated output SINR', MUTED)}<div style='font-size: xx-large'><b>{figure}</b></div>"


def figures(view: View) -> str:
    look = (
        "none"
        if view.look is None
        else f"{direction_text(view.array, view.look, view.elevation)} ± {view.half_width:g}°"
    )
    rows = [
        ("Method", html.escape(view.method[:30])),
        ("Look", look),
        ("Noise", f"{view.noise_db:.1f} dB"),
        ("Array model", coloured("fits", WANTED) if view.model_fits else coloured("does not fit", JAMMER)),
    ]
    sources = [["Source", "Angle", "El.", "Over noise", "Measured gain"]]
    wanted_first = sorted(zip(view.sources, view.elevations, strict=True), key=lambda each: not each[0][-1])
    for (angle, power, gain, wanted), elevation in wanted_first[:LISTED_SOURCES]:
        kind = coloured("wanted", WANTED) if wanted else coloured("jammer", JAMMER)
        sources.append([kind, f"{round(angle, 1) + 0:.1f}°", f"{round(elevation)}°", _db(power), _db(gain)])
    if view.array.is_line:
        sources = [row[:2] + row[3:] for row in sources]
    more = len(view.sources) - LISTED_SOURCES
    return f"{_table(rows)}<hr>{_table(sources)}" + f"<p>and {more} weaker sources</p>" * (more > 0)


def health(view: View) -> str:
    """Each channel's level, or of many channels their range and the faulty ones; and the loss."""
    levels, is_many = view.levels_db, len(view.levels_db) > LISTED_LEVELS
    parts = [f"{_db(levels.min())} to {_db(levels.max())}"] * is_many
    for channel, level in enumerate(levels):
        fault = html.escape(view.faults.get(channel, ""))
        text = f"{coloured(f'{channel}:', MUTED)}&nbsp;{_db(max(level, -200))}" + f" <b>{fault}</b>" * bool(fault)
        parts += [coloured(text, JAMMER if fault else None)] * bool(fault or not is_many)
    line = f"{coloured('Channel levels', MUTED)}&nbsp; {' &nbsp; '.join(parts)}"
    if view.lost is None:
        return line
    lost = (
        coloured(f"<b>{100 * view.lost:.2g}%</b>" if view.lost < 0.995 else "<b>all</b>", JAMMER)
        if view.lost
        else "none"
    )
    return f"{line} &nbsp; &nbsp; {coloured('Samples lost', MUTED)}&nbsp; {lost}"


def notices(by_name: Mapping[str, Notice]) -> str:
    lines = (
        f"{coloured(name.capitalize(), MUTED)}&nbsp; "
        + coloured(html.escape(each.text), None if each.is_good else JAMMER)
        for name, each in sorted(by_name.items())
    )
    return "<br>".join(lines)


def warnings(present: Iterable[str], past: Iterable[str]) -> str:
    lines = [coloured(f"<b>!</b> {html.escape(text[:1].upper() + text[1:])}", JAMMER) for text in present]
    return "<br>".join(lines + [coloured(f"A moment ago: {html.escape(text)}", MUTED) for text in past])


def legend(entries: Iterable[tuple[str, str, str]]) -> str:
    return " &nbsp; ".join(coloured(mark, colour) + f" {name}".replace(" ", "&nbsp;") for mark, colour, name in entries)


def _db(value: float) -> str:
    return f"{round(value)}&nbsp;dB" if math.isfinite(value) else "unknown"


def _table(rows: Iterable[Sequence[str]]) -> str:
    cells = (f"<td>{first}</td>" + "".join(f"<td align=right>{cell}</td>" for cell in rest) for first, *rest in rows)
    return f"<table width=100% cellpadding=1><tr>{'</tr><tr>'.join(cells)}</tr></table>"
