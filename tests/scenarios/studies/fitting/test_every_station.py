"""`fit` loses no station unsaid, gives each its own history, and counts votes once."""

import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import scenarios
from scenarios.studies.fitting.histories import before_a_jump
from simulator import InputError
from tests.scenarios.returns_support import LONG, WIDE, fitted, stations, votes, warnings_of

HEADER = "year,id,electors,Red,Blue\n"
USUAL = HEADER + (
    "2019,a,1000,340,360\n2019,b,800,250,230\n2019,c,500,180,170\n"
    "2023,a,1000,330,370\n2023,b,800,260,220\n2023,c,500,170,230\n"
)
PLAIN = "id,Red,Blue\na,620,410\nb,355,540\nc,91,77\n"
BY_YEAR = {"election": "year", "estimate": "pooled", "share_sd": None}
FIT = ("fit", "--station", "id", "--for", "Red", "--against", "Blue", "--share-sd", 0.05)


@pytest.fixture
def write(blotto):
    def written(text, name="returns.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        return Path(name)

    return written


def row(fit, station):
    return fit.table.set_index("station").loc[station]


def said(fit, words):
    return [warning for warning in warnings_of(fit) if words in warning]


def test_a_full_booth_gets_the_room_of_a_typical_one(write):
    text = USUAL + "2023,full,600,590,10\n2023,over,600,640,20\n"
    fit = fitted(write(text), **BY_YEAR, electorate="electors")
    # The turnouts are 0.7, 0.6, 0.8, 1 and 1.1.
    assert fit.table["cap"].tolist() == pytest.approx([300, 320, 100, 120, 120])
    assert said(fit, "more votes than electors ('over')")


def test_no_cap_is_0_even_if_most_booths_are_full(write):
    text = "id,electors,Red,Blue\na,500,300,200\nb,400,390,40\nc,900,300,310\n"
    fit = fitted(write(text), electorate="electors")
    assert fit.table["cap"].tolist() == pytest.approx([np.nan, np.nan, 290], nan_ok=True)
    assert said(fit, "no cap")


@pytest.mark.parametrize("estimate", ["paper", "pooled"])
@pytest.mark.parametrize(
    ("rows", "written", "imputed"),
    [
        ("2019,x,600,380,0\n2023,x,600,410,0\n", 410, 0),
        ("2023,x,600,410,\n", 410, 0),
        ("2019,x,600,200,210\n2023,x,600,,\n", 0, 1),
        ("2023,x,600,0,0\n", 0, 1),
        ("2023,x,,,\n", 0, 1),
        ("2023,x,600,-1,-1\n", 0, 1),
        ("2023,x,600,1,\n", 0, 1),
    ],
)
def test_a_station_is_written_or_warned_of(write, estimate, rows, written, imputed):
    options = BY_YEAR | {"estimate": estimate, "electorate": "electors", "missing": -1}
    without = fitted(write(USUAL + rows), **options)
    assert stations(without) == list("abc")
    assert "every_station=True" in said(without, "('x'), so they can never be drawn")[0]
    fit = fitted(write(USUAL + rows), **options, every_station=True)
    assert stations(fit) == list("abcx") and not said(fit, "never be drawn")
    assert (votes(fit, "_written")[0], fit.to_dict()["stations_imputed"]) == (
        760 + written,
        imputed,
    )
    fit.table.to_csv("stations.csv", index=False)
    game = scenarios.load("stations.csv", budget=1e6, inspectors=1, margins="correlated").game
    assert game.stations.costs.cap[3] > 0 and game.stations.sd[3] > 0


def test_a_station_without_a_result_takes_its_history_or_typical_values(write):
    text = USUAL + "2019,old,600,100,300\n2023,old,600,,\n2023,new,2000,,\n"
    options = BY_YEAR | {"estimate": "paper", "electorate": "electors"}
    fit = fitted(write(text), **options, every_station=True)
    assert row(fit, "old")[["mean", "size"]].tolist() == [-200, 400]
    share = (fit.table["mean"] / fit.table["size"]).to_numpy()
    assert row(fit, "new")["size"] == pytest.approx(2000 * np.median([0.7, 0.6, 0.8, 2 / 3]), abs=1)
    assert share[-1] == pytest.approx(np.median(share[:-1]))


def test_the_coming_election_can_list_the_stations(write):
    path = write(USUAL + "2027,a,1000,,\n2027,c,500,,\n2027,new,700,,\n")
    assert said(fitted(path, **BY_YEAR), "can never be drawn")
    fit = fitted(path, **BY_YEAR, every_station=True)
    assert (stations(fit), fit.to_dict()["stations_imputed"]) == (["a", "c", "new"], 3)


def test_every_booth_of_every_district_is_written(write):
    text = "seat,id,Red,Blue\nx,a,300,320\nx,b,,\ny,c,410,0\ny,d,200,190\nz,e,,\n"
    assert said(fitted(write(text), district="seat"), "('b', 'e'), so they can never be drawn")
    fit = fitted(write(text), district="seat", every_station=True)
    assert (stations(fit), fit.districts["district"].tolist()) == (list("abcde"), list("xyz"))
    assert fit.to_dict()["stations_imputed"] == 2


@pytest.mark.parametrize("past", ["40,2000", "3,1"])
def test_a_history_is_cut_at_a_jump_in_size(write, past):
    alone = fitted(write(USUAL + "2023,x,500,95,120\n"), **BY_YEAR)
    path = write(USUAL + f"2023,x,500,95,120\n2019,x,500,{past}\n")
    fit = fitted(path, **BY_YEAR)
    pd.testing.assert_frame_equal(fit.table, alone.table)
    assert any("('x')" in notice and "is cut" in notice for notice in fit.notices)
    paper, share = fitted(path, election="year"), np.array(past.split(","), float)
    assert row(paper, "x")["mean"] == pytest.approx((95 / 215 + share[0] / share.sum() - 1) * 215)
    assert said(paper, "takes each history whole")


def test_a_jump_is_measured_beyond_the_whole_elections_change():
    turnout = np.array(
        [[100, 1000, 900], [50, 520, 500], [70, 0, 690], [500, 500, 480], [9, 9, 90]]
    )
    cut = before_a_jump(turnout.astype(float), turnout > 0)
    assert np.argwhere(cut).tolist() == [[3, 0], [4, 0], [4, 1]]


def test_a_booth_that_is_always_tiny_does_not_widen_the_others(write):
    usual = fitted(write(USUAL), **BY_YEAR).table["sd"]
    tiny = fitted(write(USUAL + "2019,x,9,3,1\n2023,x,9,1,3\n"), **BY_YEAR).table["sd"]
    assert tiny[:3].tolist() == pytest.approx(usual.tolist(), rel=0.02)


def test_a_reused_id_leaves_its_past_votes_in_their_district(write):
    text = "year,seat,id,Red,Blue\n2019,x,a,300,320\n2019,y,b,250,240\n2023,x,a,310,300\n"
    text += "2023,y,b,240,270\n2023,y,c,60,70\n2019,x,{},100,900\n"
    reused, closed = (fitted(write(text.format(i)), **BY_YEAR, district="seat") for i in "cd")
    pd.testing.assert_frame_equal(reused.districts, closed.districts)


@pytest.mark.parametrize("names", [("ward-7", "ward-8"), ("7-2022", "8-2022"), ("east", "west")])
@pytest.mark.parametrize("other", ["a,90,51\nb,1610,940\nc,455,870\n", "p,9,8\nq,61,94\n"])
def test_parts_are_not_taken_for_elections_unsaid(write, names, other):
    paths = [write(PLAIN, f"{names[0]}.csv"), write("id,Red,Blue\n" + other, f"{names[1]}.csv")]
    assert "one_election=True" in said(fitted(paths), "look like parts of one")[0]
    again = [paths[0], write(PLAIN.replace("5", "6"), paths[1])]
    assert not said(fitted(again), "parts of one")


@pytest.mark.parametrize(
    "names",
    [
        ("2024-10-27.csv", "2024-06-09.csv"),
        ("2024-10-27.csv", "2024-10-06.csv"),
        ("vote_27.10.2024.csv", "vote_09.06.2024.csv"),
        ("10-27-2024.csv", "06-19-2024.csv"),
        ("r20241027x.csv", "r20240609x.csv"),
        ("october 2024.csv", "june 2024.csv"),
        ("2024-Oct.csv", "2024-Jun.csv", "2019.csv"),
        ("2024-10/returns.csv", "2024-06/returns.csv"),
    ],
)
def test_dates_within_a_year_are_ordered(write, names):
    paths = [write(PLAIN.replace("620", str(600 + n)), name) for n, name in enumerate(names)]
    for order in (paths, paths[::-1]):
        assert fitted(order).to_dict()["latest"] == names[0]


@pytest.mark.parametrize("names", [("2024 b", "2024 a", "2019"), ("2024", "May 2024", "2019")])
def test_an_order_that_the_names_leave_open_is_asked_for(write, names):
    with pytest.raises(InputError, match="say which election is the latest"):
        fitted([write(PLAIN, f"{name}.csv") for name in names])


def test_a_district_of_several_columns_and_an_option_given_twice(write, blotto):
    write("county,seat,id,Red,Blue\nAsh,1,a,30,32\nAsh,2,b,27,26\nElm,1,c,34,36\nElm,1,d,9,7\n")
    command = (*FIT, "returns.csv", "--out", "s.csv", "--districts-out", "d.csv")
    blotto(*command, "--district", "county", "--district", "seat")
    assert pd.read_csv("d.csv")["district"].tolist() == ["Ash / 1", "Ash / 2", "Elm / 1"]
    twice = (*command, "--district", "seat", "--share-sd", 0.1)
    warning = blotto.json(*twice)["notices"][0]
    assert warning.startswith("Warning: --share-sd is given 2 times") and "'0.1'" in warning
    assert blotto(*twice).stderr.count(warning) == 1
    assert "--budget is given" in blotto("solve", "two-booths", "--budget", 1, "--budget=2").stderr


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,Red,Blue\na,4,320\nb,4,260\nc,4,360\n", {}, "'Red' is the same at every station"),
        (
            "id,party,votes\n" + "".join(f"{s},Red,4\n{s},Blue,7\n" for s in "abc"),
            LONG,
            "'votes' is the same at every station",
        ),
        ("id,Red,Blue\na,55,45\nb,38,62\nc,71,30\n", {}, "may hold percentages"),
    ],
)
def test_a_column_that_holds_no_count_is_doubted(write, text, options, words):
    assert said(fitted(write(text), **options), words)
    assert not warnings_of(fitted(write(PLAIN)))


