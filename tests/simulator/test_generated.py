"""Made-up countries: what their parameters promise, and that a seed stays the same country."""

import numpy as np
import pytest

from simulator import InputError, Stations


def test_a_seed_gives_the_same_country_in_every_release():
    """These numbers are stored: never write them again."""
    country = Stations.random(3, seed=7, swing=0.25)
    assert country.size.tolist() == [752.0, 475.0, 1759.0]
    assert country.mean == pytest.approx(
        [26.12140156678515, 81.87432736613131, -137.85572893291643], rel=1e-12
    )
    assert country.costs.cost == pytest.approx(
        [0.0022069668420742405, 0.0027004494261277227, 0.0010212289842051027], rel=1e-12
    )
    assert country.sd == pytest.approx(country.size / 10)
    assert country.swing[:, 0] == pytest.approx(country.size / 20)
    assert Stations.random(3, seed=2**40 + 7).size.tolist() == [2142.0, 1064.0, 1248.0]


def test_the_parameters_mean_what_they_say():
    country = Stations.random(
        40_000, seed=1, size_spread=0.8, cost_spread=0.3, lead=0.04, swing=0.4
    )
    size = country.size
    assert (np.log(size).std(), np.median(size)) == pytest.approx((0.8, 1000), rel=0.02)
    assert np.log(country.costs.cost * size).std() == pytest.approx(0.3, rel=0.02)
    assert (country.mean / size).std() == pytest.approx(0.2, rel=0.02)
    assert country.total_mean / size.sum() == pytest.approx(0.04)
    assert (country.swing[:, 0] / country.sd) ** 2 == pytest.approx(0.4)
    assert Stations.random(1, size_spread=5, swing=1).residual_sd == 0


@pytest.mark.parametrize("given", [{"count": 0}, {"seed": -1}, {"lead": 2}, {"swing": 1.5}])
def test_a_parameter_out_of_range_is_named(given):
    with pytest.raises(InputError, match=f"{next(iter(given))} must be"):
        Stations.random(**{"count": 5} | given)
