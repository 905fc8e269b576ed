"""A deployment from a secret, by SHA-256 and integers alone. docs/draws.md specifies it.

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


#: The factor on an amendment's odds has this many bits, half of them after the binary point.
_FACTOR_BITS = 200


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


def members_of(regions: Sequence[str]) -> list[list[int]]:
    """Return each region's positions, with the regions in the order in which they first appear."""
    members: dict[str, list[int]] = {}
    for position, region in enumerate(regions):
        members.setdefault(region, []).append(position)
    return list(members.values())


def amended(
    rule: Sequence[int], units: Sequence[int], regions: Sequence[str], one: int
) -> list[int]:
    """Return the chances given the earlier draw: the rule's, with odds scaled to each quota."""
    given = list(units)
    for members in members_of(regions):
        free = [j for j in members if 0 < units[j] < one]
        odds = [(rule[j], (one - rule[j]) << _FACTOR_BITS // 2) for j in free]
        for j, share in zip(free, _scaled(odds, sum(units[j] for j in free), one), strict=True):
            given[j] = share
    return given


def _scaled(odds: list[tuple[int, int]], total: int, one: int) -> list[int]:
    """Return the shares at the largest factor that keeps to the total, and then what it lacks."""

    def shares(factor: int) -> list[int]:
        return [one * a * factor // (a * factor + b) for a, b in odds]

    factor = 0
    for bit in reversed(range(_FACTOR_BITS)):
        if sum(shares(factor + 2**bit)) <= total:
            factor += 2**bit
    scaled = shares(factor)
    lacking = total - sum(scaled)
    for place, more in enumerate(shares(factor + 1)):
        scaled[place] += (step := min(lacking, more - scaled[place]))
        lacking -= step
    return scaled


def by_region(units: Sequence[int], regions: Sequence[str], one: int, dice: Dice) -> list[int]:
    """Return the pivotal method's positions for one region after another."""
    return sorted(
        positions[chosen]
        for positions in members_of(regions)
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


def announced(record: dict[str, Any]) -> dict[str, Any]:
    """Return all that is settled before the secret is made.

    The format is left out: it depends on the secret, and changes no draw. So is the draw before an
    amendment, which could be guessed and then confirmed by a hash. Its commitment stands for it.
    """
    later = ("secret", "selected", "format", "before")
    return {name: value for name, value in record.items() if name not in later}


def announcement(record: dict[str, Any]) -> str:
    """Return the SHA-256 of what is `announced`."""
    return commitment(announced(record))
