import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import scenarios
from scenarios.reading.bundled import FOLDER
from scripts.build_station_tables import station_tables
from simulator import InputError
from tests.support import DATA, needs_returns

WIDE = {"station": "id", "votes_for": "Red", "votes_against": "Blue"}
RED, BLUE = np.array([[60, 1500, 1300], [10, 30, 25]]), np.array([[40, 1000, 1700], [90, 50, 75]])


@pytest.fixture
def files(tmp_path):
    def files(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_bytes(text.encode())
        return [tmp_path / f"{number}.csv" for number in range(len(texts))]

    return files


def counts(fit):
    return {
        change["reason"].split(":")[0]: change["count"] for change in fit.to_dict()["adjustments"]
    }


def assert_is_the_stated_method(table):
    shares, size = RED / (RED + BLUE), (RED + BLUE)[:, -1]
    margins = (2 * shares - 1) * size[:, None]
    covariance = np.cov(np.vstack([margins, margins.sum(axis=0)]))
    assert table["mean"].tolist() == pytest.approx(margins.mean(axis=1))
    assert table["sd"].tolist() == pytest.approx(margins.std(axis=1, ddof=1))
    assert table["cost"].tolist() == pytest.approx(1 / (shares.var(axis=1, ddof=1) * size))
    assert table["swing"].tolist() == pytest.approx(covariance[2, :2] / covariance[2, 2] ** 0.5)


def test_wide_files_as_offices_publish_them(files):
    fit = scenarios.fit(
        files(
            "id,Red,Blue\ra,60,40\rb,10,90\rclosed,5,5\r",
            'Results [final]\n[Note 1],,,\nid,BLUE,red,\nb,50,30,\na,"1,000","1,500",\n'
            "TOTALS,1,1,\n",
            "\ufeffid;Red;Blue;Pct\r\na;1.300;1.700;43,3\r\nb;25;75;25,0\r\n"
            "empty;0;0;\r\nnew;1;2;1\r\n",
        ),
        **WIDE,
    )
    assert_is_the_stated_method(fit.table)
    assert counts(fit) == {
        "a total or percentage row": 1,
        "not in the latest election": 1,
        "no votes for either side in the latest election": 1,
        "too little history": 1,
    }
    assert (fit.to_dict()["votes_for"], fit.to_dict()["votes_against"]) == (1326, 1777)


def test_a_long_file_with_filters_and_split_rows(files):
    rows = ["(c) Office;;;;;", ";;;;;", "year;kind;town;ward;party;n"]
    for column, year in reversed(list(enumerate((996, 2000, 2004)))):
        for row, ward in enumerate("12"):
            red, blue = RED[row, column], BLUE[row, column]
            parties = (("Red", red - 5), ("RED", 2), ("Pink", 3), ("Blue", blue), ("Green", "n/a"))
            rows += [f"{year};ward;T;{ward};{party};{votes}" for party, votes in parties]
        rows.append(f"{year};nation;All;;Red;999")
    fit = scenarios.fit(
        files("\n".join(rows)),
        station=["town", "ward"],
        votes_for=["Red", "Pink"],
        votes_against="Blue",
        party="party",
        votes="n",
        election="year",
        where={"kind": "Ward"},
    )
    assert_is_the_stated_method(fit.table)
    assert fit.table["station"].tolist() == ["T / 1", "T / 2"]
    assert sorted(counts(fit).values()) == [3, 6, 6]


def test_a_workbook_with_blanks_totals_and_notes(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["id", "Red", "Blue"],
        [1, 30, 10],
        [2, None, 20],
        [],
        ["Total:", 30, 30],
        ["Percentage:", 0.5, 0.5],
        ["*Source"],
    ):
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")
    (tmp_path / "w.csv").write_text("station,weight\n2,7\n1,3\nspare,1\n")
    fit = scenarios.fit(tmp_path / "r.xlsx", **WIDE, share_sd=0.05, weights=tmp_path / "w.csv")
    assert fit.table[["station", "mean", "sd", "weight"]].to_numpy().tolist() == [
        ["1", 20, 4, 3],
        ["2", -20, 2, 7],
    ]


def test_a_total_under_any_name_is_found(files):
    table = "id,Red,Blue\na,1,5\nb,2,6\nc,4,9\nUtopia,7,20\n"
    assert scenarios.fit(files(table), **WIDE, share_sd=0.1).table["station"].tolist() == list(
        "abc"
    )


def test_a_share_that_never_varied_is_dropped_or_filled(files):
    paths = files("id,Red,Blue\na,1,2\nb,1,2\n", "id,Red,Blue\na,10,20\nb,2,1\n")
    assert counts(scenarios.fit(paths, **WIDE)) == {"a share that never varied": 1}
    assert scenarios.fit(paths, **WIDE, share_sd=0.1).table["sd"][0] == pytest.approx(6)


def test_a_party_spelt_almost_the_same_is_pointed_out(files):
    paths = files("id,p,n\na,Red,1\na,Blue,2\nb,Red.,3\nb,Blue,2\n")
    fit = scenarios.fit(paths, **WIDE, party="p", votes="n", share_sd=0.1)
    assert "'Red.' is not counted as 'Red'" in fit.to_dict()["notices"][0]


def test_a_poor_match_is_reported(files):
    paths = files("id,Red,Blue\na,1,2\nb,1,2\n", "id,Red,Blue\na,2,1\nx,2,1\ny,1,1\n")
    assert (
        "only 1 of the latest election's 3" in scenarios.fit(paths, **WIDE).to_dict()["notices"][0]
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,Rde,Blue\na,1,2", {}, "no column 'Red'.*'id', 'Rde', 'Blue'"),
        (
            "id,p,n\na,Reds,2\na,Blue,1",
            {"party": "p", "votes": "n"},
            "no party 'Red'. Did you mean 'Reds'",
        ),
        ("id,Red,Blue\na,1,2", {"where": {"id": "b"}}, "no id equal to 'b'"),
        ("id,Red,Blue\na,1,2", {"votes_against": "red"}, "more than once"),
        ("id,Red,Blue\na,1,2", {"party": "Red"}, "both party= and votes="),
        ("id,Red,Blue\na,1,2", {}, "give more elections, or share_sd="),
        ("id,Red,Blue\na,1,2", {"share_sd": 5}, "between 0 and 0.5"),
        ("id,Red,Blue\na,41.5,58.5", {}, "line 2, column 'Red': '41.5' is not a count"),
        ("id,Red,Blue\na,-1,2", {}, "not a count"),
        ("id,Red,Blue\na,12.000,7.000", {}, "decimal='point'"),
        ("id,e,Red,Blue\na,May,1,2\na,June,2,1", {"election": "e"}, "latest="),
    ],
)
def test_bad_returns_are_explained(files, text, options, message):
    with pytest.raises(InputError, match=message):
        scenarios.fit(files(text), **WIDE | options)


