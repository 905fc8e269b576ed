"""Holds every plan, and every draw from it, to the rules of the game."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import rel_entr

from simulator.arrays import Floats, Indices, frozen_floats, row_sums
from simulator.errors import InputError, StrategyError, blaming
from simulator.game import Game
from simulator.plans import (
    InspectionLottery,
    InspectionSampler,
    Inspector,
    NoInspection,
    Stuffer,
    StuffingLottery,
    StuffingSampler,
    label_of,
    positions,
)

#: Relative overspending that counts as rounding.
ROUNDING = 1e-9
#: The most that an honest inspector risks being refused for its frequencies.
FALSE_ALARM = 1e-12


class Stuffing:
    """A stuffer's plan for one game, checked. `lottery` is None when it cannot be listed."""

    def __init__(self, game: Game, stuffer: Stuffer) -> None:
        self.label = label_of(stuffer)
        self._who = f"stuffer {self.label!r}"
        _require_object(stuffer, "stuff", self._who)
        self._stations, self._budget = game.stations, game.budget
        with blaming(self._who):
            plan = stuffer.stuff(game)
            self.plan = plan if isinstance(plan, StuffingSampler) else StuffingLottery(plan)
            self.lottery = self.plan if isinstance(self.plan, StuffingLottery) else None
            if self.lottery:
                self._check(self.lottery.vectors, len(self.lottery))
        #: The one vector of a plan without chance.
        self.pure = self.lottery.vectors[0] if self.lottery and len(self.lottery) == 1 else None
        self._stations = game.stations.without_names()

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        """Return checked stuffing vectors, shape (trials, J)."""
        with blaming(self._who):
            vectors = np.asarray(self.plan.draw(rng, trials), dtype=np.float64)
            if not self.lottery:
                self._check(vectors, trials)
        return vectors

    @cached_property
    def mean_votes(self) -> Floats | None:
        """The expected stuffing at each station, where the plan can state it."""
        return self._expect(lambda stuffing: stuffing)

    @cached_property
    def mean_seats(self) -> Floats | None:
        """The expected seats gained at each station if it is not inspected, likewise."""
        return self._expect(self._stations.seats_gained)

    def _expect(self, function: Callable[[Floats], Floats]) -> Floats | None:
        if self.lottery:
            return np.asarray(
                (self.lottery.chances[:, None] * function(self.lottery.vectors)).sum(0)
            )
        if not hasattr(self.plan, "expect"):
            return None
        with blaming(self._who):
            return frozen_floats(self.plan.expect(function), "the expectation")

    def _check(self, vectors: Floats, rows: int) -> None:
        stations = self._stations
        if vectors.shape != (rows, len(stations)):
            raise InputError(f"its stuffing has shape {vectors.shape}, not {rows, len(stations)}")
        allowed = (vectors >= 0) & (vectors <= stations.costs.cap * (1 + ROUNDING))
        if not allowed.all():
            row, at = np.argwhere(~allowed)[0]
            raise InputError(
                f"it stuffs {vectors[row, at]:g} votes at {stations.describe(at)}, "
                f"outside 0 to the cap ({stations.costs.cap[at]:g})"
            )
        with np.errstate(all="ignore"):
            spent = row_sums(stations.costs.value(vectors)).max()
        if not spent <= self._budget * (1 + ROUNDING):
            raise InputError(f"it spends {spent:.12g}, over the budget of {self._budget:.12g}")


