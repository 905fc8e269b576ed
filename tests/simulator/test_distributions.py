"""Margins that are not Gaussian: the t, a forecast's rows, and a user's own."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import strategies as s
from simulator import (
    DataWarning,
    Empirical,
    Game,
    InputError,
    Stations,
    StudentT,
    sample,
    simulate,
    simulate_pairs,
)

RACES = Stations({"a": -400, "b": 200, "c": -100}, 900, size=[10_000, 4000, 2000], weight=[2, 1, 2])
GAME = Game(RACES, 250_000, 1, "parliamentary")
HONEST = s.NoStuffer(), s.NoInspector()


def drawn(distribution, game=GAME):
    return sample(game, *HONEST, trials=300, distribution=distribution).honest_margins


@pytest.mark.parametrize(
    ("df", "honest", "stuffed"), [(5, 0.39948, 0.60043), (3, 0.37123, 0.62866)]
)
def test_the_reference_values_of_the_t(us, df, honest, stuffed):
    found = simulate(
        us, s.EquilibriumStuffer(), s.EquilibriumInspector(), distribution=StudentT(df)
    )
    assert found.plebiscite.estimate == pytest.approx(stuffed, abs=0.0015)
    assert found.change.plebiscite.estimate == pytest.approx(stuffed - honest, abs=0.0013)
    assert found.surviving_votes.exact == pytest.approx(1_731_611.73)
    gaussian = found.seats, found.seats_gained, found.plebiscite, found.parliamentary, found.tie
    assert {each.exact for each in gaussian} == {None}
    assert found.seat_chances is found.seat_distribution.exact is None


def test_the_t_keeps_the_swing_and_its_seats_gained_are_its_own():
    races = RACES.replace(swing=[600, 800, -300])
    game, scale = GAME.replace(stations=races), np.sqrt(1 / 3)
    pairs = [(s.FixedStuffer(z), s.NoInspector()) for z in ([500, 0, 0], [0, 300, 400])]
    for found in simulate_pairs(game, pairs, trials=400_000, distribution=StudentT(3)):
        total = (races.total_mean + found.stuffing.sum()) / races.total_sd
        assert found.plebiscite.estimate == pytest.approx(student.cdf(total / scale, 3), abs=0.003)
        after, before = (
            student.cdf((races.mean + z) / 900 / scale, 3) for z in (found.stuffing, 0)
        )
        gained = (after - before) @ races.weight
        assert abs(found.seats_gained.estimate - gained) < 1.5 * found.seats_gained.margin < 0.012


def test_a_rival_meets_the_same_rows_and_a_tie_is_a_win_for_neither():
    table = Empirical([[0, 0, 0], [5, -5, 5], [-7, 1, -1], [-9, 1, -1]], shares=False)
    options = {"rival": s.NoStuffer(), "trials": 100_000, "distribution": table}
    found = simulate(GAME.replace(rival_budget=1), *HONEST, **options)
    for name in "plebiscite", "parliamentary":
        wins = [getattr(side, name).estimate for side in found.sides]
        assert wins == pytest.approx([0.25, 0.5], abs=0.006)


@pytest.mark.parametrize("shares", [None, True])
@pytest.mark.parametrize("unit", [1, 100])
def test_a_forecast_of_shares_is_matched_by_id(unit, shares):
    forecast = pd.DataFrame({"C": [0.5, 0.25], "b": [0.75, 0.5], "a": [0.45, 0.6]}) * unit
    with pytest.warns(DataWarning) as told:
        margins = drawn(Empirical(forecast.assign(draw=[1, 2], note="text"), shares))
    assert np.unique(margins.round(6), axis=0).tolist() == [[-1000, 2000, 0], [2000, 0, -1000]]
    assert "'draw', 'note' are no races" in str(told[0].message)
    assert len(told) == 1 if shares else "read as the stuffer's shares" in str(told[1].message)


def test_a_frame_without_labels_goes_by_position_and_a_later_change_does_not_count():
    frame = pd.DataFrame([[500.0, -600, 700]])
    named = frame.set_axis(list("cba"), axis=1)
    by_position, by_id = Empirical(frame), Empirical(named)
    frame.iloc[0, 0] = named.iloc[0, 0] = 0
    assert drawn(by_position)[0].tolist() == [500, -600, 700] == drawn(by_id)[0].tolist()[::-1]


SMALL = Game(Stations({"a": 0, "b": 1, "c": 2}, 4, size=100), 1, 1)


@pytest.mark.parametrize(
    ("table", "shares", "game", "cause"),
    [
        ([[0.4, 0.5, 0.6]], None, SMALL, "could be shares"),
        ([[40, 50, 60]], None, SMALL, "could be shares"),
        ([[-4.5, 2, 6]], None, GAME, "far too small"),
        ([[0.4, 0.5, 0.6]], None, Game(RACES.replace(size=None), 1, 1), "need the races' `size`"),
        ([[0.4, 50, 60]], True, GAME, "both fractions and percentages"),
        ([[-400, 50, 60]], True, GAME, "between 0 and 1"),
        ([[0.4, 0.5, 0.6], [0.5] * 3, [0.9, 1, 1.1]], None, GAME, "row 3 has 1.1 for 'c'"),
        ([[40, 50, 60], [50] * 3, [90, 100, 110]], None, GAME, "row 3 has 110 for 'c'"),
        ([[0.4, 0.5, 0.6], [0.5] * 3, [-999, 0.5, 0.5]], None, GAME, "row 3 has -999 for 'a'"),
        ([[400, np.nan, 60]], None, GAME, "row 1 has no number for 'b'"),
        ([[400, 500]], None, GAME, r"shape \(1, 2\)"),
        ({"a": [400], "b": [1]}, None, GAME, "lacks 'c'"),
        ({"a": [400], "b": [1, 2], "c": [1]}, None, GAME, "one number in every row"),
        ({"a": [], "b": [], "c": []}, None, GAME, "shape"),
        (pd.DataFrame([[400] * 4], columns=list("abca")), None, GAME, "which of the table's"),
    ],
)
def test_a_table_is_never_misread(table, shares, game, cause):
    with pytest.raises(InputError, match=cause):
        drawn(Empirical(table, shares), game)


def test_the_other_partys_table_is_a_warning(us):
    with pytest.warns(DataWarning, match="other party's"):
        drawn(Empirical([-us.stations.mean]), us)


class Own:
    def __init__(self, make):
        self.make = make

    def draw(self, races, rng, trials):
        return self.make(races, trials)


def test_a_users_own_may_name_its_columns():
    own = Own(lambda races, n: pd.DataFrame({"c": 3, "a": 1, "b": 2}, index=range(n)))
    assert drawn(own)[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        (Own(lambda races, n: races.mean), r"'Own'.*shape \(3,\)"),
        (Own(lambda races, n: np.full((n, 3), np.nan)), "'Own'.*NaN"),
        (Own(lambda races, n: races.missing), "'Own' raised AttributeError"),
        (StudentT, "must be an object"),
        ("student-t:3", "must be an object"),
    ],
)
def test_a_faulty_one_is_named(distribution, cause):
    with pytest.raises(InputError, match=cause):
        drawn(distribution)


def test_what_is_refused():
    for df in 2, -1, float("nan"), "many":
        with pytest.raises(InputError, match="df must be"):
            StudentT(df)
    with pytest.raises(InputError, match=r"conditional.*no distribution"):
        simulate(GAME, *HONEST, method="conditional", distribution=StudentT(3))
