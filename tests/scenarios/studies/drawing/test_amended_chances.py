"""An amendment keeps the chances that it states: exactly in small countries, by draws in large."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

import scenarios
from simulator import DataWarning, Game, Stations
from simulator.regions import Regions
from strategies import FixedInspector, Pivotal
from tests.support import thorough_except

pytestmark = pytest.mark.filterwarnings("ignore:.*never be drawn")


def drawn_with(chances, amend=None, regions=None, **options):
    game = Game(Stations(np.zeros(len(chances)), 1), 1, round(chances.sum()))
    if regions is not None:
        totals = np.bincount(regions, chances).round().astype(int)
        game = game.replace(regions=regions, quotas=dict(enumerate(totals.tolist())))
    return scenarios.draw(game, FixedInspector(chances), amend=amend, **options)


def some_chances(rng, count, inspectors, floor=0.0):
    weights = rng.exponential(size=count) ** rng.choice([1, 2])
    scale = brentq(lambda s: np.clip(s * weights, floor, 1).sum() - inspectors, 0, 1e12)
    return np.clip(scale * weights, floor, 1)


def fractions(record, *keys):
    return [np.divide(record[key], record["one"]) for key in keys]


def shifted(given, q):
    """Shift each row's log odds to the total of q, at the stations where q is neither 0 nor 1."""
    free, shift = (q > 0) & (q < 1), np.zeros((len(given), 1))
    odds, result = logit(given[:, free]), np.tile(q, (len(given), 1))
    for step in 64 / 2 ** np.arange(1, 41 if len(q) < 10 else 19):
        low = expit(odds + shift).sum(axis=1, keepdims=True) < q[free].sum()
        shift += np.where(low, step, -step)
    result[:, free] = expit(odds + shift)
    return result


def exact_chances(chain):
    """Yield the stated and the true chances of each amendment, by listing every set's chance."""
    count = len(chain[0].record["units"])
    rows, weights = np.array(fractions(chain[0].record, "units")), np.ones(1)
    for drawn in chain[1:]:
        by_set = defaultdict(float)
        for row, weight in zip(rows, weights, strict=True):
            listed = Pivotal(row).listing()
            for stations, chance in zip(listed.sets, listed.chances, strict=True):
                by_set[tuple(stations)] += weight * chance
        q, stay, enter = fractions(drawn.record, "units", "stay", "enter")
        before = np.array([np.isin(range(count), stations) for stations in by_set])
        rows, weights = shifted(np.where(before, stay, enter), q), np.array([*by_set.values()])
        yield q, weights @ rows


def require_kept(stated, true):
    assert np.abs(true - stated).max() <= 0.011
    assert true[stated >= 0.01] == pytest.approx(stated[stated >= 0.01], rel=0.15)


def a_chain(seed):
    rng = np.random.default_rng([seed, 4])
    count = int(rng.integers(3, 8))
    return [some_chances(rng, count, int(rng.integers(1, count))) for _ in range(5)]


@pytest.mark.parametrize("seed", thorough_except(range(40), 0, 1, 2))
def test_every_amendment_of_a_chain_keeps_its_chances(seed):
    chain = []
    for chances in a_chain(seed):
        chain.append(drawn_with(chances, chain[-1] if chain else None))
    for stated, true in exact_chances(chain):
        require_kept(stated, true)


def test_a_chain_of_files_needs_its_earlier_records_or_warns(tmp_path):
    chain, files = [], [tmp_path / f"{step}.json" for step in range(3)]
    *earlier, last = a_chain(1)[:4]
    for chances, file in zip(earlier, files, strict=True):
        chain.append(drawn_with(chances, chain[-1] if chain else None))
        chain[-1].save(file)
    with pytest.warns(DataWarning, match="itself an amendment.*off by about.*amended="):
        alone = drawn_with(last, files[2])
    whole = drawn_with(last, files[2], amended=files[:2])
    assert whole.announcement == drawn_with(last, chain[2]).announcement != alone.announcement


@pytest.mark.parametrize(
    ("regions", "each"),
    [
        (12, 50),
        *(pytest.param(*size, marks=pytest.mark.thorough) for size in [(400, 50), (2, 900)]),
    ],
)
def test_a_floor_is_kept_whatever_the_countrys_size(regions, each):
    rng, region = np.random.default_rng(regions), np.repeat(np.arange(regions), each)
    p, q = (
        np.concatenate([some_chances(rng, each, each // 50 * k, 0.02) for _ in range(regions)])
        for k in (4, 2)
    )
    first = drawn_with(p, regions=region)
    stay, enter = fractions(drawn_with(q, first, region).record, "stay", "enter")
    for here in Regions((), region).members()[:12]:
        before = np.zeros((1_000_000 // each + 5000, each), dtype=bool)
        np.put_along_axis(before, Pivotal(p[here]).draw(rng, len(before)), True, axis=1)
        given = np.where(before, stay[here], enter[here])
        known = p[here] * stay[here] + (1 - p[here]) * enter[here]
        require_kept(q[here], known + (shifted(given, q[here]) - given).mean(axis=0))
