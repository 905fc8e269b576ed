"""The iteration on prices."""

import numpy as np
import pytest

from strategies.spending.prices import Round, settle


def test_prices_settle_even_from_the_far_end_of_a_tail():
    """The second price does not matter, and its ratio to the implied one overflows."""

    def solve(prices, before):
        return Round(prices[0], np.array([np.cos(prices[0]), 1.0]), np.array([1.0, 0.0]))

    answers = settle(solve, np.array([1.0, 1e-320]), tolerance=1e-6, rounds=100)
    assert len(answers) < 100
    assert answers[-1] == pytest.approx(0.739085, abs=1e-5)  # the root of cos x = x
