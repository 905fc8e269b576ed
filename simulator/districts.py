"""Polling stations inside districts: inspectors go to the first, and seats are won in the second.

District d is won if X_d + S_d > 0, where S_d sums its stations' surviving votes. The margin X_d is
the district's own because its booths move together, far more than independent ones would.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simulator.costs import ConvexCost
from simulator.errors import DataWarning, InputError, suggest
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, Indices
from simulator.roster import MAX_STATIONS, PerStation, Roster
from simulator.stations import Margins, Stations
from simulator.tables.frames import frame_columns
from simulator.tables.ids import doubts_about, id_text, split
from simulator.tables.station_table import BOOTHS, DISTRICTS

_OF_A_RACE = ("mean", "sd", "weight", "swing", "residual_sd", "lead")
#: Rows of more stations than this are summed sooner one by one.
_LONG_ROW = 1000


class NoMarginsError(InputError, AttributeError):
    """A booth was asked for what only its district has."""


class Districts(Stations):
    """Districts are `Stations` in all but what a message calls them."""

    _noun = "district"


class Booths(Stations):
    """Stations that keep their costs, caps and inspection, while districts hold the margins.

    It goes wherever `Stations` does. Margins, swings and weights are those of its `districts`.

    Args:
        districts: Their ids, margins, swings and weights, as `Stations`. Their costs are not used.
        district: The id of each station's district.
        names, size, cost, power, linear, cap, labels: As for `Stations`.

    Example:
        >>> seats = Stations({"east": -3, "west": 1}, sd=4)
        >>> booths = Booths(seats, {"a": "east", "b": "west", "c": "east"}, cost=2)
        >>> booths.by_race(np.array([1.0, 2.0, 4.0])), booths.races.mean
        (array([5., 2.]), array([-3.,  1.]))
    """

    districts: Stations
    race_noun = "district"

    def __init__(
        self,
        districts: Stations,
        district: Any,
        *,
        names: Iterable[object] | None = None,
        size: PerStation | None = None,
        cost: PerStation | ConvexCost | Sequence[ConvexCost] = 1.0,
        power: PerStation = 2.0,
        linear: PerStation = 0.0,
        cap: PerStation = math.inf,
        labels: Any = None,
    ) -> None:
        if not isinstance(districts, Stations) or districts.districts:
            raise InputError(
                "districts must be Stations(mean, sd, names=…), with an entry a district"
            )
        shape = np.shape(np.asarray(split(district, "district")[1], dtype=object))
        if len(shape) != 1 or not 1 <= shape[0] <= MAX_STATIONS:
            raise InputError(f"district must name the districts of 1 to {MAX_STATIONS:,} stations")
        Roster.__init__(self, shape[0], names, (district, size, cost, power, linear, cap))
        self.districts = districts
        self._race_of = self._positions(list(self.by_position(district, "district")))
        self._describe_stations(size, cost, power, linear, cap, labels)
        self._seal()

    @classmethod
    def from_frames(
        cls, stations: pd.DataFrame, districts: pd.DataFrame, margins: Margins = "independent"
    ) -> Stations:
        """Build them from a station table and a district table, by the rules for files."""
        seats = Districts.from_columns(frame_columns(districts, DISTRICTS)[0], margins)
        columns, row_labels = frame_columns(stations, BOOTHS)
        booths = cls(seats, names=columns.pop("station"), **columns)._with(_row_labels=row_labels)
        doubts = doubts_about(seats.names, "districts")
        for notice in filter(None, [booths.about_empty_districts(), *doubts]):
            warnings.warn(notice, DataWarning, stacklevel=2)
        return booths

    def simplest(self) -> Stations:
        """Return the same stations with margins of their own, if each district has exactly one."""
        if (np.bincount(self._race_of, minlength=len(self.districts)) != 1).any():
            return self
        margins = {
            name: getattr(self.districts, name)[self._race_of]
            for name in ("mean", "sd", "weight", "swing")
        }
        unused = self.districts.unused_swing
        return Stations(**margins, **Roster._arguments(self))._with(
            _row_labels=self._row_labels,
            unused_swing=None if unused is None else unused[self._race_of],
        )

    def about_empty_districts(self) -> str:
        """Return what to tell the user of districts without a station; "" if there are none."""
        empty = np.setdiff1d(np.arange(len(self.districts)), self._race_of)
        if not len(empty):
            return ""
        return (
            f"No station lies in {len(empty):,} of the districts, such as "
            f"{self.districts.names[empty[0]]!r}. Their margins and seats count, and nobody can "
            "stuff them."
        )

    def replace_races(self, **changes: Any) -> Stations:
        return self.replace(districts=self.districts.replace(**changes))

    def whereabouts(self, position: int) -> dict[str, str]:
        district = self.districts.shown(self._race_of[position])
        return super().whereabouts(position) | {"District": district}

    def particulars(self) -> dict[str, list[str]]:
        return {"district": self._arguments()["district"].tolist()} | super().particulars()

    def district_frame(self) -> pd.DataFrame:
        """Return the district table. `to_frame` gives the station table."""
        frame = self.districts.to_frame().rename(columns={"station": "district"})
        return frame.drop(columns=list(self.districts.costs.columns()))

    def __repr__(self) -> str:
        return f"<{len(self):,} stations in {len(self.districts):,} districts>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _OF_A_RACE:
                raise NoMarginsError(
                    f"stations in districts have no {name} of their own; use "
                    f"stations.races.{name}, and stations.race_of for each station's district"
                )
            raise AttributeError(name)

    @property
    def race_of(self) -> Indices:
        return self._race_of

    def by_race(self, values: Floats) -> Floats:
        rows, count = np.reshape(values, (-1, len(self))), len(self.districts)
        if len(self) > _LONG_ROW:
            sums = np.array([np.bincount(self._race_of, row, count) for row in rows])
        else:
            cells = self._race_of + count * np.arange(len(rows))[:, None]
            sums = np.bincount(cells.ravel(), rows.ravel(), len(rows) * count)
        return sums.reshape(*np.shape(values)[:-1], count).astype(np.float64, copy=False)

    def at_stations(self, values: Floats) -> Floats:
        return values[..., self._race_of]

    def _arguments(self) -> dict[str, Any]:
        district = np.array(self.districts.names, dtype=object)[self._race_of]
        return {"districts": self.districts, "district": district} | Roster._arguments(self)

    def _made_of(self, arguments: dict[str, Any]) -> Self:
        return type(self)(**arguments)

    def _positions(self, cells: list[Any]) -> Indices:
        known = {name: position for position, name in enumerate(self.districts.names)}
        # NaN is the one value that differs from itself.
        texts = {c: "" if c is None or c != c else id_text(c) for c in set(cells)}
        positions = np.array([known.get(texts[cell], -1) for cell in cells], dtype=np.intp)
        if (unknown := positions < 0).any():
            name, count = texts[cells[unknown.argmax()]], int(unknown.sum())
            fault = (
                f"its district {name!r} is not in the district table"
                if name
                else "it has no district"
            )
            others = f", and {count - 1:,} more stations have no known one" if count > 1 else ""
            nearest = f". {suggest(name, known, most=10)}" if name else ""
            self.refuse(unknown, f"{fault}{others}{nearest}")
        return positions
