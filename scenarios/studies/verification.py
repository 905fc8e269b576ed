"""Is a pair of strategies an equilibrium? Each side's best gain from deviating."""

from __future__ import annotations

import sys
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simulator import (
    Estimate,
    Game,
    Inspector,
    Payoffs,
    Result,
    Stuffer,
    StuffingLottery,
)
from simulator.elections import Chance
from simulator.engine import play_pairs
from simulator.engine.options import TRIALS, SimulationOptions
from simulator.engine.parallel import Progress, one_blas_thread
from simulator.exact.seat_chances import seat_chances
from simulator.game import require_game
from simulator.numerics.arrays import Floats, Indices, real_number
from simulator.records import ComparedByContent
from simulator.referee import CheckedInspector, Pair
from simulator.result import Method
from strategies import EquilibriumInspector, EquilibriumStuffer, Pivotal, Systematic, check_theorem
from strategies.designs import simplest_plan
from strategies.equilibrium import MIN_TOLERANCE, TOLERANCE
from strategies.responses.best_response import (
    analysis_of,
    inspector_reply,
    search_rng,
    stuffer_reply,
)
from strategies.responses.win_model import tolerance_at
from strategies.solvers.theorem import TheoremCheck, theorem_applies

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["proved", "refuted", "no-deviation-found"]
#: The tolerance for the paper's equilibrium, which is solved to rounding error.
STRICT_TOLERANCE = 1e-6
#: A deviation exploits the systematic design if it keeps less than this share without it.
_KEPT_GAIN = 0.9


@dataclass(frozen=True, eq=False)
class Deviation:
    """One side's best deviation found, and what it gains."""

    #: The stuffing vector, or the positions of the inspected stations.
    choice: Floats | Indices
    gain: Estimate
    #: A gain that no deviation exceeds, where one is proved.
    most: float | None
    #: The inspector's p. Where limits make it a mix, `choice` has the stations above their floor.
    probabilities: Floats | None = None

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
                **_mix(inspector.probabilities, names),
            },
        }


@dataclass(frozen=True, eq=False)
class Verification(ComparedByContent):
    """What `verify` found. `theorem` is None for a stuffer that mixes, and beyond its game."""

    game: Game
    result: Result
    expected: Assessment
    win_probability: Assessment
    theorem: TheoremCheck | None
    #: Whether the stuffer's gain in win probability rests on guessing a systematic design's sets.
    exploits_design: bool = False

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
            "exploits_design": self.exploits_design,
            "theorem": theorem and {"holds": theorem.holds, **asdict(theorem)},
        }


