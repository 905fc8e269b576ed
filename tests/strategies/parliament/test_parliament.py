import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.stats import norm

import scenarios
from simulator import Game, Stations
from strategies import check_theorem, solve
from strategies.analyses import analysis_of
from strategies.parliament.seat_costs import SeatCosts
from tests.support import COST_KINDS, budget_grid, random_game, thorough_except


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
        assert len(solution.stuffing_lottery) == 1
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


def guaranteed_by(solution):
    """Return what the mix is sure of, once each of its vectors is seen to be affordable."""
    game, lottery = solution.game, solution.stuffing_lottery
    assert game.stations.costs.value(lottery.vectors).sum(axis=1).max() <= game.budget * (1 + 1e-9)
    seats = lottery.chances @ seats_gained(game.stations, lottery.vectors)
    return np.sort(seats)[: len(seats) - game.inspectors].sum()


def value_on_a_grid(gains, inspectors):
    """Minimise over p the most that any row yields."""
    count = gains.shape[1]
    return linprog(
        np.append(np.zeros(count), 1),
        A_ub=np.column_stack([-gains, -np.ones(len(gains))]),
        b_ub=-gains.sum(axis=1),
        A_eq=[np.append(np.ones(count), 0)],
        b_eq=[inspectors],
        bounds=[(0, 1)] * count + [(None, None)],
    ).fun


@pytest.mark.parametrize("seed", thorough_except(range(30), *range(12)))
def test_the_value_is_that_of_a_grid_and_a_linear_program(seed):
    game = trailing_game(seed).replace(inspectors=seed % 3)
    gains, solution = seats_gained(game.stations, budget_grid(game, 150)), solve(game)
    assert solution.value == pytest.approx(guaranteed_by(solution))
    assert solution.certificate.relative_gap < 1e-6
    conceded = (gains @ (1 - solution.inspection_probabilities)).max()
    assert conceded <= solution.upper_bound * (1 + 1e-9)
    on_the_grid = value_on_a_grid(gains, game.inspectors)
    assert on_the_grid - 1e-7 <= solution.upper_bound <= on_the_grid + 5e-4


@pytest.mark.parametrize("seed", range(30))
def test_the_best_response_in_seats_matches_a_grid_search(seed):
    game, p = trailing_game(seed), np.random.default_rng(seed).dirichlet([1, 1, 1])
    best = (seats_gained(game.stations, budget_grid(game, 150)) @ (1 - p)).max()
    response = analysis_of(game).best_stuffing(p)
    achieved = seats_gained(game.stations, response.amounts) @ (1 - p)
    assert best * (1 - 1e-6) <= achieved == pytest.approx(response.upper_bound, rel=1e-6)
    assert game.stations.costs.total(response.amounts) <= game.budget * (1 + 1e-9)


@pytest.mark.parametrize(
    ("mean", "sd", "budget", "value"), [(-30, 5, 1500, 0.6397), (-10, 0, 150, 2 / 3)]
)
def test_the_stuffer_mixes_where_the_cost_of_seats_is_not_convex(mean, sd, budget, value):
    solution = solve(Game(Stations([mean] * 3, sd), budget, 1, model="parliamentary"))
    assert [solution.value, solution.upper_bound] == pytest.approx([value] * 2, abs=5e-5)
    assert len(solution.to_dict()["stuffings"]) >= 3


def test_the_house_of_commons_needs_a_mix():
    solution = solve(scenarios.load("uk-2019").game)
    assert 20.95978 <= guaranteed_by(solution) <= solution.upper_bound <= 20.9602
    assert solution.value == pytest.approx(guaranteed_by(solution))
    assert solution.certificate.relative_gap < 1e-6


@pytest.mark.parametrize("seed", thorough_except(range(6), 0, 1))
@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
def test_any_costs_give_a_feasible_answer_within_its_bound(seed, kind, scale):
    game = random_game(seed, kind, model="parliamentary")
    game = game.replace(budget=game.budget * scale)
    solution = solve(game)
    assert solution.value == pytest.approx(guaranteed_by(solution), abs=1e-12)
    assert solution.value <= solution.upper_bound * (1 + 1e-9)
    if (game.stations.mean > 0).all():
        assert solution.certificate.relative_gap < 1e-9
        assert len(solution.stuffing_lottery) == 1


def test_theorem_one_holds_when_spare_money_goes_to_a_hopeless_station():
    game = Game(Stations([0, -11], 1, cap=[0.5, np.inf]), 2, 0, model="parliamentary")
    assert check_theorem(game, [0.5, 1.75**0.5]).holds


def test_certain_margins_are_bought_outright():
    stations = Stations([-1, -1, -50, 3], 0, weight=[2, 3, 9, 1])
    assert solve(Game(stations, 2.1, 0, model="parliamentary")).value == 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inspectors", [0, 1])
def test_a_cap_that_only_reaches_a_tie_buys_nothing(inspectors):
    stations = Stations([-1, -1, 3], 0, cap=[1, 1, np.inf])
    solution = solve(Game(stations, 40, inspectors, model="parliamentary"))
    assert solution.value == 0 <= solution.upper_bound < 1e-12
