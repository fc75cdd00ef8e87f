"""urglq study: the paper's experiments, or the same on the user's array."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import check_choice, check_snapshots
from ..files import check_writable
from ..methods.registry import METHODS
from ..methods.settings import DEFAULT_HALF_WIDTH
from ..studies.catalogue import EXPERIMENT_SNAPSHOTS, PAPER_METHODS, PAPER_SNAPSHOTS, STUDIES
from ..studies.plots import save_plot
from ..studies.results import Summary, as_markdown, write_csv
from ..studies.trials import Case
from ..studies.workers import Workers, usable_cores
from .options.common import add_overwrite
from .options.scene import add_layout, layout
from .output.console import progress_bar, report

EXAMPLES = """\
  urglq study --quick
  urglq study doa close --methods urglq linear meps --out results
  urglq study jammer experiment --channels 5 --radius 0.4 --look 0 --interferers 70 -120 --inr 30 --snapshots 4096"""
PAPER_TRIALS, QUICK_TRIALS = 300, 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)} (default: all)")
    parser.add_argument(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help=f"any of {', '.join(METHODS)} (default: both URGLQs and the rivals)",
    )
    parser.add_argument("--out", default="study", metavar="FOLDER", help="for the tables and figures (default: study)")
    add_overwrite(parser)
    parser.add_argument(
        "--trials", type=int, default=PAPER_TRIALS, metavar="N", help="per point (default: %(default)s)"
    )
    parser.add_argument("--quick", action="store_const", dest="trials", const=QUICK_TRIALS, help="%(const)s trials")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    parser.add_argument("--workers", type=int, default=usable_cores(), metavar="N", help="default: one per core")
    parser.add_argument(
        "--snapshots",
        type=int,
        metavar="K",
        help=f"default: {PAPER_SNAPSHOTS}; for the experiment, {EXPERIMENT_SNAPSHOTS}",
    )
    parser.add_argument(
        "--half-width", type=float, default=DEFAULT_HALF_WIDTH, metavar="DEG", help="of a sector (default: %(default)g)"
    )
    add_layout(parser, "paper")


def run(arguments: argparse.Namespace) -> int:
    names = _chosen("each study", arguments.studies or list(STUDIES), STUDIES)
    methods = _chosen("each of --methods", arguments.methods or list(PAPER_METHODS), METHODS)
    cases = {name: _case(arguments, name, methods) for name in names}
    folder, summary = Path(arguments.out).expanduser(), Summary()
    with Workers(arguments.workers, arguments.trials, arguments.seed) as workers:
        folder.mkdir(parents=True, exist_ok=True)
        files = {
            name: [check_writable(folder / f"{name}.{kind}", arguments.overwrite) for kind in ("csv", "png")]
            for name in names
        }
        for number, (name, (table, figure)) in enumerate(files.items(), 1):
            with progress_bar(None, f"{name} (study {number} of {len(names)})", "trial") as bar:
                workers.progress = partial(_advance, bar)
                result = STUDIES[name](cases[name], workers)
            write_csv(result, table, arguments.overwrite)
            save_plot(result, arguments.trials, figure, arguments.overwrite)
            summary |= result.summary
    facts = {"trials": arguments.trials, "seed": arguments.seed, "summary": summary, "files": files}
    text = f"{as_markdown(summary, methods)}\n\n" if summary else ""
    report(arguments, facts, f"{text}{arguments.trials} trials a point. The tables and figures are in {folder}")
    return 0


def _case(arguments: argparse.Namespace, study: str, methods: list[str]) -> Case:
    usual = EXPERIMENT_SNAPSHOTS if study == "experiment" else PAPER_SNAPSHOTS
    snapshots = usual if arguments.snapshots is None else check_snapshots(arguments.snapshots)
    return Case(*layout(arguments), snapshots, arguments.half_width, methods)


def _chosen(name: str, words: list[str], choices: Collection[str]) -> list[str]:
    """Separated by spaces or commas."""
    given = " ".join(words).replace(",", " ").split() or [""]
    return [check_choice(name, word, choices) for word in dict.fromkeys(given)]


def _advance(bar: Any, done: int, total: int) -> None:
    bar.total = total
    bar.update(done - bar.n)
