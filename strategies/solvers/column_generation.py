"""The parliament's equilibrium where the cost of seats is not convex, and the stuffer mixes.

The budget holds in every draw, so even a mix cannot reach the convex envelope. The value is

    max over mixes λ of guarantee(Σ_k λ_k·y_k) = min over p of V(p),   V(p) = max_y Σ (1 − p_j)·y_j

where y ranges over the yields of affordable vectors. Column generation (Dantzig and Wolfe) finds
both: a linear program over the vectors so far gives λ and a lower bound, and the best response to a
trial p gives a new vector and an upper bound.

The program's own dual p jumps about, and would need a vector for each inspected station. So the
next p comes from a proximal bundle step, with the curvature of V as its metric. That is Newton's
method for the stations that are smooth, and cutting planes for those that jump.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats, Mask, largest
from simulator.plans import StuffingLottery
from strategies.allocation.level import Levelling, guarantee
from strategies.allocation.seat_costs import SeatCosts
from strategies.allocation.seat_filling import SeatFiller
from strategies.solution import Certificate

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
#: A step kept its promise if it gained this share of it.
_KEPT_PROMISE = 0.7
_PRECISION = 1e-10


class MixedSolution(NamedTuple):
    """Both sides' best plans, and what each is sure of."""

    lottery: StuffingLottery
    probabilities: Floats
    certificate: Certificate


class _Trial(NamedTuple):
    """A p, with what it concedes: as found, and at most."""

    probabilities: Floats
    found: float
    bound: float
    #: The diagonal of V's Hessian.
    curvature: Floats


def worth_mixing(game: Game, certificate: Certificate) -> bool:
    """Say whether the bounds of a single vector are far enough apart."""
    count, gap = len(game.stations), certificate.relative_gap
    return any(count <= most and gap > least for most, least in _WORTH_MIXING.items())


def mix_vectors(
    game: Game, filler: SeatFiller, relaxed: Levelling, start: MixedSolution
) -> MixedSolution:
    """Improve on `start`, the best single vector and the p of the `relaxed` problem."""
    lottery, lower = start.lottery, start.certificate.lower_bound
    p, upper = start.probabilities, start.certificate.upper_bound
    vectors, active = lottery.vectors, StuffingLottery(_roundings(filler.envelope, relaxed.amounts))
    centre, best_p, promised, stiffness = None, p, 0.0, 1.0
    for _ in range(_MOST_ROUNDS):
        trial, fresh = _respond(filler, p, active, vectors)
        vectors = np.vstack([vectors, fresh])[-_KEPT_VECTORS:]
        if centre is not None:
            # A step that gave all that the vectors so far promised could have been longer.
            kept = centre.found - trial.found > _KEPT_PROMISE * (centre.found - promised)
            stiffness = stiffness / 4 if kept else min(1.0, stiffness * 2)
        if centre is None or trial.found < centre.found:
            centre = trial
        if trial.bound < upper:
            upper, best_p = trial.bound, p

        yields = game.payoffs(vectors)
        chances = _best_mix(yields, game.inspectors)
        if (guaranteed := guarantee(chances @ yields, game.inspectors)) > lower * (1 + _PRECISION):
            lower, lottery = guaranteed, StuffingLottery(vectors, chances, lottery.label)
        # What branching leaves open, no further round closes.
        aim = max(_AIM * centre.found, (upper - centre.found) / 2)
        if centre.found - lower <= aim or filler.work > _MOST_WORK or not yields.any():
            break
        p, weights = _bundle_step(centre, yields, game.inspectors, centre.found - lower, stiffness)
        promised = float((yields @ (1 - p)).max())
        # The program's mix and the step's both say which vectors matter.
        weights = chances + np.where(weights > _PRECISION**0.5, weights, 0)
        most = largest(weights, 2 * int(np.count_nonzero(chances)))
        active = StuffingLottery(vectors[most], weights[most] / weights[most].sum())
    return MixedSolution(lottery, best_p, Certificate(lower, max(lower, upper)))


