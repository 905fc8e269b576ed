"""Repeated elections: do players who only learn arrive at the equilibrium?"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from scenarios.reading.scenario import Scenario
from scenarios.studies.arguments import or_scenario
from scenarios.studies.repetition.runs import play_run
from simulator import Game, InputError, Inspector, Stuffer
from simulator.engine.options import Seed, as_seed
from simulator.engine.parallel import one_blas_thread, running
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, whole_number
from simulator.plans import label_of, learns
from simulator.progress import Progress, as_callback
from simulator.records import ComparedByContent
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies import Equilibrium, solve
from strategies.analyses import analysis_of
from strategies.refusals import require

ROUNDS, RUNS = 1000, 20
MAX_ROUNDS, MAX_RUNS, _MOST_MEANS = 10**8, 10_000, 10**8
MEASURES = ("payoff", "mean_payoff", "exploitability")
#: A run of more rounds keeps only those whose number has two digits and then zeros, and the last.
_ALL_KEPT = 500
#: The quantiles over the runs that a summary gives.
_QUANTILES = {"median": 0.5, "low": 0.1, "high": 0.9}


@dataclass(frozen=True, eq=False, repr=False)
class Repetition(ComparedByContent):
    """What `repeat` found.

    Attributes:
        equilibrium: The solver's, to which the play is compared. Its `game` is what was played.
        stuffer, inspector: The strategies' labels.
        audit, seed: As they were given.
        rounds: The numbers of the rounds that were kept, from 1.
        history: Shape (runs, rounds kept, 3): the last three columns of `to_frame()`.
        mean_stuffing, mean_inspection: Each run's mean false votes and mean chances of a visit,
            shape (runs, J).
    """

    equilibrium: Equilibrium
    stuffer: str
    inspector: str
    audit: bool
    seed: int
    rounds: list[int]
    history: Floats
    mean_stuffing: Floats
    mean_inspection: Floats

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each `run` and kept `round`.

        It has the stuffer's expected `payoff` from that round's choices, its `mean_payoff` so far,
        and the `exploitability` of the mean play so far, over the game's value.
        """
        runs = np.arange(len(self.history))
        places = {"run": runs.repeat(len(self.rounds)), "round": np.tile(self.rounds, len(runs))}
        columns = self.history.reshape(-1, len(MEASURES)).T
        return pd.DataFrame(places | dict(zip(MEASURES, columns, strict=True)))

    def spread(self, measure: str) -> Floats:
        """Return a column's median over the runs, and the ends of its middle 80%, by round."""
        values = self.history[..., MEASURES.index(measure)]
        return np.asarray(np.quantile(values, list(_QUANTILES.values()), axis=0))

    def to_dict(self) -> dict[str, Any]:
        """Return the summary over the runs as JSON-ready data."""
        by_round = {
            name: dict(zip(_QUANTILES, self.spread(name).tolist(), strict=True))
            for name in MEASURES[1:]
        }
        return {
            **{name: getattr(self, name) for name in ("stuffer", "inspector", "audit", "seed")},
            "runs": len(self.history),
            "rounds": self.rounds[-1],
            "value": self.equilibrium.value,
            "unit": self.equilibrium.unit,
            "exploitability": by_round["exploitability"]["median"][-1],
            "mean_payoff": by_round["mean_payoff"]["median"][-1],
            "by_round": {"round": self.rounds} | by_round,
            "stations": self.by_station().to_dict("records"),
        }

    def by_station(self) -> pd.DataFrame:
        """Return the mean play over all runs, beside the equilibrium's."""
        solved = self.equilibrium
        return pd.DataFrame(
            {
                "station": solved.game.stations.names,
                "stuffing": self.mean_stuffing.mean(axis=0),
                "inspection_probability": self.mean_inspection.mean(axis=0),
                "equilibrium_stuffing": solved.stuffing,
                "equilibrium_inspection_probability": solved.inspection_probabilities,
            }
        )

    def _summary(self) -> str:
        return (
            f"{self.stuffer} against {self.inspector}, {self.rounds[-1]:,} rounds; exploitability "
            f"{self.spread('exploitability')[0, -1]:.2g} of the value"
        )


@or_scenario
def repeat(
    game: Game | Scenario,
    stuffer: Stuffer | str = "fictitious-play",
    inspector: Inspector | str = "hedge",
    *,
    rounds: int = ROUNDS,
    runs: int = RUNS,
    audit: bool = False,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress | bool | None = None,
) -> Repetition:
    """Play one election after another, in several independent runs.

    A strategy with `observe(seen)` is told of each round, and asked for a new plan in the next. Any
    other is asked once. Each run has its own copies, so the objects given are left as they are.

    Args:
        game: A `Game` or a loaded scenario, played for expected payoff.
        stuffer, inspector: Any strategies, or their names.
        rounds, runs: The elections in each run, and the number of runs.
        audit: Whether the inspector sees the false votes everywhere, and not just where it visited.
        seed, n_jobs: As for `simulator.simulate`.
        progress: True shows a bar. A function is called with the runs done and the runs in all.

    Returns:
        Each run's payoffs, its distance from the equilibrium round by round, and its mean play.

    Example:
        >>> import scenarios
        >>> learned = repeat(scenarios.load("five-booths"), rounds=300, runs=2, audit=True)
        >>> bool(learned.to_frame()["exploitability"].iloc[-1] < 0.02)
        True
    """
    assert isinstance(game, Game)  # `or_scenario` has seen to that
    rounds, seed = whole_number(rounds, "rounds", 1, MAX_ROUNDS), as_seed(seed)
    runs = whole_number(runs, "runs", 1, min(MAX_RUNS, _MOST_MEANS // len(game.stations)))
    if audit not in (True, False):
        raise InputError(f"audit must be True or False, not {audit!r}")
    report = as_callback(progress, "Repeating")
    require(game, "repeat")
    equilibrium = solve(game)
    if equilibrium.value <= game.election.payoff_resolution:
        raise InputError("the stuffer gains nothing in this game, so there is nothing to learn")
    with one_blas_thread:
        players = _ready(CheckedStuffer, game, stuffer), _ready(CheckedInspector, game, inspector)
    kept, done = _kept(rounds), []
    tasks = (partial(play_run, game, players, kept, bool(audit), seed, n) for n in range(runs))
    with running(tasks, n_jobs, runs * rounds * analysis_of(game).solving_seconds / 4) as finished:
        for run in finished:
            done.append(run)
            if report:
                report(len(done), runs)
    history, *means = (np.array(part) for part in zip(*done, strict=True))
    history[..., MEASURES.index("exploitability")] /= equilibrium.value
    labels = label_of(stuffer), label_of(inspector)
    return Repetition(equilibrium, *labels, bool(audit), seed, kept, history, *means)


def _ready(checked: Any, game: Game, strategy: Any) -> Any:
    """Return a learner as it is; or the plan of a copy of any other strategy."""
    is_learner = learns(strategy) and not isinstance(strategy, type)
    return strategy if is_learner else checked(game, copy.deepcopy(strategy))


def _kept(rounds: int) -> list[int]:
    if rounds <= _ALL_KEPT:
        return list(range(1, rounds + 1))
    grid = {digits * 10**zeros for zeros in range(len(str(rounds))) for digits in range(1, 100)}
    return [*sorted(each for each in grid if each < rounds), rounds]
