"""How a run's tally becomes estimates with intervals."""

import math
from typing import Any

import numpy as np

from simulator import estimates
from simulator.elections import Majority
from simulator.engine.rare_events import largest_steps
from simulator.engine.statistics import StatisticSums
from simulator.engine.tally import Experiment, Tally
from simulator.estimates import Estimate
from simulator.exact import PairValue
from simulator.numerics.arrays import Indices
from simulator.result import PROBABILITIES, QUANTITIES, Payoffs, Result, SeatDistribution

#: Seat totals less likely than this are left off both ends of their distribution.
_NEGLIGIBLE = 1e-12


def summarise(experiment: Experiment, tally: Tally, values: list[PairValue]) -> list[Result]:
    """Return each pair's result."""
    moments, histogram = tally.moments[0], tally.histogram
    exact = [value.payoffs for value in values]
    majority = Majority(experiment.stations.races.weight)
    steps = [largest_steps(experiment, pair) for pair in experiment.pairs]

    def estimate(index: int, paired: bool, name: str) -> Estimate:
        column, trials = QUANTITIES.index(name), int(moments.trials[index])
        total, squares = (
            float(part[index, int(paired), column]) for part in (moments.sums, moments.squares)
        )
        own = getattr(exact[index], name)
        if paired:
            if index == 0:
                return Estimate.exactly(0.0)
            own = exact[index].minus(exact[0], name)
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
            step=sum(steps[pair][name] for pair in involved),
            limits=(-most if paired else 0.0, most),
            scale=float(np.abs(moments.sums[involved, 0, column] / moments.trials[involved]).max()),
        )

    def payoffs(index: int, paired: bool) -> dict[str, Any]:
        statistics = {
            name: own.minus(moments.statistics[0, name]) if paired else own.estimate()
            for name, own in summed(index).items()
        }
        known = {name: estimate(index, paired, name) for name in QUANTITIES}
        return known | {"statistics": statistics}

    def summed(index: int) -> dict[str, StatisticSums]:
        names = experiment.statistics if index < experiment.shown else ()
        return {name: moments.statistics[index, name] for name in names}

    alone = len(experiment.pairs) == 1
    distribution = (
        _distribution(majority, histogram, values[0]) if experiment.with_histogram else None
    )
    return [
        Result(
            **payoffs(index, paired=False),
            stuffer=stuffer.label,
            inspector=inspector.label,
            trials=int(moments.trials[index]),
            seed=experiment.seed,
            method=experiment.method,
            confidence=estimates.confidence(),
            seat_distribution=None if index else distribution,
            difference=None if alone else Payoffs(**payoffs(index, paired=True)),
            stuffing=stuffer.own.mean_votes,
            inspection_probabilities=inspector.probabilities,
            most_stuffing=stuffer.most_votes,
            losses=exact[index].losses,
            counted={name: own.counted for name, own in summed(index).items()},
            distribution=experiment.distribution.label if experiment.distribution else None,
        )
        for index, (stuffer, inspector) in enumerate(experiment.pairs)
    ]


def _distribution(
    majority: Majority, histogram: Indices | None, value: PairValue
) -> SeatDistribution | None:
    columns = (
        None if histogram is None else histogram / histogram.sum(),
        value.parliament.distribution if value.parliament else None,
    )
    known = [column for column in columns if column is not None]
    if not known:
        return None
    occupied = np.flatnonzero(np.max(known, axis=0) > _NEGLIGIBLE)
    shown = np.arange(occupied[0], occupied[-1] + 1)
    simulated, formula = (None if column is None else column[shown] for column in columns)
    return SeatDistribution(shown * majority.bin_width, simulated, formula)