def test_fit_never_overwrites_its_input(blotto):
    Path("r.csv").write_text(text := "id,Red,Blue\na,1,2\n")
    Path("link.csv").symlink_to("r.csv")
    options = ["--station", "id", "--for", "Red", "--against", "Blue", "--share-sd", 0.1]
    assert "one of the inputs" in blotto.error("fit", "r.csv", *options, "--out", "link.csv")
    assert Path("r.csv").read_text() == text


def test_california_in_the_bundled_table():
    row = pd.read_csv(FOLDER / "us-2020.csv", index_col="station").loc["CA"]
    expected = [1_761_574.4, 2_930_794.2, 17_116_679, 7.9709276e-6]
    assert row[["mean", "sd", "size", "cost"]].tolist() == pytest.approx(expected, rel=3e-8)


@needs_returns
def test_the_bundled_tables_are_what_the_script_builds():
    for name, table in station_tables(DATA).items():
        pd.testing.assert_frame_equal(
            pd.read_csv(FOLDER / name, dtype={"station": str}), table, check_dtype=False, rtol=1e-10
        )


UK = {"station": "ONS ID", "votes_for": "Con", "votes_against": "Lab"}
AUSTRALIA = {
    "station": "PollingPlaceID",
    "votes_for": "Liberal/National Coalition Votes",
    "votes_against": "Australian Labor Party Votes",
}
PUBLISHED = [
    (
        "1976*",
        {
            "station": "state_po",
            "election": "year",
            "party": "party_simplified",
            "votes": "candidatevotes",
            "votes_for": "DEMOCRAT",
            "votes_against": "REPUBLICAN",
        },
        (81_268_908, 74_216_146),
        {"stations": 51, "elections": 12},
    ),
    (
        "HoC-GE201*",
        UK,
        (13_966_454, 10_269_051),
        {"stations_in_every_election": 650, "stations_ahead": 405},
    ),
    ("HoC-GE2024*", UK, (6_828_925, 9_708_716), {"stations_read": 650}),
    ("HoC-GE20[12][49]*", UK, (6_828_925, 9_708_716), {"stations_in_every_election": 5}),
    ("HouseTpp*", AUSTRALIA, (6_056_685, 5_765_459), {"stations_in_every_election": 7664}),
    (
        "2024pres*",
        {"station": "STATE", "votes_for": "HARRIS", "votes_against": "TRUMP"},
        (75_017_613, 77_302_580),
        {"stations": 51},
    ),
    (
        "kerg2*",
        {
            "station": "Gebietsnummer",
            "party": "Gruppenname",
            "votes": "Anzahl",
            "votes_for": "CDU",
            "votes_against": "SPD",
            "where": {"Gebietsart": "Wahlkreis", "Stimme": 2},
        },
        (11_194_700, 8_148_284),
        {"stations": 299},
    ),
    (
        "EU-*",
        {"station": "Area_Code", "votes_for": "Leave", "votes_against": "Remain"},
        (17_410_742, 16_141_241),
        {"stations": 382},
    ),
    (
        "massachusetts*",
        {
            "station": ["City/Town", "Ward", "Pct"],
            "votes_for": "Clinton/ Kaine",
            "votes_against": "Trump/ Pence",
        },
        (1_995_196, 1_090_893),
        {"stations": 2174},
    ),
]


