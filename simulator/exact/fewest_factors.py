"""The swing, written with as few factors as its covariance allows.

The races' noise has the covariance L·Lᵀ + diag(r²), for loadings L of shape (D, F) and their own sd
r. Many L give the same covariance: a race's own noise can be written as a factor, and
`Stations.from_covariance` writes all of it so. The work of integrating grows as a power of F, so it
takes the L with the fewest factors. Whatever variance an L leaves out is each race's own, so every
race keeps its sd.
"""

from functools import lru_cache

import numpy as np
import scipy

from simulator.numerics.arrays import Floats
from simulator.stations import Stations

#: No more factors than this are fitted, or integrated on a grid.
MOST_FACTORS = 3
#: Correlations that differ by less than this are the same.
_SAME = 1e-9
#: A swing that explains a larger share of a race's sd takes very many nodes.
_STEEP = 0.995
#: Fewer factors are looked for among up to so many races, in steps of so many entries in all.
_MOST_FITTED, _FITTING_ENTRIES, _MOST_STEPS = 700, 20_000_000, 3000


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
