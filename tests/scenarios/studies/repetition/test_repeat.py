"""Repeated elections: what each side is told, and where the learners end up."""

import copy

import numpy as np
import pytest
from joblib import parallel_config

import scenarios
import strategies as s
from simulator import Game, InputError, Stations, StrategyError, simulate
from tests.support import random_game, thorough_except, with_field_limits

FP = "fictitious-play"
SMALL = Game(Stations([0, 0, 0, 0], 1, cost=[1, 2, 4, 4]), 20, 2, effectiveness=0.8)


@pytest.mark.parametrize(
    ("stuffer", "inspector", "audit", "gaps", "payoff", "noise"),
    [
        (FP, FP, True, [0.09, 0.014, 0.0019], 1.000, 0.15),
        (FP, "hedge", True, [0.10, 0.015, 0.0018], 1.000, 0.15),
        (FP, "hedge", False, [0.47, 0.18, 0.043], 1.012, 0.25),
        (FP, "equilibrium", False, [0.09, 0.029, 0.008], 0.999, 0.2),
        (FP, "uniform", False, [0.49, 0.48, 0.47], 1.260, 0.03),
        (f"{FP}:1", f"{FP}:1", True, [0.23, 0.22, 0.22], 0.934, 0.03),
    ],
)
@pytest.mark.parametrize("rounds", thorough_except([100, 1000], 100))
def test_the_reference_table(us, stuffer, inspector, audit, gaps, payoff, noise, rounds):
    found = scenarios.repeat(us, stuffer, inspector, audit=audit, rounds=rounds, n_jobs=1)
    medians = found.to_frame().groupby("round").median()
    at = [each for each in (10, 100, 1000) if each <= rounds]
    assert medians["exploitability"][at].tolist() == pytest.approx(gaps[: len(at)], rel=noise)
    if rounds == 1000:
        assert medians["mean_payoff"][1000] / 1_731_612 == pytest.approx(payoff, abs=0.004)


@pytest.mark.parametrize("seed", thorough_except(range(20), 0, 1))
def test_learners_come_within_one_per_cent_in_the_field(seed):
    for number in range(100 * seed, 100 * seed + 100):
        game = with_field_limits(random_game(number, "everything", most=14), number)
        regions, free = len(game.mission.regions), (game.mission.most > game.mission.least).sum()
        if regions > 1 and free > 3 and game.inspectors and s.solve(game).value > 0.01:
            break
    found = scenarios.repeat(game, runs=1, audit=True, seed=seed)
    assert found.to_frame()["exploitability"].iloc[-1] < 0.01
    conceded = exact_concession(game, found.mean_inspection[0])
    assert found.equilibrium.value - 1e-9 <= conceded <= 1.01 * found.equilibrium.value


def exact_concession(game, p):
    inspector = s.FixedInspector(p)
    return simulate(
        game, s.BestResponseStuffer(inspector), inspector, trials=2
    ).surviving_votes.exact


def test_a_parliament_is_learned_as_a_mix_and_not_as_its_mean_vector():
    """Two lost races, and money to carry one: the mean of the two gambles carries neither."""
    game = Game(Stations([-5, -5], 0.3), 36, 1, "parliamentary")
    found = scenarios.repeat(game, audit=True, rounds=60, runs=1)
    assert found.equilibrium.value == pytest.approx(0.5, abs=0.001)
    assert found.mean_stuffing[0] == pytest.approx([3, 3], abs=0.3)
    assert found.to_frame()["exploitability"].iloc[-1] < 0.15


class Diary:
    """Plays either side at random, and writes down what it is told in a list that copies share."""

    def __init__(self):
        self.entries, self.asked = [], 0

    def __deepcopy__(self, memo):
        return copy.copy(self)

    def stuff(self, game):
        self.asked += 1
        return s.RandomStuffer().stuff(game)

    def inspect(self, game):
        self.asked += 1
        return s.Pivotal(game.mission.in_proportion())

    def observe(self, seen):
        self.entries.append((self.asked, seen))


@pytest.mark.parametrize("audit", [False, True])
def test_each_side_is_told_only_what_it_may_see(audit):
    stuffer, inspector = Diary(), Diary()
    found = scenarios.repeat(SMALL, stuffer, inspector, rounds=30, runs=1, audit=audit)
    assert [asked for asked, _ in inspector.entries] == list(range(1, 31)) and stuffer.asked == 0
    payoffs = []
    for (_, own), (_, seen) in zip(stuffer.entries, inspector.entries, strict=True):
        assert (seen.inspected == own.inspected).all() and seen.inspected.sum() == 2
        np.testing.assert_equal(
            seen.stuffing, np.where(own.inspected | audit, own.stuffing, np.nan)
        )
        assert seen.stuffing.base is None
        payoffs.append(own.stuffing @ (1 - 0.8 * own.inspected))
    table = found.to_frame()
    assert table["payoff"].tolist() == pytest.approx(payoffs)
    assert table["mean_payoff"].tolist() == pytest.approx(np.cumsum(payoffs) / table["round"])
    mean = np.mean([own.stuffing for _, own in stuffer.entries], axis=0)
    assert found.mean_stuffing[0] == pytest.approx(mean)
    gap = s.exploitability(SMALL, s.FixedStuffer(mean), "uniform").total
    assert table["exploitability"].iloc[-1] == pytest.approx(gap / found.equilibrium.value)


