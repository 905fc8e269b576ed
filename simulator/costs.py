"""What false votes cost: the paper's g_j, for all stations at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.roots import last_true
from simulator.records import Frozen


class Costs(Frozen, ABC):
    """Convex costs with caps. Arrays have the stations on their last axis."""

    _instead = "Stations.replace(…), which returns a changed copy"

    cap: Floats
    #: The common exponent when every cost is a multiple of one power and nothing is capped.
    shared_power: float | None = None

    @abstractmethod
    def value(self, stuffing: Floats) -> Floats:
        """Return each station's cost, g_j(z_j)."""

    @abstractmethod
    def slope(self, stuffing: Floats) -> Floats:
        """Return each station's marginal cost, g_j'(z_j)."""

    def total(self, stuffing: Floats) -> float:
        """Return the money that one stuffing vector takes."""
        with np.errstate(over="ignore"):
            return float(self.value(stuffing).sum())

    def stuffing_at_slope(self, slope: Floats | float) -> Floats:
        """Return the stuffing at which each marginal cost reaches `slope`, within the cap."""
        return last_true(lambda z: self.slope(z) < slope, np.zeros_like(slope), self.cap)

    def stuffing_for(self, money: Floats | float) -> Floats:
        """Return the stuffing that `money` buys at each station, within the cap."""
        return last_true(lambda z: self.value(z) < money, np.zeros_like(money), self.cap)

    def columns(self) -> dict[str, Any]:
        """Return the arguments of `Stations` that give these costs."""
        return {"cap": self.cap}

    def sample(self) -> "Costs":
        """Return the costs of enough stations to show what is typical."""
        return self

    def jumps(self) -> Floats:
        """Return the slopes, shape (any, J), at which `stuffing_at_slope` is known to jump."""
        return np.empty((0, len(self.cap)))

    def faults(self, budget: float) -> list[tuple[Mask, str]]:
        """Return the stations whose cost is unusable within the budget, with the cause."""
        return []


class PowerCosts(Costs):
    """cost·z^power + linear·z."""

    def __init__(self, cost: Floats, power: Floats, linear: Floats, cap: Floats) -> None:
        self.cost, self.power, self.linear, self.cap = cost, power, linear, cap
        # NumPy has fast paths for a scalar exponent.
        self._exponent: Floats | float = float(power[0]) if np.ptp(power) == 0 else power
        self._slope_factor, self._slope_exponent = cost * power, self._exponent - 1
        if np.ptp(power) == 0 and not linear.any() and np.isinf(cap).all():
            self.shared_power = float(power[0])
        self._seal()

    def columns(self) -> dict[str, Any]:
        return {"cost": self.cost, "power": self.power, "linear": self.linear, "cap": self.cap}

    def value(self, stuffing: Floats) -> Floats:
        money: Floats = self.cost * stuffing**self._exponent
        return money if self.shared_power else money + self.linear * stuffing

    def slope(self, stuffing: Floats) -> Floats:
        return self._slope_factor * stuffing**self._slope_exponent + self.linear

    def stuffing_at_slope(self, slope: Floats | float) -> Floats:
        curved = np.maximum(slope - self.linear, 0) / self._slope_factor
        with np.errstate(over="ignore"):
            return np.minimum(curved ** (1 / self._slope_exponent), self.cap)

    def stuffing_for(self, money: Floats | float) -> Floats:
        stuffing: Floats = (money / self.cost) ** (1 / self._exponent)
        if self.linear.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                # Either term alone overshoots; Newton's method descends from there monotonically.
                stuffing = np.fmin(stuffing, money / self.linear)
                for _ in range(100):
                    step = np.fmax((self.value(stuffing) - money) / self.slope(stuffing), 0)
                    stuffing = stuffing - step
                    if (step <= 1e-14 * stuffing).all():
                        break
        return np.minimum(stuffing, self.cap)

    def sample(self) -> Costs:
        some = slice(None, None, 1 + len(self.cap) // 1000)
        return PowerCosts(self.cost[some], self.power[some], self.linear[some], self.cap[some])


@dataclass(frozen=True)
class ConvexCost:
    """Any strictly convex, increasing cost that starts at 0, with its derivative.

    One `ConvexCost` serves all stations and receives arrays with the stations on the last axis;
    a list gives each station its own. Functions of a single float work too, more slowly.
    """

    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any]


class FunctionCosts(Costs):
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
        # Convexity can only be sampled: 32 points up to what the budget buys.
        reach = self.stuffing_for(budget)
        points = np.linspace(0.01, 0.99, 32)[:, None] * reach
        ahead = points * 1.001
        with np.errstate(all="ignore"):
            slopes, slopes_ahead = self.slope(points), self.slope(ahead)
            secants = (self.value(ahead) - self.value(points)) / (ahead - points)
            start = self.value(np.zeros_like(reach))
            rising = (np.diff(slopes, axis=0) >= 0).all(axis=0) & (slopes[-1] > slopes[0])
            between = (secants >= slopes * (1 - 1e-5)) & (secants <= slopes_ahead * (1 + 1e-5))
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
