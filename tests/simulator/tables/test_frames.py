"""A DataFrame is a station table by the same rules as a file, and games cannot be changed."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest

import strategies as s
from simulator import ConvexCost, DataWarning, Game, InputError, Stations, exact_payoffs

FRAME = pd.DataFrame({"station": ["a", "b"], "mean": [1, -2], "sd": [3, 4], "cap": [None, 5]})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.astype({"cap": "Int64"}),
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.set_index("station"),
        FRAME.set_index("station").rename_axis(None),
        FRAME.assign(year=2020).set_index(["year", "station"]),
        FRAME.rename(columns={"station": " Station", "sd": "S_D"}),
        FRAME.assign(station=[" a", "b "], weight=np.nan, winner="x"),
        FRAME.reindex([0, 7, 1]),
        pd.read_csv(io.StringIO(FRAME.to_csv(index=False) + "\nSource: the clerk\n")),
        pd.read_csv(io.StringIO(FRAME.to_csv(index=False)), dtype=str),
    ],
)
def test_ordinary_frames_read_like_a_clean_one(frame):
    stations = Stations.from_frame(frame)
    assert stations.names == ("a", "b")
    assert (stations.mean.tolist(), stations.costs.cap.tolist()) == ([1, -2], [np.inf, 5])


def test_a_total_row_is_skipped_and_whole_ids_stay_whole():
    frame = pd.DataFrame({"station": [1001.0, 1003.0, "Total"], "mean": [1, 2, 3], "sd": 1})
    with pytest.warns(DataWarning, match="row 2: skipping 'Total'"):
        assert Stations.from_frame(frame).names == ("1001", "1003")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(Mean=0), "two columns named 'mean'"),
        (pd.concat([FRAME, FRAME["sd"]], axis=1), "two columns named 'sd'"),
        (FRAME.assign(station=["a", None]), "row 1: the station has no id"),
        (FRAME.assign(mean=pd.array([1, None], "Int64")), "row 1: column 'mean' is empty"),
        (FRAME.assign(sd=["3", "wide"]), "row 1, column 'sd': 'wide' is not a number"),
        (FRAME.drop(columns="station"), "no column 'station'"),
        (FRAME.assign(costs=1), "Did you mean 'cost'"),
        ("stations.csv", "pass a pandas DataFrame"),
    ],
)
def test_a_bad_frame_names_the_row_and_the_cause(frame, message):
    with pytest.raises(InputError, match=message):
        Stations.from_frame(frame)


@pytest.mark.parametrize(
    "name",
    ["site", "count", "owner", "winner", "side", "post", "lower", "height", "map", "line_no"],
)
def test_an_ordinary_word_is_no_misspelling(name):
    assert len(Stations.from_frame(FRAME.drop(columns="cap").assign(**{name: "x"}))) == 2


@pytest.mark.parametrize(
    "name", ["wieght", "weights", "seat_weight", "cots", "sixe", "powr", "liner", "cpa", "caps"]
)
def test_a_slip_of_the_finger_is_one(name):
    with pytest.raises(InputError, match="Did you mean"):
        Stations.from_frame(FRAME.drop(columns="cap").assign(**{name: 1}))


@pytest.mark.parametrize(
    "duplicate",
    [lambda game: game, copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))],
)
def test_no_copy_of_a_game_can_be_changed(college, duplicate):
    assert college.stations.total_swing.size
    stations = duplicate(college).stations
    for owner, name in (
        (stations, "mean"),
        (stations, "cap"),
        (stations, "total_mean"),
        (stations.costs, "cap"),
    ):
        with pytest.raises(InputError, match=r"Stations\.replace"):
            setattr(owner, name, 1)
    for array in (stations.mean, stations.swing, stations.total_swing, stations.costs.cost):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_replace_changes_one_column_and_keeps_the_rest(college):
    table = college.stations.to_frame()
    changed = college.stations.replace(mean=table.set_index("station")["mean"].iloc[::-1] + 1)
    pd.testing.assert_frame_equal(changed.to_frame(), table.assign(mean=table["mean"] + 1))
    pd.testing.assert_frame_equal(Stations.from_frame(table, "correlated").to_frame(), table)
    assert college.stations.replace(swing=None).total_sd == pytest.approx(4_163_336, abs=0.5)
    with pytest.raises(InputError, match="Did you mean 'cost'"):
        college.stations.replace(costs=1)


def test_cost_functions_survive_replace_and_the_table():
    stations = Stations([0, 0], 1, power=3).replace(cost=ConvexCost(np.expm1, np.exp))
    for each in (stations.replace(sd=2), Stations.from_frame(stations.to_frame())):
        assert each.costs.total(np.ones(2)) == 2 * np.expm1(1)


def test_fixed_strategies_copy_what_they_are_given():
    game = Game(Stations([0, 0], 1), 100, 1)
    votes, chances = np.array([1.0, 2.0]), pd.Series({"1": 1.0, "2": 0.0})
    pair = s.FixedStuffer(votes), s.FixedInspector(chances)
    votes[:], chances[:] = 0, 0.5
    assert exact_payoffs(game, *pair).surviving_votes == 2
