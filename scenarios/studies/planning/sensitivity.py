"""A plan under other assumptions, one at a time: how many it would take, and how this one fares.

Each assumption is a scenario key with another value, so `plan` can be run with it. The count comes
from the quick search alone. Beside it stand two chances with the inspectors that were chosen: under
the plan that was chosen, and under one that is made for that assumption. The count moves far more
than those two differ.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scenarios.studies.planning.points import (
    Point,
    against_plan,
    conceded_at,
    point_task,
    rules_out,
)
from scenarios.studies.planning.search import Search, meets
from simulator import Game, InputError
from strategies import EquilibriumInspector
from strategies.analyses import analysis_of

#: The exponents that are tried, at the same threat; and the factors on that threat.
_POWERS, _THREATS = (1.5, 2.0, 3.0), (0.5, 2.0)
#: A threat is rounded to so many digits, so that it can be typed.
_DIGITS = 6


@dataclass(frozen=True)
class Sensitivity:
    """The answer under one other assumption.

    Attributes:
        assumption, value: The key that is changed, and its value: "power" at the same
            `false_votes`, "false_votes", "effectiveness" or "margins". If each station has its own
            effectiveness, each is changed, and this is their mean.
        inspectors: The fewest that were found to be enough; None if no number was.
        approximate: False if bounds prove that count. Otherwise `plan` may give one that is near.
        honest, target: The stuffer's chance without stuffing there, and the most that is allowed.
        conceded: Its chance there against the plan that was chosen; None if there is none.
        conceded_if_known: Its chance against as many inspectors, with a plan for that assumption.
        refused: Why that game is not solved, if it is not.
    """

    assumption: str
    value: float | str
    inspectors: int | None
    approximate: bool
    honest: float
    target: float
    conceded: float | None
    conceded_if_known: float | None
    refused: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name."""
        return dict(vars(self))


class Assumption(NamedTuple):
    """A key's other value, and the game that has it."""

    key: str
    value: float | str
    game: Game


def other_assumptions(game: Game) -> Iterator[Assumption]:
    """Yield those that apply to a game, and differ from its own."""
    stations, shares = game.stations, game.mission.effectiveness
    own_power = stations.costs.columns().get("power")
    for power in () if own_power is None else _POWERS:
        if np.any(own_power != power):
            costs = stations.replace(power=power)
            yield Assumption(
                "power", power, game.replace(stations=costs, false_votes=game.false_votes)
            )
    for factor in _THREATS:
        votes = min(
            float(f"{factor * game.false_votes:.{_DIGITS}g}"), float(stations.costs.cap.sum())
        )
        if not np.isclose(votes, game.false_votes, rtol=1e-6, atol=0):
            yield Assumption("false_votes", votes, game.replace(false_votes=votes))
    for other in shares / 2, 0.75 * shares if game.mission.perfect else np.ones_like(shares):
        if np.any(other != shares):
            mean = round(float(other.mean()), 12)
            yield Assumption("effectiveness", mean, game.replace(effectiveness=other))
    yield from _other_margins(game)


def _other_margins(game: Game) -> Iterator[Assumption]:
    """Yield the game without its swing, or with the one that its table has and it leaves out."""
    races = game.stations.races
    if not races.swing.size and (races.unused_swing is None or not races.unused_swing.any()):
        return
    try:
        stations = game.stations.replace_races(
            swing=None if races.swing.size else races.unused_swing
        )
    except InputError:
        return  # a column of that name that is no swing in votes
    margins = "independent" if races.swing.size else "correlated"
    yield Assumption("margins", margins, game.replace(stations=stations))


def sensitivity_to(
    assumption: Assumption,
    equilibrium: EquilibriumInspector,
    target_for: Callable[[float], float],
    chosen: Point | None,
) -> Sensitivity:
    """Assess one assumption. `target_for` takes the honest chance, and `chosen` is the answer."""
    key, value, game = assumption
    honest = analysis_of(game).honest_estimate().best
    row = Sensitivity(key, value, None, False, honest, target_for(honest), None, None)
    try:
        return _searched(row, game, equilibrium, chosen)
    except InputError as error:  # the plan itself is not lost for that
        return replace(row, approximate=True, refused=str(error))


def _searched(
    row: Sensitivity, game: Game, equilibrium: EquilibriumInspector, chosen: Point | None
) -> Sensitivity:
    curve: dict[int, Point] = {}

    def sketched(inspectors: int) -> float:
        curve[inspectors] = point_task(game, equilibrium, curve, inspectors, "sketch")()
        return conceded_at(game, curve[inspectors])

    search = Search(game, row.target, sketched)
    if chosen:
        search.look_at(chosen.inspectors)
        own = curve[chosen.inspectors]
        conceded = against_plan(game, chosen, [own.stuffing])
        row = replace(row, conceded=conceded, conceded_if_known=own.win_probability)
    if not meets(row.honest, row.target):
        return row
    fewest, possible = search.fewest(), game.possible_inspectors
    fewer = possible if fewest is None else range(possible[0], fewest)
    enough = fewest is None or meets(curve[fewest].upper_bound, row.target)
    proved = enough and rules_out(curve.values(), row.target, fewer)
    return replace(row, inspectors=fewest, approximate=not proved)