def verify(
    game: Game,
    stuffer: Stuffer | None = None,
    inspector: Inspector | None = None,
    *,
    tolerance: float | None = None,
    trials: int = TRIALS,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Look for profitable deviations from a pair of strategies.

    Deviations are valued exactly, or on draws that the search never saw.

    Args:
        game: What is played.
        stuffer, inspector: The pair; by default the equilibrium.
        tolerance: The gain that counts as none: relative in expected payoff, and absolute in win
            probability, where it shrinks in proportion once the rarer outcome's chance is below
            0.002. By default 1e-6, or 1e-4 if the game is played for win probability. In a
            parliament of districts, whose equilibrium is approximate, it is 0.02 in expected seats.
        trials, seed, n_jobs, method, precision, progress: As for `simulator.simulate`.

    Returns:
        An assessment in `expected` payoff and one in `win_probability`. Each has both sides' best
        deviation, and a verdict: "proved", "refuted" or "no-deviation-found", which is no proof.

    Example:
        >>> import scenarios
        >>> checked = verify(scenarios.load("two-booths").game, trials=1000)
        >>> checked.expected.verdict, checked.win_probability.verdict
        ('proved', 'refuted')
    """
    options = SimulationOptions(trials, seed, n_jobs, method, precision, progress)
    require_game(game)
    if tolerance is not None:
        tolerance = real_number(tolerance, "tolerance", sys.float_info.min, 1)
    solving = max(tolerance or TOLERANCE, MIN_TOLERANCE)
    stuffer = EquilibriumStuffer(tolerance=solving) if stuffer is None else stuffer
    inspector = EquilibriumInspector(tolerance=solving) if inspector is None else inspector
    analysis = analysis_of(game)
    relative = tolerance or (analysis.tolerance if game.objective == "expected" else TOLERANCE)
    tolerance = tolerance or (STRICT_TOLERANCE if game.objective == "expected" else TOLERANCE)

    with one_blas_thread:
        pair, rng = Pair.of(game, stuffer, inspector), search_rng()
        filling = analysis.reply_to(pair.inspector)
        richest, guaranteed = analysis.best_inspection(pair.stuffer, rng)
        gamble = stuffer_reply(game, pair.inspector, rng, leads=[filling.amounts])
        counter = inspector_reply(game, pair.stuffer, rng)
    base, played = _play_deviations(
        game,
        pair,
        {
            "stuffer, expected": (StuffingLottery(filling.amounts), pair.inspector),
            "inspector, expected": (pair.stuffer, simplest_plan(richest)),
            "stuffer, to win": (StuffingLottery(gamble.stuffing), pair.inspector),
            "inspector, to win": (pair.stuffer, simplest_plan(counter.probabilities)),
        },
        options,
    )

    election = game.election
    payoff = election.payoff(base)
    # Where the payoff has no formula, it is still known to lie between the two bounds.
    least, most = (guaranteed, filling.upper_bound) if payoff.exact is None else (payoff.exact,) * 2
    in_expectation = Assessment(
        unit=election.unit,
        payoff=payoff,
        stuffer=Deviation(
            choice=filling.amounts,
            gain=_gain(game, played["stuffer, expected"], base),
            most=_room(filling.upper_bound, least),
        ),
        inspector=Deviation(
            choice=np.flatnonzero(richest > game.mission.least % 1),
            probabilities=richest,
            gain=_gain(game, played["inspector, expected"], base).negated(),
            most=_room(most, guaranteed),
        ),
        tolerance=relative * max(filling.upper_bound, election.payoff_resolution),
    )
    win = election.win(base)
    chance = None if win.exact is None else Chance(win.exact, base.losses[game.model])
    in_probability = Assessment(
        unit="win probability",
        payoff=win,
        stuffer=Deviation(
            choice=gamble.stuffing,
            gain=election.win(_change(played["stuffer, to win"])),
            most=_chance_room(gamble.upper_bound, chance),
        ),
        inspector=Deviation(
            choice=np.flatnonzero(counter.probabilities > game.mission.least % 1),
            probabilities=counter.probabilities,
            gain=election.win(_change(played["inspector, to win"])).negated(),
            most=_chance_room(chance, counter.lower_bound),
        ),
        tolerance=tolerance_at(tolerance, (chance or Chance.of(win.best)).rarer),
    )
    vector = pair.stuffer.pure if theorem_applies(game) else None
    theorem = None if vector is None else check_theorem(game, vector)
    guessed = _exploits_the_design(game, pair, in_probability)
    return Verification(game, base, in_expectation, in_probability, theorem, guessed)


def _exploits_the_design(game: Game, pair: Pair, winning: Assessment) -> bool:
    """Say whether a refuting stuffing gains less once the sets cannot be guessed."""
    plan, deviation = pair.inspector.plan, winning.stuffer
    if not isinstance(plan, Systematic) or deviation.sure_gain <= winning.tolerance:
        return False
    pivotal = CheckedInspector(game, Pivotal(plan.probabilities))
    with one_blas_thread:
        win = analysis_of(game).win_chance(deviation.choice.astype(float), pivotal)
    return win.high < winning.value + _KEPT_GAIN * deviation.gain.best


def _play_deviations(
    game: Game,
    pair: Pair,
    deviations: dict[str, tuple[Stuffer, Inspector]],
    options: SimulationOptions,
) -> tuple[Result, dict[str, Result]]:
    """Return the pair's result, and each deviation's on the same elections."""
    base, *results = play_pairs(game, [pair, *deviations.values()], options)
    base = replace(base, seat_chances=seat_chances(game.stations, pair, options.seed))
    return base, dict(zip(deviations, results, strict=True))


def _change(result: Result) -> Payoffs:
    assert result.difference is not None  # it was played beside the pair
    return result.difference


def _gain(game: Game, result: Result, base: Result) -> Estimate:
    """Return how much a deviation raises the expected payoff."""
    election = game.election
    paired = election.count(_change(result))
    if election.additive or paired.exact is not None:
        return paired
    return election.payoff(result).minus(election.payoff(base))


def _mix(probabilities: Floats | None, names: tuple[str, ...]) -> dict[str, Any]:
    if probabilities is None or not (probabilities % 1).any():
        return {}
    return {"inspection_probabilities": dict(zip(names, probabilities.tolist(), strict=True))}


def _room(upper: float | None, lower: float | None) -> float | None:
    return None if upper is None or lower is None else max(0.0, upper - lower)


def _chance_room(upper: Chance | None, lower: Chance | None) -> float | None:
    return max(0.0, upper.minus(lower)) if upper and lower else None
