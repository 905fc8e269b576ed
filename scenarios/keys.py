"""The keys of a scenario, one entry each. docs/files.md explains them.

The settings' checks, the commands' options, what a sweep can vary and a batch's columns all follow
from this table. It imports nothing heavy, so that `blotto --help` is instant; a test holds its
defaults and limits to those of the functions that the keys are for.
"""

import math
import re
import reprlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal, get_args, get_origin

Group = Literal[
    "about",
    "names",
    "game",
    "players",
    "simulation",
    "elections",
    "measuring",
    "solving",
    "reading",
]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def whole(value: Any) -> Any:
    """Let 1e6 and NumPy's integers pass as whole numbers."""
    number: Any = isinstance(value, Real) and not isinstance(value, bool) and value
    return int(number) if number is not False and abs(number) < 2**64 and number % 1 == 0 else value


def _require(holds: bool, rule: str, value: Any) -> None:
    if not holds:
        raise ValueError(f"{rule}, not {reprlib.repr(value)}")


def _number_or_text(given: Any) -> float | str:
    """Read an option's text as a number, if it is one."""
    usable = isinstance(given, str | int | float) and not isinstance(given, bool)
    _require(usable, "should be a number or text", given)
    if isinstance(given, str) and not _NUMBER.fullmatch(given.strip()):
        return given.strip()
    _require(0 <= float(given) < math.inf, "should be 0 or more", given)
    return float(given)


def _share_or_column(given: Any) -> float | str:
    percent = isinstance(given, str) and "%" in given and given.replace("%", "").strip()
    value = _number_or_text(
        float(percent) / 100 if percent and _NUMBER.fullmatch(percent) else given
    )
    rule = "should be between 0 and 1, or a column's name"
    _require(isinstance(value, str) or value <= 1, rule, given)
    return value


def _share_of_size(given: Any) -> float:
    with suppress(ValueError):
        if isinstance(share := _share_or_column(given), float):
            return share
    raise ValueError(
        f"should be a share of each station's size, such as 0.1 or 10%, not {reprlib.repr(given)}. "
        "Caps in votes go in the table's column"
    )


def _precision(given: Any) -> Any:
    """Read an option's text as a number, or keep a percentage as text."""
    if not isinstance(given, str):
        _require(type(given) is int or isinstance(given, float), "should be a number", given)
        _require(math.isfinite(given), "should be a finite number", given)
        return float(given)
    number = given.strip().removesuffix("%").strip()
    relative, usable = number != given.strip(), bool(_NUMBER.fullmatch(number))
    usable = usable and (not relative or 1e-7 <= float(number) < 100)
    _require(usable, "should be a number, or a percentage under 100 such as 5%", given)
    return f"{number}%" if relative else float(number)


