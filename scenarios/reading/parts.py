"""Keys of the form `part__parameter`, which reach a parameter of a strategy or of a country."""

from collections.abc import Mapping
from typing import Any

from scenarios.keys import keys_for
from simulator import InputError, Stations
from simulator.errors import blaming, suggest
from simulator.generated import PREFIX
from strategies.parameters import arguments_in

PARTS = (*keys_for("players"), "stations")


def is_parameter(key: str) -> bool:
    """Say whether a key has that form. One of an unknown part is refused."""
    part, joined, name = key.partition("__")
    if joined and (part not in PARTS or not name):
        raise InputError(f"{key} names no part that has parameters. {suggest(part, PARTS)}")
    return bool(joined)


def of_part(part: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return one part's parameters, by their own names."""
    prefix = f"{part}__"
    return {key.removeprefix(prefix): keys[key] for key in keys if key.startswith(prefix)}


def is_generated(text: str) -> bool:
    """Say whether the text for some stations names a made-up country, and not a file."""
    return text.strip().lower().startswith(PREFIX)


def generate(text: str, more: Mapping[str, Any]) -> Stations:
    """Return the country that the text names, with any `more` parameters."""
    if not is_generated(text):
        raise InputError(
            f"stations__{next(iter(more), 'NAME')} needs generated stations: Stations.random(200), "
            f"or the text {PREFIX}count=200"
        )
    who = f"stations {text!r}"
    arguments = arguments_in(Stations.random, text.partition(":")[2], who, more)
    if "count" not in arguments:
        raise InputError(f"{who}: say how many, as in {PREFIX}count=200")
    with blaming(who):
        return Stations.random(**arguments)


def as_key(parameters: Mapping[str, Any]) -> tuple[object, ...]:
    """Return something hashable that tells some parameters from others."""
    return tuple(
        (name, repr(value) if isinstance(value, str | int | float) else id(value))
        for name, value in parameters.items()
    )
