"""The built-in stuffers. The first line of each docstring is what `blotto list` shows."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy

from simulator.costs import VoteCosts
from simulator.game import Game
from simulator.numerics.arrays import Floats, largest, row_sums, whole_number
from simulator.numerics.roots import bracket_root
from simulator.numerics.rounding import MOST_EXCUSED, ROUNDING, rounding_error
from simulator.plans import Inspector, Stuffer, StuffingLottery, StuffingSampler
from simulator.referee import CheckedInspector, CheckedStuffer
from simulator.roster import PerStation
from simulator.stations import Stations
from simulator.tables.ids import positions_by_id
from strategies.analyses import analysis_of
from strategies.equilibrium import TIME_LIMIT, TOLERANCE, shared_solution
from strategies.registry import STUFFERS, Given, Labelled
from strategies.replies import Facing
from strategies.spending.water_filling import affordable, typical_amount

#: The integral over a random split ends here, where exp(−root²) is 4e-19. Its intervals are
#: limited because a cap at each of many stations would have it refine every kink.
_LAST_ROOT, _MOST_INTERVALS = 6.5, 60


@STUFFERS.register("equilibrium")
@dataclass(frozen=True)
class EquilibriumStuffer(Labelled):
    """Plays the equilibrium z*.

    Args:
        tolerance, time_limit: As for `solve`.
    """

    _: KW_ONLY
    tolerance: float = field(default=TOLERANCE, repr=False)
    time_limit: float = field(default=TIME_LIMIT, repr=False)

    def stuff(self, game: Game) -> StuffingLottery:
        # Both parties take their plans from one solution, for a game may have several.
        return shared_solution(game.as_posed, self.tolerance, self.time_limit).plans[game.role]


@STUFFERS.register("none", baseline="always")
@dataclass(frozen=True)
class NoStuffer(Labelled):
    """Stuffs nothing: the honest election."""

    def stuff(self, game: Game) -> Floats:
        return np.zeros(len(game.stations))


@STUFFERS.register("uniform", baseline="always")
@dataclass(frozen=True)
class UniformStuffer(Labelled):
    """Adds the same number of votes everywhere."""

    def stuff(self, game: Game) -> Floats:
        costs = game.stations.costs
        guess = typical_amount(costs, game.budget)
        return _raise_until_spent(
            game, lambda level: np.minimum(costs.cap, level), costs.cap, guess
        )


@STUFFERS.register("equal-spend", baseline="always")
@dataclass(frozen=True)
class EqualSpendStuffer(Labelled):
    """Spends the same money everywhere."""

    def stuff(self, game: Game) -> Floats:
        return _equal_spend(game, np.ones(len(game.stations)))


@STUFFERS.register("water-filling", baseline="always")
@dataclass(frozen=True)
class WaterFillingStuffer(Labelled):
    """Buys the most votes (in a parliament, expected seats), ignoring the inspectors."""

    def stuff(self, game: Game) -> Floats:
        return analysis_of(game).best_votes(np.zeros(len(game.stations)))


@STUFFERS.register("all-in", baseline="always")
@dataclass(frozen=True)
class AllInStuffer(Labelled):
    """Spends everything at one station: by default, the one where that yields most.

    Args:
        station: Its id. A number is an id too, not a position.
    """

    station: str | int | None = None

    def stuff(self, game: Game) -> Floats:
        reach, names = game.stations.costs.stuffing_for(game.budget), game.stations.names
        if self.station is None:
            chosen = int(game.payoffs(reach).argmax())
        else:
            chosen = int(positions_by_id([self.station], names, "station, which is an id")[0])
        return np.where(np.arange(len(reach)) == chosen, reach, 0.0)


@STUFFERS.register("closest-races", baseline="always")
@dataclass(frozen=True)
class ClosestRacesStuffer(Labelled):
    """Spends equally on the `count` closest races: by default 2K + 1.

    Args:
        count: How many stations. A race is close if its mean margin is few sd from 0.
    """

    count: int | None = None

    def stuff(self, game: Game) -> Floats:
        stations = game.stations
        count = min(2 * game.inspectors + 1, len(stations)) if self.count is None else self.count
        chosen = np.zeros(len(stations))
        chosen[largest(closeness(stations), whole_number(count, "count", 1, len(stations)))] = 1
        return _equal_spend(game, chosen)


@STUFFERS.register("random", baseline="always")
@dataclass(frozen=True)
class RandomStuffer(Labelled):
    """Splits the budget afresh in each trial, every split being equally likely."""

    def stuff(self, game: Game) -> StuffingSampler:
        return _RandomSplit(game.stations.costs, game.budget)


@STUFFERS.register("fixed")
class FixedStuffer(Given):
    """Plays the user's own vector.

    Args:
        stuffing: The false votes at each station: in order, or a Series, dict or DataFrame by id.
            If only its rounding takes it over the budget or a cap, it is lowered by that much.
        label: Its name in results.
    """

    def __init__(self, stuffing: PerStation, *, label: str | None = None) -> None:
        super().__init__(stuffing, self.name if label is None else label)

    @property
    def stuffing(self) -> Any:
        """The vector, as it was given."""
        return self._numbers

    def stuff(self, game: Game) -> Floats:
        vectors = StuffingLottery(self.stuffing).matched_to(game.stations).vectors
        if vectors.shape != (1, len(game.stations)):
            return vectors
        return _unrounded(vectors[0], game)


@STUFFERS.register("best-response")
@dataclass(frozen=True)
class BestResponseStuffer(Labelled):
    """Knows the inspector's strategy, though not its draw, and does best against it.

    Args:
        against: That strategy. In win probability the reply is the best that a search finds.
        rival: The other party's strategy, if it stuffs too; by default the equilibrium.
    """

    against: Inspector = field(repr=False)
    rival: Stuffer | None = field(default=None, repr=False)

    def stuff(self, game: Game) -> Floats:
        inspector = CheckedInspector.of(game.as_posed, self.against)
        others = checked_rivals(game, self.rival) if game.budget else []
        return analysis_of(game).best_stuffer(Facing(inspector, others)).choice


def checked_rivals(game: Game, rival: Stuffer | None) -> list[CheckedStuffer]:
    """Return the strategies of the other parties that have money: by default the equilibrium."""
    strategy = rival or EquilibriumStuffer()
    return [CheckedStuffer.of(party.game, strategy) for party in game.contenders[1:]]


def closeness(stations: Stations) -> Floats:
    """Return scores that are highest where the mean margin is fewest sd from 0."""
    races = stations.races
    with np.errstate(divide="ignore", invalid="ignore"):
        return stations.at_stations(np.where(races.mean == 0, 0.0, -np.abs(races.mean) / races.sd))


def _unrounded(stuffing: Floats, game: Game) -> Floats:
    """Return the vector; or, if rounding alone makes it illegal, the nearest legal multiple."""
    costs = game.stations.costs
    if not (np.isfinite(stuffing) & (stuffing >= 0)).all():
        return stuffing  # for the referee to refuse

    def legal(votes: Floats) -> bool:
        within_caps = bool((votes <= costs.cap * (1 + ROUNDING)).all())
        return within_caps and costs.total(votes) <= game.budget * (1 + ROUNDING)

    if legal(stuffing):
        return stuffing
    least = stuffing - np.minimum(rounding_error(stuffing), MOST_EXCUSED * stuffing)
    if not legal(least):
        return stuffing
    capped = np.minimum(stuffing, costs.cap)
    return _raise_until_spent(game, lambda share: capped * share, capped, 1.0)


def _equal_spend(game: Game, chosen: Floats) -> Floats:
    """Spend equally at the chosen stations; what a cap leaves over goes to the others."""
    costs = game.stations.costs
    return _raise_until_spent(
        game,
        lambda money: costs.stuffing_for(money * chosen),
        np.where(chosen > 0, costs.cap, 0.0),
        game.budget / chosen.sum(),
    )


def _raise_until_spent(
    game: Game, stuffing_at: Callable[[float], Floats], most: Floats, guess: float
) -> Floats:
    costs = game.stations.costs
    if game.budget == 0:
        return np.zeros_like(most)
    if affordable(costs, most, game.budget):
        return most
    return stuffing_at(bracket_root(lambda x: costs.total(stuffing_at(x)), game.budget, guess)[0])


@dataclass(frozen=True)
class _RandomSplit:
    costs: VoteCosts
    budget: float
    by_position = concentrated = thread_safe = True

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        money = rng.standard_exponential((trials, len(self.costs.cap)))
        money *= (self.budget / row_sums(money))[:, None]
        return self.costs.stuffing_for(money)

    def expect(self, function: Callable[[Floats], Floats]) -> Floats:
        """Integrate over one station's share of the budget, which is Beta(1, J − 1)."""
        others = len(self.costs.cap) - 1
        if not others:
            return function(self.costs.stuffing_for(self.budget))

        def integrand(root: float) -> Floats:
            # root² is exponential; the square root smooths the start, where votes rise steeply.
            share = -np.expm1(-root * root / others)
            stuffing = self.costs.stuffing_for(self.budget * share)
            return np.asarray(function(stuffing) * 2 * root * np.exp(-root * root))

        return np.asarray(
            scipy.integrate.quad_vec(integrand, 0, _LAST_ROOT, epsrel=1e-10, limit=_MOST_INTERVALS)[
                0
            ]
        )
