"""A batch over games that are held in memory."""

from __future__ import annotations

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.files import as_path
from scenarios.keys import KEYS, Group, keys_for
from scenarios.reading.cells import CellBuilder
from scenarios.reading.parts import as_key, generate, is_generated, is_parameter, of_part
from scenarios.reading.scenario import Scenario, assemble, capped, cell_key, with_scaled_quotas
from scenarios.reading.settings import validate
from scenarios.reading.source import Reading
from scenarios.reading.sweep import MAX_CELLS
from scenarios.studies.batches import Grid, run_cells
from scenarios.studies.cautions import warn_in_python
from scenarios.studies.line_up import by_parameters
from simulator import DataWarning, Game, InputError
from simulator.engine.options import as_seed
from simulator.engine.statistics import Statistics, by_name
from simulator.errors import WARNING, suggest
from simulator.game import require_game
from simulator.lazy import pd
from simulator.numerics.arrays import as_list, whole_number
from simulator.plans import label_of
from simulator.progress import Progress
from simulator.tables.ids import is_pandas
from strategies.parameters import described, unusual

#: The keys that a game holds, with their defaults.
_FIELDS = {f.name: f.default for f in dataclasses.fields(Game)[1:] if f.name in KEYS}
_RUN: tuple[Group, ...] = "simulation", "measuring", "solving"
_REQUIRED: dict[str, Any] = {"stations": "", "budget": 0.0, "inspectors": 0}
_GAME_KEYS = (*_FIELDS, "false_votes")
_OBJECTS, _RUN_KEYS = (*keys_for("players"), "distribution"), keys_for(*_RUN)


def sweep(
    games: Game | Scenario | Iterable[Game | Scenario] | Mapping[Any, Game | Scenario],
    *,
    out: str | Path | None = None,
    n_jobs: int | None = None,
    progress: Progress | bool | None = None,
    statistics: Statistics = None,
    **keys: Any,
) -> pd.DataFrame:
    """Simulate every combination of some settings, in one game or several.

    Args:
        games: A game or a loaded scenario; a list of them; or a dict of them by name.
        out: A batch folder, from which a later call takes the cells that it holds already.
        n_jobs: joblib's number of workers.
        progress: True shows a bar. A function is called with the cells done and the cells in all.
        statistics: As for `simulator.simulate`. Each gets columns, and its code is part of what a
            batch folder knows a cell by.
        **keys: Scenario keys, each with one value or with a list, range or array of them. A player
            or a distribution is an object or its text. Values by station go in a Series or a dict.
            `stuffer__NAME` is a parameter of the stuffer, which may then be a class; likewise for
            the inspector, the rival, and `stations` that are generated.

    Returns:
        A row for each combination, with the columns of a batch's results.csv; the last key varies
        fastest. A cell that fails has its `error`. That, and each notice that a batch would give,
        is a `DataWarning`.

    Example:
        >>> from simulator import Stations
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> table = sweep(game, budget=[2, 8], inspector=["equilibrium", "none"], trials=100)
        >>> table["surviving_votes_exact"].round(9).tolist()
        [1.0, 2.0, 2.0, 4.0]
    """
    known = (*_GAME_KEYS, "power", "cap", "stations", *_OBJECTS, *_RUN_KEYS)
    for key in (key for key in keys if key not in known and not is_parameter(key)):
        raise InputError(
            f"sweep has no key {key!r}; to vary the stations' table, pass several games. "
            f"{suggest(key, known)}"
        )
    swept = {key: as_list(values) for key, values in keys.items() if _is_several(values)}
    choices = {key: [value] for key, value in keys.items()} | swept
    if "seed" in choices:
        choices["seed"] = list(map(as_seed, choices["seed"]))
    named = _named(games)
    if not 0 < (count := len(named) * math.prod(map(len, choices.values()))) <= MAX_CELLS:
        raise InputError(f"the sweep has {count:,} cells; it takes 1 to {MAX_CELLS:,}")
    reading, labels = Reading(), _labels(choices)
    builder, cells = CellBuilder(reading, Path(), _OBJECTS), []
    asked = {} if statistics is None else {"statistics": by_name(statistics)}
    options = (
        [(key, *each) for each in zip(choices[key], labels[key], strict=True)] for key in choices
    )
    for (name, base), *chosen in itertools.product(named.items(), *options):
        values, shown = ({each[0]: each[part] for each in chosen} for part in (1, 2))
        try:
            cells.append(_cell(builder, name, base, values | asked, shown))
        except InputError as error:
            varied = ", ".join(f"{key} = {value}" for key, value in shown.items())
            raise type(error)(f"{name} ({varied}): {error}") from None
    digests = [cell_key(builder, cell) if out else str(n) for n, cell in enumerate(cells)]
    fixed = {key: shown[0] for key, shown in labels.items() if key not in swept}
    folder = None if out is None else as_path(out, "out")
    grid = Grid(cells, digests, list(swept), fixed, reading)
    finished = run_cells(grid, folder, n_jobs, progress)
    warn_in_python(notice for notice in reading.notices if not notice.startswith(WARNING))
    if failures := finished.failures:
        message = f"{len(failures):,} of the cells failed; the first is {failures[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    finished.table.attrs["swept"] = list(swept)
    return finished.table


def _is_several(value: object) -> bool:
    return (
        isinstance(value, list | tuple | range | Iterator)
        or is_pandas(value, "Index")
        or (isinstance(value, np.ndarray) and value.ndim > 0)
    )


