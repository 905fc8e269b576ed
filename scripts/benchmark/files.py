"""Reading a million rows, against `pandas.read_csv` on the same file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from scenarios.files import csv_bytes
from scripts.benchmark.common import Row, against, at_most, race, require

_ROWS = 1_000_000


def _fit(file: Path) -> pd.DataFrame:
    return scenarios.fit(
        file, station="id", votes_for="red", votes_against="blue", share_sd=0.05
    ).table


def measure() -> Iterator[Row]:
    """Yield the readers' rows."""
    with tempfile.TemporaryDirectory() as folder:
        returns, table = Path(folder, "returns.csv"), Path(folder, "stations.csv")
        red, blue = np.random.default_rng(0).integers(1, 2000, (2, _ROWS))
        ids = [f"P{number:07}" for number in range(_ROWS)]
        pd.DataFrame({"id": ids, "red": red, "blue": blue}).to_csv(returns, index=False)
        (ours, theirs), (fitted, votes) = race(
            partial(_fit, returns), partial(pd.read_csv, returns)
        )
        require(np.allclose(fitted["mean"], votes["red"] - votes["blue"]), "fit")
        work = "`fit`, 1,000,000 rows, against `pandas.read_csv`"
        yield at_most(work, ours / theirs, 8, against(ours, theirs))

        for digits, written in (("17 digits", fitted), ("6 decimals", fitted.round(6))):
            table.write_bytes(csv_bytes(written))
            (ours, theirs), (loaded, _) = race(
                partial(scenarios.load, "us-2020", stations=table), partial(pd.read_csv, table)
            )
            require((loaded.game.stations.costs.cost == written["cost"]).all(), "loading")
            work = f"Loading 1,000,000 stations, written with {digits}, likewise"
            yield at_most(work, ours / theirs, 4, against(ours, theirs))
