"""The rule by which an amendment keeps or adds a station, so that it ends with the new chances.

From chances p to q, Keyfitz's rule (1951) moves the fewest inspectors:

    stay = min(1, q/p) for a station that was drawn,    enter = max(0, q − p)/(1 − p) for another.

Over both draws a station's chance is then q. But given one first draw these do not sum to the
quota, so the recipe shifts their log odds until they do. With few inspectors that bends the
chances, by 0.05 or more. `amended_chances.py` measures the bend, and it is mended in two ways:

1. The rule is given *aims* in place of q. They start at q, and are moved against the bend.
2. If that is not enough, a growing share of each chance is taken from a fresh draw, which moves
   more inspectors. A wholly fresh draw has no bend, so this ends.

The rule depends on the chain's chances alone, so it tells nothing of who was drawn.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.studies.drawing.amended_chances import Region, open_regions, simulated
from scenarios.studies.drawing.draw_record import Record
from simulator.numerics.arrays import Floats

#: A bend is tolerable up to this much, and up to this share of a chance or of a small one.
_TOLERABLE_BEND, _TOLERABLE_SHARE, _SMALL_CHANCE = 0.006, 0.07, 0.01
#: The aims are moved until the bend is this share of the tolerable, or for so many rounds.
_AIM, _MOST_ROUNDS = 0.5, 25
#: Even the least of these lets every quota be met, whoever was drawn before.
_FRESH_SHARES = (2**-20, 0.02, 0.1, 0.3, 1.0)


def moving_rule(chain: Sequence[Record], now: Record) -> tuple[list[int], list[int]]:
    """Return `stay` and `enter` for a record that amends the last of a chain."""
    draws, q = simulated(chain, now.stations), np.divide(now.units, now.one)
    rule = np.array([now.units, now.units])
    for stations in open_regions(now):
        region = Region(draws, stations, float(q[stations].sum()))
        rule[:, stations] = _unbent(region, q[stations], now.one) * now.one
    return rule[0].tolist(), rule[1].tolist()


def _unbent(region: Region, q: Floats, one: int) -> Floats:
    """Return the rule, shape (2, stations), in multiples of 1/one that are neither 0 nor 1."""
    p = region.before
    tolerable = np.minimum(_TOLERABLE_BEND, _TOLERABLE_SHARE * np.maximum(q, _SMALL_CHANCE))
    for fresh in _FRESH_SHARES:
        aims, least = q, np.inf
        for _ in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):
                keyfitz = np.array([np.fmin(aims / p, 1), np.fmax((aims - p) / (1 - p), 0)])
            rule = np.rint((keyfitz + fresh * (q - keyfitz)) * one).clip(1, one - 1) / one
            bend = region.true_chances(rule) - q
            if (worst := np.abs(bend / tolerable).max()) < least:
                best, least = rule, worst
            if worst < _AIM:
                break
            aims = np.clip(aims - bend / 2, 0, 1)
        if least < 1:
            break
    return np.asarray(best)
