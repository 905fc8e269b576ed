"""Whatever carries station ids is matched by id; a default index means position."""

import numpy as np
import pandas as pd
import pytest

import scenarios
import strategies as s
from simulator import (
    ConvexCost,
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    exact_payoffs,
    simulate,
)

GAME = Game(Stations([0, 0, 0], 1, names=["c", "a", "b"]), budget=100, inspectors=1)
VOTES = pd.Series({"a": 2.0, "b": 4.0, "c": 1.0})
CHANCES = pd.Series({"a": 0.25, "b": 0.75, "c": 0.0})
SURVIVING = 1 + 2 * 0.75 + 4 * 0.25


class Plays:
    def __init__(self, plan):
        self.plan = plan

    def stuff(self, game):
        return self.plan

    inspect = stuff


def forms(series, column):
    frame = series.rename(column).rename_axis("Station").reset_index()
    return {
        "series": series,
        "dict": series.to_dict(),
        "frame": frame.assign(other=7),
        "indexed frame": series.to_frame("anything"),
        "default index": series[["c", "a", "b"]].reset_index(drop=True),
    }


@pytest.mark.parametrize("form", forms(VOTES, "stuffing"))
@pytest.mark.parametrize("play", [s.FixedStuffer, StuffingLottery, Plays])
def test_stuffing_by_id(form, play):
    stuffer = play(forms(VOTES, "stuffing")[form])
    exact = exact_payoffs(GAME, stuffer, s.FixedInspector([0, 0.25, 0.75]))
    assert exact.surviving_votes == SURVIVING


@pytest.mark.parametrize("form", forms(CHANCES, "inspection_probability"))
@pytest.mark.parametrize(
    "play", [s.FixedInspector, s.Systematic, s.MaxEntropy, lambda p: Plays(s.Pivotal(p))]
)
def test_probabilities_by_id(form, play):
    inspector = play(forms(CHANCES, "inspection_probability")[form])
    assert exact_payoffs(GAME, s.FixedStuffer([1, 2, 4]), inspector).surviving_votes == SURVIVING
    visited = simulate(GAME, s.FixedStuffer([1, 0, 0]), inspector, trials=200).surviving_votes
    assert visited.estimate == 1


def test_the_us_plan_sorted_by_probability(us):
    plan = s.solve(us).to_frame().set_index("station")["inspection_probability"].sort_values()
    inspector = s.FixedInspector(plan)
    exact = exact_payoffs(us, s.BestResponseStuffer(inspector), inspector)
    assert exact.surviving_votes == pytest.approx(1_731_612, abs=0.5)
    for digit in "0123456789":
        assert plan[scenarios.draw(us, inspector, secret=digit * 32).stations].min() > 0


@pytest.mark.parametrize(
    "vectors",
    [
        [VOTES, VOTES.iloc[::-1] * 2],
        [VOTES.to_dict(), {"c": 2, "b": 8, "a": 4}],
        pd.DataFrame([VOTES, VOTES * 2]),
        pd.DataFrame([VOTES, VOTES * 2], index=["timid", "bold"]),
        pd.concat([VOTES, VOTES * 2], axis=1),
    ],
)
def test_a_lottery_of_vectors_by_id(vectors):
    assert StuffingLottery(vectors).stuff(GAME).vectors.tolist() == [[1, 2, 4], [2, 4, 8]]


@pytest.mark.parametrize(
    "chosen",
    [["b"], {"b"}, VOTES.nlargest(1).index, VOTES > 3, {"a": False, "b": True}, [2]],
    ids=str,
)
def test_an_inspector_may_name_its_stations(chosen):
    assert exact_payoffs(GAME, s.FixedStuffer(VOTES), Plays(chosen)).surviving_votes == 3


