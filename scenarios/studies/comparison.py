"""Every stuffer against every inspector, on the same simulated elections."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote

import numpy as np

from scenarios.studies.cost_error import CostError, checked_request, with_cost_error
from simulator import Estimate, Game, InputError, Inspector, Result, Stuffer
from simulator.engine import play_pairs
from simulator.engine.options import TRIALS, Seed, SimulationOptions
from simulator.engine.parallel import one_blas_thread
from simulator.errors import suggest
from simulator.game import require_game
from simulator.numerics.arrays import as_list
from simulator.plans import label_of
from simulator.progress import Progress
from simulator.records import ComparedByContent, Displayed
from simulator.referee import CheckedInspector, CheckedStuffer
from simulator.result import Method
from strategies import (
    INSPECTORS,
    STUFFERS,
    BestResponseInspector,
    BestResponseStuffer,
    EquilibriumInspector,
    EquilibriumStuffer,
)
from strategies.registry import Given, Labelled, Registry, is_built_in

if TYPE_CHECKING:
    import pandas as pd

MAX_PAIRS = 2500


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase(Displayed):
    """One strategy against the other side's best response in the game's objective."""

    role: Literal["stuffer", "inspector"]
    strategy: str
    #: The stuffer's payoff in that objective.
    payoff: Estimate
    result: Result

    def _summary(self) -> str:
        return f"{self.role} {self.strategy}, {self.payoff.best:.6g} against a best response"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparedByContent):
    """The table, row by row. Each result's `difference` is from the equilibrium pair."""

    game: Game
    stuffers: list[str]
    inspectors: list[str]
    cells: list[Result]
    worst_cases: list[WorstCase]
    cost_error: CostError | None = None

    def cell(self, stuffer: str, inspector: str) -> Result:
        """Return one pair's result, by its labels."""
        for label, known in ((stuffer, self.stuffers), (inspector, self.inspectors)):
            if label not in known:
                raise InputError(f"no strategy has the label {label!r}. {suggest(label, known)}")
        row, column = self.stuffers.index(stuffer), self.inspectors.index(inspector)
        return self.cells[row * len(self.inspectors) + column]

    def matrix(self) -> pd.DataFrame:
        """Return the stuffer's payoffs in the game's objective; exact ones where they are known."""
        import pandas as pd

        payoffs = np.reshape(
            [_payoff(self.game, cell).best for cell in self.cells], (len(self.stuffers), -1)
        )
        return pd.DataFrame(payoffs, pd.Index(self.stuffers, name="stuffer"), self.inspectors)

    def to_nfg(self) -> str:
        """Return the `matrix` as a zero-sum game in Gambit's .nfg format."""
        if self.game.contested:
            raise InputError("with a rival the table is no zero-sum game, so it has no .nfg")

        def names(labels: list[str]) -> str:
            # Gambit's labels are plain ASCII, in which a backslash or a quotation mark means more.
            plain = (quote(label, safe=" #'()+,:=/") for label in labels)
            return "{ " + " ".join(f'"{label}"' for label in plain) + " }"

        # The first player's strategy changes fastest.
        pairs = (
            " ".join(np.format_float_positional(sign * payoff + 0.0, trim="-") for sign in (1, -1))
            for payoff in self.matrix().to_numpy().ravel(order="F")
        )
        return (
            'NFG 1 R "Ballot Stuffing Game" { "Stuffer" "Inspector" }\n'
            f'{{ {names(self.stuffers)} {names(self.inspectors)} }}\n""\n\n'
            + "\n".join(pairs)
            + "\n"
        )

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
            **({"cost_error": self.cost_error.to_dict()} if self.cost_error else {}),
        }

    def _summary(self) -> str:
        return f"{len(self.stuffers):,} stuffers against {len(self.inspectors):,} inspectors"


def _payoff(game: Game, result: Result) -> Estimate:
    return (
        game.election.payoff(result) if game.objective == "expected" else game.election.win(result)
    )


def standard_players(registry: Registry, game: Game) -> list[Any]:
    """Return the registered baselines that need no arguments and suit this game."""
    needing = {"equilibrium", "fixed", "best-response"}
    if game.stations.size is None:
        needing |= {"largest", "proportional"}
    return [cls() for name, cls in registry.items() if is_built_in(cls) and name not in needing]


def checked_rival(game: Game, rival: Stuffer | None) -> CheckedStuffer | None:
    """Return the rival, checked for its side: by default the equilibrium, if the game has one."""
    if game.rival_budget is None:
        if rival is not None:
            raise InputError("a rival needs a game with a rival_budget")
        return None
    return CheckedStuffer.of(game.mirror, EquilibriumStuffer() if rival is None else rival)


