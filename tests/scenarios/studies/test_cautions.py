"""Every command says when it stuffs more than a station's voters, or leaves a swing unused."""

from pathlib import Path

import pytest
from scipy.stats import norm

import scenarios
from simulator import (
    DataWarning,
    Game,
    Stations,
)
from strategies import EquilibriumInspector, FixedInspector

COMMANDS = [
    ["run", "--trials", 100],
    ["verify", "--trials", 100],
    ["compare", "--trials", 100],
    ["batch", "--trials", 100, "--out", "out"],
    ["plan", "--max-win", 1],
    ["solve", "--objective", "win-probability"],
]


def notices(blotto, command, table, *options):
    Path("s.csv").write_text(table)
    arguments = (command[0], "s.csv", *command[1:], "--budget", 200, "--inspectors", 0, *options)
    return " ".join(blotto.json(*arguments)["notices"])


@pytest.mark.parametrize("command", [*COMMANDS, ["solve"], ["draw"]], ids=lambda c: c[0])
def test_more_false_votes_than_voters(blotto, command):
    said = notices(blotto, command, "station,mean,sd,size\nhut,0,9,8\ntown,0,9,500\n")
    assert "Warning: " in said
    assert "at 1 of the stations: 10.0 among 8 at station 'hut'. Lower the budget" in said


@pytest.mark.parametrize("command", COMMANDS, ids=lambda c: c[0])
def test_nothing_is_said_without_cause(blotto, command):
    assert not notices(
        blotto, command, "station,mean,sd,size,cap,swing\nhut,0,9,8,8,0.1\ntown,0,9,500,,0.1\n"
    )


def test_a_random_stuffer_is_held_to_its_draws(blotto):
    table = "station,mean,sd,size\nhut,0,9,12\ntown,0,9,500\n"
    assert "station 'hut'" in notices(blotto, COMMANDS[0], table, "--stuffer", "random")


@pytest.mark.parametrize("command", COMMANDS, ids=lambda c: c[0])
def test_an_unused_swing_gives_the_other_figure(blotto, command):
    table = "station,mean,sd,swing\na,-2,9,8\nb,-2,9,8\n"
    independent, swung = norm.cdf(16 / 162**0.5), norm.cdf(16 / 290**0.5)
    said = notices(blotto, command, table)
    assert f"the plebiscite with probability {swung:.3f}, not {independent:.3f}" in said
    assert "--margins correlated" in said
    assert "swing" not in notices(blotto, command, table, "--margins", "correlated")


def test_a_swing_matters_in_the_tail_too(blotto):
    table = "station,mean,sd,swing\n" + "".join(f"{n},-27,9,8\n" for n in range(20))
    assert "plebiscite with probability 0.0015, not " in notices(blotto, COMMANDS[0], table)


def test_a_column_that_is_no_swing_in_votes_is_left_alone(blotto):
    assert not notices(blotto, COMMANDS[0], "station,mean,sd,swing\na,0,1,5.5\n")


def test_notices_reach_the_page_and_a_resumed_batch(blotto):
    table = "station,mean,sd,size\n<b>,0,9,8\n"
    assert notices(blotto, COMMANDS[3], table) == notices(blotto, COMMANDS[3], table) != ""
    assert "among 8 at station &#39;&lt;b&gt;" in Path("out/report.html").read_text()


SIX = Game(Stations([-3] * 6, 0.3), 110, 3, objective="win-probability")


def test_a_systematic_design_that_gives_the_election_away_is_named():
    """Its two sets are the odd and the even stations, so stuffing either wins half of the time."""
    plans = {"guessed": FixedInspector([0.5] * 6), "mixed": FixedInspector([0.5] * 6, "pivotal")}
    with pytest.warns(DataWarning, match="design='pivotal'"):
        (notice,) = scenarios.compare(SIX, [], plans, trials=100).notices
    conceded = norm.cdf(((3 * 110) ** 0.5 - 18) / (0.3 * 6**0.5)) / 2
    assert f"Inspector guessed concedes {conceded:.3f}" in notice
    with pytest.warns(DataWarning, match="pivotal"):
        scenarios.verify(SIX, inspector=plans["guessed"], trials=100)


@pytest.mark.parametrize("command", [["run"], ["batch", "--out", "out"]])
def test_the_commands_name_that_design_too(blotto, command):
    rows = "".join(f"{n},-3,0.3,0.5\n" for n in range(6))
    Path("six.csv").write_text(f"station,mean,sd,inspection_probability\n{rows}")
    game = "six.csv --budget 110 --inspectors 3 --objective win-probability --trials 100"
    play = [*command, *game.split(), "--stuffer", "best-response", "--inspector"]
    assert "systematic design" in blotto(*play, "fixed:six.csv").stderr
    assert "systematic design" not in blotto(*play, "fixed:six.csv,design=pivotal").stderr


def test_the_advice_on_a_swing_works_in_python(us):
    with pytest.warns(DataWarning, match="margins='correlated' to scenarios.load"):
        scenarios.sweep(us, trials=10)
    swung = scenarios.sweep(scenarios.load("us-2020", margins="correlated"), trials=10)
    assert swung["plebiscite_exact"][0] == pytest.approx(0.525, abs=5e-4)


def test_a_design_that_was_asked_for_shows_even_if_it_is_the_usual_one():
    usual, asked = EquilibriumInspector(), EquilibriumInspector("systematic")
    assert (usual.label, asked.label) == ("equilibrium", "equilibrium:design=systematic")
    assert [eval(repr(each)) for each in (usual, asked)] == [usual, asked] != [asked, usual]


def test_python_gets_the_commands_notices(us):
    small = Game(Stations([-3, 1], 2, size=4), 100, 1)
    with pytest.warns(DataWarning, match="more false votes than there are voters"):
        scenarios.sweep(small, trials=10)
    with pytest.warns(DataWarning, match="though their table has a swing"):
        scenarios.sweep(us, trials=10)
    with pytest.warns(DataWarning, match=r"plebiscite with probability 0\.525"):
        assert scenarios.compare(us.replace(budget=1e7), [], [], trials=10).notices
