"""Equilibria against inspectors in the field: the reference values, cvxpy and brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

from simulator import Game, InputError, Stations
from strategies import check_theorem, solve
from strategies.analyses import analysis_of
from strategies.spending.regional_levels import Stakes, level_within
from strategies.winning.models.win_model import uninspected_by
from tests.support import (
    COST_KINDS,
    brute_force_wins,
    budget_grid,
    deployments,
    exponential_cost,
    random_game,
    thorough_except,
    with_field_limits,
)

SEEDS = 10


def by_state(us, usual, **others):
    return dict.fromkeys(us.stations.names, usual) | others


def test_the_reference_values(us):
    halves = ["A-M" if name < "N" else "N-Z" for name in us.stations.names]
    no_california = {"max_inspection": by_state(us, 1, CA=0)}
    for field, value in [
        ({"effectiveness": 0.6}, 1_913_499.97),
        ({"effectiveness": 0.25}, 2_177_332.96),
        ({"min_inspection": 0.05}, 1_835_104.17),
        (no_california, 2_007_096.49),
        ({"min_inspection": by_state(us, 0, WY=1)}, 1_802_525.88),
        (
            no_california | {"effectiveness": 0.6, "min_inspection": by_state(us, 0.05, CA=0)},
            2_192_655.68,
        ),
        ({"regions": halves, "quotas": {"A-M": 4, "N-Z": 1}}, 1_745_303.26),
        ({"regions": halves, "quotas": {"A-M": 1, "N-Z": 4}}, 1_835_506.75),
    ]:
        solution = solve(us.replace(**field))
        assert solution.value == pytest.approx(value, abs=0.006)
        assert solution.certificate.relative_gap <= 1e-9


def by_cvxpy(game):
    """The inspector's linear program is replaced by its dual."""
    costs, count, rules = game.stations.costs, len(game.stations), deployments(game)
    z, level = cp.Variable(count, nonneg=True), cp.Variable(len(rules["b_eq"]))
    above = cp.multiply(np.broadcast_to(game.effectiveness, count), z) - rules["A_eq"].T @ level
    least, most = rules["bounds"].T
    caught = rules["b_eq"] @ level + least @ above + (most - least) @ cp.pos(above)
    spend = costs.linear @ z + sum(costs.cost[j] * z[j] ** costs.power[j] for j in range(count))
    capped = np.flatnonzero(np.isfinite(costs.cap))
    limits = [spend <= game.budget] + [z[j] <= costs.cap[j] for j in capped]
    return cp.Problem(cp.Maximize(cp.sum(z) - caught), limits).solve(solver="CLARABEL")


def keeps_the_limits(game, p):
    rules = deployments(game)
    within = (p >= rules["bounds"][:, 0] - 1e-12) & (p <= rules["bounds"][:, 1] + 1e-12)
    return within.all() and np.allclose(rules["A_eq"] @ p, rules["b_eq"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", COST_KINDS)
def test_random_games_agree_with_cvxpy(kind):
    for seed in range(SEEDS):
        game = with_field_limits(random_game(seed, kind, most=12), seed)
        solution = solve(game)
        assert solution.value == pytest.approx(by_cvxpy(game), rel=1e-6, abs=1e-6), seed
        assert solution.certificate.relative_gap <= 1e-9, seed
        assert keeps_the_limits(game, solution.inspection_probabilities), seed


def test_costs_that_span_many_orders_or_are_functions_are_certified():
    for seed in range(SEEDS):
        rng, game = np.random.default_rng(seed), random_game(seed, "everything", most=30)
        wide = game.stations.replace(cost=10 ** rng.uniform(-9, 9, len(game.stations)))
        steep = game.stations.replace(cost=exponential_cost(wide.size))
        for stations in (wide, steep)[: 1 + (seed % 5 == 0)]:
            solution = solve(with_field_limits(game.replace(stations=stations), seed))
            assert solution.certificate.relative_gap <= 1e-9, seed


@pytest.mark.parametrize("kind", COST_KINDS)
def test_with_the_papers_inspectors_the_two_searches_agree(kind):
    for seed in range(8):
        game = random_game(seed, kind)
        stakes = Stakes(np.ones(len(game.stations)))
        nested = level_within(game.stations.costs, game.budget, game.mission, stakes)
        assert game.mission.guarantee(game.yields(nested.amounts)) == pytest.approx(
            solve(game).value, rel=1e-10
        )


def test_the_order_of_the_rows_plays_no_part():
    game = with_field_limits(random_game(3, "everything", most=30), 3, quotas=None)
    backwards = game.replace(stations=Stations.from_frame(game.stations.to_frame()[::-1]))
    assert solve(backwards).stuffing[::-1] == pytest.approx(solve(game).stuffing, rel=1e-9)


def mixed_value(game, vectors):
    """The least, over p, of the most expected seats that any of the vectors gains."""
    stations, rules = game.stations, deployments(game)

    def seats(votes):
        with np.errstate(all="ignore"):
            won = [norm.cdf((stations.mean + z) / stations.sd) for z in (votes, 0)]
        return stations.weight * (won[0] - won[1])

    alone, inspected = seats(vectors), seats(vectors * (1 - game.effectiveness))
    return linprog(
        np.append(np.zeros(len(stations)), 1),
        A_ub=np.column_stack([inspected - alone, -np.ones(len(vectors))]),
        b_ub=-alone.sum(axis=1),
        A_eq=np.pad(rules["A_eq"], ((0, 0), (0, 1))),
        b_eq=rules["b_eq"],
        bounds=[*rules["bounds"], (0, None)],
    ).fun


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS), 1, 2))
def test_small_parliaments_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    stations = Stations(
        rng.normal(-1.5, 1.5, 3),
        rng.uniform(0.2, 1.5, 3),
        weight=rng.integers(1, 4, 3),
        cost=rng.lognormal(0, 0.5, 3),
        cap=rng.choice([2, np.inf, np.inf], 3),
    )
    game = Game(stations, rng.lognormal(2.3, 1), 1, "parliamentary")
    if seed % 2:
        game = with_field_limits(game, seed)
    else:
        game = game.replace(effectiveness=rng.uniform(0.2, 0.9))
    bounds, brute = solve(game).certificate, mixed_value(game, budget_grid(game, 120))
    assert brute <= bounds.upper_bound * (1 + 1e-7) + 1e-9
    assert bounds.lower_bound == pytest.approx(brute, rel=2e-3, abs=1e-7)
    assert bounds.gap <= 1e-5 * max(bounds.upper_bound, 1e-3)


