"""Every stuffer against every inspector, on the same simulated elections."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal
from urllib.parse import quote

import numpy as np

from scenarios.reading.scenario import Scenario
from scenarios.spelling import option
from scenarios.studies import cautions
from scenarios.studies.arguments import Several, or_scenario
from scenarios.studies.comparison.cost_error import CostError, checked_request, with_cost_error
from scenarios.studies.comparison.curves import SHARES, curves_of
from scenarios.studies.line_up import checked_profile, line_up
from simulator import Estimate, Game, InputError, Inspector, Result, Stuffer
from simulator.contest import Profile
from simulator.distributions import Distribution
from simulator.engine import play
from simulator.engine.options import TRIALS, Seed, SimulationOptions
from simulator.engine.parallel import one_blas_thread
from simulator.engine.statistics import Statistics
from simulator.errors import suggest
from simulator.estimates import CONFIDENCE
from simulator.lazy import pd
from simulator.progress import Progress
from simulator.records import ComparedByContent, Displayed
from simulator.referee import CheckedInspector, CheckedStuffer
from simulator.result import Method
from strategies import INSPECTORS, STUFFERS, EquilibriumInspector, EquilibriumStuffer
from strategies.analyses import Analysis, analysis_of
from strategies.equilibrium import TOLERANCE
from strategies.refusals import require
from strategies.replies import Facing, Reply

MAX_PAIRS = 2500
Role = Literal["stuffer", "inspector"]
_Played = tuple[Profile, Result]


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase(Displayed):
    """One strategy against the other side's best response in the game's objective.

    Attributes:
        role, strategy: Its side, and its label.
        payoff: The stuffer's payoff in that objective. A win probability is valued apart from the
            simulation, with the margins integrated.
        result: The simulation of the strategy against that response.
        searched: Whether that response is only the best that a search found, so that a worse case
            may exist.
    """

    role: Role
    strategy: str
    payoff: Estimate
    result: Result
    searched: bool = False

    def _summary(self) -> str:
        return f"{self.role} {self.strategy}, {self.payoff.best:.6g} against a best response"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparedByContent):
    """What `compare` found.

    Attributes:
        game: What was played.
        stuffers, inspectors: The labels of the rows and of the columns. The equilibrium is first.
        cells: Each pair's result, row by row. Its `difference` is from the equilibrium pair.
        worst_cases: Each strategy against a best response.
        cost_error: The study of wrong costs, if it was asked for.
        notices: What the command would say beside the table. Each is also given as a `DataWarning`.
        curves: The `deviation_curves`, if they were asked for.
    """

    game: Game
    stuffers: list[str]
    inspectors: list[str]
    cells: list[Result]
    worst_cases: list[WorstCase]
    cost_error: CostError | None = None
    notices: list[str] = field(default_factory=list)
    curves: pd.DataFrame | None = None

    def cell(self, stuffer: str, inspector: str) -> Result:
        """Return one pair's result, by its labels."""
        for label, known in ((stuffer, self.stuffers), (inspector, self.inspectors)):
            if label not in known:
                raise InputError(f"no strategy has the label {label!r}. {suggest(label, known)}")
        row, column = self.stuffers.index(stuffer), self.inspectors.index(inspector)
        return self.cells[row * len(self.inspectors) + column]

    def matrix(self) -> pd.DataFrame:
        """Return the stuffer's payoffs in the game's objective; exact ones where they are known."""
        payoffs = np.reshape(
            [_payoff(self.game, cell).best for cell in self.cells], (len(self.stuffers), -1)
        )
        return pd.DataFrame(payoffs, pd.Index(self.stuffers, name="stuffer"), self.inspectors)

    def to_nfg(self) -> str:
        """Return the `matrix` as a zero-sum game in Gambit's .nfg format."""
        require(self.game, "nfg")

        def names(labels: list[str]) -> str:
            return "{ " + " ".join(f'"{_for_gambit(label)}"' for label in labels) + " }"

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
                | {"margin": case.payoff.margin, "searched": case.searched}
                | case.result.to_dict()
                for case in self.worst_cases
            ],
            **({"cost_error": self.cost_error.to_dict()} if self.cost_error else {}),
            **({} if self.curves is None else {"curves": self.curves.to_dict("records")}),
        }

    def _summary(self) -> str:
        return f"{len(self.stuffers):,} stuffers against {len(self.inspectors):,} inspectors"


def _for_gambit(label: str) -> str:
    """Percent-encode a label. Gambit wants plain ASCII, and only single spaces between words."""
    plain = quote(label, safe=" #'()+,:=/", errors="backslashreplace")
    return re.sub(r"^ | $|(?<= ) ", "%20", plain) or "%empty"


def _payoff(game: Game, result: Result) -> Estimate:
    return (game.election.payoff if game.objective == "expected" else game.election.win)(result)


