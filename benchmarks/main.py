"""Measures gr-urglq beside what a user would otherwise run. Figures are medians, with their range in brackets."""

from __future__ import annotations

import argparse
import json
import os
import platform
from dataclasses import asdict
from pathlib import Path

import arithmetic
import flowgraphs
import jobs
import limits
import live
import resources
import shortcuts
from gnuradio import gr, urglq
from gnuradio.urglq import kernels
from gnuradio.urglq.files import check_writable, replacing
from threadpoolctl import threadpool_info

PARTS = {
    "throughput": flowgraphs.throughput,
    "limits": limits.rows,
    "jobs": jobs.rows,
    "kernel": arithmetic.covariance_kernel,
    "update": arithmetic.updates,
    "numpy": flowgraphs.numpy_backend,
    "short": flowgraphs.short_windows,
    "latency": resources.latency,
    "growth": resources.growth,
    "shortcuts": shortcuts.rows,
    "packets": live.costs,
    "live": live.rows,
}


def machine() -> dict[str, object]:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    blas = next((pool for pool in threadpool_info() if pool["user_api"] == "blas"), None)
    return {
        "cpu": names[0].split(": ")[1] if names else platform.machine(),
        "cores": os.cpu_count(),
        "path": kernels.native().CPU_PATH,
        "gnuradio": gr.version(),
        "blas": f"{blas['internal_api']} {blas['version']} {blas.get('architecture')}" if blas else "reference",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=5, help="times that each is measured (default: %(default)s)")
    parser.add_argument("--json", metavar="FILE", help="also write the figures here")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(PARTS) or arguments.rounds < 1:
        parser.error(f"the parts are {', '.join(PARTS)}, and --rounds is at least 1")
    os.environ["URGLQ_BACKEND"] = "native"
    try:
        target = arguments.json and check_writable(arguments.json, arguments.overwrite)
        about, rows = machine(), []
    except urglq.UrglqError as error:
        parser.error(str(error))
    print(", ".join(f"{key}: {value}" for key, value in about.items()))
    for part in arguments.parts or PARTS:
        print(f"\n{part}")
        for row in PARTS[part](arguments.rounds):
            print(row, flush=True)
            rows.append(row)
    goals = [row.holds for row in rows if row.goal]
    print(f"\n{sum(goals)} of {len(goals)} goals met")
    if target:
        with replacing(target, arguments.overwrite) as scratch:
            scratch.write_text(json.dumps({"machine": about, "rows": [asdict(row) for row in rows]}, indent=2))


if __name__ == "__main__":
    main()
