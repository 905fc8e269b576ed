"""A commission's way through the commands, with effectiveness, limits, quotas and false votes."""

import csv
import json
import os
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import scenarios
from simulator import InputError
from strategies import UniformInspector
from tests.support import thorough_except

TABLE = """station,mean,sd,size,cost,Province,Name,lat,skill,reach,effectiveness
007,-30,40,900,1,West,=HYPERLINK(1),-33.86,0.5,,0
b,10,40,800,2,East,Église,151.2,0.6,,0
c,-5,40,700,1,West,"Hall, north",-1,0.7,0,0
d,-20,40,600,3,East,@home,0.5,0.8,,0
e,5,40,500,1,West,-1+2,,0.9,,0
f,-10,40,500,1,East,School,2,1,0.5,0
"""
SCENARIO = """stations = "t.csv"
false_votes = "2%"
effectiveness = "skill"
max_inspection = "reach"
regions = "province"
[quotas]
West = 2
East = 1
"""
DICE = "31415 92653 58979 32384 6"


@pytest.fixture
def town(blotto):
    Path("t.csv").write_text(TABLE, encoding="utf-8")
    Path("s.toml").write_text(SCENARIO)
    return "s.toml"


def test_keys_options_and_python_give_the_same_game(town, blotto):
    options = ["--false-votes", 80, "--effectiveness", "Skill", "--max-inspection", "reach"]
    options += ["--regions", "Province", "--quota", "East=1", "--inspectors", 3]
    from_file, typed = blotto.json("solve", town), blotto.json("solve", "t.csv", *options)
    assert from_file["stations"] == typed["stations"]
    assert from_file["false_votes"] == pytest.approx(80)
    game = scenarios.load(town).game
    assert game.effectiveness.tolist() == [0.5, 0.6, 0.7, 0.8, 0.9, 1]
    assert (game.max_inspection.tolist(), game.inspectors) == ([1, 1, 0, 1, 1, 0.5], 3)
    assert "'name', 'lat', 'effectiveness'" in from_file["notices"][0]


def test_a_column_counts_only_when_a_key_asks_for_it(town):
    assert scenarios.load("t.csv", budget=9, inspectors=2).game.mission.as_in_paper


def test_an_option_replaces_the_other_way_to_state_the_threat(town, blotto):
    assert blotto.json("solve", town, "--budget", 7)["budget"] == 7
    assert blotto.json("solve", "us-2020", "--false-votes", "1%")["budget"] == pytest.approx(
        4_124_532
    )
    assert "either budget or" in blotto.error("solve", town, "--budget", 7, "--false-votes", 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--quota", "West=3", "--quota", "East=0"], "region 'West' has 3 inspectors, but only 2"),
        (["--quota", "Nord=1"], "quota of 1 for region 'Nord'"),
        (
            ["--min-inspection", 0.4, "--max-inspection", 1],
            "region 'East' has 1 inspectors, but its",
        ),
        (["--inspectors", 4, "--quota", "West=2", "--quota", "East=1"], "the quotas sum to 3"),
        (["--effectiveness", 60], "--effectiveness should be between 0 and 1"),
        (["--effectiveness", "skil"], "Did you mean 'skill'"),
        (["--effectiveness", "reach"], "line 2: column 'reach' is empty"),
        (["--effectiveness", "size"], "line 2: effectiveness must be between 0 and 1, not 900"),
        (["--regions", "lat"], "line 6: column 'lat' is empty"),
        (["--false-votes", "-3"], "--false-votes should be 0 or more"),
    ],
)
def test_what_cannot_be_met_exits_2_with_the_cause(town, blotto, options, message):
    assert message in blotto.error("solve", town, *options)


def test_solve_says_what_the_limits_cost(blotto):
    solved = blotto.json("solve", "us-2020", "--min-inspection", "5%")
    assert solved["free_value"] == pytest.approx(1_731_611.73, abs=0.01)
    assert solved["cost_of_limits"] == pytest.approx(1_835_104.17 - 1_731_611.73, abs=0.02)
    assert (
        "limits cost 103,492 surviving"
        in blotto("solve", "us-2020", "--min-inspection", 0.05).stdout
    )


