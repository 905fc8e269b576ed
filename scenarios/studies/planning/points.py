"""What a number of inspectors concedes, deployed as `draw` would deploy them.

A `Point` is one look at one K: solve the game, deploy its inspector, search for the stuffer's best
reply in win probability, and value that reply apart. It also carries what is *proved* there:

    upper bound    no stuffer wins more often against this deployment      shows "K is enough"
    lower bound    some stuffer wins this often against any deployment     shows "K is not"

A lower bound at K speaks of fewer inspectors only by an argument. The votes that a stuffing is sure
of in a plebiscite hold against fewer too. The value of the game in win probability does so only if
fewer could always be topped up to K.

The rest gives `search.Search` its measure, for each count that `plan` reports:

    narrowed                 the game's equilibrium, from the points of its curve
    needed_by                a naive inspector, the user's own, or the tied election's plan
    needed_in_equilibrium    a plebiscite's equilibrium in expected votes
    needed_to_win            the equilibrium in win probability

Each narrows K by a quick measure first, and pays for the thorough one only near the answer. A
search stops once it has looked at a K that meets the target, and at one fewer that does not.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from scenarios.studies.drawing import as_deployed
from scenarios.studies.planning.search import Search, meets
from simulator import Game, InspectionLottery, Inspector
from simulator.elections import Chance
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from strategies import Equilibrium, EquilibriumInspector, Pivotal, solve
from strategies.analyses import Analysis, analysis_of
from strategies.equilibrium import shared_solution
from strategies.replies import Facing, Reply
from strategies.winning.searches.sampled_sets import search_rng

#: The best response is searched for to this accuracy, which is finer than any target.
_ACCURACY = 2e-5
_SURE = Chance.of(1.0)
_ARRAYS = "stuffing", "probabilities", "sets"
#: How a smooth house is looked at. A quick look spares the search for a reply, and the mixing of
#: the stuffer. A sketch also spares the solver's other starts.
Care = Literal["sketch", "quick", "thorough"]


@dataclass(frozen=True)
class Point:
    """The equilibrium inspector with K inspectors, against the best response found.

    Attributes:
        inspectors: K.
        win_probability: The stuffer's chance of winning.
        exact: Whether that is exact. If not, it is an estimate.
        upper_bound: Proved: no stuffer wins more often against this inspector.
        lower_bound: Proved: the stuffer wins this often against any K inspectors or fewer. None if
            no such bound is known.
        converged: Whether the equilibrium has converged.
        stuffing: The best response found.
        low, high: The estimate's interval. The upper end is what must meet a target.
        lower_bound_here: Proved: the stuffer wins this often against exactly K inspectors. It is
            above `lower_bound` only where ceilings may make more inspectors do worse.
        probabilities: The inspector's chance of visiting each station.
        sets: Its sets, if it lists its own.
    """

    inspectors: int
    win_probability: float
    exact: bool
    upper_bound: float
    lower_bound: float | None
    converged: bool
    stuffing: Floats = field(repr=False, compare=False)
    low: float = 0.0
    high: float = 1.0
    lower_bound_here: float | None = None
    probabilities: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    sets: InspectionLottery | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plain numbers."""
        return {name: value for name, value in vars(self).items() if name not in _ARRAYS}


def rules_out(points: Iterable[Point], target: float, numbers: range) -> bool:
    """Say whether the points' bounds prove that none of these numbers of inspectors is enough."""
    missing = [point for point in points if not meets(point.lower_bound_here or 0, target)]
    up_to = (point.inspectors for point in missing if not meets(point.lower_bound or 0, target))
    left = range(max(numbers.start, max(up_to, default=-1) + 1), numbers.stop)
    looked_at = {point.inspectors for point in missing}
    return all(k in looked_at for k in left)


def stops_all(game: Game, inspectors: int) -> bool:
    """Say whether so many inspectors leave only the honest election."""
    return inspectors == len(game.stations) and game.mission.perfect


def _reply(
    analysis: Analysis, inspector: CheckedInspector, leads: Sequence[Floats], *, thorough: bool
) -> Reply:
    """Return the stuffer's best reply found. A smooth house is searched only if `thorough`."""
    if thorough or not analysis.is_smooth:
        return analysis.stuffer_reply_to_win(
            Facing(inspector, leads=leads), search_rng(), _ACCURACY
        )
    stuffing = analysis.promising_stuffings(inspector.probabilities, leads)[0]
    return Reply(stuffing, win_bound=analysis.win_bound(inspector))


