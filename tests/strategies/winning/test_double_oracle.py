import itertools

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, linprog
from scipy.stats import norm

import strategies as s
from simulator import (
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    exact_payoffs,
    simulate,
)
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.analyses import analysis_of
from strategies.replies import Facing
from strategies.winning.models.win_model import uninspected_by
from strategies.winning.searches.sampled_sets import search_rng
from tests.support import brute_force_wins, budget_grid, thorough_except

MODELS = ["plebiscite", "parliamentary"]
GRID_STEPS = {2: 2000, 3: 160, 4: 44}


def small_game(seed, model):
    rng, count = np.random.default_rng(seed), 2 + seed % 3
    stations = Stations(
        rng.uniform(-3.5, 0.5, count),
        rng.uniform(0.5, 1.5, count),
        weight=rng.integers(1, 4, count),
        cost=rng.lognormal(0, 0.4, count),
        cap=np.where(rng.random(count) < 0.2, 2.5, np.inf),
    )
    inspectors = int(rng.integers(1, count))
    return Game(stations, rng.uniform(8, 40), inspectors, model, "win-probability")


def grid_table(game):
    grid = budget_grid(game, GRID_STEPS[len(game.stations)])
    sets = list(itertools.combinations(range(len(game.stations)), game.inspectors))
    return np.column_stack([brute_force_wins(game, grid, inspected) for inspected in sets]), sets


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", thorough_except(range(15), 0, 1, 3))
def test_the_value_agrees_with_a_linear_program_over_a_grid(seed, model):
    game = small_game(seed, model)
    table, sets = grid_table(game)
    value = linprog(
        [0] * len(sets) + [1],
        np.column_stack([table, -np.ones(len(table))]),
        np.zeros(len(table)),
        [[1] * len(sets) + [0]],
        [1],
    ).fun
    solution = s.solve(game, tolerance=1e-6)
    # The grid holds only some of the stuffer's strategies, so its value is slightly lower.
    assert value - 2e-6 <= solution.value <= value + 1e-3
    assert solution.certificate.lower_proved
    played = exact_payoffs(game, s.EquilibriumStuffer(), s.EquilibriumInspector())
    assert getattr(played, model) == pytest.approx(solution.value, abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(12))
def test_the_stuffers_search_beats_a_grid_and_respects_its_bound(seed, model):
    game = small_game(seed, model)
    table, sets = grid_table(game)
    inspector = InspectionLottery(sets, np.random.default_rng(seed).dirichlet(np.ones(len(sets))))
    reply = analysis_of(game).stuffer_reply_to_win(
        Facing(CheckedInspector(game, inspector)), search_rng()
    )
    found = getattr(exact_payoffs(game, reply, inspector), model)
    assert (table @ inspector.chances).max() - 1e-6 <= found <= reply.win_bound.win + 1e-12


@pytest.mark.parametrize("name", ["us", "college"])
@pytest.mark.parametrize("model", MODELS)
def test_the_searchs_model_agree_with_convolution(request, name, model):
    game = request.getfixturevalue(name).replace(model=model)
    stuffing, inspected = s.solve(game).stuffing * 0.9, np.array([3, 4, 9, 20, 43])

    def exact(vector, stations):
        return getattr(
            exact_payoffs(game, StuffingLottery(vector), InspectionLottery(stations)), model
        )

    wins, uninspected = (
        analysis_of(game).models.exact(stuffing),
        uninspected_by(inspected[None], 51),
    )
    value, slopes = wins.gradient(uninspected, np.ones(1))
    assert [value, wins.against(uninspected)[0]] == pytest.approx(
        [exact(stuffing, inspected)] * 2, abs=1e-8
    )
    assert wins.swaps(uninspected[0] == 0)[1, 0] == pytest.approx(
        exact(stuffing, [0, 3, 9, 20, 43]), abs=1e-8
    )
    nudge = np.random.default_rng(0).uniform(0, 1e-3, 51) * stuffing
    rise = exact(stuffing + nudge, inspected) - exact(stuffing - nudge, inspected)
    assert 2 * slopes @ nudge == pytest.approx(rise, rel=1e-4)


def test_the_concave_envelope(us):
    value = s.solve(us.replace(budget=1e6)).value
    assert us.stations.plebiscite_chance(value) == pytest.approx(0.4694990, abs=5e-8)
    assert us.election.concave_envelope(value).win == pytest.approx(0.4697820, abs=5e-8)


