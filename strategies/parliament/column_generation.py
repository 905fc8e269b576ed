"""The parliament's equilibrium where the cost of seats is not convex, and the stuffer mixes.

    y_j, c_j    the expected seats that a vector gains at station j, and what a visit takes of them
    λ_k         the stuffer's chance of playing vector k
    p_j         the chance of a visit, within the limits and quotas
    V(p)        max Σ_j (y_j − p_j·c_j) over all affordable vectors: what p concedes

The budget holds in every draw, so even a mix cannot reach the convex envelope. The value is

    max over λ of what Σ_k λ_k·y_k guarantees = min over p of V(p)

Column generation (Dantzig and Wolfe, 1960) finds both sides, starting from the relaxation's answer:

1. Answer a trial p by branch and bound. That gives new vectors, and an upper bound V(p).
2. Solve a linear program over the vectors so far. That gives λ, and a lower bound.
3. Choose the next p, and go back to 1. The program's own dual p jumps about, and would need a
   vector for each inspected station. So p comes from a proximal bundle step (Kiwiel, 1990), whose
   metric is the curvature of V: Newton's method for stations that are smooth, cutting planes for
   the others.

It stops when the bounds meet, when they are as close as the branching left them, or after a fixed
amount of work. Both bounds hold whenever it stops.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from simulator.game import Game
from simulator.mission import Mission, Yields
from simulator.numerics.arrays import Floats, Mask, largest
from simulator.plans import StuffingLottery
from strategies.deadline import time_is_up
from strategies.parliament.seat_costs import SeatCosts
from strategies.parliament.seat_filling import NUDGE, SeatFiller
from strategies.solution import Certificate, Equilibrium

#: Given p, returns what best responds to it on the true cost of seats, and each seat's worth.
FillerAgainst = Callable[[Floats], tuple[SeatFiller, Floats]]

#: The relative gap that is aimed at: below the 1e-6 at which `verify` calls a gain real.
_AIM = 5e-7
#: Mixing is slow for many stations, and gains little. It starts at these gaps, up to these sizes.
_WORTH_MIXING = {2000: _AIM, 20_000: 1e-4}
#: It also ends after so many rounds, or this much of the filler's work: about twenty seconds.
_MOST_ROUNDS, _MOST_WORK = 150, 20_000_000
#: The most vectors, and entries (× J), to start with; and the most that are kept.
_FIRST_VECTORS, _FIRST_ENTRIES, _KEPT_VECTORS = 200, 100_000, 500
#: Where V has no curvature, this share of the top level still keeps the steps short.
_LEAST_CURVATURE = 1e-3
#: A station that yields less than this share of the top level in every vector is not inspected.
_NEAR_THE_TOP = 0.5
_PRECISION = 1e-10


class _Trial(NamedTuple):
    """A p, with what it concedes: as found, and at most."""

    probabilities: Floats
    found: float
    bound: float
    #: V's Hessian, as D, D·a and Σ D·a² for each station: see `_bundle_step`.
    curvature: Floats
    #: The filler's work for it.
    work: int


def worth_mixing(start: Equilibrium) -> bool:
    """Say whether the bounds of a single vector are far enough apart."""
    count, gap = len(start.game.stations), start.certificate.relative_gap
    wide = any(count <= most and gap > least for most, least in _WORTH_MIXING.items())
    return wide and not time_is_up()


def mix_vectors(
    start: Equilibrium, envelope: SeatCosts, seats: Floats, filler_against: FillerAgainst
) -> Equilibrium:
    """Improve on `start`, which came from the `seats` that are optimal on the `envelope`."""
    game, mission, work = start.game, start.game.mission, 0
    lottery, lower = start.stuffing_lottery, start.certificate.lower_bound
    p, upper = start.inspection_probabilities, start.certificate.upper_bound
    vectors, active = lottery.vectors, StuffingLottery(_roundings(envelope, seats))
    centre, best_p = None, p
    for _ in range(_MOST_ROUNDS):
        trial, fresh = _respond(game, filler_against, p, active, vectors)
        work += trial.work
        vectors = np.vstack([vectors, fresh])[-_KEPT_VECTORS:]
        if centre is None or trial.found < centre.found:
            centre = trial
        if trial.bound < upper:
            upper, best_p = trial.bound, p

        yields = game.yields(vectors)
        chances = _best_mix(yields, mission)
        if (guaranteed := mission.guarantee(yields.mixed(chances))) > lower * (1 + _PRECISION):
            lower, lottery = guaranteed, StuffingLottery(vectors, chances, lottery.label)
        # What branching leaves open, no further round closes.
        aim = max(_AIM * centre.found, (upper - centre.found) / 2)
        spent = work > _MOST_WORK or time_is_up()
        if centre.found - lower <= aim or spent or not yields.alone.any():
            break
        p, weights = _bundle_step(centre, yields, mission, centre.found - lower)
        # The program's mix and the step's both say which vectors matter.
        weights = chances + np.where(weights > _PRECISION**0.5, weights, 0)
        most = largest(weights, 2 * int(np.count_nonzero(chances)))
        active = StuffingLottery(vectors[most], weights[most] / weights[most].sum())
    caught = game.yields(lottery.vectors).mixed(lottery.chances).caught
    level = float(caught.max()) if mission.free else None
    return Equilibrium.of(game, lottery, best_p, Certificate(lower, max(lower, upper)), level=level)


def _roundings(envelope: SeatCosts, seats: Floats) -> Floats:
    """Return vectors that put each station at one end of its bridge, as often as `seats` asks.

    They are the sets of a systematic sample, so each has about as many far ends as the others.
    Without them, a house of many trailing stations ends with a gap several times as wide.
    """
    near, far = envelope.bridge_under(seats)
    curve, on = envelope.curve, np.flatnonzero(near < far)
    on = on[np.argsort((curve.money.value(far) - curve.money.value(near))[on], kind="stable")]
    below, above = curve.gain(near)[on], curve.gain(far)[on]
    edges = np.append(0, np.cumsum((seats[on] - below) / (above - below)))
    cuts = np.unique(np.append(edges % 1, 1))
    offsets = (cuts[:-1] + cuts[1:]) / 2
    if len(offsets) > (most := min(_FIRST_VECTORS, _FIRST_ENTRIES // len(seats))):
        offsets = (np.arange(most) + 0.5) / most
    vectors = np.tile(near, (len(offsets), 1))
    vectors[:, on] = np.where(np.diff(np.floor(edges - offsets[:, None])) > 0, far[on], near[on])
    return vectors


def _respond(
    game: Game, filler_against: FillerAgainst, p: Floats, active: StuffingLottery, known: Floats
) -> tuple[_Trial, Floats]:
    """Return what p concedes, and new vectors: the best, and each active one adapted to p."""
    filler, worth = filler_against(p)
    work_before, (ranges, chances) = filler.work, filler.around(active)
    adapted = filler.relax(worth, ranges)
    best = filler.best(worth, np.vstack([known, adapted.votes]))
    found = float(filler.curve.gain(best.amounts) @ worth)

    # As money gets cheaper, a station's catch rises by D·a, and its payoff by D·a².
    nudged = filler.nudged(some_worth := np.maximum(worth, NUDGE), ranges, adapted.multiplier)
    catch = np.diff([game.yields(votes).caught for votes in nudged], axis=0)[0] / NUDGE
    payoff = np.diff([filler.curve.gain(votes) for votes in nudged], axis=0)[0] * some_worth / NUDGE
    moves = payoff > _PRECISION**2 * np.abs(catch)
    diagonal = np.divide(catch**2, payoff, out=np.zeros_like(catch), where=moves)
    curvature = chances @ np.where(moves, [diagonal, catch, payoff], 0.0)
    trial = _Trial(p, found, best.upper_bound, curvature, filler.work - work_before)
    return trial, np.vstack([adapted.votes, best.amounts])


def _worth_visiting(caught: Floats, mission: Mission) -> Mask:
    """Flag the stations that are worth more than their floor under some mix of the vectors."""
    sure = mission.threshold(caught.min(axis=0))
    return np.asarray((caught.max(axis=0) >= sure) & (mission.least < mission.most))


def _best_mix(yields: Yields, mission: Mission) -> Floats:
    """Return the mix of the rows that guarantees most.

    With k_r inspectors beyond the floors of region r, it maximises

        Σ (y_j − least_j·c_j) − Σ k_r·t_r − Σ (most_j − least_j)·u_j,    u_j ≥ max(0, c_j − t_r)
    """
    sparse, scale = _sparse(), yields.alone.max() or 1.0
    candidates = _worth_visiting(yields.caught, mission)
    top = yields.caught[:, candidates].T / scale
    stations, vectors = top.shape
    spare = np.maximum(mission.quotas - mission.regions.totals(mission.least), 0)
    room = (mission.most - mission.least)[candidates]
    program = scipy.optimize.linprog(
        np.concatenate([-yields.against(mission.least) / scale, spare, room]),
        A_ub=sparse.hstack(
            [sparse.csr_array(top), -_by_region(mission, candidates).T, -sparse.eye(stations)]
        ),
        b_ub=np.zeros(stations),
        A_eq=np.append(np.ones(vectors), np.zeros(stations + len(spare)))[None],
        b_eq=[1.0],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if program.x is None:  # the bounds then stay as they were
        return np.where(np.arange(vectors) == vectors - 1, 1.0, 0.0)
    chances = np.where(program.x[:vectors] > _PRECISION, program.x[:vectors], 0.0)
    return np.asarray(chances / chances.sum())


def _by_region(mission: Mission, stations: Mask) -> Any:
    """Return the sparse matrix that sums some stations by region."""
    region = mission.regions.of_station[stations]
    entries = np.ones(len(region)), (region, np.arange(len(region)))
    return _sparse().csr_array(entries, shape=(len(mission.regions), len(region)))


def _bundle_step(
    centre: _Trial, yields: Yields, mission: Mission, gap: float
) -> tuple[Floats, Floats]:
    """Return the next p, and the weight of each vector in the step.

    With curvature D, the step d, a change s in the budget's multiplier and a value v minimise

        v + ½·Σ D_j·(d_j + s·a_j)² + ½·ε·|d|²      where  Σ_j (y_kj − (p_j + d_j)·c_kj) ≤ v

    for all k, with p + d within the limits and quotas. For a perfect inspector a = 1 − p.
    """
    import clarabel

    sparse, caught = _sparse(), yields.caught
    p, level = centre.probabilities, float(yields.alone.max())
    near_the_top = caught.max(axis=0) > _NEAR_THE_TOP * mission.threshold(caught.mean(axis=0))
    free = ((p > mission.least) | near_the_top) & (mission.least < mission.most)
    count, vectors = int(free.sum()), len(caught)
    curvature, cross, of_multiplier = centre.curvature / level
    diagonal = curvature[free] + gap / level + _LEAST_CURVATURE
    hessian = sparse.block_array(
        [
            [sparse.diags_array(diagonal), cross[free, None], None],
            [None, [[of_multiplier.sum() + _PRECISION]], None],
            [None, None, [[0.0]]],
        ],
        format="csc",
    )
    identity, nothing = sparse.eye(count), np.zeros((count, 2))
    regions = _by_region(mission, free)[np.unique(mission.regions.of_station[free])]
    quotas = regions.shape[0]
    constraints = sparse.vstack(
        [
            sparse.hstack([regions, np.zeros((quotas, 2))]),
            sparse.csr_array(
                np.column_stack([-caught[:, free] / level, np.zeros(vectors), -np.ones(vectors)])
            ),
            sparse.hstack([identity, nothing]),
            sparse.hstack([-identity, nothing]),
        ],
        format="csc",
    )
    shortfall = (centre.found - yields.against(p)) / level
    limits = np.concatenate(
        [np.zeros(quotas), shortfall, (mission.most - p)[free], (p - mission.least)[free]]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"  # one thread, the same bits
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _PRECISION / 100
    cones = [clarabel.ZeroConeT(quotas), clarabel.NonnegativeConeT(len(limits) - quotas)]
    objective = np.append(np.zeros(count + 1), 1.0)
    answer = clarabel.DefaultSolver(
        hessian, objective, constraints, limits, cones, settings
    ).solve()
    moved = p.copy()
    moved[free] += np.nan_to_num(answer.x[:count])
    tidy = mission.snapped(moved, 100 * _PRECISION)  # interior points stop short of a limit
    return p if tidy is None else tidy, np.array(answer.z[quotas : quotas + vectors])


def _sparse() -> Any:
    """Return `scipy.sparse`, which is slow to import, and whose type stubs refuse mixed blocks."""
    from scipy import sparse

    return sparse
