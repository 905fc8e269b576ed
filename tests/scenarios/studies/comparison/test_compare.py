"""Every stuffer against every inspector, and the table as a game for other programs."""

import re
from dataclasses import dataclass
from pathlib import Path

import nashpy
import numpy as np
import pandas as pd
import pytest

import scenarios
import strategies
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
from strategies import solve
from tests.support import within_noise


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


GAME = Game(Stations([-3, 1, 2], 2), 100, 1)


def test_gambit_gets_labels_that_it_takes():
    labels = ["", " a", "a ", "a  b", "a b", 'é"\\']
    stuffers = {label: strategies.NoStuffer() for label in labels}
    line = scenarios.compare(GAME, stuffers, [], trials=10).to_nfg().splitlines()[1]
    written = re.findall(r'"([^"]*)"', line)[1:-1]
    assert len(set(written)) == len(labels) and "a b" in written
    assert all(re.fullmatch(r"[!#-\[\]-~]+( [!#-\[\]-~]+)*", label) for label in written)


def read_nfg(text):
    """Return the labels, and both players' payoffs by row and column."""
    head, _, numbers = text.rpartition('"')
    rows, columns = (
        re.findall('"(.*?)"', group) for group in re.findall(r"\{([^{}]*)\}", head)[1:]
    )
    first, second = np.array(numbers.split(), dtype=float).reshape(len(columns), len(rows), 2).T
    return rows, columns, first, second


@pytest.mark.parametrize(
    ("name", "objective"), [("five-booths", "expected"), ("two-booths", "win-probability")]
)
def test_a_peers_solver_finds_the_equilibriums_value_in_the_exported_table(name, objective):
    game = scenarios.load(name, objective=objective).game
    sets = {f'só "{j}"': InspectionLottery([j]) for j in range(len(game.stations))}
    comparison = scenarios.compare(game, inspectors=sets, trials=1000)
    rows, columns, first, second = read_nfg(text := comparison.to_nfg())
    assert (rows, len(columns), text.isascii()) == (comparison.stuffers, len(sets) + 1, True)
    assert first.tolist() == comparison.matrix().to_numpy().tolist() == (-second).tolist()
    # Without the equilibrium inspector's column, the peer has to find q* for itself.
    stuffer, inspector = nashpy.Game(first[:, 1:]).linear_program()
    assert stuffer @ first[:, 1:] @ inspector == pytest.approx(solve(game).value, rel=2e-4)


def test_the_command_writes_them(blotto):
    printed = blotto(
        "compare", "five-booths", "--cost-error", 0.5, "--trials", 100, "--out", "o"
    ).stdout
    assert "wrong by a lognormal factor of σ = 0.5" in printed
    matrix = pd.read_csv("o/matrix.csv", index_col="stuffer")
    assert read_nfg(Path("o/game.nfg").read_text())[2] == pytest.approx(matrix.to_numpy())
    assert len(pd.read_csv("o/cost-error.csv")) == matrix.shape[1]