@pytest.mark.parametrize(("model", "win"), [("plebiscite", 0.4350), ("parliamentary", 0.4492)])
def test_the_college_against_the_worst_inspection_found(us, model, win):
    stuffer = StuffingLottery(s.solve(us.replace(model=model)).stuffing)
    game = us.replace(model="parliamentary")
    reply = analysis_of(game).inspector_reply_to_win([CheckedStuffer(game, stuffer)], search_rng())
    exact = exact_payoffs(game, stuffer, reply)
    assert exact.parliamentary == pytest.approx(win, abs=5e-5)


def test_two_booths(two_booths):
    solution = s.solve(two_booths.replace(objective="win-probability"))
    assert solution.value == pytest.approx(norm.cdf((20_000**0.5 - 130) / 10) / 2, abs=1e-9)
    assert solution.value == pytest.approx(0.4366506, abs=5e-8)
    assert np.sort(solution.stuffing_lottery.vectors).ravel() == pytest.approx(
        [0, 20_000**0.5] * 2, abs=1e-3
    )


def test_the_college(us):
    game = us.replace(model="parliamentary", objective="win-probability")
    solution = s.solve(game)
    assert 0.4496 <= solution.value <= 0.4498
    assert solution.converged
    assert solution.certificate.gap <= 1e-4
    assert not solution.certificate.upper_proved
    exact = exact_payoffs(game, solution.stuffing_lottery, solution.inspection_lottery)
    assert exact.parliamentary == pytest.approx(solution.value, abs=1e-9)


def test_a_parliament_with_a_swing_has_no_better_pure_reply():
    stations = Stations([-2, -1.5, -1], 1, swing=[0.6, 0.5, -0.3])
    game = Game(stations, 9, 1, "parliamentary", "win-probability")
    solution = s.solve(game, tolerance=1e-6)
    for station in range(3):
        reply = exact_payoffs(game, solution.stuffing_lottery, InspectionLottery([station]))
        assert reply.parliamentary >= solution.value - 2e-6
    for vector in budget_grid(game, 14):
        reply = exact_payoffs(game, StuffingLottery(vector), solution.inspection_lottery)
        assert reply.parliamentary <= solution.value + 2e-6


def test_the_bound_answers_at_once_at_any_size(us):
    solution = s.solve(us.replace(objective="win-probability"))
    assert (solution.method, solution.certificate.upper_proved) == ("bound", True)
    assert solution.value == pytest.approx(0.5823327, abs=5e-8)
    large = Game(Stations(np.full(5000, 0.01), 1), 1, 100, objective="win-probability")
    assert s.solve(large).method == "bound"


def test_a_time_limit_returns_the_best_so_far_marked(us, ticking_clock):
    solution = s.solve(
        us.replace(model="parliamentary", objective="win-probability"), time_limit=1e-9
    )
    assert not solution.converged
    assert solution.certificate.lower_bound < 0.4496 < 0.4497 < solution.upper_bound


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("changes", [{"budget": 0}, {"inspectors": 4}])
def test_with_nothing_to_gain_the_value_is_the_honest_one(model, changes):
    game = small_game(2, model).replace(**changes)
    solution = s.solve(game)
    assert solution.value == pytest.approx(brute_force_wins(game, [0] * 4, [])[0], abs=1e-9)
    assert solution.certificate.upper_proved


@pytest.mark.parametrize(
    "stations",
    [
        Stations([-1, 0], 1, weight=[np.pi, 1]),
        Stations([-1, 0], 1, swing=[[0.5, 0.1], [0.1, 0.5]]),
    ],
)
def test_a_small_house_with_fine_weights_or_two_swings_is_solved_exactly(stations):
    game = Game(stations, 5, 1, "parliamentary", "win-probability")
    solution = s.solve(game)
    played = simulate(game, s.EquilibriumStuffer(), s.EquilibriumInspector(), seed=1).parliamentary
    assert solution.converged and solution.certificate.upper_margin == 0
    assert solution.value == pytest.approx(played.estimate, abs=0.002)


def test_a_large_plebiscite_in_which_a_gamble_may_pay_is_refused_with_a_pointer():
    with pytest.raises(InputError, match=r"limit is 700\. Use objective 'expected'"):
        s.solve(Game(Stations(np.full(701, -1.0), 1), 500, 1, objective="win-probability"))


def test_a_failure_of_the_linear_program_is_explained(two_booths, monkeypatch):
    failure = OptimizeResult(success=False, x=None, message="numerical difficulties")
    monkeypatch.setattr("scipy.optimize.linprog", lambda *args, **options: failure)
    with pytest.raises(InputError, match=r"HiGHS.*numerical difficulties"):
        s.solve(two_booths.replace(objective="win-probability"))
