"""Polling stations: their margins, seat weights and costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from simulator import generated
from simulator.costs import ConvexCost
from simulator.errors import InputError
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, Indices, frozen_floats
from simulator.numerics.covariance import factorise
from simulator.numerics.gaussian import chance_above_zero, chance_gained
from simulator.roster import MAX_STATIONS, PerStation, Roster, require_arguments
from simulator.tables.frames import frame_columns
from simulator.tables.ids import axis_labels, split
from simulator.tables.station_table import (
    OPTIONAL_COLUMNS,
    STATIONS,
    SWING_COLUMN,
    swing_name,
    unused_columns,
)

Margins = Literal["independent", "correlated"]
#: A certain margin and a stuffing that differ by no more than this share are equal: the solvers
#: leave a few units in the last place, and those must not break a tie.
TIE = 1e-14


class Stations(Roster):
    """J stations with margins X_j = mean_j + Σ_f swing_jf·F_f + residual_sd_j·ε_j.

    F and ε are independent standard normals. Every argument but `mean` is one value for all
    stations, or one each. A Series, dict or DataFrame is matched by id. Nothing can be changed in
    place: use `replace`.

    Args:
        mean: The stuffer's expected margin in votes, without stuffing.
        sd: The margin's standard deviation, which includes the swing. It may be 0.
        names: The ids. By default those of the first argument that has any, or else "1", "2", ….
        weight: Seats in the parliament.
        size: Voters, for the strategies that need them.
        cost, power, linear: z false votes cost cost·z^power + linear·z. In their place, `cost`
            may be a `ConvexCost`, or a list of them.
        cap: The most false votes.
        swing: Loadings on common factors, in votes: shape (J,) or (J, factors).
        labels: Names for people, which reports show beside the ids.

    Example:
        >>> stations = Stations({"north": -3, "south": 1}, sd=[3, 4], cost=2)
        >>> stations.names, stations.total_sd, stations.costs.stuffing_for(18)
        (('north', 'south'), 5.0, array([3., 3.]))
    """

    #: The districts, where the margins are theirs and not the stations' own: see `Booths`.
    districts: Stations | None = None
    #: The table's swing, shape (J, factors), if independent margins leave it out.
    unused_swing: Floats | None = None
    #: For a `random` country, the text that makes it again.
    recipe: str | None = None
    #: What a report calls one of the `races`.
    race_noun = "seat"

    def __init__(
        self,
        mean: PerStation,
        sd: PerStation,
        *,
        names: Iterable[object] | None = None,
        weight: PerStation = 1.0,
        size: PerStation | None = None,
        cost: PerStation | ConvexCost | Sequence[ConvexCost] = 1.0,
        power: PerStation = 2.0,
        linear: PerStation = 0.0,
        cap: PerStation = math.inf,
        swing: PerStation | None = None,
        labels: Any = None,
    ) -> None:
        means = frozen_floats(split(mean, "mean")[1], "mean")
        if means.ndim != 1 or not 1 <= len(means) <= MAX_STATIONS:
            raise InputError(f"mean must list between 1 and {MAX_STATIONS:,} stations")
        super().__init__(
            len(means), names, (mean, sd, weight, size, cost, power, linear, cap, swing)
        )
        self.mean = self._column(mean, "mean", signed=True)
        self.sd = self._column(sd, "sd")
        self.weight = self._column(weight, "weight")
        if not self.weight.any():
            raise InputError("every weight is 0, so there are no seats to win")
        self._describe_stations(size, cost, power, linear, cap, labels)
        self.swing, self.residual_sd = self._split_variance(swing)
        self._seal()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, margins: Margins = "independent") -> Stations:
        """Build stations from a station table, by the rules for a file; ids may be the index.

        Swing columns count only when `margins` is "correlated".
        """
        columns, row_labels = frame_columns(frame, STATIONS)
        return cls.from_columns(columns, margins)._with(_row_labels=row_labels)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any], margins: Margins = "independent") -> Stations:
        """Build stations from a station table's columns, by name."""
        unused_columns(columns)
        numbers = {
            name: columns[name]
            for name in ("mean", "sd", *OPTIONAL_COLUMNS)
            if name in columns and name != "swing"
        }
        if margins not in ("independent", "correlated"):
            raise InputError(f"margins must be 'independent' or 'correlated', not {margins!r}")
        stations = cls(names=columns["station"], **numbers)
        given = {name: column for name, column in columns.items() if SWING_COLUMN.fullmatch(name)}
        try:
            swings = [stations._column(given[name], name, signed=True) for name in given]
        except InputError:
            if margins == "correlated":
                raise
            swings = []
        if margins == "independent":
            return stations._with(unused_swing=np.column_stack(swings) if swings else None)
        if not swings:
            raise InputError("correlated margins need a 'swing' column")
        return stations._with_swing(np.column_stack(swings))

    @classmethod
    def from_covariance(cls, mean: PerStation, covariance: ArrayLike, **others: Any) -> Stations:
        """Build stations whose margins have any (J, J) covariance matrix, singular ones too.

        A DataFrame is matched by id on both axes. The other arguments are those of `Stations`.
        """
        require_arguments(others, ["names", *OPTIONAL_COLUMNS[:-1], "labels"])
        labels, across = axis_labels(covariance)
        matrix = frozen_floats(covariance, "covariance")
        count = frozen_floats(split(mean, "mean")[1], "mean").size
        if matrix.shape != (count, count) or not np.isfinite(matrix).all():
            raise InputError("covariance must be a finite matrix, with a row and column a station")
        # The zeros carry the matrix's ids, in case nothing else has any.
        sd = dict.fromkeys(labels.keys, 0.0) if labels and not labels.maybe_row_numbers else 0.0
        stations = cls(mean, sd, **others)
        matrix = matrix[stations.order(labels or across, "covariance")]
        matrix = matrix[:, stations.order(across or labels, "covariance")]
        spread, swing = factorise(matrix)
        return stations._with(sd=stations._column(spread, "sd"))._with_swing(swing)

    @staticmethod
    def random(
        count: int,
        *,
        seed: int = 0,
        size_spread: float = 0.5,
        cost_spread: float = 0.5,
        lead: float = -0.01,
        swing: float = 0.0,
    ) -> Stations:
        """Make up a country of one-seat stations. A seed gives the same one in later releases.

        The median station has 1,000 voters. Its margin leans from the nation's by a normal share of
        them with sd 0.2, and has an sd of a tenth of them. Costs are quadratic, over the size.

        Args:
            count: The number of stations.
            seed: Which country.
            size_spread, cost_spread: The sd of the logarithms of the sizes, and of the costs for
                their size.
            lead: The stuffer's mean national margin, as a share of all voters.
            swing: The share of each margin's variance that is one national swing.

        Example:
            >>> country = Stations.random(200, seed=1, lead=-0.02)
            >>> round(float(country.total_mean / country.size.sum()), 9)
            -0.02
        """
        given: dict[str, Any] = {"count": count, "seed": seed, "lead": lead, "swing": swing}
        given |= {"size_spread": size_spread, "cost_spread": cost_spread}
        recipe = generated.PREFIX + ",".join(f"{name}={value}" for name, value in given.items())
        return Stations(**generated.country(**given))._with(recipe=recipe)

    def to_frame(self) -> pd.DataFrame:
        """Return the station table, which `from_frame` reads back."""
        columns = {"station": self.names} | self._arguments() | {"swing": None}
        columns |= {swing_name(factor): column for factor, column in enumerate(self._loadings.T)}
        unused = ("names", "labels", "districts")
        return pd.DataFrame({k: v for k, v in columns.items() if v is not None and k not in unused})

    @property
    def _loadings(self) -> Floats:
        """The swing columns of the station table."""
        return self.swing if self.races is self else np.empty((len(self), 0))

    def __repr__(self) -> str:
        return f"<{len(self):,} stations, {self.swing.shape[1]} swing factors>"

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the constructor's arguments changed."""
        kept = self.unused_swing if changes.keys().isdisjoint(("sd", "swing")) else None
        return super().replace(**changes)._with(unused_swing=kept)

    def replace_races(self, **changes: Any) -> Stations:
        """Return the same stations, with other margins, swings or weights in their races."""
        return self.replace(**changes)

    def opposed(self) -> Stations:
        """Return the stations as the other party sees them: with the margins reversed."""
        races = self.races
        return self.replace_races(
            mean=-races.mean, swing=-races.swing if races.swing.size else None
        )

    @property
    def races(self) -> Stations:
        """What has the margins and the seats: the districts, or else the stations themselves."""
        return self.districts or self

    @cached_property
    def sized_races(self) -> Stations:
        """The `races`. Districts that state no `size` get the sum of their stations', if any."""
        known = self.races.size is not None or self.size is None
        return self.races if known else self.races._with(size=self.by_race(np.asarray(self.size)))

    def by_race(self, values: Floats) -> Floats:
        """Sum values, whose last axis is the stations, within each race."""
        return values

    def at_stations(self, values: Floats) -> Floats:
        """Give each station its race's value. The races are the last axis."""
        return values

    @property
    def race_of(self) -> Indices:
        """The position of each station's race."""
        return np.arange(len(self))

    @cached_property
    def total_mean(self) -> float:
        """The mean of the total margin, summed exactly: large margins may nearly cancel."""
        total = math.fsum(self.races.mean.tolist())
        return 0.0 if not self.total_sd and abs(total) <= self._decimal_error else total

    @cached_property
    def lead(self) -> Floats:
        """The means that decide races: a certain one is lowered so that a rounded tie is no win."""
        slack = np.where(self.sd > 0, 0.0, TIE * np.abs(self.mean))
        return frozen_floats(self.mean - slack, "mean")

    @cached_property
    def total_lead(self) -> float:
        """The total mean margin; if it is certain, lowered so that a rounded tie is no win."""
        if self.total_sd or not self.total_mean:
            return self.total_mean
        slack = TIE * abs(self.total_mean) * (self.total_mean < 0)
        return self.total_mean - slack - self._decimal_error

    @cached_property
    def _decimal_error(self) -> float:
        """The most that binary fractions add to the total: 0.1 + 0.2 − 0.3 is 3e-17 in them."""
        mean = self.races.mean
        return float(np.spacing(np.abs(mean[mean % 1 != 0])).sum())

    @cached_property
    def total_swing(self) -> Floats:
        """The total margin's loading on each factor."""
        totals = np.array([math.fsum(column) for column in self.races.swing.T.tolist()])
        # Loadings that cancel to rounding error do cancel; noise must not decide an election.
        real = np.abs(totals) > 1e-14 * np.abs(self.races.swing).sum(axis=0)
        return frozen_floats(np.where(real, totals, 0.0), "swing")

    @cached_property
    def total_sd(self) -> float:
        """The standard deviation of the total margin."""
        own = np.square(self.races.residual_sd).sum()
        return math.sqrt(own + np.square(self.total_swing).sum())

    @cached_property
    def honest_seats(self) -> float:
        """The expected seats without stuffing."""
        races = self.races
        return float((races.weight * chance_above_zero(races.lead, races.sd)).sum())

    def seats_gained(self, stuffing: Floats) -> Floats:
        """Return the expected seats that each station's votes would gain alone in its race."""
        races = self.races
        weight, lead, sd = map(self.at_stations, (races.weight, races.lead, races.sd))
        return weight * chance_gained(lead, sd, self.by_position(stuffing, "stuffing"))

    def plebiscite_chance(self, surviving_votes: Floats | float) -> Floats:
        """Return the chance of winning the plebiscite with this many extra votes (h)."""
        return chance_above_zero(self.total_lead + surviving_votes, self.total_sd)

    def _arguments(self) -> dict[str, Any]:
        own = {"mean": self.mean, "sd": self.sd, "weight": self.weight} | super()._arguments()
        return own | {"swing": self.swing if self.swing.size else None}

    def _made_of(self, arguments: dict[str, Any]) -> Any:
        return Stations(**arguments)

    def _with_swing(self, swing: Floats | None) -> Stations:
        """Finish stations whose totals nobody has asked for yet."""
        loadings, residual_sd = self._split_variance(swing)
        return self._with(swing=loadings, residual_sd=residual_sd)

    def _split_variance(self, swing: PerStation | None) -> tuple[Floats, Floats]:
        if swing is None:
            return frozen_floats(np.empty((len(self), 0)), "swing"), self.sd
        given = frozen_floats(self.by_position(swing, "swings"), "swing")
        factors = given.T if given.ndim == 2 else [given]
        columns = [self._column(factor, "swing", signed=True) for factor in factors]
        loadings = np.reshape([column for column in columns if column.any()], (-1, len(self))).T
        variance = self.sd**2
        left = variance - np.square(loadings).sum(axis=1)
        self.refuse(left < -1e-6 * variance, "the swing is larger than sd, which includes it")
        residual_sd = np.sqrt(np.where(left > 1e-12 * variance, left, 0.0))
        return frozen_floats(loadings, "swing"), frozen_floats(residual_sd, "sd")
