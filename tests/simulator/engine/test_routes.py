"""The conditional method's routes, against a convolution on a grid of the factors."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import strategies as s
from simulator import (
    Booths,
    Game,
    InspectionLottery,
    Stations,
    StuffingLottery,
    exact_payoffs,
    simulate,
    simulate_pairs,
)
from simulator.engine.blocks import Block, Stage
from simulator.engine.given_swing import GivenSwing
from simulator.engine.line import Line
from simulator.engine.reach import most_in_own_sd
from tests.support import Unlisted, thorough_except, within_noise

WIN, TIE, NO_WIN = range(3)


def by_grid(races, votes, weight=None):
    """Return the chances of a win, a tie and no win. It shares no code with the product."""
    weight = (races.weight if weight is None else weight).astype(int)
    factors = races.swing.shape[1]
    axis = np.linspace(-11, 11, (1, 881, 89)[factors])
    nodes = np.array(list(itertools.product(axis, repeat=factors)))
    margins = races.mean + votes + nodes @ races.swing.T
    own = races.residual_sd
    scores = np.where(own > 0, margins / np.where(own > 0, own, 1), np.where(margins > 0, 99, -99))
    table = np.eye(1, weight.sum() + 1).repeat(len(nodes), axis=0)
    for score, seats in zip(scores.T[..., None], weight, strict=True):
        table = table * ndtr(-score) + np.roll(table, seats, axis=1) * ndtr(score)
    density = np.exp(-np.square(nodes).sum(axis=1) / 2)
    chances, lead = density @ table / density.sum(), 2 * np.arange(weight.sum() + 1) - weight.sum()
    return np.array([chances[kept].sum() for kept in (lead > 0, lead == 0, lead <= 0)])


class House(NamedTuple):
    """Nine races, moved until the `outcome` has the `chance`; and a stuffer of three vectors."""

    chance: float
    outcome: int = WIN
    factors: int = 1
    share: float = 0.7
    both_signs: bool = False
    certain: bool = False
    even: bool = False
    fractional: bool = False
    #: The chance of a vector that wins for sure.
    rare_draw: float = 0.0

    def built(self):
        """Return the game, the stuffer, and its chances."""
        rng = np.random.default_rng(3)
        whole = np.array([1, 2, 3, 1, 2, 4, 1, 2, 1 + self.even])
        sd = rng.uniform(0.7, 1.4, 9) * np.where(np.arange(9) < 2 * self.certain, 0, 1)
        loadings = rng.uniform(0.5, 1, (9, self.factors)) * self.share / max(self.factors, 1) ** 0.5
        loadings[::3, :1] *= -1 if self.both_signs else 1
        loadings[::2, 1:] *= -1
        weight = whole + self.fractional * rng.uniform(0, 1e-3, 9)
        base, vectors = rng.normal(0, 0.5, 9), rng.uniform(0, 0.2, (3, 9))
        chances = [0.5, 0.5 - self.rare_draw, self.rare_draw] if self.rare_draw else [0.5, 0.3, 0.2]
        vectors[2] += 20 * bool(self.rare_draw)

        def races(shift):
            return Stations(base + shift * sd, sd, weight=weight, swing=loadings * sd[:, None])

        def excess(shift):
            return by_grid(races(shift), vectors[0], whole)[self.outcome] - self.chance

        stations = races(brentq(excess, -9, 9, xtol=1e-3))
        stuffer = Unlisted(StuffingLottery(vectors, chances), 9)
        stuffer.concentrated = not self.rare_draw
        game = Game(stations, 1.01 * np.square(vectors).sum(axis=1).max(), 0, "parliamentary")
        return game, stuffer, chances @ np.array([by_grid(stations, v, whole) for v in vectors])


HOUSES = {
    "ordinary": House(0.3),
    "both signs": House(0.3, both_signs=True),
    "races of sd 0": House(0.2, certain=True),
    "an even house": House(0.3, even=True),
    "fractional weights": House(0.3, fractional=True, both_signs=True),
    "two factors": House(0.1, factors=2, even=True),
    "a rare win": House(1e-9),
    "a rare win, both signs": House(1e-9, both_signs=True, even=True),
    "a rare win, a weak swing": House(1e-9, share=0.2, certain=True),
    "a rare win, two factors": House(1e-7, factors=2, both_signs=True),
    "a rare win, no swing": House(1e-9, factors=0, even=True),
    "a rare win, fractional": House(1e-9, fractional=True),
    "a rare loss": House(1e-9, NO_WIN, even=True, both_signs=True),
    "a rare loss, fractional, no swing": House(1e-8, NO_WIN, factors=0, fractional=True),
    "a rare draw": House(1e-9, rare_draw=3e-4),
    "a rare draw, no swing": House(1e-9, factors=0, rare_draw=3e-4),
}


def conditional(game, stuffer, inspector=None, **options):
    return simulate(game, stuffer, inspector or s.NoInspector(), method="conditional", **options)


@pytest.mark.parametrize("name", [name for name, house in HOUSES.items() if not house.rare_draw])
def test_each_house_is_estimated_to_a_few_per_cent_of_its_rarer_outcome(name):
    game, stuffer, truth = HOUSES[name].built()
    result = conditional(game, stuffer, trials=50_000)
    win = result.parliamentary
    assert within_noise(win, truth[WIN])
    assert win.high - win.low < 0.15 * truth[[WIN, NO_WIN]].min()
    assert within_noise(result.tie, truth[TIE])


@pytest.mark.parametrize("name", thorough_except(HOUSES, "a rare draw, no swing"))
def test_intervals_cover_at_least_93_times_in_100(name):
    game, stuffer, truth = HOUSES[name].built()
    results = [conditional(game, stuffer, trials=1000, seed=seed) for seed in range(300)]
    for quantity, outcome in ("parliamentary", WIN), ("tie", TIE):
        estimates = [getattr(result, quantity) for result in results]
        assert np.mean([each.low <= truth[outcome] <= each.high for each in estimates]) >= 0.93


@pytest.mark.parametrize("seed", range(8))
def test_a_line_is_the_integral_of_the_elections_along_it(seed):
    rng = np.random.default_rng(seed)
    sd = np.array([0, 0, 1, 1, 2, 0.5, 1, 1])
    swing = rng.uniform(-0.7, 0.7, (8, 2)) * sd[:, None]
    mean = np.append([0, -1], rng.normal(0, 1, 6))
    mean[7], swing[6:] = mean[6], [0.6, 0.8]  # two races that are one
    races = Stations(
        mean, sd, weight=rng.choice([0.1, 0.2, 0.3, 0], 8) + 0.1 * (seed % 2), swing=swing
    )
    line, block = Line(races), Block(seed, Stage.MAIN, 0, 5)
    votes = np.column_stack([np.zeros(5), [0, 1, 2, 1, 0], rng.normal(0, 1, (5, 6))])
    draws = block.rng(0)
    factors, own = draws.standard_normal((5, 2)), draws.standard_normal((5, 8))
    noise = factors @ swing.T + own * races.residual_sd
    rest = noise - np.outer(np.hstack([factors, own]) @ line.direction, line.slope)
    t = np.linspace(-8, 8, 160_001)
    for trial, found in enumerate(line.drawn(block)(votes)):
        seats = (mean + votes[trial] + rest[trial] + np.outer(t, line.slope) > 0) @ races.weight
        lead = np.round(2 * seats - races.weight.sum(), 9)
        expected = [np.average(kept, weights=np.exp(-t * t / 2)) for kept in (lead > 0, lead == 0)]
        assert found == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("fractional", [False, True])
def test_weighted_draws_have_the_right_mean_in_any_direction(ahead, fractional):
    game, _, _ = House(1e-3, NO_WIN if ahead else WIN, factors=2, fractional=fractional).built()
    races, nothing = game.stations, np.zeros((1, 9))
    given = GivenSwing(races, np.array([3.0, -1.0]), ahead=ahead)
    wins = given.drawn(Block(0, Stage.MAIN, 0, 300_000))(nothing)[:, WIN]
    truth = by_grid(races, nothing)
    assert (
        abs(wins.mean() - truth[WIN])
        < 4 * wins.std() / len(wins) ** 0.5
        < 0.05 * truth[[WIN, NO_WIN]].min()
    )


def test_a_narrow_window_that_wide_draws_would_miss_is_found():
    """Two races are both won only while the swing is within 5e-7 of 0."""
    sd = [1, 1, 1, 1, 1]
    races = Stations([5e-7, 5e-7, -6, -6, -6], sd, weight=[2, 2, 1, 1, 1], swing=[1, -1, 1, 1, 1])
    win = conditional(Game(races, 0, 0, "parliamentary"), s.NoStuffer(), trials=100).parliamentary
    assert win.estimate == pytest.approx(ndtr(5e-7) - ndtr(-5e-7) + ndtr(-6), rel=1e-6)


def test_districts_imperfect_inspectors_and_a_rival_agree_with_their_exact_values():
    seats = Stations([-0.5, 0.2, 0.1, -0.2], 1, weight=[1, 2, 1, 2], swing=[0.7, 0.6, -0.3, 0.8])
    booths = Booths(seats, [1, 1, 2, 3, 3, 4])
    game = Game(booths, 9, 2, "parliamentary", effectiveness=0.7, rival_budget=9)
    rng = np.random.default_rng(0)
    ours, theirs = (StuffingLottery(rng.random((3, 6))) for _ in range(2))
    sets = InspectionLottery([[0, 1], [2, 5], [3, 4]], [0.5, 0.2, 0.3])
    exact = simulate(game, ours, sets, rival=theirs, trials=10)
    hidden = [Unlisted(plan, 6) for plan in (ours, sets, theirs)]
    result = conditional(game, *hidden[:2], rival=hidden[2], trials=40_000)
    for found, known in (result, exact), (result.rival, exact.rival), (result.change, exact.change):
        for name in ("parliamentary", "tie"):
            assert within_noise(getattr(found, name), getattr(known, name).exact)
        assert found.parliamentary.high - found.parliamentary.low < 0.005


def test_the_pairs_of_a_table_share_their_lines():
    game, stuffer, _ = HOUSES["two factors"].built()
    twin = Unlisted(stuffer.draw.__self__, 9)
    pairs = [(each, s.NoInspector()) for each in (stuffer, twin)]
    first, second = simulate_pairs(game, pairs, trials=500, method="conditional")
    assert second.difference.parliamentary.estimate == 0 < first.parliamentary.estimate


def test_a_covariance_matrix_is_as_precise_as_its_one_factor():
    game, stuffer, truth = HOUSES["a rare win"].built()
    races = game.stations
    covariance = races.swing @ races.swing.T + np.diag(races.residual_sd**2)
    rewritten = Stations.from_covariance(races.mean, covariance, weight=races.weight)
    win = conditional(game.replace(stations=rewritten), stuffer, trials=20_000).parliamentary
    assert within_noise(win, truth[WIN])
    assert win.high < 1.2 * truth[WIN]


HOPELESS = Game(
    Stations(np.linspace(-1.9, -1.3, 21), 1, cost=np.linspace(1, 3, 21)), 3, 3, "parliamentary"
)


@pytest.mark.parametrize("promises", [True, False])
def test_the_allowance_for_unseen_choices_is_what_the_budget_can_change(promises):
    stuffer = s.RandomStuffer()
    if not promises:
        stuffer = Unlisted(stuffer.stuff(HOPELESS), 21)
    result = conditional(HOPELESS, stuffer, s.UniformInspector(), trials=10_000)
    win, all_in = result.parliamentary, s.WaterFillingStuffer()
    assert win.estimate == pytest.approx(2.5e-7, rel=0.05)
    assert win.high < 2 * win.estimate
    assert result.plebiscite.high < 2 * result.plebiscite.estimate
    # It still allows for the best vector against an inspector who catches nothing.
    best = exact_payoffs(HOPELESS, all_in, s.NoInspector()).parliamentary
    assert win.high - win.estimate > best * 3 / 10_000


@pytest.mark.parametrize("power", [1.2, 2, 5])
def test_no_spending_reaches_further_than_the_bound(power):
    rng = np.random.default_rng(1)
    seats = Stations(np.zeros(4), [1, 2, 0.5, 3])
    booths = Booths(seats, [1, 1, 2, 3, 4, 4], cost=rng.lognormal(0, 1, 6), power=power)
    spent = 7 * np.vstack([rng.dirichlet(np.full(6, spread), 2000) for spread in (0.05, 1, 20)])
    votes = booths.by_race((spent / booths.costs.cost) ** (1 / power))
    furthest = np.linalg.norm(votes / seats.sd, axis=1).max()
    assert furthest <= most_in_own_sd(booths, 7, seats.sd) < 4 * furthest


def test_the_reference_values_of_the_college(college):
    pair, races = (s.RandomStuffer(), s.UniformInspector()), college.stations
    assert conditional(college, *pair, trials=40_000).parliamentary.estimate == pytest.approx(
        0.5091, abs=5e-4
    )
    behind = college.replace(stations=races.replace(mean=races.mean - 4.2 * races.sd))
    win = conditional(behind, *pair, precision="5%").parliamentary
    assert win.low < 4.2e-7 < win.high < win.low + 0.1 * win.estimate
