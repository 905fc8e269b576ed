"""One real deployment of the inspectors: committed to before the election, checked after it."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import entr

from scenarios.files import as_path, json_text, write_privately, written_privately
from scenarios.reading.scenario import floor_to_set
from scenarios.reading.source import Reading
from scenarios.spelling import option
from scenarios.studies.cautions import warn_in_python
from scenarios.studies.coverage import blind
from scenarios.studies.drawing import draw_list, draw_recipe
from scenarios.studies.drawing.amending import moving_rule
from scenarios.studies.drawing.draw_recipe import DIGITS, HEXADECIMAL
from scenarios.studies.drawing.draw_record import (
    SETTLED,
    Record,
    checked_record,
    read_document,
    require_new_secret,
)
from scenarios.studies.drawing.draw_record import DrawMismatchError as DrawMismatchError
from simulator import Game, InputError, InspectionLottery, Inspector
from simulator.errors import WARNING
from simulator.lazy import pd
from simulator.numerics.arrays import as_list
from simulator.records import Displayed
from simulator.referee import CheckedInspector
from simulator.tables.ids import look_of
from strategies import EquilibriumInspector, Pivotal
from strategies.designs.design import ONE, to_units, units_by_region

#: The largest error of a chance that was measured in chains whose start was not given.
_BEND_WITHOUT_THE_CHAIN = 0.04
#: Twenty rolls of a die show about 48 bits, and fewer than this about once in a million.
_FEW_BITS = 24


@dataclass(frozen=True, repr=False)
class Draw(Displayed):
    """A deployment. Until the election, all of it but the `commitment` is secret.

    Attributes:
        record: The fields that `save` writes, which docs/draws.md specifies.
        earlier: For an amendment, the draws before it from the first on, if they are at hand.
    """

    record: dict[str, Any]
    earlier: tuple[Draw, ...] = field(default=(), compare=False)

    @property
    def stations(self) -> list[str]:
        """The ids of the stations to inspect."""
        return list(self.record["selected"])

    @property
    def commitment(self) -> str:
        """The hash to publish before the election."""
        return draw_recipe.commitment(self.record)

    @property
    def announcement(self) -> str:
        """The hash of all but the secret and its result. Every draw from one game has the same."""
        return draw_recipe.announcement(self.record)

    @property
    def changes(self) -> dict[str, list[str]]:
        """For an amendment, the ids that are "kept", "added" and "removed"; else nothing."""
        if "before" not in self.record:
            return {}
        earlier = self.record["before"]["selected"]
        before, now = set(earlier), set(self.stations)
        return {
            "kept": [name for name in self.stations if name in before],
            "added": [name for name in self.stations if name not in before],
            "removed": [name for name in earlier if name not in now],
        }

    def to_frame(self, columns: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the list: the stations by region, with any `columns` that are indexed by id.

        That of an amendment also has the stations that it removed.
        """
        return draw_list.list_frame(Record(**self.record), self.commitment, self.changes, columns)

    def list_files(
        self, path: Path, columns: pd.DataFrame | None = None, assumptions: str = ""
    ) -> dict[Path, bytes]:
        """Return the files that `save_list` writes. A workbook states the `assumptions`."""
        record = Record(**self.record)
        about = draw_list.about(record, self.commitment, self.announcement, assumptions)
        regions = {*record.regions, *(record.before.regions if record.before else ())}
        if self.earlier and set(self.earlier[-1].record["stations"]) <= set(record.stations):
            regions.discard("")  # a station that had no region then has one now
        return draw_list.list_files(self.to_frame(columns), path, regions, about)

    def record_bytes(self) -> bytes:
        """Return the record as `save` writes it."""
        return json_text(self.record).encode()

    def save(self, path: str | Path) -> None:
        """Write the record, readable by its owner only. An existing file is never replaced."""
        write_privately(as_path(path, "path"), self.record_bytes(), "a record")

    def settled_bytes(self, path: Path, amend: Path | None) -> bytes:
        """Return the file that `save_settled` writes."""
        document = {"format": SETTLED} | draw_recipe.announced(self.record)
        if amend and self.changes:
            with suppress(ValueError):  # no relative path leads to another drive
                relative = os.path.relpath(amend.resolve(), path.resolve().parent)
                document["before"] = Path(relative).as_posix()
        return json_text(document).encode()

    def save_settled(self, path: str | Path, amend: str | Path | None = None) -> None:
        """Write what the `announcement` stands for, for `draw_settled`. Nothing in it is secret.

        For an amendment it can name the earlier record's path, `amend`.
        """
        target, earlier = as_path(path, "path"), as_path(amend, "amend") if amend else None
        write_privately(target, self.settled_bytes(target, earlier), "a settled file")

    def save_list(self, path: str | Path, columns: pd.DataFrame | None = None) -> None:
        """Write `to_frame(columns)` as CSV or xlsx, as privately; with {region}, a file each."""
        with written_privately(self.list_files(target := as_path(path, "path"), columns), "a list"):
            warn_in_python(draw_list.about_ids(self.record["stations"], target))

    def _summary(self) -> str:
        return f"{len(self.stations):,} secret stations; commitment {self.commitment}"