def _named(games: Any) -> dict[str, Game | Scenario]:
    listed = as_list(games)
    for each in listed:
        require_game(each.game if isinstance(each, Scenario) else each)
    if isinstance(games, Mapping):
        return dict(zip(_distinct(list(map(str, games))), listed, strict=True))
    names = [each.name if isinstance(each, Scenario) else "game" for each in listed]
    return dict(zip(_distinct(names), listed, strict=True))


def _distinct(names: list[str]) -> list[str]:
    """Number the names that come more than once."""
    return [
        f"{name} #{names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def _labels(choices: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return what the table shows for each value. Different objects must not look alike there."""
    labels = {key: [_label(key, value) for value in values] for key, values in choices.items()}
    for key in labels.keys() & set(_OBJECTS):
        if swept := {name.lower() for name in of_part(key, choices)}:
            labels[key] = [_but_for(swept, each) for each in choices[key]]
        else:
            labels[key] = by_parameters(choices[key], labels[key])
    return {
        key: _distinct(shown) if all(isinstance(each, str) for each in shown) else shown
        for key, shown in labels.items()
    }


def _but_for(swept: set[str], strategy: Any) -> str:
    """Return a label without the parameters that have columns. Its own might name their values."""
    if isinstance(strategy, str | type):
        return strategy if isinstance(strategy, str) else described(strategy, ())
    return described(strategy, [name for name in unusual(strategy) if name.lower() not in swept])


def _label(key: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None and key == "distribution":
        return "gaussian"
    if value is None or isinstance(value, str | int | float):
        return value
    if key == "quotas":
        return dict(value)
    return label_of(value) if key in _OBJECTS or is_parameter(key) else "by station"


def _cell(
    builder: CellBuilder,
    name: str,
    base: Game | Scenario,
    values: dict[str, Any],
    shown: dict[str, Any],
) -> Scenario:
    """Return the `base` with some `values`, which its settings hold as they are `shown`."""
    loaded = base if isinstance(base, Scenario) else None
    changes = {key: value for key, value in values.items() if key in _GAME_KEYS}
    game = base.game if isinstance(base, Scenario) else base
    inherited = dict(loaded.parameters) if loaded else {}
    inherited = {k: v for k, v in inherited.items() if k.partition("__")[0] not in values}
    table = loaded.settings.stations if loaded else game.stations.recipe or ""
    power, cap = values.get("power"), values.get("cap")
    if cap is not None and loaded and loaded.settings.cap is not None:
        raise InputError("the scenario has a cap already; to sweep that, load it without one")
    if "stations" in values or of_part("stations", values):
        table, more = values.get("stations", table), of_part("stations", inherited | values)
        if not (isinstance(table, str) and (more or is_generated(table))):
            raise InputError(
                "stations must be text such as random:count=200; or pass several games"
            )
        changes["stations"] = builder.once(
            (table, as_key(more)), lambda _: generate(table, more), {}
        )
        if loaded and loaded.settings.says_independent:
            changes["stations"] = changes["stations"].replace(swing=None)
        power = loaded.settings.power if loaded and power is None else power
        cap = loaded.settings.cap if loaded and cap is None else cap
    if power is not None:
        changes["stations"] = changes.get("stations", game.stations).replace(power=power)
    if cap is not None:
        share = validate(_REQUIRED | {"cap": cap}, name, {}).cap
        changes |= capped(changes.get("stations", game.stations), share, game.rival_cap)
    if "stations" in changes and loaded and loaded.settings.false_votes and "budget" not in changes:
        changes.setdefault("false_votes", loaded.settings.false_votes)  # as a batch keeps them
    all_have_quotas = game.quotas and len(game.quotas) == len(game.mission.regions)
    if (
        all_have_quotas
        and "inspectors" in changes
        and changes.keys().isdisjoint(("quotas", "regions"))
    ):
        game = with_scaled_quotas(game, whole_number(changes["inspectors"], "inspectors", 0, 2**62))
    game = game.replace(**changes)
    if "rival" in values and game.rival_budget is None:
        raise InputError("a rival needs a rival_budget")
    run = loaded.settings.model_dump(include=set(_RUN_KEYS), exclude_unset=True) if loaded else {}
    run |= {"precision": None} if "trials" in values else {}
    run |= {key: shown[key] for key in _RUN_KEYS if key in shown}
    settings = validate(_REQUIRED | run, name, {})
    roles = ["inspector", *(party.game.role for party in game.parties)]
    texts = {role: getattr(loaded.settings if loaded else settings, role) for role in roles}
    # A loaded scenario has read its own tables and code already.
    built = [role for role, text in texts.items() if ":" in text or of_part(role, inherited)]
    given = {role: getattr(loaded, role) for role in built}
    if loaded:
        given |= {"distribution": loaded.distribution, "statistics": loaded.statistics}
        texts |= {"distribution": label_of(loaded.distribution)} if loaded.distribution else {}
    given |= values
    own = {key: _label(key, getattr(game, key)) for key in _FIELDS}
    stated = {key: value for key, value in own.items() if value != _FIELDS[key]} | texts | shown
    stated["margins"] = "correlated" if game.stations.races.swing.size else "independent"
    update = {key: stated[key] for key in stated if key in KEYS and key not in _RUN_KEYS}
    cell = assemble(builder, name, settings.model_copy(update=update), game, {}, given)
    return dataclasses.replace(cell, parameters=inherited | dict(cell.parameters))
