"""A deployment from a secret, by SHA-256 and integers alone. docs/planning.md specifies it.

Stored records must check for ever, so nothing here may change: a new recipe needs a new format.
"""

import hashlib
import itertools
import json
from collections.abc import Sequence
from typing import Any


class Dice:
    """Uniform integers from a secret."""

    def __init__(self, secret: bytes) -> None:
        self._prefix, self._counter = b"ballot-blotto draw 1" + secret, itertools.count()

    def below(self, bound: int) -> int:
        """Return an integer from 0 to `bound` − 1, rejecting hashes that would bias it."""
        while True:
            digest = hashlib.sha256(self._prefix + next(self._counter).to_bytes(8, "big")).digest()
            number = int.from_bytes(digest, "big")
            if number < 2**256 - 2**256 % bound:
                return number % bound


def pivotal(units: Sequence[int], one: int, dice: Dice) -> list[int]:
    """Return positions, each drawn with probability units/one: the pivotal method, shuffled."""
    chosen = [position for position, share in enumerate(units) if share == one]
    order = [position for position, share in enumerate(units) if 0 < share < one]
    for last in range(len(order) - 1, 0, -1):
        other = dice.below(last + 1)
        order[last], order[other] = order[other], order[last]
    holder, held = -1, 0
    for challenger in order:
        joint = held + units[challenger]
        if joint < one:
            holder, held = (holder if dice.below(joint) < held else challenger), joint
        else:
            holder_wins = dice.below(2 * one - joint) < one - units[challenger]
            chosen.append(holder if holder_wins else challenger)
            holder, held = (challenger if holder_wins else holder), joint - one
    return sorted(chosen)


def listed(units: Sequence[int], sets: Sequence[Sequence[int]], one: int, dice: Dice) -> list[int]:
    """Return one of the sets, each drawn with probability units/one."""
    roll = dice.below(one)
    edges = itertools.accumulate(units)
    return sorted(next(chosen for chosen, edge in zip(sets, edges, strict=True) if roll < edge))


def commitment(record: dict[str, Any]) -> str:
    """Return the SHA-256 of a record in canonical JSON, which saving it again does not change."""
    canonical = json.dumps(record, sort_keys=True, separators=(",", ":"), ensure_ascii=True)
    return hashlib.sha256(canonical.encode()).hexdigest()
