"""The Ballot Stuffing Game."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any, Literal, get_args

from simulator.elections import ELECTIONS, Election, Model
from simulator.errors import InputError, suggest
from simulator.numerics.arrays import Floats, real_number, whole_number
from simulator.stations import MAX_MAGNITUDE, Stations

Objective = Literal["expected", "win-probability"]


@dataclass(frozen=True, eq=False)
class Game:
    """What is played, and what for. It cannot be changed in place: use `replace`.

    Args:
        stations: The J polling stations.
        budget: G, the most that the stuffer may spend, in the units of the stations' costs.
        inspectors: K, the number of stations that are inspected, from 0 to J.
        model: The election that the strategies play for, "plebiscite" or "parliamentary". The
            simulator scores both, whatever it is.
        objective: "expected" plays for surviving votes or expected seats, as the paper does;
            "win-probability" for the chance of winning.

    Example:
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> game.payoff_unit, game.replace(model="parliamentary").payoff_unit
        ('surviving votes', 'expected seats gained')
    """

    stations: Stations
    budget: float
    inspectors: int
    model: Model = "plebiscite"
    objective: Objective = "expected"

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Stations):
            raise InputError("stations must be Stations(mean, sd, …) or Stations.from_frame(table)")
        budget = real_number(self.budget, "budget", 0, MAX_MAGNITUDE)
        inspectors = whole_number(self.inspectors, "inspectors", 0, 2**62)
        if inspectors > len(self.stations):
            raise InputError(
                f"inspectors is {inspectors:,}, more than the {len(self.stations):,} stations"
            )
        for name, choices in (("model", Model), ("objective", Objective)):
            if getattr(self, name) not in get_args(choices):
                allowed = " or ".join(map(repr, get_args(choices)))
                raise InputError(f"{name} must be {allowed}, not {getattr(self, name)!r}")
        object.__setattr__(self, "budget", budget)
        object.__setattr__(self, "inspectors", inspectors)
        for faulty, cause in self.stations.costs.faults(self.budget):
            self.stations.refuse(faulty, cause)

    def replace(self, **changes: Any) -> "Game":
        """Return the same game with some fields changed."""
        fields = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in fields:
                raise InputError(
                    f"a game has no field {name!r}. {suggest(name, fields)} For a column, use "
                    "game.replace(stations=game.stations.replace(…))"
                )
        return dataclasses.replace(self, **changes)

    @property
    def election(self) -> Election:
        """The rule of the election that is played for."""
        return ELECTIONS[self.model](self.stations)

    @property
    def payoff_unit(self) -> str:
        """What the paper's game is played for."""
        return self.election.unit

    def payoffs(self, stuffing: Floats) -> Floats:
        """Return what each station yields if it is not inspected: votes, or expected seats."""
        return self.election.yields(self.stations.by_position(stuffing, "stuffing"))


def require_game(game: object) -> None:
    """Raise an error that says what to pass, unless this is a game."""
    if isinstance(game, Game):
        return
    if isinstance(getattr(game, "game", None), Game):
        advice = "pass its .game"
    elif isinstance(game, str | os.PathLike):
        advice = f"pass scenarios.load({str(game)!r}).game"
    else:
        advice = "pass Game(stations, budget, inspectors)"
    raise InputError(f"the first argument must be a Game, not a {type(game).__name__}: {advice}")