def test_a_repeated_row_counts_once(write):
    fit = fitted(write(PLAIN + "a,620,410\nc,91,77\nc,91,77\n"))
    assert (votes(fit), votes(fit, "_read")) == ((1066, 1027), (1868, 1591))
    assert any("line 5 repeats an earlier row" in notice for notice in fit.notices)
    assert votes(fitted(write("id,Red,Blue\na,12,8\na,12,8\n"))) == (24, 16)
    assert votes(fitted(write("id,box,Red,Blue\na,1,62,41\na,2,62,41\n"))) == (124, 82)
    long = "id,party,votes\na,Red,62\na,Blue,41\na,Red,62\na,Blue,41\n"
    assert votes(fitted(write(long), **LONG)) == (62, 41)


def test_a_row_that_two_parts_share_counts_once(write):
    parts = [write(PLAIN, "east.csv"), write("id,Blue,Red\nb,540,355\nd,5,7\n", "west.csv")]
    fit = fitted(parts, one_election=True)
    assert (stations(fit), votes(fit)) == (list("abcd"), (1073, 1032))


def test_a_subtotal_is_still_found_beside_a_repeated_row(write):
    text = "id,Red,Blue\na,6200,4100\nb,3550,5400\nb,3550,5400\nc,910,770\nNorth,10660,10270\n"
    assert stations(fitted(write(text))) == list("abc")


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("id,party,votes\na,Red,30\na,Blue,32\n", "id,party,votes\nb,Red,41\nb,Green,9\n", LONG),
        ("id,Red,Blue\na,30,32\n", "id,Red,Green\nb,41,9\n", {}),
    ],
)
def test_a_part_may_lack_a_side(write, first, second, options):
    parts = [write(first, "east.csv"), write(second, "isle.csv")]
    fit = fitted(parts, **options, one_election=True)
    assert (stations(fit), votes(fit, "_written")) == (["a", "b"], (71, 32))
    assert said(fit, "'Blue' is missing from 'isle.csv'")
    with pytest.raises(InputError, match="'Blue'"):
        fitted(parts, **options)


