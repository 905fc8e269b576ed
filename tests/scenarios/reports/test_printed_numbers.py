"""What is printed or drawn says how well it is known, and what is left out."""

import re
from pathlib import Path

import pytest

import scenarios
from scenarios.reports.document import chance
from simulator import Game, InputError, Stations


def test_compare_prints_exact_values_and_marks_the_others(blotto):
    options = "--stuffer random --inspector cheapest --trials 1000"
    printed = blotto("compare", "us-2020", *options.split()).stdout
    rows = [line.split() for line in printed.splitlines()]
    assert ["equilibrium", "0.5823", "0.5823"] in rows
    assert ["cheapest", "0.58233", "+0.00000", "1,820,448"] in rows
    assert next(row for row in rows if row[:1] == ["random"])[1].startswith("~")
    assert "-0.00000" not in printed


def test_a_simulated_worst_case_has_its_margin(blotto):
    options = "--objective win-probability --stuffer random --inspector none --trials 1000"
    rows = blotto("compare", "five-booths", *options.split()).stdout.splitlines()
    assert " ± " in [row for row in rows if row.startswith("random")][-1]


def test_an_interval_too_narrow_to_show_is_one_number(blotto):
    options = "--inspector uniform --budget 1e-9 --method conditional --trials 1000"
    finding = blotto("run", "us-2020", *options.split()).stdout.splitlines()[1]
    assert finding.startswith("The stuffer wins the plebiscite with probability 0.41")


def games(count):
    return {f"game {n}": Game(Stations([-3, n / 10], 2), 10, 1) for n in range(count)}


def test_a_figure_says_which_curves_it_leaves_out():
    figure = scenarios.plot(scenarios.sweep(games(20), budget=[1, 9], trials=10)).figure
    assert "16 of the 20 curves" in figure.legends[0].get_title().get_text()


def test_every_category_is_drawn_however_many_there_are():
    axes = scenarios.plot(scenarios.sweep(games(75), trials=10))
    (points,) = axes.get_lines()
    assert (len(points.get_xdata()), points.get_marker()) == (75, "o")
    assert "one in 4 is named" in axes.get_xlabel()


def test_an_unknown_column_to_plot_is_refused_before_the_run(blotto):
    assert "plebiscite" in blotto.error(
        "batch", "two-booths", "--out", "out", "--plot", "plebiscit"
    )
    assert not list(Path().glob("out/cells/*"))
    blotto("batch", "two-booths", "--out", "out", "--plot", "budget_votes", "--trials", 10)


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (0.582334, "0.58233"),
        (0.0021643, "0.00216"),
        (4.2213e-4, "4.22e-04"),
        (4.2213e-7, "4.22e-07"),
        (1 - 4.2213e-7, "0.999999578"),
        (1 - 1e-12, ">0.999999999"),
        (0, "0.00000"),
        (1, "1.00000"),
    ],
)
def test_a_chance_keeps_the_digits_of_its_rarer_outcome(value, written):
    assert chance(value) == written


@pytest.mark.parametrize(
    "command",
    [
        "run us-2020-college --stuffer random --trials 2000",
        "verify two-booths --trials 2000",
        "compare two-booths --trials 2000 --cost-error 1 --cost-draws 9 --statistic caught",
        "batch two-booths --trials 2000",
    ],
)
def test_a_page_names_the_level_that_was_asked_for(blotto, command):
    blotto(*command.split(), "--confidence", "0.9", "--out", "out")
    page = re.sub(r"(?s)base64,[^\"]*|<style.*?</style>", "", Path("out/report.html").read_text())
    assert "95%" not in page
    assert "90% interval" in page or "confidence" in Path("out/results.csv").read_text()


def test_a_median_needs_more_draws_at_a_higher_level(two_booths):
    with pytest.raises(InputError, match="cost_draws"):
        scenarios.compare(two_booths, [], [], cost_error=1, cost_draws=9, confidence=0.999)


def test_a_low_level_narrows_the_intervals_and_refutes_no_more(us):
    usual, low = (
        scenarios.verify(us, "random", "uniform", trials=20_000, confidence=level)
        for level in (0.95, 0.5)
    )
    ours, theirs = (each.win_probability.stuffer for each in (low, usual))
    assert ours.gain.margin < 0.4 * theirs.gain.margin
    assert ours.sure_gain == pytest.approx(theirs.sure_gain, abs=1e-4)
