"""What a plan says of where it is blind, and limits, quotas and lists as people give them."""

import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import norm

import scenarios
import strategies
from simulator import Game, InputError, Stations

#: With one inspector, stations a and b have the chance ½, and z = 2, 2, 1, ½, ¼ costs 15.
TABLE = """station,mean,sd,cost,zone,reach,note
a,0,9,1,Zone 10,,first
b,0,9,1,Zone 2,,second
c,0,9,4,Zone 2,,third
d,0,9,8,Zone 10,,fourth
e,0,9,16,Zone 2,0,fifth
"""
BLIND = "t.csv", "--budget", 15, "--inspectors", 1, "--max-inspection", "reach"


@pytest.fixture(autouse=True)
def table(blotto):
    Path("t.csv").write_text(TABLE)


def test_coverage_counts_the_stations_and_the_votes_that_no_draw_reaches(blotto):
    solved, drawn = blotto.json("solve", *BLIND), blotto.json("draw", *BLIND)
    coverage = solved["coverage"]
    assert drawn["coverage"] == coverage
    assert [coverage[key] for key in ("never", "always", "out_of_reach")] == [2, 0, 1]
    assert coverage["share_never"] == pytest.approx(1.5 / 5.75)
    floored = blotto.json("solve", *BLIND, "--min-inspection", coverage["floor"])
    assert coverage["cost_of_floor"] == pytest.approx(floored["value"] / 3.75 - 1)
    assert (floored["coverage"]["never"], floored["coverage"]["floor"]) == (0, None)
    said = "2 of the 5 stations can never be drawn, besides 1 out of reach. They get 26%"
    assert any(notice.startswith(f"Warning: {said}") for notice in drawn["notices"])
    assert said in blotto("solve", *BLIND, "--out", "r").stdout
    assert Path("r/coverage.png").exists()


def test_another_inspectors_blind_stations_get_the_best_replys_votes(blotto):
    Path("visit.csv").write_text("station\na\n")
    coverage = blotto.json("draw", *BLIND, "--inspector", "fixed:visit.csv")["coverage"]
    assert (coverage["never"], coverage["always"]) == (3, 1)
    assert coverage["share_never"] == pytest.approx(22 / 23)  # votes go as 1/cost


def test_australias_blind_spots_and_its_states(blotto):
    coverage = blotto.json("solve", "au-2019", "--inspectors", 600)["coverage"]
    assert coverage["never"] == pytest.approx(7432, abs=5)
    assert (coverage["districts_never"], round(coverage["share_never"], 2)) == (89, 0.54)
    assert coverage["floor"] == 0.02
    assert coverage["cost_of_floor"] == pytest.approx(1.0159 / 0.9389 - 1, abs=0.002)
    game = scenarios.load("au-2019", regions="State").game
    seats = pd.Series(game.stations.race_of).groupby(list(game.regions)).nunique().to_dict()
    assert seats == dict(NSW=47, VIC=38, QLD=30, WA=16, SA=10, TAS=5, ACT=3, NT=2)  # noqa: C408
    assert "nor" in blotto.error("solve", "au-2019", "--regions", "stat")


def test_one_floor_yields_to_a_closed_road_but_a_stations_own_does_not(blotto):
    solved = blotto.json("solve", *BLIND, "--min-inspection", 0.1)
    chances = [station["inspection_probability"] for station in solved["stations"]]
    assert chances == pytest.approx([0.4, 0.4, 0.1, 0.1, 0])
    assert "out of reach (1)" in " ".join(solved["notices"])
    stations, closed = Stations(np.zeros(3), 1), {"max_inspection": [1, 1, 0]}
    reopened = Game(stations, 1, 1, min_inspection=0.1, **closed).replace(max_inspection=1)
    assert reopened.mission.least.tolist() == [0.1] * 3
    with pytest.raises(InputError, match="must not exceed"):
        Game(stations, 1, 1, min_inspection=[0.1] * 3, **closed)


def test_a_region_without_an_inspector_is_a_warning(blotto):
    for command in (["solve", *BLIND], ["plan", *BLIND[:3], "--max-lift", 0.1]):
        notices = blotto.json(*command, "--regions", "zone")["notices"]
        assert any(n.startswith("Warning: No inspector") and "'Zone 10'" in n for n in notices)


