import itertools
import threading

import numpy as np
import pytest
from joblib import parallel_config
from scipy.stats import binom, chisquare, multivariate_normal, norm

import strategies as s
from simulator import (
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    exact_payoffs,
    simulate,
    simulate_pairs,
)
from simulator.result import QUANTITIES
from tests.support import Unlisted, brute_force_wins, within_noise

PAIR = s.EquilibriumStuffer(), s.EquilibriumInspector()
HONEST = s.NoStuffer(), s.NoInspector()
SMALL = Game(
    Stations(
        [-1, -2, 0.5, -1, 0],
        1,
        weight=[3, 2, 1, 1, 1],
        size=[2, 3, 4, 5, 6],
        cost=[1, 1.5, 2, 4, 5],
    ),
    budget=10,
    inspectors=2,
)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize("name", ["us", "college"])
def test_every_formula_survives_simulation(request, name, method):
    game = request.getfixturevalue(name)
    result = simulate(game, s.WaterFillingStuffer(), PAIR[1], trials=2_000_000, method=method)
    for quantity in QUANTITIES:
        estimate = getattr(result, quantity)
        assert within_noise(estimate, estimate.exact), quantity


def test_the_seat_histogram_follows_the_convolution(us):
    result = simulate(us, *PAIR, trials=500_000)
    frame = result.seat_distribution.to_frame()
    common = frame[frame["exact"] > 1e-4]
    expected = common["exact"] / common["exact"].sum() * common["simulated"].sum()
    assert chisquare(common["simulated"] * result.trials, expected * result.trials).pvalue > 1e-3
    assert frame["seats"] @ frame["simulated"] == pytest.approx(result.seats.estimate)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_intervals_cover_at_their_stated_rate(method):
    game, runs = SMALL, 1000
    pairs = [PAIR, (s.WaterFillingStuffer(), s.ProportionalInspector())]
    results = [
        simulate_pairs(game, pairs, trials=3000, seed=seed, method=method)[1]
        for seed in range(runs)
    ]
    least, most = binom.ppf([2e-4, 1 - 2e-4], runs, [0.95, 0.957])
    for name, paired in itertools.product(QUANTITIES[:4], (False, True)):
        estimates = [getattr(r.difference if paired else r, name) for r in results]
        assert least <= sum(e.low <= e.exact <= e.high for e in estimates) <= most, (name, paired)


def test_intervals_stay_sensible_with_no_wins_and_with_all():
    for mean, (low, high) in ((-50, (0, 1 - 0.025**0.001)), (50, (0.025**0.001, 1))):
        win = simulate(Game(Stations([mean], 1), 0, 0), *HONEST, trials=1000).plebiscite
        assert (win.low, win.high) == pytest.approx((low, high))


def test_an_inspection_too_rare_to_be_seen_is_still_covered():
    game = Game(Stations([-1, -1], 1), 100, 1)
    rare = InspectionLottery([[0], [1]], [1 - 1e-5, 1e-5])
    result = simulate(game, s.FixedStuffer([0, 10]), rare, trials=1000, method="conditional")
    assert result.surviving_votes.estimate == 10
    for name in QUANTITIES:
        estimate = getattr(result, name)
        assert estimate.low <= estimate.exact <= estimate.high


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_precision_is_reached_without_waste_and_covers(method):
    game, goal = SMALL, 0.004
    pair = s.WaterFillingStuffer(), s.ProportionalInspector()
    wins = [
        (result.plebiscite, result.parliamentary)
        for seed in range(200)
        for result in [simulate(game, *pair, precision=goal, seed=seed, method=method)]
    ]
    widths = np.array([max(e.high - e.low for e in both) / 2 for both in wins])
    assert goal * 0.7 < widths.min() <= widths.max() <= goal
    assert sum(e.low <= e.exact <= e.high for e, _ in wins) >= binom.ppf(1e-3, 200, 0.95)