@or_scenario
def compare(
    game: Game | Scenario,
    stuffers: Several[Stuffer] = None,
    inspectors: Several[Inspector] = None,
    *,
    rival: Stuffer | str | None = None,
    curves: bool = False,
    cost_error: float | None = None,
    cost_draws: int | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | str | None = None,
    progress: Progress | bool | None = None,
    statistics: Statistics = None,
    distribution: Distribution | None = None,
    confidence: float = CONFIDENCE,
) -> Comparison:
    """Play every stuffer against every inspector, and each against its best response.

    Args:
        game: A `Game`; or a loaded scenario, which then supplies the rival and how to simulate.
        stuffers, inspectors: Those to play beside the equilibrium, as objects or names. By default
            the baselines, which are also named "all". A dict gives its strategies its keys as
            labels. Several settings of one class are labelled by their parameters.
        rival: The other party's strategy in every pair, if it stuffs too; by default the
            equilibrium. Payoffs are then net of its own.
        curves: Also give their `deviation_curves`.
        cost_error: Also try the inspectors on costs that are wrong by a lognormal factor with this
            sd of its logarithm, and that only the stuffer knows.
        cost_draws: How often: by default 300, or 60 in a parliament.
        trials, seed, n_jobs, method, precision, progress, confidence: As for
            `simulator.simulate_pairs`.
        statistics: As there. Each also has a paired difference from the equilibrium pair.
        distribution: As there. The best responses are still those of the Gaussian game.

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
    options = SimulationOptions.of(
        trials, seed, n_jobs, method, precision, progress, statistics, distribution, confidence
    )
    assert isinstance(game, Game)  # `or_scenario` has seen to that
    if cost_error is not None and not game.election.decided_by_total:
        cautions.require_gaussian(distribution, f"in a parliament, {option('cost_error')}")
    if curves:
        require(game, "curves")
        cautions.require_gaussian(distribution, option("curves", True))
    wrong_costs = None if cost_error is None else checked_request(game, cost_error, cost_draws)
    rows = line_up(EquilibriumStuffer(), stuffers, STUFFERS, game)
    columns = line_up(EquilibriumInspector(), inspectors, INSPECTORS, game)
    grid = len(rows) * len(columns)
    if grid > MAX_PAIRS:
        raise InputError(f"that makes {grid:,} pairs; the limit is {MAX_PAIRS:,}")
    with one_blas_thread:
        rows = [CheckedStuffer.of(game, stuffer) for stuffer in rows]
        columns = [CheckedInspector.of(game, inspector) for inspector in columns]
        first, analysis = checked_profile(game, rows[0], columns[0], rival), analysis_of(game)
        others = first.stuffers[1:]
        leads = [stuffer.pure for stuffer in rows if stuffer.pure is not None]
        to_rows = [analysis.best_inspector([stuffer, *others]) for stuffer in rows]
        to_columns = [analysis.best_stuffer(Facing(each, others, leads=leads)) for each in columns]
    pairs: list[tuple[Any, Any]] = [
        *((stuffer, inspector) for stuffer in rows for inspector in columns),
        *zip(rows, to_rows, strict=True),
        *zip(to_columns, columns, strict=True),
    ]
    profiles = [Profile((stuffer, *others), inspector) for stuffer, inspector in pairs]
    results = play(game, profiles, options.as_half(0) if wrong_costs or curves else options)
    cells, width = results[:grid], len(columns)
    played = list(zip(profiles, results, strict=True))
    in_table, answered = played[:grid], iter(played[grid:])
    with one_blas_thread:
        worst_cases = [
            _worst_case(analysis, "stuffer", reply, next(answered), in_table[n * width :][:width])
            for n, reply in enumerate(to_rows)
        ] + [
            _worst_case(analysis, "inspector", reply, next(answered), in_table[n::width])
            for n, reply in enumerate(to_columns)
        ]
    replies = zip(columns, results[-width:], strict=True)
    cautions.warn_in_python(notices := cautions.about_play(game, first, results, answered=replies))
    plans = {inspector.label: inspector for inspector in columns}
    return Comparison(
        game,
        stuffers=[stuffer.label for stuffer in rows],
        inspectors=[inspector.label for inspector in columns],
        cells=cells,
        worst_cases=worst_cases,
        cost_error=wrong_costs and with_cost_error(game, plans, *wrong_costs, options.as_half(1)),
        notices=notices,
        curves=curves_of(game, rows, columns, SHARES, options.as_half(1)) if curves else None,
    )


def _worst_case(
    analysis: Analysis, role: Role, reply: Reply, answered: _Played, table: list[_Played]
) -> WorstCase:
    """Return a strategy's payoff when `answered` by a reply; or the `table`'s, if that is worse."""
    game, (_, result), candidates = analysis.game, answered, [answered]
    searched = not reply.is_proved(_payoff(game, result), game.election.payoff_resolution)
    # A bound in seats is the Gaussian game's. The most votes are best under any distribution.
    searched |= bool(result.distribution) and not game.election.decided_by_total
    sign = 1 if role == "inspector" else -1
    # With a rival the commission has an aim of its own, and does not seek the stuffer's worst.
    if searched and (role == "inspector" or not game.contested):
        other = max(table, key=lambda each: sign * _payoff(game, each[1]).best)
        gap = _payoff(game, other[1]).minus(_payoff(game, result))
        candidates += [other] * (sign * gap.best + gap.margin > 0)
    valued = [(_valued(analysis, *each), each[1]) for each in candidates]
    payoff, worst = max(valued, key=lambda each: sign * each[0].best)
    worst = replace(worst, stuffer=result.stuffer, inspector=result.inspector)
    return WorstCase(role, getattr(result, role), payoff, worst, searched)


def _valued(analysis: Analysis, profile: Profile, result: Result) -> Estimate:
    """Return a pair's payoff. A win probability is valued apart, if that is more precise."""
    game, payoff = analysis.game, _payoff(analysis.game, result)
    if game.objective == "expected" or result.distribution or payoff.margin <= TOLERANCE:
        return payoff
    (stuffer, *_), inspector = profile.checked(game)
    return min(analysis.plan_chance(stuffer, inspector), payoff, key=lambda each: each.margin)
