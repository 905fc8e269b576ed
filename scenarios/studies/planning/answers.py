"""What `plan` returns: the inspectors needed, for each budget and for all of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.studies.planning.points import Point
from scenarios.studies.planning.sensitivity import Sensitivity
from simulator import Game
from simulator.estimates import CONFIDENCE
from simulator.lazy import pd
from simulator.records import ComparedByContent, Displayed


@dataclass(frozen=True, repr=False)
class BudgetAnswer(Displayed):
    """The inspectors that one budget of the stuffer calls for.

    Attributes:
        budget, false_votes: The budget, and the votes that it buys if nobody inspects.
        inspectors: The fewest that are enough; None if no number was found to be.
        enough_proved: Whether a bound, and not only a search, shows that so many are enough.
        fewest_proved: Whether a bound shows that fewer (or for None, any number) are not, however
            they are deployed.
        naive: The inspectors that each other strategy needs, by its label.
        curve: What is conceded with each number of inspectors that was tried.
    """

    budget: float
    inspectors: int | None
    enough_proved: bool
    fewest_proved: bool
    naive: dict[str, int | None]
    curve: list[Point]
    false_votes: float = 0.0

    def _summary(self) -> str:
        return f"budget {self.budget:g} needs {self.inspectors} inspectors"


@dataclass(frozen=True, eq=False, repr=False)
class InspectorsNeeded(ComparedByContent):
    """What `plan` found.

    Attributes:
        game: What was played.
        honest: The stuffer's win probability without stuffing.
        target: The win probability that must not be exceeded.
        budgets: The answer for each budget, from the smallest up.
        honest_interval: The interval of `honest`, where that is only an estimate.
        half_effectiveness: Where that is quick to find, the "inspectors" needed at half the
            effectiveness.
        half_is_hopeless: Whether a bound shows that no number is enough at half the effectiveness.
        playing_to_win: For a parliament in expected seats, the "inspectors" that the equilibrium in
            win probability needs.
        confidence: The level of the intervals.
        max_lift: The rise over `honest` that the target allows, if it was given so.
        unwatched: The stuffer's win probability with the largest budget, and no inspectors.
        sensitivity: The answer for that budget under other assumptions, if it was asked for.
    """

    game: Game
    honest: float
    target: float
    budgets: list[BudgetAnswer]
    honest_interval: tuple[float, float] | None = None
    half_effectiveness: dict[str, int | None] | None = None
    half_is_hopeless: bool = False
    playing_to_win: dict[str, int | None] | None = None
    confidence: float = CONFIDENCE
    max_lift: float | None = None
    unwatched: float = 1.0
    sensitivity: list[Sensitivity] | None = None

    @property
    def inspectors(self) -> int | None:
        """The fewest that are enough for every budget; None if no number was found to be.

        That is the largest budget's answer, since its plan also holds a stuffer who spends less.
        """
        return self.budgets[-1].inspectors

    @property
    def chosen(self) -> Point | None:
        """The plan of those `inspectors`, with what it concedes; None without an answer."""
        return next((p for p in self.budgets[-1].curve if p.inspectors == self.inspectors), None)

    @property
    def answered_game(self) -> Game:
        """The game with the largest budget, and with those `inspectors` if there is an answer."""
        game = self.game.replace(budget=self.budgets[-1].budget)
        return game if self.inspectors is None else game.with_inspectors(self.inspectors)

    @property
    def quotas(self) -> dict[str, int] | None:
        """Those `inspectors` by region; None without regions, or without an answer."""
        if self.inspectors is None or not self.game.regions:
            return None
        mission = self.game.with_inspectors(self.inspectors).mission
        return dict(zip(mission.regions.names, mission.quotas.tolist(), strict=True))

    def to_frame(self) -> pd.DataFrame:
        """Return the curves: a row for each budget and K."""
        return pd.DataFrame(
            {"budget": answer.budget, **point.to_dict()}
            for answer in self.budgets
            for point in answer.curve
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the answers as JSON-ready data."""
        power = self.game.stations.costs.columns().get("power")
        return {
            "inspectors": self.inspectors,
            "quotas": self.quotas,
            "target": self.target,
            "honest": self.honest,
            "honest_interval": self.honest_interval,
            "unwatched": self.unwatched,
            "sensitivity": self.sensitivity and [each.to_dict() for each in self.sensitivity],
            "confidence": self.confidence,
            "model": self.game.model,
            "objective": self.game.objective,
            "effectiveness": float(self.game.mission.effectiveness.mean()),
            "power": None if power is None else float(np.mean(power)),
            "half_effectiveness": self.half_effectiveness,
            "playing_to_win": self.playing_to_win,
            "budgets": [
                vars(answer) | {"curve": [point.to_dict() for point in answer.curve]}
                for answer in self.budgets
            ],
        }

    def _summary(self) -> str:
        needed = "no number of" if self.inspectors is None else f"{self.inspectors:,}"
        return f"{needed} inspectors for a win probability of at most {self.target:.5g}"
