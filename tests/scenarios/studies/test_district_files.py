"""Districts from the user's side: fitting both tables, reading them, and every command."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from simulator import InputError
from strategies import solve
from tests.support import DATA, needs_returns

# Booth 2 moves from East to West, 3 closes and 6 opens. Old is renamed New, and its booth 5 closes.
RETURNS = """year,id,seat,red,blue
2015,1,East,100,120
2015,2,East,60,50
2015,3,East,30,40
2015,4,Old,200,150
2015,5,Old,10,30
2015,7,West,80,95
2019,1,East,150,140
2019,2,West,55,65
2019,4,New,190,210
2019,6,East,20,0
2019,7,West,90,70
"""
COLUMNS = {"station": "id", "election": "year", "votes_for": "red", "votes_against": "blue"}
FIT = "fit r.csv --station id --election year --for red --against blue --district seat"
BOOTHS = "station,district,cost,size\na,N,1,50\nb,N,2,60\nc,S,1,70\nd,S,3,80\ne,S,2,90\n"
SEATS = "district,mean,sd,weight\nN,-3,4,2\nS,1,5,1\n"


def fitted(text=RETURNS, **options):
    return scenarios.fit(pd.read_csv(io.StringIO(text)), district="seat", **COLUMNS | options)


@pytest.mark.filterwarnings("ignore::simulator.DataWarning")
def test_a_district_counts_all_its_votes_where_its_booths_now_lie():
    fit = fitted(weights={"East": 1, "West": 2, "New": 3})
    districts = fit.districts.set_index("district")
    for name, then, now in [
        ("East", (130, 160), (170, 140)),
        ("West", (140, 145), (145, 135)),
        ("New", (210, 180), (190, 210)),
    ]:
        shares, size = [votes[0] / sum(votes) for votes in (then, now)], sum(now)
        expected = (2 * np.mean(shares) - 1) * size, 2 * np.std(shares, ddof=1) * size, size
        assert districts.loc[name, ["mean", "sd", "size"]].tolist() == pytest.approx(expected)
    assert districts["weight"].to_dict() == {"East": 1, "West": 2, "New": 3}
    stations = fit.table.set_index("station")
    assert stations["district"].to_dict() == {
        "1": "East",
        "2": "West",
        "4": "New",
        "7": "West",
        "6": "East",
    }
    assert (
        stations["cost"]["6"] == fitted(estimate="pooled").table.set_index("station")["cost"]["6"]
    )
    assert (fit.to_dict()["votes_for_written"], fit.to_dict()["districts_ahead"]) == (505, 2)


@pytest.mark.filterwarnings("ignore::simulator.DataWarning")
def test_a_district_that_cannot_be_fitted_is_reported():
    fit = fitted(RETURNS + "2019,8,Fresh,40,45\n")
    assert any("'Fresh'. That changes the majority" in notice for notice in fit.notices)
    assert "8" not in fit.table["station"].tolist()
    assert len(fitted(RETURNS + "2019,8,Fresh,40,45\n", estimate="pooled").districts) == 4


@pytest.mark.parametrize(
    ("row", "message"),
    [("2019,9,,5,6", "votes but no district, such as '9'"), ("2019,1,West,5,6", "lies in both")],
)
def test_a_booth_needs_one_district(row, message):
    with pytest.raises(InputError, match=message):
        fitted(f"{RETURNS}{row}\n")


def test_fit_writes_both_tables_and_a_command_that_plays_them(blotto):
    Path("r.csv").write_text(RETURNS)
    assert "go together" in blotto.error(*FIT.split(), "--out", "s.csv")
    account = blotto.json(
        *FIT.split(), "--estimate", "pooled", "--out", "s.csv", "--districts-out", "d.csv"
    )
    played = blotto.json(*shlex.split(account["command"])[1:], "--trials", 500)
    assert played["seat_chances"]["seat"] == ["East", "West", "New"]


@pytest.fixture
def town(blotto):
    Path("s.csv").write_text(BOOTHS)
    Path("d.csv").write_text(SEATS)
    Path("t.toml").write_text(
        'stations = "s.csv"\ndistricts = "d.csv"\nbudget = 9\ninspectors = 2\n'
        'model = "parliamentary"'
    )
    return "t.toml"


@pytest.mark.thorough
def test_a_plan_for_districts_gives_its_answer_by_region(town, blotto):
    limits = "--effectiveness", 0.8, "--regions", "district", "--trials", 500
    planned = blotto.json("plan", town, "--max-lift", 0.1, *limits)
    assert sum(planned["quotas"].values()) == planned["inspectors"]


def test_every_command_works(town, blotto):
    limits = "--effectiveness", 0.8, "--regions", "district", "--trials", 500
    for command in (
        ["run"],
        ["solve"],
        ["verify"],
        ["compare"],
        ["batch", "--out", "b"],
        ["draw", "--list", "l.csv"],
    ):
        assert blotto.json(*command, town, *limits)
    printed = blotto("solve", town, "--out", "report").stdout
    assert printed.index("By district") < printed.index("By station")
    assert pd.read_csv("report/by-seat.csv")["inspectors"].sum() == pytest.approx(2)
    assert blotto.json("run", town, "--objective", "win-probability", "--trials", 500)["converged"]
    assert blotto.json("solve", town, "--objective", "win-probability", "--model", "plebiscite")[
        "converged"
    ]


def test_a_wide_gap_is_in_the_headline(town, blotto, ticking_clock):
    Path("d.csv").write_text(SEATS.replace("-3,4", "-3,0.3"))
    cut_short = blotto("solve", town, "--budget", 20, "--inspectors", 1, "--time-limit", 1e-9)
    assert "The gap is wide" in cut_short.stdout.splitlines()[1]
    assert "has not converged" in cut_short.stdout.splitlines()[1]


@pytest.mark.parametrize(
    ("booths", "seats", "message"),
    [
        (
            BOOTHS + "f,Nord,1,1\n",
            SEATS,
            "s.csv, line 7: station 'f': its district 'Nord' is not in",
        ),
        (BOOTHS + "f,,1,1\n", SEATS, "s.csv, line 7: station 'f': it has no district"),
        (BOOTHS, SEATS + ",1,1,1\n", "d.csv, line 4: the district has no id"),
        (BOOTHS, SEATS + "N,1,1,1\n", "d.csv, line 4: district 'N' is repeated"),
        (BOOTHS, SEATS.replace("1,5", "1,-5"), "d.csv, line 3: district 'S': sd must be 0 or more"),
        (BOOTHS.replace("district", "seat"), SEATS, "no column 'district'"),
    ],
)
def test_faults_in_either_table_are_named(town, blotto, booths, seats, message):
    Path("s.csv").write_text(booths)
    Path("d.csv").write_text(seats)
    assert message in blotto.error("solve", town)


def test_the_user_is_told_which_margins_and_districts_count(town, blotto):
    clean = blotto.json("solve", town)
    Path("s.csv").write_text(BOOTHS.replace("\n", ",7,1\n").replace("size,7,1", "size,mean,sd"))
    both = blotto.json("solve", town)
    assert both["value"] == clean["value"]
    assert "only the district table's margins and weights count" in both["notices"][0]
    Path("d.csv").write_text(SEATS + "W,9,1,5\n")
    empty = blotto.json("run", town, "--trials", 100)
    assert "such as 'W'. Their margins and seats count" in empty["notices"][1]
    assert empty["parliamentary"]["estimate"] == 1
    # Without the key, the column means nothing, as it always has.
    assert scenarios.load("s.csv", budget=1, inspectors=1).game.stations.districts is None


def test_australia():
    game = scenarios.load("au-2019").game
    stations = game.stations
    assert (len(stations), len(stations.districts), game.inspectors) == (8736, 151, 500)
    assert game.false_votes == pytest.approx(0.005 * (6_056_685 + 5_765_459))
    bounds = solve(game).certificate
    assert bounds.relative_gap < 0.02
    table = scenarios.compare(game, [], [], trials=100)
    for case in table.worst_cases:
        assert bounds.lower_bound - 1e-3 < case.payoff.best < bounds.upper_bound + 1e-3


@needs_returns
def test_the_bundled_australia_is_the_fit_of_the_returns():
    fit = scenarios.fit(
        sorted(DATA.glob("HouseTpp*.csv")),
        station="PollingPlaceID",
        district="DivisionNm",
        votes_for="Liberal/National Coalition Votes",
        votes_against="Australian Labor Party Votes",
        estimate="pooled",
    )
    assert fit.to_dict()["districts_ahead"] == 80
    assert fit.districts["size"].sum() == 6_056_685 + 5_765_459
    bundled = scenarios.load("au-2019").game.stations
    assert fit.districts["sd"].to_numpy() == pytest.approx(bundled.districts.sd)
    assert fit.table["cost"].to_numpy() == pytest.approx(bundled.costs.cost)


def test_constituencies_are_shown_by_name_and_keep_their_ids(blotto):
    solved = blotto.json("solve", "uk-2019", "--model", "plebiscite")
    assert {"station": "W07000049", "label": "Aberavon"}.items() <= solved["stations"][0].items()
    assert "Aberavon (W07000049)" in blotto("solve", "uk-2019", "--inspectors", 630).stdout


def test_a_district_that_is_spelt_in_two_ways_does_not_get_two_seats():
    returns = pd.DataFrame(
        {"id": list("abc"), "seat": ["North", "NORTH", "South"], "x": [50, 70, 20], "y": [9, 4, 60]}
    )
    layout = {"station": "id", "votes_for": "x", "votes_against": "y", "district": "seat"}
    with pytest.raises(InputError, match="'North' and 'NORTH' differ only in letter case"):
        scenarios.fit(returns, share_sd=0.1, **layout)
    joined = scenarios.fit(returns, share_sd=0.1, rename={"NORTH": "North"}, **layout)
    assert joined.districts["mean"].tolist() == pytest.approx([107, -40])
