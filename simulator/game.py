"""The Ballot Stuffing Game."""

import dataclasses
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

from simulator.arrays import Floats, whole_number
from simulator.errors import InputError
from simulator.stations import MAX_MAGNITUDE, Stations

Model = Literal["plebiscite", "parliamentary"]
Objective = Literal["expected", "win-probability"]


@dataclass(frozen=True, eq=False)
class Game:
    """Stations, the stuffer's `budget` (G) and the number of `inspectors` (K).

    `model` and `objective` say what the strategies play for. The simulator scores both elections
    whatever they are.
    """

    stations: Stations
    budget: float
    inspectors: int
    model: Model = "plebiscite"
    objective: Objective = "expected"

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Stations):
            raise InputError("stations must be Stations(mean, sd, …) or Stations.from_frame(table)")
        if not isinstance(self.budget, Real) or not 0 <= self.budget <= MAX_MAGNITUDE:
            raise InputError(f"budget must be between 0 and {MAX_MAGNITUDE:g}, not {self.budget!r}")
        inspectors = whole_number(self.inspectors, "inspectors", 0, 2**62)
        if inspectors > len(self.stations):
            raise InputError(
                f"inspectors is {inspectors:,}, more than the {len(self.stations):,} stations"
            )
        for name, choices in (("model", Model), ("objective", Objective)):
            if getattr(self, name) not in get_args(choices):
                allowed = " or ".join(map(repr, get_args(choices)))
                raise InputError(f"{name} must be {allowed}, not {getattr(self, name)!r}")
        object.__setattr__(self, "budget", float(self.budget))
        object.__setattr__(self, "inspectors", inspectors)
        for faulty, cause in self.stations.costs.faults(self.budget):
            self.stations.refuse(faulty, cause)

    def replace(self, **changes: Any) -> "Game":
        """Return the same game with some fields changed."""
        return dataclasses.replace(self, **changes)

    @property
    def payoff_unit(self) -> str:
        """What the paper's game is played for."""
        return "surviving votes" if self.model == "plebiscite" else "expected seats gained"

    def payoffs(self, stuffing: Floats) -> Floats:
        """Return what each station yields if it is not inspected: votes, or expected seats."""
        return stuffing if self.model == "plebiscite" else self.stations.seats_gained(stuffing)
