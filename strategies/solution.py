"""What a solver returns, with its certificate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.game import Game
from simulator.lazy import pd
from simulator.numerics.arrays import Floats
from simulator.numerics.rounding import ROUNDING
from simulator.plans import InspectionLottery, StuffingLottery
from simulator.records import ComparedByContent, Displayed
from strategies.designs import design_named
from strategies.designs.design import Design

#: Bounds this close, relatively, prove a plan the best.
_CLOSED = 1e-6


@dataclass(frozen=True)
class Certificate:
    """Two bounds on the value of a game, each computed apart from the solver.

    Attributes:
        lower_bound: What the stuffer is sure of.
        upper_bound: The most that the inspector concedes.
        lower_proved, upper_proved: False if that bound rests on a search for the other side's
            reply.
        lower_margin, upper_margin: If that bound is an estimate, half of its interval; else 0.
    """

    lower_bound: float
    upper_bound: float
    lower_proved: bool = True
    upper_proved: bool = True
    lower_margin: float = 0.0
    upper_margin: float = 0.0

    @property
    def gap(self) -> float:
        """The distance between the bounds."""
        return abs(self.upper_bound - self.lower_bound)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the upper bound."""
        return self.gap / self.upper_bound if self.upper_bound > 0 else self.gap

    def widened(self, factor: float) -> Certificate:
        """Return the bounds with margins that are so many times as wide."""
        lower, upper = factor * self.lower_margin, factor * self.upper_margin
        return replace(self, lower_margin=lower, upper_margin=upper)


