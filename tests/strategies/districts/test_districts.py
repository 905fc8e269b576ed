"""Stations inside districts: the bounds, the simulator and the studies, against brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

import scenarios
from scripts.benchmark.common import country_of_booths
from simulator import (
    Booths,
    DataWarning,
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    check_strategy,
    exact_payoffs,
    simulate,
)
from simulator.referee import CheckedInspector
from strategies import (
    INSPECTORS,
    STUFFERS,
    EquilibriumInspector,
    EquilibriumStuffer,
    Pivotal,
    RandomStuffer,
    Systematic,
    WaterFillingStuffer,
    solve,
)
from strategies.analyses import analysis_of
from strategies.districts import bounds as district_bounds
from strategies.replies import Facing
from strategies.winning.models.race_wins import seats_model
from strategies.winning.models.win_model import uninspected_by
from tests.support import (
    brute_force_wins,
    budget_grid,
    deployments,
    random_game,
    thorough_except,
    with_field_limits,
    within_noise,
)

SEEDS = 16


def small_game(seed, booths=4):
    """The stuffing is anything from slight to several sd, and every fourth game has sd 0."""
    rng, count = np.random.default_rng(seed), 2 + seed % 2
    sd = rng.uniform(0.5, 2, count) * (1 if seed % 4 != 3 else rng.integers(2, size=count))
    districts = Stations(rng.normal(-0.5, 1.5, count), sd, weight=rng.integers(1, 4, count))
    inside = 1 + np.append(np.arange(count), rng.integers(count, size=booths - count))
    costs = {
        "cost": rng.lognormal(0, 0.7, booths),
        "cap": rng.choice([0.8, np.inf, np.inf], booths),
    }
    stations = Booths(districts, inside, power=rng.choice([2, 2, 1.5, 3]), **costs)
    game = Game(stations, rng.lognormal(-0.5, 2), int(rng.integers(1, 3)), "parliamentary")
    return with_field_limits(game, seed, whole=seed % 2 == 0) if seed % 3 == 0 else game


def by_district(game, vectors, chosen):
    """Return the surviving votes, shape (vectors, districts)."""
    stations = game.stations
    left = vectors * np.where(np.isin(range(len(stations)), chosen), 1 - game.effectiveness, 1)
    inside = stations.to_frame()["district"].to_numpy()
    return left @ np.array([inside == name for name in stations.districts.names]).T


def seats_gained(game, vectors, sets):
    """Return shape (sets, vectors)."""
    districts = game.stations.districts

    def seats(votes):
        with np.errstate(all="ignore"):
            return norm.cdf((districts.mean + votes) / districts.sd) @ districts.weight

    return np.array([seats(by_district(game, vectors, chosen)) - seats(0) for chosen in sets])


def value_of(game, vectors):
    """The least, over mixes of sets that keep the limits, of the best vector's expected seats."""
    count, rules = len(game.stations), deployments(game)
    sets = list(itertools.combinations(range(count), game.inspectors))
    visits = np.array([np.isin(range(count), chosen) for chosen in sets], dtype=float)
    legal = (visits @ rules["A_eq"].T == rules["b_eq"]).all(axis=1)
    table, visits = seats_gained(game, vectors, sets)[legal].T, visits[legal].T
    return linprog(
        np.append(np.zeros(table.shape[1]), 1),
        A_ub=np.block(
            [[table, -np.ones((len(table), 1))], [np.pad([*visits, *-visits], ((0, 0), (0, 1)))]]
        ),
        b_ub=np.concatenate([np.zeros(len(table)), rules["bounds"][:, 1], -rules["bounds"][:, 0]]),
        A_eq=[np.append(np.ones(table.shape[1]), 0)],
        b_eq=[1],
    ).fun


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS), 0, 1, *range(3, 8)))
def test_the_bounds_enclose_the_value_from_brute_force(seed):
    game = small_game(seed)
    solution, grid = solve(game), budget_grid(game, 24)
    bounds, grid = solution.certificate, np.vstack([grid, solution.stuffing])
    assert bounds.lower_bound - 1e-7 <= value_of(game, grid) <= bounds.upper_bound + 1e-7
    # Each bound is about its own side's play: the stuffing, and the design that is played.
    sure = value_of(game, solution.stuffing[None])
    assert bounds.lower_bound <= sure + 1e-7
    if game.mission.free:
        assert bounds.lower_bound == pytest.approx(sure, abs=1e-7)
    played = CheckedInspector(game, EquilibriumInspector()).lottery
    assert (
        played.chances @ seats_gained(game, grid, played.sets)
    ).max() <= bounds.upper_bound + 1e-9


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS), *range(8)))
def test_the_bound_for_any_design_holds_and_the_reply_is_near_the_best(seed):
    game = small_game(seed)
    p = game.mission.in_proportion(np.random.default_rng(seed).random(4))
    inspector = CheckedInspector(game, Systematic(p))
    reply = analysis_of(game).stuffer_reply(Facing(inspector))
    sets, chances = inspector.lottery.sets, inspector.lottery.chances
    best = (chances @ seats_gained(game, budget_grid(game, 24), sets)).max()
    found = float(chances @ seats_gained(game, reply.choice[None], sets)[:, 0])
    assert max(best, found) <= reply.bound + 1e-9
    if game.stations.districts.sd.all() or len(sets) == 1:
        assert found >= 0.98 * best - 1e-9


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS // 4), 1, 2))
def test_the_dynamic_program_finds_the_best_set(seed):
    game = small_game(3 * seed + 1, booths=9).replace(inspectors=1 + seed % 5, effectiveness=0.8)
    stuffing = RandomStuffer().stuff(game).draw(np.random.default_rng(seed), 1)
    sets = list(itertools.combinations(range(9), game.inspectors))
    pair = scenarios.verify(game, StuffingLottery(stuffing), trials=10).expected.inspector
    least = seats_gained(game, stuffing, sets).min()
    assert seats_gained(game, stuffing, [pair.choice])[0, 0] == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_simulated_and_exact_outcomes_agree_with_brute_force(seed, method):
    game = small_game(seed, booths=6)
    districts, vectors = (
        game.stations.districts,
        RandomStuffer().stuff(game).draw(np.random.default_rng(0), 2),
    )
    listed = CheckedInspector(game, Pivotal(game.mission.in_proportion())).lottery
    result = simulate(game, StuffingLottery(vectors), listed, trials=60_000, method=method)
    left = np.array([by_district(game, vectors, chosen) for chosen in listed.sets])
    for model in ("plebiscite", "parliamentary"):
        wins = [brute_force_wins(Game(districts, 0, 0, model), each, []).mean() for each in left]
        assert getattr(result, model).exact == pytest.approx(listed.chances @ wins, abs=1e-12)
    gained = listed.chances @ seats_gained(game, vectors, listed.sets).mean(axis=1)
    assert result.seats.exact == pytest.approx(districts.honest_seats + gained)
    assert result.seat_chances.with_stuffing @ districts.weight == pytest.approx(result.seats.exact)
    for name in ("surviving_votes", "seats", "plebiscite", "parliamentary"):
        assert within_noise(getattr(result, name), getattr(result, name).exact), name


