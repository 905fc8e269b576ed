"""Holds every plan, and every draw from it, to the rules of the game.

A *checked* strategy is one that has made its plan for one game, and passed. It is still a strategy,
so it can be handed on wherever one is wanted, and does not plan again for that game.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import rel_entr

from simulator.elections import Election, Plebiscite
from simulator.errors import InputError, StrategyError, blaming
from simulator.game import Game, require_game
from simulator.mission import Mission, Yields
from simulator.numerics.arrays import Floats, Indices, frozen_floats, row_sums, unmasked
from simulator.numerics.rounding import ROUNDING
from simulator.plans import (
    InspectionLottery,
    Inspector,
    NoInspection,
    Stuffer,
    StuffingLottery,
    StuffingSampler,
    label_of,
    learns,
    valid_probabilities,
)
from simulator.set_screen import SetScreen
from simulator.stations import Stations
from simulator.tables.ids import positions_by_id, split_sets, split_vectors

#: The most that an honest inspector risks being refused for its frequencies.
FALSE_ALARM = 1e-12
#: The sample that shows the most that an unlisted plan stuffs: its most trials and entries.
_SAMPLED_TRIALS, _SAMPLED_ENTRIES = 100, 1 << 16
#: How far a listing's inclusion probabilities may lie from those stated.
_LISTING_ERROR = 1e-8


class Promises(NamedTuple):
    """What a plan says of itself, by an attribute that is true. `plans.py` explains each."""

    by_position: bool
    concentrated: bool
    thread_safe: bool
    uncorrelated: bool

    @classmethod
    def of(cls, plan: object) -> "Promises":
        """Read them. A list needs no ids, and is drawn from without any state."""
        stated = cls(*(bool(getattr(plan, name, False)) for name in cls._fields))
        listed = isinstance(plan, StuffingLottery | InspectionLottery)
        return stated._replace(by_position=True, thread_safe=True) if listed else stated


class _Checked:
    """What both sides' checked strategies share."""

    plan: Any
    lottery: Any
    promises: Promises

    def __init__(self, game: Game, strategy: Any, *, one_round: bool = False) -> None:
        """A plan for `one_round` of many is drawn from once. Only that may be a learner's."""
        require_game(game)
        self.label, self.station_count = label_of(strategy), len(game.stations)
        self._game: Game | None = game
        if not one_round:
            refuse_learner(strategy)

    @classmethod
    def of(cls, game: Game, strategy: Any) -> Self:
        """Return the strategy checked for this game; itself, if it already is."""
        done = isinstance(strategy, cls) and strategy._game is game
        return strategy if done else cls(game, strategy)

    @property
    def thread_safe(self) -> bool:
        """Whether several threads may draw from its plan at once."""
        return bool(self.lottery) or self.promises.thread_safe

    def _for_workers(self, stations: Stations) -> Stations:
        """Leave out the ids, which are slow to send, unless the plan's draws may name stations."""
        return stations.without_names() if self.promises.by_position else stations

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_game": None}  # a worker has no use for it


