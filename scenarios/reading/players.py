"""Strategies from text: `name`, `name:value,key=value` or `file.py:Class:key=value`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.station_tables import read_by_station
from scenarios.reading.user_code import load_code
from scenarios.spelling import option
from simulator.errors import InputError, blaming
from simulator.numerics.arrays import Floats
from simulator.stations import Stations
from strategies import INSPECTORS, STUFFERS
from strategies.parameters import arguments_in
from strategies.registry import Registry

BEST_RESPONSE = "best-response"
#: Each role's strategies, and the two roles that its best response answers.
_ROLES = {
    "stuffer": (STUFFERS, "inspector", "rival"),
    "inspector": (INSPECTORS, "stuffer", "rival"),
    "rival": (STUFFERS, "inspector", "stuffer"),
}
_OWN_CLASS = re.compile(r"(?P<file>.+\.py)(?::(?P<name>\w+)(?::(?P<arguments>.*))?)?", re.DOTALL)


@dataclass(frozen=True)
class Context:
    """What building a strategy may need besides its text."""

    stations: Stations
    #: Where relative paths start.
    folder: Path
    options: ReadOptions
    #: The equilibrium strategies' tolerance and time limit.
    solving: Mapping[str, float]
    reading: Reading
    #: False for text from a scenario file.
    may_run_code: bool
    #: The key that holds the text: a player, "distribution" or "statistics".
    role: str


def is_own_class(text: str) -> bool:
    """Say whether the text names a class in a user's file."""
    return bool(_OWN_CLASS.fullmatch(text.strip())) and name_in(text) != "blend"


def name_in(text: str) -> str:
    """Return a built-in strategy's name, without its parameters."""
    return text.partition(":")[0].strip().lower()


def in_turn(given: Mapping[str, Any], make: Callable[[str, dict[str, Any]], Any]) -> dict[str, Any]:
    """Return the strategies by role, calling `make` for each that is given as text.

    A best response comes last, and is passed the others.
    """
    playing = {role: each for role, each in given.items() if not isinstance(each, str)}
    named = [role for role in given if role not in playing]
    answering = [role for role in named if name_in(given[role]) == BEST_RESPONSE]
    if len(answering) > 1:
        raise InputError("only one side can be a best-response; for both, use equilibrium")
    for role in sorted(named, key=answering.__contains__):
        _, against, other = _ROLES[role]
        others = {"against": playing.get(against), "rival": playing.get(other)}
        playing[role] = make(role, others if role in answering else {})
    return playing


def build(text: str, context: Context, more: Mapping[str, Any] = {}, **others: object) -> Any:
    """Return the strategy that the text names, with any `more` parameters.

    A best response answers the `others`.
    """
    who, registry = f"{context.role} {text!r}", _ROLES[context.role][0]
    if is_own_class(text):
        strategy, arguments = own_code(text, context, more=more)
    else:
        name = name_in(text)
        strategy = registry.find(name)
        arguments = arguments_in(strategy, text.partition(":")[2], who, more)
        if name == "equilibrium":
            arguments = {**context.solving, **arguments}
        elif name == BEST_RESPONSE:
            arguments |= others
        elif name == "blend":  # whose ends may be anything that this function builds
            arguments = {"start": "equilibrium"} | arguments
            for end in (end for end in ("start", "towards") if isinstance(arguments.get(end), str)):
                arguments[end] = build(arguments[end], context)
        elif name == "fixed":
            key = "stuffing" if registry is STUFFERS else "probabilities"
            arguments[key] = _fixed(registry, arguments.get(key), context)
    with blaming(who):
        return strategy(**arguments)


def own_code(
    text: str, context: Context, kind: str = "class", more: Mapping[str, Any] = {}
) -> tuple[Any, dict[str, Any]]:
    """Return what `file.py:name:key=value` names, and those arguments."""
    own, who = _OWN_CLASS.fullmatch(text.strip()), f"{context.role} {text!r}"
    assert own is not None
    if not context.may_run_code:
        raise InputError(f"a scenario file never runs code; give {option(context.role, text)}")
    if not own["name"]:
        example = "MyClass" if kind == "class" else "my_function"
        raise InputError(f"{who}: name the {kind} too, as in {own['file']}:{example}")
    code = load_code(Path(own["file"]), own["name"], context.reading, kind)
    return code, arguments_in(code, own["arguments"] or "", who, more)


def _fixed(registry: Registry, file: object, context: Context) -> Floats:
    if file is None:
        raise InputError(f"the fixed {registry.role} needs a table, as in fixed:plan.csv")
    column, listed = ("stuffing", None) if registry is STUFFERS else ("inspection_probability", 1.0)
    path, names = context.folder / str(file), context.stations.names
    own = f"{context.role}_{column}"  # a table that `--out` wrote has the rival's beside the other
    values = read_by_station(
        path, column, names, context.options, context.reading, listed=listed, preferred=own
    )
    return np.nan_to_num(values, nan=0.0)