def _quotas(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    quotas = {name: whole(quota) for name, quota in given.items()}
    for name, quota in quotas.items():
        _require(type(quota) is int, f"for region {name!r} should be a whole number", quota)
        _require(quota >= 0, f"for region {name!r} should be greater than or equal to 0", quota)
    return quotas


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else list(given) if type(given) is tuple else given


@dataclass(frozen=True)
class Key:
    """All that is known of a key besides its name, type and default."""

    #: What its option's help says and shows. Without any help, it has no option.
    help: str = ""
    metavar: str | None = None
    #: What it is for, which decides the commands that take it.
    group: Group = "game"
    #: When a batch's table has a column for it, unless it is swept.
    shown: Literal["always", "if set", "never"] = "if set"
    #: What its text may name: a file, or a column of the station table.
    names: Literal["file", "column", "nothing"] = "nothing"
    #: In a column of shares, what an empty cell stands for; NaN if one is an error.
    empty: float | None = None
    #: Turns what is given into the key's type, or raises `ValueError`.
    convert: Callable[[Any], Any] | None = None
    #: A number's limits: the first two are allowed, and the others are not.
    least: float = -math.inf
    most: float = math.inf
    above: float = -math.inf
    below: float = math.inf
    #: Its type without None, which is taken from the annotation.
    kind: Any = str

    @property
    def choices(self) -> tuple[str, ...]:
        """The words that it takes, if it takes no others."""
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    def read(self, value: Any) -> Any:
        """Return a value as the settings hold it, for them to check its type."""
        if self.convert and value is not None:
            value = self.convert(value)
        elif self.choices and isinstance(value, str):
            return value.strip().lower()
        value = whole(value) if self.kind is int else value
        numbers = (int,) if self.kind is int else (int, float)
        if type(value) in numbers and abs(value) < math.inf:
            _require(value >= self.least, f"should be greater than or equal to {self.least}", value)
            _require(value <= self.most, f"should be less than or equal to {self.most}", value)
            _require(value > self.above, f"should be greater than {self.above}", value)
            _require(value < self.below, f"should be less than {self.below}", value)
        return value


_main = partial(Key, shown="always")
_share = partial(Key, names="column", convert=_share_or_column)
_player = partial(Key, metavar="STRATEGY", group="players", shown="always")
_simulation = partial(Key, group="simulation", shown="always")
_name = partial(Key, metavar="NAME", group="names", shown="never")
_solving = partial(Key, group="solving", shown="never")
_reading = partial(Key, group="reading", shown="never")
_STRATEGY = "NAME, NAME:VALUE,KEY=VALUE or FILE.py:CLASS."
_THREAT = "In place of a budget: the votes that it buys, or a share of them such as 1%."
_DISTRIBUTION = "Other honest margins: student-t:DF, empirical:FILE or FILE.py:CLASS."
_STATISTIC = "Also estimate flipped, caught, caught-votes or FILE.py:FUNCTION. Repeats."
_TRIALS = "Elections to simulate. In a batch, 0 gives exact values only."
_PRECISION = "The half-width to reach, not --trials; or as a share of the chance, such as 5%."
_CAP = "The most false votes at any station, as a share of its size such as 10%."
_QUOTA = "A region's inspectors. Repeats, and replaces the file's quotas."


class Keys:
    """The table. A key of the game that is also a field of `Game` is passed to it."""

    description: Annotated[str, Key(group="about", shown="never")] = ""
    party: Annotated[str | None, _name("The stuffer's party, as reports call it.")] = None
    opponent: Annotated[str | None, _name("The other party, as reports call it.")] = None
    stations: Annotated[str, _main("The station table, or random:count=N.", "FILE", names="file")]
    districts: Annotated[
        str | None, Key("The district table, if that holds the margins.", "FILE", names="file")
    ] = None
    labels: Annotated[
        str | None,
        Key("The column of names to show beside the ids.", "COL", shown="never", names="column"),
    ] = None
    budget: Annotated[float, _main("The stuffer's budget, G.", least=0)]
    false_votes: Annotated[float | str | None, Key(_THREAT, "VOTES", convert=_number_or_text)] = (
        None
    )
    power: Annotated[
        float | None, Key("Every station's cost exponent, in place of the table's.", above=1)
    ] = None
    cap: Annotated[float | None, Key(_CAP, "SHARE", convert=_share_of_size)] = None
    inspectors: Annotated[int, _main("The number of inspectors, K.", least=0)]
    effectiveness: Annotated[
        float | str,
        _share("The share of false votes that a visit cancels.", "E|COL", empty=math.nan),
    ] = 1.0
    min_inspection: Annotated[
        float | str, _share("The least chance of a visit.", "P|COL", empty=0.0)
    ] = 0.0
    max_inspection: Annotated[
        float | str, _share("The greatest chance of a visit.", "P|COL", empty=1.0)
    ] = 1.0
    regions: Annotated[
        str | None,
        Key("The column of regions, each with its own inspectors.", "COL", names="column"),
    ] = None
    quotas: Annotated[dict[str, int] | None, Key(_QUOTA, "NAME=K", convert=_quotas)] = None
    rival_budget: Annotated[
        float | None, Key("The other party's budget, if it stuffs too.", least=0)
    ] = None
    rival: Annotated[str, _player("The other party's strategy: any stuffer.", shown="if set")] = (
        "equilibrium"
    )
    commission: Annotated[Literal["outcome", "fraud"], Key("What it minimises, with a rival.")] = (
        "outcome"
    )
    model: Annotated[Literal["plebiscite", "parliamentary"], _main("The election played for.")] = (
        "plebiscite"
    )
    margins: Annotated[
        Literal["independent", "correlated"], _main("Whether swing columns count.")
    ] = "independent"
    objective: Annotated[
        Literal["expected", "win-probability"], _main("The payoff played for.")
    ] = "expected"
    stuffer: Annotated[str, _player(_STRATEGY)] = "equilibrium"
    inspector: Annotated[str, _player(_STRATEGY)] = "equilibrium"
    trials: Annotated[int, _simulation(_TRIALS, least=0, most=10**12)] = 1_000_000
    seed: Annotated[
        int, _simulation("The same seed gives the same output.", least=0, most=2**63 - 1)
    ] = 0
    method: Annotated[
        Literal["sampled", "conditional"], _simulation("Draw margins, or integrate them.")
    ] = "sampled"
    precision: Annotated[
        float | str | None,
        _simulation(_PRECISION, "H|P%", shown="never", convert=_precision, least=1e-9, below=1),
    ] = None
    confidence: Annotated[
        float, _simulation("The level of every interval.", shown="if set", least=0.5, most=0.999999)
    ] = 0.95
    distribution: Annotated[str | None, Key(_DISTRIBUTION, "NAME", "elections")] = None
    statistics: Annotated[
        list[str] | None, Key(_STATISTIC, "NAME", "elections", "never", convert=_listed)
    ] = None
    exploitability: Annotated[
        bool, Key("Also give each side's gain from a best response.", None, "measuring", "never")
    ] = False
    tolerance: Annotated[
        float | None, _solving("The gain from deviating that counts as none.", least=1e-7, below=1)
    ] = None
    time_limit: Annotated[float, _solving("The most seconds for one equilibrium.", above=0)] = 300.0
    encoding: Annotated[str | None, _reading("The tables' code page, such as cp1250.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, _reading("The tables' decimal mark.")] = (
        None
    )
    sheet: Annotated[str | None, _reading("A workbook's sheet, or a zip file's member.")] = None


def _key_of(annotation: Any) -> Key:
    kind, key = get_args(annotation)
    others = [each for each in get_args(kind) if each is not type(None)]
    optional = len(others) == 1 < len(get_args(kind))
    return replace(key, kind=others[0] if optional else kind)  # type: ignore[no-any-return]


KEYS = {name: _key_of(annotation) for name, annotation in Keys.__annotations__.items()}


def keys_for(*groups: Group) -> tuple[str, ...]:
    """Return the names of some groups' keys."""
    return tuple(name for name, key in KEYS.items() if key.group in groups)
