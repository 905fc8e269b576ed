import numpy as np
import pytest

from simulator.numerics.roots import bracket_root, last_true


@pytest.mark.parametrize("named", [False, True])
def test_the_ends_lie_on_opposite_sides_of_a_jump(named):
    for jump, guess in np.random.default_rng(0).lognormal(0, 3, (400, 2)):
        low, high = bracket_root(lambda x, j=jump: 1 + 2 * (x >= j), 2, guess, [jump] * named)
        assert low < jump <= high
        assert high == pytest.approx(low, rel=1e-13)


def test_bisection_reaches_the_last_bit_at_any_scale():
    targets = np.array([0, 1e-300, 0.1, 1e300])
    assert last_true(lambda x: x <= targets, np.zeros(4), np.inf).tolist() == targets.tolist()
