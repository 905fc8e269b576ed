"""Margins from the rows of a table, such as a forecaster's simulations."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.errors import WARNING, DataWarning, InputError, listing
from simulator.numerics.arrays import Floats, frozen_floats
from simulator.roster import MAX_MAGNITUDE
from simulator.stations import Stations
from simulator.tables.ids import axis_labels, id_text, is_pandas

#: Before a race's id, these name its margins in saved trials: without stuffing, and with it.
HONEST, FINAL = "honest_margin_", "margin_"
#: Numbers from 0 to 100 look like percentages of the vote if their mean is in this range.
_LIKE_PERCENTAGES = 20, 80
#: A column that never passes 1 holds fractions if it is mostly above this.
_LEAST_FRACTION = 0.1
#: No margins in votes are all below this share of the races' typical one.
_TOO_SMALL = 0.1
#: A table of so many races is the other party's if its means and the game's are this opposed.
_ENOUGH_RACES, _OPPOSED = 8, -0.7


class Empirical:
    """Takes each trial's honest margins from a random row of a table.

    Intervals are for that table, and do not cover the error of its having few rows.

    Args:
        table: A DataFrame or a dict with a column for each race, matched by id; other columns are
            left, with a `DataWarning`. An array of shape (rows, races) goes by position. Saved
            trials give their honest margins.
        shares: True if it holds the stuffer's shares of the two-party vote, as fractions or
            percentages. A share s is the margin (2s − 1)·size. False if it holds margins in votes.
            By default the numbers decide, and a table that could be either is refused.

    Example:
        >>> races = Stations({"north": -300, "south": 100}, sd=200, size=1000)
        >>> forecast = Empirical({"south": [0.75], "north": [0.25]})
        >>> forecast.draw(races, np.random.default_rng(0), 1)
        array([[-500.,  500.]])
    """

    label, thread_safe = "empirical", True

    def __init__(self, table: Any, shares: bool | None = None) -> None:
        if shares not in (None, True, False):
            raise InputError(f"shares must be True, False or None, not {shares!r}")
        self._shares = shares
        #: The columns with their names, or else one array by position.
        self._named: list[tuple[str, Any]] = []
        if isinstance(table, Mapping) or axis_labels(table)[1]:
            self._named = [(id_text(name), np.ma.copy(cells)) for name, cells in table.items()]
        if isinstance(table, str) or hasattr(table, "__fspath__"):
            raise InputError("pass the table itself, as pandas.read_csv gives it, not its path")
        self._numbered = is_pandas(table, "DataFrame")
        self._array = None if self._named else frozen_floats(table, "the table")

    def draw(self, races: Stations, rng: np.random.Generator, trials: int) -> Floats:
        """Return the margins of random rows, shape (trials, races)."""
        return self.matched_to(races).draw(races, rng, trials)

    def matched_to(self, races: Stations, tell: Callable[[str], None] | None = None) -> "Rows":
        """Return its margins in these races' order. Notices go to `tell`, or are warnings."""
        tell = tell or (lambda text: warnings.warn(text.removeprefix(WARNING), DataWarning, 2))
        values, shares, named = self._array, self._shares, self._named
        if values is not None and self._numbered and values.shape[1] != len(races):
            named = [(str(number), column) for number, column in enumerate(values.T)]
        if named:
            places, saved = columns_for(races, [name for name, _ in named], tell)
            columns = [frozen_floats(named[p][1], f"column {named[p][0]!r}") for p in places]
            if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1:
                raise InputError("each of the table's columns must have one number in every row")
            values, shares = np.column_stack(columns), False if saved and not shares else shares
        assert values is not None
        return Rows.of(races, values, shares, tell)