@pytest.mark.parametrize("model", thorough_except(["plebiscite", "parliamentary"], "plebiscite"))
def test_every_report_gives_the_votes_and_every_study_keeps_the_limits(town, blotto, model):
    for command in (
        ["run"],
        ["solve"],
        ["verify"],
        ["compare"],
        ["batch", "--out", "b"],
        ["draw"],
        ["plan", "--max-lift", 0.2],
    ):
        printed = blotto(*command, town, "--model", model, "--trials", 500).stdout
        assert "at most 80 false votes" in printed or "80 false votes at most" in printed
    assert (
        blotto.json("verify", town, "--model", model, "--trials", 500)["expected"]["verdict"]
        == "proved"
    )


def test_verdicts_are_taken_over_mixes_that_keep_the_floor(us):
    game = us.replace(min_inspection=0.05, effectiveness=0.6)
    checked = scenarios.verify(game, trials=1000)
    assert (checked.expected.verdict, checked.theorem) == ("proved", None)
    assert checked.win_probability.verdict != "refuted"
    naive = scenarios.verify(game, inspector=UniformInspector(), trials=1000)
    assert naive.expected.verdict == "refuted"
    deviation = naive.to_dict()["expected"]["inspector_deviation"]
    assert deviation["value"] == pytest.approx(checked.expected.value)
    assert min(deviation["inspection_probabilities"].values()) == 0.05


def test_every_new_key_can_be_swept(town, blotto):
    sweep = '[sweep]\nfalse_votes = ["1%", 80]\neffectiveness = [0.5, "skill"]\n'
    Path(town).write_text(SCENARIO + sweep + "quotas = [{West = 1}, {West = 2, East = 2}]")
    blotto("batch", town, "--out", "b", "--trials", 100)
    table = pd.read_csv("b/results.csv")
    assert table["budget_votes"].tolist() == pytest.approx([40] * 4 + [80] * 4)
    assert table["inspectors"].tolist() == [1, 4] * 4
    assert table["surviving_votes_exact"].nunique() == 8


@pytest.mark.parametrize(
    ("effectiveness", "guaranteed"),
    [pytest.param(1, [3, 20], marks=pytest.mark.thorough), (0.6, [5, 51]), (0.25, [23, None])],
)
def test_the_reference_plans(us, effectiveness, guaranteed):
    game = us.replace(effectiveness=effectiveness)
    needed = scenarios.plan(game, max_win=0.5, budgets=[2e6, 8e6])
    for answer, fewest in zip(needed.budgets, guaranteed, strict=True):
        assert next((p.inspectors for p in answer.curve if p.lower_bound <= 0.5), None) == fewest
        assert answer.inspectors == fewest
    assert needed.half_effectiveness == {"inspectors": None}


@pytest.mark.thorough
def test_plan_states_its_assumption_and_what_half_would_take(blotto):
    command = "plan", "us-2020", "--false-votes", "0.5%", "--false-votes", 1.1e6, "--max-win", 0.5
    half = blotto.json(*command, "--effectiveness", 0.5)
    assert [each["false_votes"] for each in half["budgets"]] == pytest.approx(
        [777_425, 1.1e6], rel=1e-3
    )
    said = f"cancels 100% of a station's false votes; at 50%, it takes {half['inspectors']}."
    assert said in blotto(*command).stdout
    weak = blotto("plan", "us-2020", "--max-win", 0.5, "--effectiveness", 0.25).stdout
    assert "No number of inspectors is enough: with 51, the most that can be placed" in weak


def test_plan_keeps_to_the_numbers_that_the_limits_allow(blotto):
    limits = "--min-inspection", 0.1, "--max-inspection", 0.5
    curve = blotto.json("plan", "us-2020", "--max-win", 0.55, *limits)["budgets"][0]["curve"]
    assert [point["inspectors"] for point in curve] == list(range(6, 26))


