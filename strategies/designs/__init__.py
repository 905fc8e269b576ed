"""Ways to draw exactly K stations with given inclusion probabilities: the paper's q*."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError, suggest
from simulator.numerics.arrays import Floats
from simulator.plans import InspectionLottery
from strategies.designs.design import Design
from strategies.designs.max_entropy import MaxEntropy
from strategies.designs.pivotal import Pivotal
from strategies.designs.systematic import Systematic

__all__ = ["DESIGNS", "MaxEntropy", "Pivotal", "Systematic", "design_named", "simplest_plan"]

DESIGNS: dict[str, Callable[[ArrayLike], Design]] = {
    "systematic": Systematic,
    "pivotal": Pivotal,
    "max-entropy": MaxEntropy,
}


def design_named(name: str) -> Callable[[ArrayLike], Design]:
    """Return a design's class."""
    if not isinstance(name, str) or name not in DESIGNS:
        raise InputError(f"there is no design {name!r}. {suggest(name, DESIGNS)}")
    return DESIGNS[name]


def simplest_plan(probabilities: Floats) -> InspectionLottery | Systematic:
    """Return the one set that has these probabilities; or, if it takes a mix, a short one."""
    if (probabilities % 1).any():
        return Systematic(probabilities)
    return InspectionLottery(np.flatnonzero(probabilities))
