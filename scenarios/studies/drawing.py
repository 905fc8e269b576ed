"""One real deployment of the inspectors: committed to before the election, checked after it."""

import json
import os
import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Final, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from scenarios.files import as_path, json_text, make_folder
from scenarios.reading.encoding import decode
from scenarios.reading.source import Reading
from scenarios.studies import draw_recipe
from simulator import Game, InputError, InspectionLottery, Inspector
from simulator.referee import CheckedInspector
from strategies import EquilibriumInspector, Pivotal
from strategies.designs.design import ONE, to_units

FORMAT: Final = 1
_SECRET = r"^([0-9a-f]{2}){16,64}$"


class DrawMismatchError(InputError):
    """A record is not the one committed to, or its stations do not follow from its secret."""


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    format: Literal[1]
    design: Literal["pivotal", "listed"]
    inspector: str
    stations: list[str]
    one: Annotated[int, Field(gt=0, le=2**64)]
    units: list[Annotated[int, Field(ge=0)]]
    sets: list[list[Annotated[int, Field(ge=0)]]]
    secret: Annotated[str, Field(pattern=_SECRET)]
    selected: list[str]

    def well_formed(self) -> bool:
        count = len(self.stations)
        if len(set(self.stations)) < count or max(self.units, default=0) > self.one:
            return False
        if self.design == "pivotal":
            return len(self.units) == count and sum(self.units) % self.one == 0 and not self.sets
        return (
            len(self.units) == len(self.sets)
            and sum(self.units) == self.one
            and all(len(set(s)) == len(s) == len(self.sets[0]) for s in self.sets)
            and all(position < count for positions in self.sets for position in positions)
        )

    def recompute(self) -> list[str]:
        dice = draw_recipe.Dice(bytes.fromhex(self.secret))
        if self.design == "pivotal":
            positions = draw_recipe.pivotal(self.units, self.one, dice)
        else:
            positions = draw_recipe.listed(self.units, self.sets, self.one, dice)
        return [self.stations[position] for position in positions]


@dataclass(frozen=True, repr=False)
class Draw:
    """A deployment. Until the election, all of it but the `commitment` is secret."""

    record: dict[str, Any]

    @property
    def stations(self) -> list[str]:
        """The ids of the stations to inspect."""
        return list(self.record["selected"])

    @property
    def commitment(self) -> str:
        """The hash to publish before the election."""
        return draw_recipe.commitment(self.record)

    def save(self, path: str | Path) -> None:
        """Write the record, readable by its owner only. An existing file is never replaced."""
        target = as_path(path, "path")
        make_folder(target.parent)
        try:
            descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            raise InputError(
                f"{target} already exists, and a record is never overwritten"
            ) from None
        try:
            with os.fdopen(descriptor, "wb") as stream:
                stream.write(json_text(self.record).encode())
                stream.flush()
                os.fsync(descriptor)
        except BaseException:
            target.unlink()  # half a record would block the next attempt
            raise


def as_deployed(game: Game, inspector: Inspector) -> CheckedInspector:
    """Return the plan that `draw` follows: the inspector's own sets, or else the pivotal design."""
    checked = CheckedInspector.of(game, inspector)
    if isinstance(checked.plan, InspectionLottery):
        return checked
    return CheckedInspector(game, Pivotal(checked.probabilities))


def draw(game: Game, inspector: Inspector | None = None, *, secret: str | None = None) -> Draw:
    """Draw K stations with the inspector's probabilities, in a way that can be checked later.

    Args:
        game: What is played.
        inspector: By default the equilibrium. One that lists its own sets, as the equilibrium in
            win probability does, keeps them; any other is drawn by the pivotal method.
        secret: 32 to 128 hexadecimal digits; by default from the operating system.

    Returns:
        The `stations`, the `commitment` to publish, and `save(path)` for the private record.

    Example:
        >>> import scenarios
        >>> len(draw(scenarios.load("us-2020").game).stations)
        5
    """
    secret = secrets.token_hex(32) if secret is None else str(secret).strip().lower()
    if not re.fullmatch(_SECRET, secret):
        raise InputError("the secret must be an even number, 32 to 128, of hexadecimal digits")
    checked = CheckedInspector.of(game, EquilibriumInspector() if inspector is None else inspector)
    listed = checked.plan if isinstance(checked.plan, InspectionLottery) else None
    if listed:
        units, sets = to_units(listed.chances, 1), listed.sets
    else:
        units, sets = (
            to_units(checked.probabilities, checked.count),
            np.empty((0, 0), np.intp),
        )
    record = _Record(
        format=FORMAT,
        design="listed" if listed else "pivotal",
        inspector=checked.label,
        stations=list(game.stations.names),
        one=ONE,
        units=units.tolist(),
        sets=sets.tolist(),
        secret=secret,
        selected=[],
    )
    return Draw(record.model_dump() | {"selected": record.recompute()})


def check_draw(path: str | Path, commitment: str) -> Draw:
    """Check a saved draw.

    Args:
        path: The record that `save` wrote.
        commitment: The hash that was published before the election.

    Returns:
        The draw, if the record is the one committed to and its stations follow from its secret.

    Raises:
        InputError: Otherwise.
    """
    wanted = str(commitment).strip().lower()
    if not re.fullmatch(r"[0-9a-f]{64}", wanted):
        raise InputError(f"a commitment is 64 hexadecimal digits, not {commitment!r}")
    reading = Reading()
    text = decode(reading.read(as_path(path, "path")), str(path), None, reading.notice)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a draw record: {error}") from None
    if draw_recipe.commitment(document) != wanted:
        raise DrawMismatchError(
            f"{path} does not match the commitment: it is another record, or changed"
        )
    try:
        record = _Record.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(
            f"{path} is not a draw record of format {FORMAT}: {where}: {fault['msg']}"
        ) from None
    if not record.well_formed() or record.recompute() != record.selected:
        raise DrawMismatchError(f"{path}: the selected stations do not follow from the secret")
    return Draw(document)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key: a reader could be shown one value while the other is checked."""
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return dict(pairs)
