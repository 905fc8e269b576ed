"""A station table from past returns."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from scenarios.reading.returns.assembly import Returns, read_returns
from scenarios.reading.returns.layout import Conditions, Layout
from scenarios.reading.returns.ledger import Ledger, plain_count
from scenarios.reading.returns.rows import Sources
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.station_tables import read_by_station
from scenarios.spelling import option
from scenarios.studies.fitting.fitted_districts import fit_districts
from scenarios.studies.fitting.fitted_table import Estimator, FitMethod, StationFitter
from simulator.errors import InputError
from simulator.numerics.arrays import Floats, as_list
from simulator.records import Displayed
from simulator.tables.ids import id_text, split

Source = str | Path | pd.DataFrame
#: One name or several. A number stands for its text, and a tuple for a path through header rows.
Names = str | int | Sequence[Any]
#: Values by column, one or several each; or a list of (column, value).
Pairs = Mapping[Any, Any] | Sequence[tuple[Any, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A station table, and an account of how the returns became it.

    Attributes:
        table: The station table.
        returns, ledger, reading: The working records behind `to_dict` and `notices`.
        written: The latest election's votes (for, against) at the stations in the table.
        estimate: "paper" or "pooled".
        districts: The district table, if the stations lie in districts.
        districts_ahead: The districts in which 'for' was ahead.
        imputed: The stations in the table that have no result in the latest election.
        party, opponent: The two sides' names, for the keys of those names; None for a position.
    """

    table: pd.DataFrame
    returns: Returns
    ledger: Ledger
    reading: Reading
    written: Floats
    estimate: Estimator
    districts: pd.DataFrame | None = None
    districts_ahead: int = 0
    imputed: int = 0
    party: str | None = None
    opponent: str | None = None

    @property
    def notices(self) -> list[str]:
        """What the user should know. Those that begin with "Warning" have votes at stake."""
        return self.reading.notices

    def to_frame(self) -> pd.DataFrame:
        """Return the station table."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the account. Votes are the latest election's."""
        returns, ledger, in_districts = self.returns, self.ledger, {}
        if self.districts is not None:
            in_districts = {
                "districts": len(self.districts),
                "districts_ahead": self.districts_ahead,
            }
        return {
            "stations": len(self.table),
            "stations_imputed": self.imputed,
            "elections": len(returns.elections),
            **_sides(ledger.cast),
            **_sides(self.written, "_written"),
            **_sides(ledger.read, "_read"),
            "latest": returns.elections[-1],
            "estimate": self.estimate,
            "party": self.party,
            "opponent": self.opponent,
            "stations_ahead": returns.ahead,
            **in_districts,
            "stations_read": len(returns.stations),
            "stations_in_every_election": int(returns.listed.all(axis=1).sum()),
            "stations_by_election": dict(
                zip(returns.elections, returns.listed.sum(axis=0).tolist(), strict=True)
            ),
            "rows_by_file": returns.rows_by_file,
            "adjustments": [
                {"action": reason.action, "unit": reason.unit, "reason": reason.text}
                | {"count": entry.count, "examples": entry.examples, **_sides(entry.votes)}
                for reason, entry in ledger.entries.items()
            ],
            "notices": self.notices,
        }

    def __eq__(self, other: object) -> bool:
        same_account = isinstance(other, Fit) and self.to_dict() == other.to_dict()
        return same_account and self.table.equals(other.table)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return len(self.table)

    def _summary(self) -> str:
        return f"{len(self.table):,} stations from {len(self.returns.elections):,} elections"


