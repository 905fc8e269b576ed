"""Proved bounds on the expected seats Σ_d E f_d(S_d), where stations share districts.

    z_j, g_j, G    a station's false votes, their cost, and the budget
    p_j, e_j       its chance of a visit, and the share that a visit cancels
    S_d, f_d       the votes that survive in district d, and the expected seats that they gain

**What a vector z guarantees** (`guarantee`, the lower bound). Within a district the inspector takes
the largest catches first. So a dynamic program that shares the K inspectors among the districts, as
for a knapsack, finds its best set. That is exact, unless limits bind the mix or a district spans
regions. There a second bound may be higher: put a straight line under each f_d, and the inspector's
best reply is a sort.

Where that program is too large, a visit is given a cost λ in place of the quota, and each district
takes the visits that are worth it. If they come to k ≤ K, then no K visits leave fewer seats than
these do, less λ·(K − k). With so many districts, that allowance is next to nothing.

**What probabilities p concede** (`conceded`, the upper bound) is a Lagrangian relaxation (Boyd and
Vandenberghe, Convex Optimization, §5.2). Give the budget a multiplier μ, and a vote in district d a
price a. The problem then falls apart by station, and a district's stations earn at most

    H_d(a) = Σ_j max_z [a·(1 − e_j·p_j)·z + v_j·z² − μ·g_j(z)]

The whole is at most μ·G plus, for each district, the lesser of

    min_a [H_d(a) + max_S (f_d(S) − a·S)]      with v = 0, under any design
    max_S [f_d(S) + min_a (H_d(a) − a·S)]      with v_j = ½·max f_d''·e_j²·p_j·(1 − p_j)

The second takes S_d for its mean, and pays for that by Taylor's theorem. It needs a design without
positive covariances, such as the pivotal one, so that Var S_d ≤ Σ e_j²·p_j·(1 − p_j)·z_j².

Both hold for any μ and any list of prices a, which therefore affect only how tight they are. The
prices are a fixed list about those of a good reply. μ is guessed from that reply, and then searched
for a fixed number of steps, unless the guess already comes close to what the reply gets.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from simulator.game import Game
from simulator.mission import Yields
from simulator.numerics.arrays import Floats, Indices, Mask, row_slices
from simulator.numerics.roots import last_true
from strategies.deadline import seconds_left, time_is_up
from strategies.districts.seats import DistrictSeats

#: The dynamic program's most steps (stations × inspectors), and entries (districts × inspectors).
_MOST_STEPS, _MOST_ENTRIES, _STEPS_A_SECOND = 1e9, 1e7, 5e8
#: The prices tried: near a district's own, as logarithms; and as multiples of its best average.
_NEAR = np.array([0.004, 0.012, 0.03, 0.07, 0.14, 0.25, 0.4, 0.65, 1, 1.6, 2.5])
_FAR = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.6, 2.5])
#: z² lies under its chords between these multiples of a station's best z.
_CHORDS = (0.0, 1.0, 1.5, 4.0, np.inf)
#: μ is searched within this factor's logarithm of its guess, in so many steps.
_MULTIPLIER_RANGE, _MULTIPLIER_STEPS = 3.0, 12
#: A bound within this share of the reply's value is not worth tightening.
_CLOSE_ENOUGH = 2e-3
#: A small game takes all its prices at once, and a large one so many entries, which fit the cache.
_BATCH_ENTRIES = 1 << 14


class Guarantee(NamedTuple):
    """The seats that a vector is sure of, and the inspector's best p found against it."""

    seats: float
    probabilities: Floats