def test_a_lottery_of_named_sets():
    inspector = InspectionLottery([["a"], ["b"]], [0.25, 0.75])
    assert exact_payoffs(GAME, s.FixedStuffer(VOTES), inspector).surviving_votes == SURVIVING


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_samplers_may_draw_by_id(n_jobs, monkeypatch):
    monkeypatch.setattr("simulator.engine.parallel.POOL_WORTH_SECONDS", 0)
    votes, chances = VOTES, pd.Series({"b": 1.0, "c": 0.0, "a": 0.0})

    class Stuffs:
        def stuff(self, game):
            return self

        def draw(self, rng, trials):
            return pd.DataFrame(np.tile(votes, (trials, 1)), columns=votes.index)

    class Visits:
        probabilities = chances

        def inspect(self, game):
            return self

        def draw(self, rng, trials):
            return np.full((trials, 1), "b")

    result = simulate(GAME, Stuffs(), Visits(), trials=100, n_jobs=n_jobs)
    assert result.surviving_votes.estimate == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (VOTES.drop("c"), "1 of the 3 stations are missing, such as 'c'"),
        (VOTES.rename({"c": "C"}), "no station 'C'. Did you mean 'c'"),
        (VOTES.rename({"c": "a"}), "'a' is repeated"),
        (pd.Series([1.0, 2, 4]).sort_values(ascending=False), r"to_numpy\(\)"),
    ],
)
def test_a_mismatch_is_an_error(values, message):
    with pytest.raises(InputError, match=message):
        exact_payoffs(GAME, s.FixedStuffer(values), s.NoInspector())
    with pytest.raises(InputError, match=message):
        GAME.stations.replace(sd=values)


def test_numbers_can_be_ids():
    game = Game(Stations([0, 0, 0], 1, names=[30, 10, 20]), 100, 1)
    votes = pd.Series([1.0, 2, 3], index=[10, 20, 30])
    assert s.FixedStuffer(votes).stuff(game).tolist() == [3, 1, 2]
    assert s.AllInStuffer(20).stuff(game).tolist() == [0, 0, 10]
    with pytest.raises(InputError, match="is an id: there is no station '2'"):
        s.AllInStuffer(2).stuff(game)


def test_the_columns_of_stations_are_matched_with_each_other():
    steep = ConvexCost(np.expm1, np.exp)
    stations = Stations(
        VOTES, CHANCES.iloc[::-1], cap={"c": 3, "a": 1, "b": 2}, swing=CHANCES.iloc[[1, 0, 2]] / 2
    )
    assert stations.names == ("a", "b", "c")
    assert stations.sd.tolist() == (2 * stations.swing[:, 0]).tolist() == [0.25, 0.75, 0]
    assert stations.costs.cap.tolist() == [1, 2, 3]
    assert Stations(VOTES, 1, names="cab").mean.tolist() == [1, 2, 4]
    costs = {"c": ConvexCost(np.square, lambda z: 2 * z), "a": steep, "b": steep}
    assert Stations(VOTES, 1, cost=costs).costs.value(np.full(3, 3.0))[2] == 9


def test_columns_of_a_sorted_and_filtered_frame_keep_their_order():
    frame = pd.DataFrame({"station": [3, 1, 2, 0], "mean": [1, 2, 3, 4], "sd": 1.0}).iloc[:0:-1]
    for stations in (
        Stations.from_frame(frame),
        Stations(frame["mean"], frame["sd"]),
        Stations(frame["mean"], frame["sd"], names=frame["station"]),
    ):
        assert stations.mean.tolist() == [4, 3, 2]
        assert s.FixedStuffer(frame["mean"]).stuff(Game(stations, 99, 0)).tolist() == [4, 3, 2]


def test_a_covariance_frame_is_matched_on_both_axes():
    history = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=list("bca"))
    stations = Stations.from_covariance(VOTES, history.cov().iloc[::-1])
    assert stations.swing @ stations.swing.T == pytest.approx(history[list("abc")].cov().to_numpy())


def test_the_theorem_is_checked_by_id(us):
    stuffing = s.solve(us).to_frame().sort_values("stuffing")
    assert s.check_theorem(us, stuffing).holds
