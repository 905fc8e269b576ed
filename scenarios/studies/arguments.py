"""Lets a study take a loaded scenario in place of a game, and strategies by name."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

from scenarios.keys import keys_for
from scenarios.reading import players
from scenarios.reading.cells import CellBuilder
from scenarios.reading.scenario import Scenario
from scenarios.reading.settings import validate
from scenarios.reading.source import Reading
from scenarios.studies.cautions import require_gaussian
from scenarios.studies.line_up import Relabelled, told_apart
from simulator.estimates import CONFIDENCE, at_confidence
from simulator.game import require_game
from simulator.numerics.arrays import as_list
from simulator.plans import label_of
from strategies import INSPECTORS, STUFFERS

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
#: One side's strategies in a table: objects or names, in a list or by label.
Several = Iterable[T | str] | Mapping[str, T | str] | None
_PLAYERS = keys_for("players")
_NO_KEYS = validate({"stations": "", "budget": 0.0, "inspectors": 0}, "", {})


def or_scenario(study: F) -> F:
    """Decorate a study, which then sees only a `Game` and objects.

    A scenario supplies whatever the study takes and the caller has not given. The study runs at
    its `confidence`, if it takes one.
    """
    signature = inspect.signature(study)
    # A strategy that the study names as its default gives way only to one that the scenario names.
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    names = {role: defaults[role] for role in _PLAYERS if isinstance(defaults.get(role), str)}

    @wraps(study)
    def call(*arguments: Any, **named: Any) -> Any:
        given = signature.bind(*arguments, **named).arguments
        game, settings = given["game"], _NO_KEYS
        if isinstance(loaded := game, Scenario):
            game, settings = loaded.game, loaded.settings
            own = loaded.simulation | {role: getattr(loaded, role) for role in _PLAYERS}
            own |= {"tolerance": settings.tolerance}
            if "distribution" not in signature.parameters:
                require_gaussian(loaded.distribution, study.__name__)
            own = {k: own[k] for k in own if k not in names or k in settings.model_fields_set}
            if "trials" in given:
                del own["precision"]
            given = {key: own[key] for key in own if key in signature.parameters} | given
        require_game(game)
        given = names | given
        builder = CellBuilder(Reading(), Path(), (*_PLAYERS, "distribution"))
        chosen = {role: given[role] for role in _PLAYERS if given.get(role) is not None}
        if texts := [role for role in chosen if isinstance(chosen[role], str)]:
            unnamed = dict.fromkeys(_PLAYERS, "equilibrium")
            built = builder.players(settings, game, {}, unnamed | chosen)
            given |= {role: built.get(role, chosen[role]) for role in texts}
        if isinstance(text := given.get("distribution"), str):
            drawing = {"distribution": text, "statistics": {}}
            given["distribution"] = builder.elections(settings, game, {}, drawing)["distribution"]
        for key, registry in ("stuffers", STUFFERS), ("inspectors", INSPECTORS):
            if key in signature.parameters:
                context = builder.context(settings, game, registry.role)
                listed = given.get(key)
                given[key] = _line_up("all" if listed is None else listed, context, game, registry)
        with at_confidence(given.get("confidence", CONFIDENCE)):
            return study(**given | {"game": game})

    return call  # type: ignore[return-value]


def _line_up(given: Any, context: players.Context, game: Any, registry: Any) -> list[Any]:
    """Return the strategies as objects, with an equilibrium that is solved as the settings say."""

    def built(each: Any) -> Any:
        return players.build(each, context) if isinstance(each, str) else each

    listed: list[Any] = []
    if isinstance(given, Mapping):
        listed, given = [Relabelled(built(each), str(label)) for label, each in given.items()], []
    # A best response is always there, as each strategy's worst case.
    items = [e for e in as_list(given) if not (isinstance(e, str) and e == players.BEST_RESPONSE)]
    typed = {each: built(each) for each in items if isinstance(each, str) and each != "all"}
    by_text = {text: [player] for text, player in zip(typed, told_apart(typed), strict=True)}
    by_text["all"] = registry.baselines(game)
    for each in items:
        listed += by_text[each] if isinstance(each, str) else [each]
    has_one = any(label_of(each) == "equilibrium" for each in listed)
    return listed if has_one else [built("equilibrium"), *listed]
