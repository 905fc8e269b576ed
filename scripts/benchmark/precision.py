"""The time to a precision, beside the plain method's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import scenarios
from scripts.benchmark.common import Row, in_baselines, race, require
from simulator import Game, Inspector, Stuffer, estimates, simulate
from simulator.referee import Pair
from strategies import EquilibriumInspector, EquilibriumStuffer, RandomStuffer, UniformInspector


def _plain_seconds(game: Game, chance: float, half_width: float) -> float:
    """Extrapolate the plain method's time from its margins and seats alone, which flatters it."""
    races, rng = game.stations.races, np.random.default_rng(1)
    rows = 500_000 // len(races)

    def play() -> None:
        margins = rng.normal(races.mean, races.residual_sd, (rows, len(races)))
        margins += rng.standard_normal((rows, races.swing.shape[1])) @ races.swing.T
        ((margins > 0) @ races.weight > races.weight.sum() / 2).sum()

    (seconds,), _ = race(play, rounds=15)
    return seconds / rows * chance * (1 - chance) * (estimates.score() / half_width) ** 2


def _row(
    name: str, game: Game, players: tuple[Stuffer, Inspector], precision: float | str, most: float
) -> Row:
    pair = Pair.of(game, *players)  # the solving is not timed
    job = partial(simulate, game, *pair, method="conditional", precision=precision, n_jobs=1)
    result = job()
    win = result.parliamentary
    goal = precision if isinstance(precision, float) else float(precision[:-1]) / 100 * win.estimate
    drawn = simulate(game, *pair, trials=2_000_000, seed=1).parliamentary
    require(win.margin <= goal, f"{name} misses its precision")
    require(abs(drawn.estimate - win.estimate) < 2 * (drawn.margin + win.margin), name)
    row = in_baselines(f"{name}, to ±{precision}", job, most, rounds=3)
    plain = _plain_seconds(game, win.estimate, goal)
    detail = f"; {win.estimate:.6g} from {result.trials:,} trials; the plain method {plain:,.0f} s"
    return replace(row, measured=row.measured + detail)


def measure() -> Iterator[Row]:
    """Yield a row for each chance of a majority. Each is checked against the sampled method."""
    college, uk, au = (scenarios.load(n).game for n in ("us-2020-college", "uk-2019", "au-2019"))
    states, naive = college.stations, (RandomStuffer(), UniformInspector())
    behind = college.replace(stations=states.replace(mean=states.mean - 4.2 * states.sd))
    equilibrium = EquilibriumStuffer(), EquilibriumInspector()
    yield _row("`au-2019` in equilibrium", au, equilibrium, 1e-4, 2)
    yield _row("`us-2020-college`, `random` against `uniform`", college, naive, 1e-4, 5)
    yield _row("`uk-2019`, the same pair", uk, naive, 1e-5, 10)
    yield _row("The college with each mean 4.2 sd lower", behind, naive, "5%", 1)
