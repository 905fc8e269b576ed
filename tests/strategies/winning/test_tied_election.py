"""The equilibrium in win probability in the field, the tied election, and the time limit."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

import scenarios
from scripts import playing_to_win
from scripts.district_misses import district_game
from simulator import Booths, Game, Stations, StuffingLottery, simulate
from strategies import EquilibriumInspector, EquilibriumStuffer, solve
from strategies.analyses import analysis_of
from strategies.winning.tied_election import MeanPlay, tied_game
from tests.support import budget_grid, deployments, thorough_except, with_field_limits

WIN = {"objective": "win-probability"}


def table_of(game, vectors):
    """Return every set that meets the quotas, as flags, and each vector's win against each."""
    stations, races, rules = game.stations, game.stations.races, deployments(game)
    flags = np.array(list(itertools.product([0, 1], repeat=len(stations))))
    flags = flags[(flags @ rules["A_eq"].T == rules["b_eq"]).all(axis=1)]
    left = vectors[:, None] * (1 - flags * np.asarray(game.effectiveness))
    margins = races.mean + left @ np.eye(len(races))[stations.race_of]
    if game.model == "plebiscite":
        return flags, norm.cdf(margins.sum(axis=2) / np.linalg.norm(races.sd))
    won = norm.cdf(margins / races.sd)
    return flags, sum(
        np.where(seats, won, 1 - won).prod(axis=2)
        for seats in itertools.product([False, True], repeat=len(races))
        if races.weight @ seats > races.weight.sum() / 2
    )


def value_within_limits(game, flags, table):
    least, most = deployments(game)["bounds"].T
    rows = np.vstack([table, flags.T, -flags.T])
    less_the_value = np.where(np.arange(len(rows)) < len(table), -1, 0)
    limits = np.concatenate([np.zeros(len(table)), most, -least])
    ones = np.ones(len(flags))
    return linprog(
        [*0 * ones, 1], np.column_stack([rows, less_the_value]), limits, [[*ones, 0]], [1]
    ).fun


@pytest.mark.parametrize("kind", ["plebiscite", "parliamentary", "districts"])
@pytest.mark.parametrize("seed", thorough_except(range(8), 1))
def test_limits_and_regions_agree_with_a_linear_program_over_all_sets(seed, kind):
    rng = np.random.default_rng([seed, 4])
    cost, seats = rng.lognormal(0, 0.4, 4), 3 if kind == "districts" else 4
    margins = rng.uniform(-3, 0.5, seats), rng.uniform(0.6, 1.5, seats)
    stations = Stations(*margins, weight=rng.integers(1, 4, seats), cost=cost[:seats])
    if kind == "districts":
        stations = Booths(stations, [1, 1, 2, 3], cost=cost)
    model = "plebiscite" if kind == "plebiscite" else "parliamentary"
    game = Game(stations, rng.uniform(8, 30), 2, model, **WIN)
    if seed % 2:
        game = with_field_limits(game, seed)
    else:  # limits that bind the mix, and are sure to matter
        game = game.replace(min_inspection=[0.3, 0, 0.45, 0.1], max_inspection=[0.55, 0.4, 1, 1])
    value = value_within_limits(game, *table_of(game, budget_grid(game, 36)))
    solution = solve(game, tolerance=1e-6)
    assert solution.converged
    assert value - 2e-6 <= solution.value <= value + 1.5e-3  # the grid lacks some stuffings
    flags, wins = table_of(game, solution.stuffing_lottery.vectors)
    sure = value_within_limits(game, flags, (solution.stuffing_lottery.chances @ wins)[None])
    assert solution.certificate.lower_proved
    assert sure - 1e-5 <= solution.certificate.lower_bound <= sure + 1e-8


