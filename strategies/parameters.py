"""A strategy's parameters, which are its constructor's: from text, changed, and in a label."""

import dataclasses
import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

from simulator.errors import InputError, blaming, suggest
from simulator.plans import label_of

_GATHERING = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD


def arguments_in(make: Any, text: str, who: str, more: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Read `value,key=value` as the arguments of a class or a function. Any `more` replace them."""
    if not (text.strip() or more):
        return {}
    parameters, arguments = inspect.signature(make).parameters, {}
    first = next((p.name for p in parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD), None)
    for item in re.split(r",(?=\s*\w+\s*=)", text) if text.strip() else ():
        named = re.fullmatch(r"\s*(\w+)\s*=(.*)", item, re.DOTALL)
        key, value = named.groups() if named else (first, item)
        if key is None:
            raise InputError(f"{who}: this strategy takes no such value")
        key = _parameter(parameters, key, who)
        is_text = key in parameters and re.search(r"\bstr\b", str(parameters[key].annotation))
        arguments[key] = value.strip() if is_text else _literal(value.strip())
    return arguments | {_parameter(parameters, key, who): value for key, value in more.items()}


def _parameter(parameters: Mapping[str, inspect.Parameter], name: str, who: str) -> str:
    """Return a parameter's own spelling, since a scenario's keys may be in any letter case."""
    found = [key for key in parameters if key.lower() == name.lower()]
    if name in parameters or len(found) == 1:
        return name if name in parameters else found[0]
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return name
    raise InputError(f"{who}: there is no parameter {name!r}. {suggest(name, parameters)}")


def _literal(text: str) -> object:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def parameters_of(strategy: object) -> dict[str, Any]:
    """Return those of its constructor's parameters that an object keeps as attributes."""
    return {name: getattr(strategy, name) for name in _names(strategy) if hasattr(strategy, name)}


def _names(strategy: object) -> list[str]:
    parameters = inspect.signature(type(strategy)).parameters.values()
    return [p.name for p in parameters if p.kind not in _GATHERING]


def with_parameters(strategy: Any, changes: Mapping[str, Any], who: str) -> Any:
    """Return a new strategy like this object, or of this class, but for some parameters."""
    kind = strategy if isinstance(strategy, type) else type(strategy)
    changes = arguments_in(kind, "", who, changes)
    kept = {} if strategy is kind else parameters_of(strategy)
    kept = {name: value for name, value in kept.items() if name not in changes}
    lost = [] if strategy is kind else [n for n in _names(strategy) if n not in kept | changes]
    if not lost:
        with blaming(who):
            made = kind(**kept | changes)
        # A constructor that works on its argument would do so twice.
        lost = [name for name in kept if repr(getattr(made, name)) != repr(kept[name])]
    if lost:
        raise InputError(
            f"{who} does not keep {lost[0]!r} as an attribute, just as it was given, so it cannot "
            "be made again with other parameters. Keep it so, or pass the class"
        )
    return made


def described(strategy: Any, names: Iterable[str], name: str | None = None) -> str:
    """Return a label such as `Tempered:heat=2`, with those of its parameters that are named."""
    kind = strategy if isinstance(strategy, type) else type(strategy)
    values = (f"{key}={_written(getattr(strategy, key))}" for key in names)
    return ":".join(filter(None, [name or vars(kind).get("name", kind.__name__), ",".join(values)]))


def unusual(strategy: object) -> list[str]:
    """Return the parameters in which an object differs from the defaults, as far as that shows."""
    defaults = inspect.signature(type(strategy)).parameters
    fields = dataclasses.fields(strategy) if dataclasses.is_dataclass(strategy) else ()
    hidden = {"label", *(field.name for field in fields if not field.repr)}
    return [
        name
        for name, value in parameters_of(strategy).items()
        if name not in hidden and _written(value) != _written(defaults[name].default)
    ]


def differing(strategies: list[Any]) -> list[str]:
    """Return the parameters that all these objects keep, and whose values are not all the same."""
    first, *others = map(parameters_of, strategies)
    shared = [name for name in first if all(name in other for other in others)]
    return [n for n in shared if any(_written(first[n]) != _written(each[n]) for each in others)]


def _written(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    plain = value is None or isinstance(value, str | int | tuple) or getattr(value, "ndim", 1) == 0
    return str(value) if plain else label_of(value)
