"""The swing as the win models take it: with few factors, and with nodes that integrate them.

The races' noise has the covariance L·Lᵀ + diag(r²), for loadings L of shape (D, F) and their own sd
r. Many L give the same covariance: a race's own noise can be written as a factor, and
`Stations.from_covariance` writes all of it so. The work of a model grows as a power of F, so it
takes the L with the fewest factors. Whatever variance an L leaves out is each race's own, so every
race keeps its sd.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy

from simulator.exact.swing import even_nodes, swing_nodes
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations

#: No more factors than this are integrated, and on no more nodes.
MOST_FACTORS, _MOST_NODES = 3, 100_000
#: Correlations that differ by less than this are the same.
_SAME = 1e-9
#: A swing that explains a larger share of a race's sd takes very many nodes.
_STEEP = 0.995
#: The shares of a race's sd that a simpler swing may explain, from the closest to the quickest.
_MILD = (0.998, 0.95)
#: Fewer factors are looked for among up to so many races, in steps of so many entries in all.
_MOST_FITTED, _FITTING_ENTRIES, _MOST_STEPS = 700, 20_000_000, 3000
#: A grid's radius and its step, in widths of the narrowest feature: see `swing_nodes`. The first is
#: good to 1e-9, the second also in a tail, and the third to about 1e-4.
GRIDS = {"fine": (7.5, 0.9), "far": (13.0, 0.9), "coarse": (4.5, 1.5)}


@lru_cache(maxsize=4)
def with_fewest_factors(races: Stations) -> Stations:
    """Return races with the same covariance, written with the fewest factors that were found."""
    shared = races.swing[:, np.count_nonzero(races.swing, axis=0) > 1]
    if shared.shape[1] > 1:
        moved = shared.any(axis=1)
        fewer = _fewest(shared[moved] / races.sd[moved, None])
        shared = np.zeros((len(races), fewer.shape[1]))
        shared[moved] = fewer * races.sd[moved, None]
    elif shared.shape == races.swing.shape:
        return races
    return races.replace(swing=shared if shared.size else None)


def _fewest(loadings: Floats) -> Floats:
    """Return loadings, as shares of each sd, with the same correlations between different races."""
    directions, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    loadings = (directions * sizes)[:, sizes**2 > _SAME / 100]
    if len(loadings) > _MOST_FITTED:
        return np.asarray(loadings)
    steep = np.linalg.norm(loadings, axis=1).max() > _STEEP
    for factors in range(1, min(loadings.shape[1] + steep, MOST_FACTORS + 1)):
        if (fitted := _principal_axes(loadings @ loadings.T, factors)) is not None:
            return fitted
    return np.asarray(loadings)


def _principal_axes(correlations: Floats, factors: int) -> Floats | None:
    """Fit the entries off the diagonal by so many factors; None unless the fit is exact.

    This is iterated principal-axis factoring. Guess the share of each race's variance that the
    factors explain, put it on the diagonal, take the leading eigenvectors, and guess again.
    """
    count, between = len(correlations), correlations - np.diag(correlations.diagonal())
    explained = np.abs(between).max(axis=1)
    for _ in range(min(_MOST_STEPS, _FITTING_ENTRIES // count**2)):
        values, vectors = scipy.linalg.eigh(
            between + np.diag(explained), subset_by_index=(count - factors, count - 1)
        )
        fitted = vectors * np.sqrt(np.maximum(values, 0))
        before, explained = explained, np.square(fitted).sum(axis=1)
        if explained.max() > _STEEP**2:
            return None
        if np.abs(explained - before).max() < _SAME / 100:
            break
    error = np.abs(fitted @ fitted.T - np.diag(explained) - between).max()
    return np.asarray(fitted) if error < _SAME else None


def simpler_swings(races: Stations) -> Iterator[Stations]:
    """Yield the races with ever simpler swings. The last has one mild factor.

    The first factor is the direction that moves the expected seats, and any others explain most of
    what is left.
    """
    scores = standard_score(races.lead, races.sd).clip(-3, 3)
    direction = seats_by_factor(races, scores)
    scaled = races.swing / np.where(races.sd > 0, races.sd, 1)[:, None]
    axes = np.linalg.svd(scaled, full_matrices=False)[2][:MOST_FACTORS]
    axes = np.linalg.qr((np.vstack([direction, axes]) if direction.any() else axes).T)[0]
    for factors in range(min(axes.shape[1], MOST_FACTORS), 0, -1):
        kept = scaled @ axes[:, :factors]
        explained = np.linalg.norm(kept, axis=1, keepdims=True)
        for most in _MILD:
            yield races.replace(swing=kept * most / np.maximum(explained, most) * races.sd[:, None])


def seats_by_factor(races: Stations, scores: Floats) -> Floats:
    """Return the slope of the expected seats in each factor, at the races' standard scores."""
    return np.asarray(
        races.weight * density(scores) / np.where(races.sd > 0, races.sd, 1) @ races.swing
    )


def factor_nodes(
    races: Stations, least: Floats, most: Floats, grid: str
) -> tuple[Floats, Floats] | None:
    """Return nodes, shape (nodes, F), and weights, for any votes from `least` to `most`.

    It is None if too many would be needed. Several factors take the trapezoid rule on one of the
    `GRIDS`, along the eigenvectors of the information Σ_d a_d·a_dᵀ that the outcomes hold about the
    factors, where a_d = L_d / r_d.
    """
    if races.swing.shape[1] <= 1:
        return swing_nodes(races, most, far=grid == "far", least=least)
    moved = races.swing.any(axis=1)
    if races.swing.shape[1] > MOST_FACTORS or not races.residual_sd[moved].all():
        return None
    steepness = races.swing[moved] / races.residual_sd[moved, None]
    information, axes = np.linalg.eigh(steepness.T @ steepness)
    radius, step = GRIDS[grid]
    halves = np.ceil(radius * np.sqrt(1 + np.maximum(information, 0)) / step)
    if np.prod(2 * halves + 1) > _MOST_NODES:
        return None
    lines = [even_nodes(int(half), radius)[0][:, 0] for half in halves]
    nodes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))
    nodes = nodes[np.linalg.norm(nodes, axis=1) <= radius]
    weights = density(nodes).prod(axis=1)
    return nodes @ axes.T, weights / weights.sum()
