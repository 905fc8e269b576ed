"""A draw's record: its fields, and reading one back. docs/draws.md specifies the formats."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from scenarios.reading.encoding import decode
from scenarios.reading.source import Reading
from scenarios.studies.drawing import draw_recipe
from scenarios.studies.drawing.draw_recipe import DIGITS, HEXADECIMAL
from simulator import InputError

#: The `format` of a settled file.
SETTLED = "settled 1"
_Units = list[Annotated[int, Field(ge=0)]]


class DrawMismatchError(InputError):
    """A record is not the one committed to, or its stations do not follow from its secret."""


class Before(BaseModel):
    """What an amendment needs of the draw that it amends. It is as secret as that draw."""

    model_config = ConfigDict(strict=True, extra="forbid")

    #: Those drawn then, even if they are no longer listed, and the regions that they had.
    selected: list[str]
    regions: list[str]


class Record(BaseModel):
    """The fields of every format."""

    model_config = ConfigDict(strict=True, extra="forbid")

    format: Literal[1, 2, 3]
    design: Literal["pivotal", "listed"]
    inspector: str
    stations: list[str]
    #: Each station's region; from format 2, and only if there are quotas.
    regions: list[str] = []
    one: Annotated[int, Field(gt=0, le=2**64)]
    units: _Units
    sets: list[_Units]
    #: In format 3: the earlier commitment; each station's chance if that draw had it, and if not;
    #: and that draw.
    amends: str = ""
    stay: _Units = []
    enter: _Units = []
    before: Before | None = None
    secret: Annotated[str, Field(pattern=f"^(?:{HEXADECIMAL}|{DIGITS})$")]
    selected: list[str]

    def least_format(self) -> int:
        """A record is written in the oldest format that holds it, which more programs can check."""
        if self.amends or self.stay or self.enter or self.before:
            return 3
        return 1 if re.fullmatch(HEXADECIMAL, self.secret) and not self.regions else 2

    def well_formed(self) -> bool:
        """Say whether the fields fit each other."""
        count = len(self.stations)
        if len(set(self.stations)) < count or max(self.units, default=0) > self.one:
            return False
        if self.format < self.least_format() or len(self.regions) not in (0, count):
            return False
        if self.format == 3 and not self._is_an_amendment():
            return False
        if self.design == "pivotal":
            totals: Counter[str] = Counter()
            for region, units in zip(self.region_of, self.units, strict=False):
                totals[region] += units
            whole = not any(total % self.one for total in totals.values())
            return len(self.units) == count and whole and not self.sets
        return (
            len(self.units) == len(self.sets)
            and sum(self.units) == self.one
            and all(len(set(s)) == len(s) == len(self.sets[0]) for s in self.sets)
            and all(position < count for positions in self.sets for position in positions)
        )

    def _is_an_amendment(self) -> bool:
        before, ends = self.before, (0, self.one)
        if not (before and self.amends) or self.design != "pivotal":
            return False
        if len(before.regions) != len(before.selected):
            return False
        return len(self.units) == len(self.stay) == len(self.enter) and all(
            chance == units if units in ends else 0 < chance < self.one
            for rule in (self.stay, self.enter)
            for chance, units in zip(rule, self.units, strict=True)
        )

    @property
    def region_of(self) -> list[str]:
        """Each station's region; "" without any."""
        return self.regions or [""] * len(self.stations)

    @property
    def chances(self) -> list[int]:
        """Each station's chance of being drawn, times `one`."""
        if self.design == "pivotal":
            return self.units
        chances = [0] * len(self.stations)
        for positions, units in zip(self.sets, self.units, strict=True):
            for position in positions:
                chances[position] += units
        return chances

    def as_before(self) -> Before:
        """Return this draw as an amendment holds it."""
        regions = dict(zip(self.stations, self.region_of, strict=True))
        return Before(selected=self.selected, regions=[regions[name] for name in self.selected])

    def recompute(self) -> list[str]:
        """Return the stations that follow from the secret."""
        dice, units = draw_recipe.Dice(draw_recipe.secret_bytes(self.secret)), self.units
        if self.before:
            drawn = set(self.before.selected)
            cases = zip(self.stations, self.stay, self.enter, strict=True)
            rule = [stay if name in drawn else enter for name, stay, enter in cases]
            units = draw_recipe.amended(rule, units, self.region_of, self.one)
        if self.design == "pivotal":
            positions = draw_recipe.by_region(units, self.region_of, self.one, dice)
        else:
            positions = draw_recipe.listed(units, self.sets, self.one, dice)
        return [self.stations[position] for position in positions]


def require_new_secret(earlier: Record, secret: str) -> None:
    """Refuse an amendment that has the secret of the draw that it amends."""
    if earlier.secret == secret:
        raise InputError("an amendment needs a new secret, and this is the earlier draw's")


def read_document(path: Path, reading: Reading, what: str = "a draw record") -> Any:
    """Return what a record's file holds, or a settled one."""
    text = decode(reading.read(path), str(path), None, reading.notice)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not {what}: {error}") from None


def checked_record(document: Any, place: str) -> Record:
    """Return a document as a record, if its stations follow from its secret."""
    if isinstance(document, dict) and document.get("format") == SETTLED:
        raise InputError(f"{place} is a settled file, and not the record of a draw")
    try:
        record = Record.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(
            f"{place} is not a draw record of format 1, 2 or 3: {where}: {fault['msg']}"
        ) from None
    if not record.well_formed() or record.recompute() != record.selected:
        raise DrawMismatchError(f"{place}: the selected stations do not follow from the secret")
    return record


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key: a reader could be shown one value while the other is checked."""
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return dict(pairs)
