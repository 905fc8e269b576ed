"""No row with numbers is lost unsaid, and no total counts as a station unsaid."""

from pathlib import Path

import pandas as pd
import pytest

import scenarios
from simulator import DataWarning, InputError, Stations
from tests.scenarios.returns_support import LONG, fitted, stations, votes, warnings_of

pytestmark = pytest.mark.usefixtures("blotto")


def loaded(text, **keys):
    Path("s.csv").write_text(text)
    return scenarios.load("s.csv", budget=9, inspectors=1, **keys)


def warned(scenario):
    return " ".join(notice for notice in scenario.notices if notice.startswith("Warning"))


@pytest.mark.parametrize("name", ["Area 2: Quay", "(new) Quay", "The old school on the quay"])
def test_a_last_block_that_reads_like_notes_is_kept(name):
    table = f"station,mean,sd,cap\nHall,-3,2,\nMill,1,2,5\n\n{name},-4,3,\n{name} B,-1,1,\n"
    assert len(loaded(table).game.stations) == 4
    Path("r.csv").write_text(f"id,Red,Blue,remark\na,510,400,x\nb,320,270,\n\n{name},610,330,\n")
    assert votes(fitted("r.csv")) == (1440, 1000)
    Path("d.csv").write_text("district,mean,sd\nN,-3,2\n")
    booths = f"station,district,cap\nHall,N,\nMill,N,5\n\n{name},N,\n"
    assert len(loaded(booths, districts="d.csv").game.stations) == 3


def test_a_note_that_holds_a_number_is_a_warning():
    assert "the number '17'" in warned(loaded("station,mean,sd\na,1,2\nb,1,3\n\nSpoilt: all,17,\n"))
    assert not warned(loaded("station,mean,sd\na,1,2\nb,1,3\n\nPrinted:,2024-05-01,\n"))


@pytest.mark.parametrize("name", ["East Total", "Sum", "Total général", "Razem"])
@pytest.mark.parametrize("key", ["station", "district"])
def test_a_subtotal_in_a_table_stays_with_a_warning(name, key):
    rows = f"a,-131,80,1517\nb,47,60,893\nc,12,40,655\n{name},-72,110,3065\nd,-20,70,1290\n"
    Path("d.csv").write_text(f"district,mean,sd,size\n{rows}")
    if key == "station":
        scenario = loaded(f"station,mean,sd,size\n{rows}")
    else:
        scenario = loaded("station,district\nx,a\ny,a\n", districts="d.csv")
    assert len(scenario.game.stations.races) == 5
    assert f"totals of others: {name!r}. Each counts as a {key}" in warned(scenario)


def test_round_numbers_in_a_table_are_no_sums():
    rows = "".join(f"s{n},{-100 * n},50,{1000 * n}\n" for n in range(1, 13))
    assert not warned(loaded(f"station,mean,sd,size\n{rows}"))


def test_a_frame_warns_of_a_row_that_is_named_like_a_total():
    with pytest.warns(DataWarning, match="'North total'"):
        Stations.from_frame(pd.DataFrame({"station": ["a", "North total"], "mean": 0, "sd": 1}))


def test_a_fixed_inspectors_column_is_not_ignored_unsaid():
    table = "station,mean,sd\na,1,2\nb,1,3\n"
    Path("p.csv").write_text("station,chance\na,0.7\n")
    assert "'chance' is not used" in warned(loaded(table, inspector="fixed:p.csv"))
    Path("p.csv").write_text("station\na\n")
    assert not warned(loaded(table, inspector="fixed:p.csv"))


def returns(ids, shift=0):
    red = [410 + shift, 655 - shift, 290 + 2 * shift]
    return pd.DataFrame({"id": ids, "Red": red, "Blue": [505, 320, 470], "seat": list("NSN")})


def test_ids_that_never_match_are_named():
    elections = {2018: returns(["1", "2", "3"]), 2022: returns(["No. 1", "No. 2", "No. 3"], 9)}
    with pytest.raises(InputError, match=r"no id of 2022, such as 'No\. 1'.*such as '1' in 2018"):
        fitted(elections, share_sd=None)


def test_stations_across_the_columns_get_their_hint_in_a_long_table():
    others = "".join(f"Candidate {n},1,2\n" for n in range(150))
    Path("r.csv").write_text(f"id,East,West\n{others}Red,400,300\nBlue,350,420\n")
    with pytest.raises(InputError, match="run across the columns"):
        fitted("r.csv")


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize("district", [None, "seat"])
def test_a_list_of_the_coming_elections_stations_needs_no_votes(shape, district):
    past = {2018: returns(list("abc")), 2022: returns(list("abc"), 9)}
    if shape == "long":
        past = {
            y: t.melt(["id", "seat"], var_name="party", value_name="votes") for y, t in past.items()
        }
    coming = pd.DataFrame({"id": list("abx"), "seat": list("NSS")})
    options = {"district": district, "estimate": "pooled", **(LONG if shape == "long" else {})}
    fit = fitted(past | {2026: coming}, every_station=True, **options)
    assert stations(fit) == list("abx") and fit.table["imputed"].all()
    assert fit.to_dict()["districts_ahead" if district else "stations_ahead"] == 1
    assert "a list of stations without results" in warnings_of(fit)[0]
    with pytest.raises(InputError, match="has no column"):
        fitted(past | {2026: coming}, **options)
