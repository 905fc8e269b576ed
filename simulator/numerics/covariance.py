"""A covariance matrix of margins, as standard deviations and loadings on common factors."""

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats
from simulator.numerics.rounding import MOST_EXCUSED, rounding_error


def factorise(covariance: Floats) -> tuple[Floats, Floats | None]:
    """Return sd, shape (J,), and swing, shape (J, factors), with swing·swingᵀ = covariance.

    The swing is None for a diagonal matrix. A singular matrix is fine, and so is one that only
    the rounding of its entries keeps from being positive semidefinite.
    """
    if (covariance.diagonal() < 0).any():
        raise InputError("covariance has a negative variance on its diagonal")
    sd = np.sqrt(covariance.diagonal())
    if np.count_nonzero(covariance) == np.count_nonzero(sd):
        return sd, None
    # On the correlation scale one tolerance suits large and small stations alike.
    scale = np.where(sd > 0, sd, 1.0)
    correlation = covariance / scale / scale[:, None]
    error = rounding_error(covariance) / scale / scale[:, None]
    if (np.abs(correlation - correlation.T) > 1e-8 + np.minimum(2 * error, MOST_EXCUSED)).any():
        raise InputError("covariance is not symmetric")
    variances, directions = np.linalg.eigh(correlation)
    # No eigenvalue moves by more than the errors' Frobenius norm (Weyl's inequality).
    if -variances[0] > min(float(np.linalg.norm(error)), MOST_EXCUSED * variances[-1]) or (
        covariance[sd == 0].any()
    ):
        raise InputError(
            f"covariance is not positive semidefinite (as correlations, its least eigenvalue is "
            f"{variances[0]:.3g}). Give more digits, or estimate it from complete elections only"
        )
    # Rounding makes spurious factors of both signs, and of about the same size.
    kept = variances > max(1e-13 * variances[-1], -2 * variances[0])
    loadings = directions[:, kept] * np.sqrt(variances[kept])
    explained = np.linalg.norm(loadings, axis=1)
    rescaled = np.where(explained**2 > 1 - MOST_EXCUSED, explained, 1.0)
    return sd, (sd / rescaled)[:, None] * loadings
