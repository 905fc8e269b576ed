"""A draw from what was announced, which solves nothing and so cannot differ from it.

A *settled file* is a record without its secret and its stations, so its hash is the announcement.
It can be published. That of an amendment names the earlier record, and holds none of its stations.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.files import as_path
from scenarios.reading.source import Reading
from scenarios.spelling import option
from scenarios.studies.cautions import warn_in_python
from scenarios.studies.drawing import Draw, about_a_secret, as_secret, draw_recipe, read_draw
from scenarios.studies.drawing.draw_record import (
    SETTLED,
    DrawMismatchError,
    Record,
    read_document,
    require_new_secret,
)
from simulator import InputError

#: Chances this close are the same: another processor or release may round them so differently.
_SAME = 1e-6
_NOT_YET = {"secret": "0" * 32, "selected": []}


@dataclass(frozen=True)
class Settled:
    """A settled file's announced fields; and for an amendment, where the earlier record was."""

    path: Path
    fields: dict[str, Any]
    earlier: Path | None

    @property
    def announcement(self) -> str:
        """The hash that was published."""
        return draw_recipe.announcement(self.fields)

    @classmethod
    def read(cls, path: Path, reading: Reading) -> Settled:
        """Return what a file holds."""
        document = read_document(path, reading, "a settled file")
        if not isinstance(document, dict) or document.pop("format", None) != SETTLED:
            raise InputError(
                f"{path} is no settled file. One is written by {option('announce', True)} with "
                f"{option('settled')}"
            )
        before = document.pop("before", None)
        try:
            Record.model_validate(document | {"format": 3} | _NOT_YET)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            raise InputError(f"{path} is damaged: {where}: {fault['msg']}") from None
        return cls(path, document, path.parent / before if isinstance(before, str) else None)

    def drawn(self, secret: str | None, amend: Draw | Path | None, reading: Reading) -> Draw:
        """Return the draw that a secret gives. `amend` replaces the record that the file names."""
        fields: dict[str, Any] = self.fields | _NOT_YET | {"secret": as_secret(secret)}
        chain = list[Draw]()
        if self.fields.get("amends"):
            chain.append(self._amended(amend, reading))
            first = Record(**chain[0].record)
            require_new_secret(first, fields["secret"])
            fields["before"] = first.as_before().model_dump()
        elif amend:
            raise InputError(f"{self.path} settles a fresh draw, so leave out {option('amend')}")
        fields["format"] = Record(**fields, format=3).least_format()
        if not (record := Record(**fields)).well_formed():
            raise InputError(f"{self.path} is damaged: its stations and chances do not fit")
        ordered = {name: fields[name] for name in Record.model_fields if name in fields}
        return Draw(ordered | {"selected": record.recompute()}, tuple(chain))

    def _amended(self, given: Draw | Path | None, reading: Reading) -> Draw:
        wanted = self.fields["amends"]
        if given is None and self.earlier and self.earlier.is_file():
            given = self.earlier
        if given is None:
            raise InputError(
                f"{self.path} settles an amendment of the draw with commitment {wanted}; give that "
                f"draw's record with {option('amend')}"
            )
        earlier = given if isinstance(given, Draw) else read_draw(given, None, reading)
        if earlier.commitment != wanted:
            raise DrawMismatchError(
                f"{self.path} amends the draw with commitment {wanted}, and the record that "
                "was given is another, or changed"
            )
        return earlier


def draw_settled(
    path: str | Path, *, secret: str | None = None, amend: Draw | str | Path | None = None
) -> Draw:
    """Draw from a file that `Draw.save_settled` wrote. Nothing is solved.

    Args:
        path: The settled file.
        secret: As for `draw`.
        amend: If the file settles an amendment, the earlier draw or its record's path. By default
            it is the record that the file names.

    Returns:
        A draw whose `announcement` is that of the draw that saved the file.
    """
    earlier = amend if amend is None or isinstance(amend, Draw) else as_path(amend, "amend")
    reading = Reading()
    drawn = Settled.read(as_path(path, "path"), reading).drawn(secret, earlier, reading)
    warn_in_python(about_a_secret(drawn))
    return drawn


def difference(settled: Draw, fresh: Draw) -> str:
    """Say how the chances of a settled draw differ from a scenario's; "" if they do not."""
    ours, theirs = (Record(**each.record) for each in (settled, fresh))
    if others := sorted(set(ours.stations) ^ set(theirs.stations)):
        return f"{len(others):,} stations are in only one of them, such as {others[0]!r}"
    position = {name: place for place, name in enumerate(theirs.stations)}
    order = [position[name] for name in ours.stations]
    chances = np.divide(ours.chances, ours.one), np.divide(theirs.chances, theirs.one)[order]
    gaps = np.abs(np.subtract(*chances))
    if gaps[worst := int(gaps.argmax())] > _SAME:
        return (
            f"they differ at {np.count_nonzero(gaps > _SAME):,} of the stations, and most at "
            f"{ours.stations[worst]!r}, by {chances[0][worst]:.6g} against {chances[1][worst]:.6g}"
        )
    if ours.region_of != [theirs.region_of[place] for place in order]:
        return "some stations lie in other regions"
    return "" if ours.design == theirs.design else "they are drawn by another design"