@pytest.mark.parametrize("seed", thorough_except(range(SEEDS // 2), 0, 1))
def test_certain_margins_are_carried_alone_or_despite_the_inspector(seed):
    rng = np.random.default_rng(seed)
    deficit, missed = rng.uniform(0.5, 2, 4), rng.uniform(0.3, 0.8)
    stations = Stations(-deficit, 0, weight=rng.integers(1, 4, 4))
    game = Game(
        stations, rng.uniform(3, 20), 1 + seed % 2, "parliamentary", effectiveness=1 - missed
    )
    vectors = np.array(list(itertools.product([0, 1, 1 / missed], repeat=4))) * deficit * (1 + 1e-9)
    brute = mixed_value(game, vectors[(vectors**2).sum(axis=1) <= game.budget])
    bounds = solve(game).certificate
    assert (bounds.lower_bound, bounds.upper_bound) == pytest.approx((brute, brute), rel=1e-4)


def test_the_college_with_imperfect_inspectors(us):
    solution = solve(us.replace(model="parliamentary", effectiveness=0.6))
    assert solution.certificate.relative_gap < 1e-9
    assert 15.33 < solution.value < solve(solution.game.replace(effectiveness=0)).value


def wins_against_every_set(game, vectors):
    count = len(game.stations)
    survival = [
        np.where(np.isin(range(count), chosen), 1 - game.effectiveness, 1)
        for chosen in itertools.combinations(range(count), game.inspectors)
    ]
    return np.array([brute_force_wins(game, vectors * share, []) for share in survival])


@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
@pytest.mark.parametrize("seed", thorough_except(range(3), 1))
def test_the_value_in_win_probability_agrees_with_brute_force(model, seed):
    rng = np.random.default_rng(seed)
    stations = Stations(rng.uniform(-2, -0.7, 3), rng.uniform(0.3, 0.8, 3), cost=[1, 1.3, 1.8])
    field = {"effectiveness": rng.uniform(0.3, 0.9, 3), "objective": "win-probability"}
    game = Game(stations, 9, 1, model, **field)
    wins = wins_against_every_set(game, budget_grid(game, 100))
    brute = 1 / -linprog(-np.ones(3), A_ub=wins.T, b_ub=np.ones(wins.shape[1])).fun
    assert solve(game).value == pytest.approx(brute, abs=4e-4)


@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
def test_every_win_model_has_the_right_values_and_slopes(model):
    rng = np.random.default_rng(0)
    stations = Stations(rng.normal(-0.4, 0.5, 7), 1, weight=[1, 1, 1, 2, 2, 1, 1])
    game = Game(stations, 9, 2, model, effectiveness=rng.uniform(0, 1, 7))
    analysis, z = analysis_of(game), rng.uniform(0.2, 1, 7)
    sets = uninspected_by(np.array(list(itertools.combinations(range(7), 2))), 7)
    chances, truth = rng.dirichlet(np.ones(21)), wins_against_every_set(game, z[None])[:, 0]
    models = [(analysis.models.exact, 1e-9), (analysis.models.tail(near_one=False), 1e-9)]
    if model == "parliamentary":
        models.append((analysis.models._normal(near_one=False, in_a_tail=False), 0.02))
    for each, error in models:
        assert each(z).against(sets) == pytest.approx(truth, abs=error)
        steps = [each(z + s).against(sets) - each(z - s).against(sets) for s in 1e-5 * np.eye(7)]
        assert each(z).gradient(sets, chances)[1] == pytest.approx(steps @ chances / 2e-5, rel=1e-5)


def test_what_does_not_apply_is_refused_by_name(us):
    with pytest.raises(InputError, match="allow no effectiveness"):
        solve(us.replace(effectiveness=0.5), algorithm="paper")
    with pytest.raises(InputError, match="Theorem 1 allows no"):
        check_theorem(us.replace(effectiveness=0.5), np.zeros(51))


@pytest.mark.parametrize("floor", [0, 0.25])
@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
def test_a_region_with_no_inspector_to_spare_stays_exactly_at_its_floors(floor, model):
    stations = Stations([-10, 12, -5, 3, 3, 1], 20, cost=[0.5, 1, 2, 1, 1.5, 3])
    quotas, least = {"a": int(4 * floor), "b": 1}, [floor] * 4 + [0, 0]
    game = Game(
        stations,
        50,
        sum(quotas.values()),
        model=model,
        regions=list("aaaabb"),
        quotas=quotas,
        min_inspection=least,
    )
    found = solve(game)
    assert found.inspection_probabilities[:4].tolist() == [floor] * 4
    assert "A" not in list(found.sets[:4])
