"""A relative precision, and the level of the intervals."""

import numpy as np
import pytest
from scipy.stats import binom, binomtest, norm

import scenarios
import strategies as s
from simulator import Game, InputError, Stations, estimates, simulate, simulate_pairs
from simulator.engine.parallel import running

PAIR = s.RandomStuffer(), s.UniformInspector()
HONEST = s.NoStuffer(), s.NoInspector()


def game_at(mean, model="plebiscite"):
    return Game(Stations(np.full(5, mean), 1, swing=0.5), 0.5, 1, model)


@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
@pytest.mark.parametrize(
    ("method", "mean"),
    [("sampled", -1.8), ("sampled", 1.5), ("conditional", -4), ("conditional", 3.5)],
)
def test_a_relative_precision_is_a_share_of_the_rarer_outcome(model, method, mean):
    game = game_at(mean, model)
    for seed in range(4):
        result = simulate(game, *PAIR, precision="4%", method=method, seed=seed)
        win = game.election.win(result)
        share = (win.high - win.low) / 2 / min(win.estimate, 1 - win.estimate)
        assert share <= 0.04
        assert share > 0.015 or result.trials == 1000


def test_each_pair_of_a_table_reaches_its_own_share():
    game = game_at(-1.5).replace(budget=3)
    for result in simulate_pairs(game, [PAIR, HONEST], precision=" 5 % "):
        assert result.plebiscite.high - result.plebiscite.low <= 0.1 * result.plebiscite.estimate


def test_a_chance_out_of_reach_is_refused_with_a_way_on(monkeypatch):
    monkeypatch.setattr("simulator.engine.precision._LONGEST_LOOK", 0.01)
    with pytest.raises(InputError, match=r"5% needs about .* trials.*conditional"):
        simulate(game_at(-5), *HONEST, precision="5%")
    with pytest.raises(InputError, match=r"random against uniform.* too small.*conditional"):
        simulate(game_at(-5), *PAIR, precision="5%")
    certain = Game(Stations([-1], 0), 0, 0)
    with pytest.raises(InputError, match="that is 0 or too small"):
        simulate(certain, *HONEST, precision="5%")
    assert simulate(certain, *HONEST, precision="5%", method="conditional").plebiscite.high == 0


@pytest.mark.parametrize("given", ["5", "0%", "100%", "-5%", "5%%", "nan%", "five%", "%"])
def test_other_text_is_no_precision(given):
    with pytest.raises(InputError, match="percentage"):
        simulate(game_at(0), *HONEST, precision=given)
    if given != "5":
        with pytest.raises(InputError, match="percentage"):
            scenarios.load("two-booths", precision=given)


@pytest.mark.parametrize("confidence", [0.5, 0.8, 0.999])
def test_the_level_is_that_of_the_textbook_intervals(confidence):
    options = {"trials": 50_000, "statistics": ["caught-votes"]}
    usual, result = (
        simulate(game_at(0), *PAIR, **options, confidence=level) for level in (0.95, confidence)
    )
    win = result.plebiscite
    exact = binomtest(round(win.estimate * 50_000), 50_000).proportion_ci(confidence)
    assert (win.low, win.high, result.confidence) == pytest.approx((*exact, confidence))
    ratio = norm.isf((1 - confidence) / 2) / norm.isf(0.025)
    for pick in (lambda r: r.seats, lambda r: r.statistics["caught-votes"]):
        ours, theirs = pick(result), pick(usual)
        assert ours.estimate == theirs.estimate
        assert ours.high - ours.low == pytest.approx(ratio * (theirs.high - theirs.low), rel=0.03)
    assert estimates.confidence() == 0.95


def test_a_precision_is_reached_at_its_level_and_covers_as_often():
    game, pair = game_at(-0.2), (s.UniformStuffer(), s.UniformInspector())
    wins = [
        simulate(game, *pair, precision=0.01, confidence=0.7, seed=seed).plebiscite
        for seed in range(300)
    ]
    assert all(0.015 < each.high - each.low <= 0.02 for each in wins)
    least, most = binom.ppf([1e-3, 1 - 1e-3], 300, 0.7)
    assert least <= sum(each.low <= each.exact <= each.high for each in wins) <= most


@pytest.mark.parametrize("seconds", [1, 100])
def test_workers_estimate_at_the_level_of_their_study(seconds):
    tasks = [estimates.confidence] * 2
    with estimates.at_confidence(0.9), running(tasks, 2, seconds, thread_safe=True) as levels:
        assert list(levels) == [0.9, 0.9]


@pytest.mark.parametrize("given", [95, 1, 0.05, "95%", float("nan")])
def test_a_level_is_a_share(given):
    with pytest.raises(InputError, match=r"confidence must be a number between 0\.5 and 0\.999999"):
        simulate(game_at(0), *HONEST, confidence=given)