def test_a_slow_pair_stops_at_its_own_precision_on_the_same_draws(us):
    pairs = [
        PAIR,
        (s.AllInStuffer("CA"), s.ProportionalInspector()),
        (PAIR[0], s.UniformInspector()),
    ]
    first, noisy, dear = simulate_pairs(us, pairs, method="conditional", precision=3e-4)
    assert first.trials == noisy.trials > dear.trials
    again = simulate_pairs(us, pairs[::2], method="conditional", trials=dear.trials)[1]
    assert dear == again
    for estimate in (noisy.plebiscite, dear.parliamentary, dear.difference.parliamentary):
        assert estimate.high - estimate.low <= 6e-4


def test_a_seed_gives_the_same_result_on_any_workers(us, monkeypatch):
    monkeypatch.setattr("simulator.engine.parallel.POOL_WORTH_SECONDS", 0)
    monkeypatch.setattr("simulator.engine.schedule._TASK_SECONDS", 0.03)

    def run(n_jobs, seed=3):
        pair = s.RandomStuffer(), s.EquilibriumInspector("pivotal")
        return simulate(us, *pair, trials=70_001, seed=seed, n_jobs=n_jobs).to_dict()

    alone = run(1)
    for threads_take in ((0, 0), (0, 10)):
        monkeypatch.setattr("simulator.engine.parallel.THREADS_WORTH_SECONDS", threads_take)
        assert run(2) == alone
    assert alone != run(1, seed=4)
    with parallel_config(backend="threading"):
        assert run(3) == alone


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_a_pair_does_not_depend_on_the_rest_of_the_table(college, method):
    pairs = [(s.RandomStuffer(), s.UniformInspector()), PAIR, (PAIR[0], s.UniformInspector())]
    table = simulate_pairs(college, pairs, trials=11_000, method=method)
    for pair, cell in zip(pairs, table, strict=True):
        assert simulate(college, *pair, trials=11_000, method=method).to_row() == cell.to_row()


@pytest.mark.parametrize("weight", ["whole", "fractional"])
def test_unlisted_plans_agree_across_methods(college, weight):
    own = college.stations
    stations = Stations(
        own.mean,
        own.sd,
        swing=own.swing,
        cost=own.costs.cost,
        weight=own.weight + (0 if weight == "whole" else np.pi / 10),
    )
    game, pair = college.replace(stations=stations), (s.RandomStuffer(), s.UniformInspector())
    drawn = simulate(game, *pair, trials=400_000, seed=1)
    integrated = simulate(game, *pair, trials=20_000, seed=2, method="conditional")
    for name in QUANTITIES:
        a, b = getattr(drawn, name), getattr(integrated, name)
        assert abs(a.estimate - b.estimate) <= np.hypot(a.high - a.low, b.high - b.low), name
    assert within_noise(drawn.surviving_votes, drawn.surviving_votes.exact)
    assert within_noise(integrated.seats, integrated.seats.exact)


def test_fractional_weights_agree_with_brute_force_and_tie():
    stations = Stations([0.2, -0.1, 0.3], 1, weight=[0.1, 0.2, 0.3])
    game = Game(stations, 0, 0, model="parliamentary")
    whole = game.replace(stations=Stations(stations.mean, 1, weight=[1, 2, 3]))
    result = simulate(game, *HONEST, trials=300_000)
    assert result.parliamentary.exact == pytest.approx(brute_force_wins(whole, [0, 0, 0], [])[0])
    assert within_noise(result.parliamentary, brute_force_wins(whole, [0, 0, 0], [])[0])
    assert result.tie.estimate == simulate(whole, *HONEST, trials=300_000).tie.estimate > 0.2


def test_any_covariance_is_simulated():
    covariance = [[4, 1.2, -1], [1.2, 1, 0.1], [-1, 0.1, 2]]
    mean = np.array([0.5, -0.2, 0.4])
    result = simulate(Game(Stations.from_covariance(mean, covariance), 0, 0), *HONEST)
    all_three = multivariate_normal(cov=covariance, seed=0).cdf(mean)
    assert result.seat_distribution.simulated[3] == pytest.approx(all_three, abs=0.002)
    assert within_noise(result.plebiscite, norm.cdf(mean.sum() / np.sqrt(np.sum(covariance))))


