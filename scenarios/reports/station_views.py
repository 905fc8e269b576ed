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
    sets: np.ndarray | None = None,
    note: str = "",
) -> Table:
    """List the stations that are inspected most, then those that are stuffed most."""
    names, order = game.stations.names, np.lexsort((-stuffing, -probabilities))[:MAX_ROWS]
    extra = [] if sets is None else [sets]
    return Table(
        "By station",
        ["Station", "False votes", "Chance of inspection", *["Set"] * len(extra)],
        [
            [names[j], amount(stuffing[j]), chance(probabilities[j]), *(str(c[j]) for c in extra)]
            for j in order
        ],
        note,
        total_rows=len(names),
    )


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
