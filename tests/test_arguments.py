"""No ordinary argument gives a raw error: it works, or the message says what to pass."""

import json

import joblib
import numpy as np
import pandas as pd
import pytest

import scenarios
import strategies as s
from simulator import InputError, Stations, check_strategy, exact_payoffs, simulate, simulate_pairs

PAIR = s.EquilibriumStuffer(), s.EquilibriumInspector()


@pytest.mark.parametrize(
    "budgets", [np.linspace(100, 20_000, 2), pd.Series([20_000, 100]), iter([100, 20_000])]
)
def test_plan_takes_numpy_and_gives_json(two_booths, budgets):
    plan = scenarios.plan(two_booths, max_win=np.float64(0.1), budgets=budgets)
    assert [b["inspectors"] for b in json.loads(json.dumps(plan.to_dict()))["budgets"]] == [0, 2]


def test_any_collection_or_a_lone_item_will_do(two_booths):
    stuffers = [s.NoStuffer(), s.UniformStuffer()]
    results = simulate_pairs(
        two_booths, zip(stuffers, [PAIR[1]] * 2, strict=True), trials=np.int32(9)
    )
    assert [result.surviving_votes.exact for result in results] == pytest.approx([0, 100])
    table = scenarios.compare(two_booths, s.NoStuffer(), {"idle": s.NoInspector()}, trials=10)
    assert (table.stuffers, table.inspectors) == (["equilibrium", "none"], ["equilibrium", "idle"])
    assert scenarios.load("two-booths", budget=np.int64(7), seed=np.int8(1)).game.budget == 7
    assert scenarios.plan(two_booths, max_win=0.1, budgets=100).inspectors == 0


@pytest.mark.parametrize(
    "study",
    [
        s.solve,
        lambda game: exact_payoffs(game, *PAIR),
        lambda game: simulate(game, *PAIR, trials=50),
        lambda game: scenarios.verify(game, trials=50),
        lambda game: scenarios.compare(game, [], [], trials=50),
        lambda game: scenarios.plan(game, max_win=0.1),
    ],
)
def test_results_compare_by_content(two_booths, study):
    assert study(two_booths) == study(two_booths.replace())
    assert study(two_booths) != study(two_booths.replace(budget=30_000))


@pytest.mark.parametrize(
    "call",
    [
        s.solve,
        scenarios.draw,
        lambda game: scenarios.plan(game, max_win=0.5),
        lambda game: simulate(game, *PAIR),
        lambda game: exact_payoffs(game, *PAIR),
        lambda game: check_strategy(PAIR[0], game),
        lambda game: s.check_theorem(game, [1, 1]),
    ],
)
def test_what_is_no_game_is_told_where_to_find_one(call):
    with pytest.raises(InputError, match=r"pass its \.game"):
        call(scenarios.load("two-booths"))
    with pytest.raises(InputError, match=r"scenarios\.load\('two-booths'\)\.game"):
        call("two-booths")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda game: s.solve(game, tolerance="1e-3"), "tolerance must be a number"),
        (lambda game: s.solve(game, time_limit=None), "time_limit must be a number"),
        (lambda game: simulate(game, *PAIR, precision="0.01"), "precision must be a number"),
        (lambda game: simulate(game, *PAIR, n_jobs="2"), "n_jobs must be a whole number"),
        (lambda game: simulate(game, *PAIR, progress=3), "progress must be True or a function"),
        (lambda game: simulate(game, np.zeros(2), PAIR[1]), "FixedStuffer"),
        (lambda game: scenarios.verify(game, np.zeros(2)), "FixedStuffer"),
        (lambda game: simulate_pairs(game, PAIR), r"\(stuffer, inspector\) pairs"),
        (lambda game: simulate(game, "uniform", PAIR[1]), "strategies.STUFFERS"),
        (lambda game: scenarios.compare(game, ["unifrom"]), "Did you mean 'uniform'"),
        (lambda game: scenarios.verify("two-booths"), r"scenarios\.load\('two-booths'\)"),
        (lambda game: scenarios.compare(game, [], [], trials=9).cell("a", "b"), "'equilibrium'"),
        (lambda game: scenarios.plan(game), "give one of max_win= and max_lift="),
        (lambda game: scenarios.draw(game, secret=12), "hexadecimal"),
        (lambda game: Stations.from_covariance([0, 0], [[1, 0], [1]]), "covariance must be"),
        (lambda game: game.replace(mean=0), r"game\.stations\.replace"),
        (lambda game: s.EquilibriumInspector(["pivotal"]), "no design"),
    ],
)
def test_a_wrong_argument_is_named(two_booths, call, message):
    with pytest.raises(InputError, match=message) as caught:
        call(two_booths)
    assert "--" not in str(caught.value)


def test_a_backend_that_cannot_stream_is_refused(two_booths):
    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(InputError, match="loky"):
        simulate(two_booths, *PAIR, n_jobs=2)


@pytest.mark.parametrize("cost", [lambda z: z**2, [np.square, np.square]])
def test_a_bare_cost_function_is_pointed_to_convex_cost(cost):
    with pytest.raises(InputError, match=r"ConvexCost\(function, derivative\)"):
        Stations([1, 2], 1, cost=cost)