def test_a_part_may_lack_the_rows_that_are_asked_for(write):
    parts = [write(f"id,race,Red,Blue\n{n},{n},30,32\n", f"{n}.csv") for n in ("mayor", "clerk")]
    assert stations(fitted(parts, one_election=True, where={"race": "mayor"})) == ["mayor"]


def test_messages_stay_short(write):
    labels = [f"Candidate {n} of a party with a very long name{' indeed' * 50}" for n in range(60)]
    rows = "".join(f"a,{label},5\n" for label in labels)
    with pytest.raises(InputError) as refusal:
        fitted(write("id,party,votes\n" + rows), **LONG)
    parts = [write(f"id,Red,Blue\n{n},{30 + n},0\n", f"{'part ' * 9}{n}.csv") for n in range(40)]
    messages = [str(refusal.value), *fitted(parts, one_election=True).notices]
    assert max(map(len, messages)) < 550


def test_stations_across_the_columns_are_recognised_under_titles(blotto):
    book = openpyxl.Workbook()
    for cells in (["Results"], [], ["Party", "North", "South"], ["Red", 5, 6], ["Blue", 7, 8]):
        book.active.append(cells)
    book.save("across.xlsx")
    with pytest.raises(InputError, match=r"run across the columns.*transpose"):
        scenarios.fit("across.xlsx", **WIDE)


