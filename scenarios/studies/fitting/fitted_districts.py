"""From booth-level returns to a district table, and the stations that lie in it.

A district's history is the sum of all the votes of its booths, including those that opened or
closed. Boundaries move, so each booth's past votes count in the district that it was last in.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.reading.returns.assembly import Returns
from scenarios.reading.returns.ledger import Ledger, Reason
from scenarios.reading.source import Reading
from scenarios.spelling import option
from scenarios.studies.fitting.fitted_table import FitMethod, StationFitter
from scenarios.studies.fitting.histories import before_a_jump
from simulator.errors import WARNING, InputError, listing
from simulator.numerics.arrays import Floats, Indices
from simulator.tables.ids import doubts_about, refuse_lookalikes

#: Stands for a district's number where a station has none.
_NOWHERE = -1


class FittedDistricts(NamedTuple):
    """Both tables, the latest votes (for, against) in them, and where 'for' was ahead."""

    stations: pd.DataFrame
    districts: pd.DataFrame
    written: Floats
    ahead: int
    imputed: int


def fit_districts(
    returns: Returns, method: FitMethod, ledger: Ledger, reading: Reading
) -> FittedDistricts:
    """Fit the districts' margins to their totals, and the stations' costs to their own shares."""
    names, home = _homes(returns, ledger)
    for doubt in doubts_about(names, "districts"):
        reading.warn(doubt)
    homes = np.repeat(home[:, None], len(returns.elections), axis=1)
    if method.estimate == "pooled":
        homes = _with_reused_ids(returns, names, homes)
    totals, own_ledger = _totals(returns, names, homes), Ledger()
    own_reading = _AmongDistricts(reading)
    own_ledger.read = np.array([totals.votes_for[:, -1].sum(), totals.votes_against[:, -1].sum()])
    try:
        districts = StationFitter(totals, method, own_ledger, own_reading).table()
    except InputError as error:
        raise InputError(str(error).replace("station", "district", 1)) from None
    fitted = np.isin(names, districts["station"])
    for reason, entry in own_ledger.entries.items():  # the votes are counted with the stations
        unit = "districts" if reason.unit == "stations" else reason.unit
        ledger.entries[Reason(reason.action, unit, reason.text)] = entry
    if not fitted.all():
        missing = [name for name, kept in zip(names, fitted, strict=True) if not kept]
        reading.warn(
            f"{len(missing):,} of the {len(names):,} districts cannot be fitted, and are left out "
            f"with their stations: {listing(missing)}. That changes the majority. Try "
            f"{option('estimate', 'pooled')}, {option('share_sd')} or "
            f"{option('every_station', True)}, or add them to both tables by hand."
        )
    # At a small booth one side may well have no votes.
    as_cast = replace(returns, absent=np.zeros_like(returns.absent))
    fitter = StationFitter(as_cast, method, ledger, reading, np.append(fitted, False)[home])
    stations = fitter.table().drop(columns=["mean", "sd", "swing"], errors="ignore")
    home_of = pd.Series(np.array([*names, ""], dtype=object)[home], returns.stations, dtype=object)
    stations.insert(1, "district", home_of[stations["station"]].to_numpy())
    table = districts.drop(columns=["cost", "imputed"], errors="ignore").rename(
        columns={"station": "district"}
    )
    return FittedDistricts(stations, table, fitter.written, totals.ahead, fitter.imputed)


class _AmongDistricts(Reading):
    """Passes on what a fitter says of "stations" that are districts."""

    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self._reading = reading

    def notice(self, text: str) -> None:
        text = re.sub(r"\bstations\b", "districts", text)
        self._reading.notice(text.replace(WARNING, f"{WARNING}Among the districts: ", 1))


def _homes(returns: Returns, ledger: Ledger) -> tuple[list[str], Indices]:
    """Return the latest election's districts, and which of them has each station's votes."""
    assert returns.districts is not None
    cells, turnout = returns.districts, returns.votes_for + returns.votes_against
    last_seen = cells.shape[1] - 1 - (cells != "")[:, ::-1].argmax(axis=1)
    last, current = cells[np.arange(len(cells)), last_seen], returns.listed[:, -1]
    if (homeless := (last == "") & (turnout[:, -1] > 0)).any():
        raise InputError(
            f"{int(homeless.sum()):,} of the stations have votes but no district, such as "
            f"{returns.stations[int(homeless.argmax())]!r}. Fill it in, or leave them out with "
            f"{option('exclude')}"
        )
    reason = Reason("filled in", "stations", "no district in the latest election: an earlier one's")
    ledger.record(reason, current & (cells[:, -1] == "") & (last != ""), returns.stations)
    names = list(dict.fromkeys(last[current & (last != "")]))
    refuse_lookalikes(names, "districts", f"join them with {option('rename')}")
    home = pd.Index(names, dtype=object).get_indexer(pd.Index(last, dtype=object))

    # A closed booth of a district that is gone follows most of that district's other votes.
    orphans, heirs = (home == _NOWHERE) & (last != ""), np.flatnonzero(current & (home != _NOWHERE))
    for election in np.unique(last_seen[orphans]):
        then = pd.DataFrame({"old": cells[heirs, election], "new": home[heirs]})
        votes = (
            then.assign(votes=turnout[heirs, election])
            .groupby(["old", "new"], as_index=False)
            .sum()
        )
        successor = dict(
            votes.sort_values("votes", kind="stable")[["old", "new"]].to_numpy().tolist()
        )
        closed = np.flatnonzero(orphans & (last_seen == election))
        home[closed] = [successor.get(name, _NOWHERE) for name in last[closed]]
    for action, flags, text in (
        (
            "matched",
            orphans & (home != _NOWHERE),
            "its past votes follow its old district's others",
        ),
        (
            "dropped",
            (home == _NOWHERE) & turnout.any(axis=1),
            "its past votes count in no district",
        ),
    ):
        reason = Reason(action, "stations", f"closed, in a district that is gone: {text}")  # type: ignore[arg-type]
        ledger.record(reason, flags, returns.stations)
    return names, home


def _with_reused_ids(returns: Returns, names: list[str], homes: Indices) -> Indices:
    """Leave the votes from before a jump in a booth's size where they were cast: in another place.

    A booth that the boundaries moved shares its old and new district with others, and stays moved.
    """
    assert returns.districts is not None
    turnout = returns.votes_for + returns.votes_against
    cells = pd.Index(returns.districts.ravel(), dtype=object)
    then = pd.Index(names, dtype=object).get_indexer(cells).reshape(homes.shape)
    cut = before_a_jump(turnout, (turnout > 0) & ~returns.unknown)
    moves = then * (len(names) + 1) + homes
    elsewhere = cut & (then != _NOWHERE) & ~np.isin(moves, moves[~cut & (turnout > 0)])
    return np.where(elsewhere, then, homes)


def _totals(returns: Returns, names: list[str], homes: Indices) -> Returns:
    """Return the returns summed by district. A result with a count missing is left out whole."""
    placed = homes != _NOWHERE

    def summed(values: Floats) -> Floats:
        totals = np.zeros((len(names), len(returns.elections)))
        np.add.at(totals, (homes[placed], np.nonzero(placed)[1]), values[placed])
        return totals

    votes_for, against = (
        summed(np.where(returns.unknown, 0, v)) for v in (returns.votes_for, returns.votes_against)
    )
    return replace(
        returns,
        stations=names,
        votes_for=votes_for,
        votes_against=against,
        listed=summed(returns.listed.astype(np.float64)) > 0,
        absent=(votes_for == 0) != (against == 0),
        unknown=np.zeros(against.shape, dtype=np.bool_),
        kept={},
        electorate=None,
    )