class Inspection:
    """An inspector's plan for one game, checked. `lottery` is None when it cannot be listed."""

    def __init__(self, game: Game, inspector: Inspector) -> None:
        self.label = label_of(inspector)
        self._who = f"inspector {self.label!r}"
        _require_object(inspector, "inspect", self._who)
        self._stations = game.stations
        with blaming(self._who):
            plan = inspector.inspect(game)
            if not isinstance(plan, InspectionLottery | InspectionSampler):
                if hasattr(plan, "draw"):
                    raise InputError("its plan has draw() but states no `probabilities`")
                plan = InspectionLottery(plan)
            self.plan = plan
            self.count = 0 if isinstance(plan, NoInspection) else game.inspectors
            self.lottery: InspectionLottery | None = (
                plan if isinstance(plan, InspectionLottery) else getattr(plan, "listing", _none)()
            )
            if self.lottery:
                self._check(self.lottery.sets, len(self.lottery))
            self.probabilities = self._stated_probabilities()
        #: The one set of a plan without chance.
        self.pure = self.lottery.sets[0] if self.lottery and len(self.lottery) == 1 else None
        self._stations = game.stations.without_names()

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return checked station positions from the plan's own `draw`, shape (trials, K)."""
        with blaming(self._who):
            sets = positions(self.plan.draw(rng, trials))
            self._check(sets, trials)
        return sets

    def check_visits(self, visits: Indices, trials: int) -> None:
        """Refuse visit counts that the stated probabilities cannot explain (Chernoff's bound)."""
        seen, stated = visits / trials, self.probabilities
        surprise = trials * (rel_entr(seen, stated) + rel_entr(1 - seen, 1 - stated))
        worst = int(surprise.argmax())
        if surprise[worst] > np.log(2 * len(stated) / FALSE_ALARM):
            raise StrategyError(
                f"{self._who}: it states probability {stated[worst]:.6g} for "
                f"{self._stations.describe(worst)}, but went there in {seen[worst]:.6g} "
                f"of {trials:,} trials"
            )

    def _stated_probabilities(self) -> Floats:
        count = len(self._stations)
        if isinstance(self.plan, InspectionLottery):
            return self.plan.inclusion(count)
        stated = valid_probabilities(self.plan.probabilities)
        if len(stated) != count or round(stated.sum()) != self.count:
            raise InputError(f"it must state {count:,} probabilities that sum to {self.count:,}")
        if self.lottery and np.abs(self.lottery.inclusion(count) - stated).max() > 1e-8:
            raise InputError("its listing does not have the probabilities that it states")
        return stated

    def _check(self, sets: Indices, rows: int) -> None:
        if sets.shape != (rows, self.count):
            raise InputError(
                f"it must inspect exactly {self.count:,} stations in each trial, "
                f"but its sets have shape {sets.shape}, not {rows, self.count}"
            )
        if not sets.size:
            return
        if not (sets[:, 1:] > sets[:, :-1]).all():
            sets = np.sort(sets, axis=1)
            if (sets[:, 1:] == sets[:, :-1]).any():
                raise InputError("it sends two inspectors to the same station")
        if sets[:, 0].min() < 0 or sets[:, -1].max() >= len(self._stations):
            raise InputError(f"it inspects a position outside 0 to {len(self._stations) - 1:,}")


def valid_probabilities(values: object) -> Floats:
    """Return inspection probabilities, which lie in [0, 1] and sum to a whole number."""
    stated = frozen_floats(values, "probabilities")  # type: ignore[arg-type]
    if stated.ndim != 1 or not ((stated >= -ROUNDING) & (stated <= 1 + ROUNDING)).all():
        raise InputError("probabilities must be one number between 0 and 1 for each station")
    total = float(stated.sum())
    if abs(total - round(total)) > ROUNDING * max(1, total):
        raise InputError(f"probabilities sum to {total:.12g}, not to a whole number of inspectors")
    return frozen_floats(np.clip(stated, 0, 1), "probabilities")


def _none() -> None:
    return None


def _require_object(strategy: object, method: str, who: str) -> None:
    if isinstance(strategy, type):
        raise StrategyError(f"pass an instance, {strategy.__name__}(), not the class")
    if isinstance(strategy, str):
        raise StrategyError(f"pass a strategy object, not the name {strategy!r}")
    if not callable(getattr(strategy, method, None)):
        raise StrategyError(f"{who} has no method {method}(game)")
