"""Every bound that `plan` and `verify` call proved, against all sets and a grid of stuffings."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.stats import norm

import scenarios
import strategies
from scenarios.studies.planning.points import rules_out
from scenarios.studies.planning.search import Search
from simulator import Booths, Game, InspectionLottery, Stations, StuffingLottery
from simulator.elections import Plebiscite
from tests.support import budget_grid

SLACK = 1e-7


def small_game(seed):
    """Return a game with floors or ceilings, in which the stuffer trails by about its votes."""
    rng = np.random.default_rng([seed, 19])
    count = int(rng.integers(4, 6))
    cap = np.where(np.arange(count) < 2, rng.uniform(8, 30), rng.uniform(0.5, 4, count))
    costs = {"cost": rng.lognormal(0, 0.4, count), "cap": cap}
    races = 2 if seed % 4 == 3 else count
    sd = rng.choice([0, 0.3, 1.5]) * np.ones(races)
    margins = rng.uniform(-12, 1, races) / np.sqrt(races), sd
    stations = Stations(
        *margins, weight=rng.integers(1, 3, races), **costs if races == count else {}
    )
    if races < count:
        stations = Booths(stations, np.arange(count) % 2 + 1, **costs)
    least = np.where(np.arange(count) < 2, 0, rng.choice([0, 0.2, 0.3]))
    most = np.where(np.arange(count) < 2, rng.choice([0.6, 1]), 1)
    in_regions = seed % 5 == 0
    return Game(
        stations,
        rng.uniform(100, 1500),
        2,
        "plebiscite" if seed % 4 < 2 else "parliamentary",
        effectiveness=rng.choice([1, 1, 0.7]),
        min_inspection=least,
        max_inspection=most,
        regions=np.arange(count) % 2 if in_regions else None,
    )


class BruteForce:
    """Both payoffs of any vectors against every set, by the plain formulas."""

    def __init__(self, game):
        self.game, count = game, len(game.stations)
        sets = itertools.combinations(range(count), game.inspectors)
        self.visits = np.array([np.isin(range(count), each) for each in sets], dtype=float)
        regions = np.array(game.regions or [""] * count)
        sent = self.visits @ (regions[:, None] == np.unique(regions))
        self.visits = self.visits[(sent == game.mission.quotas).all(axis=1)]

    def payoffs(self, vectors):
        """Return the expected payoffs and the win probabilities, shape (vectors, sets)."""
        game, races = self.game, self.game.stations.races
        votes = vectors[:, None] * (1 - self.visits * game.effectiveness)
        if game.model == "plebiscite":
            total = votes.sum(axis=2)
            return total, above_zero(races.mean.sum() + total, np.linalg.norm(races.sd))
        votes = votes @ (game.stations.race_of[:, None] == np.arange(len(races)))
        won = above_zero(races.mean + votes, races.sd[0])
        wins = sum(
            np.where(flags, won, 1 - won).prod(axis=2)
            for flags in itertools.product([False, True], repeat=len(races))
            if races.weight @ flags > races.weight.sum() / 2
        )
        return (won - above_zero(races.mean, races.sd[0])) @ races.weight, wins

    def mix_of(self, lottery):
        rows = [np.isin(range(len(self.game.stations)), each) for each in lottery.sets]
        return np.array([lottery.chances[(rows == row).all(axis=1)].sum() for row in self.visits])

    def least_conceded(self, table):
        """Return the least, over the mixes of sets within the limits, of the best row's payoff."""
        mission, sets = self.game.mission, len(self.visits)
        rows = np.vstack([table, self.visits.T, -self.visits.T])
        on_value = np.where(np.arange(len(rows)) < len(table), -1.0, 0.0)
        return linprog(
            np.eye(sets + 1)[-1],
            np.column_stack([rows, on_value]),
            np.concatenate([np.zeros(len(table)), mission.most, -mission.least]),
            [np.append(np.ones(sets), 0)],
            [1],
            bounds=[(0, None)] * sets + [(None, None)],
        ).fun


def above_zero(mean, sd):
    return norm.cdf(mean / sd) if sd else 1.0 * (mean > 0)


