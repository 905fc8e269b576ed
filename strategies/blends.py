"""Deviating by degrees: a strategy that goes a share of the way from one strategy to another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from simulator.costs import VoteCosts
from simulator.errors import InputError
from simulator.game import Game
from simulator.numerics.arrays import Floats, Indices, real_number
from simulator.plans import InspectionLottery, StuffingLottery, label_of
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.registry import INSPECTORS, STUFFERS, Registry

#: A blend of two lists of vectors is listed too, if that has at most so many entries.
_MOST_ENTRIES = 20_000_000
#: The means of a blend with a sampler are stated if the other side has at most so many vectors.
_MOST_AVERAGED = 100


@dataclass(frozen=True)
class Blend:
    """What both sides' blends share."""

    towards: Any
    share: float
    start: Any = None
    registry: ClassVar[Registry]

    def __post_init__(self) -> None:
        real_number(self.share, "share", 0, 1)
        self.ends()

    def ends(self) -> list[Any]:
        """Return the strategy at a share of 0, and that at 1."""
        start = "equilibrium" if self.start is None else self.start
        return [self.registry.build(each) for each in (start, self.towards)]

    @property
    def label(self) -> str:
        """The text that names this strategy on the command line."""
        start, towards = map(label_of, self.ends())
        other_start = f",start={start}" * (start != "equilibrium")
        return f"blend:towards={towards},share={self.share:.12g}{other_start}"


@STUFFERS.register("blend")
class BlendedStuffer(Blend):
    """Moves a `share` of each station's money from the equilibrium `towards` another stuffer.

    If they are random, it blends a draw of each.

    Args:
        towards: That stuffer, or its name.
        share: From 0 to 1.
        start: The stuffer to move from, in place of the equilibrium.

    Example:
        >>> from simulator import Stations
        >>> game = Game(Stations(mean=[0, 0], sd=1), budget=8, inspectors=1)
        >>> (BlendedStuffer("all-in", 0.25).stuff(game).vectors ** 2).round(9)
        array([[5., 3.]])
    """

    registry = STUFFERS

    def stuff(self, game: Game) -> Any:
        start, towards = (CheckedStuffer.of(game, each) for each in self.ends())
        if self.share in (0, 1):
            return towards.plan if self.share else start.plan
        blend = partial(_blended, game.stations.costs, float(self.share))
        first, second = start.lottery, towards.lottery
        if first and second and first.vectors.size * len(second) <= _MOST_ENTRIES:
            vectors = blend(first.vectors[:, None], second.vectors).reshape(-1, len(game.stations))
            return StuffingLottery(vectors, np.outer(first.chances, second.chances).ravel())
        for listed, other, mixed in (first, towards, blend), (second, start, _swapped(blend)):
            states_means = other.lottery or hasattr(other.plan, "expect")
            if listed and len(listed) <= _MOST_AVERAGED and states_means:
                return _AveragedBlend(start, towards, blend, listed, other, mixed)
        return _DrawnBlend(start, towards, blend)


def _blended(costs: VoteCosts, share: float, first: Floats, second: Floats) -> Floats:
    """Return the votes that the blended money buys. Where the two agree, so does it, exactly."""
    votes = costs.stuffing_for((1 - share) * costs.value(first) + share * costs.value(second))
    return np.asarray(np.clip(votes, np.minimum(first, second), np.maximum(first, second)))


def _swapped(blend: "partial[Floats]") -> "partial[Floats]":
    costs, share = blend.args
    return partial(_blended, costs, 1 - share)


@dataclass(frozen=True, eq=False)
class _DrawnBlend:
    start: CheckedStuffer
    towards: CheckedStuffer
    blend: Callable[[Floats, Floats], Floats]
    by_position = True

    @property
    def thread_safe(self) -> bool:
        return self.start.thread_safe and self.towards.thread_safe

    @property
    def concentrated(self) -> bool:
        ends = self.start, self.towards
        return all(each.pure is not None or each.promises.concentrated for each in ends)

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        return self.blend(self.start.draw(rng, trials), self.towards.draw(rng, trials))


@dataclass(frozen=True, eq=False)
class _AveragedBlend(_DrawnBlend):
    """A blend that can state its means: for each `listed` vector, the `other` side states them."""

    listed: StuffingLottery
    other: CheckedStuffer
    with_listed_first: Callable[[Floats, Floats], Floats]

    def expect(self, function: Callable[[Floats], Floats]) -> Floats:
        def given(vector: Floats) -> Any:
            return self.other.expect(lambda votes: function(self.with_listed_first(vector, votes)))

        return np.asarray(self.listed.chances @ np.array(list(map(given, self.listed.vectors))))


@INSPECTORS.register("blend")
class BlendedInspector(Blend):
    """Moves a `share` of each chance of a visit from the equilibrium `towards` another inspector.

    In that share of the elections it draws as the other does, so both keep their designs.

    Args:
        towards: That inspector, or its name. It must send all K.
        share: From 0 to 1.
        start: The inspector to move from, in place of the equilibrium.
    """

    registry = INSPECTORS

    def inspect(self, game: Game) -> Any:
        start, towards = (CheckedInspector.of(game, each) for each in self.ends())
        if self.share in (0, 1):
            return towards.plan if self.share else start.plan
        if start.count != towards.count:
            raise InputError("a blend sends all the inspectors in every election, and `none` none")
        return _Mixture(start, towards, float(self.share))


class _Mixture:
    by_position = True

    def __init__(self, start: CheckedInspector, towards: CheckedInspector, share: float) -> None:
        self._start, self._towards, self._share = start, towards, share
        p, other = start.probabilities, towards.probabilities
        self.probabilities = p + share * (other - p)
        self.thread_safe = start.thread_safe and towards.thread_safe

    def listing(self) -> InspectionLottery | None:
        first, second = self._start.lottery, self._towards.lottery
        if not (first and second):
            return None
        chances = np.append((1 - self._share) * first.chances, self._share * second.chances)
        return InspectionLottery(np.vstack([first.sets, second.sets]), chances)

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        sets, moved = (
            np.empty((trials, self._start.count), np.intp),
            rng.random(trials) < self._share,
        )
        for inspector, rows in (self._start, ~moved), (self._towards, moved):
            if rows.any():
                sets[rows] = inspector.draw(rng, int(rows.sum()))
        return sets


def parts_of(strategy: object) -> list[object]:
    """Return the strategies that a blend is made of, at any depth; or else the strategy alone."""
    if not isinstance(strategy, Blend):
        return [strategy]
    return [part for end in strategy.ends() for part in parts_of(end)]
