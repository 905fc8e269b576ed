from dataclasses import dataclass

import numpy as np
import pytest

import scenarios
import strategies as s
from simulator import Game, InputError, Stations, StuffingLottery, exact_payoffs, simulate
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


def test_compare_gives_each_pairs_run_and_each_worst_case(blotto):
    table = blotto.json("compare", "us-2020", "--trials", 20_000)
    assert len(table["cells"]) == len(table["stuffers"]) * len(table["inspectors"]) == 56
    cell = next(
        c for c in table["cells"] if (c["stuffer"], c["inspector"]) == ("random", "uniform")
    )
    run = blotto.json(
        "run", "us-2020", "--trials", 20_000, "--stuffer", "random", "--inspector", "uniform"
    )
    assert {key: cell[key] for key in cell if key != "difference"} == {
        key: run[key]
        for key in run
        if key not in ("seat_distribution", "seat_chances", "notices", "budget", "false_votes")
        and key not in ("converged", "provenance")
    }
    worst = {(case["role"], case["strategy"]): case["value"] for case in table["worst_cases"]}
    assert worst["stuffer", "water-filling"] == pytest.approx(1_368_848, abs=0.5)
    assert worst["inspector", "largest"] == pytest.approx(1_886_675, abs=0.5)


def test_conditional_precision_resolves_a_small_difference(us):
    rival, equilibrium = s.FixedStuffer(s.solve(us).stuffing * 0.999), s.EquilibriumInspector()
    table = scenarios.compare(us, [rival], [], method="conditional", precision=2e-5)
    difference = table.cell("fixed", "equilibrium").difference.parliamentary
    truth = [
        exact_payoffs(us, z, equilibrium).parliamentary for z in (rival, s.EquilibriumStuffer())
    ]
    assert within_noise(difference, truth[0] - truth[1])
    assert -2e-4 < difference.low < difference.high < -1e-4
    assert all(cell.parliamentary.high - cell.parliamentary.low <= 4e-5 for cell in table.cells)


def test_worst_cases_follow_the_objective(two_booths):
    table = scenarios.compare(two_booths.replace(objective="win-probability"), trials=1000)
    worst = {(case.role, case.strategy): case.payoff.exact for case in table.worst_cases}
    assert worst["stuffer", "equilibrium"] == pytest.approx(0.4366506, abs=1e-6)
    assert worst["inspector", "equilibrium"] == pytest.approx(0.4366506, abs=1e-6)
    assert worst["stuffer", "uniform"] == pytest.approx(0.0013499, abs=1e-6)


def test_two_strategies_cannot_share_a_label(two_booths):
    with pytest.raises(InputError, match="two stuffers have the label"):
        scenarios.compare(two_booths, [StuffingLottery([1, 0]), StuffingLottery([0, 1])])


def test_dataclasses_that_hold_arrays_can_be_compared(two_booths):
    @dataclass
    class Mine:
        votes: np.ndarray
        label: str

        def stuff(self, game):
            return self.votes

    stuffers = [Mine(np.zeros(2), "idle"), Mine(np.ones(2), "timid")]
    table = scenarios.compare(two_booths, stuffers, [], trials=10)
    assert table.stuffers == ["equilibrium", "idle", "timid"]


def test_a_notebooks_class_runs_in_parallel(two_booths, monkeypatch):
    monkeypatch.setattr("simulator.engine.parallel.POOL_WORTH_SECONDS", 0)
    notebook = {"__name__": "__main__"}
    exec(
        "class Dither:\n def stuff(self, game): return self\n"
        " def draw(self, rng, trials): return rng.uniform(0, 100, (trials, 2))",
        notebook,
    )
    pair = notebook["Dither"](), s.EquilibriumInspector()
    results = [simulate(two_booths, *pair, trials=70_000, n_jobs=jobs) for jobs in (1, 2)]
    assert results[0] == results[1]
    assert within_noise(results[1].surviving_votes, 50)


def test_two_fixed_plans_are_both_compared(two_booths):
    low, high = [0, 10], [0, 20]
    plans = [s.FixedStuffer(low), s.FixedStuffer(high), s.FixedStuffer(low)]
    plans += [s.FixedStuffer(high, label="bold")]
    replies = [
        s.BestResponseInspector(plans[0]),
        s.BestResponseInspector(s.AllInStuffer("booth 1")),
    ]
    table = scenarios.compare(two_booths, plans, replies, trials=10)
    assert table.stuffers == ["equilibrium", "fixed", "fixed #2", "bold"]
    assert [
        table.cell(z, "best-response #2").surviving_votes.exact for z in table.stuffers[1:]
    ] == [
        10,
        20,
        20,
    ]


def test_fixed_tables_are_labelled_by_file(blotto, tmp_path):
    for name, booth in (("a", 1), ("b", 2)):
        (tmp_path / f"{name}.csv").write_text(f"station\nbooth {booth}\n")
    table = blotto.json(
        *("compare", "two-booths", "--trials", 10, "--stuffer", "all-in:booth 1"),
        *("--inspector", "fixed:a.csv", "--inspector", "fixed:b.csv"),
    )
    assert table["inspectors"] == ["equilibrium", "fixed:a.csv", "fixed:b.csv"]
    assert [cell["surviving_votes"]["exact"] for cell in table["cells"][-2:]] == pytest.approx(
        [0, 20_000**0.5]
    )