@needs_returns
@pytest.mark.parametrize(
    ("pattern", "layout", "votes", "facts"), PUBLISHED, ids=[p[0] for p in PUBLISHED]
)
def test_published_returns(pattern, layout, votes, facts):
    account = scenarios.fit(sorted(DATA.glob(pattern)), share_sd=0.05, **layout).to_dict()
    assert (account["votes_for"], account["votes_against"]) == votes
    assert {name: account[name] for name in facts} == facts


@needs_returns
def test_australia_from_fit_to_a_report(blotto):
    options = [
        "--station",
        "PollingPlaceID",
        "--for",
        AUSTRALIA["votes_for"],
        "--against",
        AUSTRALIA["votes_against"],
    ]
    account = blotto.json("fit", *sorted(DATA.glob("HouseTpp*")), *options, "--out", "au.csv")
    assert list(account["rows_by_file"].values()) == [9146, 8328, 8875]
    Path("au.toml").write_text('stations = "au.csv"\nbudget = 1e5\ninspectors = 500\ntrials = 2000')
    blotto("run", "au.toml", "--margins", "correlated", "--out", "out")
    assert f"{account['stations']:,} stations" in Path("out/report.html").read_text()


POLAND = ("--for", "NAWROCKI Karol Tadeusz", "--against", "TRZASKOWSKI Rafał Kazimierz")
SECOND_VOTES = "{} / Zweitstimmen / Endgültig".format
AWKWARD = {
    "wyniki*": (
        ("--station", "TERYT Gminy", "--station", "Powiat", *POLAND),
        5_790_752,
        6_147_708,
        2498,
    ),
    "btw13*": (
        ("--station", "Nr", "--for", SECOND_VOTES("CDU"), "--against", SECOND_VOTES("SPD")),
        14_921_877,
        11_252_215,
        299,
    ),
    "hirei*": (
        ("--station", "開票区名", "--for", "自由民主党", "--against", "公明党"),
        1_498_632,
        573_191,
        70,
    ),
    "US_County*": (
        (
            "--station",
            "fips_code",
            "--for",
            "dem_{election}",
            "--against",
            "gop_{election}",
            "--latest",
            2008,
        ),
        69_432_607,
        59_773_838,
        3112,
    ),
}


@needs_returns
@pytest.mark.parametrize("pattern", AWKWARD)
def test_awkward_published_returns_from_fit_to_run(blotto, pattern):
    options, *figures = AWKWARD[pattern]
    account = blotto.json(
        "fit", *DATA.glob(pattern), *options, "--share-sd", 0.05, "--out", "s.csv"
    )
    assert [account[name] for name in ("votes_for", "votes_against", "stations")] == figures
    assert [account["votes_for_written"], account["votes_against_written"]] == figures[:2]
    played = blotto.json(*shlex.split(account["command"])[1:], "--trials", 500)
    assert 0 < played["surviving_votes"]["exact"] < 0.0105 * sum(figures[:2])


@needs_returns
def test_poland_without_its_cities_is_refused(blotto):
    arguments = (
        "fit",
        *DATA.glob("wyniki*"),
        "--station",
        "TERYT Gminy",
        *POLAND,
        "--out",
        "s.csv",
    )
    assert "--station Powiat" in blotto.error(*arguments)
