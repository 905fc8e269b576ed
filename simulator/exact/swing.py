"""Margins given the swing factors, and integration over one factor."""

import numpy as np

from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.gaussian import density, standard_score
from simulator.stations import Stations

MAX_NODES = 2000
_ALL = slice(None)
#: The factor lies beyond these with probabilities of 6e-14 and 1e-38.
_RANGE, _FAR_RANGE = 7.5, 13.0
#: The factor's range is probed in so many steps for its narrowest feature.
_PROBE_STEPS = 60
#: The distance between nodes, in widths of that feature: exp(−2π²/0.9²) is 3e-11.
_STEP_IN_WIDTHS = 0.9


def scores_given(
    stations: Stations, stuffing: Floats, factors: Floats, some: Mask | slice = _ALL
) -> Floats:
    """Return the standard scores of `some` counted margins, given factors of shape (…, F)."""
    mean = stations.lead[some] + stuffing + factors @ stations.swing[some].T
    return standard_score(mean, stations.residual_sd[some])


def swing_nodes(
    stations: Stations, stuffing: Floats, *, far: bool = False, least: Floats | float = 0.0
) -> tuple[Floats, Floats] | None:
    """Return factor values, shape (nodes, F), and weights that integrate seat probabilities.

    The result holds for any votes from `least` to `stuffing`, to about 1e-9; if `far`, to that
    share of any probability above 1e-30. It is None for several factors, and where the swing leaves
    too little noise of its own to some station.

    The trapezoid rule converges like exp(−2π²(width/step)²) on a Gaussian feature of a given
    width. The narrowest feature follows from the most information that the stations' outcomes
    hold about the factor. (Gauss-Hermite nodes are too sparse in the middle for many stations.)
    """
    factors = stations.swing.shape[1]
    if factors == 0:
        return np.zeros((1, 0)), np.ones(1)
    moved = stations.swing[:, 0] != 0
    if factors > 1 or not stations.residual_sd[moved].all():
        return None
    swing, noise = stations.swing[moved, 0], stations.residual_sd[moved]
    mean, stuffing = (stations.mean + least)[moved], (stuffing - least)[moved]
    steepness = swing / noise
    if 2 * _RANGE * np.abs(steepness).max() > MAX_NODES:
        return None
    # In a far tail every station informs about the factor; otherwise only where its race is close.
    information = float(np.square(steepness).sum()) if far else 0.0
    for factor in np.linspace(-_RANGE, _RANGE, _PROBE_STEPS + 1):
        centre = mean + swing * factor
        distance = np.maximum(np.maximum(centre, -centre - stuffing) / noise, 0)
        distance = np.maximum(distance - np.abs(steepness) * _RANGE / _PROBE_STEPS, 0)
        information = max(information, (steepness**2 * np.exp(-(distance**2) / 4)).sum())
    reach = _FAR_RANGE if far else _RANGE
    half = int(np.ceil(reach * np.sqrt(1 + information) / _STEP_IN_WIDTHS))
    return even_nodes(half, reach) if 2 * half <= MAX_NODES else None


def even_nodes(half: int, reach: float = _RANGE) -> tuple[Floats, Floats]:
    """Return the trapezoid rule for one factor, with `half` nodes on each side of 0."""
    nodes = np.linspace(-reach, reach, 2 * half + 1)
    return nodes[:, None], density(nodes) / density(nodes).sum()
