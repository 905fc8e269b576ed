"""The two election rules. Whatever the game itself does differently for them lives here.

    rule        a station yields                     won if
    Plebiscite  its surviving votes z_j              the counted margins sum to more than 0
    Parliament  the expected seats f_j(z_j) gained   the stations won hold over half the weight

How to play under each rule is the matching `Analysis` in `strategies.analyses`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simulator.estimates import Estimate
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.numerics.gaussian import density, standard_score
from simulator.numerics.roots import last_true
from simulator.numerics.rounding import common_measure
from simulator.stations import Stations

Model = Literal["plebiscite", "parliamentary"]
T_co = TypeVar("T_co", covariant=True)

#: Weights up to this total of their unit are counted one by one.
MAX_COUNTED_SEATS = 1 << 22
#: Other weights are sorted into this many bins.
_BINS = 1000
#: The normal tail underflows before this many standard deviations.
_FARTHEST_SCORE = 40.0
#: Seats gained are a difference of seat totals, so a gain far below this share of them is lost.
_SEAT_ROUNDING = 1e-7


class Chance(NamedTuple):
    """The chances of winning and of not winning. Near 1, only the second keeps its digits."""

    win: float
    loss: float

    @classmethod
    def of(cls, win: float) -> "Chance":
        """Return the pair for a win probability that is known only absolutely."""
        return cls(win, 1 - win)

    @property
    def rarer(self) -> float:
        """The chance of the less likely outcome."""
        return max(0.0, min(self))

    def minus(self, other: "Chance") -> float:
        """Return how much likelier a win is than under `other`, without cancellation."""
        return other.loss - self.loss if min(self.win, other.win) > 0.5 else self.win - other.win


class Outcomes(Protocol[T_co]):
    """Anything that has a value for both elections: simulated or exact payoffs, say."""

    @property
    def surviving_votes(self) -> T_co: ...
    @property
    def seats(self) -> T_co: ...
    @property
    def plebiscite(self) -> T_co: ...
    @property
    def parliamentary(self) -> T_co: ...


@dataclass(frozen=True)
class Election(ABC):
    """An election rule, applied to some stations."""

    stations: Stations

    model: ClassVar[Model]
    #: What a sentence calls the election, and the payoff of the paper's game.
    noun: ClassVar[str]
    unit: ClassVar[str]
    #: Whether only the total of surviving votes counts, and not where they lie.
    decided_by_total: ClassVar[bool]

    @property
    def additive(self) -> bool:
        """Whether the payoff is the sum of the stations' yields, and so depends on p alone."""
        return self.decided_by_total or self.stations.districts is None

    @abstractmethod
    def yields(self, stuffing: Floats) -> Floats:
        """Return what each station yields if it is not inspected. Stations are the last axis."""

    @abstractmethod
    def win(self, outcomes: Outcomes[T_co]) -> T_co:
        """Pick out the chance of winning this election."""

    @abstractmethod
    def count(self, outcomes: Outcomes[T_co]) -> T_co:
        """Pick out the count that stuffing adds its yields to: surviving votes, or seats."""

    @property
    @abstractmethod
    def honest_count(self) -> float:
        """The mean of that count without stuffing."""

    @property
    @abstractmethod
    def payoff_resolution(self) -> float:
        """The scale below which a payoff is lost in the rounding of that count."""

    def payoff(self, outcomes: Outcomes[Estimate]) -> Estimate:
        """Return the payoff of the paper's game: the sum of the yields that survive."""
        return self.count(outcomes).shifted(-self.honest_count)


