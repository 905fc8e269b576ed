"""What false votes cost: the paper's g_j, for all stations at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.numerics.roots import last_true
from simulator.records import Frozen

#: Newton's method gains digits fast once it is near; the limit only guards against a cycle.
_NEWTON_STEPS, _CONVERGED = 100, 1e-14
#: The stations that show what is typical.
_SAMPLE = 1000
#: A function's convexity can only be sampled. These are the shares of what the budget buys, the
#: step of a secant there, and the error allowed in its slope.
_PROBES, _SECANT_STEP, _SECANT_ERROR = np.linspace(0.01, 0.99, 32), 1.001, 1e-5


class Costs(Frozen, ABC):
    """Each station's convex cost of some *amount*, up to a cap. Stations are the last axis.

    The amount is false votes in `VoteCosts`. The solvers also work on the cost of expected seats.
    """

    _instead = "Stations.replace(…), which returns a changed copy"

    cap: Floats
    #: The common exponent when every cost is a multiple of one power and nothing is capped.
    shared_power: float | None = None

    @abstractmethod
    def value(self, amounts: Floats, /) -> Floats:
        """Return each station's cost, g_j(z_j)."""

    @abstractmethod
    def slope(self, amounts: Floats, /) -> Floats:
        """Return each station's marginal cost, g_j'(z_j)."""

    def total(self, amounts: Floats) -> float:
        """Return the money that one vector of amounts takes."""
        with np.errstate(over="ignore"):
            return float(self.value(amounts).sum())

    def amount_at_slope(self, slope: Floats | float) -> Floats:
        """Return the amount at which each marginal cost reaches `slope`, within the cap."""
        return last_true(lambda z: self.slope(z) < slope, np.zeros_like(slope), self.cap)

    def total_at_slope(self, slope: Floats, amounts: Floats) -> float:
        """Return the `total` of the amounts that `amount_at_slope` gave for this slope."""
        return self.total(amounts)

    def amount_for(self, money: Floats | float) -> Floats:
        """Return the amount that `money` buys at each station, within the cap."""
        return last_true(lambda z: self.value(z) < money, np.zeros_like(money), self.cap)

    def sample(self) -> "Costs":
        """Return the costs of enough stations to show what is typical."""
        return self

    def jumps(self) -> Floats:
        """Return the slopes, shape (any, J), at which `amount_at_slope` is known to jump."""
        return np.empty((0, len(self.cap)))


class VoteCosts(Costs):
    """The cost of false votes: what a strategy finds as `game.stations.costs`."""

    def stuffing_for(self, money: Floats | float) -> Floats:
        """Return the false votes that `money` buys at each station, within the cap."""
        return self.amount_for(money)

    def stuffing_at_slope(self, slope: Floats | float) -> Floats:
        """Return the false votes at which each marginal cost reaches `slope`, within the cap."""
        return self.amount_at_slope(slope)

    def some(self, positions: Indices | slice) -> "VoteCosts":
        """Return the costs of some of the stations, which may repeat."""
        return _SomeCosts(self, positions)

    def columns(self) -> dict[str, Any]:
        """Return the arguments of `Stations` that give these costs."""
        return {"cap": self.cap}

    def faults(self, budget: float) -> list[tuple[Mask, str]]:
        """Return the stations whose cost is unusable within the budget, with the cause."""
        return []


class _SomeCosts(VoteCosts):
    """Some stations of costs that can only be evaluated for all stations at once."""

    def __init__(self, whole: VoteCosts, positions: Indices | slice) -> None:
        self._whole, self.cap = whole, whole.cap[positions]
        self._columns = columns = np.arange(len(whole.cap))[positions]
        # A station that is named again gets its place in a further row.
        order, self._rows = np.argsort(columns), np.empty_like(columns)
        self._rows[order] = np.arange(len(columns)) - columns[order].searchsorted(columns[order])
        self._shape = 1 + self._rows.max(initial=0), len(whole.cap)

    def value(self, stuffing: Floats) -> Floats:
        return self._whole.value(self._among_all(stuffing))[..., self._rows, self._columns]

    def slope(self, stuffing: Floats) -> Floats:
        return self._whole.slope(self._among_all(stuffing))[..., self._rows, self._columns]

    def _among_all(self, stuffing: Floats) -> Floats:
        whole = np.zeros((*np.shape(stuffing)[:-1], *self._shape))
        whole[..., self._rows, self._columns] = stuffing
        return whole


def _raised(base: Floats, exponent: Floats | float) -> Floats:
    """Return a positive power. With many exponents, NumPy is ten times slower on a base of 0."""
    if isinstance(exponent, float) or not (zero := np.equal(base, 0)).any():
        return base**exponent
    raised: Floats = (base + zero) ** exponent
    raised *= ~zero
    return raised