@pytest.mark.parametrize(
    "further",
    [[], pytest.param([*range(1, 64, 4), 7], marks=pytest.mark.thorough)],
    ids=["some", "all"],
)
def test_no_proof_of_plan_is_false(further):
    claims = dict.fromkeys(["enough", "fewer are not", "no number is", "at half"], 0)
    for seed in [*range(0, 64, 4), 2, 3, 6, *further]:
        game, target = small_game(seed), (0.3, 0.5, 0.7)[seed % 3]
        planned = scenarios.plan(game, max_win=target, n_jobs=1)
        answer, grid = planned.budgets[0], budget_grid(game, 8)

        def values(game, grid=grid):
            """Return the least that any deployment of each size concedes to known vectors."""
            games = [game.with_inspectors(k) for k in game.possible_inspectors]
            known = np.vstack([grid, *(strategies.solve(each).stuffing for each in games)])
            forces = map(BruteForce, games)
            return {f.game.inspectors: f.least_conceded(f.payoffs(known)[1]) for f in forces}

        value = values(game)
        for point in answer.curve:
            played = game.with_inspectors(point.inspectors)
            force, p = BruteForce(played), strategies.solve(played).inspection_probabilities
            deployed = strategies.Pivotal(p).within(played.mission).listing()
            most = (force.payoffs(grid)[1] @ force.mix_of(deployed)).max()
            assert most <= point.upper_bound + SLACK, seed
            if point.inspectors == answer.inspectors and answer.enough_proved:
                claims["enough"] += 1
                assert most <= target + SLACK, seed
            fewer = min(v for k, v in value.items() if k <= point.inspectors)
            assert (point.lower_bound or 0) <= fewer + SLACK, seed
        if answer.fewest_proved:
            fewer = [
                v for k, v in value.items() if answer.inspectors is None or k < answer.inspectors
            ]
            claims["no number is" if answer.inspectors is None else "fewer are not"] += bool(fewer)
            assert min(fewer, default=1) > target - SLACK, seed
        if planned.half_is_hopeless:
            claims["at half"] += 1
            weaker = game.replace(effectiveness=game.effectiveness / 2)
            assert min(values(weaker).values()) > target - SLACK, seed
    assert min(claims.values()) >= 2, claims


def test_no_proof_of_verify_is_false():
    bounds, proofs = 0, 0
    for seed in range(24):
        game = small_game(seed)
        force, grid, solution = BruteForce(game), budget_grid(game, 10), strategies.solve(game)
        stuffer = solution.stuffing_lottery if seed % 3 else StuffingLottery(grid[[7, -9]])
        p = solution.inspection_probabilities if seed % 5 else game.mission.in_proportion()
        sets = strategies.Pivotal(p).within(game.mission).listing()
        verified = scenarios.verify(game, stuffer, strategies.Pivotal(p), trials=100)
        mix, assessments = force.mix_of(sets), (verified.expected, verified.win_probability)
        for found, own, others in zip(
            assessments, force.payoffs(stuffer.vectors), force.payoffs(grid), strict=True
        ):
            own = stuffer.chances @ own
            assert found.payoff.exact == pytest.approx(own @ mix, abs=SLACK), seed
            gains = (others @ mix).max() - own @ mix, own @ mix - force.least_conceded(own[None])
            for side, gain in zip((found.stuffer, found.inspector), gains, strict=True):
                bounds += side.most is not None
                assert side.most is None or gain <= side.most + SLACK, seed
            proofs += found.verdict == "proved"
            assert found.verdict != "proved" or max(gains) <= found.tolerance + SLACK, seed
    assert bounds > 80 and proofs > 8


@pytest.mark.parametrize("sd", [0, 0.5, 4, 40])
@pytest.mark.parametrize(("least", "most"), [(0, 30), (8, 11), (0, 9), (12, 20), (9.5, 300)])
def test_the_convex_envelope_is_the_lower_hull(sd, least, most):
    votes = np.union1d(np.linspace(least, most, 4001), np.clip([10], least, most))
    points = np.column_stack([votes, above_zero(votes - 10, sd)])
    corners = np.sort(ConvexHull([*points, (least, 2), (most, 2)]).vertices)[:-2]
    envelope = Plebiscite(Stations([-10], sd)).convex_envelope
    for mean in np.linspace(least, most, 9):
        hull = np.interp(mean, *points[corners].T)
        assert envelope(mean, least, most).win == pytest.approx(hull, abs=5e-4)