def as_deployed(game: Game, inspector: Inspector) -> CheckedInspector:
    """Return the plan that `draw` follows: the inspector's own sets, or else the pivotal design."""
    checked = CheckedInspector.of(game, inspector)
    if isinstance(checked.plan, InspectionLottery):
        return checked
    return CheckedInspector(game, Pivotal(checked.probabilities))


def draw(
    game: Game,
    inspector: Inspector | None = None,
    *,
    secret: str | None = None,
    amend: Draw | str | Path | None = None,
    amended: Iterable[str | Path] | str | Path = (),
) -> Draw:
    """Draw K stations with the inspector's probabilities, in a way that can be checked later.

    Args:
        game: What is played.
        inspector: By default the equilibrium. One that lists its own sets, as the equilibrium in
            win probability does, keeps them; any other is drawn by the pivotal method.
        secret: 20 or more decimal digits, as read from dice, or 32 to 128 hexadecimal ones. Spaces
            do not count. By default it comes from the operating system.
        amend: An earlier draw, or its record's path. As few inspectors are then moved from it as
            the new chances allow, and the result's `changes` name them.
        amended: If that path is an amendment's, the records of all the draws before it. Without
            them the new chances hold less closely.

    Returns:
        The `stations`, the `commitment` to publish, and `save(path)` for the private record;
        also the `announcement` to publish before dice are rolled, and `save_list(path)`.

    Example:
        >>> import scenarios
        >>> len(draw(scenarios.load("us-2020").game).stations)
        5
    """
    secret = as_secret(secret)
    earlier = amend if amend is None or isinstance(amend, Draw) else read_draw(amend)
    if files := as_list(amended):
        if earlier is None:
            raise InputError(f"{option('amended')} needs {option('amend')}")
        earlier = with_its_chain(earlier, "the earlier draw", files, Reading())
    checked = CheckedInspector.of(game, EquilibriumInspector() if inspector is None else inspector)
    listed = checked.plan if isinstance(checked.plan, InspectionLottery) else None
    if earlier and listed and len(listed) == 1:
        listed = None  # one set is also a p, of 0 and 1
    regions = game.mission.regions if checked.limits and game.regions else None
    names = list(game.regions) if regions else []
    if listed:
        units, sets = to_units(listed.chances, 1), listed.sets
    else:
        units, sets = units_by_region(checked.probabilities, regions), np.empty((0, 0), np.intp)
    record = Record(
        format=1,
        design="listed" if listed else "pivotal",
        inspector=checked.label,
        stations=list(game.stations.names),
        regions=names,
        one=ONE,
        units=units.tolist(),
        sets=sets.tolist(),
        secret=secret,
        selected=[],
    )
    if earlier:
        record = _amending(record, earlier)
    if never := int(blind(game, checked.probabilities).sum()):
        remedy = f"to give each a chance, set {floor_to_set(game)}"
        remedy += " and no quota of 0" * bool(game.mission.closed.any())
        warn_in_python([f"{never:,} of the stations can never be drawn; {remedy}"])
    outcome = {"format": record.least_format(), "selected": record.recompute()}
    chain = (*earlier.earlier, earlier) if earlier else ()
    drawn = Draw(record.model_dump(exclude_defaults=True) | outcome, chain)
    warn_in_python(about_a_draw(drawn))
    return drawn


