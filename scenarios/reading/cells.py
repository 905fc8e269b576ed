"""The one way from settings and a game to a `Scenario`: for a file, a batch and a sweep alike."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from scenarios.keys import keys_for
from scenarios.provenance import code_digest
from scenarios.reading import players
from scenarios.reading.code_fingerprint import fingerprint
from scenarios.reading.elections import build_distribution, build_statistics
from scenarios.reading.parts import as_key, of_part
from scenarios.reading.settings import Settings
from scenarios.reading.source import Reading
from simulator import ConvexCost, Empirical, Game, Stations
from simulator.errors import InputError
from strategies.parameters import described, with_parameters
from strategies.registry import is_built_in

T = TypeVar("T")
#: Each file that was read, with its SHA-256.
Inputs = dict[Path, str]


class CellBuilder:
    """Makes the strategies of some cells, which share what they read, and tells cells apart."""

    def __init__(self, reading: Reading, folder: Path, typed: Collection[str]) -> None:
        """The user `typed` some keys. Paths in the others start at `folder`, and run no code."""
        self.reading, self._folder, self._typed = reading, folder, typed
        self._built: dict[tuple[object, ...], tuple[Any, Inputs]] = {}
        #: By identity: the digests of what cells share, or the text that a strategy was built from.
        self._digests: dict[int, str] = {}

    def folder_of(self, key: str) -> Path:
        """Return where a key's relative paths start."""
        return Path() if key in self._typed else self._folder

    def once(self, key: tuple[object, ...], make: Callable[[Reading], T], inputs: Inputs) -> T:
        """Return what `make` builds, and add the files behind it to `inputs`."""
        if key not in self._built:
            reading = Reading(notices=self.reading.notices)
            self._built[key] = make(reading), reading.inputs
            self.reading.inputs |= reading.inputs
        inputs |= self._built[key][1]
        return self._built[key][0]  # type: ignore[no-any-return]

    def context(self, settings: Settings, game: Game, role: str) -> players.Context:
        """Return what a strategy's text is read in."""
        options, typed = settings.read_options, role in self._typed
        return players.Context(
            game.stations,
            self.folder_of(role),
            options,
            settings.solving,
            self.reading,
            typed,
            role,
        )

    def players(
        self, settings: Settings, game: Game, inputs: Inputs, given: Mapping[str, Any] = {}
    ) -> dict[str, Any]:
        """Return the strategies by role: those `given` as objects or texts, else the settings'.

        Whatever is `given` as `role__name` is a parameter of that one.
        """
        roles = ["stuffer", "inspector", *(party.game.role for party in game.parties[1:])]
        if "rival" not in roles and (stray := of_part("rival", given)):
            raise InputError(f"rival__{next(iter(stray))} needs a rival_budget")
        wanted = {role: given.get(role, getattr(settings, role)) for role in roles}
        for role, each in wanted.items():
            if not isinstance(each, str) and (more := of_part(role, given)):
                wanted[role] = with_parameters(each, more, f"{role} {described(each, ())!r}")

        def player(role: str, others: dict[str, Any]) -> Any:
            text, more = wanted[role], of_part(role, given)

            def build(reading: Reading) -> Any:
                context = replace(self.context(settings, game, role), reading=reading)
                strategy = players.build(text, context, more, **others)
                known = is_built_in(strategy) or players.is_own_class(text)
                if known and all(isinstance(each, str | int | float) for each in more.values()):
                    self._digests[id(strategy)] = f"{text}{more or ''}"  # the rest is in the inputs
                return strategy

            # A best response is the same object only against the same others.
            same = role, text, game.stations, *map(id, others.values()), *settings.solving.values()
            return self.once((*same, as_key(more)), build, inputs)

        return players.in_turn(wanted, player)

    def elections(
        self, settings: Settings, game: Game, inputs: Inputs, given: Mapping[str, Any] = {}
    ) -> dict[str, Any]:
        """Return the distribution and the statistics: those `given`, else the settings'."""
        drawn = given.get("distribution", settings.distribution)
        texts = () if "statistics" in given else tuple(settings.statistics or ())

        def distribution(reading: Reading) -> Any:
            if isinstance(drawn, Empirical):  # here, so that its notices come once
                return drawn.matched_to(game.stations.sized_races, reading.notice)
            if not isinstance(drawn, str):
                return drawn
            context = replace(self.context(settings, game, "distribution"), reading=reading)
            self._digests[id(built := build_distribution(drawn, context))] = drawn
            return built

        def statistics(reading: Reading) -> Any:
            context = replace(self.context(settings, game, "statistics"), reading=reading)
            named = build_statistics(texts, context)
            self._digests |= {id(function): name for name, function in named.items()}
            return named

        same = "distribution", drawn if isinstance(drawn, str) else id(drawn), game.stations
        return {
            "distribution": self.once(same, distribution, inputs),
            "statistics": given.get("statistics", self.once(texts, statistics, inputs)),
        }

    def digest(self, settings: Settings, game: Game, code: list[Any], files: list[str]) -> str:
        """Return a digest of all that determines a cell, which is the same in another run.

        `code` holds its strategies, and any other objects that bring code of their own.
        """

        def shared(thing: object, digest: Callable[[Any], str]) -> str:
            return self._digests.get(id(thing)) or self._digests.setdefault(
                id(thing), digest(thing)
            )

        parts = [
            [
                shared(v, _digest) if v is game.stations else _digest(v)
                for v in game._fields().values()
            ],
            [each if isinstance(each, str) else shared(each, fingerprint) for each in code],
            [
                getattr(settings, key)
                for key in keys_for("simulation", "measuring", "solving", "reading")
            ],
        ]
        return hashlib.sha256(json.dumps([parts, files, code_digest()]).encode()).hexdigest()


def _digest(value: Any) -> str:
    if isinstance(value, Stations):
        return _digest([*value._arguments().items(), value.unused_swing])
    if isinstance(value, ConvexCost):
        return fingerprint(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        content = repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        parts = [each if isinstance(each, str) else [_digest(each)] for each in value]
        content = json.dumps(parts).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()
