"""Where a plan is blind: the stations that it can never draw, and what a floor would cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scenarios.reading.scenario import floor_to_set
from simulator import Game, InputError
from simulator.numerics.arrays import Floats, Mask
from strategies import Equilibrium, solve
from strategies.analyses import analysis_of
from strategies.designs.design import ONE

#: The example floor is a round number below this share of the mean chance of a visit.
_SHARE_OF_THE_MEAN = 1 / 3
#: Where quotas do not allow it, so many round numbers are tried, each smaller than the last.
_FLOORS_TRIED = 4
#: In win probability, its cost is found no more finely than this.
_FINEST = 1e-3


class _Floor(NamedTuple):
    """An example floor, and what it adds as a share of the value and of the stuffer's lift."""

    floor: float | None = None
    cost_of_floor: float | None = None
    cost_in_lift: float | None = None


@dataclass(frozen=True)
class Coverage:
    """The JSON's `coverage`, which docs/json.md explains."""

    stations: int
    never: int
    always: int
    out_of_reach: int
    share_never: float
    districts: int | None
    districts_never: int | None
    floor: float | None
    cost_of_floor: float | None
    cost_in_lift: float | None
    #: What to set for that floor, or for any, in words.
    remedy: str
    #: Those of the `never` whose region has a quota of 0, which no floor mends.
    closed: int

    def to_dict(self) -> dict[str, Any]:
        """Return the fields. Those on districts are left out of a game that has none."""
        left_out = [
            "remedy",
            "closed",
            *([] if self.districts else ["districts", "districts_never"]),
        ]
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def sentence(self) -> str:
        """Say it in words."""
        visits = {0: "no visit is", 1: "1 visit is"}.get(self.always, f"{self.always:,} visits are")
        beside = f", besides {self.out_of_reach:,} out of reach" if self.out_of_reach else ""
        if not self.never:
            stations = "Every station within reach" if beside else "Every station"
            return f"{stations} can be drawn, and {visits} certain."
        they_get = "It gets" if self.never == 1 else "They get"
        text = (
            f"{self.never:,} of the {self.stations:,} stations can never be drawn{beside}. "
            f"{they_get} {self.share_never:.0%} of the false votes. "
        )
        if self.districts_never:
            text += f"Nobody goes to {self.districts_never:,} of the {self.districts:,} districts. "
        text += f"{visits.capitalize()} certain. "
        if self.closed == self.never:
            return f"{text}To give every station a chance, give every region a quota above 0."
        blind_ones, rest = "every station", "that"
        if self.closed:
            text += f"A quota of 0 keeps the inspectors from {self.closed:,} of those stations. "
            blind_ones, rest = "the others", "the rest"
        if self.floor is None:
            return f"{text}To give {blind_ones} a chance, set {self.remedy}."
        text += f"A floor, {self.remedy}, would mend {rest}"
        if self.cost_in_lift is not None:
            lift = "the stuffer's lift over the honest election"
            return f"{text}, and raise {lift} by {self.cost_in_lift:.1%}."
        if self.cost_of_floor is not None:
            return f"{text}, and raise the game's value by {self.cost_of_floor:.1%}."
        return f"{text}."


def blind(game: Game, probabilities: Floats) -> Mask:
    """Flag the stations within reach whose chance is 0, as a draw rounds it."""
    return np.asarray((probabilities < 0.5 / ONE) & (game.mission.most > 0))


def coverage_of(game: Game, p: Floats, stuffing: Floats, floor: _Floor | None = None) -> Coverage:
    """Return the coverage of p against some false votes, with any example `floor`."""
    stations, never = game.stations, blind(game, p)
    listed, visits = stations.by_race(np.ones(len(p))), stations.by_race(p)
    districts = len(stations.districts) if stations.districts else None
    return Coverage(
        stations=len(p),
        never=int(never.sum()),
        always=int((p > 1 - 0.5 / ONE).sum()),
        out_of_reach=int((game.mission.most == 0).sum()),
        share_never=float(stuffing[never].sum() / (stuffing.sum() or 1.0)),
        districts=districts,
        districts_never=districts and int(((listed > 0) & (visits < 0.5 / ONE)).sum()),
        closed=int((never & game.mission.closed).sum()),
        remedy=floor_to_set(game, floor.floor if floor else None),
        **(floor or _Floor())._asdict(),
    )


def of_solution(solution: Equilibrium, solving: Mapping[str, Any] | None) -> Coverage:
    """Return an equilibrium's. An example floor is solved for only with options for `solving`."""
    game, p, floor = solution.game, solution.inspection_probabilities, None
    if (
        solving is not None
        and (blind(game, p) & ~game.mission.closed).any()
        and (floored := with_a_floor(game))
    ):
        if game.objective != "expected":
            solving = {**solving, "tolerance": max(solving["tolerance"], _FINEST)}
        before, after = _harm(solution), _harm(solve(floored[1], **solving))
        honest = (
            math.inf if game.objective == "expected" else analysis_of(game).honest_estimate().high
        )
        rise, lift = max(0.0, after - before), before - honest
        floor = _Floor(floored[0], *(rise / each if each > 0 else None for each in (before, lift)))
    return coverage_of(
        game, p, np.sum([plan.mean for plan in solution.plans.values()], axis=0), floor
    )


def with_a_floor(game: Game) -> tuple[float, Game] | None:
    """Return a round floor that the limits and quotas allow, and the game with it."""
    mission = game.mission
    most = _SHARE_OF_THE_MEAN * game.inspectors / np.count_nonzero(mission.most)
    floors = (float(f"{digit}e-{power}") for power in range(1, 9) for digit in (5, 2, 1))
    for floor in [floor for floor in floors if floor <= most][:_FLOORS_TRIED]:
        try:
            least = np.maximum(mission.least, np.minimum(floor, mission.most) * ~mission.closed)
            return floor, game.replace(min_inspection=least)
        except InputError:
            continue
    return None


def _harm(solution: Equilibrium) -> float:
    """Return the value; with a rival, whose net may be 0, both parties' surviving votes."""
    if solution.rivalry and solution.game.contested:
        return solution.rivalry.surviving_votes + solution.rivalry.rival_surviving_votes
    return solution.value
