"""What a plan concedes if the costs are wrong, and only the stuffer knows the right ones.

In each draw, every station's cost is multiplied by exp(S·N), with N standard normal. The inspectors
keep the plans that they made for the stated costs, and the stuffer best-responds with the true
ones. What it then gets is divided by what it would get against the equilibrium plan for those.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import bdtr

from scenarios.spelling import option
from simulator import ConvexCost, Game, InputError, estimates
from simulator.costs import PowerCosts
from simulator.engine.options import SimulationOptions
from simulator.engine.parallel import running
from simulator.lazy import pd
from simulator.numerics.arrays import Floats, real_number, whole_number
from simulator.records import ComparedByContent
from simulator.referee import CheckedInspector
from strategies import solve
from strategies.analyses import analysis_of
from strategies.refusals import require

#: The usual draws. A parliament is far slower to solve.
_DRAWS = {"plebiscite": 300, "parliamentary": 60}
_MOST_DRAWS, _LARGEST_ERROR = 100_000, 5.0


@dataclass(frozen=True, eq=False, repr=False)
class CostError(ComparedByContent):
    """How the inspectors fare when the costs are not those that they planned for.

    Attributes:
        sd: The standard deviation of the logarithm of each cost's error.
        ratios: By inspector, and for each draw of the costs: what it concedes, over what the plan
            that knew would.
        confidence: The level of the medians' intervals.
    """

    sd: float
    ratios: dict[str, Floats]
    confidence: float = field(default_factory=estimates.confidence)

    def to_dict(self) -> dict[str, Any]:
        """Return each median with its interval, and the range of nine draws in ten."""
        rows = []
        for label, ratios in self.ratios.items():
            ordered, draws = np.sort(ratios), len(ratios)
            # The median lies below the k-th smallest draw as often as fewer than k fall below it.
            outside = int(
                np.count_nonzero(bdtr(np.arange(draws), draws, 0.5) <= (1 - self.confidence) / 2)
            )
            low, high = ordered[[outside - 1, -outside]].tolist()
            p05, median, p95 = np.quantile(ordered, [0.05, 0.5, 0.95]).tolist()
            middle = {"inspector": label, "median": median, "low": low, "high": high}
            rows.append(middle | {"p05": p05, "p95": p95})
        return {"sd": self.sd, "draws": draws, "inspectors": rows}

    def to_frame(self) -> pd.DataFrame:
        """Return a row an inspector."""
        return pd.DataFrame(self.to_dict()["inspectors"])

    def _summary(self) -> str:
        return ", ".join(
            f"{label} {np.median(ratios):.3f}" for label, ratios in self.ratios.items()
        )


def checked_request(game: Game, sd: float, draws: int | None) -> tuple[float, int]:
    """Return the sd and the draws, or refuse a game for which the study is not made."""
    name = option("cost_error").rstrip("=")
    require(game, "cost error", name)
    sd, name = real_number(sd, name, 0, _LARGEST_ERROR), option("cost_draws").rstrip("=")
    draws = _DRAWS[game.model] if draws is None else draws
    # With fewer, all may lie on one side of the median too often for it to have an interval.
    fewest = math.ceil(-math.log2(estimates.tail()))
    return sd, whole_number(draws, name, fewest, _MOST_DRAWS)


def with_cost_error(
    game: Game,
    plans: Mapping[str, CheckedInspector],
    sd: float,
    draws: int,
    options: SimulationOptions,
) -> CostError:
    """Try each inspector's plan against many draws of the costs."""
    tasks = (
        partial(_ratios, game, list(plans.values()), sd, [options.seed, 2, n]) for n in range(draws)
    )
    ratios = []
    with running(tasks, options.n_jobs, draws * analysis_of(game).solving_seconds) as finished:
        for row in finished:
            ratios.append(row)
            if options.progress:
                options.progress(len(ratios), draws)
    return CostError(sd, dict(zip(plans, np.transpose(ratios), strict=True)))


def _ratios(game: Game, plans: list[CheckedInspector], sd: float, seed: list[int]) -> Floats:
    stations, costs = game.stations, game.stations.costs
    # By id, so that the order of the rows plays no part.
    factors, rng = np.empty(len(stations)), np.random.default_rng(seed)
    factors[np.argsort(stations.names)] = rng.lognormal(0, sd, len(stations))
    if isinstance(costs, PowerCosts):
        stations = stations.replace(cost=factors * costs.cost, linear=factors * costs.linear)
    else:
        stations = stations.replace(
            cost=ConvexCost(lambda z: factors * costs.value(z), lambda z: factors * costs.slope(z))
        )
    true = game.without_rival().replace(stations=stations)
    analysis = analysis_of(true)
    knowing, *conceded = (
        analysis.best_payoff(plan)
        for plan in (CheckedInspector(true, solve(true).inspection_plan), *plans)
    )
    if knowing <= 0:
        raise InputError(
            "the plan that knows the costs concedes nothing here, so there is no ratio to it"
        )
    return np.array([each / knowing for each in conceded])
