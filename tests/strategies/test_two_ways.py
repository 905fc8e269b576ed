"""The same game, written in two ways, has the same value and the same best replies."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

import strategies as s
from simulator import Booths, Game, InspectionLottery, Stations, StuffingLottery, exact_payoffs

TO_WIN = "win-probability"


class Written(NamedTuple):
    """A game, and what turns its stations, votes and seats back into the original's."""

    game: Game
    order: slice | np.ndarray = slice(None)
    votes: float = 1.0
    seats: float = 1.0


def small_game(seed, model, objective):
    rng = np.random.default_rng([seed, 2])
    count = int(rng.integers(3, 6))
    sd = rng.uniform(0.8, 2, count)
    stations = Stations(
        rng.normal(-1.5, 1.5, count),
        sd,
        weight=rng.integers(1, 5, count),
        cost=rng.lognormal(0, 0.5, count),
        swing=sd * rng.uniform(0.2, 0.6, count) * (seed % 2),
        names=list("abcde"[:count]),
    )
    effectiveness = rng.uniform(0.6, 1, count) if rng.random() < 0.3 else 1.0
    inspectors = int(rng.integers(1, 3))
    return Game(
        stations, rng.uniform(3, 25), inspectors, model, objective, effectiveness=effectiveness
    )


def with_stations(game, **changes):
    return game.replace(stations=game.stations.replace(**changes))


def own_noise_as_factors(game):
    swing = np.c_[game.stations.swing, np.diag(0.9 * game.stations.residual_sd)]
    return Written(with_stations(game, swing=swing @ ortho_group.rvs(swing.shape[1], 1, 0)))


def as_a_covariance(game):
    own = game.stations
    covariance = own.swing @ own.swing.T + np.diag(own.residual_sd**2)
    columns = {"names": own.names, "weight": own.weight, "cost": own.costs.cost}
    return Written(game.replace(stations=Stations.from_covariance(own.mean, covariance, **columns)))


def a_booth_for_each_district(game):
    """One more district, without a booth or a seat, keeps the game from being simplified."""
    own = game.stations
    districts = Stations(
        np.append(own.mean, 0),
        np.append(own.sd, 0),
        weight=np.append(own.weight, 0),
        swing=np.append(own.swing.sum(axis=1), 0),
        names=[*own.names, "empty"],
    )
    booths = Booths(districts, own.names, names=own.names, cost=own.costs.cost)
    assert game.replace(stations=booths).stations.districts
    return Written(game.replace(stations=booths))


def in_one_region(game):
    return Written(game.replace(regions=["all"] * len(game.stations)))


def rows_reversed(game):
    margins = "correlated" if game.stations.swing.size else "independent"
    stations = Stations.from_frame(game.stations.to_frame()[::-1], margins)
    return Written(game.replace(stations=stations), order=slice(None, None, -1))


def votes_in_thousandths(game):
    own = game.stations
    scaled = {"mean": own.mean * 1e3, "sd": own.sd * 1e3, "swing": own.swing.sum(axis=1) * 1e3}
    return Written(with_stations(game, **scaled, cost=own.costs.cost / 1e6), votes=1e3)


def weights_scaled(game):
    return Written(with_stations(game, weight=game.stations.weight * 20_000.7), seats=20_000.7)


WAYS = [
    own_noise_as_factors,
    as_a_covariance,
    a_booth_for_each_district,
    in_one_region,
    rows_reversed,
    votes_in_thousandths,
    weights_scaled,
]


def payoff(game, stuffer, inspector):
    exact = exact_payoffs(game, stuffer, inspector)
    if game.objective == TO_WIN:
        return game.election.win(exact)
    return game.election.count(exact) - game.election.honest_count


def values(original, written):
    """Return the bounds on the value, and what each side's best reply gets in the original."""
    game, order, votes, seats = written
    unit = 1.0 if game.objective == TO_WIN else votes if game.model == "plebiscite" else seats
    bounds, uniform = s.solve(game).certificate, s.UniformInspector()
    gamble = np.asarray(s.BestResponseStuffer(uniform).stuff(game))[order] / votes
    spread = s.EqualSpendStuffer()
    visited = np.isin(range(len(gamble)), s.BestResponseInspector(spread).inspect(game))[order]
    return (
        bounds.lower_bound / unit,
        bounds.upper_bound / unit,
        payoff(original, StuffingLottery(gamble), uniform),
        payoff(original, spread, InspectionLottery(np.flatnonzero(visited))),
    )


def require_the_same(way, seed, model, objective):
    game = small_game(seed, model, objective)
    (lower, upper, *replies), (low, up, *others) = (
        values(game, Written(game)),
        values(game, way(game)),
    )
    assert max(lower, low) <= min(upper, up) + 2e-5
    # In expected seats, districts are solved to 2%.
    rough = way is a_booth_for_each_district and objective == "expected"
    assert [low, up] == pytest.approx([lower, upper], rel=0.02 * rough + 1e-5, abs=1.2e-4)
    assert others == pytest.approx(replies, rel=1e-5, abs=2e-5)


games = given(
    seed=st.integers(0, 10_000),
    model=st.sampled_from(["parliamentary", "plebiscite"]),
    objective=st.sampled_from([TO_WIN, "expected"]),
)


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=3)
@example(seed=1, model="parliamentary", objective=TO_WIN)
@games
def test_a_game_has_one_value(way, seed, model, objective):
    require_the_same(way, seed, model, objective)


@pytest.mark.thorough
@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=20)
@games
def test_many_games_have_one_value(way, seed, model, objective):
    require_the_same(way, seed, model, objective)


@pytest.mark.parametrize("districts", [False, True])
@pytest.mark.thorough
def test_a_larger_house_has_one_best_reply(districts):
    rng, count = np.random.default_rng(5), 15
    mean, national = rng.normal(-0.4, 1, count), np.full(count, 0.35)
    cost, replies = rng.lognormal(0, 0.6, 2 * count), []
    for swing in national, np.c_[national, 0.9 * np.eye(count)]:
        races = Stations(mean, 1, swing=swing, cost=cost[:count])
        stations = Booths(races, list(races.names) * 2, cost=cost) if districts else races
        game = Game(stations, 3, 2, "parliamentary", TO_WIN)
        replies.append(s.BestResponseStuffer(s.UniformInspector()).stuff(game))
    assert replies[1] == pytest.approx(replies[0], abs=1e-4)
