"""How often does the next election fall within 1.96 sd of what `fit` expects?

Usage: .venv/bin/python -m scripts.backtest_fit FOLDER

docs/fitting.md names the publishers' files that FOLDER must hold, and shows the table printed here.
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import scenarios
from scenarios.studies.fitting.fitted_table import Estimator
from simulator import DataWarning

_UK = {"station": "ONS ID", "votes_for": "Con", "votes_against": "Lab"}
_AUSTRALIA = {
    "station": "PollingPlaceID",
    "votes_for": "Liberal/National Coalition Votes",
    "votes_against": "Australian Labor Party Votes",
}
_COUNTIES = {
    "files": "US_County_Level_Presidential_Results_08-16.csv",
    "station": "fips_code",
    "votes_for": "dem_{election}",
    "votes_against": "gop_{election}",
}
_STATES = {
    "files": "1976-2020-president.csv",
    "station": "state_po",
    "election": "year",
    "party": "party_simplified",
    "votes": "candidatevotes",
    "votes_for": "DEMOCRAT",
    "votes_against": "REPUBLICAN",
}


@dataclass(frozen=True)
class Trial:
    """The arguments of `fit` for the history, and for the election that follows it."""

    history: dict[str, Any]
    following: dict[str, Any]


@dataclass(frozen=True)
class Score:
    """The share of stations whose next share fell within 1.96 sd, and the median sd of a share."""

    covered: float
    median_sd: float
    stations: int


def _by_file(layout: dict[str, str], pattern: str, *keys: int) -> Trial:
    files = [pattern.format(key) for key in keys]
    return Trial(layout | {"files": files[:-1]}, layout | {"files": files[-1:]})


def _by_year(layout: dict[str, str], column: str, *years: int) -> Trial:
    files = {"files": [layout["files"]]}
    history, following = ({"where": {column: chosen}} for chosen in (years[:-1], years[-1]))
    return Trial(layout | files | history, layout | files | following)


_COMMONS, _HOUSE = "HoC-GE{}-results-by-constituency.csv", "HouseTppByPollingPlaceDownload-{}.csv"
TRIALS = {
    "UK seats: 2010 and 2015, then 2017": _by_file(_UK, _COMMONS, 2010, 2015, 2017),
    "UK seats: 2015 and 2017, then 2019": _by_file(_UK, _COMMONS, 2015, 2017, 2019),
    "UK seats: 2010 to 2017, then 2019": _by_file(_UK, _COMMONS, 2010, 2015, 2017, 2019),
    "Australian booths: 2013 and 2016, then 2019": _by_file(
        _AUSTRALIA, _HOUSE, 17496, 20499, 24310
    ),
    "US counties: 2008 and 2012, then 2016": _by_year(_COUNTIES, "election", 2008, 2012, 2016),
    "US states: 1976 to 2016, then 2020": _by_year(_STATES, "year", *range(1976, 2021, 4)),
}


def score(trial: Trial, estimate: Estimator, data: Path) -> Score:
    """Fit the history, and hold it against the stations that both sides contested next time."""

    def shares(arguments: dict[str, Any], **options: Any) -> pd.DataFrame:
        options |= arguments | {"files": [data / name for name in arguments["files"]]}
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            table = scenarios.fit(**options).table
        table = table.set_index("station")
        return table[["mean", "sd"]].div(2 * table["size"], axis=0)

    expected = shares(trial.history, estimate=estimate)
    actual = shares(trial.following, share_sd=0.1)["mean"]
    both = expected.join(actual[actual.abs() < 0.5].rename("actual"), how="inner")
    within = (both["actual"] - both["mean"]).abs() <= 1.96 * both["sd"]
    return Score(float(within.mean()), float(both["sd"].median()), len(both))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(
        "| History, then the test | `paper`: covered | median sd | `pooled`: covered | median sd |"
    )
    print("|---|---|---|---|---|")
    for name, trial in TRIALS.items():
        paper, pooled = (score(trial, each, Path(sys.argv[1])) for each in ("paper", "pooled"))
        cells = (f"{each.covered:.0%} | {each.median_sd:.3f}" for each in (paper, pooled))
        print(f"| {name} | {' | '.join(cells)} |")