@dataclass(frozen=True, eq=False, repr=False)
class Rivalry(Displayed):
    """What an equilibrium has besides, where both parties stuff.

    Attributes:
        rival_stuffing: The rival's false votes at each station.
        surviving_votes, rival_surviving_votes: Each party's false votes that are not cancelled.
        least_fraud: The sum of those two under the commission that minimises the fraud.
        stuffer_gain, rival_gain, inspector_gain: The most that each could gain by deviating alone.
        best_proved: Whether the commission's plan is known to be its best, given that both parties
            answer it.
        gains_proved: Whether those gains are bounds. If not, they are the most that a search found.
    """

    rival_stuffing: Floats
    surviving_votes: float
    rival_surviving_votes: float
    least_fraud: float
    stuffer_gain: float
    rival_gain: float
    inspector_gain: float
    best_proved: bool
    gains_proved: bool = True

    @property
    def extra_fraud(self) -> float:
        """The surviving votes that the commission leaves standing beyond `least_fraud`."""
        extra = self.surviving_votes + self.rival_surviving_votes - self.least_fraud
        return extra if abs(extra) > ROUNDING * self.least_fraud else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the plain numbers."""
        numbers = {name: value for name, value in vars(self).items() if name != "rival_stuffing"}
        return numbers | {"extra_fraud": self.extra_fraud}

    def _summary(self) -> str:
        return ", ".join(f"{name} {value:.6g}" for name, value in self.to_dict().items())


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(ComparedByContent):
    """An equilibrium, with the method that found it and bounds on the value.

    Attributes:
        game: The game that was solved.
        method: "general", "paper", "bound", "tied-election" or "double-oracle".
        value: In surviving votes, expected seats gained or win probability: see `unit`.
        certificate: What the stuffer is sure of, and the most that the inspector concedes.
        stuffing_lottery: The stuffer's plan. In expected payoff it is a single vector, unless
            seats have costs that are not convex.
        inspection_probabilities: Each station's chance of being inspected (p).
        sets: The paper's "A", "B" or "C" for each station.
        level, structure_slope: t and θ, in the units of `value`; None where they have no meaning.
            The level is that of what an inspector catches, and None if each region has its own.
        inspection_lottery: The inspector's sets, where a double oracle has chosen them.
        converged: Whether no player was found able to gain more than the `tolerance`.
        rivalry: With a rival: its stuffing, each side's votes, and each player's remaining gain.
            The `value` is then the net, and the `certificate` bounds what the commission minimises.
        design: Without an `inspection_lottery`, the way to draw sets for which the bounds hold.
        tolerance: The gain that counts as none; relative, in expected payoff.
    """

    game: Game
    method: str
    value: float
    certificate: Certificate
    stuffing_lottery: StuffingLottery
    inspection_probabilities: Floats
    sets: NDArray[np.str_]
    level: float | None = None
    structure_slope: float | None = None
    inspection_lottery: InspectionLottery | None = None
    converged: bool = True
    rivalry: Rivalry | None = None
    design: str = "systematic"
    tolerance: float | None = None

    @classmethod
    def of(
        cls,
        game: Game,
        stuffing: Floats | StuffingLottery,
        probabilities: Floats,
        certificate: Certificate,
        **others: Any,
    ) -> Equilibrium:
        """Return a solver's answer. Unless `others` say so, its value is the lower bound."""
        if not isinstance(stuffing, StuffingLottery):
            stuffing = StuffingLottery(stuffing, label="equilibrium")
        if "sets" not in others:
            others["sets"] = _sets_of_play(game, stuffing, probabilities)
        others = {"method": "general", "value": certificate.lower_bound, **others}
        others.update(stuffing_lottery=stuffing, inspection_probabilities=probabilities)
        return cls(game, certificate=certificate, **others)

    def __post_init__(self) -> None:
        # Solutions are cached, and so shared.
        self.inspection_probabilities.flags.writeable = self.sets.flags.writeable = False

    @property
    def stuffing(self) -> Floats:
        """z*, or its mean where the stuffer mixes."""
        return self.stuffing_lottery.mean

    @property
    def plans(self) -> dict[str, StuffingLottery]:
        """Each party's plan, by the `role` of its side of the game."""
        theirs = self.rivalry.rival_stuffing if self.rivalry else np.zeros(len(self.game.stations))
        return {
            "stuffer": self.stuffing_lottery,
            "rival": StuffingLottery(theirs, label="equilibrium"),
        }

    @property
    def inspection_plan(self) -> InspectionLottery | Design:
        """The inspector's plan: its own sets, or else its p by the `design`."""
        return self.inspection_lottery or design_named(self.design)(self.inspection_probabilities)

    def beside_an_idle_rival(self) -> Equilibrium:
        """Return this equilibrium with the `rivalry` of a rival that has no money."""
        votes = float(self.game.mission.survival(self.inspection_probabilities) @ self.stuffing)
        gap, proved = self.certificate.gap, self.certificate.relative_gap <= _CLOSED
        rivalry = Rivalry(0 * self.stuffing, votes, 0.0, votes, gap, 0.0, gap, proved)
        return replace(self, rivalry=rivalry)

    @property
    def upper_bound(self) -> float:
        """The most that the inspector's plan concedes."""
        return self.certificate.upper_bound

    @property
    def unit(self) -> str:
        """What `value` measures."""
        return self.game.payoff_unit if self.game.objective == "expected" else "win probability"

    def to_frame(self) -> pd.DataFrame:
        """Return a row a station: station, stuffing, inspection_probability and set."""
        return pd.DataFrame(self._columns())

    def to_dict(self) -> dict[str, Any]:
        """Return the equilibrium as JSON-ready data."""
        columns, names = self._columns(), self.game.stations.names
        document = {
            "method": self.method,
            "unit": self.unit,
            "value": self.value,
            **vars(self.certificate),
            "gap": self.certificate.gap,
            "converged": self.converged,
            "tolerance": self.tolerance,
            "level": self.level,
            "structure_slope": self.structure_slope,
        }
        if self.rivalry:
            document |= self.rivalry.to_dict() | {"commission": self.game.commission}
        rows = zip(*columns.values(), strict=True)
        document["stations"] = [dict(zip(columns, row, strict=True)) for row in rows]
        if self.inspection_lottery or len(self.stuffing_lottery) > 1:
            mix = zip(self.stuffing_lottery.chances, self.stuffing_lottery.vectors, strict=True)
            document["stuffings"] = [{"chance": float(q), "stuffing": z.tolist()} for q, z in mix]
        if self.inspection_lottery:
            document["inspections"] = listed_sets(self.inspection_lottery, names)
        return document

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "station": list(self.game.stations.names),
            "stuffing": self.stuffing.tolist(),
            "inspection_probability": self.inspection_probabilities.tolist(),
            "set": self.sets.tolist(),
            **({"rival_stuffing": self.rivalry.rival_stuffing.tolist()} if self.rivalry else {}),
            **self.game.stations.particulars(),
        }

    def _summary(self) -> str:
        return f"{self.value:.7g} {self.unit}, gap {self.certificate.gap:.1g}"


def _sets_of_play(game: Game, lottery: StuffingLottery, probabilities: Floats) -> NDArray[np.str_]:
    """Return the sets: "A" if inspected beyond its floor, else "B" if ever stuffed, else "C"."""
    most = lottery.vectors.max(axis=0)
    return np.where(
        probabilities > game.mission.least, "A", np.where(most > ROUNDING * most.max(), "B", "C")
    )


def listed_sets(lottery: InspectionLottery, names: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return a lottery's sets by station id, with their chances."""
    return [
        {"chance": float(chance), "stations": [names[position] for position in positions]}
        for chance, positions in zip(lottery.chances, lottery.sets, strict=True)
    ]