class PowerCosts(VoteCosts):
    """cost·z^power + linear·z."""

    def __init__(self, cost: Floats, power: Floats, linear: Floats, cap: Floats) -> None:
        self.cost, self.power, self.linear, self.cap = cost, power, linear, cap
        # NumPy has fast paths for a scalar exponent.
        self._exponent: Floats | float = float(power[0]) if np.ptp(power) == 0 else power
        self._slope_factor, self._slope_exponent = cost * power, self._exponent - 1
        self._root = 1 / self._slope_exponent
        self._quadratic = bool((power == 2).all())
        if np.ptp(power) == 0 and not linear.any() and np.isinf(cap).all():
            self.shared_power = float(power[0])
        self._seal()

    def columns(self) -> dict[str, Any]:
        return {"cost": self.cost, "power": self.power, "linear": self.linear, "cap": self.cap}

    def value(self, stuffing: Floats) -> Floats:
        money: Floats = self.cost * _raised(stuffing, self._exponent)
        if not self.shared_power:
            money += self.linear * stuffing
        return money

    def slope(self, stuffing: Floats) -> Floats:
        if self._quadratic:
            return self._slope_factor * stuffing + self.linear
        return self._slope_factor * _raised(stuffing, self._slope_exponent) + self.linear

    def amount_at_slope(self, slope: Floats | float) -> Floats:
        # In a large game, fresh memory for each step would take longer than the arithmetic.
        curved = slope - self.linear
        np.maximum(curved, 0, out=curved)
        curved /= self._slope_factor
        with np.errstate(over="ignore"):
            return np.minimum(_raised(curved, self._root), self.cap, out=curved)

    def total_at_slope(self, slope: Floats, amounts: Floats) -> float:
        """Below the caps, cost·z^(power − 1) is (slope − linear)/power, which saves a power."""
        if isinstance(self._exponent, float) or (amounts == self.cap).any():
            return self.total(amounts)
        return float((amounts * ((slope - self.linear) / self.power + self.linear)).sum())

    def amount_for(self, money: Floats | float) -> Floats:
        stuffing: Floats = (money / self.cost) ** (1 / self._exponent)
        if self.linear.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                # Either term alone overshoots; from there Newton's method falls monotonically.
                stuffing = np.fmin(stuffing, money / self.linear)
                for _ in range(_NEWTON_STEPS):
                    step = np.fmax((self.value(stuffing) - money) / self.slope(stuffing), 0)
                    stuffing = stuffing - step
                    if (step <= _CONVERGED * stuffing).all():
                        break
        return stuffing if self.shared_power else np.minimum(stuffing, self.cap)

    def some(self, positions: Indices | slice) -> VoteCosts:
        return PowerCosts(*(column[positions] for column in self.columns().values()))

    def sample(self) -> Costs:
        return self.some(slice(None, None, 1 + len(self.cap) // _SAMPLE))


@dataclass(frozen=True)
class ConvexCost:
    """Any strictly convex, increasing cost that starts at 0, with its derivative.

    One `ConvexCost` serves all stations and receives arrays with the stations on the last axis;
    a list gives each station its own. Functions of a single float work too, more slowly.

    Args:
        function: g(z), the money that z false votes cost.
        derivative: g'(z). `Game` checks both at sample points.
    """

    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any]


class FunctionCosts(VoteCosts):
    """Costs given as Python functions."""

    def __init__(self, costs: Sequence[ConvexCost], cap: Floats) -> None:
        self._functions = [cost.function for cost in costs]
        self._derivatives = [cost.derivative for cost in costs]
        self._costs, self.cap = tuple(costs), cap
        self._seal()

    def columns(self) -> dict[str, Any]:
        return {"cost": self._costs if len(self._costs) > 1 else self._costs[0], "cap": self.cap}

    def value(self, stuffing: Floats) -> Floats:
        return self._apply(self._functions, stuffing)

    def slope(self, stuffing: Floats) -> Floats:
        return self._apply(self._derivatives, stuffing)

    def _apply(self, functions: list[Callable[[Any], Any]], stuffing: Floats) -> Floats:
        stuffing = np.broadcast_arrays(stuffing, self.cap)[0]
        if len(functions) == 1:
            return _evaluate(functions[0], stuffing)
        return np.stack([_evaluate(f, stuffing[..., j]) for j, f in enumerate(functions)], axis=-1)

    def faults(self, budget: float) -> list[tuple[Mask, str]]:
        reach = self.stuffing_for(budget)
        points = _PROBES[:, None] * reach
        ahead = points * _SECANT_STEP
        with np.errstate(all="ignore"):
            slopes, slopes_ahead = self.slope(points), self.slope(ahead)
            secants = (self.value(ahead) - self.value(points)) / (ahead - points)
            start = self.value(np.zeros_like(reach))
            rising = (np.diff(slopes, axis=0) >= 0).all(axis=0) & (slopes[-1] > slopes[0])
            between = (secants >= slopes * (1 - _SECANT_ERROR)) & (
                secants <= slopes_ahead * (1 + _SECANT_ERROR)
            )
        used = reach > 0
        return [
            (start != 0, "the cost of no votes must be 0"),
            (used & ~(slopes[0] >= 0), "the cost must be increasing"),
            (used & ~rising, "the cost is not strictly convex: its derivative must rise"),
            (used & ~between.all(axis=0), "the derivative does not match the cost function"),
        ]


def _evaluate(function: Callable[[Any], Any], points: Floats) -> Floats:
    def at(point: float) -> float:
        try:
            return float(function(float(point)))
        except OverflowError:  # the searches probe huge arguments
            return np.inf
        except Exception as error:
            raise InputError(f"a cost function failed at z = {point:g}: {error!r}") from error

    try:
        return np.broadcast_to(np.asarray(function(points), dtype=np.float64), points.shape)
    except (TypeError, ValueError, OverflowError):
        return np.asarray(np.vectorize(at, otypes=[np.float64])(points))
