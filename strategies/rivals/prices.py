"""A parliament that both parties stuff: the three players adapt to each other until they settle.

    n_j = z_j − u_j    the stuffer's false votes at station j, less the rival's
    m_j                the share of them that an inspector leaves
    o_j                the mean net votes that survive at the other stations of j's race
    f                  the expected seats that net votes gain in that race

A vote of either party then has the price (1 − p_j)·f'(o_j + n_j) + p_j·m_j·f'(o_j + m_j·n_j), and a
visit takes c_j = f(o_j + n_j) − f(o_j + m_j·n_j) from the net. Each round goes as follows.

1. Both parties water-fill at those prices.
2. The commission takes a projected Newton step, in which a catch is taken to fall in proportion to
   the votes that survive. It goes towards (1 − |κ|)·b_j + κ·c_j, where b is what a visit takes of
   the two frauds. Against fraud κ is 0. For the outcome it is the κ from −1 to 1 that brings the
   net nearest to 0, as λ does in `rivals/commission.py`.

`spending/prices.py` damps the slopes and p, and stops when they have settled, or after a fixed
number of rounds. The parties' replies are only local optima, and there may be no equilibrium
without mixing. So nothing here is proved: the analysis measures what each player could still gain.
"""

import numpy as np

from simulator.game import Game
from simulator.mission import Mission
from simulator.numerics.arrays import Floats
from simulator.numerics.roots import sign_change
from strategies.districts.seats import DistrictSeats, Visits, visits_to
from strategies.rivals.parties import Play, Spenders
from strategies.rivals.weighted_fraud import crossing
from strategies.spending.prices import Round, settle
from strategies.spending.water_filling import water_fill

_SETTLED, _MOST_ROUNDS = 1e-8, 200
#: A slope counts as at least this share of the highest, and a curvature of the mean.
_LOWEST_SLOPE, _LOWEST_CURVATURE = 1e-9, 1e-2
#: Newton's steps would shrink to nothing where fewer votes than this share survive.
_FEWEST_SURVIVING = 0.02


def play_by_prices(game: Game, commission: str) -> Play:
    """Return the play of a commission with this aim."""
    stations, mission, seats = game.stations, game.mission, DistrictSeats(game.stations)
    # A certain margin has no slope, so it gets its best average price to either party.
    certain, average = stations.at_stations(stations.races.sd) == 0, np.zeros(len(stations))
    for party in game.parties:
        most = stations.at_stations(stations.by_race(party.costs.stuffing_for(party.budget)))
        average += DistrictSeats(party.game.stations).average_prices(most)

    def state(totals: Floats, p: Floats) -> Floats:
        slopes = np.where(certain, average, seats.prices(totals))
        return np.vstack([np.maximum(slopes / (slopes.max() or 1.0), _LOWEST_SLOPE), np.exp(p)])

    def adapt(prices: Floats, _: object) -> Round[tuple[Floats, Floats, Floats]]:
        p = _projected(mission, np.log(prices[2]), np.ones(len(stations)))
        worth = (1 - p) * prices[0] + p * mission.missed * prices[1]
        z, u = (water_fill(party.costs, worth, party.budget).amounts for party in game.parties)
        net = visits_to(game, z - u, p)
        both = visits_to(game, z, p).caught + visits_to(game.mirror, u, p).caught
        better = _step(mission, p, both, net, balancing=commission == "outcome")
        weights = np.broadcast_to(worth * (z + u), prices.shape)
        return Round((p, z, u), state(net.totals, better), weights)

    start = state(np.zeros((2, len(stations))), mission.in_proportion())
    p, z, u = settle(adapt, start, _SETTLED, _MOST_ROUNDS)[-1]
    return Spenders.of(game).against(p, (z, u))


def _step(mission: Mission, p: Floats, both: Floats, net: Visits, *, balancing: bool) -> Floats:
    """Return the commission's next p."""
    size = np.maximum(both, np.abs(net.caught))
    if not size.any():
        return p
    falling = mission.effectiveness / np.maximum(mission.survival(p), _FEWEST_SURVIVING)
    curvature = size * falling
    curvature = np.maximum(curvature, _LOWEST_CURVATURE * (curvature.mean() or size.mean()))

    def towards(weight: float) -> Floats:
        gradient = (1 - abs(weight)) * both + weight * net.caught
        return _projected(mission, p + gradient / curvature, curvature)

    def overshoot(weight: float) -> float:
        return float((towards(weight) - p) @ net.caught - net.seats) / float(size.sum())

    if not balancing:
        return towards(0.0)
    return towards(crossing(overshoot, 0.0, 1.0 if overshoot(0.0) < 0 else -1.0)[0])


def _projected(mission: Mission, wanted: Floats, curvature: Floats) -> Floats:
    """Return the p within the limits and quotas that minimises Σ curvature·(p − wanted)²."""

    def at(levels: Floats) -> Floats:
        return np.clip(
            wanted - levels[mission.regions.of_station] / curvature, mission.least, mission.most
        )

    widest = np.full(len(mission.regions), ((np.abs(wanted) + 1) * curvature).max())
    low, _ = sign_change(
        lambda t: _snapped(mission.regions.totals(at(t)) - mission.quotas), -widest, widest
    )
    return at(low)


def _snapped(excess: Floats) -> Floats:
    return np.where(np.abs(excess) < 1e-12, 0.0, excess)
