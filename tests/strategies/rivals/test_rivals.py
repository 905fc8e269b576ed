"""Both parties stuff: the reference values, cvxpy, and a many-start optimiser."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, linprog, minimize
from scipy.stats import norm

from simulator import Booths, Game, InputError, InspectionLottery, Stations
from strategies import solve
from tests.support import (
    COST_KINDS,
    budget_grid,
    deployments,
    exponential_cost,
    random_costs,
    random_game,
    thorough_except,
    with_field_limits,
)

SEEDS = 3
FIVE = Game(
    Stations(np.zeros(5), 5, cost=[1, 1, 2, 4, 4]),
    100,
    1,
    rival_budget=0,
    rival_cost=[1, 8, 8, 2, 2],
)


@pytest.mark.parametrize(
    ("budget", "p", "values", "least_fraud"),
    [
        (0, [0.5, 0.5, 0, 0, 0], (12.24745, 0), 12.24745),
        (25, [0.2627, 0.5977, 0.1396, 0, 0], (12.55232, 6.43505), 18.09400),
        (64, [0, 0.6906, 0.3094, 0, 0], (13.54323, 11.51439), 21.54628),
        (100, [0.3782, 0.5531, 0.0687, 0, 0], (12.32889, 12.32889), 23.81878),
        (144, [0.6305, 0.1988, 0, 0.0854, 0.0854], (13.02609, 13.02609), 26.04233),
    ],
)
@pytest.mark.parametrize("cap", [np.inf, 1e3])  # a cap that never binds takes the general method
def test_the_reference_table(budget, p, values, least_fraud, cap):
    game = FIVE.replace(rival_budget=budget, rival_cap=cap)
    outcome, fraud = solve(game), solve(game.replace(commission="fraud"))
    found = outcome.rivalry
    assert outcome.inspection_probabilities == pytest.approx(p, abs=6e-5)
    assert (found.surviving_votes, found.rival_surviving_votes) == pytest.approx(values, abs=6e-6)
    assert outcome.value == pytest.approx(values[0] - values[1], abs=1e-5)
    assert found.extra_fraud == pytest.approx(sum(values) - least_fraud, abs=2e-5)
    assert max(found.stuffer_gain, found.rival_gain, found.inspector_gain) < 1e-5
    assert found.best_proved or cap < np.inf
    assert fraud.certificate.lower_bound == pytest.approx(least_fraud, abs=6e-6)
    assert fraud.certificate.relative_gap < 1e-9


def test_the_united_states(us):
    game = us.replace(rival_budget=2.5e6)
    solution = solve(game)
    assert solution.value == pytest.approx(865_805.86, abs=0.006)
    assert solution.inspection_probabilities == pytest.approx(solve(us).inspection_probabilities)
    assert us.stations.plebiscite_chance(solution.value) == pytest.approx(0.499962, abs=6e-7)
    college = solve(game.replace(model="parliamentary"))
    assert college.value == pytest.approx(7.648, abs=6e-4)
    assert max(college.rivalry.stuffer_gain, college.rivalry.rival_gain) < 1e-5
    assert college.rivalry.inspector_gain < 1e-5


def contested(seed, kind, **changes):
    """Either party may be the stronger, K may be nearly J, and every third game has limits."""
    game, rng = random_game(seed, kind, most=7), np.random.default_rng([seed, 2])
    costs = {f"rival_{k}": v for k, v in random_costs(rng, len(game.stations), kind).items()}
    game = game.replace(rival_budget=game.budget * rng.lognormal(0, 0.7), **costs, **changes)
    return with_field_limits(game, seed) if seed % 3 == 2 else game


def least_fraud_by_cvxpy(game):
    count, rules = len(game.stations), deployments(game)
    votes, level, limits = cp.Variable((2, count), nonneg=True), cp.Variable(len(rules["b_eq"])), []
    for side, own in zip((game, game.mirror), votes, strict=True):
        costs = side.stations.costs
        spend = sum(costs.cost[j] * own[j] ** costs.power[j] for j in range(count))
        limits += [spend + costs.linear @ own <= side.budget]
        limits += [own[j] <= costs.cap[j] for j in np.flatnonzero(np.isfinite(costs.cap))]
    both, (least, most) = cp.sum(votes, axis=0), rules["bounds"].T
    above = cp.multiply(np.broadcast_to(game.effectiveness, count), both) - rules["A_eq"].T @ level
    caught = rules["b_eq"] @ level + least @ above + (most - least) @ cp.pos(above)
    return cp.Problem(cp.Maximize(cp.sum(both) - caught), limits).solve(solver="CLARABEL")


@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_least_fraud_agrees_with_cvxpy(kind, seed):
    game = contested(seed, kind, commission="fraud")
    solution = solve(game)
    total = solution.rivalry.surviving_votes + solution.rivalry.rival_surviving_votes
    assert total == pytest.approx(least_fraud_by_cvxpy(game), rel=1e-6, abs=1e-6)
    assert solution.certificate.gap <= 1e-9 * max(total, 1)


def reply(side, worth):
    """Water-filling, written afresh."""
    costs = side.stations.costs

    def votes(log_price):
        curved = np.maximum(np.exp(log_price) * worth - costs.linear, 0) / (
            costs.cost * costs.power
        )
        return np.minimum(curved ** (1 / (costs.power - 1)), costs.cap)

    def overspent(log_price):
        z = votes(log_price)
        return (costs.cost * z**costs.power + costs.linear * z).sum() - side.budget

    return votes(brentq(overspent, -30, 40, xtol=1e-13) if overspent(40) > 0 else 40)


def many_starts(game, starts):
    """Return the least |Δ| that SLSQP finds, and the least V₁ + V₂ that it finds with Δ = 0."""
    rules, rng = deployments(game), np.random.default_rng(1)
    quotas = {
        "type": "eq",
        "fun": lambda p: rules["A_eq"] @ p - rules["b_eq"],
        "jac": lambda p: rules["A_eq"],
    }

    def value(p, sign):
        worth = np.maximum(1 - game.effectiveness * p, 0)
        votes = reply(game, worth) + sign * reply(game.mirror, worth)
        return worth @ votes, -game.effectiveness * votes

    def squared(p):
        net, slopes = value(p, -1)
        return net**2, 2 * net * slopes

    level = {"type": "eq", "fun": lambda p: value(p, -1)[0], "jac": lambda p: value(p, -1)[1]}
    options = {
        "jac": True,
        "method": "SLSQP",
        "bounds": rules["bounds"],
        "options": {"ftol": 1e-14},
    }
    nets, totals = [], [np.inf]
    for _ in range(starts):
        corners = [linprog(rng.normal(size=len(game.stations)), **rules).x for _ in range(3)]
        p = minimize(squared, rng.dirichlet([0.5] * 3) @ corners, constraints=quotas, **options).x
        nets.append(abs(value(p, -1)[0]) if np.allclose(quotas["fun"](p), 0) else np.inf)
        if nets[-1] < 1e-6:
            p = minimize(value, p, (1,), constraints=[quotas, level], **options).x
            if abs(value(p, -1)[0]) < 1e-9 and np.allclose(quotas["fun"](p), 0):
                totals.append(value(p, 1)[0])
    return min(nets), min(totals)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize("kind", ["quadratic", "powers", "everything"])
@pytest.mark.parametrize("seed", thorough_except([1, 2, 6, 11, 12], 2))
def test_the_outcome_is_no_worse_than_a_many_start_optimisers(kind, seed):
    game = contested(seed, kind)
    if seed % 3 == 1:
        game = game.replace(inspectors=max(1, len(game.stations) - 1 - seed % 2))
    solution, (net, total) = solve(game), many_starts(game, 12)
    found, worth = solution.rivalry, 1 - game.effectiveness * solution.inspection_probabilities
    values = [worth @ reply(side, worth) for side in (game, game.mirror)]
    assert [found.surviving_votes, found.rival_surviving_votes] == pytest.approx(values, abs=1e-8)
    assert abs(solution.value) <= net + 1e-6
    assert sum(values) <= total + 1e-5
    assert found.inspector_gain < 1e-5


@pytest.mark.parametrize("commission", thorough_except(["outcome", "fraud"], "fraud"))
@pytest.mark.parametrize(
    ("kind", "model"),
    [("quadratic", "plebiscite"), ("powers", "plebiscite"), ("quadratic", "parliamentary")],
)
def test_swapping_the_parties_mirrors_the_result(commission, kind, model):
    game = contested(5, kind, commission=commission, model=model)
    ours, theirs = solve(game), solve(game.mirror.replace())
    assert theirs.value == pytest.approx(-ours.value, abs=1e-7)
    assert theirs.inspection_probabilities == pytest.approx(ours.inspection_probabilities, abs=1e-6)
    assert theirs.stuffing == pytest.approx(ours.rivalry.rival_stuffing, abs=1e-6)


@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
def test_a_party_without_money_leaves_the_papers_game(model):
    game = random_game(3, "everything", model=model)
    alone, unopposed = solve(game), solve(game.replace(rival_budget=0))
    assert (unopposed.value, unopposed.certificate) == (alone.value, alone.certificate)
    assert unopposed.stuffing.tolist() == alone.stuffing.tolist()
    if model == "plebiscite":
        assert solve(game.replace(budget=0, rival_budget=game.budget)).value == pytest.approx(
            -alone.value
        )


def test_costs_may_be_functions():
    stations = Stations([0, 0, 0], 1, cost=[exponential_cost(scale) for scale in (1, 2, 4)])
    game = Game(stations, 5, 1, rival_budget=5, rival_cost=[3, 1, 1], commission="fraud")
    assert solve(game).certificate.relative_gap < 1e-9
    assert game.mirror.mirror is game


def test_what_is_not_supported_is_refused_by_name():
    game = FIVE.replace(rival_budget=25)
    with pytest.raises(InputError, match="win probability does not support a rival"):
        solve(game.replace(objective="win-probability"))
    with pytest.raises(InputError, match="allow no rival"):
        solve(game, algorithm="paper")
    with pytest.raises(InputError, match="the rival's costs: station number 2"):
        game.replace(rival_cost=[1, 0, 1, 1, 1])
    with pytest.raises(InputError, match="rival_cost needs a rival_budget"):
        game.replace(rival_budget=None)


def net_seats(game, z, u, inspector):
    """Return the expected seats that z less u gains, for any number of z, set by set."""
    stations, races = game.stations, game.stations.races
    total = 0
    for visited, chance in zip(inspector.sets, inspector.chances, strict=True):
        left = (z - u) * (1 - np.isin(range(len(stations)), visited) * game.effectiveness)
        margins = races.mean + left @ np.eye(len(races))[stations.race_of]
        total += (
            chance * (norm.cdf(margins / races.sd) - norm.cdf(races.mean / races.sd)) @ races.weight
        )
    return total


@pytest.mark.parametrize("in_districts", [False, True])
@pytest.mark.parametrize("seed", thorough_except(range(6), 0, 1))
def test_a_parliament_converges_only_if_brute_force_finds_no_gain(seed, in_districts):
    rng = np.random.default_rng([seed, 5])
    cost, seats = rng.lognormal(0, 0.5, 4), 2 if in_districts else 4
    spread = 6 if seed % 2 else 1.5  # with little noise there may be no equilibrium without mixing
    stations = Stations(
        rng.normal(0, 3, seats), spread, weight=rng.integers(1, 4, seats), cost=cost[:seats]
    )
    if in_districts:
        stations = Booths(stations, [1, 1, 2, 2], cost=cost)
    rival = {"rival_budget": rng.uniform(2, 8), "rival_cost": rng.lognormal(0, 0.5, 4)}
    game = Game(stations, 12, 1, "parliamentary", effectiveness=[1, 0.7][seed % 3 == 0], **rival)
    solution = solve(game)
    z, u, sets = (
        solution.stuffing,
        solution.rivalry.rival_stuffing,
        solution.inspection_plan.listing(),
    )
    value = net_seats(game, z, u, sets)
    assert solution.value == pytest.approx(value, abs=1e-9)
    by_set = [net_seats(game, z, u, InspectionLottery([j])) for j in range(4)]
    gains = [
        net_seats(game, budget_grid(game, 24), u, sets).max() - value,
        value - net_seats(game, z, budget_grid(game.mirror, 24), sets).min(),
        abs(value) - abs(np.clip(0, min(by_set), max(by_set))),
    ]
    stated = [getattr(solution.rivalry, f"{who}_gain") for who in ("stuffer", "rival", "inspector")]
    stake = max(game.payoffs(z).sum(), game.mirror.payoffs(u).sum())
    assert np.all(np.array(stated) >= np.array(gains) - 1e-3 * stake)
    assert solution.converged == (max(stated) <= solution.tolerance * stake)
    assert solution.converged or spread < 6
    assert solution.rivalry.gains_proved != in_districts