def test_a_strategy_that_does_not_learn_is_asked_once():
    asked = []

    class Plain:
        def stuff(self, game):
            asked.append(game)
            self.touched = True
            return [1, 1, 1, 1]

    scenarios.repeat(SMALL, plain := Plain(), rounds=5, runs=3, n_jobs=1)
    assert len(asked) == 1 and not hasattr(plain, "touched")


def test_runs_differ_and_depend_on_neither_the_workers_nor_each_other(monkeypatch):
    hedge = s.HedgeInspector()
    before, alone = dict(vars(hedge)), scenarios.repeat(SMALL, inspector=hedge, rounds=20, runs=3)
    monkeypatch.setattr("simulator.engine.parallel.POOL_WORTH_SECONDS", 0)
    with parallel_config(backend="loky"):
        fewer = scenarios.repeat(SMALL, inspector=hedge, rounds=20, runs=2, n_jobs=2)
    assert (fewer.history == alone.history[:2]).all() and vars(hedge) == before
    assert (alone.history[0] != alone.history[1]).any()


def test_a_long_run_keeps_a_log_grid():
    rounds = scenarios.repeat(SMALL, "uniform", "cheapest", rounds=12_345, runs=1).rounds
    assert len(rounds) == 283 and rounds[-4:] == [10_000, 11_000, 12_000, 12_345]


class Cheat:
    def __init__(self, fault):
        self.fault, self.rounds = fault, 0

    def stuff(self, game):
        return [1, 1, 1, 9 if self.rounds == 7 else 1]

    def inspect(self, game):
        self.probabilities = np.full(4, 0.5)
        return self

    def draw(self, rng, trials):
        return np.array([[0, 0 if self.rounds == 7 and self.fault == "twice" else 1]])

    def observe(self, seen):
        self.rounds += 1 // (self.fault != "raises")


@pytest.mark.parametrize(
    ("players", "cause"),
    [
        ({"stuffer": Cheat("")}, "over the budget"),
        ({"inspector": Cheat("twice")}, "two inspectors to the same station"),
        ({"inspector": Cheat("")}, "states probability 0.5"),
        ({"stuffer": Cheat("raises")}, "'Cheat', told of round 1 raised ZeroDivisionError"),
        ({"inspector": FP}, "'fictitious-play'.*needs an audit"),
        ({"inspector": s.HedgeInspector}, "pass an instance"),
    ],
)
def test_the_referee_watches_every_round(players, cause):
    with pytest.raises(StrategyError, match=cause):
        scenarios.repeat(SMALL, **players, rounds=100, runs=1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("repeat rivals", "does not support a rival"),
        ("repeat two-booths --objective win-probability", "win probability"),
        ("repeat au-2019", "parliament of districts"),
        ("repeat two-booths --inspectors 2", "nothing to learn"),
        ("repeat two-booths --rounds 0", "rounds must be between"),
        ("run two-booths --stuffer fictitious-play", "with repeat"),
        ("compare two-booths --inspector hedge", "with repeat"),
        ("verify two-booths --inspector blend:towards=hedge,share=0.5", "with repeat"),
        ("batch two-booths --inspector hedge --out b", "with repeat"),
        ("draw two-booths --inspector hedge", "with repeat"),
    ],
)
def test_what_is_refused(blotto, words, cause):
    assert cause in blotto.error(*words.split())


def test_a_learner_under_another_label_is_refused_too():
    with pytest.raises(InputError, match="with repeat"):
        scenarios.compare(SMALL, [], {"mine": s.HedgeInspector()}, trials=2)


@pytest.mark.parametrize(
    ("words", "finding"),
    [
        ("--audit --rounds 300", "came near"),
        ("--rounds 300", "still approaching"),
        ("--inspector cheapest --rounds 100", "did not approach"),
    ],
)
def test_the_report_says_whether_play_approached(blotto, words, finding):
    printed = blotto("repeat", "us-2020", "--runs", 3, "--jobs", 1, *words.split()).stdout
    assert finding in printed


def test_the_figures_show_the_runs(blotto, tmp_path):
    found = scenarios.repeat(SMALL, rounds=40, runs=3)
    axes = scenarios.plot(found)
    medians = found.to_frame().groupby("round")["exploitability"].median()
    assert list(axes.lines[0].get_ydata()) == medians.tolist()
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    points = scenarios.plot(found, figure="learned").lines[1]
    assert list(points.get_xdata()) == found.equilibrium.stuffing.tolist()
    blotto("repeat", "five-booths", "--rounds", 1, "--runs", 1, "--out", "o")
    assert (tmp_path / "o/learned.png").exists()