def test_a_party_inside_a_candidates_cell_gets_a_remedy(write):
    path = write("id,party,votes\na,A. Smith Red,30\na,B. Jones (Blue),32\n")
    with pytest.raises(InputError, match=r"part of 'A\. Smith Red'.*rename="):
        fitted(path, **LONG)
    renamed = {"A. Smith Red": "Red", "B. Jones (Blue)": "Blue"}
    assert votes(fitted(path, **LONG, rename=renamed)) == (30, 32)


@pytest.mark.parametrize("out", ["stations", "table.v2", "it's here.csv", "-x.dat"])
def test_the_printed_command_runs(write, blotto, out):
    command = blotto.json(*FIT, write(PLAIN), f"--out={out}")["command"]
    assert blotto.json(*shlex.split(command)[1:], "--trials", 100)["trials"] == 100
    assert "line breaks" in blotto.error(*FIT, "returns.csv", "--out", "a\nb.csv")


def test_kept_columns_come_back_as_they_were_named(write, blotto):
    write("id,Red,Blue,=zone,-x,rival_cost\na,62,41,n,p,9\nb,35,54,s,q,9\n")
    keep = [f"--keep={name}" for name in ("=zone", "-x", "rival_cost")]
    blotto(*FIT, "returns.csv", *keep, "--out", "s.csv")
    game = ("s.csv", "--budget", 1, "--inspectors", 2, "--regions", "=zone")
    blotto("draw", *game, "--list", "list.xlsx")
    header = next(openpyxl.load_workbook("list.xlsx").active.values)
    assert header[:-3] == ("region", "station", "size", "-x", "rival_cost in the returns")
