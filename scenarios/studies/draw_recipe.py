"""A deployment from a secret, by SHA-256 and integers alone. docs/planning.md specifies it.

Stored records must check for ever, so nothing here may change: a new recipe needs a new format.
"""

import hashlib
import itertools
import json
import re
from collections.abc import Sequence
from typing import Any

#: The secrets of format 1, and those that format 2 adds.
HEXADECIMAL, DIGITS = r"(?:[0-9a-f]{2}){16,64}", r"[0-9]{20,1000}"


def secret_bytes(secret: str) -> bytes:
    """Read a secret as hexadecimal if it can be, as format 1 did; else take its digits as text."""
    return bytes.fromhex(secret) if re.fullmatch(HEXADECIMAL, secret) else secret.encode()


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


def by_region(units: Sequence[int], regions: Sequence[str], one: int, dice: Dice) -> list[int]:
    """Return the pivotal method's positions for one region after another, as they first appear."""
    members: dict[str, list[int]] = {}
    for position, region in enumerate(regions):
        members.setdefault(region, []).append(position)
    return sorted(
        positions[chosen]
        for positions in members.values()
        for chosen in pivotal([units[position] for position in positions], one, dice)
    )


def listed(units: Sequence[int], sets: Sequence[Sequence[int]], one: int, dice: Dice) -> list[int]:
    """Return one of the sets, each drawn with probability units/one."""
    roll = dice.below(one)
    edges = itertools.accumulate(units)
    return sorted(next(chosen for chosen, edge in zip(sets, edges, strict=True) if roll < edge))


def commitment(record: dict[str, Any]) -> str:
    """Return the SHA-256 of a record in canonical JSON, which saving it again does not change."""
    canonical = json.dumps(record, sort_keys=True, separators=(",", ":"), ensure_ascii=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def announcement(record: dict[str, Any]) -> str:
    """Return the same hash of all that is settled before the secret is made.

    The format is left out: it depends on the secret, and changes no draw.
    """
    later = ("secret", "selected", "format")
    return commitment({name: value for name, value in record.items() if name not in later})
