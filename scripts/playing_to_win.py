"""How good are the plans for the win, and the mixes among districts? The docs have the figures.

Usage: .venv/bin/python -m scripts.playing_to_win [australia] [houses] [districts]

australia   What each plan concedes in `au-2019`, by a simulation that shares no code with the
product houses      What the tied election's plan concedes beyond the double oracle's upper value
districts   The gap in expected seats of small games of districts
"""

import sys
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtr

import scenarios
from scripts.district_misses import district_game
from simulator import Game, Stations
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from strategies import BestResponseStuffer, Pivotal, solve
from strategies.analyses import analysis_of
from strategies.replies import Facing
from strategies.winning.double_oracle import double_oracle

AUSTRALIAS: dict[str, dict[str, object]] = {
    "as bundled": {},
    "e = 0.6, every p ≥ 0.02": {"effectiveness": 0.6, "min_inspection": 0.02},
    "false votes 2%, K = 2,000": {"false_votes": "2%", "inspectors": 2000},
}


def simulated_win(game: Game, stuffing: Floats, p: Floats, draws: int = 200) -> float:
    """Return the chance of a majority of equal seats, with one swing.

    Inspections are systematic samples in a random order. Given each, the seats are convolved on a
    grid of swings.
    """
    rng, races = np.random.default_rng(0), game.stations.races
    left = np.empty((draws, len(races)))
    for row in left:
        order, counted = rng.permutation(len(p)), stuffing.copy()
        visited = order[np.diff(np.floor(np.append(0, np.cumsum(p[order])) + rng.random())) > 0]
        counted[visited] *= 1 - np.broadcast_to(game.effectiveness, len(p))[visited]  # type: ignore[arg-type]
        row[:] = np.bincount(game.stations.race_of, counted, len(races))
    swings, loading = np.linspace(-4.5, 4.5, 61), races.swing[:, 0]
    won = ndtr((races.mean + left[:, None] + swings[:, None] * loading) / races.residual_sd)
    seats = np.zeros((draws, len(swings), len(races) + 1))
    seats[..., 0] = 1
    for chance in np.moveaxis(won, 2, 0)[..., None]:
        seats = seats * (1 - chance) + np.roll(seats, 1, axis=2) * chance
    weights = np.exp(-(swings**2) / 2)
    return float(
        seats[..., len(races) // 2 + 1 :].sum(axis=2).mean(axis=0) @ weights / weights.sum()
    )


def conceded_in_australia(game: Game, p: Floats, draws: int = 200) -> float:
    """Return that chance for the product's best reply to p."""
    game = game.without_limits().replace(inspectors=round(p.sum()), objective="win-probability")
    return simulated_win(game, BestResponseStuffer(Pivotal(p)).stuff(game), p, draws)


def australia() -> Iterator[str]:
    """Yield a row for each variant."""
    yield "| `au-2019` | No stuffing | For the win | In expected seats | Uniform | No inspectors |"
    for name, keys in AUSTRALIAS.items():
        game = scenarios.load("au-2019", **keys).game
        games, nothing = (
            (game.replace(objective="win-probability"), game),
            np.zeros(len(game.stations)),
        )
        plans = [solve(each).inspection_probabilities for each in games]
        plans += [game.mission.in_proportion(), nothing]
        wins = (
            simulated_win(game, nothing, nothing, 1),
            *(conceded_in_australia(game, p) for p in plans),
        )
        yield f"| {name} | {' | '.join(f'{win:.4f}' for win in wins)} |"


def house(seed: int) -> Game:
    """Return a close house of 30 to 100 seats. Odd seeds have a swing, and every third weights."""
    rng = np.random.default_rng([seed, 3])
    count = int(rng.integers(30, 101))
    size, weight = rng.lognormal(0, 0.4, count), rng.integers(1, 6 if seed % 3 == 0 else 2, count)
    stations = Stations(
        mean=rng.normal(-0.15, 1.2, count) * size,
        sd=size,
        weight=weight,
        size=size,
        cost=rng.lognormal(0, 0.5, count) / size,
        swing=rng.uniform(0.3, 0.8, count) * size if seed % 2 else None,
    )
    game = Game(stations, 0, int(rng.integers(2, count // 5)), "parliamentary", "win-probability")
    return game.replace(false_votes=f"{rng.uniform(5, 25):.0f}%")


def regret(seed: int) -> tuple[float, float]:
    """Return what the tied election's plan, and `solve`'s, concede beyond a full double oracle."""
    game = house(seed)
    analysis = analysis_of(game)
    full = double_oracle(analysis, analysis.in_expectation(mixing=False), 1e-4, None).upper_bound
    tied = CheckedInspector(game, Pivotal(analysis.first_plan().inspection_probabilities))
    plans = tied, CheckedInspector(game, solve(game).inspection_plan)
    first, final = (
        analysis.win_chance(analysis.best_stuffer(Facing(p)).choice, p).best for p in plans
    )
    return first - full, final - full


def houses(count: int = 24) -> Iterator[str]:
    """Yield the worst and the median of those."""
    regrets = np.array(Parallel(-1)(delayed(regret)(seed) for seed in range(count)))
    for name, column in zip(("The tied election", "`solve`"), regrets.T, strict=True):
        yield f"{name}, {count} houses: at most {column.max():.1e}, median {np.median(column):.1e}"


def gap(seed: int) -> float:
    """Return the relative gap of one small game of districts."""
    return solve(district_game(seed)[0]).certificate.relative_gap


def districts(count: int = 100) -> Iterator[str]:
    """Yield how often it is under 2%."""
    gaps = np.array(Parallel(-1)(delayed(gap)(seed) for seed in range(1000, 1000 + count)))
    yield f"{(gaps < 0.02).sum()} of {count} gaps are under 2%; the widest is {gaps.max():.1%}"


if __name__ == "__main__":
    parts = {"australia": australia, "houses": houses, "districts": districts}
    for part in sys.argv[1:] or parts:
        print(*parts[part](), sep="\n", flush=True)