FLOORS = "station,mean,sd,cap,floor,ceiling\n" + "".join(
    f"{name},-10,4,{'90,0,0.6' if name in 'AB' else '5,0.2,1'}\n" for name in "ABCDEF"
)
PLAN = ("plan", "floors.csv", "--budget", 1e5, "--min-inspection", "floor", "--max-win", 0.5)


def test_a_mix_that_sometimes_stops_everything_beats_the_guaranteed_votes(blotto, tmp_path):
    (tmp_path / "floors.csv").write_text(FLOORS)
    game = scenarios.load("floors.csv", budget=1e5, inspectors=2, min_inspection="floor").game
    force, pairs = BruteForce(game), InspectionLottery([[0, 1], [2, 3], [4, 5]], [0.6, 0.2, 0.2])
    conceded = force.payoffs(game.stations.costs.cap[None])[1] @ force.mix_of(pairs)
    assert conceded == pytest.approx(0.4, abs=1e-3)
    answer = blotto.json(*PLAN)["budgets"][0]
    assert (answer["inspectors"], answer["fewest_proved"]) == (3, False)
    assert answer["curve"][1]["lower_bound"] <= conceded
    printed = blotto(*PLAN, "--max-inspection", "ceiling").stdout
    assert "The equilibrium inspector misses the target" in printed
    assert "No number" not in printed and "(proved)" not in printed


def with_two_ceilings(objective):
    """Two inspectors can close both doors half of the time. A third must split them up."""
    stations = Stations([-2, -2, 0, 0], 0.2, cap=[np.inf, np.inf, 0, 0])
    return Game(stations, 100, 0, objective=objective, max_inspection=[0.5, 0.5, 1, 1])


def test_a_bound_at_one_number_says_nothing_of_fewer_under_ceilings():
    game = with_two_ceilings("win-probability")
    answer = scenarios.plan(game, max_win=0.6, n_jobs=1).budgets[0]
    curve = {point.inspectors: point for point in answer.curve}
    assert answer.inspectors == 2 and answer.fewest_proved
    assert curve[2].win_probability == pytest.approx(0.5, abs=1e-4)
    assert curve[3].lower_bound_here > 0.99 and curve[3].lower_bound <= 0.5 + SLACK


@pytest.mark.parametrize(
    ("bounds", "proved"),
    [
        ({3: (0.9, 0.9)}, True),
        ({2: (0.9, 0.9)}, False),
        ({7: (0.9, 0.9)}, True),
        ({3: (None, 0.9)}, False),
        ({1: (0.9, 0.9), 2: (0.1, 0.9), 3: (None, 0.9)}, True),
        ({1: (0.9, 0.9), 3: (None, 0.9)}, False),
        ({3: (None, None)}, False),
        ({}, False),
    ],
)
def test_fewer_are_ruled_out_only_by_bounds_that_were_computed(bounds, proved):
    points = [
        scenarios.Point(k, 0.95, True, 1, fewer, True, np.zeros(1), lower_bound_here=here)
        for k, (fewer, here) in bounds.items()
    ]
    assert rules_out(points, 0.5, range(4)) == proved


@pytest.mark.parametrize("seed", range(40))
def test_the_search_has_looked_at_its_answer_and_at_one_fewer(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 300))
    game, rough = Game(Stations(np.zeros(count), 1), 1, 0), np.sort(rng.random(count + 1))[::-1]
    true = np.minimum(rough + rng.uniform(0, 0.3), 1)
    search = Search(game, 0.25, rough.item).refined(true.item)
    found, enough = search.fewest(), np.flatnonzero(true <= 0.25)
    assert found == (enough[0] if len(enough) else None)
    assert found is None or (search.seen[found] == true[found] and found - 1 in [-1, *search.seen])
