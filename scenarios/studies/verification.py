"""Is a pair of strategies an equilibrium? Each side's best gain from deviating."""

from __future__ import annotations

import sys
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simulator import (
    Estimate,
    Game,
    InspectionLottery,
    Inspector,
    Result,
    Stuffer,
    StuffingLottery,
    simulate_pairs,
)
from simulator.engine.parallel import Progress, one_blas_thread
from simulator.engine.tally import Method
from simulator.game import require_game
from simulator.numerics.arrays import Floats, Indices, real_number
from simulator.records import ComparedByContent
from simulator.referee import Inspection, Stuffing
from strategies import EquilibriumInspector, EquilibriumStuffer, check_theorem
from strategies.equilibrium import MIN_TOLERANCE, TOLERANCE
from strategies.responses import expected, winning
from strategies.solvers.certificate import guarantee
from strategies.solvers.theorem import TheoremCheck

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["proved", "refuted", "no-deviation-found"]
#: The tolerance for the paper's equilibrium, which is solved to rounding error.
STRICT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Deviation:
    """One side's best deviation found, and what it gains."""

    #: The stuffing vector, or the positions of the inspected stations.
    choice: Floats | Indices
    gain: Estimate
    #: A gain that no deviation exceeds, where one is proved.
    most: float | None

    @property
    def sure_gain(self) -> float:
        """The gain if exact; else less twice its 95% margin, so that noise does not refute."""
        if self.gain.exact is not None:
            return self.gain.exact
        return self.gain.estimate - 2 * (self.gain.estimate - self.gain.low)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The verdict in one payoff. `tolerance` is in the payoff's own units."""

    unit: str
    payoff: Estimate
    stuffer: Deviation
    inspector: Deviation
    tolerance: float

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
    def verdict(self) -> Verdict:
        """Refuted by a deviation, proved by bounds, or neither."""
        sides = (self.stuffer, self.inspector)
        if any(side.sure_gain > self.tolerance for side in sides):
            return "refuted"
        if all(side.most is not None and side.most <= self.tolerance for side in sides):
            return "proved"
        return "no-deviation-found"

    def summary(self) -> dict[str, Any]:
        """Return the plain numbers."""
        names = ("unit", "value", "stuffer_gain", "inspector_gain", "verdict", "tolerance")
        return {name: getattr(self, name) for name in names}

    def to_dict(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the assessment as JSON-ready data, with stations by id."""
        stuffer, inspector = self.stuffer, self.inspector
        return self.summary() | {
            "simulated": self.payoff.to_dict(),
            "stuffer_deviation": {
                "value": self.value + stuffer.gain.best,
                "gain": stuffer.gain.to_dict(),
                "most_possible_gain": stuffer.most,
                "stuffing": dict(zip(names, stuffer.choice.tolist(), strict=True)),
            },
            "inspector_deviation": {
                "value": self.value - inspector.gain.best,
                "gain": inspector.gain.to_dict(),
                "most_possible_gain": inspector.most,
                "stations": [names[int(position)] for position in inspector.choice],
            },
        }


@dataclass(frozen=True, eq=False)
class Verification(ComparedByContent):
    """What `verify` found. `theorem` is None for a stuffer that mixes."""

    game: Game
    result: Result
    expected: Assessment
    win_probability: Assessment
    theorem: TheoremCheck | None

    def to_frame(self) -> pd.DataFrame:
        """Return a row a payoff."""
        import pandas as pd

        return pd.DataFrame([self.expected.summary(), self.win_probability.summary()])

    def to_dict(self) -> dict[str, Any]:
        """Return the verification as JSON-ready data."""
        names, theorem = self.game.stations.names, self.theorem
        return self.result.settings() | {
            "expected": self.expected.to_dict(names),
            "win_probability": self.win_probability.to_dict(names),
            "theorem": theorem and {"holds": theorem.holds, **asdict(theorem)},
        }


def verify(
    game: Game,
    stuffer: Stuffer | None = None,
    inspector: Inspector | None = None,
    *,
    tolerance: float | None = None,
    trials: int = 1_000_000,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Look for profitable deviations from a pair of strategies, by default the equilibrium.

    `tolerance` is relative in expected payoff and absolute in win probability. Deviations are
    valued exactly, or on draws that the search never saw. The other options are `simulate`'s.
    """
    require_game(game)
    if tolerance is not None:
        tolerance = real_number(tolerance, "tolerance", sys.float_info.min, 1)
    solving = max(tolerance or TOLERANCE, MIN_TOLERANCE)
    stuffer = EquilibriumStuffer(tolerance=solving) if stuffer is None else stuffer
    inspector = EquilibriumInspector(tolerance=solving) if inspector is None else inspector
    if tolerance is None:
        tolerance = STRICT_TOLERANCE if game.objective == "expected" else TOLERANCE

    with one_blas_thread:
        stuffing, inspection = Stuffing(game, stuffer), Inspection(game, inspector)
        rng = winning.search_rng()
        filling = expected.stuffer_response(game, inspection.probabilities)
        top = expected.inspector_response(game, stuffing, rng)
        gamble = winning.stuffer_response(game, inspection, rng, lead=filling.stuffing)
        counter = winning.inspector_response(game, stuffing, rng)
    pairs: list[tuple[Stuffer, Inspector]] = [(stuffer, inspector)]
    for vector, stations in ((filling.stuffing, top), (gamble.stuffing, counter.stations)):
        pairs += [(StuffingLottery(vector), inspector), (stuffer, InspectionLottery(stations))]
    base, *deviated = simulate_pairs(
        game,
        pairs,
        trials=trials,
        seed=seed,
        n_jobs=n_jobs,
        method=method,
        precision=precision,
        progress=progress,
    )

    filled, topped, gambled, countered = (result.difference for result in deviated)

    payoff, means = expected_payoff(game, base), expected.mean_payoffs(game, stuffing)
    quantity = "surviving_votes" if game.model == "plebiscite" else "seats"
    guaranteed = None if means is None else guarantee(means, game.inspectors)
    in_expectation = Assessment(
        game.payoff_unit,
        payoff,
        Deviation(
            filling.stuffing, getattr(filled, quantity), _room(filling.upper_bound, payoff.exact)
        ),
        Deviation(top, getattr(topped, quantity).negated(), _room(payoff.exact, guaranteed)),
        tolerance * max(filling.upper_bound, _rounding_floor(game)),
    )
    win, rise, change = (getattr(each, game.model) for each in (base, gambled, countered))
    in_probability = Assessment(
        "win probability",
        win,
        Deviation(gamble.stuffing, rise, _room(gamble.upper_bound, win.exact)),
        Deviation(counter.stations, change.negated(), _room(win.exact, counter.lower_bound)),
        tolerance,
    )
    theorem = None if stuffing.pure is None else check_theorem(game, stuffing.pure)
    return Verification(game, base, in_expectation, in_probability, theorem)


def expected_payoff(game: Game, result: Result) -> Estimate:
    """Return the payoff of the paper's game: surviving votes, or expected seats gained."""
    if game.model == "plebiscite":
        return result.surviving_votes
    return result.seats.shifted(-game.stations.honest_seats)


def _room(upper: float | None, lower: float | None) -> float | None:
    return None if upper is None or lower is None else max(0.0, upper - lower)


def _rounding_floor(game: Game) -> float:
    """Seats gained are a difference of seat totals, and have no more digits than those."""
    return 0.0 if game.model == "plebiscite" else 1e-7 * float(np.sum(game.stations.weight))
