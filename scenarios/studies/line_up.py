"""Who plays in a study, and under which labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simulator import Game, InputError, Inspector
from simulator.contest import Profile
from simulator.engine.parallel import one_blas_thread
from simulator.numerics.arrays import as_list, frozen_floats
from simulator.plans import label_of
from strategies import INSPECTORS, EquilibriumStuffer, FixedInspector, Pivotal
from strategies.parameters import described, differing
from strategies.registry import Given, Labelled, Registry


def checked_profile(game: Game, stuffer: Any, inspector: Any, rival: Any) -> Profile:
    """Return the strategies with their plans. A party that is given none plays the equilibrium."""
    given = [stuffer] if rival is None else [stuffer, rival]
    given += [EquilibriumStuffer()] * (len(game.parties) - len(given))
    with one_blas_thread:
        return Profile.of(game, stuffer, inspector, *given[1:]).checked(game)


@dataclass(frozen=True)
class Relabelled:
    """Plays another strategy, of either side, under a label of its own."""

    strategy: Any
    label: str

    def stuff(self, game: Game) -> Any:
        return self.strategy.stuff(game)

    def inspect(self, game: Game) -> Any:
        return self.strategy.inspect(game)

    @property
    def observe(self) -> Any:
        return getattr(self.strategy, "observe", None)


@dataclass(frozen=True)
class _Scaled:
    """Plays an inspector's own chances, scaled to any number of inspectors within the limits."""

    fixed: FixedInspector

    def inspect(self, game: Game) -> Pivotal:
        stated = game.stations.by_position(self.fixed.probabilities, "inspection_probability")
        chances = frozen_floats(stated, "probabilities")
        if chances.shape != (len(game.stations),) or not (chances >= 0).all():
            raise InputError(f"it must give {len(game.stations):,} probabilities, 0 or more")
        return Pivotal(game.mission.in_proportion(chances))


def for_any_number(given: Any, game: Game) -> dict[str, Inspector]:
    """Return by label the naive inspectors and those `given`, each fit for any K."""
    naive = {p.label: p for p in INSPECTORS.baselines(game) if p.label != "none"}
    if not isinstance(given, Mapping):
        players = [p for p in line_up(None, given, INSPECTORS, game) if p is not None]
        given = {label_of(p): p.strategy if isinstance(p, Relabelled) else p for p in players}
    own = {str(k): _Scaled(p) if isinstance(p, FixedInspector) else p for k, p in given.items()}
    return naive | {label: player for label, player in own.items() if label != "equilibrium"}


def told_apart(by_text: Mapping[str, Any]) -> list[Any]:
    """Return the strategies. Different ones that share a label get the text that named them."""

    def has_a_namesake(player: object) -> bool:
        namesakes = (other for other in by_text.values() if label_of(other) == label_of(player))
        return not all(_same_strategy(other, player) for other in namesakes)

    return [
        Relabelled(player, text) if text != label_of(player) and has_a_namesake(player) else player
        for text, player in by_text.items()
    ]


def by_parameters(strategies: list[Any], labels: list[Any]) -> list[Any]:
    """Return the labels, where several settings of one class add the parameters that differ."""
    groups: dict[tuple[type, Any], list[Any]] = {}
    for strategy, label in zip(strategies, labels, strict=True):
        groups.setdefault((type(strategy), label), []).append(strategy)
    names = {
        key: differing(group) if len(group) > 1 and isinstance(key[1], str) else []
        for key, group in groups.items()
        if not issubclass(key[0], str | type | Given | Labelled | Relabelled)
    }
    return [
        described(each, shown, label) if (shown := names.get((type(each), label))) else label
        for each, label in zip(strategies, labels, strict=True)
    ]


def _same_strategy(first: object, second: object) -> bool:
    """Say whether two strategies are known to be equal."""
    try:
        return first is second or bool(first == second)
    except ValueError:  # a user's dataclass that holds an array
        return False


def line_up(equilibrium: Any, given: Any, registry: Registry, game: Game) -> list[Any]:
    """Return the equilibrium (the caller's own, if it gave one), then the others, each once."""
    players = registry.baselines(game) if given is None else as_list(given)
    if isinstance(given, Mapping):
        players = [Relabelled(player, str(label)) for label, player in given.items()]
    labels = by_parameters(players, list(map(label_of, players)))
    players = [
        p if label_of(p) == n else Relabelled(p, n) for p, n in zip(players, labels, strict=True)
    ]
    namesakes: dict[str, list[Any]] = {"equilibrium": []}
    for player in players:
        others = namesakes.setdefault(label_of(player), [])
        if not any(_same_strategy(player, other) for other in others):
            others.append(player)
    lined_up = [] if namesakes["equilibrium"] else [equilibrium]
    for label, group in namesakes.items():
        # A built-in label leaves out the numbers that tell two strategies apart.
        if len(group) > 1 and not all(isinstance(player, Given | Labelled) for player in group):
            raise InputError(
                f"two {registry.role}s have the label {label!r}; give each its own, or pass a "
                "dict by label"
            )
        lined_up += group[:1]
        lined_up += [Relabelled(p, f"{label} #{number}") for number, p in enumerate(group[1:], 2)]
    return lined_up
