"""Games at the edges, where a search or a tolerance can give a confident wrong answer."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import scenarios
import strategies as s
from scenarios.reports.plan_report import plan_report
from scenarios.reports.solve_report import solve_report
from scenarios.reports.verify_report import verify_report
from simulator import Game, Stations, exact_payoffs
from strategies.analyses import analysis_of
from strategies.solution import Certificate
from tests.support import brute_force_wins

SEVEN = Game(
    Stations(
        [-10, -4, -11, -5, 2, -6, -5],
        1,
        cost=[0.9, 1.1, 0.8, 0.9, 0.8, 0.8, 1.6],
        weight=[2, 2, 1, 1, 2, 3, 1],
    ),
    154,
    1,
    model="parliamentary",
)
CERTAIN = Game(
    Stations([-7, -8, -7, -9, -10, -9], 0, weight=[4, 2, 1, 4, 2, 2]), 161, 2, model="parliamentary"
)


def two_booths_at(mean, budget=20_000, **settings):
    return Game(Stations([mean, mean], 50**0.5), budget, 1, **settings)


def relaxed_pair(game):
    """The paper's single vector and its q*, which a stuffer who mixes improves on."""
    solution = analysis_of(game).in_expectation(mixing=False)
    return s.FixedStuffer(solution.stuffing), s.FixedInspector(solution.inspection_probabilities)


def test_the_search_buys_just_enough_to_carry_a_coalition():
    _, inspector = relaxed_pair(SEVEN)
    stuffer = s.BestResponseStuffer(inspector)
    game = SEVEN.replace(objective="win-probability")
    known = s.FixedStuffer([10.35, 4.89, 0, 5.87, 0.47, 0, 0])
    found, least = (exact_payoffs(game, each, inspector).parliamentary for each in (stuffer, known))
    assert found >= least == pytest.approx(0.314, abs=1e-3)
    assert s.solve(game).certificate.lower_bound >= 0.2555


@pytest.mark.thorough
def test_one_inspector_cannot_hold_that_game_to_a_quarter():
    plan = scenarios.plan(SEVEN, max_win=0.25)
    assert plan.inspectors == 2
    assert plan.budgets[0].curve[1].win_probability >= 0.2555


def test_a_parliament_without_noise_is_refuted():
    stuffer, inspector = relaxed_pair(CERTAIN)
    single = scenarios.verify(CERTAIN, stuffer, inspector, trials=1000).win_probability
    assert (single.verdict, single.stuffer_gain) == ("refuted", pytest.approx(0.2255, abs=5e-5))

    mixed = scenarios.verify(CERTAIN, trials=1000)
    assert (mixed.expected.verdict, mixed.win_probability.verdict) == ("proved", "refuted")
    sets = s.Systematic(s.solve(CERTAIN).inspection_probabilities).listing()
    uninspected = np.array([~np.isin(range(6), each) for each in sets.sets])
    best = max(
        sets.chances @ (uninspected @ (CERTAIN.stations.weight * bought) > 7.5)
        for bought in itertools.product([0, 1], repeat=6)
        if CERTAIN.stations.mean**2 @ bought < 161
    )
    assert mixed.win_probability.value + mixed.win_probability.stuffer_gain == pytest.approx(best)


@pytest.mark.parametrize(
    ("count", "budget", "target", "needed"), [(12, 2500, 0.3, 4), (72, 15_000, 0.26, 23)]
)
def test_plan_judges_the_design_that_is_deployed(count, budget, target, needed):
    plan = scenarios.plan(Game(Stations(np.full(count, -10), 1), budget, 0), max_win=target)
    (answer,) = plan.budgets
    assert plan.inspectors == answer.naive["uniform"] == needed
    for fewer, more in itertools.pairwise(answer.curve):
        assert more.low <= fewer.high * (1 + 1e-9) or more.high < 1e-3


def test_verify_points_to_the_pivotal_design():
    game = Game(Stations(np.full(12, -10), 1), 2500, 6)
    guessed = scenarios.verify(game, trials=1000)
    assert guessed.win_probability.stuffer_gain > 0.38
    assert guessed.exploits_design
    assert any("pivotal" in line for line in verify_report("", guessed).details)
    # With one inspector, all designs are the same.
    assert not scenarios.verify(two_booths_at(-65), trials=1000).exploits_design


@pytest.mark.thorough
@pytest.mark.parametrize("weight", [1, 0.5, 1 / 3, 1e7])
def test_a_common_factor_in_the_weights_changes_no_plan(weight):
    game = Game(Stations([-50] * 3, 10, weight=weight), 3000, 0, model="parliamentary")
    plan = scenarios.plan(game, max_win=1e-5)
    assert (plan.inspectors, plan.honest) == (2, pytest.approx(2.47e-13, rel=3e-3, abs=0))