def _roundings(envelope: SeatCosts, seats: Floats) -> Floats:
    """Return vectors that put each station at one end of its bridge, as often as `seats` asks.

    They are the sets of a systematic sample, so each has about as many far ends as the others.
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
    filler: SeatFiller, p: Floats, active: StuffingLottery, known: Floats
) -> tuple[_Trial, Floats]:
    """Return what p concedes, and new vectors: the best, and each active one adapted to p."""
    worth, (ranges, chances) = 1 - p, filler.around(active)
    adapted = filler.relax(worth, ranges)
    best = filler.best(worth, np.vstack([known, adapted.votes]))
    curvature = chances @ filler.sensitivity(worth, ranges, adapted.price)
    found = float(filler.curve.gain(best.amounts) @ worth)
    return _Trial(p, found, best.upper_bound, curvature), np.vstack([adapted.votes, best.amounts])


def _contested(yields: Floats, inspectors: int) -> Mask:
    """Flag the stations that can be among the K richest under some mix of the vectors."""
    sure = np.sort(yields.min(axis=0))[-inspectors - 1]
    return np.asarray(yields.max(axis=0) >= sure)


def _best_mix(yields: Floats, inspectors: int) -> Floats:
    """Maximise Σ_j y_j − K·t − Σ_j u_j over mixes y of the rows, with u_j ≥ max(0, y_j − t)."""
    from scipy.optimize import linprog

    sparse = _sparse()
    scaled = yields / (yields.max() or 1.0)
    top = scaled[:, _contested(yields, inspectors)].T
    stations, vectors = top.shape
    program = linprog(
        np.concatenate([-scaled.sum(axis=1), [inspectors], np.ones(stations)]),
        A_ub=sparse.hstack([sparse.csr_array(top), -np.ones((stations, 1)), -sparse.eye(stations)]),
        b_ub=np.zeros(stations),
        A_eq=np.append(np.ones(vectors), np.zeros(stations + 1))[None],
        b_eq=[1.0],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if program.x is None:  # the bounds then stay as they were
        return np.where(np.arange(vectors) == vectors - 1, 1.0, 0.0)
    chances = np.where(program.x[:vectors] > _PRECISION, program.x[:vectors], 0.0)
    return np.asarray(chances / chances.sum())


def _bundle_step(
    centre: _Trial, yields: Floats, inspectors: int, gap: float, stiffness: float
) -> tuple[Floats, Floats]:
    """Return the next p, and the weight of each vector in the step.

    With a = 1 − p and curvature D, the step d, a scale s and a value v minimise

        v + ½·Σ D_j·(d_j + s·a_j)² + ½·ε·|d|²      where  Σ_j (a_j − d_j)·y_kj ≤ v  for all k

    with Σ d = 0 and 0 ≤ p + d ≤ 1. s is free because scaling all of a only scales V.
    """
    import clarabel

    sparse = _sparse()
    p, level = centre.probabilities, float(yields.max())
    free = (p > 0) | (
        yields.max(axis=0) > _NEAR_THE_TOP * np.sort(yields.mean(axis=0))[-inspectors - 1]
    )
    count, vectors = int(free.sum()), len(yields)
    curvature, worth = stiffness * centre.curvature / level, 1 - p
    diagonal = curvature[free] + stiffness * (gap / level + _LEAST_CURVATURE)
    cross = (curvature * worth)[free, None]
    hessian = sparse.block_array(
        [
            [sparse.diags_array(diagonal), cross, None],
            [None, [[curvature @ worth**2 + _PRECISION]], None],
            [None, None, [[0.0]]],
        ],
        format="csc",
    )
    identity, nothing = sparse.eye(count), np.zeros((count, 2))
    constraints = sparse.vstack(
        [
            sparse.csr_array(np.append(np.ones(count), [0, 0])[None]),
            sparse.csr_array(
                np.column_stack([-yields[:, free] / level, np.zeros(vectors), -np.ones(vectors)])
            ),
            sparse.hstack([identity, nothing]),
            sparse.hstack([-identity, nothing]),
        ],
        format="csc",
    )
    limits = np.concatenate([[0], (centre.found - yields @ worth) / level, worth[free], p[free]])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"  # one thread, the same bits
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _PRECISION / 100
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(limits) - 1)]
    objective = np.append(np.zeros(count + 1), 1.0)
    answer = clarabel.DefaultSolver(
        hessian, objective, constraints, limits, cones, settings
    ).solve()
    moved = p.copy()
    moved[free] += np.nan_to_num(answer.x[:count])
    return _tidied(moved, inspectors, p), np.array(answer.z[1 : vectors + 1])


def _tidied(p: Floats, inspectors: int, otherwise: Floats) -> Floats:
    """An interior-point method leaves 1e-10 where 0 is meant. Remove that, and keep Σ p = K."""
    tidy = np.where(p < 100 * _PRECISION, 0.0, np.where(p > 1 - 100 * _PRECISION, 1.0, p))
    room, missing = tidy * (1 - tidy), inspectors - tidy.sum()
    if abs(missing) > room.sum():
        return otherwise
    return np.asarray(tidy + missing * room / (room.sum() or 1.0))


def _sparse() -> Any:
    """Return `scipy.sparse`, which is slow to import, and whose type stubs refuse mixed blocks."""
    from scipy import sparse

    return sparse