def compare(
    game: Game,
    stuffers: Iterable[Stuffer] | Mapping[str, Stuffer] | None = None,
    inspectors: Iterable[Inspector] | Mapping[str, Inspector] | None = None,
    *,
    rival: Stuffer | None = None,
    cost_error: float | None = None,
    cost_draws: int | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | None = None,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Play every stuffer against every inspector, and each against its best response.

    Args:
        game: What is played.
        stuffers, inspectors: Those to play beside the equilibrium; by default the baselines. A dict
            gives its strategies its keys as labels.
        rival: The other party's strategy in every pair, if it stuffs too; by default the
            equilibrium. Payoffs are then net of its own.
        cost_error: Also try the inspectors on costs that are wrong by a lognormal factor with this
            sd of its logarithm, and that only the stuffer knows.
        cost_draws: How often: by default 300, or 60 in a parliament.
        trials, seed, n_jobs, method, precision, progress: As for `simulator.simulate_pairs`.

    Returns:
        Each pair's result, with its difference from the equilibrium pair, and each strategy's
        worst case.

    Example:
        >>> import scenarios, strategies
        >>> game = scenarios.load("two-booths").game
        >>> table = compare(game, [strategies.AllInStuffer()], [], trials=1000)
        >>> round(table.cell("all-in", "equilibrium").plebiscite.exact, 4)
        0.4367
    """
    options = SimulationOptions.of(trials, seed, n_jobs, method, precision, progress)
    require_game(game)
    wrong_costs = None if cost_error is None else checked_request(game, cost_error, cost_draws)
    rows = _line_up(EquilibriumStuffer(), stuffers, STUFFERS, game)
    columns = _line_up(EquilibriumInspector(), inspectors, INSPECTORS, game)
    grid = len(rows) * len(columns)
    if grid > MAX_PAIRS:
        raise InputError(f"that makes {grid:,} pairs; the limit is {MAX_PAIRS:,}")
    with one_blas_thread:
        rows = [CheckedStuffer.of(game, stuffer) for stuffer in rows]
        columns = [CheckedInspector.of(game, inspector) for inspector in columns]
        rival = checked_rival(game, rival)
    cells = [(stuffer, inspector) for stuffer in rows for inspector in columns]
    answered_stuffers = [(stuffer, BestResponseInspector(stuffer, rival)) for stuffer in rows]
    answered_inspectors = [
        (BestResponseStuffer(inspector, rival), inspector) for inspector in columns
    ]
    pairs: list[tuple[Stuffer, Inspector]] = [*cells, *answered_stuffers, *answered_inspectors]
    playing = options.as_half(0) if wrong_costs else options
    by_pair = dict(zip(pairs, play_pairs(game, pairs, playing, rival), strict=True))
    plans = {inspector.label: inspector.probabilities for inspector in columns}

    def worst_case(role: Literal["stuffer", "inspector"], result: Result) -> WorstCase:
        return WorstCase(role, getattr(result, role), _payoff(game, result), result)

    return Comparison(
        game,
        stuffers=[stuffer.label for stuffer in rows],
        inspectors=[inspector.label for inspector in columns],
        cells=[by_pair[pair] for pair in cells],
        worst_cases=[
            *(worst_case("stuffer", by_pair[pair]) for pair in answered_stuffers),
            *(worst_case("inspector", by_pair[pair]) for pair in answered_inspectors),
        ],
        cost_error=wrong_costs and with_cost_error(game, plans, *wrong_costs, options.as_half(1)),
    )


@dataclass(frozen=True)
class Relabelled:
    """Plays another strategy, of either side, under a label of its own."""

    strategy: Any
    label: str

    def stuff(self, game: Game) -> Any:
        return self.strategy.stuff(game)

    def inspect(self, game: Game) -> Any:
        return self.strategy.inspect(game)


def told_apart(by_text: Mapping[str, Any]) -> list[Any]:
    """Return the strategies. Different ones that share a label get the text that named them."""
    return [
        Relabelled(player, text)
        if text != label_of(player)
        and any(
            label_of(other) == label_of(player) and not _same_strategy(other, player)
            for other in by_text.values()
        )
        else player
        for text, player in by_text.items()
    ]


def _same_strategy(first: object, second: object) -> bool:
    """Say whether two strategies are known to be equal."""
    try:
        return first is second or bool(first == second)
    except ValueError:  # a user's dataclass that holds an array
        return False


def _line_up(equilibrium: Any, given: Any, registry: Registry, game: Game) -> list[Any]:
    """Return the equilibrium (the caller's own, if it gave one), then the others, each once."""
    players = standard_players(registry, game) if given is None else as_list(given)
    if isinstance(given, Mapping):
        players = [Relabelled(player, str(label)) for label, player in given.items()]
    namesakes: dict[str, list[Any]] = {"equilibrium": []}
    for player in players:
        others = namesakes.setdefault(label_of(player), [])
        if not any(_same_strategy(player, other) for other in others):
            others.append(player)
    lined_up = [] if namesakes["equilibrium"] else [equilibrium]
    for label, group in namesakes.items():
        # A built-in label leaves out the numbers that tell two strategies apart.
        if len(group) > 1 and not all(isinstance(player, Given | Labelled) for player in group):
            raise InputError(
                f"two {registry.role}s have the label {label!r}; give each its own, or pass a "
                "dict by label"
            )
        lined_up += group[:1]
        lined_up += [Relabelled(p, f"{label} #{number}") for number, p in enumerate(group[1:], 2)]
    return lined_up
