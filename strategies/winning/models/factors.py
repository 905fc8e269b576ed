"""The swing as the win models take it: simplified if need be, with nodes that integrate it."""

from collections.abc import Iterator

import numpy as np

from simulator.exact.fewest_factors import MOST_FACTORS
from simulator.exact.swing import even_nodes, swing_nodes
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations

_MOST_NODES = 100_000
#: The shares of a race's sd that a simpler swing may explain, from the closest to the quickest.
_MILD = (0.998, 0.95)
#: A grid's radius and its step, in widths of the narrowest feature: see `swing_nodes`. The first is
#: good to 1e-9, the second also in a tail, and the third to about 1e-4.
GRIDS = {"fine": (7.5, 0.9), "far": (13.0, 0.9), "coarse": (4.5, 1.5)}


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