def test_a_swing_and_an_unlisted_design_are_simulated_alike_by_both_methods():
    rng = np.random.default_rng(0)
    districts = Stations(rng.normal(-1, 1, 5), 1.5, swing=0.8)
    game = Game(
        Booths(districts, 1 + np.arange(40) % 5, cost=rng.lognormal(0, 1, 40)),
        4,
        9,
        "parliamentary",
    )
    pair = EquilibriumStuffer(), EquilibriumInspector()
    drawn, integrated = (
        simulate(game, *pair, trials=n, method=m)
        for n, m in ((200_000, "sampled"), (20_000, "conditional"))
    )
    assert drawn.seats.exact is None  # it depends on more than p
    for name in ("seats", "plebiscite", "parliamentary"):
        assert within_noise(getattr(drawn, name), getattr(integrated, name).estimate), name
    assert drawn.seat_chances.with_stuffing.sum() == pytest.approx(
        integrated.seats.estimate, abs=5e-3
    )
    bounds = solve(game).certificate
    assert (
        bounds.lower_bound < integrated.seats.estimate - districts.honest_seats < bounds.upper_bound
    )


def test_the_win_models_have_the_right_values_and_slopes():
    game = small_game(1, booths=6).replace(effectiveness=0.7, inspectors=2)
    sets, z = list(itertools.combinations(range(6), 2)), np.linspace(0.1, 0.6, 6)
    uninspected, chances = uninspected_by(np.array(sets), 6), np.full(15, 1 / 15)
    exact = analysis_of(game).models.exact
    truth = [
        exact_payoffs(game, StuffingLottery(z / 100), InspectionLottery(s)).parliamentary
        for s in sets
    ]
    assert exact(z / 100).against(uninspected) == pytest.approx(truth, abs=1e-12)
    for model in (exact, analysis_of(game).models._normal(), seats_model(game)):
        steps = [
            model(z + s).against(uninspected) - model(z - s).against(uninspected)
            for s in 1e-5 * np.eye(6)
        ]
        assert model(z).gradient(uninspected, chances)[1] == pytest.approx(
            steps @ chances / 2e-5, abs=1e-8
        )