def test_the_list_is_private_by_region_and_safe_in_a_spreadsheet(town, blotto):
    everyone = "--max-inspection", 1, "--quota", "West=3", "--quota", "East=3"
    printed = blotto("draw", town, *everyone, "--list", "list.csv").stdout
    with Path("list.csv").open(encoding="utf-8-sig", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header[:-3] == ["region", "station", "size", "Name", "lat", "reach", "effectiveness"]
    assert [row[:2] for row in rows[2:4]] == [["East", "f"], ["West", "007"]]
    assert [row[3] for row in rows] == [
        "Église",
        "'@home",
        "School",
        "'=HYPERLINK(1)",
        "Hall, north",
        "'-1+2",
    ]
    assert rows[3][4] == "-33.86"
    assert "School" not in printed

    blotto("draw", town, *everyone, "--list", "list.xlsx", "--record", "second.json")
    cells = list(openpyxl.load_workbook("list.xlsx").active.rows)[4]
    assert [(c.value, c.data_type) for c in cells[1:4:2]] == [("007", "s"), ("=HYPERLINK(1)", "s")]
    if os.name == "posix":
        assert {Path(name).stat().st_mode & 0o777 for name in ("list.csv", "list.xlsx")} == {0o600}
    for name, cause in (("list.csv", "never overwritten"), ("list.pdf", ".csv or an .xlsx")):
        assert cause in blotto.error("draw", town, "--list", name, "--record", "third.json")
    assert not Path("third.json").exists()


def test_a_witnessed_draw_cannot_be_steered_by_the_order_of_the_table(town, blotto):
    announced = blotto.json("draw", town, "--announce")["announcement"]
    assert not Path("draw-record.json").exists()
    honest = blotto.json("draw", town, "--secret", DICE, "--announced", announced)
    check = "--commitment", honest["commitment"], "--announced", announced
    assert blotto.json("draw", "--check", "draw-record.json", *check)["secret"] == DICE.replace(
        " ", ""
    )

    header, *rows = TABLE.splitlines()
    Path("t.csv").write_text("\n".join([header, *rows[::-1]]), encoding="utf-8")
    again = "draw", town, "--secret", DICE, "--record", "steered.json"
    assert "not those that were announced" in blotto.error(*again, "--announced", announced)
    check = "draw", "--check", "steered.json", "--commitment", blotto.json(*again)["commitment"]
    assert blotto.json(*check)["valid"]
    assert not blotto.json(*check, "--announced", announced, status=1)["valid"]


def test_a_deployment_meets_its_quotas_and_its_chances(us):
    game = us.replace(regions=[name < "N" for name in us.stations.names], min_inspection=0.02)
    inspector = UniformInspector()
    draws = [scenarios.draw(game, inspector, secret=f"{n:020}") for n in range(400)]
    assert {sum(name < "N" for name in drawn.stations) for drawn in draws} == {3}
    visits = pd.Series([name for drawn in draws for name in drawn.stations]).value_counts()
    expected = 400 * game.mission.in_proportion()
    assert ((visits[list(us.stations.names)] - expected) ** 2 / expected).sum() < 80
    assert len({drawn.announcement for drawn in draws}) == 1


def test_only_what_format_1_cannot_hold_takes_format_2(us, tmp_path):
    assert scenarios.draw(us, secret="12" * 16).record["format"] == 1
    assert (
        scenarios.draw(us, secret="12" * 16).stations
        == scenarios.draw(us, secret="12 " * 16).stations
    )
    with pytest.raises(InputError, match="20 to 1,000 decimal digits"):
        scenarios.draw(us, secret="1" * 19)
    drawn = scenarios.draw(us, secret="1" * 21)
    assert drawn.record["format"] == 2
    drawn.record["format"] = 1
    (tmp_path / "r.json").write_text(json.dumps(drawn.record))
    with pytest.raises(InputError, match="do not follow"):
        scenarios.check_draw(tmp_path / "r.json", drawn.commitment)


NEW = """station,mean,sd,size,cost,zone,cap
a,-9,9,100,0.02,N,
b,-9,9,200,0.02,N,5
c,-9,9,400,0.02,S,
d,-9,9,50,{},S,
e,-9,9,100,0.05,E,
"""
GAME = "new.csv", "--budget", 900, "--inspectors", 2


def test_the_advice_on_too_many_false_votes_can_be_followed(blotto):
    Path("new.csv").write_text(NEW.format(0.02))
    assert "give --cap 10% to allow" in blotto("solve", *GAME).stderr
    capped = blotto.json("solve", *GAME, "--cap", "10%")
    assert not [notice for notice in capped["notices"] if "voters" in notice]
    assert capped["value"] == pytest.approx(5 + 5 + 10)  # all is bought, and 40 and 10 are caught
    swept = scenarios.sweep(
        scenarios.load("new.csv", budget=900, inspectors=2), cap=["10%", 0.02], trials=0
    )
    assert swept["surviving_votes_exact"].tolist() == pytest.approx([20, 5])
    assert "Caps in votes go in the table" in blotto.error("solve", *GAME, "--cap", 500)
    Path("bare.csv").write_text("station,mean,sd\na,0,1\nb,0,1\n")
    assert "needs that column" in blotto.error("solve", "bare.csv", *GAME[1:], "--cap", "1%")


def test_a_cap_holds_for_the_rival_too(blotto):
    Path("t.csv").write_text("station,mean,sd,size,rival_cap\na,0,1,100,3\nb,0,1,100,50\n")
    game = scenarios.load("t.csv", budget=1, inspectors=1, rival_budget=1, cap=0.1).game
    assert [party.costs.cap.tolist() for party in game.parties] == [[10, 10], [3, 10]]


@pytest.mark.parametrize("quotas", [["E=0"], ["E=0", "N=1", "S=1"]])
def test_one_floor_gives_way_in_a_region_whose_quota_is_0(blotto, quotas):
    Path("new.csv").write_text(NEW.format(0.02) + "f,-9,9,50,99,S,\n")
    game = *GAME, "--regions", "zone", *(word for each in quotas for word in ("--quota", each))
    advice = re.search(r"A floor, (\S+) (\S+), would mend the rest", blotto("solve", *game).stdout)
    floored = blotto.json("solve", *game, *advice.groups())
    chances = {row["station"]: row["inspection_probability"] for row in floored["stations"]}
    assert (chances["f"], chances["e"]) == (pytest.approx(float(advice[2])), 0)
    assert "lie in a region whose quota is 0 (1)" in " ".join(floored["notices"])
    assert "give every region a quota above 0" in blotto("draw", *game, *advice.groups()).stderr
    assert blotto.json("plan", *game, *advice.groups(), "--max-win", 1)["quotas"]["E"] == 0


def test_an_empty_cost_is_the_median_for_its_size_with_a_warning(blotto):
    Path("new.csv").write_text(NEW.format(""))
    loaded = scenarios.load("new.csv", budget=9, inspectors=2)
    # Cost × size is 2, 4, 8 and 5, whose median is 4.5.
    assert loaded.game.stations.costs.cost[3] == pytest.approx(4.5 / 50)
    assert re.search(r"Warning: .*line 5: column 'cost' is empty.* here 0.09", str(loaded.notices))
    Path("r.csv").write_text("station,mean,sd,rival_cost\na,0,1,1\nb,0,1,\nc,0,1,3\n")
    rival = scenarios.load("r.csv", budget=1, inspectors=1, rival_budget=1).game.parties[1]
    assert rival.costs.cost.tolist() == [1, 2, 3]
    Path("p.csv").write_text("station,mean,sd,cost,power\na,0,1,1,2\nb,0,1,,3\n")
    assert "Copy the cost of a station" in blotto.error("solve", "p.csv", *GAME[1:])
