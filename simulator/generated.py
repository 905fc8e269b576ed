"""A made-up country, from a few parameters. A seed must give the same one in every release.

    size_j    lognormal with median 1,000, in whole voters
    mean_j    size_j·(lead + lean_j − the mean of lean, weighted by size), with lean ~ N(0, 0.2²)
    sd_j      0.1·size_j, of whose square the share `swing` is one national factor
    cost_j    lognormal / size_j, so that the same share of any station's voters costs a like sum
              for each of them

The same normals serve whatever the other parameters are, so a sweep over one of those is smooth.
"""

from typing import Any

import numpy as np

from simulator.numerics.arrays import real_number, whole_number
from simulator.roster import MAX_STATIONS

#: How a country's text begins, as in `random:count=200,seed=1`.
PREFIX = "random:"
_VOTERS, _LEANS, _NOISE = 1000, 0.2, 0.1


def country(
    count: int, seed: int, size_spread: float, cost_spread: float, lead: float, swing: float
) -> dict[str, Any]:
    """Return the arguments of its `Stations`."""
    count = whole_number(count, "count", 1, MAX_STATIONS)
    seed = whole_number(seed, "seed", 0, 2**63 - 1)
    size_spread = real_number(size_spread, "size_spread", 0, 5)
    cost_spread = real_number(cost_spread, "cost_spread", 0, 5)
    lead, swing = real_number(lead, "lead", -1, 1), real_number(swing, "swing", 0, 1)
    # Only of this old generator does NumPy promise that its stream never changes.
    rng = np.random.RandomState(divmod(seed, 1 << 32))
    sizes, leans, costs = rng.standard_normal((count, 3)).T
    size = np.maximum(np.rint(_VOTERS * np.exp(size_spread * sizes)), 1)
    return {
        "mean": size * (lead + _LEANS * (leans - np.average(leans, weights=size))),
        "sd": _NOISE * size,
        "size": size,
        "cost": np.exp(cost_spread * costs) / size,
        "swing": np.sqrt(swing) * _NOISE * size if swing else None,
    }
