"""A plan under other assumptions, and the brief that opens its page."""

import html
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import scenarios
from scenarios.reports.brief import percent
from simulator import Game, InputError, Stations
from tests.scenarios.browser import in_a_browser, needs_a_browser
from tests.support import exponential_cost, thorough_except

PLANS = {
    "a plebiscite": "us-2020 --budget 2e6 --max-win 0.5",
    "limits": "five-booths --effectiveness 0.8 --min-inspection 0.1 --max-lift 0.05",
    "districts": "au-2019 --max-lift 0.03",
}


@pytest.mark.parametrize("name", thorough_except(PLANS, "limits"))
def test_each_count_is_what_plan_gives_with_that_assumption(blotto, name):
    words = PLANS[name].split()
    planned = blotto.json("plan", *words, "--sensitivity")
    rows, threat = planned["sensitivity"], planned["budgets"][-1]["false_votes"]
    assert {"power", "false_votes", "effectiveness"} <= {row["assumption"] for row in rows}
    pairs = dict(zip(words[1::2], words[2::2], strict=True)) | {"--false-votes": threat}
    pairs.pop("--budget", None)
    for row in rows[: 1 if name == "districts" else None]:
        changed = pairs | {f"--{row['assumption'].replace('_', '-')}": row["value"]}
        again = blotto.json("plan", words[0], *itertools.chain(*changed.items()))
        assert (row["honest"], row["target"]) == pytest.approx((again["honest"], again["target"]))
        near = (
            pytest.approx(again["inspectors"], rel=0.01)
            if row["approximate"]
            else again["inspectors"]
        )
        assert row["inspectors"] == near


def test_what_the_chosen_plan_concedes_is_the_best_stuffing_against_it():
    stations = Stations([0.5, 0.5], 3, cost=[1, 4])
    needed = scenarios.plan(Game(stations, 20, 0), max_win=0.8, sensitivity=True)
    p = needed.chosen.probabilities
    assert (needed.inspectors, *p) == pytest.approx((1, 0.8, 0.2))
    spent = np.linspace(0, 1, 100_001)[:, None] * [1, -1] + [0, 1]

    def most_won(votes, missed=0.0):
        left = votes[:, ::-1] + missed * votes  # if the first is inspected, and if the second
        return (norm.cdf((1 + left) / np.hypot(3, 3)) @ p).max()

    usual = np.sqrt(20 * spent / [1, 4])
    assert needed.unwatched == pytest.approx(norm.cdf(6 / np.hypot(3, 3)))
    for row in needed.sensitivity:
        if row.assumption == "power":
            shape = (spent / [1, 4]) ** (1 / row.value)
            expected = most_won(shape * 5 / shape.sum(axis=1).max())
        elif row.assumption == "false_votes":
            expected = most_won(usual * row.value / 5)
        else:
            expected = most_won(usual, 1 - row.value)
        assert row.conceded == pytest.approx(expected, abs=1e-4)


def test_an_assumption_that_cannot_be_solved_does_not_lose_the_plan(two_booths, monkeypatch):
    def refuse(*_):
        raise InputError("too large")

    monkeypatch.setattr("scenarios.studies.planning.sensitivity.against_plan", refuse)
    needed = scenarios.plan(two_booths, max_win=0.1, sensitivity=True, n_jobs=1)
    assert needed.inspectors == 2
    assert {(row.inspectors, row.refused) for row in needed.sensitivity} == {(None, "too large")}


