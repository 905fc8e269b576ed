"""The equilibrium in expected payoff against inspectors in the field: a level for each region.

An amount z at station j costs g_j(z) and is worth a_j·z. An inspector there takes away
c_j = s_j·z + b_j. In a plebiscite a = 1, s is the effectiveness, and b = 0; other games are
approximated in this form. The stuffer maximises Σ_j (a_j·z_j − p_j·c_j) within its budget, and the
inspector minimises it, with least_j ≤ p_j ≤ most_j and a quota for Σ p_j in each region r.

This widens the paper's Theorem 1. Let t_r be the multiplier of a region's quota, and 1/θ that of
the budget. The optimality (Karush-Kuhn-Tucker) conditions then bring c to the common level t_r
wherever p_j lies between its limits:

    p_j = clip((a_j − g_j'(z)/θ) / s_j,  least_j, most_j)      at the z where c_j = t_r
    z_j = (g_j')⁻¹(θ·(a_j − s_j·p_j)), within its cap

For a given θ, Σ p_j falls with t_r, so the quota gives each region's level. The money spent rises
with θ. So there are two nested root searches, the inner one for all regions at once. With the
paper's inspectors the inner one has a formula, which `level.py` uses. Both stop when their brackets
have closed to rounding. If the sum jumps there, the answer lies between the two sides of the jump.

Arrays of levels have an entry for each region, and all others one for each station.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulator.costs import Costs
from simulator.mission import Mission
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.roots import bracket_root, sign_change
from simulator.regions import Regions
from strategies.spending.level import Levelling, level_out
from strategies.spending.water_filling import affordable, blend, typical_slope

#: A region may exceed its quota by this share. Where more stuffing would hardly change Σ p, that
#: picks the lowest level, and so wastes no money.
_SLACK = 1e-13
#: As θ settles, the level hardly moves. So these places beside the last one are tried first.
_NEAR_THE_LAST = (0, 1, -32, 32, -1024, 1024)
#: Between two jumps, the last level is tried first, times these powers of the change in θ.
_LIKELY_POWERS = (-0.5, 4)


class Stakes(NamedTuple):
    """s, b and a: the share of an amount that is caught, what is caught besides, and its worth."""

    share: Floats
    offset: Floats | float = 0.0
    worth: Floats | float = 1.0


def level_within(
    costs: Costs,
    budget: float,
    mission: Mission,
    stakes: Stakes | None = None,
    guess: float | None = None,
) -> Levelling:
    """Maximise what is left when the inspectors do their best. A `guess` at θ only saves time."""
    if stakes is None and mission.as_in_paper:
        return level_out(costs, budget, mission.inspectors)
    stakes = stakes or Stakes(mission.effectiveness)
    if budget == 0:
        offsets = np.broadcast_to(stakes.offset, costs.cap.shape)
        p = mission.best_against(offsets) if offsets.any() else mission.in_proportion()
        return Levelling(np.zeros_like(costs.cap), p, None, None)
    with np.errstate(all="ignore"):
        at = lru_cache(maxsize=4)(_Levels(costs, mission, stakes).at)
        if affordable(costs, (unlimited := at(np.inf)).amounts, budget):
            return unlimited
        start = guess or typical_slope(costs, budget)
        low, high = map(at, bracket_root(lambda s: costs.total(at(s).amounts), budget, start))
        amounts = blend(costs, low.amounts, high.amounts, budget)
    return Levelling(amounts, low.probabilities, low.level, low.structure_slope)


class _Levels:
    """Finds the regions' levels for one θ after another."""

    def __init__(self, costs: Costs, mission: Mission, stakes: Stakes) -> None:
        self._costs, self._mission, self._stakes = costs, mission, stakes
        self._region, self._regions = mission.regions.of_station, mission.regions
        self._quotas = mission.quotas + _SLACK * np.maximum(mission.quotas, 1)
        # p_j jumps where the level passes what is caught with no stuffing, or at the cap. Both
        # sides of every jump are listed, region by region and in order.
        ends = self._caught(np.zeros_like(costs.cap)), self._caught(costs.cap)
        jumps, owner = np.concatenate(ends), np.tile(self._region, 2)
        finite = np.flatnonzero(np.isfinite(jumps))
        order = finite[np.argsort(jumps[finite])]  # ties do not matter, so it need not be stable
        order = order[np.concatenate(Regions(self._regions.names, owner[order]).members())]
        jumps, owner = jumps[order], owner[order]
        distinct = np.append(True, (np.diff(jumps) != 0) | (np.diff(owner) != 0))
        self._sides = np.column_stack([jumps, np.nextafter(jumps, np.inf)])[distinct].ravel()
        self._first = 2 * np.searchsorted(owner[distinct], np.arange(len(self._regions) + 1))
        self._last: Indices | None = None
        self._last_slope, self._last_levels = np.inf, np.zeros(len(self._regions))

    def at(self, slope: float) -> Levelling:
        """Return the equilibrium of the budget that has this θ."""
        mission, (share, offset, worth) = self._mission, self._stakes
        fewest, most = (self._reply(slope, p) for p in (mission.most, mission.least))
        bottom, top = self._caught(fewest), self._caught(most)

        def amounts_at(levels: Floats) -> Floats:
            return np.fmin(np.fmax((self._at_stations(levels) - offset) / share, fewest), most)

        def probabilities(levels: Floats) -> Floats:
            level, marginal = (
                self._at_stations(levels),
                self._costs.slope(amounts_at(levels)) / slope,
            )
            # Rounded up: a nearly free station would turn an ulp of inspection into many votes.
            between = (worth - marginal) / share * (1 + 2.0**-51)
            between = np.fmax(np.fmin(between, mission.most), mission.least)
            return np.where(
                level <= bottom, mission.most, np.where(level > top, mission.least, between)
            )

        def excess(levels: Floats) -> Floats:
            return self._regions.totals(probabilities(levels)) - self._quotas

        highest = np.full(len(self._regions), -np.inf)
        np.maximum.at(highest, self._region, top)
        low, beyond = self._between_jumps(excess, np.nextafter(highest, np.inf))
        high = np.where(np.isinf(beyond), low, beyond)
        for power in _LIKELY_POWERS:
            likely = self._last_levels * np.divide(slope, self._last_slope) ** power
            if (inside := (low < likely) & (likely < high)).any():
                too_many = excess(np.where(inside, likely, low)) > 0
                low = np.where(inside & too_many, likely, low)
                high = np.where(inside & ~too_many, likely, high)
        low, high = sign_change(excess, low, high)
        self._last_slope, self._last_levels = slope, low
        high = np.where(np.isinf(beyond), beyond, high)
        more, fewer = probabilities(low), probabilities(high)
        room = self._regions.totals(more - fewer)
        part = np.nan_to_num((mission.quotas - self._regions.totals(fewer)) / room).clip(0, 1)
        p = fewer + part[self._region] * (more - fewer)
        # The slack alone must not make a station count as inspected.
        surplus = (self._regions.totals(p) - mission.quotas)[self._region]
        return Levelling(
            amounts=np.where(share > 0, amounts_at(np.where(np.isinf(high), high, low)), most),
            probabilities=np.where(p - mission.least <= 2 * surplus, mission.least, p),
            level=float(low[0]) if len(low) == 1 else None,
            structure_slope=slope if np.isfinite(slope) else None,
        )

    def _at_stations(self, levels: Floats) -> Floats:
        """A single level is left to broadcast."""
        return levels[self._region] if len(levels) > 1 else levels

    def _caught(self, amounts: Floats) -> Floats:
        share, offset, _ = self._stakes
        return np.asarray(np.where(share > 0, share * amounts, 0.0) + offset)

    def _reply(self, slope: float, probabilities: Floats) -> Floats:
        """Return what each station gets at these chances of a visit."""
        worth = np.maximum(self._stakes.worth - self._stakes.share * probabilities, 0)
        if np.isinf(slope):
            return np.where(worth > 0, self._costs.cap, 0.0)
        return self._costs.amount_at_slope(slope * worth) if worth.any() else worth

    def _between_jumps(
        self, excess: Callable[[Floats], Floats], highest: Floats
    ) -> tuple[Floats, Floats]:
        """Bisect the list of jumps. Its first has the most inspectors, and `highest` the fewest."""
        low, high = self._first[:-1], self._first[1:]
        near = [self._last + step for step in _NEAR_THE_LAST] if self._last is not None else []
        while (high - low > 1).any():
            near = [places for places in near if ((low < places) & (places < high)).any()]
            middle = near.pop(0).clip(low + 1, high - 1) if near else (low + high) // 2
            middle = np.maximum(middle, low)
            too_many = excess(self._sides[middle]) > 0
            low, high = np.where(too_many, middle, low), np.where(too_many, high, middle)
            high = np.maximum(high, low + 1)
        self._last = low
        beyond = np.where(high < self._first[1:], self._sides.take(high, mode="clip"), np.inf)
        return self._sides[low], np.maximum(np.minimum(beyond, highest), self._sides[low])
