"""Fewer swing nodes: a majority is smoother in the swing than each seat total is."""

from typing import NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats


class NeededNodes(NamedTuple):
    """The nodes at which stuffing matters, and what the others add to every value."""

    nodes: Floats
    weights: Floats
    constant: float


def needed_nodes(
    nodes: Floats, weights: Floats, values: Floats, error: float, *, thin: bool = True
) -> NeededNodes:
    """Choose by the `values`, shape (probes, nodes), of some stuffings from none to the most."""
    if thin:
        weights = _thinned(weights, values, error)
    live = (values[-1] - values[0]) * weights > error / len(nodes)
    return NeededNodes(nodes[live], weights[live], float(values[0, ~live] @ weights[~live]))


def _thinned(weights: Floats, values: Floats, error: float) -> Floats:
    """Keep every m-th node, for the largest m at which it matters to no probe which is first."""
    full, every = values @ weights, 1

    def keeping(first: int, step: int) -> Floats:
        kept = np.where(np.arange(len(weights)) % step == first, weights, 0.0)
        return np.asarray(kept / kept.sum())

    while every + 1 < len(weights) and all(
        np.abs(values @ keeping(first, every + 1) - full).max() <= error
        for first in range(every + 1)
    ):
        every += 1
    return keeping(0, every)
