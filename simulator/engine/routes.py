"""How the conditional method gets one pair's parliament, and how far one trial can stray by it.

A pair takes the first of these routes that is open to it:

1. Both plans are listed, and every pair of choices has an exact value: look it up.
2. There is no swing, and the seats can be convolved: `GivenSwing` is exact, given the choices.
3. A `Line`, where the election at the pair's mean surviving votes has an exact value, and the lines
   find that value steadily. That election is also a control variate: each trial is corrected by its
   error on the same line, if that lowers the variance.
4. A win or a loss is rare, and there are few factors: `GivenSwing`, if its weights are steady.
5. A `Line`, of whose values nothing is assumed but that they are chances.

A pilot decides, on draws of its own, so every route gives the right mean. Lines can miss most of a
rare chance, and then look steady about the rest: hence the check against an exact value in 3.

An interval allows for trials that it has not seen, by their `step`: see `rare_events`. More votes
never lose a seat, so on the same noise every trial's value lies between those of the least and the
most votes. The step is the range of those two in the pilot. In route 5 it is 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from simulator.elections import Majority
from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Stage
from simulator.engine.given_swing import GivenSwing, convolves
from simulator.engine.line import Line
from simulator.engine.reach import most_in_own_sd, votes_range
from simulator.engine.scoring import GivenVotes
from simulator.exact.convolution import ListedParliament, listed_parliament
from simulator.exact.fewest_factors import with_fewest_factors
from simulator.numerics.arrays import Floats
from simulator.plans import NoInspection, StuffingLottery
from simulator.referee import Pair
from simulator.stations import Stations

#: A pilot's trials, and the most entries (× J) in it. Weighted trials take twice as many.
_PILOT_TRIALS, _PILOT_ENTRIES = 2048, 1 << 23
#: Values are steady if their sum is as well spread as that of so many equal ones.
_STEADY = 100
#: Two means differ if they are so many standard errors apart.
_APART = 4
#: A chance below this is rare. Among more factors than these, wide draws find too little of it.
_RARE, _MOST_WIDE_FACTORS = 5e-4, 6


class Control(NamedTuple):
    """Votes by race, shape (1, D), and their exact chances of a win and of a tie."""

    votes: Floats
    outcomes: Floats


@dataclass(frozen=True)
class Route:
    """A `table` of `ListedParliament.outcomes`, or else an `integral` and perhaps a `control`."""

    #: The steps of the win and of the tie.
    steps: tuple[float, float]
    table: Floats | None = None
    integral: Line | GivenSwing | None = None
    control: Control | None = None


class Router:
    """Chooses the routes of a run. A pair's does not depend on the other pairs."""

    def __init__(self, stations: Stations, seed: int, *, mirrored: bool) -> None:
        self._stations, self._seed, self._mirrored = stations, seed, mirrored

    def route(self, pair: Pair, listed: ListedParliament | None) -> Route:
        """Return the pair's route, given its exact values if it has any."""
        if listed:
            win, tie = np.ptp(listed.outcomes[..., :2], axis=(0, 1)).tolist()
            return Route((win, tie), table=listed.outcomes)
        races = self._races
        if not races.swing.size and convolves(races):
            integral = GivenSwing(races, np.zeros(0))
            return Route(self._steps(pair, integral.drawn(self._pilot())), integral=integral)

        pilot, lines = self._pilot(), self._pilot_lines
        stuffing = BlockStuffing(pair.stuffer, pilot, {})
        votes = stuffing.by_race(self._stations, BlockInspections(pair.inspector, pilot))
        usual = votes.mean(axis=0, keepdims=True)
        played, at_usual = lines(votes)[:, 0], lines(usual)
        ahead = bool(at_usual[:, 0].mean() > 0.5)
        rarer, control = _rarer(at_usual, ahead), None
        if exact := listed_parliament(races, StuffingLottery(usual), NoInspection()):
            if (played - at_usual[:, 0]).var() < played.var():
                control = Control(usual, exact.chances[:2])
            error = abs(rarer.mean() - exact.chances[2 if ahead else 0])
            if _steady(rarer) and error <= _APART * _standard_error(rarer) + 1e-9 * rarer.mean():
                steps = self._steps(pair, lines, at_usual if control else np.zeros(2))
                return Route(steps, integral=self._line, control=control)
        if rarer.mean() < _RARE and (wide := self._wide(pair, usual, rarer, ahead)):
            return wide
        return Route((1.0, 1.0), integral=self._line, control=control)

    def _wide(self, pair: Pair, usual: Floats, on_lines: Floats, ahead: bool) -> Route | None:
        """Return route 4; None if it is unsteady, misses what the lines found, or gains nothing."""
        factors = self._races.swing.shape[1]
        if factors > _MOST_WIDE_FACTORS:
            return None
        integral = GivenSwing(self._races, self._line.direction[:factors], ahead=ahead)
        given = integral.drawn(self._pilot(2 * _PILOT_TRIALS))
        rarer = _rarer(given(usual), ahead)
        noise = _APART * np.hypot(_standard_error(rarer), _standard_error(on_lines))
        if not _steady(rarer, _STEADY / 2) or on_lines.mean() > rarer.mean() + noise:
            return None
        steps = self._steps(pair, given)
        return Route(steps, integral=integral) if steps[0] < 1 else None

    def _steps(
        self, pair: Pair, given: GivenVotes, control: Floats | None = None
    ) -> tuple[float, float]:
        """Return the steps of a win and a tie, whose values on the pilot are less any `control`.

        It is a win, and a win or a tie, that are monotone: so the columns are summed.
        """
        stations = self._stations
        low, high = (given(votes[None]).cumsum(axis=1) for votes in votes_range(stations, pair))
        if pair.stuffer.pure is None and low[:, 0].mean() < _RARE:
            high = np.minimum(high, self._ceiling(pair, given))
        base = 0.0 if control is None else control.cumsum(axis=-1)
        both = np.stack([low - base, high - base])
        win, not_lost = np.minimum(np.ptp(both, axis=(0, 1)), 1).tolist()
        return win, min(win + not_lost, 1.0) * Majority(stations.races.weight).can_tie

    def _ceiling(self, pair: Pair, given: GivenVotes) -> Floats:
        """Return the most that the budget makes of a win, and of a win or a tie, in one trial.

        By Neyman and Pearson's lemma, moving a standard normal vector by a distance δ raises the
        chance of any event from p to at most Φ(Φ⁻¹(p) + δ). A trial's value may be as many times
        that as the honest election's are their mean.
        """
        honest = given(np.zeros((1, len(self._races)))).cumsum(axis=1)
        if (len(honest) > 1 and not _steady(honest[:, 0], _STEADY / 4)) or not honest[:, 0].any():
            return np.full(2, np.inf)
        distance = most_in_own_sd(self._stations, pair.stuffer.own.budget, self._races.residual_sd)
        mean = honest.mean(axis=0)
        return np.asarray(ndtr(ndtri(np.minimum(mean, 1)) + distance) * honest.max(axis=0) / mean)

    def _pilot(self, trials: int = _PILOT_TRIALS) -> Block:
        width = max(len(self._stations), len(self._races))
        trials = max(2, min(trials, _PILOT_ENTRIES // width))
        return Block(self._seed, Stage.ROUTING, 0, trials, mirrored=self._mirrored)

    @cached_property
    def _races(self) -> Stations:
        return with_fewest_factors(self._stations.races)

    @cached_property
    def _line(self) -> Line:
        return Line(self._races)

    @cached_property
    def _pilot_lines(self) -> GivenVotes:
        return self._line.drawn(self._pilot())


def _rarer(outcomes: Floats, ahead: bool) -> Floats:
    """Return each trial's chance of a win; or of none, for a stuffer who is `ahead`."""
    return 1 - outcomes[:, 0] if ahead else outcomes[:, 0]


def _steady(values: Floats, least: float = _STEADY) -> bool:
    """Say whether the effective number of values, (Σx)²/Σx² (Kish, 1965), is at least so many."""
    scaled = values / (values.max() or 1.0)
    return bool(scaled.any() and scaled.sum() ** 2 >= least * (scaled @ scaled))


def _standard_error(values: Floats) -> float:
    return float(values.std() / np.sqrt(len(values)))
