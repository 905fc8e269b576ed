"""What a simulation reports."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from simulator.costs import PowerCosts
from simulator.estimates import CONFIDENCE, Estimate
from simulator.game import Game
from simulator.lazy import pd
from simulator.numerics.arrays import Floats
from simulator.records import ComparedByContent, Displayed
from simulator.stations import Stations

Method = Literal["sampled", "conditional"]
QUANTITIES = ("surviving_votes", "seats", "plebiscite", "parliamentary", "tie")
PROBABILITIES = ("plebiscite", "parliamentary", "tie")


def row_columns(infix: str = "") -> list[str]:
    """Return each quantity's name, alone and with _low, _high and _exact."""
    return [f"{name}{infix}{end}" for name in QUANTITIES for end in ("", "_low", "_high", "_exact")]


def statistic_columns(name: str, infix: str = "") -> list[str]:
    """Return a statistic's name, alone and with _low and _high; prefixed, if a result has it."""
    taken = (*row_columns(), *row_columns("_difference"), "stuffer", "inspector", "trials")
    prefix = "statistic_" if name.removeprefix("rival_") in taken else ""
    return [f"{prefix}{name}{infix}{end}" for end in ("", "_low", "_high")]


@dataclass(frozen=True, repr=False)
class Payoffs(Displayed):
    """The stuffer's outcomes, each an `Estimate`.

    Attributes:
        surviving_votes: The mean of the false votes that are not cancelled.
        seats: Its mean seat total.
        plebiscite, parliamentary: Its chance of winning each election.
        tie: The chance of a tied parliament, which is no win.
        statistics: The mean of each statistic that was asked for, by its name. It is NaN if every
            trial was left out.
    """

    surviving_votes: Estimate
    seats: Estimate
    plebiscite: Estimate
    parliamentary: Estimate
    tie: Estimate
    statistics: Mapping[str, Estimate] = field(default_factory=dict, kw_only=True, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates as JSON-ready data."""
        document: dict[str, Any] = {name: getattr(self, name).to_dict() for name in QUANTITIES}
        statistics = {name: each.to_dict() for name, each in self.statistics.items()}
        return document | ({"statistics": statistics} if statistics else {})

    def negated(self) -> Payoffs:
        """Return minus each estimate."""
        statistics = {name: each.negated() for name, each in self.statistics.items()}
        return Payoffs(*(getattr(self, q).negated() for q in QUANTITIES), statistics=statistics)

    def to_row(self, infix: str = "") -> dict[str, float | None]:
        """Return the estimates flat, under the names of `row_columns`."""
        values = (value for name in QUANTITIES for value in getattr(self, name).to_dict().values())
        row = dict(zip(row_columns(infix), values, strict=True))
        for name, each in self.statistics.items():
            row |= zip(statistic_columns(name, infix), each.to_dict().values(), strict=False)
        return row

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each quantity and statistic, with estimate, low, high and exact."""
        known = {name: getattr(self, name) for name in QUANTITIES}
        known |= {statistic_columns(name)[0]: each for name, each in self.statistics.items()}
        rows = [each.to_dict() for each in known.values()]
        return pd.DataFrame(rows, index=pd.Index(list(known), name="quantity"), dtype=float)

    def _summary(self) -> str:
        return ", ".join(f"{name} {getattr(self, name).estimate:.6g}" for name in QUANTITIES)


@dataclass(frozen=True, eq=False, repr=False)
class SeatDistribution(ComparedByContent):
    """How often each seat total comes. Fractional weights fall into 1,001 bins.

    Attributes:
        seats: The totals.
        simulated, exact: Each total's share of the trials, and its chance by formula; None if not
            known.
    """

    seats: Floats
    simulated: Floats | None
    exact: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Return the columns as JSON-ready lists."""
        return {name: None if v is None else v.tolist() for name, v in vars(self).items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a row a seat total."""
        return pd.DataFrame(self.to_dict(), dtype=float)

    def middle(self, share: float = 0.9) -> tuple[float, float]:
        """Return the least and the most seats of the elections that make up the middle `share`."""
        chances = self.simulated if self.exact is None else self.exact
        assert chances is not None
        tail = (1 - share) / 2
        first, last = (np.argmax(c.cumsum() > tail) for c in (chances, chances[::-1]))
        return float(self.seats[first]), float(self.seats[-1 - last])

    def _summary(self) -> str:
        return f"{self.seats[0]:g} to {self.seats[-1]:g} seats"


@dataclass(frozen=True, eq=False, repr=False)
class SeatChances(ComparedByContent):
    """The stuffer's chance of winning each seat: each district's, or else each station's.

    Attributes:
        races: The seats.
        without_stuffing, with_stuffing: The chance of each.
        draws: The draws of the strategies' choices that `with_stuffing` averages; None if it is
            exact.
    """

    races: Stations = field(repr=False)
    without_stuffing: Floats = field(repr=False)
    with_stuffing: Floats = field(repr=False)
    draws: int | None

    def __getstate__(self) -> dict[str, Any]:
        # The costs are not needed, and may be functions that cannot be pickled.
        return vars(self) | {"races": self.races.replace(cost=1.0)}

    def to_dict(self) -> dict[str, Any]:
        """Return the columns as JSON-ready lists, and the `draws`."""
        return self._columns() | {"draws": self.draws}

    def to_frame(self) -> pd.DataFrame:
        """Return a row a seat."""
        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        return {
            "seat": list(self.races.names),
            "without_stuffing": self.without_stuffing.tolist(),
            "with_stuffing": self.with_stuffing.tolist(),
        }

    def _summary(self) -> str:
        return f"{len(self.races):,} seats, without and with stuffing"


@dataclass(frozen=True, repr=False)
class Result(Payoffs):
    """The `Payoffs` of one pair of strategies, and what produced them.

    Attributes:
        stuffer, inspector: The strategies' labels.
        trials, seed, method: How they were simulated.
        seat_distribution: How often each seat total came; None in a table of pairs.
        difference: In a table of pairs, this pair minus the first, trial by trial; else None.
        stuffing: The mean stuffing at each station, if the plan can state it.
        inspection_probabilities: Each station's chance of being inspected.
        most_stuffing: The most that is stuffed at each station; in a sample of draws, if the plan
            is not listed.
        losses: As in `ExactPayoffs`.
        seat_chances: Each seat's chance, without and with stuffing; None in a table of pairs,
            and under another distribution.
        seats_gained: The expected seats beyond the honest election's. In districts, where that
            seldom has a formula, it is estimated with the margins integrated.
        rival: In a game with a rival, the same elections from its side, with it as the `stuffer`.
        change: With a rival or another distribution, each payoff less the honest election's. In a
            table only the first pair has it.
        game: What was played; None after pickling, if it has costs that are functions.
        counted: For each statistic, the trials that it did not leave out.
        distribution: The label of the margins' distribution; None for the game's own Gaussian.
        replay: Iterating over it plays the same elections again, and gives each block's `Trials`.
            It is None from a rival's side, and after pickling.
        confidence: The level of its intervals.
    """

    stuffer: str
    inspector: str
    trials: int
    seed: int
    method: Method
    seat_distribution: SeatDistribution | None = field(repr=False, compare=False)
    difference: Payoffs | None
    stuffing: Floats | None = field(repr=False, compare=False)
    inspection_probabilities: Floats = field(repr=False, compare=False)
    most_stuffing: Floats | None = field(default=None, repr=False, compare=False)
    losses: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)
    seat_chances: SeatChances | None = field(default=None, repr=False, compare=False)
    seats_gained: Estimate | None = None
    rival: Result | None = None
    change: Payoffs | None = None
    game: Game | None = field(default=None, compare=False)
    counted: Mapping[str, int] = field(default_factory=dict, hash=False)
    distribution: str | None = None
    replay: Any = field(default=None, compare=False)
    confidence: float = CONFIDENCE

    def __getstate__(self) -> dict[str, Any]:
        # Cost functions and strategies may be beyond pickle, and the result must not be.
        parties = self.game.contenders if self.game else ()
        plain = all(isinstance(party.costs, PowerCosts) for party in parties)
        return vars(self) | {"replay": None} | ({} if plain else {"game": None})

    @property
    def sides(self) -> list[Result]:
        """The result from each party's side: this one, and any rival's with this as its rival."""
        return [self, replace(self.rival, rival=self)] if self.rival else [self]

    @property
    def paired(self) -> Payoffs:
        """The `difference` of a result that is known to come from a table of pairs."""
        assert self.difference is not None
        return self.difference

    @property
    def net_votes(self) -> Estimate:
        """The surviving votes, less any rival's."""
        own = self.surviving_votes
        return own.minus(self.rival.surviving_votes) if self.rival else own

    def to_row(self, infix: str = "") -> dict[str, float | None]:
        """Return the estimates flat, and any rival's under names that begin with rival_."""
        return {
            prefix + name: value
            for prefix, side in zip(("", "rival_"), self.sides, strict=False)
            for name, value in Payoffs.to_row(side, infix).items()
        }

    def settings(self) -> dict[str, Any]:
        """Return the pair, and how it was simulated."""
        names = ("stuffer", "inspector", "trials", "seed", "method", "confidence")
        other = {"distribution": self.distribution} if self.distribution else {}
        return {name: getattr(self, name) for name in names} | other

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON-ready data."""
        document = self.settings() | super().to_dict()
        for name, trials in self.counted.items():
            document["statistics"][name]["trials"] = trials
        for name in ("seat_distribution", "seat_chances", "seats_gained", "difference", "change"):
            if part := getattr(self, name):
                document[name] = part.to_dict()
        if self.rival:
            document["rival"], document["net_votes"] = self.rival.stuffer, self.net_votes.to_dict()
            document |= {f"rival_{k}": v for k, v in Payoffs.to_dict(self.rival).items()}
            if self.rival.change:
                document["rival_change"] = self.rival.change.to_dict()
        return document

    def _summary(self) -> str:
        return (
            f"{self.stuffer} against {self.inspector}, {self.trials:,} trials; {super()._summary()}"
        )


def about_statistics(results: Iterable[Result]) -> list[str]:
    """Return a notice for each statistic that lacks an estimate, or an interval, in some result."""
    notices: dict[str, str] = {}
    for result in results:
        for name, each in result.statistics.items():
            if math.isnan(each.low) and name not in notices:
                kept, lacking = "every trial", "estimate"
                if result.counted[name]:
                    kept, lacking = "every trial but one", "interval"
                notices[name] = (
                    f"Statistic {name!r} left out {kept} of {result.stuffer} against "
                    f"{result.inspector}, by returning NaN. It has no {lacking} there."
                )
    return list(notices.values())
