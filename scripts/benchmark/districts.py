"""Parliaments at booth level."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import scenarios
from scripts.benchmark.common import Row, country_of_booths, peak_megabytes, race, require, under
from strategies import solve


def measure() -> Iterator[Row]:
    """Yield the districts' rows."""
    for name, game, limit in (
        ("`solve au-2019`", scenarios.load("au-2019").game, 5),
        ("`solve`, 100,000 booths in 650 districts", country_of_booths(100_000, 650), 30),
    ):
        (seconds,), (solution,) = race(partial(solve, game), rounds=3)
        require((gap := solution.certificate.relative_gap) <= 0.02, f"the bounds of {name}")
        yield under(f"{name}, to a gap of {gap:.2%}", seconds, limit)
    peak = peak_megabytes(
        "from scripts.benchmark.common import country_of_booths; from strategies import solve\n"
        "solve(country_of_booths(100_000, 650))"
    )
    yield Row("Its peak memory", f"{peak:.0f} MB", "under 1,000 MB", peak < 1000)
    command = [str(Path(sys.executable).with_name("blotto")), "run", "au-2019"]
    (seconds,), _ = race(partial(subprocess.check_output, command), rounds=3)
    yield under("`blotto run au-2019`, two cores", seconds, 20)