def test_a_tiny_target_is_met_exactly_in_a_small_house_with_fine_weights():
    """Any two seats are a majority. With one station free, a second must be won honestly."""
    stations = Stations([-50] * 3, 10, weight=[1, 2**0.5, 3**0.5])
    plan = scenarios.plan(Game(stations, 3000, 0, model="parliamentary"), max_win=1e-6)
    assert plan.inspectors == 2
    assert plan.honest == pytest.approx(3 * norm.cdf(-5) ** 2, rel=1e-3, abs=0)


@pytest.mark.thorough
def test_a_simulated_bound_is_not_stated_as_a_probability():
    stations = Stations([-20] * 40, 10, weight=np.sqrt(np.arange(40) + 20.0))
    game = Game(stations, 30, 0, model="parliamentary")
    honest = analysis_of(game).honest_estimate()
    assert 0 < honest.low < honest.high < 1.2 * honest.low < 1e-15  # a rare chance is resolved
    plan = scenarios.plan(game, max_win=honest.estimate)
    assert (plan.inspectors, plan.honest_interval) == (None, (honest.low, honest.high))
    assert "cannot tell" in plan_report("", plan).finding


def test_the_house_of_commons_stands_in_expected_seats():
    game = scenarios.load("uk-2019").game
    assert scenarios.verify(game, trials=1000).expected.verdict == "proved"


@pytest.mark.parametrize("mean", [-90, -125, -170])
def test_a_small_value_is_found_to_its_own_size(mean):
    solution = s.solve(two_booths_at(mean, objective="win-probability"))
    gamble = norm.cdf((2 * mean + 20_000**0.5) / 10) / 2  # 2.86e-5, 4.6e-28, 4.7e-88
    bounds = solution.certificate
    assert solution.converged
    assert [bounds.lower_bound, bounds.upper_bound] == pytest.approx([gamble] * 2, rel=1e-2, abs=0)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_parliaments_rare_outcome_is_found_to_its_own_size(side):
    stations = Stations(side * np.array([9, 8, 10]), 1, cost=[1, 2, 3])
    game = Game(stations, 6, 1, model="parliamentary", objective="win-probability")
    solution, checked = s.solve(game), scenarios.verify(game, trials=1000).win_probability
    assert solution.converged
    assert checked.tolerance < 1e-12
    assert checked.verdict != "refuted"
    if side < 0:
        lottery = solution.stuffing_lottery
        sure = min(lottery.chances @ brute_force_wins(game, lottery.vectors, [j]) for j in range(3))
        assert solution.value == pytest.approx(sure, rel=1e-2, abs=0)


def test_a_gain_is_judged_against_a_rare_win():
    checked = scenarios.verify(two_booths_at(-125), trials=1000).win_probability
    assert checked.verdict == "refuted"
    assert checked.stuffer_gain == pytest.approx(4.6e-28, rel=1e-2, abs=0)


def test_a_gain_is_judged_against_a_rare_loss(us):
    checked = scenarios.verify(us.replace(budget=1.6e9), inspector=s.NoInspector(), trials=1000)
    loss = checked.result.losses["plebiscite"]
    assert checked.win_probability.verdict == "refuted"
    assert 400 < checked.win_probability.inspector_gain / loss < 600


def test_a_tiny_target_is_held():
    plan = scenarios.plan(two_booths_at(-100, 16_800), max_win=1e-15)
    assert plan.inspectors == 2
    assert plan.budgets[0].curve[1].win_probability == pytest.approx(4.9e-13, rel=1e-2, abs=0)


def test_a_lift_beyond_certainty_cannot_be_exceeded():
    plan = scenarios.plan(two_booths_at(10.27), max_lift=0.05)
    assert (plan.inspectors, plan.target, round(plan.honest, 2)) == (0, 1, 0.98)
    assert "cannot be exceeded" in plan_report("", plan).finding


@pytest.mark.parametrize(
    ("bounds", "stated"),
    [
        ((0.436651, 0.436653), "probability 0.43665."),
        ((0.44971, 0.44979), "a probability between 0.44971 and 0.44979."),
        ((6.2e-16, 2.86e-5), "a probability between 6.20e-16 and 2.86e-05."),
    ],
)
def test_the_headline_has_only_the_digits_that_the_bounds_share(bounds, stated):
    solution = s.solve(two_booths_at(-65, objective="win-probability"))
    changed = {"certificate": Certificate(*bounds), "value": bounds[0]}
    assert solve_report("", s.Equilibrium(**vars(solution) | changed)).finding.endswith(stated)
