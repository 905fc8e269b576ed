"""Every command says when it stuffs more than a station's voters, or leaves a swing unused."""

from pathlib import Path

import pytest
from scipy.stats import norm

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
