"""A scenario: a game, two strategies, and how to simulate them."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.keys import KEYS
from scenarios.reading import players
from scenarios.reading.bundled import locate
from scenarios.reading.cells import CellBuilder
from scenarios.reading.parts import as_key, generate, is_generated, is_parameter, of_part
from scenarios.reading.settings import (
    Settings,
    is_station_table,
    merged,
    read_keys,
    replaced_by,
    validate,
)
from scenarios.reading.source import Reading
from scenarios.reading.station_tables import StationTable, read_own_columns, read_station_table
from scenarios.reading.sweep import read_sweeps
from scenarios.spelling import option
from simulator import Distribution, Game, Inspector, Result, Stations, Stuffer, simulate
from simulator.contest import Profile
from simulator.engine.options import as_seed
from simulator.engine.parallel import one_blas_thread
from simulator.engine.statistics import Statistic
from simulator.errors import WARNING, InputError, listing
from simulator.lazy import pd
from simulator.mission import Mission
from simulator.numerics.arrays import Floats
from simulator.plans import label_of
from simulator.progress import Progress
from simulator.records import Displayed
from simulator.tables.ids import id_text
from simulator.threat import budget_for
from strategies import EquilibriumInspector, EquilibriumStuffer
from strategies.blends import parts_of
from strategies.equilibrium import shared_solution


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Displayed):
    """A game and a pair of strategies, as `load` read them.

    Attributes:
        name: The name or the path that it was loaded by.
        settings: Every key, with its default or its override.
        game, stuffer, inspector: What is played, and by whom.
        inputs: The SHA-256 of each file that it was read from.
        notices: What the user should know about how the files were read.
        unused_swing: The swing, shape (races, factors), if independent margins leave it out.
        rival: The other party's strategy, if the game has a `rival_budget`.
        distribution: What draws the honest margins; None for the game's own Gaussian.
        statistics: The functions whose means are estimated too, by name.
        parameters: The keys of the form `part__parameter`, as a table shows them.
    """

    name: str
    settings: Settings
    game: Game
    stuffer: Stuffer
    inspector: Inspector
    inputs: dict[Path, str]
    notices: list[str]
    unused_swing: Floats | None = field(default=None, repr=False)
    rival: Stuffer | None = None
    distribution: Distribution | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def run(self, n_jobs: int | None = None, progress: Progress | bool | None = None) -> Result:
        """Simulate the scenario's pair of strategies, with its own trials, seed and method."""
        options: dict[str, Any] = self.simulation | {"n_jobs": n_jobs, "progress": progress}
        return simulate(self.game, self.stuffer, self.inspector, rival=self.rival, **options)

    @property
    def simulation(self) -> dict[str, Any]:
        """Its keyword arguments for `simulate`, `verify` and `compare`."""
        elections = {"statistics": self.statistics, "distribution": self.distribution}
        return self.settings.simulation | elections

    @property
    def profile(self) -> Profile:
        """All its strategies."""
        return Profile.of(self.game, self.stuffer, self.inspector, self.rival)

    def playing(self, profile: Profile) -> Scenario:
        """Return the scenario with these strategies."""
        stuffers = dict(zip(("stuffer", "rival"), profile.stuffers, strict=False))
        return replace(self, inspector=profile.inspector, **stuffers)

    def checked(self) -> Scenario:
        """Return the scenario with strategies that have made their plans, and need not again."""
        with one_blas_thread:
            return self.playing(self.profile.checked(self.game))

    def converged(self) -> bool:
        """Return False if it plays an equilibrium that has not converged."""
        solving = [(player.tolerance, player.time_limit) for player in self.equilibria]
        return all(shared_solution(self.game, *each).converged for each in solving)

    @property
    def equilibria(self) -> list[EquilibriumStuffer | EquilibriumInspector]:
        """The equilibrium strategies that it plays, alone or in a blend."""
        parts = (p for each in (self.stuffer, self.inspector, self.rival) for p in parts_of(each))
        return [p for p in parts if isinstance(p, EquilibriumStuffer | EquilibriumInspector)]

    def _summary(self) -> str:
        return f"{self.name}; {self.game._summary()}"


