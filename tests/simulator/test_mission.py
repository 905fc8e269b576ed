"""Effectiveness, limits and quotas: in the game, the designs, the referee and the simulator."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binomtest

from simulator import (
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StrategyError,
    StuffingLottery,
    check_strategy,
    exact_payoffs,
    simulate,
)
from simulator.referee import CheckedInspector
from strategies import (
    INSPECTORS,
    BestResponseInspector,
    EquilibriumInspector,
    EquilibriumStuffer,
    FixedInspector,
    MaxEntropy,
    Pivotal,
    RandomStuffer,
    Systematic,
    UniformInspector,
)
from tests.support import (
    brute_force_wins,
    deployments,
    random_game,
    thorough_except,
    with_field_limits,
    within_noise,
)

SIX = Stations(np.linspace(-2, 1, 6), 1, names=list("abcdef"), size=[10, 20, 30, 40, 50, 50])
SIDES = ["N", "S", "N", "S", "N", "N"]


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"effectiveness": 1.2}, "effectiveness must be between 0 and 1, not 1.2"),
        ({"effectiveness": [1, 1, np.nan, 1, 1, 1]}, "station 'c': effectiveness"),
        ({"min_inspection": 0.4, "max_inspection": 0.3}, "must not exceed max_inspection"),
        ({"min_inspection": 0.5}, "has 2 inspectors, .* min_inspection sums to 3"),
        ({"max_inspection": 0.25}, "has 2 inspectors, but only 1.5 can be placed"),
        ({"quotas": {"N": 2}}, "quotas need regions"),
        ({"regions": SIDES, "quotas": {"W": 2}}, "quota of 2 for region 'W', .* 'N', 'S'"),
        ({"regions": SIDES, "quotas": {"N": 2, "S": 1}}, "sum to 3, but inspectors is 2"),
        ({"regions": SIDES, "quotas": {"N": 1.5}}, "quota of region 'N' must be a whole"),
        (
            {"regions": SIDES, "quotas": {"N": 1, "S": 1}, "min_inspection": 0.3},
            "region 'N' has 1 inspectors, .* sums to 1.2",
        ),
        (
            {"regions": SIDES, "quotas": {"S": 2}, "max_inspection": [1, 0, 1, 1, 1, 1]},
            "region 'S' has 2 inspectors, but only 1 can be placed at its 2 stations",
        ),
        (
            {"regions": SIDES, "min_inspection": 0.3},
            "at least 3 inspectors, 2 of them in region 'N'",
        ),
        ({"regions": ["N", None, "N", "S", "S", "S"]}, "station 'b': it has no region"),
    ],
)
def test_limits_that_no_deployment_meets_are_refused(field, message):
    with pytest.raises(InputError, match=message):
        Game(SIX, 4, 2, **field)


def test_inspectors_are_shared_by_stations_and_no_region_loses_as_they_grow():
    stations = Stations(np.zeros(20), 1)
    game = Game(stations, 1, 10, regions=["b"] * 6 + ["a"] * 12 + ["c"] * 2)
    assert game.mission.quotas.tolist() == [6, 3, 1]
    assert game.replace(quotas={"c": 2}, inspectors=5).mission.quotas.tolist() == [2, 1, 2]
    given = game.replace(quotas={"a": 2, "b": 4, "c": 0}, inspectors=6)
    assert given.with_inspectors(3).quotas == {"a": 1, "b": 2, "c": 0}
    for each in (game, given):
        quotas = [each.with_inspectors(k).mission.quotas for k in each.possible_inspectors]
        assert np.diff(quotas, axis=0).min() == 0
    assert given.possible_inspectors == range(19)


def test_a_game_keeps_its_own_copy_and_follows_its_stations_by_id():
    shares = np.linspace(0.5, 1, 6)
    game = Game(SIX, 4, 2, effectiveness=shares, regions=dict(zip("abcdef", SIDES, strict=True)))
    shares[:] = 0
    backwards = game.replace(stations=Stations.from_frame(SIX.to_frame()[::-1]))
    assert backwards.effectiveness.tolist() == np.linspace(0.5, 1, 6)[::-1].tolist()
    assert list(pickle.loads(pickle.dumps(backwards)).replace(budget=1).regions) == SIDES[::-1]


def test_false_votes_and_the_budget_stand_for_each_other(us):
    assert us.replace(false_votes="1%").budget == pytest.approx(4_124_532.0, abs=0.05)
    assert us.false_votes == pytest.approx(2_421_036, abs=0.5)
    # At a marginal cost of 4, z² buys 2, z³/3 buys 2, z² + 5z nothing, and the cap holds the last.
    stations = Stations(
        [0] * 4, 1, cost=[1, 1 / 3, 1, 1], power=[2, 3, 2, 2], linear=[0, 0, 5, 0], cap=[9, 9, 9, 1]
    )
    game = Game(stations, 0, 1).replace(false_votes=5)
    assert (game.budget, game.false_votes) == pytest.approx((4 + 8 / 3 + 1, 5), rel=1e-12)
    assert game.replace(budget=1e9).false_votes == 28
    for votes, message in ((29, "caps allow only 28"), ("1%", "`size`"), ("lots", "count or a")):
        with pytest.raises(InputError, match=message):
            game.replace(false_votes=votes)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_inspection_is_the_linear_programs(seed):
    game = with_field_limits(random_game(seed, most=14), seed)
    caught = np.random.default_rng(seed).integers(-2, 4, len(game.stations)).astype(float)
    best = game.mission.best_against(caught)
    assert best @ caught == pytest.approx(-linprog(-caught, **deployments(game)).fun, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_every_built_in_inspector_keeps_the_limits(seed):
    game = with_field_limits(random_game(seed, most=14), seed)
    rules = deployments(game)
    others = [EquilibriumInspector(), BestResponseInspector(RandomStuffer())]
    for inspector in INSPECTORS.baselines(game) + others:
        check_strategy(inspector, game, trials=300)
        p = CheckedInspector(game, inspector).probabilities
        if inspector.label != "none":
            assert rules["A_eq"] @ p == pytest.approx(rules["b_eq"], abs=1e-9)
            assert p == pytest.approx(p.clip(*rules["bounds"].T), abs=1e-11)


def test_the_uniform_inspector_is_as_even_as_the_limits_allow():
    game = Game(SIX, 4, 3, min_inspection=[1, 0, 0, 0, 0, 0], max_inspection=[1, 0, 0.2, 1, 1, 1])
    p = CheckedInspector(game, UniformInspector()).probabilities
    assert p == pytest.approx([1, 0, 0.2, 0.6, 0.6, 0.6])


@pytest.mark.parametrize("design", [Systematic, Pivotal, MaxEntropy])
@pytest.mark.parametrize("equal", [False, True])
def test_each_design_meets_every_quota_in_every_draw_with_the_right_chances(design, equal):
    region = np.array([0, 1, 2, 0, 1, 2, 0, 1, 0, 1, 3])
    p = np.array([0.9, 0.5, 0.25, 0.6, 1, 0.75, 0.3, 0.5, 0.2, 0, 0])
    if equal:
        p = np.where(region < 3, 0.5, 0)
    quotas = {0: 2, 1: 2, 2: 1, 3: 0}
    game = Game(Stations(np.zeros(11), 1), 1, 5, regions=region, quotas=quotas)
    plan, trials = CheckedInspector(game, design(p)).plan, 40_000
    sets = plan.draw(np.random.default_rng(0), trials)
    assert (np.sort(region[sets], axis=1) == [0, 0, 1, 1, 2]).all()
    for visits, chance in zip(np.bincount(sets.ravel(), minlength=11), p, strict=True):
        assert binomtest(int(visits), trials, chance).pvalue > 1e-4
    if listing := getattr(plan, "listing", lambda: None)():
        for chosen, chance in zip(listing.sets, listing.chances, strict=True):
            seen = int((np.sort(sets, axis=1) == chosen).all(axis=1).sum())
            assert binomtest(seen, trials, chance).pvalue > 1e-5


class IgnoresQuotas:
    """States fair chances, and meets the quotas only on average."""

    probabilities = np.array([0.25, 0.5, 0.25, 0.5, 0.25, 0.25])

    def inspect(self, game):
        return self

    def draw(self, rng, trials):
        return Pivotal(self.probabilities).draw(rng, trials)


@pytest.mark.parametrize(
    ("field", "inspector", "message"),
    [
        (
            {"regions": SIDES},
            IgnoresQuotas(),
            "sends [02] inspectors to region 'N', whose quota is 1",
        ),
        (
            {"regions": SIDES},
            FixedInspector([1, 0, 1, 0, 0, 0]),
            "sends 2 inspectors to region 'N'",
        ),
        ({"regions": SIDES}, InspectionLottery([[0, 2], [1, 3]]), "region 'N', whose quota is 1"),
        ({"min_inspection": 0.1}, InspectionLottery([0, 1]), "station 'c' with chance 0, outside"),
        (
            {"max_inspection": [0, 1, 1, 1, 1, 1]},
            InspectionLottery([0, 1]),
            "'a': it is out of reach",
        ),
    ],
)
def test_the_referee_names_an_inspector_that_breaks_a_limit(field, inspector, message):
    with pytest.raises(StrategyError, match=message):
        simulate(Game(SIX, 4, 2, **field), EquilibriumStuffer(), inspector, trials=500)


def test_rounded_probabilities_are_mended_region_by_region():
    game = Game(SIX, 4, 2, regions=list("NNNSSS"), min_inspection=0.1)
    p = CheckedInspector(
        game, FixedInspector([0.333, 0.333, 0.333, 0.1, 0.451, 0.45])
    ).probabilities
    assert p[:4] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0.1], abs=1e-12)


def test_exact_values_with_imperfect_inspectors_agree_with_brute_force():
    shares = np.array([0.6, 0, 1, 0.25, 0.9, 0.5])
    game = Game(SIX.replace(weight=[1, 2, 1, 3, 1, 1]), 30, 2, effectiveness=shares)
    vectors = np.random.default_rng(0).uniform(0, 2, (2, 6))
    sets = [(0, *others) for others in itertools.combinations(range(1, 6), 1)]
    exact = exact_payoffs(game, StuffingLottery(vectors), InspectionLottery(sets))
    left = np.concatenate([vectors * (1 - shares * np.isin(range(6), s)) for s in sets])
    assert exact.surviving_votes == pytest.approx(left.sum(axis=1).mean())
    assert exact.seats == pytest.approx(
        game.stations.honest_seats + game.stations.seats_gained(left).sum(axis=1).mean()
    )
    for model in ("plebiscite", "parliamentary"):
        brute = brute_force_wins(game.replace(model=model), left, []).mean()
        assert getattr(exact, model) == pytest.approx(brute, rel=1e-12)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize("seed", thorough_except(range(4), 1))
def test_simulated_payoffs_cover_the_exact_ones(method, seed):
    game = with_field_limits(random_game(seed + 20, "everything", most=14), seed)
    pairs = [(EquilibriumStuffer(), EquilibriumInspector(d)) for d in ("systematic", "max-entropy")]
    for pair in [*pairs, (RandomStuffer(), UniformInspector())]:
        result = simulate(game, *pair, trials=40_000, method=method)
        other = simulate(game, *pair, trials=40_000, seed=1)
        for name in ("surviving_votes", "seats", "plebiscite", "parliamentary"):
            estimate, rival = getattr(result, name), getattr(other, name)
            if estimate.exact is not None:
                assert within_noise(estimate, estimate.exact), name
            else:
                assert abs(estimate.best - rival.best) <= 1.5 * (rival.high - rival.low), name


@pytest.mark.parametrize("slip", ["far north", "FAR NORTH", "Far  North", "Far\u00a0North"])
def test_a_region_that_is_spelt_in_two_ways_is_not_split(slip):
    with pytest.raises(InputError, match="differ only in letter case or spaces"):
        Game(Stations([0, 0, 0], 1), 1, 1, regions=["Far North", slip, "South"])


@pytest.mark.parametrize("seed", range(40))
def test_chances_in_proportion_have_one_factor_a_region_over_any_range_of_weights(seed):
    mission = with_field_limits(random_game(seed, most=30), seed).mission
    weights = np.exp(np.random.default_rng(seed).normal(0, 100 ** (seed % 2), len(mission.least)))
    p, region = mission.in_proportion(weights), mission.regions.of_station
    assert mission.regions.totals(p) == pytest.approx(mission.quotas, abs=1e-12)
    assert ((mission.least <= p) & (p <= mission.most)).all()
    for members in (region == number for number in set(region)):
        factor = (p / weights)[members & (p > mission.least + 1e-9)].max(initial=0)
        wanted = np.clip(factor * weights, mission.least, mission.most)
        assert p[members] == pytest.approx(wanted[members], abs=1e-7)
