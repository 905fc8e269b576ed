import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import root
from scipy.stats import chisquare

from scenarios.studies.drawing import draw_recipe
from simulator import InputError
from strategies import MaxEntropy, Pivotal, Systematic
from strategies.designs.design import ONE, to_units
from strategies.designs.simple_random import SimpleRandom

DESIGNS = [Systematic, Pivotal, MaxEntropy]


def random_probabilities(seed, count):
    rng = np.random.default_rng(seed)
    return np.mean([rng.permutation(count) < count // 3 for _ in range(7)], axis=0)


def set_counts(plan, sets, trials=200_000):
    codes = (1 << plan.draw(np.random.default_rng(0), trials)).sum(axis=1)
    return np.array([np.count_nonzero(codes == (1 << np.array(s)).sum()) for s in sets])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    "p",
    [
        [0.9, 0.6, 0.3, 0.2],
        [1, 0, 0.5, 0.25, 0.25],
        [0.999, 0.001],
        [1, 1],
        [0, 0],
        [1 / 3] * 9,
        random_probabilities(0, 101),
    ],
)
def test_frequencies_match_the_probabilities(design, p):
    p, trials = np.array(p), 100_000
    sets = np.sort(design(p).draw(np.random.default_rng(1), trials), axis=1)
    assert sets.shape == (trials, round(p.sum()))
    assert (np.diff(sets, axis=1) > 0).all()
    seen = np.bincount(sets.ravel(), minlength=len(p)) / trials
    assert (np.abs(seen - p) <= 4.5 * np.sqrt(p * (1 - p) / trials)).all()


@given(st.integers(0, 10**6), st.integers(1, 200))
def test_the_systematic_listing_is_a_q_star(seed, count):
    p = random_probabilities(seed, count)
    listing = Systematic(p).listing()
    assert len(listing) <= max(1, np.count_nonzero((p > 0) & (p < 1)))
    assert listing.inclusion(count) == pytest.approx(p, abs=1e-11)


def test_systematic_draws_are_the_listed_sets():
    design = Systematic(random_probabilities(3, 400))
    listed = {tuple(s) for s in design.listing().sets}
    assert {tuple(sorted(s)) for s in design.draw(np.random.default_rng(0), 3000)} <= listed


def test_max_entropy_is_the_product_form_with_these_probabilities():
    p = np.array([0.9, 0.6, 0.3, 0.2, 0.45, 0.55])
    sets = list(itertools.combinations(range(6), 3))
    member = np.array([np.isin(range(6), s) for s in sets], dtype=float)

    def chances(logs):
        weights = np.exp(member @ np.append(logs, 0))
        return weights / weights.sum()

    fitted = root(lambda logs: (chances(logs) @ member - p)[:5], np.zeros(5), tol=1e-13).x
    assert chisquare(set_counts(MaxEntropy(p), sets), 200_000 * chances(fitted)).pvalue > 1e-3


@pytest.mark.parametrize("plan", [Pivotal([0.4] * 5), MaxEntropy([0.4] * 5), SimpleRandom(5, 2)])
def test_equal_probabilities_make_every_set_equally_likely(plan):
    assert chisquare(set_counts(plan, itertools.combinations(range(5), 2))).pvalue > 1e-3


@pytest.mark.parametrize("design", DESIGNS)
def test_probabilities_at_the_edge_of_rounding(design):
    p = [1 - 1e-13, 1e-13, 1 - 1e-11, 1e-11, 0.5 + 1e-10, 0.5]
    sets = design(p).draw(np.random.default_rng(0), 1000)
    assert {tuple(sorted(s)) for s in sets} == {(0, 2, 4), (0, 2, 5)}


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_units_sum_exactly_and_keep_certainties(seed, count):
    p = random_probabilities(seed, count)
    units = to_units(p, count // 3)
    assert units.sum() == count // 3 * ONE
    assert np.abs(units - p * ONE).max() <= 1
    assert ((units == 0) == (p == 0)).all()


@pytest.mark.parametrize("p", [[0.5, 0.7], [1.5, 0.5], [np.nan, 1], [[1, 0]]])
def test_impossible_probabilities_are_refused(p):
    with pytest.raises(InputError, match="probabilities"):
        Systematic(p)


def test_max_entropy_refuses_what_it_cannot_fit():
    with pytest.raises(InputError, match="use the pivotal design"):
        MaxEntropy(np.full(100_000, 0.1))


@pytest.mark.parametrize("p", [[0.9, 0.6, 0.3, 0.2, 0.45, 0.55], [1, 0.5, 0, 0.5, 0.25, 0.75]])
def test_pivotal_is_the_design_that_a_draw_deploys(p):
    listing, units = Pivotal(p).listing(), to_units(np.array(p), 3).tolist()
    assert listing.inclusion(6) == pytest.approx(p, abs=1e-11)
    assert chisquare(set_counts(Pivotal(p), listing.sets), 200_000 * listing.chances).pvalue > 1e-3
    dice = draw_recipe.Dice(b"any secret")
    deployed = Counter(tuple(draw_recipe.pivotal(units, ONE, dice)) for _ in range(20_000))
    counts = [deployed[tuple(s)] for s in listing.sets.tolist()]
    assert chisquare(counts, 20_000 * listing.chances).pvalue > 1e-3


def test_pivotal_trials_are_independent_across_lanes_and_from_one_round_to_the_next():
    sets = Pivotal([0.9, 0.6, 0.3, 0.2, 0.45, 0.55]).draw(np.random.default_rng(2), 64 * 3000 + 5)
    has_it = (sets[:-5] == 4).any(axis=1).reshape(-1, 64)
    pairs = np.corrcoef(has_it.T)[np.triu_indices(64, 1)] * np.sqrt(len(has_it))
    assert np.abs(pairs).max() < 5
    assert np.mean(pairs**2) == pytest.approx(1, abs=0.12)
