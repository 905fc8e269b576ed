"""A masked value is never read as a number."""

import numpy as np
import pytest

import strategies
from simulator import (
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    simulate,
)

GAME = Game(Stations([-3, 1, 2], 2), 100, 1)


MASKED = np.ma.masked_equal([1, 2, 1], 2)


@pytest.mark.parametrize(
    "use",
    [
        *(
            lambda key=key: Stations(**{"mean": [1, 2, 3], "sd": 1, key: MASKED})
            for key in ("mean", "sd", "weight", "size", "cost", "linear", "cap", "swing")
        ),
        lambda: Stations(list(MASKED), 1),
        lambda: Stations([1, 2, 3], 1, names=np.ma.masked_equal([7, 8, 9], 8)),
        lambda: Stations.from_covariance([1, 2], np.ma.masked_equal(np.eye(2), 0)),
        lambda: GAME.replace(effectiveness=MASKED / 2),
        lambda: GAME.replace(regions=np.ma.masked_equal(list("aba"), "b")),
        lambda: GAME.replace(budget=np.ma.masked),
        lambda: GAME.replace(rival_budget=1, rival_cost=MASKED),
        lambda: simulate(GAME, StuffingLottery([MASKED, MASKED]), strategies.NoInspector()),
        lambda: simulate(GAME, strategies.FixedStuffer(MASKED), strategies.NoInspector()),
        lambda: InspectionLottery(MASKED[:, None]),
        lambda: StuffingLottery(np.eye(3), MASKED / 4),
        lambda: strategies.Pivotal(MASKED / 4),
    ],
)
def test_a_masked_value_is_a_missing_one(use):
    with pytest.raises(InputError):
        use()


def test_an_array_with_nothing_masked_is_an_array():
    assert Stations(np.ma.array([1, 2]), np.ma.masked_equal([3, 4], 9)).total_sd == 5
    assert StuffingLottery(np.ma.array([[1, 2, 3]])).vectors.tolist() == [[1, 2, 3]]