class Plebiscite(Election):
    """With s surviving votes, the stuffer wins with chance h(s) = Φ((Σμ + s) / sd of the total)."""

    model, noun, unit = "plebiscite", "plebiscite", "surviving votes"
    decided_by_total = True
    honest_count = payoff_resolution = 0.0

    def yields(self, stuffing: Floats) -> Floats:
        return stuffing

    def win(self, outcomes: Outcomes[T_co]) -> T_co:
        return outcomes.plebiscite

    def count(self, outcomes: Outcomes[T_co]) -> T_co:
        return outcomes.surviving_votes

    def payoff(self, outcomes: Outcomes[Estimate]) -> Estimate:
        return getattr(outcomes, "net_votes", None) or super().payoff(outcomes)

    def chances(self, votes: Floats | float) -> Floats:
        """Return h(votes) and 1 − h(votes), each to full precision, on a new last axis."""
        score = standard_score(self.stations.total_lead + votes, self.stations.total_sd)
        return np.stack([ndtr(score), ndtr(-score)], axis=-1)

    def concave_envelope(self, votes: float, most: float = math.inf) -> Chance:
        """Return ĥ(votes), where ĥ is the least concave function above h on [0, most].

        By Jensen's inequality, no gamble whose surviving votes have this mean wins more often. h is
        convex up to the deficit and concave beyond, so ĥ follows a chord from h(0) to the point
        where it touches h, and is h from there on.
        """
        deficit, sd = -self.stations.total_lead, self.stations.total_sd
        if sd == 0:  # h is a step
            if most <= deficit:
                return Chance.of(0.0)
            return Chance.of(1.0 if votes >= deficit else votes / deficit)

        def steeper_than_chord(score: Floats) -> Mask:
            rise = ndtr(score) - ndtr(-deficit / sd)
            return np.asarray(density(score) * (score + deficit / sd) > rise)

        touch = 0.0
        if deficit > 0:
            score = float(last_true(steeper_than_chord, 0.0, _FARTHEST_SCORE))
            touch = min(most, deficit + sd * score)
        honest, at_touch, at_votes = self.chances(np.array([0, touch, votes]))
        chord = honest + (at_touch - honest) * votes / touch if votes < touch else at_votes
        return Chance(*max(at_votes.tolist(), chord.tolist()))

    def convex_envelope(self, votes: float, least: float, most: float) -> Chance:
        """Return the greatest convex function under h on [least, most], at `votes`.

        No mix of sets that leaves so many votes on average, and between those two in each set,
        concedes less. It mirrors `concave_envelope`: it is h up to the point where a chord to
        h(most) touches h, and that chord from there on.
        """
        deficit, sd = -self.stations.total_lead, self.stations.total_sd
        touch = deficit
        if sd > 0 and most > deficit:
            top = (most - deficit) / sd

            def steeper_than_chord(depth: Floats) -> Mask:
                return np.asarray(density(depth) * (top + depth) > ndtr(top) - ndtr(-depth))

            touch -= sd * float(last_true(steeper_than_chord, 0.0, _FARTHEST_SCORE))
        touch = max(touch, least)
        at_touch, at_most, at_votes = self.chances(np.array([touch, most, votes]))
        if not touch < votes < most:
            return Chance(*at_votes.tolist())
        chord = at_touch + (at_most - at_touch) * (votes - touch) / (most - touch)
        return Chance(*min(at_votes.tolist(), chord.tolist()))


class Parliament(Election):
    """Station j yields f_j(z) = w_j·[Φ((μ_j + z)/σ_j) − Φ(μ_j/σ_j)], the paper's relaxation.

    Stations that share a district gain less, or more, together than the sum of their yields.
    """

    model, noun, unit = "parliamentary", "parliament", "expected seats gained"
    decided_by_total = False

    def yields(self, stuffing: Floats) -> Floats:
        return self.stations.seats_gained(stuffing)

    def win(self, outcomes: Outcomes[T_co]) -> T_co:
        return outcomes.parliamentary

    def count(self, outcomes: Outcomes[T_co]) -> T_co:
        return outcomes.seats

    def payoff(self, outcomes: Outcomes[Estimate]) -> Estimate:
        return getattr(outcomes, "seats_gained", None) or super().payoff(outcomes)

    @property
    def honest_count(self) -> float:
        return self.stations.honest_seats

    @property
    def payoff_resolution(self) -> float:
        return _SEAT_ROUNDING * float(np.sum(self.stations.races.weight))


ELECTIONS: dict[Model, type[Election]] = {rule.model: rule for rule in (Plebiscite, Parliament)}


class Majority:
    """Judges a parliament's seat totals, and sorts them into a histogram.

    Weights that are multiples of one `unit` are counted in it, so that 0.5, 1 and 1.5 are the same
    parliament as 1,000, 2,000 and 3,000. `steps`, `total` and the totals judged are in that unit.
    """

    def __init__(self, weight: Floats) -> None:
        unit = common_measure(weight, MAX_COUNTED_SEATS)
        self.whole, self.unit = unit is not None, unit or 1.0
        self.steps = np.rint(weight / unit) if unit else weight
        self.total = float(self.steps.sum())
        self.bin_width = self.unit if self.whole else self.total / _BINS
        self.bins = round(self.total) + 1 if self.whole else _BINS + 1
        # Otherwise a tie is a tie, whatever binary arithmetic makes of it.
        rounding = 0.0 if self.whole else 1e-12 * self.total
        #: The least and the most seats that tie.
        self.tied_between = self.total / 2 - rounding, self.total / 2 + rounding
        self.can_tie = not (self.whole and self.total % 2)
        #: A total wins if it is above this, which no whole total equals.
        self.threshold = self.total // 2 + 0.5 if self.whole else self.tied_between[1]

    def outcome(self, totals: NDArray[Any]) -> tuple[Mask, Mask]:
        """Return which totals win, and which tie."""
        least, most = self.tied_between
        wins = totals > most
        return wins, (totals >= least) ^ wins

    def seats(self, totals: NDArray[Any]) -> NDArray[Any]:
        """Return totals in the stations' own weights."""
        return totals if self.unit == 1 else totals * self.unit

    def bin_of(self, seats: NDArray[Any]) -> Indices:
        """Return the histogram bin nearest to each number of seats."""
        return (seats if self.bin_width == 1 else seats / self.bin_width + 0.5).astype(np.intp)
