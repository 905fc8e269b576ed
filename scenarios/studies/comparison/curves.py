"""What a deviation costs by degrees: each side's payoff as it leaves the equilibrium."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from scenarios.reading.scenario import Scenario
from scenarios.studies.arguments import Several, or_scenario
from scenarios.studies.line_up import line_up
from simulator import Game, InputError, Inspector, Stuffer
from simulator.contest import Profile
from simulator.engine.options import SimulationOptions
from simulator.engine.parallel import one_blas_thread, running
from simulator.estimates import CONFIDENCE
from simulator.lazy import pd
from simulator.numerics.arrays import as_list, real_number
from simulator.progress import Progress, as_callback
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies import INSPECTORS, STUFFERS, BlendedInspector, BlendedStuffer
from strategies.analyses import analysis_of
from strategies.gains import inspector_answers, payoff_of, stuffer_answers
from strategies.refusals import require

SHARES = tuple(tenth / 10 for tenth in range(11))
COLUMNS = ("side", "towards", "share", "against_equilibrium", "worst_case", "proved", "margin")
#: A rough time for a point in win probability, which takes a search.
_SEARCH_SECONDS = 0.5


@or_scenario
def deviation_curves(
    game: Game | Scenario,
    stuffers: Several[Stuffer] = None,
    inspectors: Several[Inspector] = None,
    *,
    shares: Iterable[float] = SHARES,
    n_jobs: int | None = None,
    progress: Progress | bool | None = None,
    confidence: float = CONFIDENCE,
) -> pd.DataFrame:
    """Value each side's blends, from the equilibrium towards each other strategy.

    Args:
        game: A `Game` or a loaded scenario, without a rival.
        stuffers, inspectors: As for `compare`. The inspector "none" is left out, since a blend
            sends all its inspectors.
        shares: How far to move, from 0 to 1.
        n_jobs, progress, confidence: As for `simulator.simulate`, counting points.

    Returns:
        A row for each `side`, `towards` and `share`. It has the stuffer's payoff in the game's
        objective `against_equilibrium`, and in the `worst_case` of a best response. They are
        `proved` if both are exact and that response is known to be the best. If either was
        estimated, `margin` is half of its interval.

    Example:
        >>> import scenarios
        >>> curves = deviation_curves(scenarios.load("us-2020"), [], ["uniform"], shares=[0.1])
        >>> curves[["against_equilibrium", "worst_case"]].round().to_numpy().tolist()
        [[1746827.0, 1750315.0]]
    """
    assert isinstance(game, Game)  # `or_scenario` has seen to that
    require(game, "curves")
    steps = [real_number(share, "a share", 0, 1) for share in as_list(shares)]
    if not steps:
        raise InputError("shares must list at least one number")
    options = SimulationOptions(n_jobs=n_jobs, progress=as_callback(progress, "Deviating"))
    with one_blas_thread:
        rows = [CheckedStuffer.of(game, s) for s in line_up(None, stuffers, STUFFERS, game)]
        columns = [
            CheckedInspector.of(game, i) for i in line_up(None, inspectors, INSPECTORS, game)
        ]
    return curves_of(game, rows, columns, steps, options)


def curves_of(
    game: Game,
    stuffers: Sequence[CheckedStuffer],
    inspectors: Sequence[CheckedInspector],
    shares: Sequence[float],
    options: SimulationOptions,
) -> pd.DataFrame:
    """Return the curves of checked strategies, of which each side's first is the equilibrium."""
    sent = [each for each in inspectors[1:] if each.count == game.inspectors]
    sides: dict[str, Sequence[Any]] = {"stuffer": stuffers[1:], "inspector": sent}
    points = [(side, each, share) for side in sides for each in sides[side] for share in shares]
    # All of one side's curves start at the same point.
    keys = [(side, each if share else None, share) for side, each, share in points]
    distinct, analysis = list(dict.fromkeys(keys)), analysis_of(game)
    equilibrium, values = Profile((stuffers[0],), inspectors[0]), {}
    tasks = (partial(_point, game, equilibrium, *key) for key in distinct)
    seconds = analysis.solving_seconds if game.objective == "expected" else _SEARCH_SECONDS
    with running(tasks, options.n_jobs, seconds * len(distinct)) as found:
        for key, point in zip(distinct, found, strict=True):
            values[key] = point
            if options.progress:
                options.progress(len(values), len(distinct))
    rows = [
        (side, each.label, share, *values[key])
        for (side, each, share), key in zip(points, keys, strict=True)
    ]
    curves = pd.DataFrame(rows, columns=list(COLUMNS))
    curves.attrs["unit"] = analysis.unit if game.objective == "expected" else "win probability"
    return curves


def _point(
    game: Game, equilibrium: Profile, side: str, towards: Any, share: float
) -> tuple[float, float, bool, float]:
    (stuffer,), inspector = equilibrium
    if towards is not None and side == "stuffer":
        stuffer = BlendedStuffer(towards, share, stuffer)
    elif towards is not None:
        inspector = BlendedInspector(towards, share, inspector)
    profile, analysis = Profile((stuffer,), inspector).checked(game), analysis_of(game)
    payoff = payoff_of(analysis, profile)
    answers, worse = (inspector_answers, min) if side == "stuffer" else (stuffer_answers, max)
    _, answered, proved = answers(analysis, profile)
    # A search may fall short of the equilibrium strategy, which is a response too.
    worst = worse(answered, payoff, key=lambda each: each.best)
    exact = proved and payoff.exact is not None
    return payoff.best, worst.best, exact, max(payoff.margin, worst.margin)
