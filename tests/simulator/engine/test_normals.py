import numpy as np
import pytest
from scipy import stats

from simulator.engine.normals import fill_normals


@pytest.fixture(scope="module")
def normals():
    out = np.empty(30_000_002, dtype=np.float32)
    fill_normals(np.random.SFC64(7), out)
    return out


def test_the_distribution_is_normal(normals):
    counts = np.bincount((stats.norm.cdf(normals[:8_000_000]) * 1000).astype(int).clip(0, 999))
    assert stats.chisquare(counts).pvalue > 1e-3
    assert abs(normals.mean(dtype=float)) < 4 / np.sqrt(len(normals))
    assert abs(np.square(normals).mean(dtype=float) - 1) < 4 * np.sqrt(2 / len(normals))


@pytest.mark.parametrize("sigmas", [3, 4, 4.5, 5])
@pytest.mark.parametrize("side", [-1, 1])
def test_both_tails_have_their_weight(normals, sigmas, side):
    beyond = np.count_nonzero(side * normals > sigmas)
    assert stats.binomtest(beyond, len(normals), stats.norm.sf(sigmas)).pvalue > 1e-3


@pytest.mark.parametrize("lag", [1, 2, 51, 1 << 14])
def test_draws_are_independent_even_within_a_pair(normals, lag):
    first, second = normals[:4_000_000], normals[lag : lag + 4_000_000]
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < 4 / 2000


def test_extreme_bits_give_finite_draws_that_reach_the_stated_limit():
    class Extremes:
        def random_raw(self, count):
            return np.array([0, 2**32 - 1, 0, 0], dtype=np.uint32).view(np.uint64)

    out = np.empty(4, dtype=np.float32)
    fill_normals(Extremes(), out)
    assert out == pytest.approx([np.sqrt(2 * 33 * np.log(2)), 0, 0, 0], abs=1e-4)