def test_what_cannot_be_varied_is_named(tmp_path):
    stations = Stations([-1, -1, 0], 1, cost=exponential_cost(1.0), cap=1)
    needed = scenarios.plan(Game(stations, 99, 0), max_lift=0.3, sensitivity=True)
    threats = [row.value for row in needed.sensitivity if row.assumption == "false_votes"]
    assert threats == [1.5]  # the caps allow no more than there are
    scenarios.report(needed, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "The table has no swing to vary. Costs that are functions are not varied." in page


@pytest.mark.parametrize(
    ("chance", "written"),
    [
        (0.7164, "71.6%"),
        (0.99462, "99.46%"),
        (4.2e-5, "0.0042%"),
        (6e-39, "under 0.0001%"),
        (1, "100%"),
    ],
)
def test_a_percentage_keeps_a_rare_outcome(chance, written):
    assert percent(chance) == written


def brief_of(folder):
    page = Path(folder, "report.html").read_text()
    section = re.search(r'(?s)<body>\s*<section class="brief">(.*?)</section>', page)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", section)).split())


def test_the_brief_has_the_three_chances_in_plain_words(blotto):
    names = "--party", "<b>Red</b>", "--opponent", "Blue"
    planned = blotto.json(
        "plan", "us-2020", "--budget", 2e6, "--max-win", 0.5, *names, "--out", "o"
    )
    brief = brief_of("o")
    assert (
        "It takes 3 inspectors to keep the chance that <b>Red</b> wins at or below 50.0%" in brief
    )
    unwatched = blotto.json("run", "us-2020", "--budget", 2e6, "--inspectors", 0, "--trials", 10)
    without = percent(unwatched["plebiscite"]["exact"])
    assert f"against Blue With no fraud 41.8% With fraud and no inspectors {without} With" in brief
    assert planned["command"] in brief
    assert not re.search(
        r"(?i)stuff|equilibrium|plebiscite|budget", brief.replace(planned["command"], "")
    )


@pytest.mark.parametrize("target", [0.1, 0.42])
def test_a_target_that_is_never_met_has_a_brief_too(blotto, target):
    blotto("plan", "us-2020", "--effectiveness", 0.1, "--max-win", target, "--out", "o")
    assert "No number of inspectors" in brief_of("o")
    assert "this plan" not in brief_of("o")


@needs_a_browser
def test_a_crowded_brief_prints_on_one_sheet(blotto):
    region = "The Province of the Very Long Name in the Mountains, {}".format
    rows = (f's{n},-1,9,3,{1 + n % 7},1000,"{region(n % 14)}"' for n in range(42))
    Path("t.csv").write_text("\n".join(["station,mean,sd,swing,cost,size,zone", *rows]))
    names = "--party", region("party"), "--opponent", region("opponent")
    game = "t.csv", "--budget", 300, "--regions", "zone", "--margins", "correlated"
    blotto("plan", *game, *names, "--max-lift", 0.1, "--sensitivity", "--out", "o")
    page = Path("o/report.html").read_text()
    assert "in the other 2 regions" in page
    Path("brief.html").write_text(page.partition("</section>")[0])
    in_a_browser("brief.html", "--print-to-pdf=brief.pdf")
    assert re.findall(rb"/Count (\d+)", Path("brief.pdf").read_bytes())[0] == b"1"


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "solve",
        "verify",
        "compare",
        "batch --out b",
        "repeat --rounds 3 --runs 2",
        "draw --announce",
    ],
)
def test_every_report_names_the_sides(blotto, command):
    name, *options = command.split()
    words = name, "two-booths", *options, "--trials", 100, "--party", "Red", "--opponent", "Blue"
    assert "the stuffer is Red, and its opponent is Blue." in blotto(*words).stdout
    assert {"party": "Red", "opponent": "Blue"}.items() <= blotto.json(*words).items()


def test_fit_supplies_the_names(blotto):
    Path("r.csv").write_text("id,Red,Pink,Blue\nx,50,5,60\ny,70,5,30\n")
    options = "fit", "r.csv", "--station", "id", "--share-sd", 0.1, "--out", "s.csv"
    fitted = blotto.json(*options, "--for", "Red", "--for", "Pink", "--against", "#4")
    assert (fitted["party"], fitted["opponent"]) == ("Red + Pink", None)
    assert "--party 'Red + Pink'" in fitted["command"]