def test_the_tied_weights_are_each_races_chance_of_deciding():
    rng = np.random.default_rng(0)
    weight, nothing = rng.integers(1, 6, 40), np.zeros(40)
    stations = Stations(rng.normal(-0.6, 1, 40), 1, weight=weight)  # a win is rare
    decisive = []
    for race in range(40):
        seats = np.ones(1)
        for other in np.delete(np.arange(40), race):
            won = norm.cdf(stations.mean[other])
            seats = np.convolve(seats, [1 - won, *[0] * (weight[other] - 1), won])
        half = weight.sum() // 2
        decisive.append(seats[half - weight[race] + 1 : half + 1].sum())
    tied = tied_game(Game(stations, 1, 1, "parliamentary"), MeanPlay(nothing, nothing)).stations
    assert tied.weight == pytest.approx(np.divide(decisive, max(decisive)), rel=0.04)
    assert np.ptp(tied.weight / weight) > 0.3 * (tied.weight / weight).max()  # not just the seats


def test_the_australian_tie_is_where_the_swing_takes_the_lead_away():
    game = scenarios.load("au-2019").game
    races, nothing = game.stations.races, np.zeros(len(game.stations))
    tied = tied_game(game, MeanPlay(solve(game).stuffing, nothing)).stations.races
    moved = np.abs(races.swing[:, 0]) > 100
    assert np.median((tied.mean - races.mean)[moved] / races.swing[moved, 0]) == pytest.approx(
        -0.66, abs=0.05
    )
    left = np.sqrt(tied.sd**2 - races.residual_sd**2)[moved] / np.abs(races.swing[moved, 0])
    assert np.median(left) == pytest.approx(0.21, abs=0.02)


@pytest.mark.parametrize(
    ("variant", "to_win", "in_seats"),
    [
        ({}, 0.7446, 0.7503),
        ({"effectiveness": 0.6, "min_inspection": 0.02}, 0.7544, 0.7575),
        pytest.param(
            {"false_votes": "2%", "inspectors": 2000}, 0.7391, 0.7594, marks=pytest.mark.thorough
        ),
    ],
)
def test_australia_by_a_simulation_of_its_own(variant, to_win, in_seats):
    game = scenarios.load("au-2019", **variant).game
    analysis = analysis_of(game)
    for plan, win in ((analysis.first_plan(), to_win), (analysis.in_expectation(), in_seats)):
        found = playing_to_win.conceded_in_australia(game, plan.inspection_probabilities, draws=20)
        assert found == pytest.approx(win, abs=0.001)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [2])
def test_the_tied_plan_is_near_the_double_oracles(seed):
    first, final = playing_to_win.regret(seed)
    assert -2e-4 < final <= first + 2e-4 < 1e-3


