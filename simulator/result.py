"""What a simulation reports, and how tallies become estimates."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import estimates
from simulator.elections import SeatRule
from simulator.engine.scoring import Outcomes
from simulator.engine.tally import Experiment, Method, Moments, Pair
from simulator.estimates import Estimate
from simulator.exact import ExactPayoffs
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.gaussian import chance_gained
from simulator.records import ComparedByContent

if TYPE_CHECKING:
    import pandas as pd

QUANTITIES = Outcomes._fields
PROBABILITIES = ("plebiscite", "parliamentary", "tie")


def row_columns(infix: str = "") -> list[str]:
    """Return each quantity's name, alone and with _low, _high and _exact."""
    return [f"{name}{infix}{end}" for name in QUANTITIES for end in ("", "_low", "_high", "_exact")]


@dataclass(frozen=True)
class Payoffs:
    """The stuffer's outcomes. `seats` is its expected seat total; the last three are chances."""

    surviving_votes: Estimate
    seats: Estimate
    plebiscite: Estimate
    parliamentary: Estimate
    tie: Estimate

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates as JSON-ready data."""
        return {name: getattr(self, name).to_dict() for name in QUANTITIES}

    def to_row(self, infix: str = "") -> dict[str, float | None]:
        """Return the estimates flat, under the names of `row_columns`."""
        values = (value for name in QUANTITIES for value in getattr(self, name).to_dict().values())
        return dict(zip(row_columns(infix), values, strict=True))

    def to_frame(self) -> pd.DataFrame:
        """Return a row a quantity, with columns estimate, low, high and exact."""
        import pandas as pd

        rows = [getattr(self, name).to_dict() for name in QUANTITIES]
        return pd.DataFrame(rows, index=pd.Index(QUANTITIES, name="quantity"), dtype=float)


@dataclass(frozen=True, eq=False)
class SeatDistribution(ComparedByContent):
    """The share of trials at each seat total. Fractional weights fall into 1,001 bins."""

    seats: Floats
    simulated: Floats | None
    exact: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Return the columns as JSON-ready lists."""
        return {name: None if v is None else v.tolist() for name, v in vars(self).items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a row a seat total."""
        import pandas as pd

        return pd.DataFrame(self.to_dict(), dtype=float)


@dataclass(frozen=True)
class Result(Payoffs):
    """The payoffs of one pair of strategies, and what produced them."""

    stuffer: str
    inspector: str
    trials: int
    seed: int
    method: Method
    seat_distribution: SeatDistribution | None = field(repr=False, compare=False)
    #: In a table of pairs: this pair minus the first, trial by trial.
    difference: Payoffs | None
    #: The mean stuffing at each station, if the plan can state it.
    stuffing: Floats | None = field(repr=False, compare=False)
    #: Each station's chance of being inspected.
    inspection_probabilities: Floats = field(repr=False, compare=False)
    #: The most that is stuffed at each station; in a sample of draws, if the plan is not listed.
    most_stuffing: Floats | None = field(default=None, repr=False, compare=False)

    def settings(self) -> dict[str, Any]:
        """Return the pair, and how it was simulated."""
        names = ("stuffer", "inspector", "trials", "seed", "method")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON-ready data."""
        document = self.settings() | super().to_dict()
        for name in ("seat_distribution", "difference"):
            if part := getattr(self, name):
                document[name] = part.to_dict()
        return document


def summarise(
    experiment: Experiment,
    moments: Moments,
    histogram: Indices | None,
    exact: list[ExactPayoffs],
) -> list[Result]:
    """Return each pair's result."""
    rule = SeatRule(experiment.stations.weight)
    steps = [_steps(experiment, pair) for pair in experiment.pairs]

    def estimate(index: int, paired: bool, name: str) -> Estimate:
        column, trials = QUANTITIES.index(name), int(moments.trials[index])
        total, squares = (
            float(part[index, int(paired), column]) for part in (moments.sums, moments.squares)
        )
        own, base = getattr(exact[index], name), getattr(exact[0], name)
        if paired:
            if index == 0:
                return Estimate(0.0, 0.0, 0.0, 0.0)
            own = None if own is None or base is None else own - base
        if name in PROBABILITIES and experiment.method == "sampled":
            if paired:
                return estimates.paired_proportions(total, squares, trials, own)
            return estimates.proportion(total, trials, own)
        involved = [index, 0] if paired else [index]
        most = 1.0 if name in PROBABILITIES else math.inf
        return estimates.mean(
            total,
            squares,
            trials,
            own,
            step=max(steps[pair][name] for pair in involved),
            limits=(-most if paired else 0.0, most),
            scale=float(np.abs(moments.sums[involved, 0, column] / moments.trials[involved]).max()),
        )

    def payoffs(index: int, paired: bool) -> dict[str, Estimate]:
        return {name: estimate(index, paired, name) for name in QUANTITIES}

    alone = len(experiment.pairs) == 1
    return [
        Result(
            **payoffs(index, paired=False),
            stuffer=stuffing.label,
            inspector=inspection.label,
            trials=int(moments.trials[index]),
            seed=experiment.seed,
            method=experiment.method,
            seat_distribution=_distribution(rule, histogram, exact[index]) if alone else None,
            difference=None if alone else Payoffs(**payoffs(index, paired=True)),
            stuffing=stuffing.mean_votes,
            inspection_probabilities=inspection.probabilities,
            most_stuffing=stuffing.most_votes,
        )
        for index, (stuffing, inspection) in enumerate(experiment.pairs)
    ]


def _steps(experiment: Experiment, pair: Pair) -> dict[str, float]:
    """Return how far one choice that no trial happened to make could move each outcome."""
    stations, (stuffing, inspection) = experiment.stations, pair
    heaviest = float(stations.weight.max())
    if stuffing.pure is None:
        vectors = stuffing.lottery.vectors if stuffing.lottery else np.zeros((1, 1))
        votes, chance = float(np.ptp(vectors, axis=0).max()), 1.0
    else:
        uncertain = (inspection.probabilities > 0) & (inspection.probabilities < 1)
        at_risk = stuffing.pure[uncertain]
        votes = float(np.ptp(at_risk)) if at_risk.size else 0.0
        gains = chance_gained(stations.lead[uncertain], stations.sd[uncertain], at_risk)
        chance = float(gains.max(initial=0))
    # The normal density is below 0.4.
    plebiscite = (
        min(1.0, 0.4 * votes / stations.total_sd) if stations.total_sd else float(votes > 0)
    )
    return {
        "surviving_votes": votes,
        "seats": heaviest * (1.0 if experiment.method == "sampled" else chance),
        "plebiscite": plebiscite,
        "parliamentary": chance if pair in experiment.tables else 1.0,
        "tie": chance if pair in experiment.tables else 1.0,
    }


def _distribution(
    rule: SeatRule, histogram: Indices | None, exact: ExactPayoffs
) -> SeatDistribution | None:
    columns = (None if histogram is None else histogram / histogram.sum(), exact.seat_distribution)
    known = [column for column in columns if column is not None]
    if not known:
        return None
    occupied = np.flatnonzero(np.max(known, axis=0) > 1e-12)
    shown = np.arange(occupied[0], occupied[-1] + 1)
    simulated, formula = (None if column is None else column[shown] for column in columns)
    return SeatDistribution(shown * rule.bin_width, simulated, formula)