def test_rounding_does_not_decide_margins_that_nearly_cancel():
    game = Game(Stations([1e15, 0.25, -1e15, -1e12], 1), 1e25, 0)
    result = simulate(game, s.FixedStuffer([0, 0, 0, 1e12 + 0.5]), HONEST[1], trials=400_000)
    assert within_noise(result.plebiscite, norm.cdf(0.75 / 2))
    assert within_noise(result.parliamentary, norm.cdf(0.25) * norm.cdf(0.5))


def test_swings_that_cancel_leave_the_total_certain():
    covariance = 1e18 * np.array([[1, -1], [-1, 1]])
    for lead, wins in ((1e-3, 1), (0, 0), (-1e-3, 0)):
        game = Game(Stations.from_covariance([lead, 0], covariance), 0, 0)
        assert simulate(game, *HONEST, trials=1000).plebiscite.estimate == wins


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_a_tie_is_no_win(method):
    game = Game(Stations([5, -5, 0], 0, weight=[2, 1, 1]), 7, 3)
    result = simulate(game, s.FixedStuffer([0.1, 0.7, 0.2]), PAIR[1], trials=100, method=method)
    for name, value in (("plebiscite", 0), ("parliamentary", 0), ("tie", 1), ("seats", 2)):
        assert getattr(result, name).estimate == getattr(result, name).exact == value


def test_a_game_too_large_to_list_agrees_with_its_formulas():
    rng = np.random.default_rng(0)
    stations = Stations(rng.normal(-0.1, 1, 5001), 1, cost=rng.lognormal(0, 1, 5001))
    result = simulate(Game(stations, 50, 900), *PAIR, trials=6000)
    assert result.parliamentary.exact is None
    assert within_noise(result.seats, result.seats.exact)
    assert within_noise(result.plebiscite, result.plebiscite.exact)


def test_progress_counts_up_to_the_trials(us):
    seen = []
    simulate(us, *PAIR, trials=2_000_000, n_jobs=1, progress=lambda *state: seen.append(state))
    assert len(seen) > 1
    assert seen == sorted(seen)
    assert seen[-1] == (2_000_000, 2_000_000)


@pytest.mark.parametrize(
    "options",
    [
        {"trials": 0},
        {"seed": -1},
        {"method": "x"},
        {"precision": 0},
        {"precision": 1e-9},
        {"n_jobs": 0},
        {"trials": 1e13},
    ],
)
def test_bad_options_are_refused(us, options):
    with pytest.raises(InputError, match=next(iter(options))):
        simulate(us, *PAIR, **options)


TEN, RARELY = np.repeat([10.0, 0.0], 10), [0.999, 0.001]
MOVES_TEN = InspectionLottery(np.arange(20).reshape(2, 10)[::-1], RARELY)
SELDOM_RESTS = StuffingLottery([TEN, 0 * TEN], RARELY)
TWENTY = Game(Stations(np.full(20, -4.5), 1), 1000, 10)
RARE_CHOICES = {
    "one booth": (
        Game(Stations([-65, -65], 50**0.5), 40_000, 1),
        (s.FixedStuffer([200, 0]), s.Pivotal([0.992, 0.008])),
    ),
    "a listed set": (TWENTY, (s.FixedStuffer(TEN), MOVES_TEN)),
    "an unlisted set": (TWENTY, (s.FixedStuffer(TEN), MOVES_TEN), 1),
    "a listed vector": (TWENTY, (SELDOM_RESTS, s.NoInspector())),
    "an unlisted vector": (TWENTY, (SELDOM_RESTS, s.NoInspector()), 0),
}


@pytest.mark.parametrize("name", RARE_CHOICES)
def test_intervals_cover_when_the_choices_that_matter_are_rare(name):
    game, pair, *hidden = RARE_CHOICES[name]
    exact, runs = exact_payoffs(game, *pair), 300
    pair = [Unlisted(side, 20) if n in hidden else side for n, side in enumerate(pair)]
    results = [
        simulate(game, *pair, trials=1000, seed=n, method="conditional") for n in range(runs)
    ]
    for quantity in QUANTITIES:
        estimates, truth = [getattr(r, quantity) for r in results], getattr(exact, quantity)
        covered = sum(e.low <= truth <= e.high for e in estimates)
        assert covered >= binom.ppf(1e-3, runs, 0.95), quantity


