"""The built-in inspectors. The first line of each docstring is what `blotto list` shows."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, frozen_floats
from simulator.plans import InspectionLottery, InspectionSampler, NoInspection, Stuffer
from simulator.referee import CheckedStuffer
from simulator.roster import PerStation
from strategies.analyses import analysis_of
from strategies.designs import Pivotal, design_named, simplest_plan
from strategies.designs.simple_random import SimpleRandom
from strategies.equilibrium import TIME_LIMIT, TOLERANCE, shared_solution
from strategies.registry import INSPECTORS, Given, Labelled
from strategies.stuffers import checked_rivals, closeness

#: One set's positions; or a design, where limits between 0 and 1 call for a mix.
Plan = Indices | InspectionSampler


class _Default(str):
    """A design that the user did not ask for, and that a game may therefore replace."""


@INSPECTORS.register("equilibrium")
@dataclass(frozen=True)
class EquilibriumInspector(Labelled):
    """Draws from q*, by the design systematic (default), pivotal or max-entropy.

    Args:
        design: How sets are drawn. Each has the same chances p; win probabilities can differ. In a
            parliament of districts seats can too. By default it is the design for which the
            equilibrium's bounds hold: "pivotal" among districts and for the tied election.
        tolerance, time_limit: As for `solve`.
    """

    design: str = _Default("systematic")
    _: KW_ONLY
    tolerance: float = field(default=TOLERANCE, repr=False)
    time_limit: float = field(default=TIME_LIMIT, repr=False)
    _chosen: bool = field(init=False, repr=False)

    def __post_init__(self) -> None:
        design_named(self.design)
        vars(self)["_chosen"] = not isinstance(self.design, _Default)

    @property
    def label(self) -> str:
        """The text that names this strategy on the command line."""
        return f"{self.name}:design={self.design}" if self._chosen else self.name

    def __repr__(self) -> str:
        design = f"design={self.design!r}" if self._chosen else ""
        return f"{type(self).__name__}({design})"

    def inspect(self, game: Game) -> InspectionLottery | InspectionSampler:
        solution = shared_solution(game.as_posed, self.tolerance, self.time_limit)
        lists_its_own = solution.inspection_lottery and game.objective == "win-probability"
        if lists_its_own and self.design != "systematic":
            raise InputError(
                "this equilibrium in win probability lists its own sets; drop the design"
            )
        if lists_its_own or not self._chosen:
            return solution.inspection_plan
        return design_named(self.design)(solution.inspection_probabilities)


@INSPECTORS.register("none", baseline="always")
@dataclass(frozen=True)
class NoInspector(Labelled):
    """Inspects nothing."""

    def inspect(self, game: Game) -> InspectionLottery:
        return NoInspection()


@INSPECTORS.register("uniform", baseline="always")
@dataclass(frozen=True)
class UniformInspector(Labelled):
    """Draws K stations, every set being equally likely."""

    def inspect(self, game: Game) -> InspectionSampler:
        if game.mission.free:
            return SimpleRandom(len(game.stations), game.inspectors)
        return Pivotal(game.mission.in_proportion())


@INSPECTORS.register("largest", baseline="with sizes")
@dataclass(frozen=True)
class LargestInspector(Labelled):
    """Always visits the K stations of greatest size."""

    def inspect(self, game: Game) -> Plan:
        return _highest(game, _sizes(game))


@INSPECTORS.register("cheapest", baseline="always")
@dataclass(frozen=True)
class CheapestInspector(Labelled):
    """Always visits the K stations where the whole budget would buy most votes."""

    def inspect(self, game: Game) -> Plan:
        return _highest(game, game.stations.costs.stuffing_for(game.budget))


@INSPECTORS.register("closest-races", baseline="always")
@dataclass(frozen=True)
class ClosestRacesInspector(Labelled):
    """Always visits the K closest races."""

    def inspect(self, game: Game) -> Plan:
        return _highest(game, closeness(game.stations))


@INSPECTORS.register("proportional", baseline="with sizes")
@dataclass(frozen=True)
class ProportionalInspector(Labelled):
    """Visits each station with probability proportional to its size, at most 1.

    Args:
        design: How sets are drawn: "systematic", "pivotal" or "max-entropy".
    """

    design: str = "systematic"

    def __post_init__(self) -> None:
        design_named(self.design)

    def inspect(self, game: Game) -> InspectionSampler:
        return design_named(self.design)(game.mission.in_proportion(_sizes(game)))


@INSPECTORS.register("fixed")
class FixedInspector(Given):
    """Plays the user's own probabilities; 0 and 1 give a fixed set.

    Args:
        probabilities: Each station's chance of a visit: in order, or a Series, dict or DataFrame
            by id. They sum to K, up to rounding.
        design: How sets are drawn: "systematic", "pivotal" or "max-entropy".
        label: Its name in results.
    """

    design = "systematic"

    def __init__(
        self, probabilities: PerStation, design: str = "systematic", *, label: str | None = None
    ) -> None:
        design_named(design)
        plain = self.name if design == FixedInspector.design else f"{self.name}:design={design}"
        super().__init__(probabilities, plain if label is None else label)
        self.design = design

    @property
    def probabilities(self) -> Any:
        """The probabilities, as they were given."""
        return self._numbers

    def inspect(self, game: Game) -> InspectionSampler:
        in_order = game.stations.by_position(self.probabilities, "inspection_probability")
        stated = frozen_floats(in_order, "probabilities")
        return design_named(self.design)(
            stated if game.mission.free else game.mission.unrounded(stated)
        )

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self.design == getattr(other, "design", None)

    __hash__ = Given.__hash__


@INSPECTORS.register("best-response")
@dataclass(frozen=True)
class BestResponseInspector(Labelled):
    """Knows the stuffer's strategy, though not its draw, and does best against it.

    Args:
        against: That strategy. In win probability the reply is the best that a search finds.
        rival: The other party's strategy, if it stuffs too; by default the equilibrium.
    """

    against: Stuffer = field(repr=False)
    rival: Stuffer | None = field(default=None, repr=False)

    def inspect(self, game: Game) -> Plan:
        stuffers = [CheckedStuffer.of(game, self.against), *checked_rivals(game, self.rival)]
        return _as_plan(analysis_of(game).best_inspector(stuffers).choice)


def _sizes(game: Game) -> Floats:
    if game.stations.size is None:
        raise InputError("it needs the stations' `size` column")
    return game.stations.size


def _highest(game: Game, scores: Floats) -> Plan:
    """Go where the scores are highest, as far as the limits and quotas allow."""
    return _as_plan(game.mission.best_against(scores))


def _as_plan(probabilities: Floats) -> Plan:
    plan = simplest_plan(probabilities)
    return plan.sets[0].copy() if isinstance(plan, InspectionLottery) else plan