QUOTAS = """stations = "au.csv"
budget = 9
regions = "zone"
quotas = {N = 3, S = 1}
"""


@pytest.fixture
def zones():
    rows = (f"{n},-1,3,{9 ** (n % 3)},{'NS'[n % 2]}" for n in range(20))
    Path("au.csv").write_text("\n".join(["station,mean,sd,cost,zone", *rows]))
    Path("s.toml").write_text(QUOTAS)
    return "s.toml"


def test_a_later_number_of_inspectors_scales_the_files_quotas(blotto, zones):
    assert scenarios.load(zones, inspectors=8).game.quotas == {"N": 6, "S": 2}
    assert "the limits allow 0 to 20" in blotto.error("solve", zones, "--inspectors", 21)
    swept = scenarios.sweep(scenarios.load(zones), inspectors=[4, 8], trials=[100], n_jobs=1)
    Path(zones).write_text(QUOTAS + "[sweep]\ninspectors = [4, 8]")
    table = scenarios.batch(zones, "b", trials=100, n_jobs=1).to_frame()
    game = scenarios.load("au.csv", budget=9, regions="zone", quotas={"N": 6, "S": 2}).game
    for values in (swept["surviving_votes_exact"], table["surviving_votes_exact"]):
        assert values[1] == pytest.approx(strategies.solve(game).value)
    Path(zones).write_text("inspectors = 8\n" + QUOTAS)
    assert "the quotas sum to 4" in blotto.error("solve", zones)


def test_plan_answers_by_region_and_assesses_any_inspector(blotto, zones):
    Path("even.csv").write_text(
        "station,inspection_probability\n" + "".join(f"{n},0.2\n" for n in range(20))
    )
    command = "plan", zones, "--max-lift", 0.1, "--inspector", "fixed:even.csv"
    planned = blotto.json(*command)
    assert planned["quotas"] == scenarios.load(zones, inspectors=planned["inspectors"]).game.quotas
    naive = planned["budgets"][0]["naive"]
    assert naive["fixed:even.csv"] == naive["uniform"] > planned["inspectors"]
    assert "By region" in blotto(*command).stdout
    assert blotto.json("plan", "two-booths", "--max-win", 0.9)["quotas"] is None


EVERYONE = "draw", "t.csv", "--budget", 1, "--inspectors", 5, "--regions", "zone"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def test_the_list_has_natural_order_weights_and_no_unused_column(blotto):
    drawn = blotto.json(*EVERYONE, "--list", "all.csv")
    assert [row["station"] for row in rows_of("all.csv")] == list("bcead")
    assert not drawn["notices"]
    drawn = blotto.json("draw", *BLIND, "--list", "one.csv", "--record", "one.json")
    (row,) = rows_of("one.csv")
    assert list(row.values())[-3:] == ["0.5", "2", drawn["commitment"][:12]]


def test_a_workbook_says_what_it_came_from(blotto):
    drawn = blotto.json("draw", *BLIND, "--list", "l.xlsx", "--effectiveness", 0.6)
    stations, about = openpyxl.load_workbook("l.xlsx")
    assert [cell.value for cell in stations[2][-3:-1]] == [0.5, 2]
    facts = dict(about.values)
    assert facts["Commitment"] == drawn["commitment"]
    assert facts["Release"].split()[-1] in blotto("--version").stdout
    assert "cancelling 60%" in facts["Assumptions"]


def test_each_region_has_its_own_file_inside_the_folder_whatever_its_name(blotto):
    names = ["../up", "/root", "a/b", "a_b", "CON", "..", "Côte", "x" * 300, "{region}", "a\\b"]
    rows = (f"{n},0,1,{name}" for n, name in enumerate(names))
    Path("t.csv").write_text("\n".join(["station,mean,sd,zone", *rows]), encoding="utf-8")
    for pattern in ("flat/{region}.csv", "deep/{region}/visits.csv"):
        options = "--inspectors", len(names), "--list", pattern, "--record", f"{pattern[:4]}.json"
        blotto("draw", "t.csv", "--budget", 1, "--regions", "zone", *options)
        files = list(Path().glob(pattern.replace("{region}", "*")))
        assert sorted([row["region"] for row in rows_of(file)] for file in files) == sorted(
            [name] for name in names
        )
    assert Path("flat/Côte.csv").exists()
    assert "needs --regions" in blotto.error("draw", "us-2020", "--list", "{region}.csv")


