import numpy as np
import pytest

import scenarios
import strategies as s
from simulator import Game, Stations, StuffingLottery
from tests.support import within_noise


def verdicts(document):
    return document["expected"]["verdict"], document["win_probability"]["verdict"]


@pytest.mark.parametrize("inspector", ["equilibrium", "equilibrium:pivotal"])
def test_the_us_equilibrium_is_proved(blotto, inspector):
    document = blotto.json("verify", "us-2020", "--trials", 1e4, "--inspector", inspector)
    assert verdicts(document) == ("proved", "proved")
    assert document["theorem"]["holds"]
    assert document["win_probability"]["value"] == pytest.approx(0.5823327, abs=5e-8)


def test_two_booths_is_refuted_in_win_probability(blotto):
    document = blotto.json("verify", "two-booths")
    assert verdicts(document) == ("proved", "refuted")
    deviation = document["win_probability"]["stuffer_deviation"]
    assert deviation["value"] == pytest.approx(0.4366506, abs=5e-8)
    assert sorted(deviation["stuffing"].values()) == pytest.approx([0, 141.42], abs=0.005)
    assert "from 0.00135 to 0.43665" in blotto("verify", "two-booths").stdout


def test_a_uniform_inspector_is_refuted(blotto):
    document = blotto.json("verify", "us-2020", "--inspector", "uniform", "--trials", 1e5)
    assert verdicts(document) == ("refuted", "refuted")
    expected = document["expected"]
    assert expected["value"] + expected["stuffer_gain"] == pytest.approx(2_183_680, abs=0.5)
    assert expected["value"] - expected["inspector_gain"] == pytest.approx(1_731_612, abs=0.5)


def test_a_search_that_finds_nothing_is_no_proof(us):
    found = scenarios.verify(us.replace(budget=1e6), trials=1000).win_probability
    assert found.verdict == "no-deviation-found"
    assert 1e-6 < found.stuffer.most <= 0.4697820 - 0.4694990 + 1e-7


@pytest.mark.thorough
def test_a_search_on_a_sample_cannot_flatter_itself():
    # Among equal stations z* is the best reply to uniform inspection, but not to a sample of it.
    game = Game(Stations(np.full(30, 0.05), 1), 3, 6, model="parliamentary")
    for seed in range(5):
        checked = scenarios.verify(game, inspector=s.UniformInspector(), trials=20_000, seed=seed)
        assert checked.win_probability.verdict == "no-deviation-found"
        assert checked.expected.verdict == "proved"


@pytest.mark.thorough
def test_the_equilibrium_in_win_probability_stands_up(two_booths, us):
    college = us.replace(model="parliamentary")
    assert scenarios.verify(college, trials=1000).win_probability.verdict == "refuted"
    for game in (two_booths, college):
        checked = scenarios.verify(game.replace(objective="win-probability"), trials=1000)
        assert checked.win_probability.verdict == "no-deviation-found"


def test_a_stuffer_that_cannot_state_its_means_is_verified_by_simulation(two_booths):
    class Lopsided:
        def stuff(self, game):
            return self

        def draw(self, rng, trials):
            return np.column_stack([rng.uniform(0, 100, trials), np.full(trials, 10)])

    expected = scenarios.verify(two_booths, Lopsided(), trials=50_000).expected
    assert expected.verdict == "refuted"
    assert expected.inspector.choice.tolist() == [0]
    assert within_noise(expected.inspector.gain, 20)


@pytest.mark.parametrize("weight", [[1, 1, 1], [0.4, 0.4, 0.5]])
def test_intractable_parliaments_are_still_searched(weight):
    swing = [[0.3, 0.1], [0.1, 0.3], [0.2, 0.2]]
    game = Game(
        Stations([-4, -4, 9], 1, weight=weight, swing=swing, cost=[1, 1, 99]),
        30,
        1,
        "parliamentary",
    )
    cautious = StuffingLottery([1, 1, 0])
    assert scenarios.verify(game, cautious, trials=20_000).win_probability.stuffer_gain > 0.4