class CheckedStuffer(_Checked):
    """A stuffer with its `plan` for one game. `lottery` is None if that cannot be listed."""

    def __init__(self, game: Game, stuffer: Stuffer, *, one_round: bool = False) -> None:
        super().__init__(game, stuffer, one_round=one_round)
        self._who = f"{game.role} {self.label!r}"
        _require_object(stuffer, "stuff", self._who)
        self._stations, self.budget = game.stations, game.budget
        #: The share of its votes that an inspector leaves.
        self.missed = game.mission.missed
        self._mean_yields: dict[str, Yields | None] = {}
        with blaming(self._who):
            plan: Any = stuffer.stuff(game)
            plan = plan if hasattr(plan, "draw") else StuffingLottery(plan)
            self.plan: StuffingSampler = _matched(plan, game.stations)
            self.promises = Promises.of(self.plan)
            self.lottery: StuffingLottery | None = (
                self.plan if isinstance(self.plan, StuffingLottery) else None
            )
            if self.lottery:
                self._check(self.lottery.vectors, len(self.lottery))
        #: The one vector of a plan without chance.
        self.pure = self.lottery.vectors[0] if self.lottery and len(self.lottery) == 1 else None
        self._stations = game.stations if one_round else self._for_workers(game.stations)

    @property
    def own(self) -> "CheckedStuffer":
        """The stuffer alone, where this stands for its votes less a rival's."""
        return self

    @cached_property
    def is_idle(self) -> bool:
        """Whether it never stuffs a vote."""
        return self.pure is not None and not self.pure.any()

    def stuff(self, game: Game) -> StuffingSampler:
        """Play the same plan, in whatever game."""
        return self.plan

    def draw(self, rng: np.random.Generator, trials: int) -> Floats:
        """Return checked stuffing vectors, shape (trials, J)."""
        with blaming(self._who):
            vectors = self.plan.draw(rng, trials)
            if not isinstance(vectors, np.ndarray):
                labels, vectors = split_vectors(vectors, "stuffing", "the stuffing")
                vectors = vectors[:, self._stations.order(labels, "the stuffing")]
            vectors = np.asarray(unmasked(vectors), dtype=np.float64)
            if not self.lottery:
                self._check(vectors, trials)
        return vectors

    @property
    def mean_votes(self) -> Floats | None:
        """The expected stuffing at each station, where the plan can state it."""
        votes = self.mean_yields(Plebiscite(self._stations))
        return votes.alone if votes else None

    def votes(self, vectors: Floats) -> Yields:
        """Return the votes that some of its vectors leave at each station."""
        return self.yields(Plebiscite(self._stations), vectors)

    def yields(self, election: Election, vectors: Floats) -> Yields:
        """Return what some of its vectors yield at each station."""
        inspected = election.yields(vectors * self.missed) if np.ndim(self.missed) else 0.0
        return Yields(election.yields(vectors), inspected)

    def mean_yields(self, election: Election) -> Yields | None:
        """Return what each station is expected to yield, if yields add up and that is known."""
        if not election.additive:
            return None
        if election.model not in self._mean_yields:
            alone, inspected = self.expect(election.yields), None
            if np.ndim(self.missed):
                inspected = self.expect(lambda votes: election.yields(votes * self.missed))
            self._mean_yields[election.model] = (
                None if alone is None else Yields(alone, 0.0 if inspected is None else inspected)
            )
        return self._mean_yields[election.model]

    @property
    def all_in(self) -> Floats:
        """The votes that its whole budget buys at each station."""
        return self._stations.costs.stuffing_for(self.budget)

    @cached_property
    def most_votes(self) -> Floats:
        """The most that the plan stuffs at each station; in a sample, if it cannot be listed."""
        if self.lottery:
            return np.asarray(self.lottery.vectors.max(axis=0))
        trials = max(1, min(_SAMPLED_TRIALS, _SAMPLED_ENTRIES // len(self._stations)))
        return np.asarray(self.draw(np.random.default_rng(0), trials).max(axis=0))

    def expect(self, function: Callable[[Floats], Floats]) -> Floats | None:
        """Return the mean of a per-station function of its votes, where the plan can state it."""
        if self.lottery:
            yields = function(self.lottery.vectors)
            return np.asarray((self.lottery.chances[:, None] * yields).sum(axis=0))
        if not hasattr(self.plan, "expect"):
            return None
        with blaming(self._who):
            means = self.plan.expect(function)
            return frozen_floats(self._stations.by_position(means, "its means"), "its means")

    def _check(self, vectors: Floats, rows: int) -> None:
        stations = self._stations
        if vectors.shape != (rows, len(stations)):
            raise InputError(f"its stuffing has shape {vectors.shape}, not {rows, len(stations)}")
        allowed = (vectors >= 0) & (vectors <= stations.costs.cap * (1 + ROUNDING))
        if not allowed.all():
            row, at = np.argwhere(~allowed)[0]
            raise InputError(
                f"it stuffs {vectors[row, at]:g} votes at {stations.describe(at)}, "
                f"outside 0 to the cap ({stations.costs.cap[at]:g})"
            )
        with np.errstate(all="ignore"):
            spent = row_sums(stations.costs.value(vectors)).max()
        if not spent <= self.budget * (1 + ROUNDING):
            raise InputError(f"it spends {spent:.12g}, over the budget of {self.budget:.12g}")


class CheckedInspector(_Checked):
    """An inspector with its `plan` for one game. `lottery` is None if that cannot be listed."""

    def __init__(self, game: Game, inspector: Inspector, *, one_round: bool = False) -> None:
        super().__init__(game, inspector, one_round=one_round)
        self._who = f"inspector {self.label!r}"
        _require_object(inspector, "inspect", self._who)
        self._stations = game.stations
        with blaming(self._who):
            plan: Any = inspector.inspect(game)
            if not hasattr(plan, "draw"):
                plan = InspectionLottery(plan)
            elif not (isinstance(plan, InspectionLottery) or hasattr(plan, "probabilities")):
                raise InputError("its plan has draw() but states no `probabilities`")
            plan = _matched(plan, game.stations)
            stays_at_home = isinstance(plan, NoInspection)
            self.count = 0 if stays_at_home else game.inspectors
            #: The limits that it must keep to, if there are any.
            self.limits: Mission | None = (
                None if stays_at_home or game.mission.free else game.mission
            )
            self.plan = plan = (
                plan.within(self.limits) if self.limits and hasattr(plan, "within") else plan
            )
            self.promises = Promises.of(plan)
            listed = plan if isinstance(plan, InspectionLottery) else None
            if listed is None and hasattr(plan, "listing") and not one_round:
                listed = plan.listing()
            self.lottery: InspectionLottery | None = _matched(listed, game.stations)
            self.probabilities = self._checked_probabilities()
            self._check_limits()
        #: The one set of a plan without chance.
        self.pure = self.lottery.sets[0] if self.lottery and len(self.lottery) == 1 else None
        self._stations = game.stations if one_round else self._for_workers(game.stations)

    def inspect(self, game: Game) -> Any:
        """Play the same plan, in whatever game."""
        return self.plan

    def draw(self, rng: np.random.Generator, trials: int) -> Indices:
        """Return checked station positions from the plan's own `draw`, shape (trials, K)."""
        with blaming(self._who):
            ids, sets = split_sets(self.plan.draw(rng, trials))
            if ids is not None:
                sets = positions_by_id(ids, self._stations.names, "the inspection")[sets]
            if sets.shape != (trials, self.count) or not self._screen.passes(sets):
                self._check(sets, trials)
        return sets

    @cached_property
    def _screen(self) -> SetScreen:
        return SetScreen(self.station_count, self.count, self.limits)

    def check_visits(self, visits: Indices, trials: int, mean: Floats | None = None) -> None:
        """Refuse visit counts that the stated probabilities, or their `mean`, cannot explain.

        By Chernoff's bound, a frequency q in n trials of chance p has probability at most
        exp(−n·KL(q‖p)) on each side. The threshold shares FALSE_ALARM among all 2J of those.
        """
        seen, stated = visits / trials, self.probabilities if mean is None else mean
        surprise = trials * (rel_entr(seen, stated) + rel_entr(1 - seen, 1 - stated))
        worst = int(surprise.argmax())
        if surprise[worst] > np.log(2 * len(stated) / FALSE_ALARM):
            raise StrategyError(
                f"{self._who}: it states probability {stated[worst]:.6g} for "
                f"{self._stations.describe(worst)}, but went there in {seen[worst]:.6g} "
                f"of {trials:,} trials"
            )

    def _checked_probabilities(self) -> Floats:
        """Return the plan's probabilities, after checking them and any listing of its sets."""
        count = len(self._stations)
        if isinstance(self.plan, InspectionLottery):
            self._check(self.plan.sets, len(self.plan))
            return self.plan.inclusion(count)
        stated = valid_probabilities(
            self._stations.by_position(self.plan.probabilities, "inspection_probability")
        )
        if len(stated) != count:
            raise InputError(f"it states {len(stated):,} probabilities for {count:,} stations")
        if (total := round(stated.sum())) != self.count:
            raise InputError(
                f"its probabilities sum to {total:,}, and must sum to the number of inspectors, "
                f"{self.count:,}: each is a station's chance of a visit"
            )
        if self.lottery:
            self._check(self.lottery.sets, len(self.lottery))
            if np.abs(self.lottery.inclusion(count) - stated).max() > _LISTING_ERROR:
                raise InputError("its listing does not have the probabilities that it states")
        return stated

    def _check_limits(self) -> None:
        if not self.limits:
            return
        p, least, most = self.probabilities, self.limits.least, self.limits.most
        if (outside := (p < least - _LISTING_ERROR) | (p > most + _LISTING_ERROR)).any():
            at = int(outside.argmax())
            raise InputError(
                f"it visits {self._stations.describe(at)} with chance {p[at]:.6g}, outside "
                f"min_inspection to max_inspection ({least[at]:g} to {most[at]:g})"
            )
        self.limits.require_quotas(self.limits.regions.totals(p))

    def _check(self, sets: Indices, rows: int) -> None:
        if sets.shape != (rows, self.count):
            raise InputError(
                f"it must inspect exactly {self.count:,} stations in each trial, "
                f"but its sets have shape {sets.shape}, not {rows, self.count}"
            )
        if not sets.size:
            return
        sets = np.sort(sets, axis=1)
        if (sets[:, 1:] == sets[:, :-1]).any():
            raise InputError("it sends two inspectors to the same station")
        if sets[:, 0].min() < 0 or sets[:, -1].max() >= len(self._stations):
            raise InputError(f"it inspects a position outside 0 to {len(self._stations) - 1:,}")
        if self.limits and not (allowed := self.limits.allows(sets)).all():
            visits = np.bincount(sets[allowed.argmin()], minlength=len(self._stations))
            self.limits.require_quotas(self.limits.regions.totals(visits.astype(float)))
            self._stations.refuse(visits > np.ceil(self.limits.most), "it is out of reach")
            self._stations.refuse(visits < np.floor(self.limits.least), "it must be visited")


class Pair(NamedTuple):
    """Both sides' checked strategies."""

    stuffer: CheckedStuffer
    inspector: CheckedInspector

    @classmethod
    def of(cls, game: Game, stuffer: Stuffer, inspector: Inspector) -> "Pair":
        """Check both for this game."""
        return cls(CheckedStuffer.of(game, stuffer), CheckedInspector.of(game, inspector))


def refuse_learner(strategy: object) -> None:
    """Refuse a strategy that learns, where it would have nothing to learn from."""
    if learns(strategy) and not isinstance(strategy, type):
        raise StrategyError(
            f"{label_of(strategy)!r} has observe(), so it learns from one election to the next. "
            "Play it with repeat"
        )


def _matched(plan: Any, stations: Stations) -> Any:
    """Return a plan that was given by station id as one in the stations' order."""
    return plan.matched_to(stations) if hasattr(plan, "matched_to") else plan


def _require_object(strategy: object, method: str, who: str) -> None:
    if isinstance(strategy, type):
        raise StrategyError(f"pass an instance, {strategy.__name__}(), not the class")
    if isinstance(strategy, str):
        raise StrategyError(
            f"pass a strategy object, not the name {strategy!r}; strategies.STUFFERS and "
            "strategies.INSPECTORS hold the classes by name"
        )
    if not callable(getattr(strategy, method, None)):
        fixed = "FixedStuffer" if method == "stuff" else "FixedInspector"
        advice = f"; to play given numbers, pass {fixed}(…)" if hasattr(strategy, "__len__") else ""
        raise StrategyError(f"{who} has no method {method}(game){advice}")
