"""The Ballot Stuffing Game."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, get_args

import numpy as np

from simulator import threat
from simulator.costs import VoteCosts
from simulator.districts import Booths
from simulator.elections import ELECTIONS, Election, Model
from simulator.errors import InputError, suggest
from simulator.mission import Mission, Yields
from simulator.numerics.arrays import Floats, Indices, real_number, whole_number
from simulator.records import Displayed
from simulator.regions import RegionNames, apportion
from simulator.roster import MAX_MAGNITUDE, PerStation
from simulator.stations import Stations
from simulator.tables.station_table import COST_COLUMNS, RIVAL_COLUMNS

Objective = Literal["expected", "win-probability"]
Commission = Literal["outcome", "fraud"]
#: The fields that limit where the inspectors go, with the values that do not.
_NO_LIMITS = {"min_inspection": 0.0, "max_inspection": 1.0, "regions": None, "quotas": None}
_BY_STATION = ("effectiveness", "min_inspection", "max_inspection", "regions")
_CHOICES = {"model": Model, "objective": Objective, "commission": Commission}


class Party(NamedTuple):
    """One of `game.parties`. The paper's game has one, the stuffer.

    Attributes:
        game: The game from this party's side, in which it is the stuffer and plans as one.
        sign: 1 if its votes add to the margins of the game that lists it; −1 if they count against.
    """

    game: "Game"
    sign: int

    @property
    def budget(self) -> float:
        """The most that it may spend."""
        return self.game.budget

    @property
    def costs(self) -> VoteCosts:
        """What its false votes cost."""
        return self.game.stations.costs

    @property
    def prefix(self) -> str:
        """How the names of its keys, columns and JSON fields begin."""
        return "" if self.sign > 0 else "rival_"


@dataclass(frozen=True, eq=False, repr=False)
class Game(Displayed):
    """What is played, and what for. It cannot be changed in place: use `replace`.

    Args:
        stations: The J polling stations; `Booths`, if they lie in districts.
        budget: G, the most that the stuffer may spend, in the units of the stations' costs.
        inspectors: K, the number of stations that are inspected, from 0 to J.
        model: The election that the strategies play for, "plebiscite" or "parliamentary". The
            simulator scores both, whatever it is.
        objective: "expected" plays for surviving votes or expected seats, as the paper does;
            "win-probability" for the chance of winning.
        effectiveness: The share of a station's false votes that an inspector cancels (e).
        min_inspection, max_inspection: Limits on a station's chance of a visit: 1 as the least
            for one that must be visited, 0 as the most for one out of reach. Like `effectiveness`,
            each is one number, or one for each station: in order, or by id. One number as the
            least yields to a station's own lower ceiling, and to a quota of 0.
        regions: Each station's region. Every deployment has a fixed number of inspectors in each.
        quotas: Those numbers, by region. Regions without one share the other inspectors in
            proportion to their stations.
        rival_budget: The budget of the other party, if it stuffs too. Its votes count against the
            stuffer's.
        rival_cost, rival_power, rival_linear, rival_cap: Its costs, as `Stations` takes them. By
            default each is the stuffer's.
        commission: With a rival, what the inspectors minimise: "outcome", the net change that the
            two frauds make; or "fraud", their sum.

    Example:
        >>> game = Game(Stations(mean=[-3, 1], sd=2), budget=8, inspectors=1)
        >>> game.payoff_unit, game.replace(model="parliamentary").payoff_unit
        ('surviving votes', 'expected seats gained')
    """

    stations: Stations
    budget: float
    inspectors: int
    model: Model = "plebiscite"
    objective: Objective = "expected"
    _: KW_ONLY
    effectiveness: PerStation = 1.0
    min_inspection: PerStation = 0.0
    max_inspection: PerStation = 1.0
    regions: Any = None
    quotas: Mapping[Any, int] | None = None
    rival_budget: float | None = None
    rival_cost: Any = None
    rival_power: PerStation | None = None
    rival_linear: PerStation | None = None
    rival_cap: PerStation | None = None
    commission: Commission = "outcome"

    #: Whose side it is seen from: "stuffer", or in a `mirror` "rival".
    role: ClassVar[str] = "stuffer"

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Stations):
            raise InputError("stations must be Stations(mean, sd, …) or Stations.from_frame(table)")
        stations = self.stations.simplest() if isinstance(self.stations, Booths) else self.stations
        budget = real_number(self.budget, "budget", 0, MAX_MAGNITUDE)
        inspectors = whole_number(self.inspectors, "inspectors", 0, 2**62)
        if inspectors > len(self.stations):
            raise InputError(
                f"inspectors is {inspectors:,}, more than the {len(self.stations):,} stations"
            )
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in get_args(choices):
                allowed = " or ".join(map(repr, get_args(choices)))
                raise InputError(f"{name} must be {allowed}, not {getattr(self, name)!r}")
        for faulty, cause in stations.costs.faults(budget):
            stations.refuse(faulty, cause)
        # A frozen dataclass has no other way to keep its arguments in their checked form.
        vars(self).update(stations=stations, budget=budget, inspectors=inspectors)
        vars(self).update(self._checked_mission() | self._checked_rival())

    @property
    def parties(self) -> tuple[Party, ...]:
        """Those who may stuff: the stuffer, and any rival."""
        rivals = () if self.rival_budget is None else (Party(self.mirror, -1),)
        return Party(self, 1), *rivals

    @property
    def contenders(self) -> tuple[Party, ...]:
        """The `parties`, without a rival that has no money. Such a game is the paper's."""
        return self.parties[: 1 + self.contested]

    @property
    def contested(self) -> bool:
        """Whether a rival has money to stuff with."""
        return bool(self.rival_budget)

    @cached_property
    def mirror(self) -> "Game":
        """The game as the rival sees it: it is the stuffer there, and the stuffer its rival."""
        own = self.stations.costs.columns()
        fields = self._fields()
        fields.update({f"rival_{name}": own.get(name) for name in COST_COLUMNS})
        fields.update(budget=self.rival_budget or 0.0, rival_budget=self.budget)
        fields.update(stations=self._rival_stations, original=self)
        return Mirror(**fields)

    @property
    def as_posed(self) -> "Game":
        """The game itself; or, if it is a `mirror`, the one that it mirrors."""
        return self

    @cached_property
    def mission(self) -> Mission:
        """The inspectors, with their effectiveness and limits at each station."""
        limits = {name: getattr(self, name) for name in _NO_LIMITS}
        return Mission(self.stations, self.inspectors, self.effectiveness, **limits)

    @cached_property
    def false_votes(self) -> float:
        """The false votes that the budget would buy if nobody inspected."""
        return threat.votes_for(self.stations.costs, self.budget)

    def replace(self, **changes: Any) -> "Game":
        """Return the same game with some fields changed.

        In place of `budget`, it takes `false_votes`: a count, or a share such as "1%" of the
        stations' total size. That is turned into a budget at once, and the game keeps the budget.
        So other costs later change the false votes that it buys. To keep the threat, state it
        again: `game.replace(stations=other, false_votes=game.false_votes)`.
        """
        fields = [*self._fields(), "false_votes"]
        for name in changes:
            if name not in fields:
                raise InputError(
                    f"a game has no field {name!r}. {suggest(name, fields)} For a column, use "
                    "game.replace(stations=game.stations.replace(…))"
                )
        stations = changes.get("stations", self.stations)
        if isinstance(stations, Stations) and stations is not self.stations:
            changes = self._by_id(stations) | changes
        if "false_votes" not in changes:
            return Game(**self._fields() | changes)
        if "budget" in changes:
            raise InputError("give either budget or false_votes, not both")
        votes = changes.pop("false_votes")
        changed = Game(**self._fields() | changes)
        return changed.replace(budget=threat.budget_for(changed.stations, votes))

    def without_limits(self) -> "Game":
        """Return the game in which the same inspectors may go anywhere."""
        return self.replace(**_NO_LIMITS)

    def with_whole_limits(self) -> "Game":
        """Return the game with only the limits that bind every single set: those of 0 and 1."""
        whole = self.mission.of_each_set()
        quotas = dict(zip(whole.regions.names, whole.quotas.tolist(), strict=False))
        return self.replace(min_inspection=whole.least, max_inspection=whole.most, quotas=quotas)

    def without_rival(self) -> "Game":
        """Return the game in which only the stuffer stuffs."""
        if self.rival_budget is None:
            return self
        return self.replace(**dict.fromkeys(("rival_budget", *RIVAL_COLUMNS)))

    @property
    def possible_inspectors(self) -> range:
        """The numbers of inspectors that the limits allow."""
        fewest, most = self._room()
        return range(int(fewest.sum()), int(most.sum()) + 1)

    def with_inspectors(self, inspectors: int) -> "Game":
        """Return the game with so many inspectors, as `--inspectors` gives it.

        If every region has a quota, those are scaled in proportion. Otherwise the quotas stand, and
        the other regions share the rest.
        """
        mission = self.mission
        if not self._scales_quotas or inspectors not in self.possible_inspectors:
            return self.replace(inspectors=inspectors)
        quotas = apportion(inspectors, mission.quotas.astype(float), *self._room())
        by_name = dict(zip(mission.regions.names, quotas.tolist(), strict=True))
        return self.replace(inspectors=inspectors, quotas=by_name)

    @property
    def election(self) -> Election:
        """The rule of the election that is played for."""
        return ELECTIONS[self.model](self.stations)

    @property
    def payoff_unit(self) -> str:
        """What the paper's game is played for."""
        return self.election.unit

    def payoffs(self, stuffing: Floats) -> Floats:
        """Return what each station yields if it is not inspected: votes, or expected seats."""
        return self.election.yields(self.stations.by_position(stuffing, "stuffing"))

    def yields(self, stuffing: Floats) -> Yields:
        """Return what each station yields if it is left alone, and if it is inspected."""
        votes, mission = self.stations.by_position(stuffing, "stuffing"), self.mission
        inspected = 0.0 if mission.perfect else self.payoffs(votes * mission.missed)
        return Yields(self.payoffs(votes), inspected)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Game)}

    @property
    def _scales_quotas(self) -> bool:
        return len(self.quotas or ()) == len(self.mission.regions)

    def _room(self) -> tuple[Indices, Indices]:
        """Return the fewest and the most inspectors in each region, for any number in all."""
        mission = self.mission
        if self._scales_quotas:  # a quota of 0 stays 0 in any proportion
            return mission.fewest, np.where(mission.quotas > 0, mission.greatest, 0)
        fixed = np.isin(
            range(len(mission.regions)), list(mission.regions.numbered(self.quotas or {}))
        )
        fewest, most = np.where(fixed, mission.quotas, [mission.fewest, mission.greatest])
        return fewest, most

    @cached_property
    def _rival_stations(self) -> Stations:
        given = {name: getattr(self, f"rival_{name}") for name in COST_COLUMNS}
        try:
            stations = self.stations.opposed().replace(
                **{k: v for k, v in given.items() if v is not None}
            )
            for faulty, cause in stations.costs.faults(float(self.rival_budget or 0)):
                stations.refuse(faulty, cause)
        except InputError as error:
            error.args = (f"the rival's costs: {error}",)
            raise
        return stations

    def _checked_rival(self) -> dict[str, Any]:
        """Return the rival's fields, with per-station values in the stations' order."""
        given = [name for name in RIVAL_COLUMNS if getattr(self, name) is not None]
        if self.rival_budget is None:
            if given:
                raise InputError(f"{given[0]} needs a rival_budget")
            return {}
        budget = real_number(self.rival_budget, "rival_budget", 0, MAX_MAGNITUDE)
        columns = self._rival_stations.costs.columns()
        costs = {name: columns.get(name.removeprefix("rival_")) for name in given}
        return costs | {"rival_budget": budget}

    def _checked_mission(self) -> dict[str, Any]:
        """Return the inspectors' fields in the stations' order, as copies that cannot change."""
        mission, regions = self.mission, self.mission.regions
        shares = zip(
            _BY_STATION, (mission.effectiveness, mission.least, mission.most), strict=False
        )
        fields: dict[str, Any] = {name: v if v.strides[0] else float(v[0]) for name, v in shares}
        if mission.spared_the_floor:  # it stays one number, and so holds if the road opens again
            fields["min_inspection"] = float(np.asarray(self.min_inspection))
        if self.regions is not None:
            fields["regions"] = RegionNames(np.array(regions.names, object)[regions.of_station])
        if self.quotas is not None:
            given = regions.numbered(self.quotas)
            fields["quotas"] = {regions.names[number]: quota for number, quota in given.items()}
        return fields

    def _by_id(self, stations: Stations) -> dict[str, Any]:
        """Return the per-station fields by id, if other stations may come in another order."""
        own = {name: getattr(self, name) for name in (*_BY_STATION, *RIVAL_COLUMNS)}
        own = {name: values for name, values in own.items() if hasattr(values, "__len__")}
        if not own or stations.names == self.stations.names:
            return {}
        kept = set(stations.names)
        return {
            name: {k: v for k, v in zip(self.stations.names, values, strict=True) if k in kept}
            for name, values in own.items()
        }

    def _summary(self) -> str:
        rival = "" if self.rival_budget is None else f", rival budget {self.rival_budget:g}"
        field = "" if self.mission.as_in_paper else " in the field"
        return (
            f"{repr(self.stations).strip('<>')}; budget {self.budget:g}{rival}; "
            f"{self.inspectors:,} inspectors{field}; {self.model}, {self.objective}"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mirror(Game):
    """A game from the rival's side: `game.mirror`."""

    original: Game

    role = "rival"

    @cached_property
    def mirror(self) -> Game:
        return self.original

    @property
    def as_posed(self) -> Game:
        return self.original


def require_game(game: object) -> None:
    """Raise an error that says what to pass, unless this is a game."""
    if isinstance(game, Game):
        return
    if isinstance(getattr(game, "game", None), Game):
        advice = "pass its .game"
    elif isinstance(game, str | os.PathLike):
        advice = f"pass scenarios.load({str(game)!r}).game"
    else:
        advice = "pass Game(stations, budget, inspectors)"
    raise InputError(f"the first argument must be a Game, not a {type(game).__name__}: {advice}")
