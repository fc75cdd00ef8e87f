"""What `urglq replay` prints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...findings import NO_SIGNAL
from ...model.ambiguity import direction_text
from ...model.patterns import decibels
from ...recordings.recording import Recording
from ..output import health
from .flowgraph import ReplayFlowgraph
from .measures import NOTABLE_SHARE, Outcome


def result_of(source: Recording, flowgraph: ReplayFlowgraph, blemishes: Sequence[health.Finding]) -> dict[str, Any]:
    outcomes = flowgraph.outcomes
    first = outcomes[0]
    settings, truth = first.settings, first.truth
    methods: dict[str, Any] = {}
    for outcome in outcomes:
        figures = _figures(outcome)
        methods.setdefault(outcome.settings.method, figures | {"beams": []})["beams"].append(figures)
    return {
        "channels": source.channels,
        "length": source.length,
        "look": settings.look if first.look else None,
        "interferers": settings.interferers,
        "snapshots": settings.snapshots,
        "bands": settings.bands,
        "windows": source.length // settings.snapshots,
        "sinr_is_true": truth is not None,
        "model_fits": first.model_fits,
        "input_sinr_db": truth.input_sinr_db() if truth else None,
        "optimal_sinr_db": truth.optimal_sinr_db(settings.bands) if truth else None,
        "methods": methods,
        "warnings": health.as_json(_warnings(flowgraph, blemishes)),
    }


def name_of(outcome: Outcome, outcomes: Sequence[Outcome]) -> str:
    """The method, and the look too if there are several."""
    method = outcome.settings.method
    is_alone = sum(each.settings.method == method for each in outcomes) == 1
    return (
        method
        if is_alone or not outcome.look
        else f"{method} at {direction_text(outcome.settings.array, *outcome.look)}"
    )


def sinr_text(outcome: Outcome) -> str:
    if outcome.truth:
        return f"{outcome.mean_sinr_db:.1f} dB"
    if outcome.verdict:
        return "no signal found in the look sector" if outcome.verdict == NO_SIGNAL else outcome.verdict
    text = f"{outcome.mean_sinr_db:.1f} dB" + ", in doubt" * (not outcome.model_fits)
    return text + f", heard in {outcome.heard:.0%} of the windows" * (outcome.heard < 1 - NOTABLE_SHARE)


def gains_text(outcome: Outcome) -> str:
    array = outcome.settings.array
    gains = (
        f"{round(each.gain_db)} dB on {direction_text(array, each.angle, each.elevation)}" + " (wanted)" * each.wanted
        for each in outcome.sources
    )
    return ", ".join(gains) or "no source found"


def as_text(result: dict[str, Any], outcomes: Sequence[Outcome]) -> str:
    first = outcomes[0]
    line = "{channels} channels x {length} samples in {windows} x {snapshots}".format(**result)
    line += f", {result['bands']} bands" * (result["bands"] > 1)
    looks = [f"{each.look[0]:g}" for each in outcomes if each.look and each.settings.method == first.settings.method]
    lines = [line + f", looking at {' and '.join(looks)} deg" * bool(looks)]
    kinds = {True: "true", False: "estimated"}
    lines.append(f"{kinds[result['sinr_is_true']]} SINR, mean over the windows:")
    figures = [
        (name_of(each, outcomes), sinr_text(each) + f" ({kinds[bool(each.truth)]})" * (each.truth is not first.truth))
        for each in outcomes
    ]
    if result["sinr_is_true"]:
        figures = [
            ("input", f"{result['input_sinr_db']:.1f} dB"),
            *figures,
            ("optimum", f"{result['optimal_sinr_db']:.1f} dB"),
        ]
    width = max(13, *(len(name) for name, _ in figures))
    lines += [f"  {name:<{width}} {text:>9}" for name, text in figures]
    if any(each.sources for each in outcomes):
        lines.append("measured gain on each source, relative to one element:")
        lines += [f"  {name_of(each, outcomes):<{width}} {gains_text(each)}" for each in outcomes]
    files = [*result["outs"], result["weights"], result["fir"], result["report"]]
    return "\n".join(lines + [f"wrote {name}" for name in files if name])


def _figures(outcome: Outcome) -> dict[str, Any]:
    sources = [
        {key: getattr(each, key) for key in ("angle", "elevation", "wanted", "gain_db")}
        | {"power_db": decibels(each.power)}
        for each in outcome.sources
    ]
    return {
        "sinr_db": outcome.mean_sinr_db,
        "sinr_is_true": outcome.truth is not None,
        "verdict": outcome.verdict,
        "heard": outcome.heard,
        "model_fits": outcome.model_fits,
        "sources": sources,
    }


def _warnings(flowgraph: ReplayFlowgraph, blemishes: Sequence[health.Finding]) -> list[health.Finding]:
    """Those of the first method, which are about the recording; and what the others and the blocks add."""
    found: list[health.Finding] = []
    for outcome in flowgraph.outcomes:
        is_first = outcome.settings.method == flowgraph.outcomes[0].settings.method
        own = [
            each for each in outcome.warnings if each not in found and each[0] in ("grating-lobes", "outside-sector")
        ]
        found = health.merged(found + own * (is_first and bool(found)), outcome.warnings)
    statuses = [status for outcome in flowgraph.outcomes for status in outcome.statuses.values()]
    judged = {"grating", *(doubt.cause for status in statuses for doubt in status.doubts)}
    return health.merged(found, [*blemishes, *(each for each in flowgraph.remarks.items() if each[0] not in judged)])