def columns_for(
    races: Stations, header: Sequence[str], tell: Callable[[str], None]
) -> tuple[list[int], bool]:
    """Return the place of each race's column, and whether they are those of saved trials."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        exact.setdefault(name, []).append(place)
        folded.setdefault(name.casefold(), []).append(place)
    saved = any(name.startswith(HONEST) for name in folded)
    wanted = [HONEST * saved + name for name in races.names]
    found = [exact.get(name) or folded.get(name.casefold(), []) for name in wanted]
    if missing := [name for name, places in zip(wanted, found, strict=True) if not places]:
        raise InputError(
            f"the table needs a column for each race, and lacks {listing(missing)}. It has "
            f"{listing(header, 8)}"
        )
    places = [place for each in found for place in each]
    for name, each in zip(wanted, found, strict=True):
        if len(each) > 1 or (header[each[0]] != name and places.count(each[0]) > 1):
            raise InputError(f"it is not clear which of the table's columns is {name!r}")
    used = set(places)
    left = [name for place, name in enumerate(header) if name and place not in used]
    if saved:  # the rest of each trial is no loss, but a further race is
        left = [name for name in left if name.casefold().startswith(HONEST)]
    if left:
        tell(f"The table's columns {listing(left, 8)} are no races of this game, and are left out.")
    return places, saved


@dataclass(frozen=True, eq=False)
class Rows:
    """A table of margins, shape (rows, D), that has been matched to a game's races."""

    margins: Floats
    names: tuple[str, ...]
    label: str = Empirical.label
    thread_safe = True

    @classmethod
    def of(
        cls, races: Stations, values: Floats, shares: bool | None, tell: Callable[[str], None]
    ) -> "Rows":
        """Check the races' columns, and turn any shares into margins."""
        if values.ndim != 2 or values.shape[1] != len(races) or not len(values):
            raise InputError(f"the table has shape {values.shape}, not (rows, {len(races):,})")
        if not (usable := np.abs(values) <= MAX_MAGNITUDE).all():
            row, race = np.argwhere(~usable)[0]
            raise InputError(f"the table's row {row + 1:,} has no number for {races.names[race]!r}")
        if shares is None and (shares := _holds_shares(races, values)):
            tell("The table's numbers are read as the stuffer's shares of the two-party vote.")
        if shares:
            values = _as_margins(races, values)
        if len(races) >= _ENOUGH_RACES and _opposed(values.mean(axis=0), races.mean):
            tell(
                f"{WARNING}The table's margins run against the game's means. If they are the other "
                "party's, reverse them: the table must give the stuffer's."
            )
        return cls(values, races.names)

    def matched_to(self, races: Stations) -> "Rows":
        """Return the table for races that may be in another order."""
        if races.names == self.names:
            return self
        return Empirical(dict(zip(self.names, self.margins.T, strict=True)), False).matched_to(
            races
        )

    def draw(self, races: Stations, rng: np.random.Generator, trials: int) -> Floats:
        """Return random rows."""
        return self.margins[rng.integers(len(self.margins), size=trials)]


def _as_margins(races: Stations, shares: Floats) -> Floats:
    if races.size is None:
        raise InputError("the table holds shares, and those need the races' `size`")
    typical = np.quantile(shares, 0.5, axis=0, method="lower")
    whole = 100 if (typical > 1).any() else 1
    if whole == 100 and ((typical > _LEAST_FRACTION) & (shares.max(axis=0) <= 1)).any():
        raise InputError("the table has both fractions and percentages; use one of them")
    if (outside := (shares < 0) | (shares > whole)).any():
        row, race = np.argwhere(outside)[0]
        raise InputError(
            f"shares must lie between 0 and {whole}, but the table's row {row + 1:,} has "
            f"{shares[row, race]:g} for {races.names[race]!r}"
        )
    return np.asarray((2 * shares / whole - 1) * races.size)


def _holds_shares(races: Stations, values: Floats) -> bool:
    """Decide by a typical row, so that a row of totals cannot turn shares into margins."""
    row = values[np.argsort(np.abs(values).max(axis=1))[(len(values) - 1) // 2]]
    least, most = float(np.median(values.min(axis=1))), float(np.abs(row).max())
    if not 0 < most <= 100:
        return False
    too_small = most < _TOO_SMALL * np.median(np.abs(races.mean) + races.sd)
    like_shares = most <= 1 or _LIKE_PERCENTAGES[0] < row.mean() < _LIKE_PERCENTAGES[1]
    if least >= 0 and too_small:
        return True
    if least >= 0 and like_shares:
        raise InputError(
            "the table's numbers could be shares of the vote, or margins in votes. Say which, by "
            "shares=True or shares=False"
        )
    if too_small:
        raise InputError(
            "the table's numbers are far too small for this game's margins, and some are negative. "
            "Turn leads in points into shares or votes; or, if they are votes, give shares=False"
        )
    return False


def _opposed(first: Floats, second: Floats) -> bool:
    """Say whether the races that are best by one are mostly worst by the other."""
    ranks = np.argsort(np.argsort([first, second], axis=1), axis=1)
    return bool(np.ptp(first) and np.ptp(second) and np.corrcoef(ranks).min() < _OPPOSED)
