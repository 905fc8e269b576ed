"""What a plan concedes when the costs are wrong."""

import numpy as np
import pytest

import scenarios
from simulator import Game, Stations
from strategies import UniformInspector
from tests.support import exponential_cost, random_game


@pytest.mark.parametrize(
    ("sd", "medians"), [(1, [1.15, 1.40]), (0.5, [1.04, 1.30]), (0, [1, 2_183_680 / 1_731_612])]
)
def test_wrong_costs_give_the_reference_values(us, sd, medians):
    found = scenarios.compare(us, [], [UniformInspector()], cost_error=sd, trials=10).cost_error
    table = found.to_frame()
    assert table["median"].tolist() == pytest.approx(medians, abs=0.025 if sd else 1e-6)
    assert min(found.ratios["equilibrium"]) >= 1 - 1e-9
    # The 133rd and 168th of 300 draws are the classical 95% limits of a median.
    assert [table["low"][1], table["high"][1]] == np.sort(found.ratios["uniform"])[
        [132, 167]
    ].tolist()


@pytest.mark.thorough
def test_wrong_costs_that_are_functions_or_in_a_parliament():
    stations = Stations([-1, 0, 1], 1, cost=[exponential_cost(scale) for scale in (1, 2, 3)])
    for game in (Game(stations, 3, 1), random_game(1, "linear", model="parliamentary")):
        found = scenarios.compare(game, [], [], cost_error=1, cost_draws=6, trials=10).cost_error
        assert 1 - 1e-6 <= min(found.ratios["equilibrium"]) < max(found.ratios["equilibrium"])
