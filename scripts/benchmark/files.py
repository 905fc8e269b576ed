"""Reading a million rows, against a hundred thousand."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from scenarios.files import csv_bytes
from scripts.benchmark.common import Row, against, at_most, race, require

_SIZES = (100_000, 1_000_000)


def _fit(file: Path) -> pd.DataFrame:
    return scenarios.fit(
        file, station="id", votes_for="red", votes_against="blue", share_sd=0.05
    ).table


def measure() -> Iterator[Row]:
    """Yield the readers' rows."""
    with tempfile.TemporaryDirectory() as folder:
        returns, tables = ([Path(folder, f"{kind}{n}.csv") for n in _SIZES] for kind in "rs")
        for rows, file in zip(_SIZES, returns, strict=True):
            red, blue = np.random.default_rng(0).integers(1, 2000, (2, rows))
            ids = [f"P{number:07}" for number in range(rows)]
            pd.DataFrame({"id": ids, "red": red, "blue": blue}).to_csv(file, index=False)
        (small, large), fitted = race(*(partial(_fit, file) for file in returns))
        require(np.allclose(fitted[1]["mean"], red - blue), "fit")
        yield at_most(
            "`fit`, 1,000,000 rows, against 100,000", large / small, 13, against(large, small)
        )

        for table, file in zip(fitted, tables, strict=True):
            file.write_bytes(csv_bytes(table))
        (small, large), loaded = race(
            *(partial(scenarios.load, "us-2020", stations=f) for f in tables)
        )
        require((loaded[1].game.stations.sd == fitted[1]["sd"]).all(), "loading")
        yield at_most("Loading a scenario, likewise", large / small, 13, against(large, small))