def point_of(
    game: Game, equilibrium: EquilibriumInspector, known: Sequence[Floats], care: Care = "thorough"
) -> Point:
    """Assess the game's equilibrium. The search also starts from the `known` stuffings."""
    analysis, thorough = analysis_of(game), care == "thorough"
    if thorough or game.objective != "expected" or not analysis.is_smooth:
        solution = shared_solution(game, equilibrium.tolerance, equilibrium.time_limit)
    else:
        solution = analysis.sketch() if care == "sketch" else analysis.in_expectation(mixing=False)
    inspector = as_deployed(game, solution.inspection_plan)
    leads = [*known, solution.stuffing]
    if not analysis.is_smooth:
        leads = [analysis.best_votes(inspector.probabilities), *known]
    if solution.inspection_lottery:  # the stuffer's own play is then a best response too
        leads.append(solution.stuffing_lottery.vectors[solution.stuffing_lottery.chances.argmax()])
    reply = _reply(analysis, inspector, leads, thorough=thorough)
    found, bound = analysis.win_chance(reply.choice, inspector), (reply.win_bound or _SURE).win
    least = 0.0
    if solution.inspection_lottery and game.objective != "expected":  # its search may know more
        least = solution.value if solution.certificate.upper_proved else solution.upper_bound
    win, low, high = (min(max(each, least), bound) for each in (found.best, found.low, found.high))
    lower, here = _lower_bounds(analysis, solution)
    if stops_all(game, game.inspectors):
        lower = here = found.exact
    exact, converged = found.exact is not None, solution.converged
    found_here = reply.choice, low, high, here, inspector.probabilities, solution.inspection_lottery
    return Point(game.inspectors, win, exact, bound, lower, converged, *found_here)


def against_plan(game: Game, point: Point, known: Sequence[Floats]) -> float:
    """Return what another game's plan concedes in this one, to the best reply of a quick search."""
    trial = game.with_inspectors(point.inspectors)
    analysis, deployed = (
        analysis_of(trial),
        as_deployed(trial, point.sets or Pivotal(point.probabilities)),
    )
    leads = known if analysis.is_smooth else [analysis.best_votes(point.probabilities), *known]
    reply = _reply(analysis, deployed, leads, thorough=False)
    return analysis.win_chance(reply.choice, deployed).best


def without_inspectors(game: Game, equilibrium: EquilibriumInspector) -> float:
    """Return what is conceded if nobody inspects, also where the limits call for some."""
    return point_of(
        game.without_limits().replace(inspectors=0), equilibrium, [], "quick"
    ).win_probability


def _lower_bounds(analysis: Analysis, solution: Equilibrium) -> tuple[float | None, float | None]:
    """Return what the stuffer is proved to win against K inspectors or fewer, and against K."""
    game, bounds = solution.game, solution.certificate
    value = bounds.lower_bound if game.objective != "expected" and bounds.lower_proved else None
    if value is not None and game.mission.can_top_up:
        return value, value
    guaranteed = analysis.guaranteed_chance(solution.stuffing)
    lower = guaranteed.win if guaranteed else None
    return lower, lower if value is None else max(value, lower or 0)


def conceded_at(game: Game, point: Point) -> float:
    """Return the figure that must meet a target, which the honest election is known to meet."""
    return 0.0 if stops_all(game, point.inspectors) else point.high


def needed_by(
    inspector: Inspector, game: Game, target: float, unwatched: float | None = None
) -> int | None:
    """Return the fewest inspectors with which a strategy meets a target; None if none do.

    The best stuffing in expected payoff quickly shows that some are too few. From there the full
    search goes on, each time from the stuffing that beat the last. `unwatched` is what is conceded
    without inspectors, if that is known.
    """
    known: list[Floats] = []

    def conceded(inspectors: int, *, searching: bool) -> float:
        trial = game.with_inspectors(inspectors)
        analysis, deployed = analysis_of(trial), as_deployed(trial, inspector)
        if stops_all(game, deployed.count):
            return 0.0
        if analysis.is_smooth:
            known[:] = [stuffing := analysis.promising_stuffings(deployed.probabilities, known)[0]]
        else:
            stuffing = analysis.best_votes(deployed.probabilities)
        # The bound may be slow, and counts only where it spares a search or settles a doubt.
        bound = cache(lambda: analysis.win_bound(deployed).win)
        if searching and not meets(bound(), target):
            stuffing = _reply(analysis, deployed, [stuffing, *known], thorough=True).choice
            known[:] = [stuffing]
        win = analysis.win_chance(stuffing, deployed, compared_with=target)
        in_doubt = meets(win.low, target) and not meets(win.high, target)
        return min(win.high, bound()) if in_doubt else win.high

    quick = Search(game, target, partial(conceded, searching=False))
    quick.seen = {} if unwatched is None else {0: unwatched}
    if analysis_of(game).is_smooth:  # the quick reply is the best
        return quick.fewest()
    return quick.refined(partial(conceded, searching=True)).fewest()


