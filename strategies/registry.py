"""Strategies by name."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from simulator.errors import InputError, blaming, suggest
from simulator.game import Game
from simulator.numerics.arrays import frozen_floats
from simulator.tables.ids import split
from strategies.parameters import arguments_in

T = TypeVar("T", bound=type)
Baseline = Literal["always", "with sizes", "never"]


@dataclasses.dataclass(frozen=True)
class Labelled:
    """A registered strategy, labelled by its name and the parameters that are not defaults."""

    name: ClassVar[str]

    @property
    def label(self) -> str:
        """The text that names this strategy on the command line."""
        changed = [
            f"{field.name}={getattr(self, field.name)}"
            for field in dataclasses.fields(self)
            if field.repr and getattr(self, field.name) != field.default
        ]
        return f"{self.name}:{','.join(changed)}" if changed else self.name


class Given:
    """A strategy that plays the user's own numbers, of which it keeps a copy."""

    name: ClassVar[str]

    def __init__(self, numbers: Any, label: str) -> None:
        by_id = isinstance(numbers, Mapping) or hasattr(numbers, "to_numpy")
        self._numbers = copy.deepcopy(numbers) if by_id else frozen_floats(numbers, "its values")
        self._label = str(label)

    @property
    def label(self) -> str:
        """The name under which this strategy appears in results."""
        return self._label

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self.label != other.label:
            return False
        (ours, values), (theirs, others) = split(self._numbers), split(other._numbers)
        return ours == theirs and np.array_equal(values, others)

    def __hash__(self) -> int:
        return hash(self.label)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(label={self.label!r})"


class Registry(Mapping[str, type]):
    """One side's strategy classes, by name."""

    def __init__(self, role: str) -> None:
        self.role = role
        self._classes: dict[str, type] = {}
        self._baselines: dict[str, Baseline] = {}

    def register(self, name: str, baseline: Baseline = "never") -> Callable[[T], T]:
        """Return a class decorator that makes a strategy available under `name`.

        A `baseline` needs no arguments, and `compare` plays it unasked: "always", or only "with
        sizes" of the stations.
        """

        def add(strategy: Any) -> Any:
            known = self._classes.get(name, strategy)
            if known.__module__ != strategy.__module__:  # a notebook may run its cell again
                raise InputError(f"there is already a {self.role} named {name!r}")
            strategy.name = name
            self._classes[name], self._baselines[name] = strategy, baseline
            return strategy

        return add

    def baselines(self, game: Game) -> list[Any]:
        """Return the baseline strategies that suit a game."""
        suited = ["always"] if game.stations.size is None else ["always", "with sizes"]
        return [self[name]() for name, when in self._baselines.items() if when in suited]

    def find(self, name: str) -> type:
        """Return a class, or say which names exist."""
        if name not in self:
            raise InputError(f"there is no {self.role} {name!r}. {suggest(name, self)}")
        return self[name]

    def build(self, strategy: Any) -> Any:
        """Return the strategy that `name:value,key=value` stands for; or else the object itself."""
        if not isinstance(strategy, str):
            return strategy
        (name, _, rest), who = strategy.partition(":"), f"{self.role} {strategy!r}"
        kind = self.find(name.strip().lower())
        arguments = arguments_in(kind, rest, who)
        with blaming(who):
            return kind(**arguments)

    def __getitem__(self, name: str) -> type:
        return self._classes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)


def is_built_in(strategy: object) -> bool:
    """Say whether a strategy, or its class, is the product's own code."""
    return strategy.__module__.startswith("strategies.")


STUFFERS = Registry("stuffer")
"""The stuffer classes by name. Decorate a class with `@STUFFERS.register("name")` to add one."""
INSPECTORS = Registry("inspector")
"""The inspector classes by name. `@INSPECTORS.register("name")` adds one."""
