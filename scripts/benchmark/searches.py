"""The searches in win probability, and the games with a rival that take a search."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import scenarios
from scripts.benchmark.common import Row, command, country, in_baselines, race, require, under
from simulator import Game, Stations
from strategies import Equilibrium, solve
from strategies.winning.models.parliament_models import kept


def _solve_afresh(game: Game) -> Equilibrium:
    kept.cache_clear()
    return solve(game.replace(objective="win-probability"))


def _plan_afresh(game: Game) -> int | None:
    kept.cache_clear()
    return scenarios.plan(game, max_win=0.5, n_jobs=1).inspectors


def small_rival_game(seed: int) -> Game:
    """Return a game of 3 to 6 stations, where each party has any powers, linear terms and caps."""
    rng = np.random.default_rng([seed, 21])
    count = int(rng.integers(3, 7))
    ours, theirs = (
        {
            "cost": rng.lognormal(0, 1, count),
            "power": rng.choice([1.5, 2, 3], count),
            "linear": rng.choice([0.0, 0.0, 1.0], count),
            "cap": np.where(rng.random(count) < 0.4, rng.uniform(2, 10, count), np.inf),
        }
        for _ in range(2)
    )
    stations = Stations(rng.normal(0, 6, count), rng.uniform(3, 7, count)).replace(**ours)
    return Game(stations, rng.uniform(30, 200), int(rng.integers(1, count))).replace(
        model=("plebiscite", "parliamentary")[seed % 2],
        commission=("outcome", "outcome", "fraud")[seed % 3],
        effectiveness=rng.uniform(0.3, 1, count) if rng.random() < 0.6 else 1.0,
        rival_budget=rng.uniform(20, 200),
        **{f"rival_{name}": values for name, values in theirs.items()},
    )


def measure_plans() -> Iterator[Row]:
    """Yield a row for each bundled parliament's plan."""

    def planned(words: str, needed: int) -> None:
        printed = command("plan", *words.split())()
        require(f"It takes {needed} inspectors".encode() in printed, f"the plan for {words}")

    for words, needed, most in (
        ("us-2020-college --max-win 0.5", 14, 12.5),
        ("au-2019 --max-lift 0.03", 689, 10),
        ("uk-2019 --max-lift 0.01", 258, 20),
    ):
        job = partial(planned, words, needed)
        yield in_baselines(f"`blotto plan {words}`, two cores", job, most, rounds=3)


def measure() -> Iterator[Row]:
    """Yield a row a search. Each is checked against the value that a finer search gives."""
    us, college, uk, au = (
        scenarios.load(name).game for name in ("us-2020", "us-2020-college", "uk-2019", "au-2019")
    )
    for name, game, value, most in (
        ("The US college without a swing", us.replace(model="parliamentary"), 0.44975, 30),
        ("`us-2020-college`", college, 0.5177, 15),
        ("`uk-2019`", uk, 0.99923, 15),
        ("`au-2019`", au, 0.7447, 10),
    ):
        (seconds,), (solution,) = race(partial(_solve_afresh, game), rounds=3)
        require(abs(solution.value - value) < 1e-4, name)
        yield under(
            f"{name} in win probability, to a gap of {solution.certificate.gap:.0e}", seconds, most
        )

    times, _ = race(*(partial(solve, small_rival_game(seed)) for seed in range(60)), rounds=1)
    work = f"`solve` with a rival, nine in ten of 60 small games (the worst: {max(times):.1f} s)"
    yield under(work, float(np.quantile(times, 0.9)), 3)

    countries = (country(10_000, mixed=mixed) for mixed in (False, True))
    times, _ = race(*(partial(_plan_afresh, game) for game in countries), rounds=3)
    yield Row(
        "`plan`, a plebiscite of 10,000 stations; quadratic and mixed costs",
        "; ".join(f"{seconds:.1f} s" for seconds in times),
        "under 6 s",
        max(times) < 6,
    )
    for costs, mixed in (("quadratic", False), ("mixed", True)):
        game = country(200_000, mixed=mixed, regions=np.arange(200_000) % 20)
        work = f"`plan`, 200,000 stations in 20 regions, {costs} costs, two cores"
        yield in_baselines(work, partial(scenarios.plan, game, max_win=0.5, n_jobs=2), 25, rounds=1)
