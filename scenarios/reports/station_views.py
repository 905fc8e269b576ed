"""Who stuffs and inspects where: the table and the figure that several reports share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from scenarios.reports import figures
from scenarios.reports.document import MAX_ROWS, Chart, Table, amount, chance
from simulator import Game
from simulator.numerics.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


def station_table(
    game: Game,
    stuffing: Floats,
    probabilities: Floats,
    classes: np.ndarray | None = None,
    note: str = "",
) -> Table:
    """List the stations that are inspected most, then those that are stuffed most."""
    names, order = game.stations.names, np.lexsort((-stuffing, -probabilities))[:MAX_ROWS]
    columns = ["Station", "False votes", "Chance of inspection"]
    rows = [[names[j], amount(stuffing[j]), chance(probabilities[j])] for j in order]
    if classes is not None:
        columns.append("Set")
        rows = [[*row, str(classes[j])] for row, j in zip(rows, order, strict=True)]
    return Table("By station", columns, rows, note, total_rows=len(names))


def region_table(game: Game, stuffing: Floats, probabilities: Floats) -> Table:
    """List each region's stations, inspectors and false votes."""
    mission, regions = game.mission, game.mission.regions
    surviving = stuffing * mission.survival(probabilities)
    totals = [regions.totals(each) for each in (np.ones(len(stuffing)), stuffing, surviving)]
    rows = [
        [name, amount(stations), f"{quota:,}", amount(votes), amount(left)]
        for name, quota, stations, votes, left in zip(
            regions.names, mission.quotas, *totals, strict=True
        )
    ]
    columns = ["Region", "Stations", "Inspectors", "False votes", "Surviving"]
    return Table("By region", columns, rows[:MAX_ROWS], total_rows=len(rows))


def station_chart(game: Game, stuffings: Mapping[str, Floats], probabilities: Floats) -> Chart:
    """Chart the same."""
    return Chart(
        "by-station",
        "False votes planned at each station (their mean, if the stuffer mixes), and each "
        "station's chance of inspection.",
        lambda: figures.by_station(game.stations.names, stuffings, probabilities),
    )


def station_frame(game: Game, **columns: Floats | None) -> pd.DataFrame:
    """Return a row a station."""
    import pandas as pd

    return pd.DataFrame({"station": game.stations.names, **columns})
