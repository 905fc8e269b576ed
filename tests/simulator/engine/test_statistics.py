"""A user's own statistics: their means, their intervals, and what is said when they fail."""

import numpy as np
import pytest
from scipy.stats import norm

import strategies as s
from simulator import DataWarning, Game, InputError, Stations, sample, simulate, simulate_pairs

GAME = Game(Stations([-1.0, 0.0], [1, 2]), 1, 0)
HONEST, STUFFED = (s.NoStuffer(), s.NoInspector()), (s.FixedStuffer([1, 0]), s.NoInspector())


def if_won(values):
    return lambda t: np.where(t.margins[:, 0] > 0, values(t), np.nan)


def lead_if_won(mean):
    """The mean of a normal of sd 1, given that it is above 0."""
    return mean + norm.pdf(mean) / norm.cdf(mean)


#: Each with its true value in the honest election, and then with a vote more in the first race.
KNOWN = {
    "mean": (lambda t: t.margins[:, 1] ** 2 + t.margins[:, 0], 3, 4),
    "conditional": (if_won(lambda t: t.margins[:, 0]), lead_if_won(-1), lead_if_won(0)),
    "far from 0": (if_won(lambda t: t.margins[:, 0] + 1e5), 1e5 + lead_if_won(-1), 1e5 + 0.79788),
    "given": (
        if_won(lambda t: t.margins[:, 0] > 1),
        norm.cdf(-2) / norm.cdf(-1),
        norm.cdf(-1) / 0.5,
    ),
    "rare": (lambda t: t.margins[:, 0] > 2.3, norm.cdf(-3.3), norm.cdf(-2.3)),
    "rare and large": (
        lambda t: 50 * (t.margins[:, 0] > 1.5),
        50 * norm.cdf(-2.5),
        50 * norm.cdf(-1.5),
    ),
}


def test_the_intervals_cover_and_are_not_needlessly_wide():
    statistics, runs = {name: known[0] for name, known in KNOWN.items()}, 400
    tables = [
        simulate_pairs(GAME, [HONEST, STUFFED], trials=2000, seed=seed, statistics=statistics)
        for seed in range(runs)
    ]
    for name, (_, honest, stuffed) in KNOWN.items():
        for truth, found in (
            (honest, [first.statistics[name] for first, _ in tables]),
            (stuffed, [other.statistics[name] for _, other in tables]),
            (stuffed - honest, [other.difference.statistics[name] for _, other in tables]),
        ):
            assert np.mean([each.low <= truth <= each.high for each in found]) >= 0.93, name
            spread = np.std([each.estimate for each in found])
            if "rare" not in name and spread > 1e-9:
                assert np.mean([each.margin for each in found]) < 1.45 * 1.96 * spread, name


def test_a_difference_over_several_blocks_is_the_delta_methods():
    statistic, trials = KNOWN["conditional"][0], 100_000
    x, y = (statistic(sample(GAME, *pair, trials=trials)) for pair in (STUFFED, HONEST))
    parts = [np.nan_to_num(v - np.nanmean(v)) / np.isfinite(v).sum() for v in (x, y)]
    first, other = simulate_pairs(
        GAME, [HONEST, STUFFED], trials=trials, statistics={"lead": statistic}
    )
    gap = other.difference.statistics["lead"]
    assert gap.estimate == pytest.approx(np.nanmean(x) - np.nanmean(y), rel=1e-10)
    assert 1 < gap.margin / (1.96 * np.linalg.norm(parts[0] - parts[1])) < 1.08
    assert (first.counted, other.counted) == tuple({"lead": np.isfinite(v).sum()} for v in (y, x))
    assert first.difference.statistics["lead"].high == 0


def test_a_statistic_of_a_payoff_is_that_payoff_and_keeps_a_column_of_its_own():
    statistics = {"plebiscite": lambda t: t.plebiscite}
    _, other = simulate_pairs(GAME, [HONEST, STUFFED], trials=50_000, statistics=statistics)
    for payoffs in other, other.difference:
        row = payoffs.to_row()
        for end in "", "_low", "_high":
            assert row[f"statistic_plebiscite{end}"] == pytest.approx(row[f"plebiscite{end}"])
    assert other.to_frame().index.is_unique


def test_the_built_in_ones_in_the_united_states(us):
    names = ["flipped", "caught", "caught-votes"]
    found = simulate(us, s.EquilibriumStuffer(), s.EquilibriumInspector(), statistics=names)
    flipped, caught, votes = found.statistics.values()
    assert abs(flipped.estimate - 0.16474) < 2 * flipped.margin < 0.0015
    assert (caught.estimate, votes.estimate) == pytest.approx((1, 5 * 71_381.92))
    unseen = simulate(us, s.AllInStuffer("WY"), s.UniformInspector(), statistics=["caught"])
    assert unseen.statistics["caught"].estimate == pytest.approx(5 / 51, abs=0.001)


def test_precision_counts_no_pilot_trial():
    found = simulate(GAME, *STUFFED, precision=0.005, statistics=["flipped"])
    assert found.counted == {"flipped": found.trials}


@pytest.mark.parametrize(
    ("statistic", "cause"),
    [
        (lambda t: 1 / 0, "raised ZeroDivisionError"),
        (lambda t: t.margins, r"shape \(10, 2\)"),
        (lambda t: t.seats.mean(), r"shape \(\)"),
        (lambda t: None, r"shape \(\)"),
        (lambda t: t.tipping_point, "not numbers"),
        (lambda t: t.seats + np.inf, "infinity"),
        (lambda t: t.margins.sort(), "read-only"),
        (3, "must be a function"),
    ],
)
def test_a_faulty_statistic_is_named(statistic, cause):
    with pytest.raises(InputError, match=f"statistic 'mine'.*{cause}"):
        simulate(GAME, *HONEST, trials=10, statistics={"mine": statistic})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"statistics": ["fliped"]}, "Did you mean 'flipped'"),
        ({"statistics": [lambda t: t.seats]}, "needs a name"),
        ({"statistics": "flipped", "method": "conditional"}, "conditional.*no statistics"),
    ],
)
def test_what_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(GAME, *HONEST, trials=10, **options)


@pytest.mark.parametrize(("kept", "said"), [(0, "no estimate"), (1, "no interval")])
def test_one_that_leaves_out_the_trials_says_so(kept, said):
    def few(trials):
        return np.ma.array(trials.margins[:, 0], mask=np.arange(len(trials)) >= kept)

    with pytest.warns(DataWarning, match=f"'few' left out every trial.*{said}"):
        found = simulate(GAME, *HONEST, trials=10, statistics=[few]).to_dict()["statistics"]["few"]
    assert (found["estimate"] is None, found["low"], found["trials"]) == (not kept, None, kept)
