"""Polling stations: their margins, seat weights and costs."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.costs import ConvexCost, FunctionCosts, PowerCosts, VoteCosts
from simulator.errors import DataWarning, InputError, StationError, suggest
from simulator.numerics.arrays import Floats, Indices, Mask, frozen_floats
from simulator.numerics.covariance import factorise
from simulator.numerics.gaussian import chance_above_zero, chance_gained
from simulator.records import Frozen
from simulator.tables.frames import FrameSource
from simulator.tables.ids import Labels, axis_labels, identify, index_labels, order_by_id, split
from simulator.tables.station_table import (
    OPTIONAL_COLUMNS,
    SWING_COLUMN,
    station_columns,
    swing_name,
    unused_columns,
)

if TYPE_CHECKING:
    import pandas as pd

Margins = Literal["independent", "correlated"]
#: One value for all stations, or one each: in their order, or in a Series or dict by id.
PerStation = ArrayLike | Mapping[Any, Any]

MAX_STATIONS = 4_000_000
MAX_MAGNITUDE = 1e100  # squares and sums of anything smaller stay finite
#: A certain margin and a stuffing that differ by no more than this share are equal: the solvers
#: leave a few units in the last place, and those must not break a tie.
_TIE = 1e-14


class Stations(Frozen):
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

    Example:
        >>> stations = Stations({"north": -3, "south": 1}, sd=[3, 4], cost=2)
        >>> stations.names, stations.total_sd, stations.costs.stuffing_for(18)
        (('north', 'south'), 5.0, array([3., 3.]))
    """

    _instead = "Stations.replace(…), which returns a changed copy"
    _reserved = OPTIONAL_COLUMNS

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
    ) -> None:
        self.mean = frozen_floats(split(mean, "mean")[1], "mean")
        if self.mean.ndim != 1 or not 1 <= len(self.mean) <= MAX_STATIONS:
            raise InputError(f"mean must list between 1 and {MAX_STATIONS:,} stations")
        columns = (mean, sd, weight, size, cost, power, linear, cap, swing)
        self._names, self._row_labels = identify(names, columns)
        self._check_names()
        self.mean = self._column(mean, "mean", signed=True)
        self.sd = self._column(sd, "sd")
        self.weight = self._column(weight, "weight")
        if not self.weight.any():
            raise InputError("every weight is 0, so there are no seats to win")
        self.size = None if size is None else self._column(size, "size")
        self.costs = self._costs(cost, power, linear, self._column(cap, "cap", unbounded=True))
        self.swing, self.residual_sd = self._split_variance(swing)
        self._seal()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, margins: Margins = "independent") -> Stations:
        """Build stations from a station table, by the rules for a file; ids may be the index.

        Swing columns count only when `margins` is "correlated".
        """
        source = FrameSource.of(frame)
        functions = source.cost_functions()
        columns, rows, _ = station_columns(
            source.without("cost") if functions else source,
            lambda text: warnings.warn(text, DataWarning, stacklevel=5),
        )
        stations = cls.from_columns(columns | ({"cost": functions} if functions else {}), margins)
        assert isinstance(rows, FrameSource)
        vars(stations)["_row_labels"] = index_labels(rows.frame.index)
        return stations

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
        if margins == "independent":
            return stations
        swings = [
            stations._column(column, name, signed=True)
            for name, column in columns.items()
            if SWING_COLUMN.fullmatch(name)
        ]
        if not swings:
            raise InputError("correlated margins need a 'swing' column")
        return stations._with_swing(np.column_stack(swings))

    @classmethod
    def from_covariance(cls, mean: PerStation, covariance: ArrayLike, **others: Any) -> Stations:
        """Build stations whose margins have any (J, J) covariance matrix, singular ones too.

        A DataFrame is matched by id on both axes. The other arguments are those of `Stations`.
        """
        _require_arguments(others, [name for name in _ARGUMENTS[2:] if name != "swing"])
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
        vars(stations)["sd"], swing = factorise(matrix)
        stations._column(stations.sd, "sd")
        return stations._with_swing(swing)

    def replace(self, **changes: Any) -> Stations:
        """Return a copy with some of the constructor's arguments changed."""
        _require_arguments(changes, _ARGUMENTS)
        arguments = self._arguments()
        if _cost_functions(split(changes.get("cost"))[1]):
            arguments |= {"power": 2.0, "linear": 0.0}
        if "names" not in changes:
            changes = {name: self.by_position(values, name) for name, values in changes.items()}
        changed = Stations(**arguments | changes)
        vars(changed)["_row_labels"] = self._row_labels
        return changed

    def to_frame(self) -> pd.DataFrame:
        """Return the station table, which `from_frame` reads back."""
        import pandas as pd

        columns = {"station": self.names} | self._arguments() | {"names": None, "swing": None}
        columns |= {swing_name(factor): column for factor, column in enumerate(self.swing.T)}
        return pd.DataFrame(
            {name: column for name, column in columns.items() if column is not None}
        )

    def order(self, labels: Labels | None, what: str) -> Indices | slice:
        """Return the index that puts values with these labels into the stations' order."""
        if labels is None or (self._row_labels and labels.keys == self._row_labels.keys):
            return slice(None)
        return order_by_id(labels, self.names, what)

    def by_position(self, values: Any, what: str) -> Any:
        """Return per-station values in the stations' order, matching by id any that carry ids."""
        labels, bare = split(values, what)
        return bare if labels is None else np.asarray(bare)[self.order(labels, what)]

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"<{len(self):,} stations, {self.swing.shape[1]} swing factors>"

    @property
    def names(self) -> tuple[str, ...]:
        """The station ids; "1", "2", … when none were given."""
        return self._names or tuple(str(number + 1) for number in range(len(self)))

    @cached_property
    def total_mean(self) -> float:
        """The mean of the total margin, summed exactly: large margins may nearly cancel."""
        total = math.fsum(self.mean.tolist())
        return 0.0 if not self.total_sd and abs(total) <= self._decimal_error else total

    @cached_property
    def lead(self) -> Floats:
        """The means that decide races: a certain one is lowered so that a rounded tie is no win."""
        slack = np.where(self.sd > 0, 0.0, _TIE * np.abs(self.mean))
        return frozen_floats(self.mean - slack, "mean")

    @cached_property
    def total_lead(self) -> float:
        """The same for the total margin."""
        if self.total_sd or not self.total_mean:
            return self.total_mean
        return (
            self.total_mean
            - _TIE * abs(self.total_mean) * (self.total_mean < 0)
            - self._decimal_error
        )

    @cached_property
    def _decimal_error(self) -> float:
        """The most that binary fractions add to the total: 0.1 + 0.2 − 0.3 is 3e-17 in them."""
        return float(np.spacing(np.abs(self.mean[self.mean % 1 != 0])).sum())

    @cached_property
    def total_swing(self) -> Floats:
        """The total margin's loading on each factor."""
        totals = np.array([math.fsum(column) for column in self.swing.T.tolist()])
        # Loadings that cancel to rounding error do cancel; noise must not decide an election.
        real = np.abs(totals) > 1e-14 * np.abs(self.swing).sum(axis=0)
        return frozen_floats(np.where(real, totals, 0.0), "swing")

    @cached_property
    def total_sd(self) -> float:
        """The standard deviation of the total margin."""
        return math.sqrt(np.square(self.residual_sd).sum() + np.square(self.total_swing).sum())

    @cached_property
    def honest_seats(self) -> float:
        """The expected seats without stuffing."""
        return float((self.weight * chance_above_zero(self.lead, self.sd)).sum())

    def seats_gained(self, stuffing: Floats) -> Floats:
        """Return the expected seats that surviving stuffing adds at each station (f_j)."""
        return self.weight * chance_gained(
            self.lead, self.sd, self.by_position(stuffing, "stuffing")
        )

    def plebiscite_chance(self, surviving_votes: Floats | float) -> Floats:
        """Return the chance of winning the plebiscite with this many extra votes (h)."""
        return chance_above_zero(self.total_lead + surviving_votes, self.total_sd)

    def without_names(self) -> Stations:
        """Return a copy that is cheap to send to a worker."""
        nameless = copy.copy(self)
        vars(nameless).update(_names=None, _row_labels=None)
        return nameless

    def describe(self, position: int) -> str:
        """Name a station in a message."""
        if self._names is None:
            return f"station number {position + 1}"
        return f"station {self._names[position]!r}"

    def refuse(self, faulty: Mask, cause: str, values: Floats | None = None) -> None:
        """Raise an error that names the first faulty station, if there is one."""
        if faulty.any():
            first = int(faulty.argmax())
            found = "" if values is None else f", not {values[first]:g}"
            raise StationError(f"{self.describe(first)}: {cause}{found}", first)

    def _arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments for these stations."""
        own = {"mean": self.mean, "sd": self.sd, "names": self._names}
        own |= {"weight": self.weight, "size": self.size, **self.costs.columns()}
        return own | {"swing": self.swing if self.swing.size else None}

    def _with_swing(self, swing: Floats | None) -> Stations:
        """Finish stations that nobody else has seen yet."""
        vars(self)["swing"], vars(self)["residual_sd"] = self._split_variance(swing)
        self._seal()
        return self

    def _check_names(self) -> None:
        if self._names is None:
            return
        if len(self._names) != len(self):
            raise InputError(f"there are {len(self._names):,} names for {len(self):,} stations")
        # Sorting hashes is quicker than filling a set, and only a repeat needs a second look.
        if not np.diff(np.sort(np.fromiter(map(hash, self._names), np.int64, len(self)))).all():
            seen = set()
            for position, name in enumerate(self._names):
                if name in seen:
                    raise StationError(f"station {name!r} is repeated", position)
                seen.add(name)

    def _column(
        self, values: Any, what: str, *, signed: bool = False, unbounded: bool = False
    ) -> Floats:
        column = frozen_floats(self.by_position(values, what), what)
        if column.ndim == 0:
            column = frozen_floats(np.full(len(self), column), what)
        if column.shape != (len(self),):
            raise InputError(f"{what} has shape {column.shape}; there are {len(self):,} stations")
        usable = (np.abs(column) <= MAX_MAGNITUDE) | (unbounded & np.isinf(column))
        self.refuse(~usable, f"{what} must be a number of size at most {MAX_MAGNITUDE:g}", column)
        if not signed:
            self.refuse(column < 0, f"{what} must be 0 or more", column)
        return column

    def _costs(self, cost: Any, power: Any, linear: Any, cap: Floats) -> VoteCosts:
        if functions := _cost_functions(self.by_position(cost, "cost")):
            if len(functions) not in (1, len(self)):
                raise InputError(f"there are {len(functions)} costs for {len(self):,} stations")
            if (self._column(power, "power") != 2).any() or self._column(linear, "linear").any():
                raise InputError("power and linear do not apply to a ConvexCost")
            return FunctionCosts(functions, cap)
        factor, exponent = self._column(cost, "cost", signed=True), self._column(power, "power")
        self.refuse(factor <= 0, "for a strictly convex cost, cost must be above 0", factor)
        self.refuse(exponent <= 1, "for a strictly convex cost, power must be above 1", exponent)
        return PowerCosts(factor, exponent, self._column(linear, "linear"), cap)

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


_ARGUMENTS = ("mean", "sd", "names", *OPTIONAL_COLUMNS)


def _require_arguments(given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"there is no argument {name!r} here. {suggest(name, known)}")


def _cost_functions(cost: Any) -> list[ConvexCost]:
    """Return the functions that a `cost` argument holds; none if it holds numbers."""
    listed = isinstance(cost, list | tuple) or getattr(cost, "dtype", None) == np.object_
    items = list(cost) if listed else [cost]
    return items if all(isinstance(item, ConvexCost) for item in items) else []