def guarantee(game: Game, stuffing: Floats) -> Guarantee:
    """Return what a vector gains whatever the inspectors do."""
    stations, mission, seats = game.stations, game.mission, DistrictSeats(game.stations.races)
    race, region = stations.race_of, mission.regions.of_station
    caught, forced = stuffing * mission.effectiveness, mission.least == 1
    high = stations.by_race(stuffing * mission.survival(np.floor(mission.least)))
    low = stations.by_race(stuffing * mission.survival(np.ceil(mission.most)))

    rise = seats.gain(high) - seats.gain(low)
    chord = np.divide(rise, high - low, out=np.zeros_like(low), where=high > low)
    reply = mission.best_against(chord[race] * caught)
    tangent = seats.prices(stations.by_race(stuffing * mission.survival(reply)))
    by_lines = max(
        float(seats.least_above(a, low, high).sum())
        + mission.guarantee(Yields(a[race] * stuffing, a[race] * (stuffing - caught)))
        for a in (chord, tangent, (chord + tangent) / 2, 0 * chord)
    )

    nested = _is_nested(race, region)
    groups = mission.regions.members() if nested else [np.arange(len(stations))]
    quotas = mission.quotas.tolist() if nested else [game.inspectors]
    useful, chosen = (caught > 0) & ~forced & (mission.most > 0), forced.copy()
    steps = np.dot([useful[group].sum() for group in groups], quotas)
    entries = np.multiply([np.count_nonzero(np.bincount(race[g])) for g in groups], quotas)
    in_time = steps < _STEPS_A_SECOND * (seconds_left() + 1)
    exact = steps <= _MOST_STEPS and entries.max() <= _MOST_ENTRIES and in_time
    allowance = 0.0
    for members, quota in zip(groups, quotas, strict=True):
        free, among = quota - int(forced[members].sum()), members[useful[members]]
        if len(among) > free:
            among, starts, changes = _ranked(game, high, caught, among)
            places, unsure = (_by_program if exact else _by_cost)(starts, changes, free)
            among, allowance = among[places], allowance + unsure
        chosen[among] = True
    left = float(seats.gain(stations.by_race(stuffing * mission.survival(chosen * 1.0))).sum())
    if nested and not mission.fractional:
        reply = mission.best_against(np.where(chosen, np.inf, chord[race] * caught))
        if exact:
            return Guarantee(left, reply)
    return Guarantee(max(left - allowance, by_lines), reply)


def _is_nested(race: Indices, region: Indices) -> bool:
    """Say whether each district lies within one region."""
    some_region = np.empty(race.max() + 1, np.intp)
    some_region[race] = region
    return bool((some_region[race] == region).all())


def _ranked(
    game: Game, totals: Floats, caught: Floats, among: Indices
) -> tuple[Indices, Indices, Floats]:
    """Sort stations by district, and then from the largest catch down.

    Also return where each district starts, and the change in its seats if it is visited so far.
    """
    race = game.stations.race_of
    among = among[np.lexsort((-caught[among], race[among]))]
    starts = np.flatnonzero(np.diff(race[among], prepend=-1))
    running = np.cumsum(caught[among])
    before = np.repeat((running - caught[among])[starts], np.diff(starts, append=len(among)))
    left = np.zeros(len(caught))
    left[among] = np.maximum(totals[race[among]] - (running - before), 0)
    return among, starts, (game.payoffs(left) - game.payoffs(totals[race]))[among]


def _by_cost(starts: Indices, changes: Floats, inspectors: int) -> tuple[Indices, float]:
    """Return the places worth a visit at the least λ that keeps to the quota, and λ·(K − k)."""
    sizes = np.diff(starts, append=len(changes))
    visits = 1 + np.arange(len(changes)) - np.repeat(starts, sizes)

    def worthwhile(cost: Floats) -> Indices:
        net = changes + cost * visits
        best = (net < 0) & (net == np.repeat(np.minimum.reduceat(net, starts), sizes))
        return np.asarray(np.maximum.reduceat(visits * best, starts))

    too_low = last_true(
        lambda cost: worthwhile(cost).sum() > inspectors, 0.0, np.abs(changes).max()
    )
    cost = np.nextafter(too_low, np.inf)
    places = np.flatnonzero(visits <= np.repeat(worthwhile(cost), sizes))
    return places, float(cost) * (inspectors - len(places))


def _by_program(starts: Indices, changes: Floats, inspectors: int) -> tuple[Indices, float]:
    """Return at most so many places, whose inspection leaves the fewest seats, and no allowance."""

    # best[d][k]: the least change that the first d districts allow with at most k inspectors.
    best, tables = [np.zeros(inspectors + 1)], np.split(changes, starts[1:])
    for table in tables:
        row = best[-1].copy()
        for visits, change in enumerate(table[:inspectors].tolist(), start=1):
            np.minimum(row[visits:], best[-1][:-visits] + change, out=row[visits:])
        best.append(row)
    chosen = []
    for start, table, row in reversed(list(zip(starts, tables, best, strict=False))):
        options = np.append(0, table)[: inspectors + 1]
        visits = int((row[inspectors::-1][: len(options)] + options).argmin())
        chosen.append(np.arange(start, start + visits))
        inspectors -= visits
    return np.concatenate(chosen), 0.0


def conceded(game: Game, probabilities: Floats, reply: Floats, *, uncorrelated: bool) -> float:
    """Return the most that any stuffer gains against p, given a good reply that shows the prices.

    `uncorrelated` says that the design has no positive covariances.
    """
    return _Concession(game, probabilities, reply, uncorrelated).bound()