def assemble(
    builder: CellBuilder,
    name: str,
    settings: Settings,
    game: Game,
    inputs: dict[Path, str],
    given: Mapping[str, Any] = {},
) -> Scenario:
    """Return a cell, with the strategies that are `given` by key, and else the settings'."""
    builder.reading.extend(about_limits(game))
    settled = {"budget": game.budget} | ({"quotas": game.quotas} if settings.quotas else {})
    return Scenario(
        name,
        settings.model_copy(update=settled),
        game,
        inputs=inputs,
        notices=builder.reading.notices,
        unused_swing=game.stations.races.unused_swing,
        parameters={key: _shown(given[key]) for key in given if is_parameter(key)},
        **builder.players(settings, game, inputs, given),
        **builder.elections(settings, game, inputs, given),
    )


def _shown(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    plain = value is None or isinstance(value, str | int | float)
    return value if plain else str(value) if isinstance(value, list | tuple) else label_of(value)


def capped(stations: Stations, share: float | None, rival_cap: Any) -> dict[str, Any]:
    """Return a game's fields where no station takes more than a share of its size."""
    if share is None:
        return {"stations": stations}
    if stations.size is None:
        raise InputError("cap is a share of each station's `size`, so it needs that column")
    most = share * stations.size
    rival = {} if rival_cap is None else {"rival_cap": np.minimum(rival_cap, most)}
    return {"stations": stations.replace(cap=np.minimum(stations.costs.cap, most)), **rival}


def with_scaled_quotas(game: Game, inspectors: int) -> Game:
    """Return a game whose every region has a quota, with another number of inspectors."""
    if inspectors not in (possible := game.possible_inspectors):
        raise InputError(
            f"the quotas cannot be scaled to {inspectors:,} inspectors: the limits allow "
            f"{possible[0]:,} to {possible[-1]:,}, and a quota of 0 stays 0"
        )
    return game.with_inspectors(inspectors)


def floor_to_set(game: Game, floor: float | None = None) -> str:
    """Name what gives every station a chance. The option would replace floors of their own."""
    if isinstance(game.min_inspection, float) or not game.mission.least.any():
        return option("min_inspection", floor)
    least = "above 0" if floor is None else f"at {floor:g} or more"
    ceilings = " (as far as its max_inspection allows)" * bool((game.mission.most < 1).any())
    return f"each station's own min_inspection {least}{ceilings}"


def about_limits(game: Game) -> Iterator[str]:
    """Yield notices on a floor that gave way, and on regions that get nobody."""
    mission = game.mission
    if spared := mission.spared_the_floor:
        lower = mission.most < np.asarray(game.min_inspection)
        causes = {
            "are out of reach": (mission.most == 0).any(),
            "have a lower max_inspection": (lower & (mission.most > 0)).any(),
            "lie in a region whose quota is 0": mission.closed.any(),
        }
        which = " or ".join(cause for cause, holds in causes.items() if holds)
        yield f"min_inspection does not hold at the stations that {which} ({spared:,})."
    empty = np.flatnonzero((mission.quotas == 0) & (mission.greatest > 0))
    if game.inspectors and len(empty):
        names = listing(mission.regions.names[region] for region in empty)
        other = " above 0" if mission.closed.any() else f", or set {floor_to_set(game)}"
        yield (
            f"{WARNING}No inspector goes to {len(empty):,} of the regions: {names}. Give each a "
            f"quota{other}."
        )


def cell_key(builder: CellBuilder, cell: Scenario, but: Path | None = None) -> str:
    """Return the name that a batch folder keeps a cell under. The file `but` does not count."""
    files = [digest for path, digest in cell.inputs.items() if path != but]
    code = [cell.inspector, *cell.profile.stuffers, *itertools.chain(*cell.statistics.items())]
    code += [] if cell.distribution is None else [cell.distribution]
    return builder.digest(cell.settings, cell.game, code, files)


def load(name_or_path: str | Path, **overrides: Any) -> Scenario:
    """Read a scenario.

    Args:
        name_or_path: A scenario file, a bundled scenario's name, or a station table.
        **overrides: Keys that replace the file's; docs/files.md lists them. A station table needs
            `budget` (or `false_votes`) and `inspectors`.

    Returns:
        The game and its strategies. `run()` simulates them.

    Example:
        >>> scenario = load("us-2020", inspectors=10, trials=1000)
        >>> len(scenario.game.stations), round(scenario.run().surviving_votes.exact)
        (51, 1419811)
    """
    return ScenarioFile(name_or_path, overrides).scenario()


class ScenarioFile:
    """A scenario file with its overrides. Its cells share the tables and code that they read."""

    def __init__(
        self,
        name_or_path: str | Path,
        overrides: dict[str, Any],
        *,
        any_inspectors: bool = False,
        for_a_list: bool = False,
    ) -> None:
        """`any_inspectors` is for a study that chooses K, and so needs none from the file.

        `for_a_list` says that the station table's own columns are used: see `own_columns`.
        """
        if not isinstance(name_or_path, str | os.PathLike):
            raise InputError(
                f"a scenario is a bundled name or a path, not a {type(name_or_path).__name__}. "
                "For games in memory, use scenarios.sweep"
            )
        self.name, self.reading = str(name_or_path), Reading()
        generated = is_generated(self.name) and not Path(self.name).exists()
        self.path = Path(self.name) if generated else locate(name_or_path)
        self._overrides = {
            key: _plain(value) for key, value in overrides.items() if value is not None
        }
        self._keys: dict[str, Any] = {"stations": self.path.name}
        if not (generated or is_station_table(self.path)):
            self._keys = read_keys(self.path, self.reading)
        if "trials" in self._overrides:
            self._keys.pop("precision", None)  # it would silently win over the option
        sweeps = read_sweeps(self._keys.pop("sweep", {}), self.name)
        fixed = replaced_by(self._overrides)
        self.sweeps = [{key: each[key] for key in each if key not in fixed} for each in sweeps]
        self.swept = list(dict.fromkeys(itertools.chain(*self.sweeps)))
        self._any_inspectors, self._for_a_list = any_inspectors, for_a_list
        self._scenario_inputs = dict(self.reading.inputs)
        self._builder = CellBuilder(self.reading, self.path.parent, self._overrides)

    def scenario(self) -> Scenario:
        """Return the scenario of the keys outside [sweep]."""
        given = self._merged({})
        for key in ("stations", "inspectors", "budget", "false_votes"):
            needed = "budget" if key == "false_votes" else key
            if key in self.swept and needed not in given:
                raise InputError(
                    f"{self.name}: {key} is only in [sweep]; use batch, or give {option(key)}"
                )
        if self.swept:
            self.reading.notice(f"{self.name} has a [sweep], which only `batch` runs.")
        return self._cell({})

    def cells(self) -> Iterator[Scenario]:
        """Yield a scenario for each combination in each [sweep]; the last key varies fastest."""
        for sweep in self.sweeps:
            for values in itertools.product(*sweep.values()):
                yield self._cell(dict(zip(sweep, values, strict=True)))

    def key_of(self, cell: Scenario) -> str:
        """Return a cell's key. A scenario file's comments and other cells determine nothing."""
        return cell_key(self._builder, cell, self.path if self._scenario_inputs else None)

    def player(self, role: str, text: str, scenario: Scenario) -> Any:
        """Return a further strategy for a scenario's game, named on the command line."""
        typed = CellBuilder(self.reading, Path(), [role])
        return players.build(text, typed.context(scenario.settings, scenario.game, role))

    def own_columns(self, settings: Settings) -> pd.DataFrame:
        """Return the station table's columns that are for people: names, addresses and so on."""
        if is_generated(settings.stations):
            raise InputError("generated stations have no table to list; leave out the list")
        asked = [column for key, column in settings.columns if key != "labels"]
        return read_own_columns(self._table(settings), settings.read_options, but=asked)

    def _table(self, settings: Settings) -> Path:
        return self._builder.folder_of("stations") / settings.stations

    def _cell(self, swept: dict[str, Any]) -> Scenario:
        keys, inputs, builder = self._merged(swept), dict(self._scenario_inputs), self._builder
        parameters = {key: keys.pop(key) for key in list(keys) if is_parameter(key)}
        settings, more = validate(keys, self.name, self._overrides), of_part("stations", parameters)
        if more or is_generated(settings.stations):
            read = builder.once(
                (settings.stations, as_key(more), keys.get("margins"), settings.columns),
                lambda _: _generated(settings, more),
                inputs,
            )
            if read.stations.swing.size:
                settings = settings.model_copy(update={"margins": "correlated"})
        else:
            read = self._read(settings, inputs)
        try:
            later = {*self._overrides, *swept}
            scales = "inspectors" in later and "quotas" not in self._overrides
            # Cells that share a game then share its solution too.
            same = read, scales, repr(settings.group("game"))
            game = builder.once(same, lambda _: self._game(settings, read, scales), inputs)
            return assemble(builder, self.name, settings, game, inputs, parameters)
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None

    def _read(self, settings: Settings, inputs: dict[Path, str]) -> StationTable:
        table, builder = self._table(settings), self._builder
        margins, options, columns = settings.margins, settings.read_options, settings.columns
        districts = builder.folder_of("districts") / name if (name := settings.districts) else None
        return builder.once(
            (table, districts, margins, options, columns),
            lambda reading: read_station_table(
                table, margins, options, reading, columns, districts, all_used=self._for_a_list
            ),
            inputs,
        )

    def _merged(self, swept: dict[str, Any]) -> dict[str, Any]:
        keys = merged(self.name, self._keys, swept, self._overrides)
        return keys | {"inspectors": 0} if self._any_inspectors else keys

    def _game(self, settings: Settings, read: StationTable, scales: bool) -> Game:
        """`scales` says that the number of inspectors was given after the quotas."""
        keys = settings.model_dump(include={field.name for field in fields(Game)})
        stations = read.stations.replace(power=settings.power) if settings.power else read.stations
        keys |= read.asked
        keys |= capped(stations, settings.cap, keys.get("rival_cap"))
        stations = keys["stations"]
        if settings.false_votes is not None:
            keys["budget"] = budget_for(stations, settings.false_votes)
        if self._any_inspectors:
            limits = {name: keys[name] for name in ("min_inspection", "max_inspection", "regions")}
            keys["inspectors"] = Mission(
                stations, None, quotas=settings.quotas, **limits
            ).inspectors
        if scales and settings.quotas and len(settings.quotas) == len(set(keys["regions"] or ())):
            keys["inspectors"] = sum(settings.quotas.values())
            return with_scaled_quotas(Game(**keys), settings.inspectors)
        return Game(**keys)


def _generated(settings: Settings, more: Mapping[str, Any]) -> StationTable:
    """A swing that is asked for counts, unless the margins are said to be independent."""
    stations = generate(settings.stations, more)
    asked = [key for key, _ in settings.columns if key in KEYS]
    for key in asked + ["districts"] * bool(settings.districts):
        raise InputError(f"{key} needs a table, and these stations are generated")
    if settings.says_independent:
        stations = stations.replace(swing=None)
    elif settings.margins == "correlated" and not stations.swing.size:
        raise InputError("correlated margins need a swing; give the stations one, as in swing=0.3")
    return StationTable(stations, {})


def _plain(value: Any) -> Any:
    """Return a path as text, and one of NumPy's scalars as Python's own."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.random.Generator | np.random.SeedSequence):
        return as_seed(value)
    if isinstance(value, Mapping):
        return {id_text(key): _plain(each) for key, each in value.items()}
    return value.item() if isinstance(value, np.generic) else value
