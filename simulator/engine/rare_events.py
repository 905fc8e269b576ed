"""How far one rare choice of a strategy can move each outcome from its mean: its *step*.

A few trials may miss such a choice, or meet it too seldom for their variance to show it. So
`estimates.mean` widens an interval by a few times step / trials. Too large a step only makes an
interval wider, and too small a one makes it miss. It is found from what is known of the plans:

    both are listed              the range of what survives, over all vectors and sets
    the sets are not             the range over all sets that the chances p allow
    the vectors are not          all that the budget buys
    a plan is `concentrated`     one station's worth, in place of all at once
    there is a rival             the sum of the two parties' steps

Votes are turned into seats or chances exactly where they are listed, and otherwise by the steepest
slope of Φ, within all that the plans can reach. The parliament's steps come with its route. None of
this changes an estimate.
"""

from dataclasses import replace

import numpy as np

from simulator.contest import Contest
from simulator.elections import Parliament
from simulator.engine.reach import votes_range
from simulator.engine.tally import Experiment
from simulator.exact.surviving import surviving_by_set
from simulator.mission import Yields
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import chance_gained
from simulator.referee import CheckedInspector, Pair
from simulator.stations import Stations


def largest_steps(experiment: Experiment, pair: Pair) -> dict[str, float]:
    """Return the step of each of the `QUANTITIES`, by its name."""
    stations, (stuffer, inspector) = experiment.stations, pair
    races = stations.races
    if isinstance(stuffer, Contest):
        votes_only = replace(experiment, routes={})
        vote_step, other = (
            largest_steps(votes_only, Pair(party, inspector))["surviving_votes"]
            for party in (stuffer.own, stuffer.rival)
        )
        win_step = _most_that_votes_move(stations, pair, vote_step + other)
        seat_step = _most_seats_moved(races, vote_step + other)
    elif stuffer.lottery:
        vectors, chances = stuffer.lottery.vectors, stuffer.lottery.chances
        votes = _least_mean_most(stuffer.votes(vectors), chances, inspector)
        vote_step, win_step = _step(votes), _step(stations.plebiscite_chance(votes), mean=False)
        if stations.districts:
            seat_step = _seat_step_in_districts(stations, pair)
        else:
            seats = stuffer.yields(Parliament(stations), vectors)
            seat_step = _step(_least_mean_most(seats, chances, inspector))
    else:
        vote_step, seat_step = _steps_of_a_sampler(stations, pair)
        win_step = _most_that_votes_move(stations, pair, vote_step)
    parliament, tie = experiment.routes[pair].steps if experiment.routes else (1.0, 1.0)
    if experiment.distribution:  # whose rare draws are not known either
        seat_step = float(races.weight.sum())
    elif experiment.method == "sampled":
        seat_step = max(seat_step, float(races.weight.max()))
    return {
        "surviving_votes": vote_step,
        "seats": seat_step,
        "plebiscite": win_step,
        "parliamentary": parliament,
        "tie": tie,
    }


def _least_mean_most(yields: Yields, chances: Floats, inspector: CheckedInspector) -> Floats:
    """Return the least, the mean and the most that survives, over the inspector's sets.

    The `yields` have shape (vectors, J), and the vectors have these `chances`.
    """
    p = inspector.probabilities
    means, caught = yields.against(p), yields.caught
    if inspector.lottery:
        left = surviving_by_set(yields, inspector.lottery.sets)
        return np.array([left.min(), chances @ means, left.max()])
    uncertain = np.sort(caught[:, (p > 0) & (p < 1)], axis=1)
    free = round(float(p[p < 1].sum()))
    uncancelled = yields.against(np.floor(p))
    least = uncancelled - uncertain[:, uncertain.shape[1] - free :].sum(axis=1)
    most = uncancelled - uncertain[:, :free].sum(axis=1)
    if uncertain.size and inspector.promises.concentrated:
        one_station = uncertain[:, -1] - uncertain[:, 0]
        least, most = np.maximum(least, means - one_station), np.minimum(most, means + one_station)
    return np.array([least.min(), chances @ means, most.max()])


def _step(least_mean_most: Floats, *, mean: bool = True) -> float:
    """Return the furthest distance from the middle value; across all three if that is no mean."""
    least, middle, most = least_mean_most.tolist()
    return float(max(middle - least, most - middle, 0.0) if mean else most - least)


def _steps_of_a_sampler(stations: Stations, pair: Pair) -> tuple[float, float]:
    """Return the steps in votes and in seats of a stuffer whose vectors are not known."""
    stuffer = pair.stuffer
    if stuffer.promises.concentrated:
        seen = stuffer.most_votes
        return float(seen.max()), float(stations.seats_gained(seen).max())
    return _most_votes_in_all(stations, stuffer.budget), _seats_at_stake(stations, stuffer.all_in)


def _most_votes_in_all(stations: Stations, budget: float) -> float:
    """Beyond an equal share of the budget, a vote costs at least the least slope there."""
    all_in, share = (stations.costs.stuffing_for(budget / each) for each in (1, len(stations)))
    slope = float(stations.costs.slope(share)[share < all_in].min(initial=np.inf))
    beyond = budget / slope if slope > 0 else np.inf
    return float(min(all_in.sum(), share.sum() + beyond))


def _seats_at_stake(stations: Stations, votes: Floats) -> float:
    return float(stations.races.seats_gained(stations.by_race(votes)).sum())


def _seat_step_in_districts(stations: Stations, pair: Pair) -> float:
    """Return all the seats at stake; or one district's, if no rare draw moves many at once."""
    stuffer, inspector = pair
    gains = stations.races.seats_gained(stations.by_race(stuffer.most_votes))
    if stuffer.pure is not None and inspector.pure is not None:
        return 0.0
    one = stuffer.pure is not None and inspector.promises.concentrated
    return float(gains.max() if one else gains.sum())


def _most_seats_moved(races: Stations, votes: float) -> float:
    """Return about the most seats that so many votes move: all, if some margin is certain."""
    if not races.sd.all():
        return float(races.weight.sum()) if votes > 0 else 0.0
    steepest = float((races.weight / races.sd).max() / np.sqrt(2 * np.pi))
    return min(float(races.weight.sum()), votes * steepest)


def _most_that_votes_move(stations: Stations, pair: Pair, votes: float) -> float:
    """Return the most by which a step of so many votes can move the plebiscite's chance."""
    if not stations.total_sd:
        return 1.0 if votes > 0 else 0.0
    least, most = votes_range(stations, pair).sum(axis=1)
    most = min(most, _most_votes_in_all(stations, pair.stuffer.own.budget))
    lead, sd = np.array(stations.total_lead + least), np.array(stations.total_sd)
    whole_range = float(chance_gained(lead, sd, np.array(max(most - least, 0.0))))
    return min(whole_range, votes / stations.total_sd / float(np.sqrt(2 * np.pi)))
