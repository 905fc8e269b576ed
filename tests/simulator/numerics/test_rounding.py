"""Rounded input is taken as rounded, and rounding decides no election."""

import numpy as np
import pytest

import strategies as s
from simulator import Game, InputError, Stations, StuffingLottery, exact_payoffs, simulate

THREE = Game(Stations([0, 0, 0], 1), 3, 1)


@pytest.mark.parametrize("third", [0.333333, 0.333, 0.33333, np.float32(1 / 3)])
def test_rounded_thirds_are_thirds(third):
    assert s.Pivotal([third] * 3).probabilities == pytest.approx(np.full(3, 1 / 3), abs=1e-15)
    assert StuffingLottery(np.eye(3), [third] * 3).chances.sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("rounded", [lambda v: v.astype(np.float32), lambda v: v.round(4)])
def test_a_rounded_equilibrium_can_be_played(us, rounded):
    solution = s.solve(us)
    p = rounded(solution.inspection_probabilities)
    mended = s.FixedInspector(p).inspect(us).probabilities
    assert mended.sum() == pytest.approx(5, abs=1e-12)
    assert ((mended == 0) == (p == 0)).all()
    pair = s.FixedStuffer(rounded(solution.stuffing * (1 + 1e-7))), s.FixedInspector(p)
    assert exact_payoffs(us, *pair).surviving_votes == pytest.approx(solution.value, rel=1e-6)


def test_what_is_no_rounding_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"sum to 0\.9, .* scale them to sum to K"):
        s.Systematic([0.3, 0.3, 0.3])
    with pytest.raises(InputError, match="sum to 1, and must sum to the number of inspectors, 2"):
        exact_payoffs(THREE.replace(inspectors=2), s.NoStuffer(), s.FixedInspector([0.5, 0.5, 0]))
    with pytest.raises(InputError, match="over the budget"):
        exact_payoffs(THREE, s.FixedStuffer([1.002, 1, 1]), s.NoInspector())


@pytest.mark.parametrize("rounded", [lambda c: c.round(6), lambda c: c.astype(np.float32)])
def test_a_rounded_singular_covariance_keeps_its_rank(rounded):
    covariance = np.cov(np.random.default_rng(0).normal(size=(12, 4)))
    stations = Stations.from_covariance(np.zeros(12), rounded(covariance))
    assert stations.swing.shape == (12, 3)
    assert stations.total_sd == pytest.approx(covariance.sum() ** 0.5, rel=1e-5)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize(
    ("mean", "stuffing", "wins"),
    [
        ([0.1, 0.2, -0.3], [0, 0, 0], 0),
        ([0.1, 0.2, -0.299999], [0, 0, 0], 1),
        ([0, 0, -0.3], [0.1, 0.2, 0], 0),
        ([1000.1, 0, -1000.3], [0, 0.2, 0], 0),
        ([1e15, 1, -1e15], [0, 0, 0], 1),
    ],
)
def test_decimal_margins_can_tie(mean, stuffing, wins, method):
    game = Game(Stations(mean, 0), 1, 0)
    result = simulate(game, s.FixedStuffer(stuffing), s.NoInspector(), trials=10, method=method)
    assert result.plebiscite.estimate == result.plebiscite.exact == wins


def test_stuffing_that_only_rounding_lifts_above_a_tie_wins_no_seat():
    game = Game(Stations([-0.3], 0), 1, 0)
    result = simulate(game, s.FixedStuffer([0.1 + 0.2]), s.NoInspector(), trials=10)
    assert result.seats.estimate == result.seats.exact == result.parliamentary.exact == 0