def as_secret(given: str | None) -> str:
    """Return a secret as a record holds it; without one, a new one from the operating system."""
    secret = secrets.token_hex(32) if given is None else "".join(str(given).lower().split())
    if not re.fullmatch(f"{HEXADECIMAL}|{DIGITS}", secret):
        raise InputError(
            "the secret must be 20 to 1,000 decimal digits, or an even number, 32 to 128, of "
            "hexadecimal digits"
        )
    return secret


def about_a_draw(drawn: Draw) -> Iterator[str]:
    """Yield the warnings on a draw that has just been made. None shows anything secret."""
    if len(drawn.record["sets"]) > 1:
        yield (
            f"{WARNING}This inspector lists its own sets, so this draw can never be amended. If "
            "plans may change, draw its chances instead: give a fixed inspector the "
            "equilibrium.csv that solve writes, and use verify to see what that costs."
        )
    if drawn.earlier and "amends" in drawn.earlier[0].record:
        yield (
            f"{WARNING}The earlier draw is itself an amendment. Without the records before it, a "
            f"station's true chance may be off by about {_BEND_WITHOUT_THE_CHAIN}, and not at most "
            f"0.011. Give each of them with {option('amended')}."
        )
    yield from about_a_secret(drawn)


def about_a_secret(drawn: Draw) -> Iterator[str]:
    """Yield any warning on a draw's secret."""
    if _is_guessable(drawn.record["secret"]):
        yield (
            f"{WARNING}The secret follows a pattern. Whoever guesses it can work out the stations. "
            f"Roll dice for it, or leave out {option('secret')}."
        )