def test_a_supervisor_learns_of_a_removed_station_that_left_the_table(blotto):
    blotto(*EVERYONE)
    Path("t.csv").write_text(TABLE.replace("d,0,9,8,Zone 10,,fourth\n", ""))
    amend = "--amend", "draw-record.json", "--record", "2.json", "--list", "{region}.csv"
    blotto("draw", "t.csv", "--budget", 1, "--inspectors", 4, "--regions", "zone", *amend)
    changes = [(row["station"], row["change"], row["note"]) for row in rows_of("Zone 10.csv")]
    assert changes == [("a", "kept", "first"), ("d", "removed", "")]


@pytest.mark.parametrize("name", ["01001", "1e5", "3-4", "1234567890123456", "2.10"])
def test_an_id_that_a_spreadsheet_would_change_gets_a_notice(blotto, name):
    Path("t.csv").write_text(TABLE.replace("\ne,", f"\n{name},"))
    assert ".xlsx" in blotto.json(*EVERYONE, "--list", "l.csv")["notices"][0]
    assert not blotto.json(*EVERYONE, "--list", "l.xlsx", "--record", "2.json")["notices"]


LIMITED = "station,mean,sd,cost,must,top\n" + "".join(
    f"{name},-4,3,{cost},{int(name == 'u')},{0.04 if name == 't' else 1}\n"
    for name, cost in zip("pqrstu", (1, 1.1, 1.3, 25, 30, 50), strict=True)
)


def test_an_advised_floor_yields_to_a_ceiling_and_costs_what_was_said(blotto, tmp_path):
    (tmp_path / "l.csv").write_text(LIMITED)
    solve = ("solve", "l.csv", "--budget", 80, "--inspectors", 2, "--max-inspection", "top")
    before = blotto.json(*solve)
    advice = re.search("A floor, (.*?), would", blotto(*solve).stdout)[1]
    after = blotto.json(*solve, *advice.split())
    assert after["value"] == pytest.approx(
        before["value"] * (1 + before["coverage"]["cost_of_floor"])
    )
    assert after["stations"][4]["inspection_probability"] == pytest.approx(0.04)
    assert "a lower max_inspection (1)" in " ".join(after["notices"])


def test_no_advice_replaces_a_column_of_floors(blotto, tmp_path):
    (tmp_path / "l.csv").write_text(LIMITED)
    solve = ("solve", "l.csv", "--budget", 80, "--inspectors", 2, "--min-inspection", "must")
    before, printed = blotto.json(*solve), blotto(*solve).stdout
    assert "--min-inspection" not in printed and "own min_inspection at 0.1 or more" in printed
    (tmp_path / "l.csv").write_text(LIMITED.replace(",0,", ",0.1,"))
    rise = blotto.json(*solve)["value"] / before["value"] - 1
    assert rise == pytest.approx(before["coverage"]["cost_of_floor"])


def test_in_win_probability_a_floors_price_is_a_share_of_the_lift(blotto, tmp_path):
    (tmp_path / "l.csv").write_text(LIMITED.replace(",-4,", ",0.2,"))
    solve = ("solve", "l.csv", "--budget", 8, "--inspectors", 2, "--objective", "win-probability")
    before, after = blotto.json(*solve), blotto.json(*solve, "--min-inspection", 0.1)
    honest = norm.cdf(6 * 0.2 / (3 * 6**0.5))
    share = (after["value"] - before["value"]) / (before["value"] - honest)
    assert before["coverage"]["cost_in_lift"] == pytest.approx(share, abs=0.01)
    assert share > 4 * before["coverage"]["cost_of_floor"] > 0
    assert "lift over the honest election by" in blotto(*solve).stdout