def large_house(count, factors, **columns):
    rng = np.random.default_rng(count + factors)
    swing = rng.uniform(0.1, 0.5, (count, factors)) * rng.choice([1, 1, -1], (count, factors))
    mean, cost = rng.normal(-0.05, 1, count), rng.lognormal(0, 0.4, count)
    stations = Stations(mean, 1, cost=cost, swing=swing if factors else None, **columns)
    return Game(stations, 0.004 * count, count // 10, "parliamentary", **WIN)


@pytest.mark.parametrize(
    ("count", "factors", "changes"),
    [
        pytest.param(201, 0, {}, marks=pytest.mark.thorough),
        (201, 1, {"regions": np.arange(201) % 3, "effectiveness": 0.7, "min_inspection": 0.02}),
        pytest.param(201, 3, {}, marks=pytest.mark.thorough),
        pytest.param(2500, 1, {}, marks=pytest.mark.thorough),
    ],
)
def test_a_large_house_is_valued_in_the_true_game(count, factors, changes):
    game = large_house(count, factors).replace(**changes)
    solution = solve(game)
    bounds = solution.certificate
    assert solution.method == "tied-election"
    assert not (bounds.lower_proved or bounds.upper_proved)
    played = simulate(game, EquilibriumStuffer(), EquilibriumInspector(), trials=100_000, seed=1)
    slack = 1.5 * (played.parliamentary.margin + bounds.upper_margin)
    assert played.parliamentary.estimate == pytest.approx(solution.value, abs=slack)
    assert bounds.lower_bound <= solution.value <= bounds.upper_bound < bounds.lower_bound + 2e-3
    gains = solution.value - bounds.lower_bound, bounds.upper_bound - solution.value
    noise = 2 * (bounds.lower_margin + bounds.upper_margin)
    assert not solution.converged or max(gains) <= solution.tolerance + noise


@pytest.mark.thorough
def test_converged_goes_by_the_tolerance():
    game = large_house(201, 1).replace(budget=8)
    loose, strict = (solve(game, tolerance=tolerance) for tolerance in (1e-2, 1e-7))
    assert (loose.converged, strict.converged) == (True, False)
    assert (loose.value, strict.tolerance) == (strict.value, 1e-7)


def test_the_order_of_the_rows_plays_no_part():
    game, order = large_house(201, 1), np.random.default_rng(0).permutation(201)
    shuffled = Stations.from_frame(game.stations.to_frame().iloc[order], "correlated")
    plans = (analysis_of(g).first_plan() for g in (game, game.replace(stations=shuffled)))
    first, second = (plan.inspection_probabilities for plan in plans)
    assert second == pytest.approx(first[order], abs=1e-8)


@pytest.mark.parametrize("seed", thorough_except([1000, 1001, 1002, 1007], 1001))
def test_a_small_game_of_districts_closes_its_gap_by_mixing(seed):
    game, _ = district_game(seed)
    assert analysis_of(game).in_expectation(mixing=False).certificate.relative_gap > 0.05
    solution = solve(game)
    bounds, stuffer = solution.certificate, solution.stuffing_lottery
    assert solution.converged and bounds.relative_gap < 0.02
    assert bounds.lower_proved and not bounds.upper_proved
    races, sure = game.stations.races, np.inf
    for visited in itertools.combinations(range(len(game.stations)), game.inspectors):
        left = stuffer.vectors * (
            1 - np.isin(range(len(game.stations)), visited) * game.effectiveness
        )
        margins = (
            races.mean + np.array([0 * left, left]) @ np.eye(len(races))[game.stations.race_of]
        )
        honest, won = norm.cdf(margins / np.maximum(races.sd, 1e-300))
        sure = min(sure, stuffer.chances @ (won - honest) @ races.weight)
    assert bounds.lower_bound == pytest.approx(sure, rel=1e-6)


SLOW_RIVAL = Game(
    Stations(
        [3.5, -0.5, -13, 4], [4, 7, 4, 5], weight=[2, 1, 1, 3], cost=[1.7, 0.5, 0.9, 0.6],
        power=[3, 1.5, 2, 3], linear=[0, 0, 0, 1], cap=[9, np.inf, 7, np.inf],
    ),
    195, 2, effectiveness=[0.4, 0.3, 1, 0.6], rival_budget=52, rival_cost=[0.3, 0.7, 8, 2],
    rival_power=[1.5, 2, 1.5, 3],
)  # fmt: skip


@pytest.mark.parametrize(
    "game",
    [
        SLOW_RIVAL,
        SLOW_RIVAL.replace(model="parliamentary"),
        district_game(1000)[0],
        scenarios.load("uk-2019", inspectors=300).game,
        large_house(201, 1),
    ],
    ids=["rivals", "rivals' parliament", "districts", "mixing", "tied election"],
)
@pytest.mark.parametrize("seconds", [0, 6])
def test_every_solver_ends_at_the_time_limit_with_legal_plans(game, seconds, ticking_clock):
    """Without a limit, each solver looks at the clock far more often."""
    solution = solve(game, time_limit=seconds)
    assert next(ticking_clock) < seconds + 25
    assert not solution.converged
    stuffer, rival = (
        StuffingLottery(plan.vectors, plan.chances) for plan in solution.plans.values()
    )
    played = simulate(
        game, stuffer, solution.inspection_plan, rival=rival if game.contested else None, trials=10
    )
    assert played.inspection_probabilities.sum() == pytest.approx(game.inspectors)
