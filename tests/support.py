"""Random games, and oracles that share no code with the product."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from simulator import ConvexCost, Game, InspectionLottery, Stations

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_returns = pytest.mark.skipif(
    not DATA.is_dir(), reason="the publishers' files are not beside the checkout"
)
COST_KINDS = ["quadratic", "powers", "linear", "caps", "tied caps", "ties", "everything"]


def random_costs(rng, count, kind):
    """Return the cost columns of a random station table."""
    columns = {
        "cost": rng.lognormal(0, 1, count),
        "power": np.full(count, 2.0),
        "linear": np.zeros(count),
        "cap": np.full(count, np.inf),
    }
    if kind in ("powers", "everything"):
        columns["power"] = rng.choice([1.5, 2, 3, 4], count)
    if kind in ("linear", "everything"):
        columns["linear"] = rng.exponential(4, count) * (rng.random(count) < 0.7)
    if kind in ("caps", "everything"):
        columns["cap"] = np.where(rng.random(count) < 0.7, rng.uniform(0, 2, count), np.inf)
    if kind == "tied caps":
        columns["cap"] = rng.choice([0, 0.5, 1, np.inf], count)
    if kind == "ties":
        columns["cost"] = rng.choice([1.0, 3.0], count)
    return columns


def random_game(seed, kind="quadratic", most=9, **settings):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, most + 1))
    stations = Stations(
        rng.normal(-0.5, 1.5, count),
        rng.uniform(0.5, 2, count),
        weight=rng.integers(1, 5, count),
        size=rng.integers(1, 100, count),
        **random_costs(rng, count, kind),
    )
    return Game(stations, rng.lognormal(1.5, 1), int(rng.integers(0, count)), **settings)


def exponential_cost(scale):
    return ConvexCost(lambda z: scale * np.expm1(z), lambda z: scale * np.exp(z))


def brute_force_seats(stations, surviving):
    """Return {seats: chance} by listing every combination of stations won."""
    wins = norm.cdf((stations.mean + surviving) / stations.sd)
    distribution = {}
    for won in itertools.product([False, True], repeat=len(stations)):
        seats = stations.weight[list(won)].sum()
        distribution[seats] = distribution.get(seats, 0) + np.where(won, wins, 1 - wins).prod()
    return distribution


def brute_force_wins(game, vectors, inspected):
    """Return the win probability of each vector against one set, in the game's model."""
    stations, surviving = game.stations, np.array(vectors, dtype=float, ndmin=2)
    surviving[:, list(inspected)] = 0
    if game.model == "plebiscite":
        return norm.cdf((stations.mean + surviving).sum(axis=1) / np.linalg.norm(stations.sd))
    wins = norm.cdf((stations.mean + surviving) / stations.sd)
    return sum(
        np.where(won, wins, 1 - wins).prod(axis=1)
        for won in itertools.product([False, True], repeat=len(stations))
        if stations.weight[list(won)].sum() > stations.weight.sum() / 2
    )


def budget_grid(game, steps):
    """Return a fine grid of the vectors that spend the whole budget, for costs c·z^p."""
    count, costs = len(game.stations), game.stations.costs
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps + 1), count - 1)))
    roots = np.diff(cuts, prepend=0, append=steps, axis=1)
    shares = roots**2 / (roots**2).sum(axis=1, keepdims=True)  # even in votes, not in money
    return np.minimum((game.budget * shares / costs.cost) ** (1 / costs.power), costs.cap)


def within_noise(estimate, exact, sigmas=4.0):
    """Say whether an estimate lies within so many standard errors of a value."""
    return abs(estimate.estimate - exact) <= sigmas * (estimate.high - estimate.low) / 3.92 + 1e-12


def with_field_limits(game, seed, whole=False, **changes):
    """Add random effectiveness, limits and quotas, all of which some deployment can meet."""
    rng, count = np.random.default_rng([seed, 1]), len(game.stations)
    region = rng.integers(int(rng.integers(1, 4)), size=count)
    least = rng.choice([0, 0, 0, 0, 1] if whole else [0, 0, 0.05, 0.2, 1], count)
    most = np.maximum(least, rng.choice([0, 1, 1, 1] if whole else [0, 0.6, 1, 1, 1], count))
    quotas = {}
    for number in np.unique(region):
        inside = region == number
        fewest, greatest = np.ceil(least[inside].sum() - 1e-9), np.floor(most[inside].sum() + 1e-9)
        if fewest > greatest:
            most[inside], greatest = 1, inside.sum()
        quotas[number] = int(rng.integers(fewest, greatest + 1, size=2).min())
    field = {
        "effectiveness": rng.choice([0, 0.25, 0.6, 0.6, 0.9, 1, 1], count),
        "min_inspection": least,
        "max_inspection": most,
        "regions": region,
        "quotas": quotas,
        "inspectors": sum(quotas.values()),
    }
    return game.replace(**field | changes)


def deployments(game):
    """Return the constraints on p, for linprog."""
    count, quotas = len(game.stations), game.quotas or {None: game.inspectors}
    regions = np.array(game.regions or [None] * count)
    limits = [np.broadcast_to(each, count) for each in (game.min_inspection, game.max_inspection)]
    return {
        "A_eq": np.array([regions == name for name in quotas], dtype=float),
        "b_eq": np.array(list(quotas.values()), dtype=float),
        "bounds": np.column_stack(limits),
    }


def thorough_except(cases, *quick):
    """Return a test's cases. Only the `quick` ones run by default, and the rest are `thorough`."""
    assert set(quick) <= set(cases)
    return [c if c in quick else pytest.param(c, marks=pytest.mark.thorough) for c in cases]


class Unlisted:
    """Draws from a lottery, and keeps its list to itself."""

    def __init__(self, lottery, stations):
        self.draw = lottery.draw
        if isinstance(lottery, InspectionLottery):
            self.probabilities = lottery.inclusion(stations)

    def stuff(self, game):
        return self

    inspect = stuff
