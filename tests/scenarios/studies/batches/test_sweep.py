"""Sweeps over games in memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from simulator import DataWarning, Game, InputError, Stations, simulate
from strategies import FixedStuffer, solve
from tests.support import random_game


class Visits:
    def __init__(self, station):
        self.station = station

    def inspect(self, game):
        return [self.station]


def test_a_sweep_gives_what_a_batch_gives(blotto):
    blotto("init", "five-booths")
    grid = "[sweep]\nbudget = [1, 100]\neffectiveness = [0.5, 1]\n"
    grid += 'stuffer = ["uniform", "best-response"]'
    Path("s.toml").write_text(f'stations = "five-booths.csv"\ninspectors = 1\ntrials = 500\n{grid}')
    batch = scenarios.batch("s.toml", "b").to_frame()
    keys = {
        "budget": np.array([1.0, 100]),
        "effectiveness": (0.5, 1),
        "stuffer": ["uniform", "best-response"],
    }
    swept = scenarios.sweep(scenarios.load("five-booths", trials=500), **keys)
    assert list(swept) == list(batch)
    pd.testing.assert_frame_equal(swept.iloc[:, 2:], batch.iloc[:, 2:], check_dtype=False)


def test_several_games_and_strategy_objects_in_parallel():
    games = [random_game(seed).replace(inspectors=1) for seed in (1, 2)]
    stuffer = FixedStuffer(np.zeros(len(games[0].stations)))
    table = scenarios.sweep(games, inspector=[Visits(0), Visits(1)], trials=300, seed=4, n_jobs=2)
    assert table["scenario"].tolist() == ["game #1"] * 2 + ["game #2"] * 2
    assert table["inspector"].tolist() == ["Visits:station=0", "Visits:station=1"] * 2
    alone = simulate(games[1], solve(games[1]).stuffing_lottery, Visits(0), trials=300, seed=4)
    assert table["plebiscite"][2] == alone.plebiscite.estimate
    with pytest.warns(DataWarning, match="1 of the cells failed"):
        failed = scenarios.sweep(
            games[0], stuffer=stuffer, inspector=[Visits(0), Visits(99)], trials=9
        )
    assert "outside" in failed["error"][1]


def test_a_folder_is_resumed_by_content(tmp_path):
    def computed(cost=2, inspector=0, **keys):
        game = Game(Stations([-1, 1], 1, cost=[1, cost]), 4, 1)
        scenarios.sweep(game, out=tmp_path, inspector=Visits(inspector), trials=100, **keys)
        return len(list((tmp_path / "cells").iterdir()))

    assert [computed(budget=[1, 2]), computed(budget=[2, 1, 3])] == [2, 3]
    assert [computed(budget=1, cost=3), computed(budget=1, inspector=1)] == [4, 5]
    assert computed(budget=1, effectiveness={"1": 0.5, "2": 1}) == 6
    assert pd.read_csv(tmp_path / "results.csv")["effectiveness"].tolist() == ["by station"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budgets": [1]}, "Did you mean 'budget'"),
        ({"inspectors": [1, 60]}, r"inspectors = 60\): inspectors is 60, more than"),
        ({"budget": []}, "has 0 cells"),
        ({"rival": "uniform"}, "needs a rival_budget"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(us, keys, message):
    with pytest.raises(InputError, match=message):
        scenarios.sweep(us, **keys)


def test_power_is_swept_at_a_fixed_threat_and_any_column_can_be_shown(blotto):
    # Two like booths share 10 false votes whatever the power; with a budget, z = (50/2)^(1/power).
    Path("t.csv").write_text("station,mean,sd\na,0,5\nb,0,5\n")
    Path("s.toml").write_text(
        'stations = "t.csv"\nfalse_votes = 10\ninspectors = 1\ntrials = 99\n[sweep]\npower = [2, 4]'
    )
    shown = blotto("batch", "s.toml", "--out", "b", "--plot", "seats_gained_exact").stdout
    loaded = scenarios.load("s.toml")
    for table in (pd.read_csv("b/results.csv"), scenarios.sweep(loaded, power=[2, 4])):
        assert table["budget"].tolist() == pytest.approx([2 * 5**2, 2 * 5**4])
        assert table["seats_gained_exact"].tolist() == pytest.approx([0.3413447] * 2)
    assert "0.341345" in shown
    table = scenarios.sweep(loaded.game, power=[2, 4], trials=100)
    line = scenarios.plot(table, y="surviving_votes").get_lines()[0]
    assert line.get_xydata() == pytest.approx(np.array([[2, 5], [4, 5**0.5]]))
    assert "Did you mean 'seats'" in blotto.error("batch", "s.toml", "--out", "b", "--plot", "seat")
    with pytest.raises(InputError, match="y is for a batch"):
        scenarios.plot(loaded.run(), y="seats")