def in_own_districts(stations, spare=0):
    """Return each station in a district of its own, the first with spare booths of cap 0."""
    costs = {
        name: np.append(values, values[:spare]) for name, values in stations.costs.columns().items()
    }
    costs["cap"][len(stations) :] = 0
    return Booths(stations, stations.names + stations.names[:spare], **costs)


@pytest.mark.parametrize("objective", ["expected", "win-probability"])
def test_one_station_in_each_district_is_the_papers_game(objective):
    game = random_game(4, "everything", most=5, model="parliamentary", objective=objective)
    same, pair = (
        game.replace(stations=in_own_districts(game.stations)),
        (EquilibriumStuffer(), EquilibriumInspector()),
    )
    assert solve(same) == solve(game)
    assert simulate(same, *pair, trials=1000) == simulate(game, *pair, trials=1000)


def test_the_general_method_agrees_where_it_is_nearly_that_game(us):
    college = us.replace(model="parliamentary")
    bounds = solve(college.replace(stations=in_own_districts(us.stations, spare=1))).certificate
    assert bounds.lower_bound <= 15.32196 <= bounds.upper_bound
    assert bounds.relative_gap < 0.03


def test_the_plebiscite_does_not_change():
    game = small_game(1, booths=7).replace(model="plebiscite")
    plain = Stations(np.zeros(7), 1, **game.stations.costs.columns())
    assert solve(game).stuffing.tolist() == solve(game.replace(stations=plain)).stuffing.tolist()


@pytest.mark.parametrize(
    "changes", [{"budget": 0}, {"inspectors": 0}, {"inspectors": 6}, {"budget": 1e9}]
)
def test_the_edges(changes):
    game = small_game(2, booths=6).replace(**changes)
    bounds = solve(game).certificate
    assert bounds.gap <= 0.02 * bounds.upper_bound


def test_every_built_in_strategy_keeps_its_contract():
    game = small_game(0, booths=7)
    for strategy in STUFFERS.baselines(game) + INSPECTORS.baselines(game):
        check_strategy(strategy, game, trials=200)


def test_the_default_design_is_the_one_that_the_bound_is_for():
    game = small_game(1, booths=7)
    assert isinstance(EquilibriumInspector().inspect(game), Pivotal)
    assert isinstance(EquilibriumInspector("systematic").inspect(game), Systematic)


def test_frames_round_trip_and_faults_are_named():
    booths = small_game(1).stations
    again = Booths.from_frames(
        booths.to_frame()[::-1], booths.district_frame().set_index("district")
    )
    pd.testing.assert_frame_equal(again.to_frame()[::-1].reset_index(drop=True), booths.to_frame())
    with pytest.warns(DataWarning, match="only the district table's margins"):
        Booths.from_frames(booths.to_frame().assign(mean=5), booths.district_frame())
    with pytest.raises(InputError, match="station 'b': its district '9' is not in"):
        Booths(booths.districts, {"a": 1, "b": 9})
    with pytest.raises(InputError, match=r"use stations\.races\.mean"):
        booths.mean  # noqa: B018


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS), *range(4)))
def test_a_price_on_visits_bounds_what_the_program_finds_exactly(seed, monkeypatch):
    small, large = small_game(seed, 6), country_of_booths(3000 + seed, 1000)
    if seed % 2:  # identical districts all turn at the same price
        large = large.replace(
            stations=Booths(Stations(np.zeros(1000), 9), np.arange(3000) // 3 + 1)
        )
    plans = [(game, WaterFillingStuffer().stuff(game)) for game in (small, large)]
    exact = [district_bounds.guarantee(*plan).seats for plan in plans]
    monkeypatch.setattr(district_bounds, "_MOST_STEPS", -1)
    priced = [district_bounds.guarantee(*plan).seats for plan in plans]
    assert priced[0] <= exact[0] + 1e-12
    assert exact[1] * (1 - 1e-4) <= priced[1] <= exact[1] * (1 + 1e-12)
