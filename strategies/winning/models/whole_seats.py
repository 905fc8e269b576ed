"""A parliament's weights as small whole numbers, which can be convolved.

Who wins depends only on which coalitions of races have a majority. So weights of 923,659 and
917,135 are the game of 1 and 0, and a race that is won or lost whatever happens only moves the
seats that the others must bring.
"""

from typing import NamedTuple

import numpy as np

from simulator.elections import Majority
from simulator.numerics.arrays import Floats, Mask
from simulator.numerics.rounding import common_measure

#: Among up to so many races, every coalition is checked, for roundings of up to so many steps.
_FEW_RACES, _MOST_CHECKED = 16, 8192
#: A rounding is first tried on so many of the narrowest wins, and of the narrowest losses.
_NARROWEST = 64


class Seats(NamedTuple):
    """The stuffer wins if the `steps` of the races that it carries sum to over `threshold`."""

    steps: Floats
    threshold: float
    #: Whether that is the game's own rule, and no approximation.
    exact: bool = True

    @classmethod
    def of(cls, weight: Floats) -> "Seats":
        """Return the rule of these weights as they are, whole or not."""
        majority = Majority(weight)
        return cls(majority.steps, majority.threshold)

    @property
    def total(self) -> int:
        """The sum of whole steps."""
        return round(float(self.steps.sum()))


def whole_seats(weight: Floats, won: Mask, lost: Mask, most: int) -> Seats:
    """Return whole steps that sum to about `most` or less: exact ones, if any are found.

    The races that are surely `won` or `lost` get no steps.
    """
    true, in_play = Seats.of(weight), ~won & ~lost & (weight > 0)
    open_seats = Seats(true.steps[in_play], true.threshold - float(true.steps[won].sum()))
    found, steps = _rounded(open_seats, most), np.zeros(len(weight))
    steps[in_play] = found.steps
    return found._replace(steps=steps)


def _rounded(seats: Seats, most: int) -> Seats:
    steps, threshold, _ = seats
    if not 0 <= threshold < steps.sum():  # the outcome is settled
        return Seats(0 * steps, -0.5 if threshold < 0 else 0.5)
    if len(steps) <= _FEW_RACES and (same := _same_coalitions(seats, min(most, _MOST_CHECKED))):
        return same
    if unit := common_measure(steps, most):
        return Seats(np.rint(steps / unit), threshold / unit)
    scale = most / steps.sum()
    rounded = np.rint(steps * scale)
    # A narrow majority has about half of the races, and so half of what rounding added.
    return Seats(rounded, float(threshold * scale + (rounded.sum() - most) / 2), exact=False)


def _same_coalitions(seats: Seats, most: int) -> Seats | None:
    """Return the coarsest rounding under which just the same coalitions win, if there is one."""
    count = len(seats.steps)
    members = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(np.float64)
    totals = members @ seats.steps
    members, losing = members[np.argsort(totals)], np.count_nonzero(totals <= seats.threshold)
    losses, wins = members[:losing], members[losing:]
    roundings = np.rint(np.outer(np.arange(1, most + 1), seats.steps / seats.steps.sum()))
    highest = (roundings @ losses[-_NARROWEST:].T).max(axis=1)
    for steps in roundings[highest < (roundings @ wins[:_NARROWEST].T).min(axis=1, initial=np.inf)]:
        if (best_loss := (losses @ steps).max()) < (wins @ steps).min(initial=np.inf):
            return Seats(steps, float(best_loss) + 0.5)
    return None
