"""What `verify` finds: each player's best deviation, and the verdicts that follow."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from simulator import Estimate, Game, Result, estimates
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, Indices
from simulator.records import ComparedByContent, Displayed
from simulator.result import QUANTITIES
from strategies.solvers.theorem import TheoremCheck

Verdict = Literal["proved", "refuted", "no-deviation-found"]


@dataclass(frozen=True, eq=False, repr=False)
class Deviation(Displayed):
    """One side's best deviation found, and what it gains.

    Attributes:
        choice: The stuffing, or the positions of the inspected stations.
        gain: What it gains for that side.
        most: A gain that no deviation exceeds, where one is proved.
        probabilities: The inspector's p. Where limits make it a mix, `choice` has the stations
            above their floor.
        value: The stuffer's payoff after it, where that does not follow from the gain.
    """

    choice: Floats | Indices
    gain: Estimate
    most: float | None
    probabilities: Floats | None = None
    value: float | None = None
    _widening: float = field(default_factory=estimates.widening, init=False)

    @property
    def sure_gain(self) -> float:
        """The gain if exact; else less twice its 95% margin, so that noise does not refute."""
        if self.gain.exact is not None:
            return self.gain.exact
        return self.gain.estimate - 2 * (self.gain.estimate - self.gain.low) / self._widening

    def _summary(self) -> str:
        return f"gains {self.gain.best:.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """The verdict on a pair of strategies in one payoff.

    Attributes:
        unit: What the payoff is counted in.
        payoff: The stuffer's payoff when nobody deviates.
        stuffer, inspector: Each side's best deviation found.
        tolerance: The gain that counts as none, in that unit.
        rival: A rival's deviation, in its own payoff. The inspector's gain is then in the
            commission's aim.
    """

    unit: str
    payoff: Estimate
    stuffer: Deviation
    inspector: Deviation
    tolerance: float
    rival: Deviation | None = None

    @property
    def parties(self) -> dict[str, Deviation]:
        """The deviations of those who stuff, by their role."""
        return {"stuffer": self.stuffer} | ({"rival": self.rival} if self.rival else {})

    @property
    def value(self) -> float:
        """The pair's payoff: exact where possible."""
        return self.payoff.best

    @property
    def stuffer_gain(self) -> float:
        """The most that the stuffer was found to gain."""
        return max(0.0, self.stuffer.gain.best)

    @property
    def inspector_gain(self) -> float:
        """The most by which the inspector was found to lower the payoff."""
        return max(0.0, self.inspector.gain.best)

    @property
    def rival_gain(self) -> float | None:
        """The most that a rival was found to gain."""
        return max(0.0, self.rival.gain.best) if self.rival else None

    @property
    def verdict(self) -> Verdict:
        """Refuted by a deviation, proved by bounds, or neither."""
        sides = [self.inspector, *self.parties.values()]
        if any(side.sure_gain > self.tolerance for side in sides):
            return "refuted"
        if all(side.most is not None and side.most <= self.tolerance for side in sides):
            return "proved"
        return "no-deviation-found"

    def summary(self) -> dict[str, Any]:
        """Return the plain numbers."""
        names = ("unit", "value", "stuffer_gain", "inspector_gain", "verdict", "tolerance")
        return {
            name: getattr(self, name) for name in (*names, *map("{}_gain".format, self.parties))
        }

    def to_dict(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the assessment as JSON-ready data, with stations by id."""
        inspector = self.inspector
        after = inspector.value if inspector.value is not None else self.value - inspector.gain.best
        document = self.summary() | {"simulated": self.payoff.to_dict()}
        for (role, party), sign in zip(self.parties.items(), (1, -1), strict=False):
            document[f"{role}_deviation"] = {
                "value": self.value + sign * party.gain.best
                if party.value is None
                else party.value,
                "gain": party.gain.to_dict(),
                "most_possible_gain": party.most,
                "stuffing": dict(zip(names, party.choice.tolist(), strict=True)),
            }
        document["inspector_deviation"] = {
            "value": after,
            "gain": inspector.gain.to_dict(),
            "most_possible_gain": inspector.most,
            "stations": [names[int(position)] for position in inspector.choice],
            **_mix(inspector.probabilities, names),
        }
        return document

    def _summary(self) -> str:
        return f"{self.verdict}; {self.value:.6g} {self.unit}"


@dataclass(frozen=True, eq=False, repr=False)
class Verification(ComparedByContent):
    """What `verify` found.

    Attributes:
        game: What was played.
        result: The simulation of the pair itself.
        expected, win_probability: The verdict in expected payoff, and that in win probability.
        theorem: The check of Theorem 1; None for a stuffer that mixes, and beyond the paper's game.
        exploits_design: Whether the stuffer's gain in win probability rests on guessing a
            systematic design's sets.
    """

    game: Game
    result: Result
    expected: Assessment
    win_probability: Assessment
    theorem: TheoremCheck | None
    exploits_design: bool = False

    def to_frame(self) -> pd.DataFrame:
        """Return a row a payoff."""
        return pd.DataFrame([self.expected.summary(), self.win_probability.summary()])

    def to_dict(self) -> dict[str, Any]:
        """Return the verification as JSON-ready data."""
        names, theorem, payoffs = self.game.stations.names, self.theorem, self.result.to_dict()
        return self.result.settings() | {
            "payoffs": {name: payoffs[name] for name in QUANTITIES},
            **({"statistics": payoffs["statistics"]} if self.result.statistics else {}),
            "expected": self.expected.to_dict(names),
            "win_probability": self.win_probability.to_dict(names),
            "exploits_design": self.exploits_design,
            "theorem": theorem and {"holds": theorem.holds, **asdict(theorem)},
        }

    def _summary(self) -> str:
        return "; ".join(f"in {a.unit}, {a.verdict}" for a in (self.expected, self.win_probability))


def _mix(probabilities: Floats | None, names: tuple[str, ...]) -> dict[str, Any]:
    if probabilities is None or not (probabilities % 1).any():
        return {}
    return {"inspection_probabilities": dict(zip(names, probabilities.tolist(), strict=True))}