def _is_guessable(secret: str) -> bool:
    """Judge a secret by the entropy of its digits, and of their steps, within one period."""
    repeats = (n for n in range(1, len(secret) // 2 + 1) if secret.startswith(secret[n:]))
    digits = np.array([int(digit, 16) for digit in secret[: next(repeats, None)]])
    counts = np.bincount(digits), np.bincount(np.diff(digits, prepend=0) + 15)
    nats = min(entr(each / len(digits)).sum() for each in counts)
    return bool(len(digits) * nats / np.log(2) < _FEW_BITS)


def _amending(record: Record, earlier: Draw) -> Record:
    """Return a fresh record as the amendment of an earlier draw."""
    first = checked_record(earlier.record, "the earlier draw")
    if len(first.sets) > 1:
        raise InputError(
            "the earlier draw is one of listed sets, and cannot be amended. Make a fresh draw, "
            f"without {option('amend')}"
        )
    if record.sets:
        raise InputError(
            "this inspector lists its own sets, so it cannot amend a draw. Make a fresh one; or "
            "keep only its chances, by a fixed inspector with the equilibrium.csv that solve writes"
        )
    _refuse_respelt_ids(first.stations, record.stations)
    if set(first.stations).isdisjoint(record.stations):
        raise InputError("the earlier draw has none of these stations; is it another election's?")
    require_new_secret(first, record.secret)
    stay, enter = moving_rule([*(Record(**each.record) for each in earlier.earlier), first], record)
    fields = {"stay": stay, "enter": enter, "before": first.as_before()}
    return record.model_copy(update={"amends": earlier.commitment, **fields})


def _refuse_respelt_ids(then: list[str], now: list[str]) -> None:
    """A station whose id is only spelt anew would be taken for one removed and one added."""
    gone, known = {look_of(name): name for name in sorted(set(then) - set(now))}, set(then)
    pairs = [
        (gone[look], new) for new in now if new not in known and (look := look_of(new)) in gone
    ]
    if pairs:
        shown = ", ".join(f"{old!r} is now {new!r}" for old, new in pairs[:3])
        raise InputError(
            f"{len(pairs):,} of the ids differ from the earlier draw's only in zeros, letter case, "
            f"spaces or punctuation: {shown}. They would count as other stations, and inspectors "
            "would be moved. Spell them as before; or, if they are others, rename them"
        )


def read_draw(
    path: str | Path, commitment: str | None = None, reading: Reading | None = None
) -> Draw:
    """Return a saved draw, if it matches any commitment given and follows from its secret."""
    wanted = commitment is not None and _digest(commitment, "a commitment")
    document = read_document(as_path(path, "path"), reading or Reading())
    if wanted and draw_recipe.commitment(document) != wanted:
        raise DrawMismatchError(
            f"{path} does not match the commitment: it is another record, or changed"
        )
    checked_record(document, str(path))
    return Draw(document)


def check_draw(
    path: str | Path,
    commitment: str,
    announced: str | None = None,
    *,
    amended: Iterable[str | Path] | str | Path = (),
) -> Draw:
    """Check a saved draw.

    Args:
        path: The record that `save` wrote.
        commitment: The hash that was published before the election.
        announced: The `announcement` that was published before the secret was made, if any.
        amended: For an amendment, the records of all the draws before it, in any order.

    Returns:
        The draw, if the record is the one committed to and its stations follow from its secret.

    Raises:
        InputError: Otherwise.
    """
    return check_chain(path, commitment, announced, as_list(amended), Reading())


def check_chain(
    path: str | Path,
    commitment: str,
    announced: str | None,
    amended: Iterable[str | Path],
    reading: Reading,
) -> Draw:
    """Do the work of `check_draw`, and note the files in `reading`."""
    drawn = read_draw(path, str(commitment), reading)
    if announced is not None:
        require_announced(drawn, announced, str(path))
    return with_its_chain(drawn, path, amended, reading)


def with_its_chain(
    drawn: Draw, path: str | Path, amended: Iterable[str | Path], reading: Reading
) -> Draw:
    """Return a draw with its `earlier` ones, if those files hold just the draws that it amends."""
    others = {(each := read_draw(file, None, reading)).commitment: (file, each) for file in amended}
    later, chain = Record(**drawn.record), list[Draw]()
    while later.amends:
        if not others:
            raise InputError(
                f"{path} amends the draw with commitment {later.amends}; give that record too, "
                f"with {option('amended')}"
            )
        if later.amends not in others:
            raise DrawMismatchError(
                f"{path} amends the draw with commitment {later.amends}, and "
                f"{' and '.join(str(file) for file, _ in others.values())} is another, or changed"
            )
        file, found = others.pop(later.amends)
        earlier = Record(**found.record)
        if earlier.as_before() != later.before:
            raise DrawMismatchError(f"{path} misstates the draw in {file}, which it amends")
        path, later, chain = file, earlier, [found, *chain]
    for file, _ in others.values():
        raise DrawMismatchError(f"{file} is none of the draws that were amended")
    return Draw(drawn.record, tuple(chain))


def refuse_an_existing_record(path: Path) -> None:
    """Raise an error if the file is there, with the way on from a draw that was killed."""
    if not os.path.lexists(path):
        return
    message = f"{path} already exists, and a record is never overwritten"
    try:
        commitment = read_draw(path).commitment
    except (InputError, OSError):
        raise InputError(
            f"{message}. It is no whole record: if a draw that was cut short left it, delete it"
        ) from None
    check = f"{option('check', str(path))} {option('commitment', commitment)} {option('list')} FILE"
    raise InputError(
        f"{message}. For another draw, give another {option('record')}. If that draw was cut "
        f"short, delete any lists that it left, and finish it with: blotto draw SCENARIO {check}. "
        "Or, if nothing of it was published or handed out, delete the record too"
    )


def require_announced(drawn: Draw, announced: str, what: str) -> None:
    """Raise an error unless a draw was made from what was announced."""
    if drawn.announcement != _digest(announced, "an announcement"):
        raise DrawMismatchError(
            f"{what} does not match the announcement: its stations, their order, their regions or "
            "their probabilities are not those that were announced"
        )


def _digest(text: str, what: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", digest := str(text).strip().lower()):
        raise InputError(f"{what} is 64 hexadecimal digits, not {text!r}")
    return digest