class _FirstPlan:
    """The inspector of the tied election, which is quick to find."""

    def inspect(self, game: Game) -> Pivotal:
        return Pivotal(analysis_of(game).first_plan().inspection_probabilities)


def needed_to_win(
    game: Game, equilibrium: EquilibriumInspector, target: float, unwatched: float | None = None
) -> int | None:
    """Return the fewest inspectors with which the equilibrium in win probability meets a target.

    That concedes no more than the tied election's plan. So it is solved only with fewer inspectors
    than that plan needs, and only where rough bounds on its value leave the answer open.
    """
    game = game.replace(objective="win-probability")
    enough = needed_by(_FirstPlan(), game, target, unwatched)
    if enough == game.possible_inspectors[0] or not analysis_of(game).improves_first_plan:
        return enough

    def conceded(inspectors: int) -> float:
        trial = game.with_inspectors(inspectors)
        rough = solve(trial, tolerance=1, time_limit=equilibrium.time_limit).certificate.lower_bound
        return point_of(trial, equilibrium, []).high if meets(rough, target) else rough

    search = Search(game, target, conceded)
    if enough is not None:
        search.seen[enough] = 0.0
        search.look_at(enough - 1)  # which most often misses
    return search.fewest()


def needed_in_equilibrium(
    game: Game, equilibrium: EquilibriumInspector, target: float
) -> int | None:
    """Return the fewest for a plebiscite's equilibrium, starting from what its votes guarantee."""
    quick = Search(game, target, partial(guaranteed_against, game))
    return quick.refined(ThoroughPoints(game, equilibrium, [])).fewest()


def guaranteed_against(game: Game, inspectors: int) -> float:
    """Return a win probability that the stuffer is proved to have against so many, or fewer."""
    trial = game.with_inspectors(inspectors)
    chance = analysis_of(trial).guaranteed_chance(solve(trial).stuffing)
    return chance.win if chance else 0.0


def point_task(
    game: Game,
    equilibrium: EquilibriumInspector,
    curve: Mapping[int, Point],
    inspectors: int,
    care: Care,
) -> Callable[[], Point]:
    """Return the task of a look at K, which starts from its neighbours on the curve."""
    below = max((k for k in curve if k < inspectors), default=None)
    above = min((k for k in curve if k > inspectors), default=None)
    known = [curve[k].stuffing for k in (below, above) if k is not None]
    return partial(point_of, game.with_inspectors(inspectors), equilibrium, known, care)


def narrowed(
    game: Game, equilibrium: EquilibriumInspector, target: float, known: Mapping[int, Point]
) -> tuple[int | None, dict[int, Point]]:
    """Return the fewest for the game's equilibrium, and the `known` sketches with its points."""
    curve = dict(known)

    def conceded(inspectors: int) -> float:
        curve[inspectors] = point_task(game, equilibrium, curve, inspectors, "quick")()
        return conceded_at(game, curve[inspectors])

    search = Search(game, target, conceded)
    search.seen = {k: conceded_at(game, point) for k, point in curve.items()}
    if (enough := search.fewest()) is None or not analysis_of(game).is_smooth:
        return enough, curve
    while enough - 1 in known and curve[enough - 1] is known[enough - 1]:  # only a sketch missed
        search.seen[enough - 1] = conceded(enough - 1)
        enough = search.fewest() or 0
    thorough = ThoroughPoints(game, equilibrium, [curve[enough].stuffing])
    return search.refined(thorough).fewest(), curve | thorough.points


@dataclass(frozen=True)
class ThoroughPoints:
    """A search's measure that keeps its `points`. Each reply also starts from the `known` ones."""

    game: Game
    equilibrium: EquilibriumInspector
    known: Sequence[Floats]
    points: dict[int, Point] = field(default_factory=dict)

    def __call__(self, inspectors: int) -> float:
        point = point_of(self.game.with_inspectors(inspectors), self.equilibrium, self.known)
        self.points[inspectors] = point
        return conceded_at(self.game, point)
