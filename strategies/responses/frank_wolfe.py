"""A local maximum of the stuffer's win probability, by the method of Frank and Wolfe (1956).

At z, take the affordable vector s that is best for the linear approximation, which is water-filling
on the gradient, and move some step towards s. The affordable vectors are a convex set, so any
convex costs and caps will do, and no step leaves it.
"""

from typing import NamedTuple

import numpy as np

from simulator.game import Game
from simulator.numerics.arrays import Floats
from strategies.allocation.water_filling import water_fill
from strategies.responses.win_model import InspectionMix, WinModel

#: The method slows down near a peak; what is left after so many steps is below any tolerance used.
_MOST_STEPS = 60
#: A step that does not gain is cut by this factor, at most so many times.
_SHRINK, _MOST_SHRINKS = 3, 8
#: Deep in a tail a tiny rise may still lead somewhere, so a rise of this share of the value counts.
_RELATIVE_RISE = 1e-3


class Peak(NamedTuple):
    """A stuffing, and its win probability."""

    value: float
    stuffing: Floats


def frank_wolfe(
    game: Game, model: WinModel, mix: InspectionMix, start: Floats, accuracy: float
) -> Peak:
    """Improve on `start` until the linear approximation promises less than `accuracy`."""
    stuffing, step = start, 1.0
    value, slopes = model(stuffing).gradient(*mix)
    for _ in range(_MOST_STEPS):
        direction = water_fill(game.stations.costs, slopes, game.budget).amounts - stuffing
        rise = float(slopes @ direction)
        if not rise > min(accuracy, _RELATIVE_RISE * value):
            break
        for _ in range(_MOST_SHRINKS):
            trial = np.maximum(stuffing + step * direction, 0)
            trial_value, trial_slopes = model(trial).gradient(*mix)
            if trial_value > value:
                break
            step /= _SHRINK
        else:
            break
        # The next step is the one that would have been best on a parabola with these two slopes.
        bend = rise - float(trial_slopes @ direction)
        step = min(1.0, step * rise / bend) if bend > 0 else 1.0
        stuffing, value, slopes = trial, trial_value, trial_slopes
    return Peak(value, stuffing)