class _Concession:
    def __init__(self, game: Game, p: Floats, reply: Floats, uncorrelated: bool) -> None:
        stations = game.stations
        self._game, self._seats, self._reply = game, DistrictSeats(stations.races), reply
        self._survival = game.mission.survival(p)
        self._reach = stations.costs.stuffing_for(game.budget)
        self._most_on_average = stations.by_race(self._reach * self._survival)
        self._most = stations.by_race(self._reach * game.mission.survival(np.floor(p)))
        self._means = stations.by_race(reply * self._survival)
        self._own = self._seats.prices(self._means)
        near = np.exp(np.concatenate([-_NEAR, [0], _NEAR]))[:, None] * self._own
        far = _FAR[:, None] * self._seats.average_prices(self._most)
        self._prices = np.sort(np.vstack([near, far]), axis=0)
        self._above_lines = self._most_above(0.0, self._most)
        variance = game.mission.effectiveness**2 * p * (1 - p)
        curvature = self._seats.curvature(self._most)
        smooth = np.isfinite(curvature)
        #: The districts for which the second bound holds, and each station's v.
        self._by_mean: Mask = (stations.by_race(variance) == 0) | (uncorrelated & smooth)
        curvature = np.where(self._by_mean & smooth, curvature, 0)
        self._spread = stations.at_stations(curvature) * variance / 2

    def bound(self) -> float:
        unlimited = float(self._seats.gain(self._most).sum())
        if unlimited == 0:
            return 0.0
        stations, budget, reply = self._game.stations, self._game.budget, self._reply
        worth = stations.at_stations(self._own) * self._survival
        inside = (reply > 0) & (reply < stations.costs.cap)
        money = float((stations.costs.slope(reply) * reply)[inside].sum())
        guess = float((worth * reply)[inside].sum()) / money if money > 0 else 0.0
        first, gained = min(unlimited, self._at(guess)), float(self._seats.gain(self._means).sum())
        if first <= gained * (1 + _CLOSE_ENOUGH) or time_is_up():
            return first
        scale = max(guess, gained / budget / 4) or unlimited / budget
        found = scipy.optimize.minimize_scalar(
            lambda step: first if time_is_up() else self._at(scale * np.exp(step)),
            bounds=(-_MULTIPLIER_RANGE, _MULTIPLIER_RANGE),
            options={"maxiter": _MULTIPLIER_STEPS},
        )
        return min(first, float(found.fun))

    def _at(self, multiplier: float) -> float:
        """Return the bound for one μ."""
        prices = self._prices
        runs = row_slices(len(prices), len(self._reach), _BATCH_ENTRIES)
        plain, spread = np.hstack([self._earnings(prices[run], multiplier) for run in runs])
        any_design = (plain + self._above_lines).min(axis=0)
        # Each price serves the stretch of S on which its line is the lowest.
        with np.errstate(all="ignore"):
            turns = np.nan_to_num(np.diff(spread, axis=0) / np.diff(prices, axis=0), posinf=0)
        turns = np.maximum.accumulate(turns, axis=0).clip(0, self._most_on_average)
        edges = np.vstack([0 * self._most, turns, self._most_on_average])
        by_mean = (spread + self._most_above(edges[:-1], edges[1:])).max(axis=0)
        least = np.where(self._by_mean, np.minimum(any_design, by_mean), any_design)
        return float(least.sum()) + multiplier * self._game.budget

    def _most_above(self, low: Floats | float, high: Floats) -> Floats:
        """Return the maximum of f_d(S) − a·S from `low` to `high`, for each of the prices."""
        columns = np.array(np.broadcast_arrays(self._prices, low, high))
        runs = row_slices(len(self._prices), len(self._most), _BATCH_ENTRIES)
        return np.vstack([self._seats.most_above(*columns[:, run]) for run in runs])

    def _earnings(self, prices: Floats, multiplier: float) -> Floats:
        """Return H, shape (2, rows of prices, D): with v = 0, and with the variance."""
        stations, costs = self._game.stations, self._game.stations.costs
        worth = stations.at_stations(prices) * self._survival

        def best(slope: Floats, low: Floats | float, high: Floats) -> tuple[Floats, Floats]:
            votes = high
            if multiplier:
                with np.errstate(over="ignore"):  # where money is worth next to nothing
                    votes = np.clip(costs.stuffing_at_slope(slope / multiplier), low, high)
            return votes, slope * votes - multiplier * costs.value(votes)

        votes, plain = best(worth, 0.0, self._reach)
        spread = plain
        if self._spread.any():
            edges = [
                self._reach if np.isinf(m) else np.minimum(m * votes, self._reach) for m in _CHORDS
            ]
            for low, high in itertools.pairwise(edges):
                under_chord = best(worth + self._spread * (low + high), low, high)[1]
                spread = np.maximum(spread, under_chord - self._spread * low * high)
        return np.stack([stations.by_race(plain), stations.by_race(spread)])
