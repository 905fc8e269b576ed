"""Small smooth problems with constraints, by SciPy's SLSQP (Kraft, 1988)."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from simulator.costs import Costs
from simulator.numerics.arrays import Floats


class Constraint(NamedTuple):
    """A function that must be 0 ("eq"), or 0 or more ("ineq"), and its derivative."""

    type: str
    fun: Callable[[Floats], Any]
    jac: Callable[[Floats], Floats]


def minimise(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: Any,
    constraints: Sequence[Constraint],
    accuracy: float,
    steps: int = 100,
) -> Floats:
    """Return a local minimum, or the last point tried. The objective gives its gradient too."""
    with warnings.catch_warnings(action="ignore"):  # about steps that it cuts to the bounds
        found = scipy.optimize.minimize(  # type: ignore[call-overload]
            objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[each._asdict() for each in constraints],
            options={"maxiter": steps, "ftol": accuracy},
        )
    return np.asarray(found.x)


def money_left(costs: Costs, reach: Floats, budget: float) -> Constraint:
    """Return the budget's constraint, where the first variables are shares of `reach`."""

    def votes(x: Floats) -> Floats:
        return np.asarray(x[: len(reach)].clip(0, 1) * reach)

    return Constraint(
        "ineq",
        lambda x: 1 - costs.total(votes(x)) / budget,
        lambda x: np.append(-costs.slope(votes(x)) * reach / budget, 0 * x[len(reach) :]),
    )
