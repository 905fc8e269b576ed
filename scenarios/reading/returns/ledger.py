"""Where every row and every vote went: read = written + set aside."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from simulator.numerics.arrays import Floats, Mask

#: More than this share of an election's votes is too much to lose, or to doubt, quietly.
SERIOUS_SHARE = 0.01
_EXAMPLES = 3


@dataclass(frozen=True)
class Reason:
    """Why something was dropped, filled in or added up."""

    action: Literal["dropped", "filled in", "added up", "matched"]
    unit: Literal["rows", "cells", "stations", "districts", "results"]
    text: str
    #: For votes that are set aside: by the user's filter, as a total, or lost to the fit.
    kind: Literal["filter", "total", "lost"] | None = None
    remedy: str = ""


@dataclass
class Entry:
    """How often a reason applied, and the latest election's votes (for, against) that it took."""

    count: int = 0
    examples: list[str] = field(default_factory=list)
    votes: Floats = field(default_factory=lambda: np.zeros(2))


@dataclass
class Ledger:
    """The account. Votes are the latest election's, with those of rows that name no election."""

    read: Floats = field(default_factory=lambda: np.zeros(2))
    entries: dict[Reason, Entry] = field(default_factory=dict)

    def record(
        self,
        reason: Reason,
        affected: Mask,
        names: Sequence[str] | Any,
        votes: Floats | None = None,
    ) -> None:
        """Count a reason wherever `affected` holds. `votes` has shape (len(affected), 2)."""
        if not affected.any():
            return
        entry = self.entries.setdefault(reason, Entry())
        entry.count += int(affected.sum())
        more = [str(names[row]) for row in np.flatnonzero(affected)[:100] if names[row]]
        entry.examples = list(dict.fromkeys(entry.examples + more))[:_EXAMPLES]
        if votes is not None:
            entry.votes = entry.votes + votes[affected].sum(axis=0)

    def set_aside(self, *kinds: str) -> dict[Reason, Floats]:
        """Return the votes by reason, for the reasons of these kinds that took any."""
        return {
            reason: entry.votes
            for reason, entry in self.entries.items()
            if reason.kind in kinds and entry.votes.any()
        }

    @property
    def cast(self) -> Floats:
        """The election's own votes: those read, less totals and the user's filters."""
        return self.read - sum(self.set_aside("filter", "total").values())


def plain_count(votes: float) -> int | float:
    """Return votes as an int, unless they were split into fractions."""
    rounded = round(float(votes), 6)
    return int(rounded) if rounded.is_integer() else rounded


def both_sides(votes: Floats) -> str:
    """Write votes as "1,200 for and 950 against"."""
    return f"{plain_count(votes[0]):,} for and {plain_count(votes[1]):,} against"