@pytest.mark.parametrize("side", [0, 1])
def test_a_promise_that_is_set_to_false_is_not_made(side):
    def played(**promises):
        pair = [SELDOM_RESTS, s.NoInspector()] if side == 0 else [s.FixedStuffer(TEN), MOVES_TEN]
        pair[side] = Unlisted(pair[side], 20)
        vars(pair[side]).update(promises)
        return simulate(TWENTY, *pair, trials=100, method="conditional").surviving_votes

    assert played(concentrated=False) == played() != played(concentrated=True)


def test_a_plan_that_does_not_say_it_is_thread_safe_stays_in_one_thread(us, monkeypatch):
    monkeypatch.setattr("simulator.engine.parallel.THREADS_WORTH_SECONDS", (0, 10))
    threads = set()

    class Watched:
        def stuff(self, game):
            return self

        def draw(self, rng, trials):
            threads.add(threading.current_thread())
            return np.zeros((trials, 51))

    simulate(us, Watched(), PAIR[1], trials=100_000, n_jobs=2)
    assert threads == {threading.current_thread()}
    Watched.thread_safe = True
    simulate(us, Watched(), PAIR[1], trials=100_000, n_jobs=2)
    assert len(threads) > 1


@pytest.mark.parametrize("inspectors", [0, 999, 3000])
def test_many_cancelled_votes_leave_no_rounding_that_breaks_a_tie(inspectors):
    left = 3000 - inspectors
    game = Game(Stations(np.where(np.arange(3000) < left, -0.1, 0), 0), 1e9, inspectors)
    result = simulate(game, s.FixedStuffer(np.full(3000, 0.1)), s.UniformInspector(), trials=100)
    assert result.plebiscite.estimate == 0


@pytest.mark.parametrize("stuffer", [s.UniformStuffer(), s.RandomStuffer(), s.NoStuffer()])
@pytest.mark.parametrize("weight", [[3, 2, 1, 1, 1], [0.3, 2**0.5, 1, 1, 0.7]])
def test_the_rivals_side_from_one_pass_is_what_a_second_pass_gives(stuffer, weight, monkeypatch):
    stations = SMALL.stations.replace(weight=weight, swing=[0.5, 0.3, -0.2, 0, 0.6])
    game = SMALL.replace(stations=stations, rival_budget=3, effectiveness=0.7)
    pairs = [(stuffer, s.UniformInspector()), (s.AllInStuffer(), s.LargestInspector())]

    def rivals():
        results = simulate_pairs(game, pairs, rival=s.RandomStuffer(), trials=40_000)
        payoffs = results[0].rival, results[0].rival.change, results[1].rival.difference
        estimates = [getattr(each, name) for each in payoffs for name in QUANTITIES]
        return np.array([(each.estimate, each.low, each.high) for each in estimates])

    quick = rivals()
    monkeypatch.setattr("simulator.engine._one_pass_serves_both", lambda *_: False)
    assert quick == pytest.approx(rivals(), abs=1e-9)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize(("ours", "theirs"), [(0.7, 1e-13), (1e-13, 0.7), (0.3, 0.3)])
def test_each_partys_surviving_votes_keep_their_digits(ours, theirs, method):
    game = Game(Stations([1.0] * 3, [2.0] * 3), 9, 1, rival_budget=9)
    stuffer, rival = s.FixedStuffer([ours] * 3), s.FixedStuffer([theirs, theirs, 0])
    inspector = s.FixedInspector([1, 0, 0])
    result = simulate(game, stuffer, inspector, rival=rival, trials=10, method=method)
    found = result.surviving_votes.estimate, result.rival.surviving_votes.estimate
    assert found == pytest.approx((2 * ours, theirs), rel=1e-14, abs=0)
