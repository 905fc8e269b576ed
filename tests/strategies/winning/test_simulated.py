"""The values that the program simulates for itself, where no win model is exact."""

import numpy as np
import pytest

import scenarios
import strategies as s
from simulator import Game, Stations, StuffingLottery, exact_payoffs, simulate
from strategies.winning.searches.simulated import simulated_win
from tests.support import Unlisted


@pytest.fixture(scope="module")
def four_swings():
    rng = np.random.default_rng(2)
    swing = np.column_stack([np.full(31, 0.8), rng.uniform(-0.3, 0.3, (31, 3))])
    races = Stations(rng.normal(-0.1, 1, 31), 1, swing=swing)
    return Game(races, 0.3, 4, "parliamentary", objective="win-probability")


def test_a_mixed_stuffer_is_valued_to_the_tolerance(college):
    mix = StuffingLottery(
        [each.stuff(college) for each in (s.UniformStuffer(), s.AllInStuffer())], [0.99, 0.01]
    )
    inspector = s.ProportionalInspector()
    exact = exact_payoffs(college, mix, inspector).parliamentary
    win = simulated_win(college, Unlisted(mix, 51), inspector)
    assert win.low < exact < win.high < win.low + 3e-4


def test_a_plain_comparison_ends_after_the_short_run(four_swings):
    pair = s.UniformStuffer(), s.UniformInspector()
    rough = simulated_win(four_swings, *pair, compared_with=0.1)
    fine = simulated_win(four_swings, *pair, compared_with=rough.estimate)
    assert fine.margin < 3e-4 < 1e-3 < rough.margin
    drawn = simulate(four_swings, *pair, trials=10_000_000).parliamentary
    assert abs(fine.estimate - drawn.estimate) < 2 * np.hypot(fine.margin, drawn.margin)


def test_a_large_house_without_a_swing_is_sampled():
    game = Game(Stations(np.zeros(8001), 1), 0, 0, "parliamentary")
    win = simulated_win(game, s.NoStuffer(), s.NoInspector())
    assert win.low < 0.5 < win.high < win.low + 0.004


@pytest.mark.thorough
def test_the_level_widens_the_bounds_of_solve_and_changes_no_plan(four_swings):
    usual, sure = (s.solve(four_swings, confidence=level) for level in (0.95, 0.999))
    assert np.array_equal(usual.inspection_probabilities, sure.inspection_probabilities)
    assert 0 < usual.certificate.upper_margin < 3e-4
    ratio = sure.certificate.upper_margin / usual.certificate.upper_margin
    assert ratio == pytest.approx(3.29053 / 1.95996, rel=1e-5)


def test_a_worst_case_in_win_probability_is_finer_than_the_table(two_booths):
    game = two_booths.replace(objective="win-probability")
    table = scenarios.compare(game, [s.RandomStuffer()], [], trials=2000)
    (case,) = (each for each in table.worst_cases if each.strategy == "random")
    assert case.payoff.margin < 4e-4 < 0.01 < case.result.plebiscite.margin
    assert case.result.plebiscite.low < case.payoff.best < case.result.plebiscite.high
