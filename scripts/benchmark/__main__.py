"""Measure speed and memory, and print a Markdown table.

Usage: .venv/bin/python -m scripts.benchmark [PART ...]

The parts are precision, plans, solve, simulate, districts, studies, searches, scale and files. By
default all run, in 25 to 45 minutes. It needs scripts/setup-venv dev. A missed target exits 1.
"""

import os
import platform
import sys
import warnings

from scenarios.provenance import versions
from scripts.benchmark import (
    districts,
    files,
    precision,
    scale,
    searches,
    simulation,
    solving,
    studies,
)
from simulator import DataWarning
from simulator.engine.parallel import one_blas_thread

PARTS = {
    "precision": precision.measure,
    "plans": searches.measure_plans,
    "solve": solving.measure,
    "simulate": simulation.measure,
    "districts": districts.measure,
    "studies": studies.measure,
    "searches": searches.measure,
    "scale": scale.measure,
    "files": files.measure,
}


def main(names: list[str]) -> int:
    """Run the parts, and return the exit status."""
    if set(names) - set(PARTS):
        print(__doc__)
        return 2
    print(f"{platform.machine()}, {os.cpu_count()} cores; {versions()}\n")
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    missed = False
    warnings.simplefilter("ignore", DataWarning)
    with one_blas_thread:
        for name in names or PARTS:
            for row in PARTS[name]():
                verdict = {True: "met", False: "**missed**", None: ""}[row.met]
                print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
                missed |= row.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