def fit(
    files: Source | Sequence[Source] | Mapping[Any, Source],
    *,
    station: Names,
    votes_for: Names,
    votes_against: Names,
    party: str | None = None,
    votes: str | None = None,
    election: str | None = None,
    latest: str | int | None = None,
    where: Pairs = (),
    exclude: Pairs = (),
    missing: Names = (),
    rename: Pairs = (),
    one_election: bool = False,
    keep_sums: bool = False,
    keep: Names = (),
    electorate: str | None = None,
    district: Names | None = None,
    every_station: bool = False,
    estimate: Estimator = "paper",
    weights: Source | pd.Series | Mapping[Any, float] | None = None,
    share_sd: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit stations to published returns.

    docs/fitting.md explains the method, and how a column may be named.

    Args:
        files: A path or a DataFrame; a list of them, oldest election first; or a dict by election.
        station: The column, or columns, of the id.
        votes_for, votes_against: Each side's columns; in a long file, its parties' names.
        party, votes: In a long file, the columns of the party and of its votes.
        election: The column that names the election. By default each file is one.
        latest: The election that gives the stations and their sizes.
        where, exclude: The rows to keep, and to leave out: one or more values by column.
        missing: Codes for a missing count.
        rename: New names for columns, stations or parties, by their old ones.
        one_election: Whether the files are parts of one election.
        keep_sums: Whether to take no row for a subtotal by its numbers alone.
        keep: Columns to carry into the station table.
        electorate: The column of registered voters, from which caps are written.
        district: The column, or columns, of each station's district. Margins and weights are then
            those of the `districts`, which is a table of its own.
        every_station: Whether to write every station that the latest election lists. One-sided
            votes then count as cast, and a station without a result takes its own history, or
            else typical values.
        estimate: "paper", or "pooled", which allows for a short history.
        weights: Seats: a table of station and weight, or a Series or dict by id.
        share_sd: The share's standard deviation where the history gives none.
        encoding, decimal, sheet: Settle what a file leaves ambiguous.

    Returns:
        The station table as `to_frame()`, and the account of the votes as `to_dict()`.

    Example:
        >>> votes = pd.DataFrame({"id": ["a", "b"], "Red": [600, 300], "Blue": [400, 500]})
        >>> fitted = fit(votes, station="id", votes_for="Red", votes_against="Blue", share_sd=0.05)
        >>> fitted.to_frame()["mean"].round().tolist(), fitted.to_dict()["votes_for_written"]
        ([200.0, -200.0], 900)
    """
    if share_sd is not None:
        if not isinstance(share_sd, int | float | np.number) or not 1e-9 <= share_sd <= 0.5:
            raise InputError(
                f"{option('share_sd')} is a share between 0 and 0.5, such as 0.05, not {share_sd!r}"
            )
        share_sd = float(share_sd)
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    if estimate not in get_args(Estimator):
        raise InputError(f"estimate must be 'paper' or 'pooled', not {estimate!r}")
    layout = Layout(
        station=_names(station),
        votes_for=_names(votes_for),
        votes_against=_names(votes_against),
        party=_name(party),
        votes=_name(votes),
        election=_name(election),
        latest=_name(latest),
        where=_conditions(where, "where"),
        exclude=_conditions(exclude, "exclude"),
        missing=_names(missing),
        rename=dict(_conditions(rename, "rename")),
        one_election=bool(one_election),
        keep=_names(keep),
        electorate=_name(electorate),
        keep_sums=bool(keep_sums),
        district=_names(district),
        every_station=bool(every_station),
    )
    reading, ledger = Reading(), Ledger()
    options = ReadOptions(_name(encoding), decimal, _name(sheet))
    returns = read_returns(_sources(files), layout, options, reading, ledger)
    method = FitMethod(estimate, share_sd, layout.every_station)
    sides = {"party": _party(layout.votes_for), "opponent": _party(layout.votes_against)}
    if layout.district:
        table, districts, written, ahead, imputed = fit_districts(returns, method, ledger, reading)
        if weights is not None:
            seats = _weights(weights, districts["district"].tolist(), options, reading, "district")
            districts.insert(3, "weight", seats)
        return Fit(
            table, returns, ledger, reading, written, estimate, districts, ahead, imputed, **sides
        )
    fitter = StationFitter(returns, method, ledger, reading)
    table = fitter.table()
    if weights is not None:
        table.insert(3, "weight", _weights(weights, table["station"].tolist(), options, reading))
    return Fit(
        table, returns, ledger, reading, fitter.written, estimate, None, 0, fitter.imputed, **sides
    )


def _party(columns: Sequence[str]) -> str | None:
    """Return a side's name from its columns' or parties' names. A position such as #4 is none."""
    names = [name.replace("{election}", "").strip(" _-/") for name in columns]
    named = all(name and not re.fullmatch(r"#\d+", name) for name in names)
    return " + ".join(names) if named else None


def _sides(votes: Floats, suffix: str = "") -> dict[str, int | float]:
    return {
        f"votes_for{suffix}": plain_count(votes[0]),
        f"votes_against{suffix}": plain_count(votes[1]),
    }


def _name(value: object) -> str | None:
    return None if value is None else id_text(value)


def _names(values: Names | None) -> list[str]:
    return [] if values is None else [id_text(value) for value in as_list(values)]


def _conditions(pairs: Pairs | None, what: str) -> Conditions:
    items = pairs.items() if isinstance(pairs, Mapping) else as_list(() if pairs is None else pairs)
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise InputError(f"{what} must be a dict, such as {{'office': 'Mayor'}}, not {pairs!r}")
    return [
        (id_text(column), "" if pd.isna(value) else id_text(value))
        for column, values in items
        for value in as_list(values)
    ]


def _sources(files: Any) -> Sources:
    """Return the files and DataFrames by name."""
    given = [files] if isinstance(files, pd.DataFrame) else as_list(files)
    for source in given:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"returns come as paths or DataFrames, not as {type(source).__name__}")
    sources = [each if isinstance(each, pd.DataFrame) else Path(each) for each in given]
    paths = [source.resolve() for source in sources if isinstance(source, Path)]
    if not sources or len(set(paths)) < len(paths):
        raise InputError("give each file of returns once")
    if isinstance(files, Mapping):
        return dict(zip(map(id_text, files), sources, strict=True))
    return {
        str(source) if isinstance(source, Path) else f"frame {number}": source
        for number, source in enumerate(sources, start=1)
    }


def _weights(
    weights: Any, ids: list[str], options: ReadOptions, reading: Reading, key: str = "station"
) -> Floats:
    if isinstance(weights, str | os.PathLike):
        source: Path | pd.DataFrame = Path(weights)
    else:
        labels, values = split(
            weights.set_index(key) if key in getattr(weights, "columns", ()) else weights, "weight"
        )
        if labels is None or np.ndim(values) != 1:
            raise InputError(
                "weights must be a table of station and weight, or a Series or dict by id"
            )
        source = pd.DataFrame({key: list(map(id_text, labels.keys)), "weight": values})
    seats = read_by_station(source, "weight", ids, options, reading, others_allowed=True, key=key)
    if (lacking := np.flatnonzero(np.isnan(seats))).size:
        place = source if isinstance(source, Path) else "weights"
        raise InputError(
            f"{place} lacks {len(lacking):,} of the {key}s, such as {ids[lacking[0]]!r}"
        )
    return seats
