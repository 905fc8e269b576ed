"""From booth-level returns to a district table, and the stations that lie in it.

A district's history is the sum of all the votes of its booths, including those that opened or
closed. Boundaries move, so each booth's past votes count in the district that it was last in.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.reading.returns.assembly import Returns
from scenarios.reading.returns.ledger import Ledger, Reason
from scenarios.reading.source import Reading
from scenarios.spelling import option
from scenarios.studies.fitted_table import Estimator, StationFitter
from simulator.errors import WARNING, InputError
from simulator.numerics.arrays import Floats, Indices
from simulator.tables.ids import refuse_lookalikes

#: Stands for a district's number where a station has none.
_NOWHERE = -1


class FittedDistricts(NamedTuple):
    """Both tables, the latest votes (for, against) in them, and where 'for' was ahead."""

    stations: pd.DataFrame
    districts: pd.DataFrame
    written: Floats
    ahead: int


def fit_districts(
    returns: Returns, estimate: Estimator, share_sd: float | None, ledger: Ledger, reading: Reading
) -> FittedDistricts:
    """Fit the districts' margins to their totals, and the stations' costs to their own shares."""
    names, home = _homes(returns, ledger)
    totals, own_ledger, own_reading = _totals(returns, names, home), Ledger(), Reading()
    own_ledger.read = np.array([totals.votes_for[:, -1].sum(), totals.votes_against[:, -1].sum()])
    try:
        districts = StationFitter(totals, estimate, share_sd, own_ledger, own_reading).table()
    except InputError as error:
        raise InputError(str(error).replace("station", "district", 1)) from None
    fitted = np.isin(names, districts["station"])
    for reason, entry in own_ledger.entries.items():  # the votes are counted with the stations
        unit = "districts" if reason.unit == "stations" else reason.unit
        ledger.entries[Reason(reason.action, unit, reason.text)] = entry
    reading.extend(
        f"{WARNING}Among the districts: {text.removeprefix(WARNING)}"
        if text.startswith(WARNING)
        else text
        for text in (notice.replace("stations", "districts") for notice in own_reading.notices)
    )
    if not fitted.all():
        missing = [repr(name) for name, kept in zip(names, fitted, strict=True) if not kept]
        reading.warn(
            f"{len(missing):,} of the {len(names):,} districts cannot be fitted, and are left out "
            f"with their stations: {', '.join(missing[:5])}{', …' if len(missing) > 5 else ''}. "
            f"That changes the majority. Try {option('estimate', 'pooled')} or "
            f"{option('share_sd')}, or add them to both tables by hand."
        )

    # At a small booth one side may well have no votes.
    as_cast = replace(returns, absent=np.zeros_like(returns.absent))
    fitter = StationFitter(
        as_cast, estimate, share_sd, ledger, reading, np.append(fitted, False)[home]
    )
    stations = fitter.table().drop(columns=["mean", "sd", "swing"], errors="ignore")
    home_of = pd.Series(np.array([*names, ""], dtype=object)[home], returns.stations, dtype=object)
    stations.insert(1, "district", home_of[stations["station"]].to_numpy())
    table = districts.drop(columns="cost").rename(columns={"station": "district"})
    ahead = int((totals.votes_for > totals.votes_against)[:, -1].sum())
    return FittedDistricts(stations, table, fitter.written, ahead)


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


def _totals(returns: Returns, names: list[str], home: Indices) -> Returns:
    """Return the returns summed by district. A result with a count missing is left out whole."""
    placed = home != _NOWHERE

    def summed(values: Floats) -> Floats:
        totals = np.zeros((len(names), len(returns.elections)))
        np.add.at(totals, home[placed], values[placed])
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
