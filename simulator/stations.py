"""Polling stations: their margins, seat weights and costs."""

from __future__ import annotations

import copy
import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Mask, frozen_floats
from simulator.costs import ConvexCost, Costs, FunctionCosts, PowerCosts
from simulator.errors import InputError, StationError, suggest
from simulator.gaussian import chance_above_zero, chance_gained

if TYPE_CHECKING:
    import pandas as pd

Margins = Literal["independent", "correlated"]

MAX_STATIONS = 4_000_000
MAX_MAGNITUDE = 1e100  # squares and sums of anything smaller stay finite
REQUIRED_COLUMNS = ("station", "mean", "sd")
OPTIONAL_COLUMNS = ("weight", "size", "cost", "power", "linear", "cap", "swing")
SWING_COLUMN = re.compile(r"swing(_\d+)?")


class Stations:
    """J stations with margins X_j = mean_j + Σ_f swing_jf·F_f + residual_sd_j·ε_j.

    Every argument but `mean` is one value for all stations, or one each. `swing` has shape (J,)
    or (J, factors), and `sd` includes it. The cost is `cost·z^power + linear·z`, unless `cost` is
    a `ConvexCost` or a list of them. The arrays are read-only.
    """

    def __init__(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        *,
        names: Iterable[object] | None = None,
        weight: ArrayLike = 1.0,
        size: ArrayLike | None = None,
        cost: ArrayLike | ConvexCost | Sequence[ConvexCost] = 1.0,
        power: ArrayLike = 2.0,
        linear: ArrayLike = 0.0,
        cap: ArrayLike = math.inf,
        swing: ArrayLike | None = None,
    ) -> None:
        self.mean = frozen_floats(mean, "mean")
        if self.mean.ndim != 1 or not 1 <= len(self.mean) <= MAX_STATIONS:
            raise InputError(f"mean must list between 1 and {MAX_STATIONS:,} stations")
        self._names = None if names is None else tuple(map(str, names))
        self._check_names()
        self.mean = self._column(self.mean, "mean", signed=True)
        self.sd = self._column(sd, "sd")
        self.weight = self._column(weight, "weight")
        if not self.weight.any():
            raise InputError("every weight is 0, so there are no seats to win")
        self.size = None if size is None else self._column(size, "size")
        self.costs = self._costs(cost, power, linear, self._column(cap, "cap", unbounded=True))
        self.swing, self.residual_sd = self._split_variance(swing)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, margins: Margins = "independent") -> Stations:
        """Build stations from a station table. Swing columns count only when "correlated"."""
        columns = {str(name).strip().casefold(): frame[name] for name in frame.columns}
        if "cap" in columns:
            columns["cap"] = columns["cap"].fillna(math.inf)
        return cls.from_columns(columns, margins)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any], margins: Margins = "independent") -> Stations:
        """Build stations from a station table's columns, by name."""
        for name in REQUIRED_COLUMNS:
            if name not in columns:
                raise InputError(f"there is no column {name!r}. {suggest(name, columns)}")
        unused_columns(columns)
        numbers = {
            name: columns[name]
            for name in ("mean", "sd", *OPTIONAL_COLUMNS)
            if name in columns and name != "swing"
        }
        if margins == "correlated":
            swings = [column for name, column in columns.items() if SWING_COLUMN.fullmatch(name)]
            if not swings:
                raise InputError("correlated margins need a 'swing' column")
            numbers["swing"] = np.column_stack(swings)
        elif margins != "independent":
            raise InputError(f"margins must be 'independent' or 'correlated', not {margins!r}")
        return cls(names=columns["station"], **numbers)

    @classmethod
    def from_covariance(cls, mean: ArrayLike, covariance: ArrayLike, **others: Any) -> Stations:
        """Build stations whose margins have any (J, J) covariance matrix, singular ones too."""
        matrix = frozen_floats(covariance, "covariance")
        if matrix.shape != (np.size(mean),) * 2 or not np.isfinite(matrix).all():
            raise InputError("covariance must be a finite matrix, with a row and column a station")
        if (matrix.diagonal() < 0).any():
            raise InputError("covariance has a negative variance on its diagonal")
        sd = np.sqrt(matrix.diagonal())
        if np.count_nonzero(matrix) == np.count_nonzero(sd):
            return cls(mean, sd, **others)
        # On the correlation scale one tolerance suits large and small stations alike.
        scale = np.where(sd > 0, sd, 1.0)
        correlation = matrix / scale / scale[:, None]
        if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
            raise InputError("covariance is not symmetric")
        variances, directions = np.linalg.eigh(correlation)
        if variances[0] < -1e-8 * variances[-1] or matrix[sd == 0].any():
            raise InputError("covariance is not positive semidefinite")
        kept = variances > 1e-13 * variances[-1]
        swing = sd[:, None] * directions[:, kept] * np.sqrt(variances[kept])
        return cls(mean, sd, swing=swing, **others)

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
        return math.fsum(self.mean.tolist())

    @cached_property
    def total_swing(self) -> Floats:
        """The total margin's loading on each factor."""
        totals = np.array([math.fsum(column) for column in self.swing.T.tolist()])
        # Loadings that cancel to rounding error do cancel; noise must not decide an election.
        return np.where(np.abs(totals) > 1e-14 * np.abs(self.swing).sum(axis=0), totals, 0.0)

    @cached_property
    def total_sd(self) -> float:
        """The standard deviation of the total margin."""
        return math.sqrt(np.square(self.residual_sd).sum() + np.square(self.total_swing).sum())

    @cached_property
    def honest_seats(self) -> float:
        """The expected seats without stuffing."""
        return float((self.weight * chance_above_zero(self.mean, self.sd)).sum())

    def seats_gained(self, stuffing: Floats) -> Floats:
        """Return the expected seats that surviving stuffing adds at each station (f_j)."""
        return self.weight * chance_gained(self.mean, self.sd, stuffing)

    def plebiscite_chance(self, surviving_votes: Floats | float) -> Floats:
        """Return the chance of winning the plebiscite with this many extra votes (h)."""
        return chance_above_zero(self.total_mean + surviving_votes, self.total_sd)

    def without_names(self) -> Stations:
        """Return a copy that is cheap to send to a worker."""
        nameless = copy.copy(self)
        nameless._names = None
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

    def _check_names(self) -> None:
        if self._names is None:
            return
        if len(self._names) != len(self):
            raise InputError(f"there are {len(self._names):,} names for {len(self):,} stations")
        if len(set(self._names)) < len(self):
            seen = set()
            for position, name in enumerate(self._names):
                if name in seen:
                    raise StationError(f"station {name!r} is repeated", position)
                seen.add(name)

    def _column(
        self, values: Any, what: str, *, signed: bool = False, unbounded: bool = False
    ) -> Floats:
        column = frozen_floats(values, what)
        if column.ndim == 0:
            column = frozen_floats(np.full(len(self), column), what)
        if column.shape != (len(self),):
            raise InputError(f"{what} has shape {column.shape}; there are {len(self):,} stations")
        usable = (np.abs(column) <= MAX_MAGNITUDE) | (unbounded & np.isinf(column))
        self.refuse(~usable, f"{what} must be a number of size at most {MAX_MAGNITUDE:g}", column)
        if not signed:
            self.refuse(column < 0, f"{what} must be 0 or more", column)
        return column

    def _costs(self, cost: Any, power: ArrayLike, linear: ArrayLike, cap: Floats) -> Costs:
        functions = cost if isinstance(cost, list | tuple) and cost else [cost]
        if all(isinstance(function, ConvexCost) for function in functions):
            if len(functions) not in (1, len(self)):
                raise InputError(f"there are {len(functions)} costs for {len(self):,} stations")
            if np.any(np.not_equal(power, 2)) or np.any(linear):
                raise InputError("power and linear do not apply to a ConvexCost")
            return FunctionCosts(functions, cap)
        factor, exponent = self._column(cost, "cost", signed=True), self._column(power, "power")
        self.refuse(factor <= 0, "for a strictly convex cost, cost must be above 0", factor)
        self.refuse(exponent <= 1, "for a strictly convex cost, power must be above 1", exponent)
        return PowerCosts(factor, exponent, self._column(linear, "linear"), cap)

    def _split_variance(self, swing: ArrayLike | None) -> tuple[Floats, Floats]:
        if swing is None:
            return frozen_floats(np.empty((len(self), 0)), "swing"), self.sd
        given = frozen_floats(swing, "swing")
        factors = given.T if given.ndim == 2 else [given]
        columns = [self._column(factor, "swing", signed=True) for factor in factors]
        loadings = np.reshape([column for column in columns if column.any()], (-1, len(self))).T
        variance = self.sd**2
        left = variance - np.square(loadings).sum(axis=1)
        self.refuse(left < -1e-6 * variance, "the swing is larger than sd, which includes it")
        residual_sd = np.sqrt(np.where(left > 1e-12 * variance, left, 0.0))
        return frozen_floats(loadings, "swing"), frozen_floats(residual_sd, "sd")


def unused_columns(columns: Iterable[str]) -> list[str]:
    """Return the columns that a station table does not use; refuse one that looks misspelt."""
    present = list(columns)
    known = (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS)
    unused = [name for name in present if name not in known and not SWING_COLUMN.fullmatch(name)]
    absent = [name for name in (*known, "swing_2") if name not in present]
    for name in unused:
        for meant in difflib.get_close_matches(name, absent, n=1, cutoff=0.66):
            raise InputError(
                f"unknown column {name!r}. Did you mean {meant!r}? If not, give it another name"
            )
    return unused
