"""Every stuffer against every inspector, on the same simulated elections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from scenarios.studies.verification import expected_payoff
from simulator import Estimate, Game, InputError, Inspector, Result, Stuffer, simulate_pairs
from simulator.parallel import Progress
from simulator.plans import label_of
from simulator.tally import Method
from strategies import (
    INSPECTORS,
    STUFFERS,
    BestResponseInspector,
    BestResponseStuffer,
    EquilibriumInspector,
    EquilibriumStuffer,
)
from strategies.registry import Registry, is_built_in

if TYPE_CHECKING:
    import pandas as pd

MAX_PAIRS = 2500


@dataclass(frozen=True, eq=False)
class WorstCase:
    """One strategy against the other side's best response in the game's objective."""

    role: Literal["stuffer", "inspector"]
    strategy: str
    #: The stuffer's payoff in that objective.
    payoff: Estimate
    result: Result


@dataclass(frozen=True, eq=False)
class Comparison:
    """The table, row by row. Each result's `difference` is from the equilibrium pair."""

    game: Game
    stuffers: list[str]
    inspectors: list[str]
    cells: list[Result]
    worst_cases: list[WorstCase]

    def cell(self, stuffer: str, inspector: str) -> Result:
        """Return one pair's result, by its labels."""
        row, column = self.stuffers.index(stuffer), self.inspectors.index(inspector)
        return self.cells[row * len(self.inspectors) + column]

    def to_frame(self) -> pd.DataFrame:
        """Return a row a pair, best responses included."""
        import pandas as pd

        results = [*self.cells, *(case.result for case in self.worst_cases)]
        return pd.DataFrame(
            {"stuffer": result.stuffer, "inspector": result.inspector, "trials": result.trials}
            | result.to_row()
            | (result.difference.to_row("_difference") if result.difference else {})
            for result in results
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as JSON-ready data."""
        return {
            "stuffers": self.stuffers,
            "inspectors": self.inspectors,
            "cells": [cell.to_dict() for cell in self.cells],
            "worst_cases": [
                {"role": case.role, "strategy": case.strategy, "value": case.payoff.best}
                | case.result.to_dict()
                for case in self.worst_cases
            ],
        }


def standard_players(registry: Registry, game: Game) -> list[Any]:
    """Return the registered baselines that need no arguments and suit this game."""
    needing = {"equilibrium", "fixed", "best-response"}
    if game.stations.size is None:
        needing |= {"largest", "proportional"}
    return [cls() for name, cls in registry.items() if is_built_in(cls) and name not in needing]


def compare(
    game: Game,
    stuffers: Sequence[Stuffer] | None = None,
    inspectors: Sequence[Inspector] | None = None,
    *,
    trials: int = 1_000_000,
    seed: int = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Play the equilibrium and the given strategies (by default the baselines) in all pairs.

    The options are `simulate`'s.
    """
    rows = _line_up(EquilibriumStuffer(), stuffers, STUFFERS, game)
    columns = _line_up(EquilibriumInspector(), inspectors, INSPECTORS, game)
    grid = len(rows) * len(columns)
    if grid > MAX_PAIRS:
        raise InputError(f"that makes {grid:,} pairs; the limit is {MAX_PAIRS:,}")
    pairs = [(stuffer, inspector) for stuffer in rows for inspector in columns]
    pairs += [(stuffer, BestResponseInspector(stuffer)) for stuffer in rows]
    pairs += [(BestResponseStuffer(inspector), inspector) for inspector in columns]
    results = simulate_pairs(
        game,
        pairs,
        trials=trials,
        seed=seed,
        n_jobs=n_jobs,
        method=method,
        precision=precision,
        progress=progress,
    )

    def worst_case(role: Literal["stuffer", "inspector"], result: Result) -> WorstCase:
        in_expectation = game.objective == "expected"
        payoff = expected_payoff(game, result) if in_expectation else getattr(result, game.model)
        return WorstCase(role, getattr(result, role), payoff, result)

    worst = [worst_case("stuffer", result) for result in results[grid : grid + len(rows)]]
    worst += [worst_case("inspector", result) for result in results[grid + len(rows) :]]
    labels = list(map(label_of, rows)), list(map(label_of, columns))
    return Comparison(game, *labels, results[:grid], worst)


def _line_up(
    equilibrium: Any, given: Sequence[Any] | None, registry: Registry, game: Game
) -> list[Any]:
    """Return the equilibrium (the caller's own, if it gave one), then the others."""
    players = standard_players(registry, game) if given is None else list(given)
    own = [player for player in players if label_of(player) == "equilibrium"]
    others = [player for player in players if label_of(player) != "equilibrium"]
    lined_up = {"equilibrium": own[0] if own else equilibrium}
    for player in others:
        # Only namesakes are compared: == fails on a user's dataclass that holds an array.
        namesake = lined_up.setdefault(label_of(player), player)
        if namesake is not player and namesake != player:
            raise InputError(
                f"two {registry.role}s have the label {label_of(player)!r}; rename one"
            )
    return list(lined_up.values())
