"""How a run's tally becomes estimates with intervals."""

import math

import numpy as np

from simulator import estimates
from simulator.elections import Majority
from simulator.engine.tally import Experiment, Tally
from simulator.estimates import Estimate
from simulator.exact import ExactPayoffs
from simulator.numerics.arrays import Indices
from simulator.numerics.gaussian import chance_gained
from simulator.referee import Pair
from simulator.result import PROBABILITIES, QUANTITIES, Payoffs, Result, SeatDistribution

#: The normal density never exceeds this.
_PEAK_DENSITY = 0.4
#: Seat totals less likely than this are left off both ends of their distribution.
_NEGLIGIBLE = 1e-12


def summarise(experiment: Experiment, tally: Tally, exact: list[ExactPayoffs]) -> list[Result]:
    """Return each pair's result."""
    moments, histogram = tally.moments[0], tally.histogram
    majority = Majority(experiment.stations.weight)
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
            stuffer=stuffer.label,
            inspector=inspector.label,
            trials=int(moments.trials[index]),
            seed=experiment.seed,
            method=experiment.method,
            seat_distribution=_distribution(majority, histogram, exact[index]) if alone else None,
            difference=None if alone else Payoffs(**payoffs(index, paired=True)),
            stuffing=stuffer.mean_votes,
            inspection_probabilities=inspector.probabilities,
            most_stuffing=stuffer.most_votes,
        )
        for index, (stuffer, inspector) in enumerate(experiment.pairs)
    ]


def _steps(experiment: Experiment, pair: Pair) -> dict[str, float]:
    """Return how far one choice that no trial happened to make could move each outcome."""
    stations, (stuffer, inspector) = experiment.stations, pair
    heaviest = float(stations.weight.max())
    if stuffer.pure is None:
        vectors = stuffer.lottery.vectors if stuffer.lottery else np.zeros((1, 1))
        votes, chance = float(np.ptp(vectors, axis=0).max()), 1.0
    else:
        uncertain = (inspector.probabilities > 0) & (inspector.probabilities < 1)
        at_risk = stuffer.pure[uncertain]
        votes = float(np.ptp(at_risk)) if at_risk.size else 0.0
        gains = chance_gained(stations.lead[uncertain], stations.sd[uncertain], at_risk)
        chance = float(gains.max(initial=0))
    if stations.total_sd:
        plebiscite = min(1.0, _PEAK_DENSITY * votes / stations.total_sd)
    else:
        plebiscite = 1.0 if votes > 0 else 0.0
    return {
        "surviving_votes": votes,
        "seats": heaviest * (1.0 if experiment.method == "sampled" else chance),
        "plebiscite": plebiscite,
        "parliamentary": chance if pair in experiment.tables else 1.0,
        "tie": chance if pair in experiment.tables else 1.0,
    }


def _distribution(
    majority: Majority, histogram: Indices | None, exact: ExactPayoffs
) -> SeatDistribution | None:
    columns = (None if histogram is None else histogram / histogram.sum(), exact.seat_distribution)
    known = [column for column in columns if column is not None]
    if not known:
        return None
    occupied = np.flatnonzero(np.max(known, axis=0) > _NEGLIGIBLE)
    shown = np.arange(occupied[0], occupied[-1] + 1)
    simulated, formula = (None if column is None else column[shown] for column in columns)
    return SeatDistribution(shown * majority.bin_width, simulated, formula)
