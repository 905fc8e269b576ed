import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.stats import norm

from simulator import Game, Stations
from strategies import check_theorem, solve
from strategies.allocation.seat_costs import SeatCosts
from strategies.responses.best_response import analysis_of
from tests.support import COST_KINDS, budget_grid, random_game


def seats_gained(stations, votes):
    before = norm.cdf(stations.mean / stations.sd)
    return stations.weight * (norm.cdf((stations.mean + votes) / stations.sd) - before)


def trailing_game(seed):
    rng = np.random.default_rng(seed)
    stations = Stations(
        rng.uniform(-5, 1, 3), 1, weight=rng.integers(1, 4, 3), cost=rng.lognormal(0, 0.5, 3)
    )
    return Game(stations, rng.uniform(3, 40), seed % 2, model="parliamentary")


def test_the_electoral_college(us, college):
    for game in (us.replace(model="parliamentary"), college):
        solution = solve(game)
        assert solution.value == pytest.approx(15.32196, abs=5e-6)
        assert solution.certificate.relative_gap < 1e-9
        assert check_theorem(game, solution.stuffing).holds


@pytest.mark.parametrize("mean", [1, -1, -2.1, -3, -5, -12])
@pytest.mark.parametrize(("power", "linear"), [(2, 0), (1.2, 0), (2, 3), (4, 0.2), (6, 2)])
@pytest.mark.parametrize("reach", [2.5, 14])
def test_the_envelope_is_the_convex_hull(mean, power, linear, reach):
    stations = Stations([mean], 1, power=power, linear=linear)
    envelope = SeatCosts(stations, reach**power + linear * reach)
    votes = np.linspace(0, min(reach, 3 - mean), 4001)
    seats, money = seats_gained(stations, votes), votes**power + linear * votes
    if votes[-1] < reach:
        seats, money = np.append(seats, envelope.cap), np.append(money, reach**power + 1e3)
    points = np.column_stack([seats / seats[-1], money / money[-1]])
    corners = np.sort(ConvexHull(np.vstack([points, [0, 2]])).vertices)[:-1]
    probes = np.linspace(0.01, 0.99, 40) * seats[4000]
    hull = np.interp(probes, seats[corners], money[corners])
    assert envelope.value(probes[:, None])[:, 0] == pytest.approx(hull, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_bounds_enclose_a_grid_search(seed):
    game = trailing_game(seed)
    gains, solution = seats_gained(game.stations, budget_grid(game, 150)), solve(game)
    best = np.sort(gains, axis=1)[:, : 3 - game.inspectors].sum(axis=1).max()
    achieved = np.sort(seats_gained(game.stations, solution.stuffing))[: 3 - game.inspectors].sum()
    assert game.stations.costs.total(solution.stuffing) <= game.budget * (1 + 1e-9)
    assert solution.value == pytest.approx(achieved)
    assert best <= solution.upper_bound * (1 + 1e-9)
    assert (gains @ (1 - solution.inspection_probabilities)).max() <= solution.upper_bound * (
        1 + 1e-9
    )
    assert solution.value >= 0.97 * best


@pytest.mark.parametrize("seed", range(30))
def test_the_best_response_in_seats_matches_a_grid_search(seed):
    game, p = trailing_game(seed), np.random.default_rng(seed).dirichlet([1, 1, 1])
    best = (seats_gained(game.stations, budget_grid(game, 150)) @ (1 - p)).max()
    response = analysis_of(game).best_stuffing(p)
    achieved = seats_gained(game.stations, response.amounts) @ (1 - p)
    assert best * (1 - 1e-6) <= achieved == pytest.approx(response.upper_bound, rel=1e-6)
    assert game.stations.costs.total(response.amounts) <= game.budget * (1 + 1e-9)


def test_a_gap_is_reported_where_the_cost_of_seats_is_not_convex(two_booths):
    solution = solve(two_booths.replace(model="parliamentary", budget=2 * 55**2))
    assert solution.value == pytest.approx(norm.cdf(-10 / 50**0.5))
    assert solution.upper_bound >= norm.cdf((55 * 2**0.5 - 65) / 50**0.5) / 2


@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
def test_any_costs_give_a_feasible_answer_within_its_bound(kind, scale):
    for seed in range(6):
        game = random_game(seed, kind, model="parliamentary")
        game = game.replace(budget=game.budget * scale)
        solution = solve(game)
        assert game.stations.costs.total(solution.stuffing) <= game.budget * (1 + 1e-9)
        assert solution.value <= solution.upper_bound * (1 + 1e-9)
        if (game.stations.mean > 0).all():
            assert solution.certificate.relative_gap < 1e-9


def test_theorem_one_holds_when_spare_money_goes_to_a_hopeless_station():
    game = Game(Stations([0, -11], 1, cap=[0.5, np.inf]), 2, 0, model="parliamentary")
    assert check_theorem(game, [0.5, 1.75**0.5]).holds


def test_certain_margins_are_bought_outright():
    stations = Stations([-1, -1, -50, 3], 0, weight=[2, 3, 9, 1])
    assert solve(Game(stations, 2.1, 0, model="parliamentary")).value == 5
