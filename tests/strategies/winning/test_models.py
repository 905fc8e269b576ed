"""Which win model a parliament gets, and that none is trusted where it does not hold."""

import itertools

import numpy as np
import pytest

import strategies as s
from scripts.small_houses import BruteForce, trial
from simulator import Booths, Game, InputError, Stations, simulate
from simulator.exact.fewest_factors import with_fewest_factors
from strategies.analyses import analysis_of
from strategies.winning.models.whole_seats import whole_seats
from strategies.winning.models.win_model import uninspected_by
from tests.support import thorough_except, within_noise


def to_win(stations, budget, inspectors, **others):
    return Game(stations, budget, inspectors, "parliamentary", "win-probability", **others)


def in_districts(races, booths_each=2):
    return Booths(races, list(races.names) * booths_each)


@pytest.mark.parametrize("seed", thorough_except(range(100), 0, 2, 3, 4, 5, 7))
def test_brute_force_agrees_in_small_houses_with_fine_weights_or_two_swings(seed):
    played = trial(seed)
    assert not (played.false_bound or played.falsely_converged or played.missed), played


@pytest.mark.parametrize("seed", range(30))
def test_an_exact_rounding_keeps_every_coalition(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 11))
    weight = rng.choice(rng.uniform(1, 9, count), count)  # some are equal, so that ties occur
    won, lost = np.eye(3, 2, dtype=bool)[rng.choice(3, count, p=[0.1, 0.1, 0.8])].T
    steps, threshold, exact = whole_seats(weight, won, lost, 5000)
    assert exact and not (steps % 1).any()
    for carried in map(np.array, itertools.product([False, True], repeat=count)):
        wins = weight[(carried | won) & ~lost].sum() > weight.sum() / 2 + 1e-9
        assert (steps[carried].sum() > threshold) == wins


def test_a_rounding_that_changes_a_coalition_is_not_called_exact():
    nowhere = np.zeros(14, dtype=bool)
    assert not whole_seats(np.sqrt(np.arange(2.0, 16)), nowhere, nowhere, 40).exact


@pytest.mark.parametrize(("count", "factors"), [(4, 1), (7, 2), (60, 1), (60, 3)])
def test_a_covariance_is_written_again_with_its_few_factors(count, factors):
    rng = np.random.default_rng(count)
    sd = rng.uniform(1, 3, count)
    swing = (
        sd[:, None]
        * rng.uniform(0.2, 0.5, (count, factors))
        * rng.choice([-1, 1], (count, factors))
    )
    covariance = swing @ swing.T + np.diag(sd**2 - np.square(swing).sum(axis=1))
    found = with_fewest_factors(Stations.from_covariance(np.zeros(count), covariance))
    assert found.swing.shape[1] == factors
    assert found.swing @ found.swing.T + np.diag(found.residual_sd**2) == pytest.approx(
        covariance, abs=1e-7
    )


@pytest.mark.parametrize("districts", [False, True])
def test_populations_as_weights_are_the_game_of_their_coalitions(districts):
    def value(weight):
        races = Stations([-6, -2, -4], [2, 3, 2.5], weight=weight)
        solution = s.solve(to_win(in_districts(races) if districts else races, 50, 1))
        assert solution.converged
        return solution.value

    assert value([812_347, 409_001, 403_339]) == pytest.approx(value([3, 1, 1]), abs=1e-4)


@pytest.mark.parametrize("districts", [False, True])
def test_many_safe_races_do_not_make_a_large_house(districts):
    """Of 30 races with fine weights, 26 are out of reach and cancel each other."""
    close = {"mean": [-2, -1.5, -2.5, -1], "sd": [0.5] * 4, "weight": [2.31, 1.07, 1.93, 3.11]}
    safe = {"mean": [-50, 50] * 13, "sd": [0.5] * 26, "weight": np.sqrt(np.arange(26) // 2 + 2)}
    four = Stations(**close)
    thirty = Stations(**{name: [*close[name], *safe[name]] for name in close})
    houses = four, Booths(thirty, four.names) if districts else thirty
    small, padded = (s.solve(to_win(stations, 9, 1)) for stations in houses)
    assert 0.05 < small.value < 0.95 and padded.converged
    assert padded.value == pytest.approx(small.value, abs=2e-4)


@pytest.mark.parametrize(("heaviest", "holds"), [(1, True), (30, False)])
def test_the_normal_model_is_judged_by_the_seats_variance(heaviest, holds):
    races = Stations(np.linspace(-1, 1, 200), 1, weight=[1] * 100 + [heaviest] + [1] * 99)
    assert analysis_of(to_win(races, 1, 5)).models.many_in_play == holds


@pytest.mark.parametrize("factors", [2, 3])
def test_several_swings_are_integrated_exactly(factors):
    rng = np.random.default_rng(factors)
    races = Stations(rng.normal(size=7), 1, swing=rng.uniform(-0.45, 0.45, (7, factors)))
    game, stuffing = to_win(races, 4, 1), rng.uniform(0, 0.7, 7)
    found = analysis_of(game).models.exact(stuffing).against(uninspected_by(np.array([[0]]), 7))
    drawn = simulate(game, s.FixedStuffer(stuffing), s.FixedInspector(np.eye(7)[0]), trials=4e6)
    assert within_noise(drawn.parliamentary, found[0])


def test_two_swings_agree_with_gauss_hermite():
    races = Stations([-1, 0.3, -0.5, -2], 1, swing=[[0.5, 0.4], [0.5, -0.4], [0.3, 0], [0, 0.6]])
    game, stuffing = to_win(Booths(races, [1, 2, 3, 4, 4]), 4, 2), np.linspace(0.2, 1, 5)
    brute = BruteForce(game)
    found = (
        analysis_of(game).models.exact(stuffing).against(uninspected_by(np.array(brute.sets), 5))
    )
    assert found == pytest.approx(brute.wins(stuffing[None])[0], abs=1e-7)


def test_an_answer_on_a_simpler_swing_is_valued_apart_and_never_converged():
    """No race has noise of its own, so the true swing has no nodes."""
    game = to_win(Stations([-2, -1, -3], 1, swing=1), 8, 1)
    with pytest.raises(InputError, match="explain a race too fully"):
        _ = analysis_of(game).models.exact
    solution = s.solve(game)
    assert solution.method == "double-oracle" and not solution.converged
    bounds = solution.certificate
    assert not (bounds.lower_proved or bounds.upper_proved) and bounds.upper_margin > 0
    assert bounds.gap < 0.01
    played = simulate(game, solution.stuffing_lottery, solution.inspection_plan, seed=3)
    assert played.parliamentary.estimate == pytest.approx(solution.value, abs=0.004)


def test_a_large_house_with_many_swings_is_never_converged():
    rng = np.random.default_rng(0)
    swing = np.c_[np.full(200, 0.3), 0.6 * np.eye(5)[np.arange(200) % 5]]
    stations = Stations(rng.normal(size=200), 1, swing=swing)
    assert not s.solve(to_win(stations, 1, 10), tolerance=0.01).converged
    assert s.solve(to_win(stations.replace(swing=0.3), 1, 10), tolerance=0.01).converged
