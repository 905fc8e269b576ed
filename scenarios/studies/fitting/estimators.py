"""How a station's two-party share s varies, estimated from its past elections.

Both estimates take `shares` of shape (stations, elections), with NaN where a station has none, and
each station's `size` N, its latest two-party vote. Margins follow from shares as (2s − 1)·N.
"""

from dataclasses import dataclass

import numpy as np

from simulator.numerics.arrays import Floats

#: The national swing's standard deviation before any election is seen, as a share.
PRIOR_NATIONAL_SD = 0.03
#: What the priors weigh, in elections.
PRIOR_WEIGHT = 3
#: With fewer votes, chance alone moves a share by over 0.1, which says nothing of other stations.
_FEWEST_POOLED_VOTES = 25
_MOST_SWEEPS, _SETTLED = 500, 1e-13


@dataclass(frozen=True)
class ShareEstimate:
    """Each station's next share: its mean and variance, and its loading on one national swing."""

    mean: Floats
    variance: Floats
    swing: Floats | None


def paper_estimate(shares: Floats, size: Floats, share_sd: float | None) -> ShareEstimate:
    """Return the sample statistics (n − 1), which give the paper's Table 1.

    The swing is cov(share, total margin) / sd(total margin). `share_sd` stands in for a standard
    deviation of 0.
    """
    mean = np.nanmean(shares, axis=1)
    # A missed election counts as an average one, which keeps each swing within its sd.
    deviations = np.nan_to_num(shares - mean[:, None])
    variance = sample_variance(shares)
    variance = np.where(variance > 0, variance, (share_sd or 0) ** 2)
    if shares.shape[1] == 1:
        return ShareEstimate(mean, variance, None)
    total = size @ deviations
    spread = np.sqrt(np.square(total).sum() * (len(total) - 1))
    if spread <= 1e-12 * (size @ np.abs(deviations)).sum():
        return ShareEstimate(mean, variance, np.zeros(len(size)))
    return ShareEstimate(mean, variance, deviations @ total / spread)


def pooled_estimate(shares: Floats, size: Floats, share_sd: float | None) -> ShareEstimate:
    """Return an estimate that borrows from all stations, and allows for a short history.

    Shares are split as s_jt = level_j + national_t + local_jt. With n_j elections at station j, T
    in all, and w = PRIOR_WEIGHT:

        national variance = (Σ_t national_t² + w·PRIOR_NATIONAL_SD²) / (T − 1 + w)
        local variance_j  = max(1/(4N_j), (Σ_t local_jt² + w·pool) / (n_j − 1 + w))
        variance_j        = (national variance + local variance_j)·(1 + 1/n_j)

    `pool` is the mean local variance of all stations but tiny ones. 1/(4N) is what sampling N
    voters gives, and 1 + 1/n allows for the error in the level. `share_sd` is the local sd where
    n_j = 1.
    """
    shares = shares[:, ~np.isnan(shares).all(axis=0)]
    history = (~np.isnan(shares)).sum(axis=1)
    level, national = _two_way_fit(shares, size)
    squares = np.nansum(np.square(shares - level[:, None] - national), axis=1)
    pooled = (history > 1) & (size >= _FEWEST_POOLED_VOTES)
    pooled = pooled if pooled.any() else history > 1
    pool = squares[pooled].sum() / max(1, (history[pooled] - 1).sum())
    local = (squares + PRIOR_WEIGHT * pool) / (history - 1 + PRIOR_WEIGHT)
    if share_sd is not None:
        local = np.where(history > 1, local, share_sd**2)
    prior = PRIOR_WEIGHT * PRIOR_NATIONAL_SD**2
    common = (np.square(national).sum() + prior) / (len(national) - 1 + PRIOR_WEIGHT)
    widening = 1 + 1 / history
    variance = (common + np.maximum(local, 1 / (4 * size))) * widening
    return ShareEstimate(level.clip(0, 1), variance, np.sqrt(common * widening))


def sample_variance(shares: Floats) -> Floats:
    """Return each station's sample variance; 0 for one election, or a share that never varied."""
    history = (~np.isnan(shares)).sum(axis=1)
    variance = np.nanvar(shares, axis=1) * history / np.maximum(history - 1, 1)
    return np.asarray(np.where(variance < 1e-24, 0.0, variance))


def _two_way_fit(shares: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Return the stations' levels and the elections' national parts, which average to 0.

    It is least squares weighted by size, found by alternating between the two. One sweep settles it
    unless stations missed elections, whose national part must not be taken for their own level.
    """
    seen = ~np.isnan(shares)
    weights = seen * (size * (seen.sum(axis=1) > 1))[:, None]
    known, national = np.nan_to_num(shares), np.zeros(shares.shape[1])
    for _ in range(_MOST_SWEEPS):
        level = (known.sum(axis=1) - seen @ national) / seen.sum(axis=1)
        before = national
        national = (weights * (known - level[:, None])).sum(axis=0) / weights.sum(axis=0).clip(
            1e-300
        )
        national -= national.mean()
        if np.abs(national - before).max() < _SETTLED:
            break
    return (known.sum(axis=1) - seen @ national) / seen.sum(axis=1), national
